"""Search many rows of a sweep at once, where one continuous variable is decided.

This is only a shortcut: a row gets the result that `search_row` would give it, or is left to that.
"""

import time
from collections.abc import Iterator

import numpy as np

from optreliab._arrays import Floats, Ints
from optreliab.analysis.context import Context
from optreliab.analysis.designs import Designs
from optreliab.analysis.evaluators import require_values
from optreliab.analysis.optimization.objective import as_loss
from optreliab.analysis.optimization.result_tables import SearchColumns
from optreliab.analysis.optimization.search import (
    DesignEncoding,
    SearchRequest,
    on_bound_text,
    optimizer_for,
)
from optreliab.evaluation.shared_solutions import SharedSolutions
from optreliab.optimizers.golden import Fitted, GoldenSection, fit_valleys
from optreliab.optimizers.problem import Problem

_GROWTH, _MOST_ROWS = 32, 2048
_SECONDS_A_BATCH = 0.5


def search_together(
    context: Context, sweep: Designs, request: SearchRequest
) -> Iterator[SearchColumns]:
    """Yield the optima of one batch of rows of `sweep` after another.

    Batches stay short enough to show progress, and stop if most of their time is spent in vain.
    """
    curves = _curves(context, sweep, request)
    first, size, in_vain, longest = 0, 1, 0.0, 0.0
    while curves and first < len(sweep) and in_vain < _SECONDS_A_BATCH:
        began, rows = time.perf_counter(), np.arange(first, min(first + size, len(sweep)))
        found = curves.minimize(rows)
        seconds = time.perf_counter() - began
        yield found
        in_vain += seconds * (1 - 2 * len(found.optima["row"]) / len(rows))
        # Rows that share their solutions take little longer than the first did alone.
        longest = longest or max(_SECONDS_A_BATCH, 4 * seconds)
        growth = _GROWTH if seconds * _GROWTH < longest else longest / seconds
        first, size = first + size, max(1, min(int(size * growth), _MOST_ROWS))


def _curves(context: Context, sweep: Designs, request: SearchRequest) -> "_Curves | None":
    """The rows as curves to minimise, unless their searches need more than `fit_valleys`."""
    description = context.description
    goal, *others = description.goals
    if len(sweep) < 2 or request.budget or (request.top or 1) > 1 or context.uses_risk:
        return None
    if others or description.constraints or goal.output.function:
        return None
    encoding = DesignEncoding(context, dict(zip(sweep.names, sweep.codes[0].tolist(), strict=True)))
    problem = Problem(encoding.space, np.transpose)
    if GoldenSection().unsuited(problem):
        return None
    require_values(context, [goal.output], encoding.names)
    optimizer = optimizer_for(context, encoding, problem, request)
    if not isinstance(optimizer, GoldenSection):
        return None
    curves = _Curves(context, sweep, encoding, optimizer)
    return None if curves.is_timed else curves


class _Curves:
    """The objective of each row of a sweep, as a function of the one variable that is decided."""

    def __init__(
        self, context: Context, sweep: Designs, encoding: DesignEncoding, optimizer: GoldenSection
    ) -> None:
        self._context, self._sweep, self._encoding = context, sweep, encoding
        self._points = optimizer.points(encoding.space)
        loss, self._sign = as_loss(context.description.goals[0])
        self._solutions = SharedSolutions(
            context.solvers, context.description, {"loss": loss}, encoding.names
        )
        # Measures in time share their passes, so their last digits depend on the batch.
        self.is_timed = any(query.time is not None for query in self._solutions.queries)

    def minimize(self, rows: Ints) -> SearchColumns:
        """The optima of those `rows` that are smooth, and exact at every design that is tried."""
        points, failed = self._points, np.zeros(len(rows), bool)

        def score(curves: Ints, at: Floats) -> Floats:
            values = self._solutions.evaluate(self._codes(rows[curves], at))[0]
            failed[curves[np.isnan(values)]] = True
            return np.fmin(self._sign * values + 0.0, np.inf)

        scores = score(np.tile(np.arange(len(rows)), len(points)), points.repeat(len(rows)))
        scores = np.where(failed[:, None], np.inf, scores.reshape(-1, len(rows)).T)
        fit = fit_valleys(points, scores, score)
        fit = fit.only(~failed[fit.curves])
        return self._columns(rows[fit.curves], fit)

    def _codes(self, rows: Ints, at: Floats) -> Floats:
        codes = self._encoding.codes(at[:, None])
        codes[:, : len(self._sweep.names)] = self._sweep.codes.take(rows, axis=0)
        return codes

    def _columns(self, rows: Ints, fit: Fitted) -> SearchColumns:
        names, codes = self._encoding.names, self._codes(rows, fit.point)
        on_bound = _repeated("", len(rows))
        for index in np.flatnonzero(np.isin(fit.point, self._points[[0, -1]])):
            on_bound[index] = on_bound_text(self._context, names, codes[index], self._sweep.names)
        optima = {
            "row": rows,
            "codes": codes,
            "optimizer": _repeated(GoldenSection.name, len(rows)),
            "evaluations": fit.evaluations[:, -1],
            "skipped": np.zeros(len(rows), int),
            "stopped": _repeated("converged", len(rows)),
            "on_bound": on_bound,
            "proven": np.zeros(len(rows), bool),
        }
        history = {
            "row": rows.repeat(fit.best.shape[1]),
            "stage": _repeated("search", fit.best.size),
            "evaluations": fit.evaluations.ravel(),
            "best": fit.best.ravel(),
        }
        return SearchColumns(names, optima, history)


def _repeated(text: str, count: int) -> np.ndarray:
    return np.array([text], object).repeat(count)
