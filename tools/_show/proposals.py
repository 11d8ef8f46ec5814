"""Dispatching proposals, offline."""

from collections.abc import Sequence
from typing import Any

from gateway._site import Site
from ovm import Connection, Proposal, Railway
from tools._show.terminal import minutes, print_table, say


def proposals_json(site: Site, railway: Railway, proposals: Sequence[Proposal]) -> list[dict[str, Any]]:
    def connection(link: Connection) -> dict[str, Any]:
        return {
            "feeder": railway.trains[link.feeder].number,
            "connector": railway.trains[link.connector].number,
            "station": railway.infrastructure.station_name(link.station),
            "passengers": link.passengers,
        }

    return [
        {
            "rank": rank,
            "title": proposal.title,
            "strategy": proposal.strategy,
            "actions": proposal.actions,
            "reasons": proposal.reasons,
            "saved_s": round(proposal.saved_s, 1),
            "worth_s": round(proposal.worth_s, 1),
            "penalty": proposal.penalty and round(proposal.penalty, 2),
            "decide_by": site.iso(proposal.decide_by_s),
            "effects": [
                {
                    "train": railway.trains[key].number,
                    "delay_s": round(delay_s, 1),
                    "energy_kwh": round(kwh, 1),
                    "penalty": penalty and round(penalty, 2),
                }
                for key, delay_s, kwh, penalty in proposal.effects
            ],
            "goals": [
                {"train": railway.trains[key].number, "place": place, "earliest": site.iso(a), "latest": site.iso(b)}
                for key, place, a, b in proposal.goals
            ],
            "broken": list(map(connection, proposal.broken)),
            "kept": list(map(connection, proposal.kept)),
        }
        for rank, proposal in enumerate(proposals, 1)
    ]


def print_proposals(site: Site, railway: Railway, proposals: Sequence[Proposal]) -> None:
    if not proposals:
        say(f"No proposal: nothing was found that saves {site.dispatching.worth_s:g} s against doing nothing.")
    for proposal, told in zip(proposals, proposals_json(site, railway, proposals), strict=True):
        say(f"Proposal {told['rank']}: {proposal.title}")
        say(f"  Saves {minutes(proposal.saved_s)} min, weighted. Decide by {site.clock(proposal.decide_by_s)}.")
        if (regime := site.dispatching.regime) is not None:
            say(f"  Changes the penalty by {told['penalty']:+z.0f} {regime.currency}.")
        for action in proposal.actions:
            say(f"  - {action}")
        for what, links in (("Breaks", told["broken"]), ("Keeps", told["kept"])):
            for link in links:
                say(f"  {what} the connection from {link['feeder']} to {link['connector']} in {link['station']}.")
        say("  Why:")
        for step, reason in enumerate(proposal.reasons, 1):
            say(f"  {step}. {reason}")
        print_table(
            "Against doing nothing",
            ["Train", ">Delay\nmin:s", ">Work\nkWh"],
            ([e["train"], minutes(e["delay_s"], signed=True), f"{e['energy_kwh']:+z.0f}"] for e in told["effects"]),
        )
