"""What is learnt, against the statistics of the cases that it was learnt from."""

import numpy as np
import pytest

from ovm._experience.habits import Habit, Habits
from ovm._experience.recovery import COVERED, TERMS, Recovery


def test_a_habit_is_near_the_median_where_disturbed_days_ruin_the_mean():
    random = np.random.default_rng(1)
    values_s = random.normal(100, 15, 400) + 1800 * (random.random(400) < 0.05)
    habits = Habits()
    number = habits.number(Habit("dwell", "", "A"))
    for value_s in values_s:
        habits.learn(number, value_s)
    assert habits.seconds[number] == pytest.approx(np.median(values_s), abs=10)
    assert values_s.mean() > 150


def test_the_weights_and_bounds_are_those_that_the_cases_were_made_with():
    random = np.random.default_rng(2)
    weights = random.uniform(-1, 1, len(TERMS))
    recovery = Recovery()
    cells = np.zeros(400, dtype=np.int64)
    for _ in range(300):
        terms_s = random.normal(0, 60, (len(cells), len(TERMS)))
        changes_s = terms_s @ weights + random.laplace(0, 30, len(cells))
        recovery.learn(cells, terms_s, changes_s, changes_s - terms_s @ recovery.weights[0])
    assert recovery.weights[0] == pytest.approx(weights, abs=0.03)
    quantile_s = -30 * np.log(1 - COVERED)
    assert (-recovery.early_s[0], recovery.late_s[0]) == pytest.approx((quantile_s, quantile_s), rel=0.15)
