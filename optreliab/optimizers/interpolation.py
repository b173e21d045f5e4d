"""Find the minima of smooth curves in their brackets, by Chebyshev interpolation.

All arithmetic is by element, so a curve's result does not depend on which others come with it.
"""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from optreliab._arrays import Flags, Floats

NODES = 16
_NODES = chebyshev.chebpts1(NODES)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_NODES, NODES - 1)).T
_STARTS, _NEWTON_STEPS = np.linspace(-1, 1, 17), 4
# An error of this share of the curvature moves a minimum by under 1e-7 of its bracket.
_ERROR_SHARE, _LAST_STEP = 1e-8, 1e-7


class Minima(NamedTuple):
    """By bracket: the polynomial's lowest `point` and `value`, and its `error` as a fit.

    A minimum is `sharp` if that error leaves no doubt about where it lies.
    """

    point: Floats
    value: Floats
    error: Floats
    sharp: Flags


def nodes(brackets: Floats) -> Floats:
    """Where (n, NODES) to sample the brackets (n, 3): a low end, a point within and a high end."""
    low, high = brackets[:, :1], brackets[:, 2:]
    return low + (high - low) * ((1 + _NODES) / 2)


@np.errstate(all="ignore")
def minima(brackets: Floats, known: Floats, sampled: Floats) -> Minima:
    """Fit the values `sampled` at the nodes, and check against those `known` at `brackets`."""
    low, high, level = brackets[:, 0], brackets[:, 2], known[:, 1]
    series = np.zeros((NODES, len(level)))
    for weights, values in zip(_TO_COEFFICIENTS, sampled.T, strict=True):
        series += weights[:, None] * (values - level)
    places = 2 * (brackets.T - low) / (high - low) - 1
    misses = chebyshev.chebval(places, series, tensor=False) - (known.T - level)
    error = np.abs(np.vstack([misses, series[-2:], np.spacing(level)])).max(axis=0)

    slopes = chebyshev.chebder(series)
    derivatives = np.stack([slopes, np.pad(chebyshev.chebder(slopes), ((0, 1), (0, 0)))], axis=1)
    place = _STARTS[chebyshev.chebval(_STARTS[:, None], series, tensor=False).argmin(axis=0)]
    for _ in range(_NEWTON_STEPS):
        slope, curvature = chebyshev.chebval(place, derivatives, tensor=False)
        at_end = (np.abs(place) == 1) & (slope * place < 0)
        step = np.where(at_end, 0, slope / curvature)
        place = np.clip(place - step, -1, 1)
    steepness = np.where(at_end, np.abs(slope), curvature)
    return Minima(
        np.where(place == 1, high, np.minimum(low + (high - low) * ((1 + place) / 2), high)),
        level + chebyshev.chebval(place, series, tensor=False),
        error,
        (np.abs(step) < _LAST_STEP) & (error < _ERROR_SHARE * steepness),
    )
