"""`ovm plan`: one cycle, offline."""

import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ovm import plan, prepare, propose
from ovm._dispatch import compile_proposals
from tools._commands.loading import filed_priorities, mention_findings, terms_of
from tools._input.site import open_site
from tools._input.states import read_states
from tools._options import Strategy
from tools._show.plans import mention_states, plan_json, print_plan, states_json
from tools._show.proposals import print_proposals, proposals_json
from tools._show.terminal import print_json


def run(
    inputs: Sequence[str], states: Path, plot: Path | None, proposals: bool, strategy: Strategy | None, as_json: bool
) -> int:
    site = open_site(inputs)
    read = read_states(states, site)
    railway = read.railway
    snapshot = read.snapshot
    mention_findings(site)
    mention_states(read)
    prepare(railway, snapshot.time_s)
    started_s = time.perf_counter()
    result = plan(railway, snapshot)
    cycle_s = time.perf_counter() - started_s
    if plot is not None:
        from tools._show.plan_picture import draw_plan

        draw_plan(railway, result, site.clock(result.time_s), plot)
    document = plan_json(site, railway, result, cycle_s) | states_json(read)
    found = None
    if proposals or strategy is not None:
        compile_proposals()
        started_s = time.perf_counter()
        found = propose(
            railway, snapshot, replace(terms_of(site, strategy), priorities=filed_priorities(site, railway))
        )
        document |= {"search_s": time.perf_counter() - started_s, "proposals": proposals_json(site, railway, found)}
    if as_json:
        print_json(document)
    else:
        print_plan(site, railway, result, cycle_s)
        if found is not None:
            print_proposals(site, railway, found)
    return 0
