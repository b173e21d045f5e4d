"""The integrals of a period, by adaptive Gauss-Kronrod quadrature in log t.

With V(t) the chain's distribution and S the chance that no clock has fired, the time spent in each
state is ∫ S V dt, and the chance that clock k fires there is ∫ S V dF_k / S_k. Panels are halved
until every entry, however small, is relatively accurate.
"""

import math

import numpy as np

from optreliab._compiled import Floats, Ints, inlined, merged, part
from optreliab.solvers import compiled_laws as laws
from optreliab.solvers.gauss_kronrod import NODES, WEIGHTS
from optreliab.solvers.transient import uniformization as u
from optreliab.solvers.transient.uniformization import Jumps

# This bounds the error of the 10-point rule; that of the 21-point rule in use is far smaller.
TOLERANCE = 1e-9
_TAIL_TOLERANCE = 1e-12
_MOST_PANELS = 1500
MOST_WORK = 2e10
_UNDERFLOW = 1e-290
_MOST_TABULATED_JUMPS = 200.0
# Before the bulk the integrands rise like powers of t, so panels should narrow towards it.
_WIDE, _NEAR, _FIRST_SHARE = 7.0, 12.0, 0.7


@part
def breakpoints(rate: float, codes: Ints, arguments: Floats) -> tuple[Floats, float]:
    """The ascending values of log t where the first panels meet, and the latest end of the race.

    They are the clocks' landmarks, and the time scales of a chain uniformised at `rate`.
    """
    marks = np.empty(laws.LANDMARKS * len(codes) + 4)
    begin, end = math.inf, math.inf
    for k in range(len(codes)):
        landmarks = laws.landmarks(codes, arguments, k)
        for i in range(laws.LANDMARKS):
            marks[laws.LANDMARKS * k + i] = landmarks[1 + i]
        begin = min(begin, landmarks[0])
        if laws.LATEST[codes[k]] >= 0:
            end = min(end, math.log(arguments[k, laws.LATEST[codes[k]]]))
    if rate > 0:
        begin = min(begin, -math.log(rate) - 25)
    marks[-1] = begin
    marks[-4] = -math.log(rate) - 25 if rate > 0 else begin
    if marks[-4] < begin + _WIDE:
        marks[-4] = begin
    marks[-2] = -math.log(rate) if rate > 0 else begin
    marks[-3] = math.log(_MOST_TABULATED_JUMPS / rate) if rate > 0 else begin
    for i in range(1, len(marks)):
        while i and marks[i] < marks[i - 1]:
            marks[i], marks[i - 1] = marks[i - 1], marks[i]
            i -= 1
    return marks, end


@inlined
def early_chance(codes: Ints, arguments: Floats, clock: int, log_time: float) -> float:
    """The chance that a clock fires before a time that is no later than the first breakpoint.

    So early the density of log T is a power of t, and its integral is itself over that power.
    """
    step = max(1.0, -log_time / 100)
    density = laws.survival_and_density(codes, arguments, clock, log_time)[1]
    earlier = laws.survival_and_density(codes, arguments, clock, log_time - step)[1]
    return density * step / math.log(density / earlier) if density > earlier else 0.0


@part
def integrate(jumps: Jumps, start: Floats, codes: Ints, arguments: Floats, out: Floats) -> bool:
    """Add the integrals to `out`, as in `solve_period`. Returns whether they converged."""
    marks, end = breakpoints(jumps.rate, codes, arguments)
    rows, size = start.shape
    powers = np.empty((u.MOST_TERMS // 2, rows, size))
    for row in range(rows):
        for i in range(size):
            powers[0, row, i] = start[row, i]
    powers_known = np.ones(1, np.int64)
    ladder = np.empty((0, 0, 0, 0))
    edges = np.empty((_MOST_PANELS, 2))
    sums = np.empty((_MOST_PANELS, 2, len(out), rows, size))
    # Before the first mark the chain has not moved, and the clocks do not compete.
    u.add_scaled(out[0], math.exp(marks[0]), start)
    for k in range(len(codes)):
        chance = early_chance(codes, arguments, k, marks[0])
        u.add_scaled(out[1 + k], chance, start)
    head = out.copy()
    # Lay panels from left to right, until what remains is negligible.
    count, mark, low, width, bulk = 0, 0, marks[0], 1.0, _end_of_bulk(codes, arguments)
    while low < end:
        while mark < len(marks) and marks[mark] <= low:
            mark += 1
        high = min(end, marks[mark] if mark < len(marks) else low + max(width, 1.0))
        if high - low > _WIDE and bulk - _NEAR < high <= bulk:
            high = low + _FIRST_SHARE * (high - low)
        rungs, work = u.plan_steps(jumps, math.exp(high), 20 * rows)
        if size > 2 and jumps.rate * math.exp(high) > 1.01 * _MOST_TABULATED_JUMPS:
            if work > MOST_WORK:
                return False
            if rungs > len(ladder):
                ladder = u.build_ladder(jumps, rungs + 6, False)
        if count == _MOST_PANELS or high > 709:
            return False
        edges[count, 0], edges[count, 1] = low, high
        remaining = _integrate_panel(
            jumps, ladder, powers, powers_known, codes, arguments, low, high, sums[count]
        )
        for k in range(len(out)):
            u.add_scaled(out[k], 1.0, sums[count, 0, k])
        count, low, width = count + 1, high, high - low
        if remaining == 0 or (
            high >= bulk and not _exceeds(sums[count - 1, 0], out, _TAIL_TOLERANCE)
        ):
            break
    # Halve every panel whose error matters, until none does.
    while True:
        panels = count
        for p in range(panels):
            if _exceeds(sums[p, 1], out, TOLERANCE):
                if count == _MOST_PANELS:
                    return False
                middle = (edges[p, 0] + edges[p, 1]) / 2
                edges[count, 0], edges[count, 1], edges[p, 1] = middle, edges[p, 1], middle
                for q in (p, count):
                    _integrate_panel(
                        jumps,
                        ladder,
                        powers,
                        powers_known,
                        codes,
                        arguments,
                        edges[q, 0],
                        edges[q, 1],
                        sums[q],
                    )
                count += 1
        if count == panels:
            return True
        for k in range(len(out)):
            u.scale(out[k], 0.0)
            u.add_scaled(out[k], 1.0, head[k])
            for p in range(count):
                u.add_scaled(out[k], 1.0, sums[p, 0, k])


@part
def _end_of_bulk(codes: Ints, arguments: Floats) -> float:
    """A value of log t past every clock's last landmark and its mean."""
    last = -math.inf
    for k in range(len(codes)):
        last = max(last, laws.landmarks(codes, arguments, k)[-1])
        last = max(last, math.log(laws.mean(codes, arguments, k)))
    return last


@part
def _exceeds(errors: Floats, totals: Floats, tolerance: float) -> bool:
    """Whether any of `errors` is above `tolerance` times its total. Exits are not counted."""
    for k in range(len(totals)):
        for row in range(totals.shape[1]):
            for i in range(totals.shape[2] - 1):
                if not abs(errors[k, row, i]) <= tolerance * totals[k, row, i] + _UNDERFLOW:
                    return True
    return False


@part
def _integrate_panel(
    jumps: Jumps,
    ladder: Floats,
    powers: Floats,
    powers_known: Ints,
    codes: Ints,
    arguments: Floats,
    low: float,
    high: float,
    sums: Floats,
) -> float:
    """Fill `sums` (2, 1 + clocks, starts, states) with the integrals and their errors.

    `powers[j]` is the start after j jumps, for the first `powers_known[0]`; more are added.
    Returns the chance of still being in the period at the last node, or a bound on it.
    """
    clocks, size = len(codes), len(jumps.stay)
    factors, times, unfired = _at_nodes(codes, arguments, low, high)
    flat = sums.reshape(2 * (1 + clocks), -1)
    for r in range(len(flat)):
        for i in range(flat.shape[1]):
            flat[r, i] = 0.0
    weights = np.empty((len(flat), len(NODES)))
    for rule in range(2):
        for k in range(1 + clocks):
            r = rule * (1 + clocks) + k
            for m in range(len(NODES)):
                weights[r, m] = (high - low) * WEIGHTS[rule, m] * factors[k, m]
    if size == 2:
        stayed = np.empty(len(NODES))
        for m in range(len(NODES)):
            stayed[m] = math.exp(-jumps.rate * times[m]) if jumps.rate else 1.0
        for r in range(len(flat)):
            total = 0.0
            for m in range(len(NODES)):
                total += weights[r, m] * stayed[m]
            flat[r, 0] = total
        return unfired * stayed[-1]
    if jumps.rate * times[-1] <= 1.01 * _MOST_TABULATED_JUMPS:
        _from_powers(jumps, powers, powers_known, times, weights, flat)
        return unfired
    now, reached = powers[0].copy(), 0.0
    for m in range(len(NODES)):
        u.advance(jumps, ladder, now, now[:0], reached, times[m])
        reached = times[m]
        for r in range(len(flat)):
            u.add_scaled(flat[r : r + 1], weights[r, m], now.reshape(1, -1))
    inside = 0.0
    for row in range(len(now)):
        for i in range(size - 1):
            inside += now[row, i]
    return unfired * min(inside, 1.0)


@merged
def _at_nodes(
    codes: Ints, arguments: Floats, low: float, high: float
) -> tuple[Floats, Floats, float]:
    """What multiplies V in each integral (1 + clocks, nodes), the nodes' times, and the last S."""
    clocks = len(codes)
    factors, times = np.empty((1 + clocks, len(NODES))), np.empty(len(NODES))
    for m in range(len(NODES)):
        times[m] = math.exp(low + (high - low) * NODES[m])
        for k in range(1 + clocks):
            factors[k, m] = 1.0
    for k in range(clocks):
        if laws.IS_POINT_MASS[codes[k]]:
            for m in range(len(NODES)):
                factors[1 + k, m] = 0.0
            continue
        for m in range(len(NODES)):
            log_time = low + (high - low) * NODES[m]
            survival, density = laws.survival_and_density(codes, arguments, k, log_time)
            for other in range(1 + clocks):
                factors[other, m] *= density if other == 1 + k else survival
    unfired = factors[0, -1]
    for m in range(len(NODES)):
        factors[0, m] *= times[m]
    return factors, times, unfired


@part
def _from_powers(
    jumps: Jumps, powers: Floats, powers_known: Ints, times: Floats, weights: Floats, sums: Floats
) -> None:
    """Add weights (rules, nodes) · V(times) to sums (rules, entries), by uniformisation."""
    chances = np.empty(len(powers))
    terms = u.poisson(jumps.rate * times[-1], len(jumps.stay), chances)
    while powers_known[0] < terms:
        u.jump(jumps, powers[powers_known[0] - 1], powers[powers_known[0]])
        powers_known[0] += 1
    means, chance = np.empty(len(times)), np.empty(len(times))
    for m in range(len(times)):
        means[m] = jumps.rate * times[m]
        chance[m] = math.exp(-means[m])
    flat = powers.reshape(len(powers), -1)
    for j in range(terms):
        for r in range(len(sums)):
            mixed = 0.0
            for m in range(len(times)):
                mixed += weights[r, m] * chance[m]
            for i in range(flat.shape[1]):
                sums[r, i] += mixed * flat[j, i]
        share = 1 / (j + 1)
        for m in range(len(times)):
            chance[m] *= means[m] * share
