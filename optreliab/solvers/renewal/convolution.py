"""Convolve a piecewise polynomial kernel with the Legendre polynomials of each panel, exactly.

An *overlap* is a span of u over which the kernel at u, and the panel at t - u, are one polynomial
each. A Gauss rule integrates their product. Overlaps are the inner loop, which is vectorised.
"""

import numpy as np

from optreliab._compiled import Floats, Ints, kernel, merged
from optreliab.solvers.renewal.piecewise import GAUSS, GAUSS_WEIGHTS, TERMS

_OVERLAPS_AT_ONCE = 24
# The coefficients of Bonnet's recurrence for the Legendre polynomials.
_RISING = np.arange(1, 2 * TERMS, 2) / np.arange(1, TERMS + 1)
_FALLING = np.arange(TERMS) / np.arange(1, TERMS + 1)


@kernel
def legendre_moments(
    kernel_edges: Floats,
    powers: Floats,
    delay: Floats,
    mass: Floats,
    edges: Floats,
    times: Floats,
    nudged: Floats,
) -> Floats:
    """(links, times, panels * TERMS): ∫ dK(u) P(t - u), for each Legendre polynomial of each panel.

    powers: (kernel's pieces, links, TERMS). delay, mass: (links,). edges: (panels + 1,).
    """
    links, panels = len(mass), len(edges) - 1
    moments = np.zeros((links, len(times), panels * TERMS))
    most = (len(powers) + panels) * len(times)
    spans, places = np.empty((5, most)), np.empty((3, most), np.uint64)
    count = _find_overlaps(kernel_edges, edges, times, spans, places)
    _add_overlaps(powers, spans, places, count, moments)
    for j in range(len(times)):
        for link in range(links):
            if mass[link] > 0 and nudged[j] >= delay[link]:
                panel, since = panels - 1, times[j] - delay[link]
                while edges[panel] > nudged[j] - delay[link]:
                    panel -= 1
                at = 2 * (since - edges[panel]) / (edges[panel + 1] - edges[panel]) - 1
                at = min(max(at, -1.0), 1.0)
                before, now = 0.0, 1.0
                for m in range(TERMS):
                    moments[link, j, panel * TERMS + m] += mass[link] * now
                    before, now = now, _RISING[m] * at * now - _FALLING[m] * before
    return moments


@merged
def _find_overlaps(
    kernel_edges: Floats, edges: Floats, times: Floats, spans: Floats, places: Ints
) -> int:
    """Fill a column for each overlap, and say how many there are.

    spans: (5, most) the middle and half-width in the piece's coordinate, the same in the panel's,
    and the half-width in time. places: (3, most) the time, the panel's first term, and the piece.
    """
    count = 0
    for j in range(len(times)):
        panel, piece, low = len(edges) - 2, 0, 0.0
        while panel >= 0 and piece < len(kernel_edges) - 1:
            oldest = times[j] - edges[panel]
            high = min(oldest, kernel_edges[piece + 1])
            if high > low:
                half, middle = (high - low) / 2, (high + low) / 2
                along = 2 / (kernel_edges[piece + 1] - kernel_edges[piece])
                across = 2 / (edges[panel + 1] - edges[panel])
                spans[0, count] = (middle - kernel_edges[piece]) * along - 1
                spans[1, count] = half * along
                spans[2, count] = (oldest - middle) * across - 1
                spans[3, count], spans[4, count] = half * across, half
                places[0, count], places[1, count], places[2, count] = j, panel * TERMS, piece
                count, low = count + 1, high
            if oldest <= kernel_edges[piece + 1]:
                panel -= 1
            else:
                piece += 1
    return count


@merged
def _add_overlaps(powers: Floats, spans: Floats, places: Ints, count: int, moments: Floats) -> None:
    """Add each overlap's integrals to `moments`. Below, q is a node, m a term and i an overlap."""
    basis = np.ones((TERMS, TERMS, _OVERLAPS_AT_ONCE))
    work = np.empty((4, TERMS, _OVERLAPS_AT_ONCE))
    y, own, weighted, sums = work[0], work[1], work[2], work[3]
    for first in range(0, count, _OVERLAPS_AT_ONCE):
        size = min(_OVERLAPS_AT_ONCE, count - first)
        y_middle, y_half = spans[0, first:], spans[1, first:]
        x_middle, x_half, half = spans[2, first:], spans[3, first:], spans[4, first:]
        pieces = places[2, first:]
        for q in range(TERMS):
            for i in range(size):
                y[q, i] = y_middle[i] + y_half[i] * GAUSS[q]
            for i in range(size):
                basis[1, q, i] = x_middle[i] - x_half[i] * GAUSS[q]
            for m in range(1, TERMS - 1):
                for i in range(size):
                    rising = _RISING[m] * basis[1, q, i] * basis[m, q, i]
                    basis[m + 1, q, i] = rising - _FALLING[m] * basis[m - 1, q, i]
        for link in range(len(moments)):
            is_zero = True
            for i in range(size):
                is_zero &= powers[pieces[i], link, 0] == 0
            if is_zero:
                continue
            for i in range(size):
                for m in range(TERMS):
                    own[m, i] = powers[pieces[i], link, m] * half[i]
            for q in range(TERMS):
                for i in range(size):
                    value = 0.0
                    for m in range(TERMS - 1, -1, -1):
                        value = value * y[q, i] + own[m, i]
                    weighted[q, i] = value * GAUSS_WEIGHTS[q]
            for m in range(TERMS):
                for i in range(size):
                    value = 0.0
                    for q in range(TERMS):
                        value += weighted[q, i] * basis[m, q, i]
                    sums[m, i] = value
            for i in range(size):
                terms = moments[link, places[0, first + i], places[1, first + i] :]
                for m in range(TERMS):
                    terms[m] += sums[m, i]
