"""The runs that a train could make. Every search asks again, so they are kept while the train stays the same."""

from ovm._cycle import ExpectedRun
from ovm._dispatch.proposals.runs import VariantRun, run_of
from ovm._dispatch.proposals.terms import Dispatching
from ovm._dispatch.proposals.variants import Variant, other_tracks, round_closure
from ovm._railway import Railway


class KnownRuns:
    def __init__(self, railway: Railway, expected: ExpectedRun, terms: Dispatching) -> None:
        self._train = expected.train
        self._terms = terms
        self.planned = run_of(railway, self._train, Variant("planned", self._train), terms, expected.itinerary)
        self._other_tracks: list[VariantRun] | None = None
        self._ways_round: dict[tuple[frozenset[int], int], list[VariantRun]] = {}

    def is_for(self, expected: ExpectedRun, terms: Dispatching) -> bool:
        is_same_course = self.planned.itinerary.course is expected.forecast.course
        return self._train is expected.train and is_same_course and self._terms == terms

    def other_tracks(self, railway: Railway) -> list[VariantRun]:
        if self._other_tracks is None:
            variants = other_tracks(railway, self._train)
            self._other_tracks = [run_of(railway, self._train, variant, self._terms) for variant in variants]
        return self._other_tracks

    def ways_round(self, railway: Railway, closed: frozenset[int], first_free: int) -> list[VariantRun]:
        """Round these sections, changing no call before `first_free`."""
        if (closed, first_free) not in self._ways_round:
            variants = round_closure(railway, self._train, closed, first_free, self._terms.shuttle_mps)
            runs = [run_of(railway, self._train, variant, self._terms) for variant in variants]
            self._ways_round = {(closed, first_free): runs}
        return self._ways_round[closed, first_free]


def known_runs(railway: Railway, expected: ExpectedRun, terms: Dispatching) -> KnownRuns:
    """They are kept with the train's path, by its number, so the next day's run takes their place."""
    by_number = expected.forecast.path._memo.once("known runs", dict[str, KnownRuns])
    known = by_number.get(expected.train.number)
    if known is None or not known.is_for(expected, terms):
        known = by_number[expected.train.number] = KnownRuns(railway, expected, terms)
    return known
