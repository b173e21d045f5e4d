"""Search one continuous variable: a grid, then interpolation or golden section (Kiefer, 1953)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from optreliab._arrays import Flags, Floats, Ints
from optreliab.optimizers import interpolation
from optreliab.optimizers.base import one_goal_only
from optreliab.optimizers.local.neighbourhood import ROUNDING
from optreliab.optimizers.problem import Problem
from optreliab.optimizers.search_log import SearchLog
from optreliab.optimizers.search_space import SearchSpace

_RATIO = (math.sqrt(5) - 1) / 2
_VALLEYS = 3
# The error of a fit is an estimate, so it counts this many times over.
_CAUTION = 100


@dataclass(frozen=True)
class GoldenSection:
    """Scans a `grid`, then narrows the brackets of its best minima to `tolerance` of their width.

    The scan comes first because cost curves have flat tails, on which a bracket can lose the
    minimum. Where the curve is smooth, `fit_valleys` finds the minimum and nothing is narrowed.
    """

    name: ClassVar[str] = "golden"
    grid: int = 33
    tolerance: float = 1e-6

    def unsuited(self, problem: Problem) -> str | None:
        if len(problem.space) != 1 or problem.space.integer.any():
            return "it searches exactly one continuous variable"
        return one_goal_only(problem)

    def search(self, log: SearchLog, random: np.random.Generator) -> str:
        points = self.points(log.space)
        scores = log.score(points[:, None])[None]
        if not log.problem.constraints and not log.problem.noisy():
            fit = fit_valleys(points, scores, lambda _, x: log.score(x[:, None]))
            if len(fit.curves):
                log.refined = True
                return "converged"
        for a, x, b in _valleys(scores)[1]:
            self._section(log, points[a], points[x], points[b], scores[0, x])
        return "converged"

    def points(self, space: SearchSpace) -> Floats:
        """The grid: even steps and, where the range spans decades, even ratios too."""
        points = space.from_unit(np.linspace(0, 1, max(self.grid, 3))[:, None])[:, 0]
        low, high = space.low[0], space.high[0]
        if space.spans_decades[0]:
            ratios = np.geomspace(low or 1e-8 * high, high, self.grid)
            points = np.concatenate([points, ratios[1:-1]])
        return np.unique(points)

    def _section(self, log: SearchLog, a: float, x: float, b: float, score: float) -> None:
        """Keep the best point `x` inside [a, b], and probe the longer side at the golden cut."""
        final_width = self.tolerance * (b - a)
        while b - a > final_width:
            probe = x + (1 - _RATIO) * ((b if b - x > x - a else a) - x)
            if probe == x:
                return
            probe_score = log.score(np.array([[probe]]))[0]
            if probe_score < score:
                a, b = (x, b) if probe > x else (a, x)
                x, score = probe, probe_score
            else:
                a, b = (a, probe) if probe > x else (probe, b)


class Fitted(NamedTuple):
    """The `curves` whose minimum was found, each with its `point`.

    `evaluations` and `best` (curves, 3) are the count so far and the lowest score after the grid,
    the samples in the valleys, and the check.
    """

    curves: Ints
    point: Floats
    evaluations: Ints
    best: Floats

    def only(self, kept: Flags) -> "Fitted":
        return Fitted(self.curves[kept], self.point[kept], self.evaluations[kept], self.best[kept])


@np.errstate(invalid="ignore")
def fit_valleys(points: Floats, scores: Floats, score: Callable[[Ints, Floats], Floats]) -> Fitted:
    """Minimise many curves from their `scores` (curves, points), in two more calls of `score`.

    That takes a curve's number for each point. A curve is left out unless its deepest valley has a
    sharp minimum, which an evaluation confirms, and which no other valley or bound can match.
    """
    curve, brackets = _valleys(scores)
    known = scores[curve[:, None], brackets]
    usable = ~np.isin(curve, curve[~np.isfinite(known).all(axis=1)])
    curve, known, ends = curve[usable], known[usable], points[brackets[usable]]
    if not len(curve):
        return _NONE_FITTED
    nodes = interpolation.nodes(ends)
    sampled = score(curve.repeat(interpolation.NODES), nodes.ravel()).reshape(nodes.shape)
    fits = interpolation.minima(ends, known, sampled)

    curves, first, valleys = np.unique(curve, return_index=True, return_counts=True)
    deepest = np.lexsort((fits.value, curve))[first]
    rival = ~(fits.value - _CAUTION * fits.error > fits.value[deepest].repeat(valleys))
    clear = fits.sharp[deepest] & (np.add.reduceat(rival, first) == 1)
    curves, deepest, valleys = curves[clear], deepest[clear], valleys[clear]
    if not len(curves):
        return _NONE_FITTED
    checked = score(curves, fits.point[deepest])

    rows, own = np.arange(len(curves)), scores[curves]
    on_grid, at_node = own.argmin(axis=1), sampled[deepest].argmin(axis=1)
    tried = np.column_stack([points[on_grid], nodes[deepest, at_node], fits.point[deepest]])
    values = np.column_stack([own[rows, on_grid], sampled[deepest, at_node], checked])
    point, best = tried[rows, values.argmin(axis=1)], np.minimum.accumulate(values, axis=1)
    lowest = best[:, -1:]
    ties = (own[:, [0, -1]] <= lowest + ROUNDING * np.abs(lowest)) & (
        points[[0, -1]] != point[:, None]
    )
    confirmed = np.abs(checked - fits.value[deepest]) <= _CAUTION * fits.error[deepest]
    counts = len(points) + np.outer(interpolation.NODES * valleys, [0, 1, 1]) + [0, 0, 1]
    return Fitted(curves, point, counts, best).only(confirmed & ~ties.any(axis=1))


_NONE_FITTED = Fitted(np.zeros(0, int), np.zeros(0), np.zeros((0, 3), int), np.zeros((0, 3)))


def _valleys(scores: Floats) -> tuple[Ints, Ints]:
    """Each curve's deepest few valleys: the curve, and (n, 3) positions on the grid."""
    padded = np.pad(scores, ((0, 0), (1, 1)), constant_values=np.inf)
    curve, index = np.nonzero((scores < padded[:, :-2]) & (scores <= padded[:, 2:]))
    order = np.lexsort((scores[curve, index], curve))
    order = order[np.arange(len(curve)) - np.searchsorted(curve, curve) < _VALLEYS]
    return curve[order], np.clip(index[order, None] + [-1, 0, 1], 0, scores.shape[1] - 1)
