"""One continuous variable: interpolation where the curve is smooth, golden section elsewhere."""

import numpy as np
import pytest
from scipy.optimize import brentq

from optreliab.optimizers.golden import GoldenSection
from optreliab.optimizers.minimize import minimize
from optreliab.optimizers.problem import Problem
from optreliab.optimizers.search_space import SearchSpace, SearchVariable


def search(curve, low, high):
    space = SearchSpace([SearchVariable("x", low, high)])
    return minimize(Problem(space, lambda designs: curve(designs.T)), GoldenSection(), 0)


def stages(outcome):
    return [stage for stage, *_ in outcome.history]


@pytest.mark.parametrize("seed", range(30))
def test_a_smooth_minimum_takes_three_calls_and_has_ten_digits(seed):
    a, b, power, fixed = np.random.default_rng(seed).uniform([1, 1, 0.5, 0], [9, 90, 3, 100])
    outcome = search(lambda x: fixed + a * x + b / x**power, 0.05, 50)
    assert outcome.designs.item() == pytest.approx((power * b / a) ** (1 / (1 + power)), rel=1e-10)
    assert stages(outcome) == ["search"] * 3


@pytest.mark.parametrize("seed", range(30))
def test_the_deepest_of_several_smooth_valleys_wins(seed):
    tilt, phase = np.random.default_rng(seed).uniform([-1e-3, 0], [1e-3, 6])

    def curve(x):
        return np.cos(x + phase) + tilt * x

    bottoms = [
        brentq(lambda x: tilt - np.sin(x + phase), near - 1, near + 1, xtol=1e-14)
        for near in np.pi * np.arange(1, 9, 2) - phase
    ]
    best = min((x for x in (0, 12, *bottoms) if 0 <= x <= 12), key=curve)
    assert search(curve, 0, 12).designs.item() == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize(
    ("curve", "best", "within"),
    [
        (lambda x: np.abs(x - 3.3), 3.3, 1e-6),
        (lambda x: (x - 3.3) ** 2 + 1e-3 * np.abs(x - 3.3), 3.3, 1e-6),
        (lambda x: (x - 3.3) ** 4, 3.3, 1e-5),
        (lambda x: np.where(x < 3.3, 9 - x, x), 3.3, 1e-6),
        (lambda x: np.where(x < 3.3, np.nan, x), 3.3, 1e-6),
        (lambda x: (x - 5.05) ** 2 - np.exp(-(((x - 5) / 1e-3) ** 2)), 5, 1e-6),
    ],
    ids=["kink", "slight kink", "flat bottom", "jump", "failures", "well between the nodes"],
)
def test_a_minimum_that_no_polynomial_fits_is_narrowed_by_golden_section(curve, best, within):
    outcome = search(curve, 1, 9)
    assert outcome.designs.item() == pytest.approx(best, abs=within)
    assert "finish" in stages(outcome)


@pytest.mark.parametrize(
    ("curve", "bound"),
    [
        (np.exp, 0.1),
        (np.negative, 0.7),
        (lambda x: 5 + (x - 0.1) ** 2, 0.1),
        (lambda x: 1 + np.exp(-200 * x), 0.7),
    ],
    ids=["rising", "falling", "level at the bound", "flat tail"],
)
def test_a_minimum_on_a_bound_is_exactly_there(curve, bound):
    assert search(curve, 0.1, 0.7).designs.item() == bound
