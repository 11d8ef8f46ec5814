"""The least time that a train stands at a stop, where the file does not give it."""

from collections.abc import Sequence
from dataclasses import replace

from ovm import Call, Path, Train
from ovm._railway import with_call
from railml._draft import CallDraft
from railml._findings import Findings, Source
from railml._options import Options


class Dwells:
    def __init__(self, findings: Findings, options: Options) -> None:
        self._findings = findings
        self._options = options
        self._settled: set[tuple[str, str, float]] = set()
        """(train number, station, dwell) where neither a reversal on the path nor coupling changes anything."""
        self._reported: set[tuple[str, str]] = set()
        self._reverse_s: dict[str, float] = {}
        """By train number, where the formation says how long it takes to change ends."""
        rest = "s, or the scheduled one if shorter, set by"
        self._no_dwell = f"a stop has no minimum dwell: {options.min_dwell_s:g} {rest} defaults.min_dwell_s"
        self._no_reversal = f"a train reverses with no minimum dwell: {options.reverse_s:g} {rest} stock.reverse_s"
        self._no_coupling = f"a train couples or divides with no minimum dwell: {options.couple_s:g} {rest} stock.couple_s"

    def of(self, calls: Sequence[CallDraft], number: str, file: str, reverse_s: float | None) -> list[float]:
        """One for each call. `reverse_s` is that of the train's formation."""
        if reverse_s is not None:
            self._reverse_s[number] = reverse_s
        return [0.0, *(self._at(call, number, file) for call in calls[1:-1]), 0.0]

    def _at(self, call: CallDraft, number: str, file: str) -> float:
        if not call.stops:
            return call.min_dwell_s or 0.0
        dwell_s = call.min_dwell_s
        if call.reverses and number in self._reverse_s:
            dwell_s = max(dwell_s or 0.0, self._reverse_s[number])
        elif dwell_s is None:
            source = Source(file, call.line)
            if call.reverses:
                self._findings.assume(self._no_reversal, source, f"train {number}")
            else:
                self._findings.assume(self._no_dwell, source)
            dwell_s = self._options.reverse_s if call.reverses else self._options.min_dwell_s
            if call.arrival and call.departure:
                dwell_s = min(dwell_s, max(call.departure.seconds - call.arrival.seconds, 0.0))
        if call.reverses or call.min_dwell_s is not None:
            self._settled.add((number, call.station, dwell_s))
        return dwell_s

    def with_reversals(self, train: Train, path: Path, source: Source) -> Train:
        """With time to change ends where the path reverses though the file does not say so."""
        if not path.reversals_m:
            return train
        calls = list(train.calls)
        for at, (call, run_m) in enumerate(zip(train.calls, path.calls_m, strict=True)):
            if run_m not in path.reversals_m:
                continue
            if train.number in self._reverse_s:
                calls[at] = replace(call, min_dwell_s=max(call.min_dwell_s, self._reverse_s[train.number]))
            elif (train.number, call.station, call.min_dwell_s) not in self._settled:
                calls[at] = replace(call, min_dwell_s=_at_most_booked(call, self._options.reverse_s))
                self._report(self._no_reversal, train, call, source)
        return replace(train, calls=tuple(calls))

    def with_couplings(self, train: Train, source: Source) -> Train:
        """With time to take on or leave vehicles on the way."""
        for at, call in enumerate(train.calls[1:-1], start=1):
            shunts = call.takes or train.formations[at].length_m != train.formations[at - 1].length_m
            if call.stops and shunts and (train.number, call.station, call.min_dwell_s) not in self._settled:
                dwell_s = max(call.min_dwell_s, _at_most_booked(call, self._options.couple_s))
                train = with_call(train, at, replace(call, min_dwell_s=dwell_s))
                self._report(self._no_coupling, train, call, source)
        return train

    def _report(self, kind: str, train: Train, call: Call, source: Source) -> None:
        if (train.number, call.station) not in self._reported:
            self._reported.add((train.number, call.station))
            self._findings.assume(kind, source, f"train {train.number}")


def _at_most_booked(call: Call, dwell_s: float) -> float:
    if call.arrival_s is None or call.departure_s is None:
        return dwell_s
    return min(dwell_s, call.departure_s - call.arrival_s)
