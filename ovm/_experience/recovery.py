"""How delay is really recovered, and how far out the estimate may be.

The change of a train's delay up to a later call is a weighted sum of TERMS, each in seconds. There is a set of
weights for each horizon, and for trains that have and have not started. They are fitted for the least absolute
error: least squares in which each case counts by the inverse of the error that was made on it.
"""

import numpy as np

from ovm._compiled import Floats, Ints

TERMS = {
    "general drift": 0.0,
    "usual delay there": 0.4,
    "running and dwell times": 0.3,
    "trains before it": 0.0,
    "this train's record": 0.0,
    "earlier than usual": -0.3,
    "up to 1 min later than usual": 0.0,
    "1 to 4 min later than usual": 0.0,
    "4 to 14 min later than usual": 0.0,
    "has just lost time": 0.0,
    "has just gained time": 0.0,
    "lost time before that": 0.0,
    "gained time before that": 0.0,
    "stands at a stop, briefly": 0.8,
    "stands at a stop, for long": 0.8,
    "seems to stand on the line, briefly": 0.5,
    "seems to stand on the line, for long": 0.5,
}
"""With the weight that each has before anything is learnt."""
HORIZONS_S = np.array([150.0, 300.0, 500.0, 750.0, 1050.0, 1400.0, 1900.0, 2700.0, 4000.0])
"""The borders between horizons, by the timetable's time to go."""
RISKS = ("as usual", "late", "very late", "standing", "not started")
COVERED = 0.95
"""The bounds are meant to hold this share of arrivals."""

_HORIZONS = len(HORIZONS_S) + 1
_FIRST_WEIGHTS = np.array(list(TERMS.values()))
_INERTIA = 3000.0
"""The first weights count as much as about thirty cases."""
_LEAST_ERROR_S = 10.0
_REMEMBERED = 30_000.0
"""So many cases of one horizon."""
_ERRORS_S = np.sinh(np.linspace(-6.6, 6.6, 133)) * 20
"""The borders of the classes in which errors are counted: 2 s apart near none, and out to two hours."""
_FIRST_CASES = 20.0


class Recovery:
    """A case's `row` is its horizon, counted on for a train that has not started. Its `cell` adds its risk."""

    def __init__(self) -> None:
        terms = len(TERMS)
        self.products = np.zeros((2 * _HORIZONS, terms, terms + 1))
        """The sums of the normal equations, with the right-hand side as the last column."""
        self.errors = _first_errors()
        self.refit()

    def refit(self) -> None:
        left = self.products[:, :, :-1] + _INERTIA * np.eye(len(TERMS))
        right = self.products[:, :, -1] + _INERTIA * _FIRST_WEIGHTS
        self.weights: Floats = np.linalg.solve(left, right[:, :, None])[:, :, 0]
        shares = np.cumsum(self.errors, axis=1) / self.errors.sum(axis=1, keepdims=True)
        outside = (1 - COVERED) / 2
        self.early_s: Floats = np.minimum(_ERRORS_S[np.maximum((shares < outside).sum(axis=1) - 1, 0)], 0.0)
        self.late_s: Floats = np.maximum(_ERRORS_S[(shares < 1 - outside).sum(axis=1)], 0.0)

    def learn(self, cells: Ints, terms_s: Floats, changes_s: Floats, errors_s: Floats) -> None:
        """Each case has the change of delay that came about, and by how much it was later than estimated."""
        rows = rows_of(cells)
        cases = np.column_stack((terms_s, changes_s))
        weighted = terms_s / np.maximum(np.abs(errors_s), _LEAST_ERROR_S)[:, None]
        for row in np.unique(rows).tolist():
            own = rows == row
            self.products[row] *= np.exp(-np.count_nonzero(own) / _REMEMBERED)
            self.products[row] += weighted[own].T @ cases[own]
        self.errors *= np.exp(-np.bincount(cells, minlength=len(self.errors)) / _REMEMBERED)[:, None]
        np.add.at(self.errors, (cells, _ERRORS_S.searchsorted(errors_s).clip(max=len(_ERRORS_S) - 1)), 1.0)
        self.refit()


def cells_of(risk: str, ahead_s: Floats) -> Ints:
    return np.asarray(HORIZONS_S.searchsorted(ahead_s) + _HORIZONS * RISKS.index(risk))


def rows_of(cells: Ints) -> Ints:
    return np.asarray(cells % _HORIZONS + _HORIZONS * (cells >= _HORIZONS * RISKS.index("not started")))


def _first_errors() -> Floats:
    """Wide, so that a railway which has shown nothing yet gets bounds that hold. Late is likelier than early."""
    ahead_s = np.append(HORIZONS_S, 2 * HORIZONS_S[-1])
    scales_s = np.outer((1.0, 1.5, 3.0, 4.0, 1.5), 20 + 2 * np.sqrt(ahead_s)).reshape(-1, 1)
    below = np.where(
        _ERRORS_S < 0,
        0.4 * np.exp(_ERRORS_S.clip(max=0) / (0.6 * scales_s)),
        1 - 0.6 * np.exp(-_ERRORS_S.clip(0) / scales_s),
    )
    return np.asarray(_FIRST_CASES * np.diff(below, axis=1, prepend=0.0))
