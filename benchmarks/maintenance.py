"""A(t) under general laws against RePyability, and discounted replacement against ReLife.

Run `python -m benchmarks.maintenance` from the root. It exits with 1 if a target is missed.
"""

import itertools
import sys
from functools import partial

import numpy as np

import optreliab
from benchmarks.peers import maintenance
from benchmarks.timing import Row, best_times, check_agreement, compare, one_thread, report

UNIT = {
    "parameters": {"t": 1.0, "scale": 100.0},
    "parts": {
        "unit": {"life": "weibull(shape=2, scale=scale)", "repair": "lognormal(mu=2, sigma=0.5)"}
    },
    "measures": {"up": "prob(unit, at=t)"},
}
BREAKER = {
    "parameters": {"age": 20.0, "failure_cost": 500.0},
    "events": {
        "fail": {"time": "gompertz(shape=0.00391, rate=0.0758)", "restart": "replace", "set": {}},
        "replace": {"time": "deterministic(age)", "restart": "fail", "set": {}},
    },
    "costs": {
        "planned": "10 * total(replace, discount=0.04)",
        "failures": "failure_cost * total(fail, discount=0.04)",
    },
    "objective": {"minimize": "cost"},
    "decide": {"age": {"min": 1.0, "max": 100.0}},
}


def curve_row() -> Row:
    times, study, calls = np.linspace(0, 300, 200), optreliab.load(UNIT), itertools.count()

    def curve() -> np.ndarray:
        # A scale that differs in its last digits keeps a stored solution from being used again.
        return study.solve({"t": times, "scale": 100 + 1e-12 * next(calls)})["up"].to_numpy()

    ours, theirs = best_times(curve, partial(maintenance.point_availability, times))
    check_agreement("A(t)", ours.answer, theirs.answer, rtol=1e-5)
    error = np.abs(ours.answer - theirs.answer).max()
    return compare(
        "A(t) at 200 times", ours.seconds, f"RePyability (off by {error:.0e})", theirs.seconds, 1
    )


def optima_row() -> Row:
    costs = np.linspace(100, 900, 1000)
    study = optreliab.load(BREAKER | {"sweep": {"failure_cost": costs.tolist()}})
    ours, theirs = best_times(study.optimize, partial(maintenance.best_ages, costs))
    # ReLife's iteration does not converge for every cost, so its worst tenth is not compared.
    ages = ours.answer.table["age"].to_numpy()
    compared = np.argsort(np.abs(ages - theirs.answer))[:900]
    check_agreement("best ages", ages[compared], theirs.answer[compared], rtol=1e-6)
    return compare("1,000 discounted optima", ours.seconds, "ReLife", theirs.seconds, 1)


def main() -> int:
    with one_thread():
        return report([curve_row(), optima_row()])


if __name__ == "__main__":
    sys.exit(main())
