"""Rows of a sweep that are searched together get what each would get alone."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import optreliab
from optreliab.analysis.optimization import optimize
from tests.support import changed

BREAKER = {
    "parameters": {"age": 20.0, "price": 500.0, "growth": 0.0758},
    "events": {
        "fail": {"time": "gompertz(shape=0.00391, rate=growth)", "restart": "replace", "set": {}},
        "replace": {"time": "deterministic(age)", "restart": "fail", "set": {}},
    },
    "costs": {
        "planned": "10 * total(replace, discount=0.04)",
        "failures": "price * total(fail, discount=0.04)",
    },
    "objective": {"minimize": "cost"},
    "decide": {"age": {"min": 1.0, "max": 100.0}},
}
QUEUE = {
    "parameters": {"lam": 1.0, "mu": 5.0, "price": 1.0},
    "state": {"waiting": {"max": float("inf")}},
    "events": {
        "arrive": {"rate": "lam", "set": {"waiting": "waiting + 1"}},
        "serve": {"when": "waiting > 0", "rate": "mu", "set": {"waiting": "waiting - 1"}},
    },
    "objective": {"minimize": "mu + price * mean(waiting)"},
    "decide": {"mu": {"min": 2.0, "max": 8.0}},
}
PUMPS = {
    "parameters": {"mu": 1.0, "price": 100.0},
    "parts": {"pump": {"count": 2, "need": 1, "mtbf": 50.0, "mttr": "1 / mu"}},
    "objective": {"maximize": "price * prob(pump) - mu"},
    "decide": {"mu": {"min": 0.05, "max": 3.0}},
}


@pytest.fixture
def searched_alone(monkeypatch):
    """The rows that were left to a search of their own."""
    rows, search_row = [], optimize.search_row

    def recorded(context, row, request):
        rows.append(row)
        return search_row(context, row, request)

    monkeypatch.setattr(optimize, "search_row", recorded)
    return rows


def best_age(price, growth):
    """The root of Fox's (1966) condition for discounted age replacement."""

    def hazard(t):
        return 0.00391 * growth * np.exp(growth * t)

    def condition(age):
        def excess(t):
            return np.exp(-0.04 * t - 0.00391 * np.expm1(growth * t)) * (hazard(age) - hazard(t))

        return quad(excess, 0, age, epsabs=0, epsrel=1e-13)[0] - 10 / (price - 10)

    return brentq(condition, 1, 100, xtol=1e-13)


def test_discounted_optima_meet_the_condition_of_the_literature(searched_alone):
    sweep = {"price": np.linspace(100, 900, 20).tolist(), "growth": [0.07, 0.0758, 0.1]}
    table = optreliab.load(changed(BREAKER, sweep=sweep)).optimize().table
    expected = list(map(best_age, table["price"], table["growth"]))
    assert table["age"].tolist() == pytest.approx(expected, rel=1e-9)
    assert not searched_alone


@pytest.mark.filterwarnings("ignore:.*passed over")
def test_rows_with_unstable_designs_are_searched_alone_and_the_rest_together(searched_alone):
    sweep = {"lam": [0.5, 1.0, 2.5], "price": [9.0, 11.0, 400.0]}
    table = optreliab.load(changed(QUEUE, sweep=sweep)).optimize().table
    expected = np.minimum(table["lam"] + np.sqrt(table["price"] * table["lam"]), 8)
    assert table["mu"].tolist() == pytest.approx(expected.tolist(), rel=1e-6)
    assert table["on_bound"].tolist() == ["", "", "mu=max"] * 3
    assert (table["skipped"] > 0).tolist() == [False] * 6 + [True] * 3
    assert sum(row["lam"] == 2.5 for row in searched_alone) == 3


@pytest.mark.parametrize(
    ("study", "sweep"),
    [
        (BREAKER, {"price": [300.0, 5.0, 11.0, 800.0, 1e7], "growth": [0.0758, 0.2]}),
        (PUMPS, {"price": [10.0, 500.0, 1e6], "pump.mtbf": [20.0, 50.0]}),
        (PUMPS, {"price": [100.0, 500.0], "pump.count": [1, 2, 3]}),
        (QUEUE, {"price": [4.0, 9.0], "lam": [0.5, 1.0, 1.7]}),
    ],
    ids=["with flat tails", "a rate of a part", "a count of units", "an unbounded queue"],
)
def test_a_batch_gives_the_same_bits_as_one_row_at_a_time(study, sweep, tmp_path, searched_alone):
    loaded = optreliab.load(changed(study, sweep=sweep))
    together = loaded.optimize()
    assert len(searched_alone) < len(together.table)
    apart = loaded.optimize(out=tmp_path)
    pd.testing.assert_frame_equal(together.table, apart.table, check_exact=True)
    pd.testing.assert_frame_equal(together.history, apart.history, check_exact=True)
