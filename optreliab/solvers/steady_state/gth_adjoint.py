"""The adjoint (reverse-mode derivative) of GTH elimination: all rates' derivatives in one pass.

Each adjoint is taken with respect to a number's logarithm, as an elasticity is. Every step then
passes on a fraction of its adjoint, so nothing can overflow.
"""

from typing import Any

import numpy as np

from optreliab._compiled import NEXT, Floats, Ints, in_place_kernel
from optreliab.solvers.steady_state import simd as v


@in_place_kernel
def reverse(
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
    factors: Any,
    mass: Any,
    share: Floats,
    slot_of: Ints,
    weights: Floats,
    entry: Floats,
    state: Floats,
    adjoints: Floats,
) -> float:
    """Add to `adjoints` (registers,) the derivatives of the sum of `weights` times the averages.

    The arrays up to `slot_of` are as `gth` left them for one design. weights: (parts * rewards,).
    entry: (factors,) and state: (states,) are scratch, and start as zeros. Returns the gross size
    of the elasticities, which sets their rounding error.
    """
    size, rewards = len(diagonal), len(weights) // len(parts)
    gross = state[0]
    for part in range(len(parts)):
        first, timed, end = parts[part, 0], parts[part, 1], parts[part, 2]
        time = mean = rest = gross * 0
        for i in range(timed, end):
            time += share[i]
        for r in range(part * rewards, (part + 1) * rewards):
            weight = weights[r] / time
            for n in range(first_term[r], first_term[r + 1] if weight != 0 else 0):
                row, register = term_index[n, 0], term_index[n, 1]
                state[row] += weight * term_coefficient[n] * registers[register, 0]
                adjoints[register] += weight * term_coefficient[n] * share[row]
        if timed == first:
            # The mean is taken off in two steps, the second for the rounding of the first.
            for i in range(first, end):
                mean += share[i] * state[i]
            mean /= time
            for i in range(first, end):
                rest += share[i] * (state[i] - mean)
            rest /= time
        for i in range(first, end):
            state[i] = share[i] * (state[i] - mean - rest)
            gross += abs(state[i])
    for k in range(size):
        q, last = np.uint64(first_inflow[k]), first_inflow[k + 1]
        entry[diagonal[k]] = whole = state[k]
        alone = q + NEXT == last
        while q < last:
            row, slot, passed = inflows[q, 0], inflows[q, 1], whole
            if not alone:
                flow = v.multiply(v.load(mass, row), v.load(factors, slot))
                passed *= v.fraction(
                    v.multiply(flow, v.load(factors, diagonal[k])), v.load(mass, k)
                )
            state[row] += passed
            entry[slot] += passed
            q += NEXT
    t = len(rate_index)
    for i in range(size - 1, -1, -1):
        low, middle, high = np.uint64(start[i]), np.uint64(diagonal[i]), np.uint64(start[i + 1])
        sojourn = v.load(factors, middle) if middle + NEXT < high else v.one(factors)
        leaving = entry[middle]
        for s in range(middle + NEXT, high):
            leaving += entry[s]
        for s in range(middle + NEXT, high):
            entry[s] -= leaving * v.fraction(v.load(factors, s), v.one(factors))
        for s in range(low, high):
            slot_of[column[s]] = s
        # An entry right of the diagonal now holds a chance: its rate times the sojourn.
        p = middle
        while p > low:
            p -= NEXT
            inflow, k = v.load(factors, p), column[p]
            q, last = diagonal[k] + NEXT, start[k + NEXT]
            while q < last:
                s = slot_of[column[q]]
                if s != middle:
                    piece = v.multiply(inflow, v.load(factors, q))
                    piece = v.multiply(piece, sojourn) if s > middle else piece
                    passed = entry[s] * v.fraction(piece, v.load(factors, s))
                    entry[p] += passed
                    entry[q] += passed
                q += NEXT
        while t and rate_index[t - 1, 0] >= low:
            t -= 1
            s, register = rate_index[t, 0], rate_index[t, 1]
            piece = v.fetch(factors, rate_coefficient[t], registers, register, 0)
            piece = v.multiply(piece, sojourn) if s > middle else piece
            adjoints[register] += (
                entry[s] * v.fraction(piece, v.load(factors, s)) / registers[register, 0]
            )
    return gross
