"""What sources have said of the trains without a unit, kept across a restart. One that posts does not say it again."""

from dataclasses import replace

from gateway._ground import OBSERVATION_AHEAD_S, OLDEST_OBSERVATION_S, Ground, first_seen
from gateway._store import Store


def keep_observed(ground: Ground, store: Store, now_s: float) -> None:
    """Places are stored along the timetable's path, as those of units are."""
    atlas = ground.tracker.atlas
    store.observed.keep(
        {
            key: replace(fix, state=replace(fix.state, run_m=atlas.planned_m(key, fix.state.run_m)))
            for key, fix in ground.tracker.fixes.items()
            if fix.state.observed and now_s < fix.state.time_s + OLDEST_OBSERVATION_S
        }
    )
    store.cancelled.keep(ground.cancelled)


def restore_observed(ground: Ground, store: Store, now_s: float) -> list[str]:
    """Gives the keys of the trains. A unit's newer position stays."""
    railway = ground.railway
    ground.cancelled = {key: source for key, source in store.cancelled.saved.items() if key in railway.trains}
    restored = []
    for key, fix in store.observed.saved.items():
        heard = ground.tracker.fixes.get(key)
        outdated = heard is not None and heard.state.time_s >= fix.state.time_s
        if key in railway.trains and not outdated and fix.state.time_s <= now_s + OBSERVATION_AHEAD_S:
            path = railway.paths[key]
            run_m = min(ground.tracker.atlas.actual_m(key, fix.state.run_m), path.length_m)
            # Steps were missed meanwhile, so it may well be past its next signal.
            state = replace(fix.state, run_m=run_m, short_of_m=None)
            progress = first_seen(railway.trains[key], path, state)
            ground.tracker.fixes[key] = replace(fix, state=state, progress=progress)
            restored.append(key)
    return restored
