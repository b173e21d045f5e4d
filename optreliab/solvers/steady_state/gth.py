"""Stationary averages by GTH elimination (Grassmann, Taksar and Heyman, 1985).

Each pivot is the sum of the rates that leave a state, never a difference, so every probability
keeps its relative accuracy however stiff the chain.
"""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from optreliab._compiled import LANES, NEXT, Floats, Ints, in_place_kernel
from optreliab.solvers.steady_state import simd as v
from optreliab.solvers.steady_state.gth_adjoint import reverse
from optreliab.solvers.steady_state.high_precision import (
    DIGITS,
    as_decimals,
    many_digits,
    uncompiled,
)
from optreliab.solvers.steady_state.ordering import plan, spans
from optreliab.statespace.chain import Chain, Terms, joined
from optreliab.tape.forward import padded

# Inside this range no sum of products of a share and a reward can overflow or lose digits.
_SMALLEST, _LARGEST = 1e-280, 1e150
_MAX_LANE_BYTES, _MOST_ENTRIES_KEPT = 2**28, 2000
_SHORT_CHAIN, _LITTLE_WORK = 200, 2000
_MAX_DECIMAL_WORK = 300_000
_ROUNDING = 1e-14

Pull = Callable[[Floats, Floats], float]
"""A pullback: given weights for the results, adds the gradient of their weighted sum to an array
by register. Returns a bound on the rounding error of a derivative times its register."""


class Elimination:
    """Stationary average rewards in each closed class of a chain that has no transient states.

    `part` numbers each state's class. With `per`, an average is taken per unit of time in that one
    state, and not of total time. The chain has no self-loops. Raises `TooDense` if the elimination
    needs more than `limit` updates.
    """

    def __init__(self, chain: Chain, part: Ints, rewards: list[Terms], per: int | None, limit: int):
        rank = part.astype(np.int64)
        if per is not None:
            rank[per] += 1
        factors = plan(chain, rank, limit)
        rows = spans(part, part.max() + 1).astype(np.int64)
        parts = np.stack([rows[:-1], rows[:-1] if per is None else rows[1:] - 1, rows[1:]], axis=1)
        self._shape = len(parts), len(rewards)
        rates, terms = chain.rates, joined(rewards)
        which = np.repeat(np.arange(len(rewards)), [len(reward.state) for reward in rewards])
        sums = part[terms.state].astype(np.int64) * len(rewards) + which
        term_rows = factors.position[terms.state]
        self._arrays = (
            *(
                factors.start,
                factors.diagonal,
                factors.column,
                factors.first_inflow,
                factors.inflows,
            ),
            *_indexed(np.argsort(factors.slot, kind="stable"), factors.slot, rates),
            spans(sums, len(parts) * len(rewards)),
            *_indexed(np.lexsort((term_rows, sums)), term_rows, terms),
            parts,
        )
        self._entries = len(factors.column) + 3 * chain.size
        self._sizes = len(factors.column), chain.size
        self._work = factors.updates + self._entries
        self._long = chain.size > _SHORT_CHAIN
        # For little work, idle lanes cost less than compiling a kernel for single designs would.
        self._fewest_for_lanes = 4 if self._long else 1 if self._work <= _LITTLE_WORK else 2

    def __call__(self, registers: Floats, count: int) -> Floats:
        """An array (parts, rewards, count), for the first `count` columns of `registers`.

        Doubles are tried first, with wide (extended-exponent) probabilities if the chain is long. A
        design that comes near overflow or underflow is solved again with wide numbers throughout.
        """
        results, safe, _ = self._solve(registers, count, False, self._long)
        if not safe:
            unsafe = np.flatnonzero(results[-1, :count] == 0)
            again = np.ascontiguousarray(registers[:, np.resize(unsafe, padded(len(unsafe)))])
            results[:, unsafe] = self._solve(again, len(unsafe), True, True)[0][:, : len(unsafe)]
        return results[:-1, :count].reshape(*self._shape, count)

    def _solve(
        self, registers: Floats, count: int, wide: bool, wide_states: bool
    ) -> tuple[Floats, bool, tuple[Any, ...]]:
        """The results, whether all stayed in range, and the workspace."""
        fits = self._entries * 16 * LANES <= _MAX_LANE_BYTES
        width = LANES if fits and count >= self._fewest_for_lanes else 1
        if registers.shape[1] < width:
            registers = registers.repeat(width, axis=1)
        make = _kept_workspace if self._entries <= _MOST_ENTRIES_KEPT else _workspace
        work = make(*self._sizes, width, wide, wide_states, threading.get_ident())
        results = np.empty((self._shape[0] * self._shape[1] + 1, registers.shape[1]))
        return results, _averages(*self._arrays, registers, count, *work, results), work

    def linearized(self, registers: Floats, precise: bool) -> tuple[Floats, Pull]:
        """The averages (parts, rewards) of one design, and their pullback.

        If `precise`, and the chain is small enough, both use many more digits than a double has.
        """
        if precise and self._work <= _MAX_DECIMAL_WORK:
            return self._in_decimals(registers)
        results, safe, work = self._solve(registers, 1, False, self._long)
        if not safe:
            results, _, work = self._solve(registers, 1, True, True)
        factors, mass, share = map(v.first_lane, work[:3])
        kept = *self._arrays, registers, factors, mass, share.view(float), work[3].copy()

        def pull(weights: Floats, adjoints: Floats) -> float:
            scratch = np.zeros(len(factors)), np.zeros(len(mass))
            return _ROUNDING * reverse(*kept, weights.ravel(), *scratch, adjoints)

        return results[:-1, 0].reshape(self._shape), pull

    def _in_decimals(self, registers: Floats) -> tuple[Floats, Pull]:
        arrays = [as_decimals(array) if array.dtype == float else array for array in self._arrays]
        table = as_decimals(registers)
        entries, size = self._sizes
        kept = *(np.empty(n, object) for n in (entries, size, size)), np.empty(size, np.uint32)
        results = np.empty((self._shape[0] * self._shape[1] + 1, 1))
        with many_digits():
            uncompiled(_averages)(*arrays, table, 1, *kept, np.empty((2, 1)), results)

        def pull(weights: Floats, adjoints: Floats) -> float:
            *scratch, exact = (as_decimals(np.zeros(n)) for n in (*self._sizes, len(adjoints)))
            with many_digits():
                gross = uncompiled(reverse)(
                    *arrays, table, *kept, as_decimals(weights.ravel()), *scratch, exact
                )
                noise = gross.scaleb(10 - DIGITS)
                adjoints += [
                    float(x) if abs(x * (r or 1)) > noise else 0.0
                    for x, r in zip(exact, table[:, 0], strict=True)
                ]
            return 0.0

        return results[:-1].reshape(self._shape), pull


def _workspace(
    entries: int, size: int, width: int, wide: bool, wide_states: bool, thread: int
) -> tuple[Any, Any, Any, Ints, Floats]:
    """Arrays for `_averages` in one `thread`: factors, masses and shares, and two for scratch."""
    return (
        v.empty(entries, width, wide),
        v.empty(size, width, wide_states),
        v.empty(size, width, False),
        np.empty(size, np.uint32),
        np.empty((2, width)),
    )


_kept_workspace = lru_cache(32)(_workspace)


def _indexed(order: Ints, place: Ints, terms: Terms) -> tuple[Ints, Floats]:
    index = np.stack([place[order], terms.register[order]], axis=1)
    return index.astype(np.uint32), terms.coefficient[order]


@in_place_kernel
def _averages(
    start: Ints,
    diagonal: Ints,
    column: Ints,
    first_inflow: Ints,
    inflows: Ints,
    rate_index: Ints,
    rate_coefficient: Floats,
    first_term: Ints,
    term_index: Ints,
    term_coefficient: Floats,
    parts: Ints,
    registers: Floats,
    count: int,
    factors: Any,
    mass: Any,
    share: Any,
    slot_of: Ints,
    extremes: Floats,
    results: Floats,
) -> bool:
    """Solve `count` designs, a block of lanes at a time. Returns whether all stayed in range.

    start to inflows: a `Plan`. rate_index: (rates, 2) slot and register, by slot.
    first_term: (parts * rewards + 1,) spans of term_index: (terms, 2) row and register.
    parts: (parts, 3) a part's first row, the first row that counts as time, and its end.
    registers: (registers, designs). results: (parts * rewards + 1, designs); the last row is 1
    for a design that stayed in range, else 0. The rest is from `_workspace`, and is
    left with the last block's factors, masses and shares.
    """
    size, width = len(diagonal), v.width_of(share)
    rewards = (len(first_term) - 1) // len(parts)
    all_safe = True
    for lane in range(0, count, width):
        low = high = v.one(share)
        t = np.uint64(0)
        # Row by row, reroute the flow into each eliminated state to where that state leads.
        # Left of the diagonal the factors are rates; on it, a sojourn; right of it, chances.
        for i in range(size):
            p = np.uint64(start[i])
            middle, end = np.uint64(diagonal[i]), np.uint64(start[i + 1])
            for s in range(p, end):
                slot_of[column[s]] = s
                rate = v.zero(factors)
                while t < len(rate_index) and rate_index[t, 0] == s:
                    given = v.fetch(factors, rate_coefficient[t], registers, rate_index[t, 1], lane)
                    rate = v.add(rate, given)
                    t += NEXT
                v.store(factors, s, rate)
            while p < middle:
                inflow, k = v.load(factors, p), column[p]
                low, high = v.lowest(low, inflow), v.highest(high, inflow)
                q, last = diagonal[k] + NEXT, start[k + NEXT]
                while q < last:
                    s = slot_of[column[q]]
                    rerouted = v.multiply(inflow, v.load(factors, q))
                    v.store(factors, s, v.add(v.load(factors, s), rerouted))
                    q += NEXT
                p += NEXT
            if middle + NEXT == end:
                continue
            outflow = v.load(factors, middle + NEXT)
            for q in range(middle + NEXT + NEXT, end):
                outflow = v.add(outflow, v.load(factors, q))
            sojourn = v.divide(v.one(factors), outflow)
            v.store(factors, middle, sojourn)
            high = v.highest(high, outflow)
            for q in range(middle + NEXT, end):
                rate = v.load(factors, q)
                chance = v.multiply(rate, sojourn)
                v.store(factors, q, chance)
                low = v.lowest(v.lowest(low, rate), chance)
        for part in range(len(parts)):
            first, timed, root = parts[part, 0], parts[part, 1], parts[part, 2] - 1
            unit = v.one(mass)
            v.store(mass, root, unit)
            for i in range(root - 1, first - 1, -1):
                row = np.uint64(i)
                q, last = np.uint64(first_inflow[row]), first_inflow[row + NEXT]
                arriving = v.multiply(v.load(mass, inflows[q, 0]), v.load(factors, inflows[q, 1]))
                while q + NEXT < last:
                    q += NEXT
                    flow = v.multiply(v.load(mass, inflows[q, 0]), v.load(factors, inflows[q, 1]))
                    arriving = v.add(arriving, flow)
                here = v.multiply(arriving, v.load(factors, diagonal[row]))
                v.store(mass, row, here)
                low, high = v.lowest(v.lowest(low, arriving), here), v.highest(high, here)
                if i >= timed:
                    unit = v.larger_unit(unit, here)
            # Summed in the order of the rewards, so that no probability can exceed 1.
            time = v.zero(share)
            for i in range(first, root + 1):
                v.store(share, i, v.narrow(v.load(mass, i), unit))
                if i >= timed:
                    time = v.add(time, v.load(share, i))
            for r in range(part * rewards, (part + 1) * rewards):
                earned = v.zero(share)
                for q in range(np.uint64(first_term[r]), np.uint64(first_term[r + 1])):
                    amount = v.fetch(share, term_coefficient[q], registers, term_index[q, 1], lane)
                    earned = v.add(earned, v.multiply(amount, v.load(share, term_index[q, 0])))
                v.deposit(results, r, lane, v.divide(earned, time))
        v.deposit(extremes, 0, 0, low)
        v.deposit(extremes, 1, 0, high)
        for j in range(width):
            safe = extremes[0, j] > _SMALLEST and extremes[1, j] < _LARGEST
            results[-1, lane + j] = 1.0 if safe else 0.0
            all_safe &= safe
    return all_safe
