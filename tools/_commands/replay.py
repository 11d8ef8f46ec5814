"""`ovm replay`: a capture through the gateway, compared with what was recorded."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from gateway._replay import Comparison, Difference, Tolerance
from gateway._site import Site
from railml import InputError
from tools._commands.loading import mention_findings
from tools._input.arguments import keep_apart
from tools._input.keys import read_keys
from tools._input.replaying import replaying
from tools._input.site import open_site
from tools._options import Replaying
from tools._report.runs import Tracing
from tools._show.junit import write_junit
from tools._show.terminal import note, print_json, print_table, say

_SHOWN = 10


def run(path: Path, inputs: Sequence[str], options: Replaying, as_json: bool) -> int:
    if not inputs:
        raise InputError("INPUT is missing; give the site or railML files that the gateway ran with")
    if options.monitor:
        from tools._commands import monitor, shows

        if options.check or options.report or options.junit or as_json:
            raise InputError("--monitor only shows the capture; leave it out for --check, --report, --junit or --json")
        return monitor.watch(partial(shows.replay, path, inputs, options.keys))
    if any(name.lower().removesuffix(".gz").endswith((".pcap", ".pcapng")) for name in inputs):
        raise InputError("the capture comes first: ovm replay CAPTURE INPUT")
    site = open_site(inputs)
    tracing = Tracing()
    keep_apart([path, options.keys, *site.files], (options.junit, options.report))
    mention_findings(site)
    keys = None if options.keys is None else read_keys(options.keys)
    comparison = Comparison(Tolerance(options.tolerance_s, options.tolerance_m, options.tolerance_kmh / 3.6), keys)
    traced_s = 0.0
    with replaying(path, site, keys) as (replay, moments):
        for moment in moments:
            comparison.see(moment, replay.exact)
            if options.report and replay.gateway and moment.time_s > traced_s + 1:
                traced_s = moment.time_s
                tracing.see_fixes(replay.gateway.ground.tracker.fixes)
        comparison.finish(replay.exact)
    if options.report is not None:
        from tools._report.page import write_report

        if replay.gateway is None:
            raise InputError(f"{path}: there is no EETROP message in it, so there is nothing to report")
        tracing.see_fixes(replay.gateway.ground.tracker.fixes)
        runs = [tracing.reported("capture", replay.gateway.ground.railway)]
        write_report(options.report, site, path.name, f"A capture, replayed with {Path(site.name).name}.", runs)
    heard = dict(replay.gateway.ground.counts) if replay.gateway else {}
    differing = comparison.differing.total()
    empty = "" if comparison.recorded or differing else "the capture holds no answer of a gateway to compare with"
    differences = sorted(comparison.differences, key=lambda difference: difference.time_s)
    if options.junit is not None:
        cases = [_case(site, train, comparison) for train in sorted(comparison.compared)]
        write_junit(options.junit, f"replay {path.name}", cases or [("answers", "fail", empty)])
    if as_json:
        print_json(
            {
                "exact": replay.exact,
                "heard": heard,
                "skipped": replay.skipped,
                "cycles": replay.cycles,
                "sent": comparison.sent,
                "recorded": comparison.recorded,
                "identical": comparison.identical,
                "differing": differing,
                "differences": [
                    {"time": site.iso(d.time_s), **dict(list(d._asdict().items())[1:])} for d in differences
                ],
            }
        )
    else:
        verdicts = ", ".join(f"{count} {verdict}" for verdict, count in heard.items()) or "none"
        say(f"Messages from units: {verdicts}. Other packets: {replay.skipped}.")
        say(f"Cycles that we ran: {replay.cycles}. Answers that we gave: {comparison.sent}.\n")
        if differences:
            rows = (
                [site.clock(d.time_s), str(d.packet or "–"), d.train, d.point, d.text] for d in differences[:_SHOWN]
            )
            print_table("The first differences", ["Time", ">Packet", "Train", "Point", "Difference"], rows)
        if not empty:
            say(f"Of {comparison.recorded} recorded answers, {comparison.identical} are ours byte for byte.")
            say(f"Answers that differ beyond the tolerances, or that only one side has: {differing}.")
    if empty:
        note(f"{'error' if options.check else 'note'}: {path}: {empty}")
    return int(options.check and bool(differing or empty))


def _case(site: Site, train: str, comparison: Comparison) -> tuple[str, str, str]:
    def line(found: Difference) -> str:
        return f"{site.clock(found.time_s)} {found.point}: {found.text}"

    count = comparison.differing[train]
    lines = [line(found) for found in comparison.differences if found.train == train]
    text = "\n".join([*lines, f"{count} of {comparison.compared[train]} answers differ"])
    return f"train {train}", "fail" if count else "pass", text
