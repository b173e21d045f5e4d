"""Uniformisation with steady-state detection, for large chains that converge early.

Let v be a reward's mean after n jumps, by starting state. Once v is nearly constant, it stays
between its least and greatest entries. Once each jump scales v by nearly one factor, it stays
between the powers of the least and greatest factors (the Collatz-Wielandt bounds). In either case
the remaining terms are known without computing them.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import exprel, hyp1f1

from optreliab._compiled import NEXT, Floats, Ints, kernel
from optreliab.solvers.transient.timed_reward import TimedReward
from optreliab.statespace.chain import Chain

_TOLERANCE = 1e-9
_MAX_WORK = 1e11
_MAX_JUMPS = 1e11
_CHECK_EVERY = 200


def by_steady_state_detection(
    chain: Chain, rates: Floats, initial: Floats, rewards: Sequence[TimedReward]
) -> list[Floats | None]:
    """Each reward's values, or None if it is too slow to converge. All share one pass."""
    source, target = chain.rates.state, chain.target
    outflow = np.bincount(source, rates, chain.size)
    # A rate above the largest outflow makes the jump chain aperiodic.
    rate = 1.02 * outflow.max()
    jumps = csr_array(
        csr_array((rates / rate, (source, target)), (chain.size,) * 2)
        + diags_array(1 - outflow / rate)
    )
    # For a reward that never falls, like having reached a goal, iterate on its increments.
    rises = [each.amounts[target] - each.amounts[source] for each in rewards]
    rising = [bool((rise >= 0).all()) for rise in rises]
    columns = [
        np.bincount(source, rates / rate * rise, chain.size) if is_rising else each.amounts
        for each, rise, is_rising in zip(rewards, rises, rising, strict=True)
    ]
    del rises
    means = rate * np.array([each.times.max() for each in rewards])
    settled = _follow(jumps, initial, np.stack(columns, axis=1), means + 12 * np.sqrt(means) + 200)
    results: list[Floats | None] = [None] * len(rewards)
    for index, (head, decay) in settled.items():
        (amounts, times, averaged), is_rising = rewards[index], rising[index]
        mixtures = [_poisson_mixture(head, decay, rate * t, is_rising, averaged) for t in times]
        results[index] = np.array(mixtures) + is_rising * (initial @ amounts)
    return results


def _follow(
    jumps: csr_array, initial: Floats, columns: Floats, needed: Floats
) -> dict[int, tuple[Floats, float]]:
    """Apply `jumps` to each column until it settles, or for its `needed` number of jumps.

    For each that does so in time: its mean under `initial` after each jump, and its later decay.
    """
    starts, active = np.flatnonzero(initial), np.flatnonzero(needed <= _MAX_JUMPS)
    matrix = jumps.indptr.astype(np.uint32), jumps.indices.astype(np.uint32), jumps.data
    heads: dict[int, list[Floats]] = {index: [] for index in active.tolist()}
    v, settled = np.ascontiguousarray(columns[:, active], float), {}
    for done in range(0, int(_MAX_WORK / (jumps.nnz + len(initial))), _CHECK_EVERY):
        if not len(active):
            break
        means = np.zeros((_CHECK_EVERY if done else 1, len(active)))
        before, v = _jump(*matrix, starts, initial, v, means)
        for k, index in enumerate(active.tolist()):
            heads[index].append(means[:, k])
            left = needed[index] - done
            decay = _decay(before[:, k], v[:, k], left) if left > 0 else 0.0
            if decay is not None:
                settled[index] = np.concatenate(heads[index]), decay
        going = ~np.isin(active, list(settled))
        active, v = active[going], np.ascontiguousarray(v[:, going])
    return settled


@kernel
def _jump(
    first: Ints,
    target: Ints,
    chance: Floats,
    starts: Ints,
    initial: Floats,
    v: Floats,
    means: Floats,
) -> tuple[Floats, Floats]:
    """Multiply `v` (states, columns) by the jump matrix, once for each row of `means`.

    first, target, chance: the matrix by rows. means: (jumps, columns) gets each column's mean
    under `initial` before each jump. Returns `v` before and after the last, and overwrites it.
    """
    other, width = np.empty_like(v), np.uint64(v.shape[1])
    for step in range(len(means)):
        for state in starts:
            for k in range(width):
                means[step, k] += initial[state] * v[state, k]
        # Two columns share each reading of the matrix, and take little longer than one.
        for k in range(np.uint64(1), width, np.uint64(2)):
            for i in range(len(v)):
                left = right = 0.0
                t, last = np.uint64(first[i]), first[i + 1]
                while t < last:
                    left += chance[t] * v[target[t], k - NEXT]
                    right += chance[t] * v[target[t], k]
                    t += NEXT
                other[i, k - NEXT], other[i, k] = left, right
        for i in range(len(v) if width % 2 else 0):
            total, t, last = 0.0, np.uint64(first[i]), first[i + 1]
            while t < last:
                total += chance[t] * v[target[t], width - NEXT]
                t += NEXT
            other[i, width - NEXT] = total
        v, other = other, v
    return other, v


def _decay(v: Floats, following: Floats, jumps_left: float) -> float | None:
    """The share of v that is lost at each jump from now on, if that is known well enough."""
    if np.ptp(v) <= _TOLERANCE * np.abs(v).min():
        return 0.0
    live = v > 0
    if (v < 0).any() or following[~live].any():
        return None
    lost = 1 - following[live] / v[live]
    # The error can grow only until v underflows, after about 700 / lost jumps.
    horizon = min(jumps_left, 700 / max(lost.min(), 1e-300))
    return (
        max(float(np.median(lost)), 0.0) if (np.ptp(lost) + 2e-16) * horizon <= _TOLERANCE else None
    )


def _poisson_mixture(
    head: Floats, decay: float, mean: float, rising: bool, averaged: bool
) -> float:
    """The Poisson mixture of the sequence that starts as `head` and goes on by `decay`."""
    reach = 12 * np.sqrt(mean) + 200
    n = np.arange(max(int(mean - reach), 0), int(mean + reach))
    with np.errstate(divide="ignore"):
        logs = np.append(0, np.cumsum(np.log(mean / n[1:])))
    weights = np.exp(logs - logs.max())
    # The value after n jumps sums the rises before it, and an average sums the values up to it.
    values = _repeated_sum(head, decay, n - rising, rising + averaged)
    return float(weights @ (values / (n + 1) if averaged else values) / weights.sum())


def _repeated_sum(head: Floats, decay: float, n: Ints, order: int) -> Floats:
    """Term `n` of the sequence after it is summed `order` times. Term -1 is 0."""
    last, beyond = len(head) - 1, np.maximum(n - len(head) + 1, 0.0)
    once = np.cumsum(head)
    table = np.append([head, once, np.cumsum(once)][order], 0)[np.minimum(n, last)]
    step = -np.log1p(-min(decay, 1 - 1e-16))
    if order == 0:
        return table * np.exp(-step * beyond)
    tail = head[last] * (1 - decay)
    if order == 1:
        return table + tail * beyond * exprel(-step * beyond) / exprel(-step)
    # The sum over k of (beyond - k) (1 - decay)^k, in a form that does not cancel.
    x = step * (beyond + 1)
    ramp = (
        (beyond + 1) * ((beyond + 1) * _exprel2(x) - _exprel2(np.array(step))) / exprel(-step) ** 2
    )
    return table + beyond * once[last] + tail * ramp


def _exprel2(x: Floats) -> Floats:
    """(exp(-x) - 1 + x) / x²."""
    return hyp1f1(1, 3, -x) / 2
