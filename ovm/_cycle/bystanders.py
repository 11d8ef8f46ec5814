"""The conflicts of trains of which there is no news. They are shown, and no other train's advice depends on them.

Even a place in the order of trains does harm: a train that seems to wait for one that is not there seems to be late
for the next, and is then held for that one in earnest. So their windows are only laid over the others'.
"""

from ovm._compiled import compiled, pop, push, routine
from ovm._cycle.fleet import Fleet, Forecast, Overlap, Role, clear_index, index_under, note_finding

_TOLERANCE_S = 0.5


@routine
def _sweep(overlap: Overlap, section: int) -> None:
    """Pairs each window with the earlier one on its section that ends last."""
    entry = overlap.index.heads[section]
    while entry > 0:
        number = overlap.index.entries[entry - 1].value
        push(overlap.queue, overlap.windows[number].start_s, 0.0, number)
        entry = overlap.index.entries[entry - 1].next
    earlier = overlap.windows[pop(overlap.queue).number]
    while len(overlap.queue) > 0:
        later = overlap.windows[pop(overlap.queue).number]
        if later.train != earlier.train and later.start_s < earlier.end_s - _TOLERANCE_S:
            end_s = min(earlier.end_s, later.end_s)
            note_finding(overlap.found, earlier.train, later.train, section, later.start_s, end_s)
        if later.end_s >= earlier.end_s:
            earlier = later


@compiled
def find_overlaps(overlap: Overlap, section_count: int) -> None:
    """Of `overlap.windows`, into `overlap.found`."""
    index = overlap.index
    index.heads.resize(section_count)
    overlap.found.clear()
    for number in range(len(overlap.windows)):
        index_under(index, overlap.windows[number].section, number)
    for number in range(len(index.entries)):
        entry = index.entries[number]
        if entry.next > 0 and index.heads[entry.section] == number + 1:
            _sweep(overlap, entry.section)
    clear_index(index)


@routine
def _add_windows(fleet: Fleet, train: Forecast) -> None:
    """Within the horizon, as it is expected to run and without any buffer."""
    now_s = fleet.conditions.now_s
    for occupation in train.occupations:
        start_s = train.routes[occupation.route].asks_s
        if occupation.clears_s > now_s and start_s < now_s + fleet.conditions.rules.horizon_s:
            window = fleet.bystanders.windows.add()
            window.train = train.number
            window.section = occupation.section
            window.start_s = start_s
            window.end_s = occupation.clears_s


@routine
def _share_a_stay(one: Forecast, other: Forecast) -> bool:
    for own in one.stays:
        for theirs in other.stays:
            if own.name == theirs.name:
                return True
    return False


@compiled
def find_bystander_conflicts(fleet: Fleet) -> None:
    overlap = fleet.bystanders
    overlap.windows.clear()
    overlap.found.clear()
    for train in fleet.trains:
        if train.role == Role.BYSTANDER:
            _add_windows(fleet, train)
    if len(overlap.windows) == 0:
        return
    for train in fleet.running:
        _add_windows(fleet, train)
    find_overlaps(overlap, fleet.section_count)
    kept = 0
    for finding in overlap.found:
        first = fleet.trains[finding.first]
        second = fleet.trains[finding.second]
        if (first.role == Role.BYSTANDER or second.role == Role.BYSTANDER) and not _share_a_stay(first, second):
            overlap.found[kept] = finding
            kept += 1
    overlap.found.resize(kept)
