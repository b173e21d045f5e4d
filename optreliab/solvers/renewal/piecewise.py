"""Functions of time as piecewise polynomials, fitted to a relative tolerance."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from optreliab._compiled import Floats, kernel
from optreliab.solvers.exactness import NotExact

TERMS = 12
"""The coefficients of each polynomial, which is written in x from -1 to 1 across its panel."""
GAUSS, GAUSS_WEIGHTS = legendre.leggauss(TERMS)
FROM_GAUSS = np.linalg.inv(legendre.legvander(GAUSS, TERMS - 1)).T
"""Turns values at the Gauss nodes into Legendre coefficients, when it multiplies on the right."""
TO_POWERS = np.array([np.pad(legendre.leg2poly(row), (0, TERMS))[:TERMS] for row in np.eye(TERMS)])
"""Likewise turns Legendre coefficients into those of the powers of x."""
INTEGRATED = legendre.legint(np.eye(TERMS), lbnd=-1).T
"""Likewise turns Legendre coefficients into those of the integral from -1, which has one more."""

_TOLERANCE, _MISPLACED, _NEGLIGIBLE, _UNDERFLOW = 2e-8, 1e-10, 1e-17, 1e-200
_MOST_PANELS = 1500
_CUTS_NEAR_ZERO = 3.0 ** np.array([-4, -3, -2, -1, -2 / 3, -1 / 3])
_EXCESS_FOR_ANOTHER_PART = np.array([1e2, 1e3, 1e4, 1e5, 1e6])


class Piecewise(NamedTuple):
    """edges: (panels + 1,). powers: (panels, functions, TERMS)."""

    edges: Floats
    powers: Floats

    def __call__(self, times: Floats, nudged: Floats | None = None) -> Floats:
        """(times, functions). At an edge, the panel is the one that holds the `nudged` time."""
        return _evaluate(self.edges, self.powers, times, times if nudged is None else nudged)


@kernel
def _evaluate(edges: Floats, powers: Floats, times: Floats, nudged: Floats) -> Floats:
    values = np.empty((len(times), powers.shape[1]))
    for i in range(len(times)):
        panel, beyond = 0, len(edges) - 1
        while beyond - panel > 1:
            middle = (panel + beyond) // 2
            panel, beyond = (middle, beyond) if edges[middle] <= nudged[i] else (panel, middle)
        x = 2 * (times[i] - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
        for function in range(powers.shape[1]):
            value = 0.0
            for m in range(TERMS - 1, -1, -1):
                value = value * x + powers[panel, function, m]
            values[i, function] = value
    return values


def last_terms(coefficients: Floats) -> Floats:
    """The size of the last two Legendre coefficients, which estimates a fit's error."""
    return np.abs(coefficients[..., -1]) + np.abs(coefficients[..., -2])


def fit(function: Callable[[Floats], Floats], edges: Floats, early: float) -> tuple[Floats, Floats]:
    """Split the panels until `function`, which gives (times, functions), is resolved on each.

    Before the time `early` only the integrals have to be right. Returns the edges, and the Legendre
    coefficients (panels, functions, TERMS).
    """

    def on(low: Floats, high: Floats) -> Floats:
        times = (low + high)[:, None] / 2 + (high - low)[:, None] / 2 * GAUSS
        return function(times.ravel()).reshape(*times.shape, -1).transpose(0, 2, 1) @ FROM_GAUSS

    low, high = edges[:-1], edges[1:]
    coefficients = on(low, high)
    while len(low) < _MOST_PANELS:
        width, is_early = (high - low)[:, None], (high <= early)[:, None]
        size, error = np.abs(coefficients[..., 0]), last_terms(coefficients)
        mass = size * width
        allowed = np.where(is_early, _MISPLACED * (mass * is_early).sum(axis=0), 0)
        allowed += _TOLERANCE * mass + _NEGLIGIBLE * mass.sum(axis=0) + _UNDERFLOW
        excess = (error * width / allowed).max(axis=1, initial=0)
        rough = ~(excess <= 1) & (high - low > 1e-11 * high)
        if not rough.any():
            return np.append(low, high[-1]), coefficients
        a, b = low[rough], high[rough]
        parts = 2 + np.searchsorted(_EXCESS_FOR_ANOTHER_PART, excess[rough])
        shares = np.arange(1, parts.max()) / parts[:, None]
        cuts = (b[:, None] * (a / b)[:, None] ** shares)[(shares < 1) & (a > 0)[:, None]]
        if a[0] == 0:
            cuts = np.append(b[0] * _CUTS_NEAR_ZERO, cuts)
        a, b = np.sort(np.append(a, cuts)), np.sort(np.append(cuts, b))
        low, high = np.append(low[~rough], a), np.append(high[~rough], b)
        order = np.argsort(low)
        low, high = low[order], high[order]
        coefficients = np.concatenate([coefficients[~rough], on(a, b)])[order]
    raise NotExact("the law of the time between regenerations could not be resolved")
