"""95% confidence intervals of a mean."""

import math
import statistics
from collections.abc import Sequence

_FEW = (math.inf, 12.706, 4.303, 3.182, 2.776)
"""Student's quantile by degrees of freedom, where the Cornish-Fisher series is too rough."""


def half_width(values: Sequence[float]) -> float:
    """It takes at least two values."""
    free = len(values) - 1
    z = 1.959964
    series = z + (z**3 + z) / (4 * free) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * free**2)
    return (_FEW[free] if free < len(_FEW) else series) * statistics.stdev(values) / math.sqrt(free + 1)


def interval(values: Sequence[float], digits: int) -> str:
    return f"{statistics.mean(values):.{digits}f} ± {half_width(values):.{digits}f}"


def saving_percent(before: Sequence[float], after: Sequence[float]) -> list[float]:
    """For each pair, as a share of the mean before. Their mean is the saving of the whole."""
    usual = statistics.mean(before) or 1.0
    return [100 * (one - other) / usual for one, other in zip(before, after, strict=True)]
