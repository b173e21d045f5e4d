"""Solve the Markov renewal equations V(t) = F(t) + ∫ dK(u) V(t - u) by collocation.

V is a polynomial on each panel, and meets the equations at the panel's Lobatto points. The kernel
is piecewise polynomial too, so the integrals are exact, and a panel may be far longer than the time
between regenerations. A panel is accepted if its last Legendre coefficients are negligible.

Source for the method: Brunner (2004), Collocation Methods for Volterra Integral and Related
Functional Differential Equations.
"""

import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from optreliab._compiled import Flags, Floats, Ints, kernel
from optreliab.solvers.exactness import NotExact
from optreliab.solvers.renewal.convolution import legendre_moments
from optreliab.solvers.renewal.piecewise import TERMS, TO_POWERS, Piecewise

_TOLERANCE = 5e-8
# Below these shares, of a value's own past and of its column's amounts, errors are absolute.
_DECAYED, _UNSEEN = 1e-9, 1e-18
_ROUNDING, _NUDGE, _NARROWEST = 2e-14, 1e-12, 1e-10
_MOST_TRIALS, _MOST_WORK = 2000, 3e10
_LOBATTO = -np.cos(np.pi * np.arange(TERMS) / (TERMS - 1))
_BASIS = legendre.legvander(_LOBATTO, TERMS - 1)
_INWARDS = np.array([1.0, *[0.0] * (TERMS - 2), -1.0])


class Kernel(NamedTuple):
    """The law of the next regeneration, by link from a `source` entry to a `target` entry.

    Each link has a `density`, and a `mass` at the fixed time `delay`. `jumps` are the times at
    which the kernel or the forcing is not smooth.
    """

    source: Ints
    target: Ints
    density: Piecewise
    delay: Floats
    mass: Floats
    jumps: Floats


class RenewalFunction:
    """V (entries, columns), found as far as it is asked for, and accurate from the time `early` on.

    `forcing` maps times and nudged times to (times, entries, columns). `possible` (entries,
    columns) is false where V is always 0, and `amounts` (columns,) gives the size of each column.
    """

    def __init__(
        self,
        kernel: Kernel,
        forcing: Callable[[Floats, Floats], Floats],
        possible: Flags,
        amounts: Floats,
        early: float,
    ) -> None:
        self._kernel, self._forcing, self._early = kernel, forcing, early
        self._possible, self._least = possible[:, None], _UNSEEN * amounts + 1e-290
        entries, columns = possible.shape
        self._edges, self._solved = [0.0], np.empty((entries, 0, columns))
        self._noise: list[Floats] = []
        self._rough = [0.0]
        self._width, self._trials, self._work = early, 0, 0.0
        self._lock = threading.Lock()
        self._up_to_early = self._panel(early)
        self._first = np.abs(_BASIS @ self._up_to_early).max(axis=1)
        self._peak = self._first
        self._pieces: tuple[Piecewise, Floats] | None = None

    def up_to(self, time: float) -> tuple[Piecewise, Floats]:
        """V, flattened, on panels that reach past `time`, and by panel the size of its noise."""
        with self._lock:
            while self._edges[-1] <= time * (1 + 4 * _NUDGE):
                self._add_panel()
                self._pieces = None
            if self._pieces is None:
                count, (entries, _, columns) = len(self._edges) - 1, self._solved.shape
                by_panel = self._solved.reshape(entries, count, TERMS, columns)
                powers = by_panel.transpose(1, 0, 3, 2).reshape(count, -1, TERMS) @ TO_POWERS
                noise = np.array(self._noise).reshape(count, -1)
                self._pieces = Piecewise(np.array(self._edges), powers), noise
            return self._pieces

    def _add_panel(self) -> None:
        start, refused = self._edges[-1], 0
        is_rough = start == self._rough[-1]
        while True:
            end, is_cut = start + self._width, False
            if refused and len(self._kernel.jumps):
                # V is rough where a rough time is followed by one of the kernel's jumps.
                cuts = (np.array(self._rough)[:, None] + self._kernel.jumps).ravel()
                cuts = cuts[(cuts > start * (1 + _NARROWEST)) & (cuts < start + 4 * self._width)]
                if len(cuts) and (refused == 1 or cuts.min() <= end):
                    end, is_cut = cuts.min(), True
            is_known = start == 0 and end == self._early
            coefficients = self._up_to_early if is_known else self._panel(end)
            floor = self._least + (self._first if end <= self._early else _DECAYED * self._peak)
            # On a narrow panel the times themselves are rounded, which no polynomial can follow.
            size, error = _size_and_error(coefficients, floor, _ROUNDING * end / (end - start))
            excess = error / _TOLERANCE
            factor = 0.9 * max(excess, 1e-9) ** (-1 / (TERMS - 2))
            if excess <= 1 or end - start <= _NARROWEST * end:
                break
            refused += 1
            shrink = 1 / 32 if is_rough and refused > 2 else min(max(factor, 0.25), 0.8)
            self._width = max(min(self._width, end - start) * shrink, _NARROWEST * start / 2)
        if is_cut:
            self._rough.append(end)
        else:
            self._width *= min(max(factor, 0.8), 4.0) * (1 + self._width / end) ** 0.5
        self._edges.append(end)
        self._solved = np.concatenate([self._solved, coefficients], axis=1)
        self._noise.append(np.zeros_like(size) if end <= self._early else 20 * _TOLERANCE * floor)
        self._peak = np.maximum(self._peak, size)

    def _panel(self, end: float) -> Floats:
        """The Legendre coefficients (entries, TERMS, columns) on a next panel that ends there."""
        kernel, start, (entries, known, columns) = self._kernel, self._edges[-1], self._solved.shape
        self._trials += 1
        self._work += len(kernel.source) * known * TERMS * (columns + 4) + (entries * TERMS) ** 3
        if self._trials > _MOST_TRIALS or self._work > _MOST_WORK:
            raise NotExact("the renewal equations did not reach their tolerance in the time asked")
        times = (start + end) / 2 + (end - start) / 2 * _LOBATTO
        times[0], times[-1] = start, end
        nudged = times + _NUDGE * end * _INWARDS
        edges = np.array([*self._edges, end])
        moments = legendre_moments(*kernel.density, kernel.delay, kernel.mass, edges, times, nudged)
        past = moments[:, :, :known] @ self._solved.take(kernel.target, axis=0)
        forcing = self._forcing(times, nudged)
        matrix, right = _collocation_equations(kernel.source, kernel.target, moments, past, forcing)
        try:
            solved = np.linalg.solve(matrix, right)
        except np.linalg.LinAlgError:
            raise NotExact("events that take no time follow one another for ever") from None
        return solved.reshape(entries, TERMS, columns) * self._possible


@kernel
def _collocation_equations(
    source: Ints, target: Ints, moments: Floats, past: Floats, forcing: Floats
) -> tuple[Floats, Floats]:
    """The matrix and right-hand sides for the last panel, with a row for each entry and time.

    moments: (links, times, panels * TERMS). past: (links, times, columns), what the earlier panels
    add. forcing: (times, entries, columns).
    """
    entries, columns = forcing.shape[1:]
    size, known = entries * TERMS, moments.shape[2] - TERMS
    matrix, right = np.zeros((size, size)), np.zeros((size, columns))
    for j in range(TERMS):
        for entry in range(entries):
            for m in range(TERMS):
                matrix[entry * TERMS + j, entry * TERMS + m] = _BASIS[j, m]
            for column in range(columns):
                right[entry * TERMS + j, column] = forcing[j, entry, column]
        for link in range(len(source)):
            row = source[link] * TERMS + j
            for m in range(TERMS):
                matrix[row, target[link] * TERMS + m] -= moments[link, j, known + m]
            for column in range(columns):
                right[row, column] += past[link, j, column]
    return matrix, right


@kernel
def _size_and_error(coefficients: Floats, floor: Floats, rounding: float) -> tuple[Floats, float]:
    """The largest values on a panel (entries, columns), and the worst error relative to them.

    coefficients: (entries, TERMS, columns). Errors below `rounding` times the slope do not count.
    """
    size, worst = np.zeros_like(floor), 0.0
    for entry in range(len(size)):
        for column in range(size.shape[1]):
            own = coefficients[entry, :, column]
            for j in range(TERMS):
                value = 0.0
                for m in range(TERMS):
                    value += _BASIS[j, m] * own[m]
                size[entry, column] = max(size[entry, column], abs(value))
            error = abs(own[-1]) + abs(own[-2]) - rounding * abs(own[1])
            error /= size[entry, column] + floor[entry, column]
            worst = max(worst, error) if error == error else np.inf
    return size, worst
