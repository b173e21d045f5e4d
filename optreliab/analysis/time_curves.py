"""Tabulate one design's point availability A(t) and reliability R(t) over time."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from optreliab.analysis.context import Context
from optreliab.analysis.evaluators import make_evaluator
from optreliab.analysis.failure_conditions import failure_condition, working_condition
from optreliab.analysis.sensitivity.one_at_a_time import evaluate_with_intervals
from optreliab.evaluation.model_solvers import solvers_of
from optreliab.evaluation.simulated.confidence_intervals import Sampling
from optreliab.expressions.graph import ONE, Expr, add_all, negation, node, number
from optreliab.solvers import breakpoints
from optreliab.spec.model import Parameter, Query
from optreliab.spec.problem import Output

_POINTS, _POINTS_WITH_CALENDARS = 41, 241
_MOST_BREAKPOINTS = 100
_AROUND_A_BREAKPOINT = np.array([-1e-4, 0, 1 / 64, 1 / 16, 1 / 4])  # in steps of the grid
_MAX_EVENTS_PER_RUN = 2000
_MANY_GROUPS = 50
_TIME = node("parameter", value="(time)")


def for_curves(context: Context) -> Context:
    """The study to draw curves from. A plant of many groups gets the time as a parameter.

    A curve is then one query at many designs, which is planned once. Otherwise it is many queries
    at one design, which share one transient solution or one simulation.
    """
    description = context.description
    solvers = context.solvers.at(description.values)
    if len(solvers.chains.groups) <= _MANY_GROUPS:
        return context
    time = Parameter(_TIME.value, 0, np.inf, False, None, "")
    model = replace(solvers.model, parameters={**solvers.model.parameters, time.name: time})
    description = replace(description, model=model, values={**description.values, time.name: 0.0})
    return replace(context, description=description, solvers=solvers_of(model, solvers.max_states))


def availability(context: Context, seed: int) -> pd.DataFrame:
    """A(t) from the start state. It is empty if the study does not say when the system works.

    It is extended until it is within 2% of its largest distance from the long-run value. Under
    calendars it never settles, and covers twice the longest interval.
    """
    up = working_condition(context.description)
    if up is None or not (step := _time_scale(context, seed, negation(up))):
        return pd.DataFrame()
    events = context.solvers.at(context.description.values).model.events
    intervals = [
        event.clock.arguments[0]
        for event in events
        if event.clock and event.clock.definition.point_mass
        if event.is_calendar or event.on is ONE
    ]
    if intervals:
        horizon = 2 * max(_evaluate(context, seed, dict.fromkeys(intervals))[0].max(), step)
        return _curve(context, seed, "availability", horizon, up, None, _POINTS_WITH_CALENDARS)
    limit, horizon = _mean(context, seed, Query("average", up)), 2 * step
    for _ in range(8):
        table = _curve(context, seed, "availability", horizon, up, None)
        gaps = abs(table["availability"] - limit).to_numpy()
        if gaps[-1] <= 0.02 * gaps.max() + np.ptp(table.iloc[-1, 1:].to_numpy()):
            break
        horizon *= 2.5
    return table


def reliability(context: Context, seed: int) -> pd.DataFrame:
    """R(t) from the start state. It is empty if the study does not say what a failure is.

    It covers three times the MTTF, or less where it is simulated and that would be slow.
    """
    if (failure := failure_condition(context.description)) is None:
        return pd.DataFrame()
    failed = failure[1]
    if not (step := _time_between_events(context, seed) or _time_scale(context, seed, failed)):
        return pd.DataFrame()
    mttf = _mean_stay(context, seed, negation(failed))
    mttf = mttf or _mean(context, seed, Query("total", until=failed))
    if mttf == 0:
        return pd.DataFrame()
    horizon = 3 * mttf if mttf < np.inf else 100 * step
    if horizon > _MAX_EVENTS_PER_RUN * step:
        early = Query("at", negation(failed), until=failed, time=number(step))
        evaluator = make_evaluator(
            context, (), {"early": Output(early.leaf, context.source)}, Sampling(seed, events=1000)
        )
        if evaluator.evaluate(np.empty((1, 0))).estimates:
            horizon = _MAX_EVENTS_PER_RUN * step
    return _curve(context, seed, "reliability", horizon, negation(failed), failed)


def _evaluate(context: Context, seed: int, exprs: Iterable[Expr]) -> np.ndarray:
    outputs = [Output(expr, context.source) for expr in exprs]
    return evaluate_with_intervals(context, outputs, seed)[:, :, 0]


def _mean(context: Context, seed: int, query: Query) -> float:
    return float(_evaluate(context, seed, [query.leaf])[0, 0])


def _curve(
    context: Context,
    seed: int,
    name: str,
    horizon: float,
    amount: Expr,
    until: Expr | None,
    points: int = _POINTS,
) -> pd.DataFrame:
    times = np.linspace(0, _round_up(horizon), points)
    query = Query("at", amount, until=until)
    with breakpoints.collected(complete=False) as found:
        value, lower, upper = _at_times(context, seed, query, times)
    if not (lower < upper).any() and len(added := _around(breakpoints.in_order(found), times)):
        more = _at_times(context, seed, query, added)
        times, order = np.unique(np.append(times, added), return_index=True)
        value, lower, upper = np.hstack([[value, lower, upper], more])[:, order]
    interval = {f"{name}_lower": lower, f"{name}_upper": upper} if (lower < upper).any() else {}
    return pd.DataFrame({"time": times, name: value, **interval})


def _around(marks: np.ndarray, grid: np.ndarray) -> np.ndarray:
    """Times near the breakpoints, since a planned stop may fall between two points of the grid."""
    marks = marks[(marks > 0) & (marks <= grid[-1])]
    if len(marks) > _MOST_BREAKPOINTS:
        return np.zeros(0)
    near = marks[:, None] + grid[1] * _AROUND_A_BREAKPOINT
    return np.setdiff1d(near.clip(0, grid[-1]), grid)


def _at_times(context: Context, seed: int, query: Query, times: np.ndarray) -> np.ndarray:
    if _TIME.value not in context.description.values:
        return _evaluate(context, seed, (replace(query, time=number(t)).leaf for t in times))
    output = Output(replace(query, time=_TIME).leaf, context.source)
    return evaluate_with_intervals(context, [output], seed, [_TIME.value], times[:, None])[:, 0]


def _time_between_events(context: Context, seed: int) -> float | None:
    """The long-run mean, or None if the events come to an end."""
    events = context.solvers.at(context.description.values).model.without_static().events
    firings = add_all(Query("average", event=event.name).leaf for event in events)
    rate = _evaluate(context, seed, [firings])[0, 0]
    return 1 / rate if rate > 0 else None


def _mean_stay(context: Context, seed: int, condition: Expr) -> float | None:
    """How long `condition` lasts on average, in a model of several groups where it recurs.

    Unlike the time to the first failure, this needs no joint chain.
    """
    if len(context.solvers.at(context.description.values).chains.groups) < 2:
        return None
    queries = Query("average", condition), Query("average", condition, entering=negation(condition))
    chance, frequency = _evaluate(context, seed, (query.leaf for query in queries))[0]
    return chance / frequency if chance > 0 and frequency > 0 else None


def _time_scale(context: Context, seed: int, failed: Expr) -> float | None:
    """A time over which the system changes noticeably, or None if it has none."""
    if not context.solvers.at(context.description.values).model.without_static().events:
        return None
    if step := _mean_stay(context, seed, failed) or _time_between_events(context, seed):
        return step
    mttf = _mean(context, seed, Query("total", until=failed))
    return mttf / 4 if 0 < mttf < np.inf else None


def _round_up(value: float) -> float:
    """Round up to one significant digit."""
    unit = 10.0 ** np.floor(np.log10(value))
    return float(np.ceil(value / unit) * unit)
