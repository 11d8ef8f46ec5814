"""What the readers are told of a site's settings."""

import os
from pathlib import Path
from typing import Literal

import platformdirs

import railml
from gateway._site.settings import OwnTrain, Settings
from ovm import Rules, Signalling
from railml._build.fleet import FLEET, Generic
from railml._line_facts import LineFacts
from railml._options import Turnaround

_LEVELS: dict[str, Literal["lineside", "cab", "moving"]] = {
    "lineside": "lineside",
    "cab": "cab",
    "etcs2": "cab",
    "moving": "moving",
    "etcs3": "moving",
}


def options_of(settings: Settings, lines: tuple[LineFacts, ...]) -> railml.Options:
    defaults = settings.defaults
    return railml.Options(
        timezone=settings.timezone or "UTC",
        rules=Rules(
            **settings.blocking.model_dump(),
            **settings.prediction.model_dump(exclude={"caution_kmh"}),
            **settings.energy.model_dump(),
            caution_mps=settings.prediction.caution_kmh / 3.6,
            signalling=tuple(
                Signalling(
                    kind=_LEVELS[part.kind],
                    track=part.track,
                    from_m=min(part.from_m, part.to_m),
                    to_m=max(part.from_m, part.to_m),
                )
                for part in settings.signalling
            ),
            distant_m=defaults.distant_m,
            line_speed_mps=defaults.line_speed_kmh / 3.6,
        ),
        min_dwell_s=defaults.min_dwell_s,
        train=defaults.train,
        braking_mps2=defaults.braking_mps2,
        power_w_per_kg=defaults.power_kw_per_t,
        rolling_permille=defaults.rolling_n_per_kn,
        davis_speed_unit=defaults.davis_speed_unit,
        crossover_detectors=defaults.crossover_detectors,
        **settings.assume.model_dump(),
        formations=settings.formations,
        speed_categories=settings.speed_categories,
        routes=tuple(settings.timetable.routes),
        agencies=tuple(settings.timetable.agencies),
        route_types=tuple(settings.timetable.route_types),
        stop_positions=settings.stop_positions,
        cache=_cache_folder(),
        _trains={name: _generic(name, own) for name, own in settings.trains.items()},
        **settings.stock.model_dump(),
        _lines=lines,
        _turnarounds=tuple(Turnaround(**turn.model_dump()) for turn in settings.turnarounds),
    )


def _cache_folder() -> Path | None:
    """An empty OVM_CACHE_DIR turns the cache off."""
    given = os.environ.get("OVM_CACHE_DIR")
    if given is None:
        return platformdirs.user_cache_path("ovm", appauthor=False)
    return Path(given) if given else None


def _generic(name: str, own: OwnTrain) -> Generic:
    """What is not given is that of the typical train, with power and effort in proportion to the mass."""
    like = FLEET[own.like or (name if name in FLEET else "regional")]
    mass_kg = own.mass_t * 1000 if own.mass_t else like.mass_kg
    return like._replace(
        length_m=own.length_m or like.length_m,
        mass_kg=mass_kg,
        max_speed_kmh=own.max_speed_kmh or like.max_speed_kmh,
        power_w_per_kg=own.power_kw * 1000 / mass_kg if own.power_kw else like.power_w_per_kg,
        effort_n_per_kg=own.effort_kn * 1000 / mass_kg if own.effort_kn else like.effort_n_per_kg,
        braking_mps2=own.braking_mps2 or like.braking_mps2,
    )
