"""The subordinated chain: the Markov chain that runs between two regenerations.

During such a period, clocks race while exponential events move the chain. A fixed time is solved by
uniformisation, and random times by `quadrature`.
"""

import math

import numpy as np

from optreliab._compiled import Floats, Ints, inlined, merged
from optreliab.solvers import compiled_laws as laws
from optreliab.solvers.regenerative.quadrature import MOST_WORK, integrate
from optreliab.solvers.transient import uniformization as u
from optreliab.solvers.transient.uniformization import Jumps


@merged
def solve_period(
    jumps: Jumps, starts: Ints, codes: Ints, arguments: Floats, out: Floats, any_random: bool | None
) -> bool:
    """Fill `out` with the mean time in each state, and each clock's chance of firing there.

    out: (1 + clocks, starts, states), zeros at first. The chain's last state stands for all exits
    from the region. Of fixed times that tie, the first fires. Returns whether the tolerance was
    met. `any_random` is None if all times are fixed, so that numba need not compile the quadrature.
    """
    size = len(jumps.stay)
    start = np.zeros((len(starts), size))
    for row in range(len(starts)):
        start[row, starts[row]] = 1.0
    first_fixed, deadline, fixed_clocks = -1, math.inf, 0
    for k in range(len(codes)):
        if laws.IS_POINT_MASS[codes[k]]:
            fixed_clocks += 1
            if arguments[k, 0] < deadline:
                first_fixed, deadline = k, arguments[k, 0]
    if jumps.rate == 0 and size == 2 and _closed_form(codes, arguments, out):
        return True
    racing = fixed_clocks < len(codes) and deadline > 0
    if any_random is not None and racing and not integrate(jumps, start, codes, arguments, out):
        return False
    if first_fixed >= 0:
        if size == 2 and racing:
            start[0, 0] = math.exp(-jumps.rate * deadline)
        else:
            rungs, work = u.plan_steps(jumps, deadline, len(starts))
            if work > MOST_WORK:
                return False
            ladder = u.build_ladder(jumps, rungs, not racing)
            u.advance(jumps, ladder, start, out[0, :0] if racing else out[0], 0.0, deadline)
        survival = 1.0
        for k in range(len(codes) if racing else 0):
            survival *= laws.survival_and_density(codes, arguments, k, math.log(deadline))[0]
        u.add_scaled(out[1 + first_fixed], survival, start)
    return True


@inlined
def _closed_form(codes: Ints, arguments: Floats, out: Floats) -> bool:
    """Fill `out` for a lone state with no rates, if there is a closed form, and say if there is.

    There is for one clock, and for clocks whose cumulative hazards are (t / scale)^power with one
    power: each wins in proportion to its hazard, and the race has a hazard of the same form.
    """
    power, fastest = arguments[0, 0], 0
    if len(codes) == 1:
        out[0, 0, 0], out[1, 0, 0] = laws.mean(codes, arguments, fastest), 1.0
        return True
    for k in range(len(codes)):
        if not laws.HAS_POWER_HAZARD[codes[k]] or arguments[k, 0] != power:
            return False
        if arguments[k, 1] < arguments[fastest, 1]:
            fastest = k
    total = 0.0
    for k in range(len(codes)):
        out[1 + k, 0, 0] = (arguments[fastest, 1] / arguments[k, 1]) ** power
        total += out[1 + k, 0, 0]
    for k in range(len(codes)):
        out[1 + k, 0, 0] /= total
    out[0, 0, 0] = laws.mean(codes, arguments, fastest) * total ** (-1 / power)
    return True


@inlined
def is_possible(codes: Ints, arguments: Floats, layer: int) -> bool:
    """Whether a period can last any time (layer 0), or its clock `layer - 1` can fire first."""
    own, earliest = layer - 1, 0.0
    if layer and laws.EARLIEST[codes[own]] >= 0:
        earliest = arguments[own, laws.EARLIEST[codes[own]]]
    for k in range(len(codes)):
        if k != own and laws.LATEST[codes[k]] >= 0:
            latest = arguments[k, laws.LATEST[codes[k]]]
            both_fixed = laws.IS_POINT_MASS[codes[own]] & laws.IS_POINT_MASS[codes[k]]
            if latest < earliest or (latest == earliest and not (both_fixed and 0 <= own < k)):
                return False
    return True
