"""Integrals over time of a measure at an instant, where it reads several independent groups.

They give totals and averages over an interval, mean times to failure, and the long-run average over
the common period of groups that keep step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from optreliab._arrays import Floats
from optreliab.errors import InputError, NoAnswerError
from optreliab.evaluation.modular.group_batches import RowFault
from optreliab.evaluation.query_solver import QuerySolver, SolveLog
from optreliab.expressions.graph import ZERO, Expr
from optreliab.solvers import breakpoints
from optreliab.solvers.calendars.schedule import TIE, in_step
from optreliab.solvers.exactness import NotExact
from optreliab.solvers.time_quadrature import (
    Integrand,
    integral_to,
    over_panels,
    sum_of_smooth_terms,
    time_of_extinction,
)
from optreliab.spec.model import Model, Query
from optreliab.statespace.validation import QueryFault
from optreliab.tape.partial_evaluation import constant

# After this many multiples of 1 / rate, a discount leaves nothing.
_DISCOUNTED_AWAY = 60.0
_PERIODS_ONE_BY_ONE, _MANY_PERIODS = 64, 512


class Integral(NamedTuple):
    """The integral of a query at a time, from 0 to `end` (None is for ever), with any `discount`.

    If `settled` is a set of groups, it is instead the mean of a long-run query over their common
    period. `periods` are the table's rows with the periods of the groups that have fixed times.
    """

    integrand: Query
    end: Expr | None = None
    discount: Expr | None = None
    settled: int = 0
    periods: tuple[int, ...] = ()


@dataclass(frozen=True)
class TimeIntegral:
    """`at_time` answers the integrand, given the time as one more parameter.

    Each of `at_instants` answers what one calendar adds to a count if it fires at that time, and
    `in_the_end` gives the integrand's limit.
    """

    model: Model
    integral: Integral
    at_time: QuerySolver
    at_instants: Sequence[QuerySolver]
    in_the_end: QuerySolver

    def solve(self, table: Floats, row: int, log: SolveLog) -> None:
        """Fill one row of a table whose first rows are the parameters."""
        for column in range(table.shape[1]):
            design = table[: len(self.model.parameters), column]
            try:
                table[row, column] = self._value(design, table[list(self.integral.periods), column])
            except NotExact as reason:
                log.simulate([row], np.array([column]), str(reason))
            except (InputError, NoAnswerError) as error:
                located = RowFault(row, error) if isinstance(error, QueryFault) else error
                log.failures.append((np.array([column]), located))

    def _value(self, design: Floats, periods: Floats) -> float:
        integral, values = self.integral, dict(zip(self.model.parameters, design, strict=True))
        rate = constant(integral.discount or ZERO, values)
        rates = _of_time([self.at_time], design, rate)
        impulses = _of_time(self.at_instants, design, rate)
        sets = in_step(tuple(periods.tolist())) if (periods > 0).all() else []
        period = sets[0][1] if len(sets) == 1 else np.inf
        if integral.settled:
            if period == np.inf:
                raise NotExact("the common period of some calendars is too long")
            marks = _breakpoints(rates, period)
            within = over_panels(rates, np.unique([0, *marks, period]))
            return float(within + impulses(marks[marks > TIE * period]).sum()) / period
        end = np.inf if integral.end is None else constant(integral.end, values)
        end = min(end, _DISCOUNTED_AWAY / rate) if rate else end
        if end == np.inf:
            if limit := _of_time([self.in_the_end], design, 0)(np.zeros(1))[0]:
                return float(limit * np.inf)
            if integral.integrand.until is None:
                raise NotExact("a total over several parts has no end, and its discount is 0")
            if (end := time_of_extinction(rates)) == np.inf:
                return np.inf
        if period < np.inf:
            starts = [x for law in self.model.clocks.values() for x in law.first_instant]
            latest = max((constant(start, values) for start in starts), default=0.0)
            first = int(latest / period) + _PERIODS_ONE_BY_ONE
            if end / period > first + _MANY_PERIODS:
                return _by_periods(rates, impulses, period, first, end)
        marks = _breakpoints(rates, end)
        return integral_to(rates, end, marks) + float(impulses(marks).sum())


def _by_periods(
    rates: Integrand, impulses: Integrand, period: float, first: int, end: float
) -> float:
    """From the period `first` on, the integral over each is a smooth function of its number."""
    marks = _breakpoints(rates, first * period)
    total = integral_to(rates, first * period, marks) + impulses(marks).sum()
    offsets = marks - (first - 1) * period
    offsets = offsets[offsets > TIE * first * period]

    def over(numbers: Floats, length: float = period) -> Floats:
        def shifted(function: Integrand, times: Floats) -> Floats:
            later = times[:, None] + numbers * period
            return function(later.ravel()).reshape(later.shape)

        own = offsets[offsets <= length + TIE * (numbers[-1] + 1) * period]
        edges = np.unique([0, *own[own < length], length])
        within = over_panels(
            partial(shifted, rates), edges, floor=abs(total) * period / end + 1e-290
        )
        return within + shifted(impulses, own).sum(axis=0)

    last = np.floor(end / period * (1 + TIE))
    rest = over(np.array([last]), end - last * period)[0] if end > last * period else 0.0
    return float(total + rest + sum_of_smooth_terms(over, first, last, abs(total)))


def _breakpoints(function: Integrand, end: float) -> Floats:
    with breakpoints.collected() as found:
        function(np.array([end]))
    return breakpoints.in_order(found)


def _of_time(
    solvers: Sequence[QuerySolver], design: Floats, discount: float
) -> Callable[[Floats], Floats]:
    """The discounted sum of the solvers' answers."""

    def values(times: Floats) -> Floats:
        total = np.zeros(len(times))
        for solver in solvers if len(times) else ():
            table = np.empty((len(design) + 2, len(times)))
            table[:-2], table[-2], table[-1] = design[:, None], times, np.nan
            log = SolveLog(1, len(times), False)
            solver.solve(table, log)
            for _, error in log.failures:
                raise error
            if log.simulated is not None:
                raise NotExact(log.reason)
            total += table[-1]
        return total * np.exp(-discount * times)

    return values
