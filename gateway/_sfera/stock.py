"""Train characteristics. Like a segment profile, they are named after their contents."""

import hashlib
import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gateway._ground import Terms
from gateway._sfera import sbb
from gateway._sfera.documents import Element, element, kmh
from gateway._sfera.segment import MAJOR, MINOR
from ovm import Formation, Path, Train
from ovm._running import force_at

EDITION = "-"
"""Stands between a name and its edition."""
_SHORT = 65_535


@lru_cache(maxsize=1000)
def stock_id(formation: Formation, terms: Terms) -> str:
    contents = (formation, terms.voltage_v, terms.frequency_hz, *([terms.brake_series] if terms.is_sbb else []))
    return hashlib.sha256(repr(contents).encode()).hexdigest()[:20]


def _named(tag: str, name: str, company: str, *contents: Element) -> Element:
    owner = element("TC_RU_ID", company)
    return element(tag, owner, *contents, TC_ID=name, TC_VersionMajor=MAJOR, TC_VersionMinor=MINOR)


def stock_references(train: Train, path: Path, company: str, terms: Terms, edition: str = "") -> Iterator[Element]:
    """One for the origin, and one for each stop at which the formation changes. An `edition` makes the names new."""
    before = None
    for formation, run_m in zip(train.formations[:-1], path.calls_m[:-1], strict=True):
        if formation != before:
            name = stock_id(formation, terms) + (edition and EDITION + edition)
            reference = _named("TrainCharacteristicsRef", name, company)
            reference.set("location", f"{run_m:.2f}" if run_m else "0")
            yield reference
        before = formation


def characteristics(formation: Formation, name: str, company: str, terms: Terms) -> Element:
    """The resistance is the parabola nearest to the formation's curve."""
    speeds_mps = np.linspace(0, formation.max_speed_mps, 50, dtype=np.float64)
    c, b, a = np.polyfit(speeds_mps, force_at(formation.resistance, speeds_mps), 2).round(4).tolist()
    points = (
        element("TractionForceCurveDataPoint", speed=round(speed_mps * 3.6, 2), tractionForce=round(force_n))
        for speed_mps, force_n in formation.tractive_effort
    )
    supply = element("Electrical", voltageValue=terms.voltage_v, frequency=terms.frequency_hz)
    traction = element("TFC_TractionType", supply if terms.voltage_v else element("Diesel"))
    features = element(
        "TC_Features",
        element("TractionForceCurve", *points, traction),
        trainLength=min(math.ceil(formation.length_m), _SHORT),
        trainMaxSpeed=kmh(formation.max_speed_mps),
        trainWeight=min(math.ceil(formation.mass_kg / 1000 - 0.5) or 1, _SHORT),
        comfortableBraking=float(formation.braking_mps2),
        rolloutCoefficientA=a + 0.0,
        rolloutCoefficientB=b + 0.0,
        rolloutCoefficientC=c + 0.0,
        rotatingMassFactor=float(formation.rotating_mass_factor),
    )
    if terms.is_sbb:
        letter, percentage = sbb.brake_series(terms)
        features.set("trainCategoryCode", letter)
        features.set("brakedWeightPercentage", percentage)
    return _named("TrainCharacteristics", name, company, features)
