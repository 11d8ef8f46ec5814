"""From a feed alone to tracks and the runs on them."""

from collections import defaultdict

from railml._draft import Draft
from railml._findings import InputError
from railml._gtfs import Feed, Pattern, Run, Stock, is_sound, leave_out
from railml._lines.allocation import Allocation
from railml._lines.courses import add_places, courses_of
from railml._lines.graph import WINDING, Graph, Node
from railml._lines.itineraries import steps_of
from railml._lines.knowledge import apply_facts
from railml._lines.layout import Layout
from railml._lines.sharing import share
from railml._options import Options, Progress

_SHOWN_ERRORS = 5


def lay_under(draft: Draft, feed: Feed, options: Options, progress: Progress) -> list[Run]:
    findings = draft.findings
    graph = Graph()
    add_places(graph, feed, findings)
    share(graph, courses_of(graph, feed, findings, progress), progress)
    try:
        apply_facts(graph, options._lines, findings)
    except InputError as error:
        # A station is often missing only because a fault in the feed has cost its trains.
        raise InputError("\n".join([*findings.errors[:_SHOWN_ERRORS], str(error)])) from error

    all_steps = {pattern: steps_of(graph, pattern) for pattern in dict.fromkeys(trip.pattern for trip in feed.trips)}
    itineraries = {pattern: steps for pattern, steps in all_steps.items() if steps}
    stock = Stock(draft, options)
    trips = []
    longest_m: dict[Pattern, float] = defaultdict(float)
    for trip in feed.trips:
        if not is_sound(findings, trip, range(len(trip.pattern.stops))):
            continue
        if trip.pattern in itineraries:
            trips.append(trip)
            longest_m[trip.pattern] = max(longest_m[trip.pattern], stock.size(trip).length_m)
        else:
            leave_out(
                findings, trip, "fewer than two of its stops have a place of their own; see the warnings on stops"
            )
    held_m: dict[Node, float] = defaultdict(float)
    for pattern, steps in itineraries.items():
        for step in steps:
            held_m[step.node] = max(held_m[step.node], longest_m[pattern])

    allocation = Allocation(graph, itineraries, trips, options)
    runs = allocation.runs(findings, progress)
    Layout(draft, allocation, held_m, options).lay()
    _say_what_is_assumed(draft, graph, options)
    return runs


def _say_what_is_assumed(draft: Draft, graph: Graph, options: Options) -> None:
    for edge in graph.edges:
        kinds = {
            "the feed has no tracks: double track is laid, unless single_track under [[lines]] says": not edge.fixed,
            f"no shape gives the course: it is straight, and {WINDING - 1:.0%} longer than that": not edge.traced,
            f"no signals are known: each station has a home and an exit signal, with blocks of up to "
            f"{options.block_m:g} m between, set by assume.block_m, or by signals under [[lines]]": edge.posts is None,
            f"no line speed is known: {options.rules.line_speed_mps * 3.6:.0f} km/h, or more where the timetable needs "
            "it, set by defaults.line_speed_kmh, or by speed_kmh under [[lines]]": edge.speed_mps is None,
        }
        for kind, holds in kinds.items():
            if holds:
                draft.findings.assume(kind, edge.start.source, f"{edge.start.name} to {edge.end.name}")
