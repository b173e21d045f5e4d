"""Gauss-Seidel iteration on the balance equations, with Anderson acceleration.

See Walker and Ni, Anderson acceleration for fixed-point iterations (2011).
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from optreliab._compiled import NEXT, Floats, Ints, kernel

SWEEPS = 32
# Acceleration removes a few slow modes, but slows the early spread of probability.
_PLAIN_ROUNDS = 24
_MEMORY = 8


class Balance(NamedTuple):
    """The balance equations x[i] = sum of x[source] * ratio, over the transitions into state i.

    first: (states + 1,) offsets of each state's incoming transitions. ratio: a transition's rate
    divided by the total rate out of its target.
    """

    first: Ints
    source: Ints
    ratio: Floats


def rounds(
    balance: Balance,
    added: Floats,
    x: Floats,
    scale: Floats,
    normalize: Callable[[Floats], None] | None,
) -> Iterator[Floats]:
    """Successive iterates for x = inflow(x) + added, each after `SWEEPS` sweeps. Overwrites `x`.

    `scale` weighs the states' errors, and may change between rounds. With `normalize`, which
    works in place, the iterates stay positive.
    """

    def relax(x: Floats) -> Floats:
        _sweep(*balance, added, x)
        if normalize:
            normalize(x)
        return x

    for _ in range(_PLAIN_ROUNDS):
        yield relax(x)
    results, changes = np.empty((2, _MEMORY, len(x)))
    for done in count():
        slot, kept = done % _MEMORY, min(done + 1, _MEMORY)
        results[slot] = x
        yield relax(results[slot])
        np.subtract(results[slot], x, out=changes[slot])
        with np.errstate(all="ignore"):
            scaled = changes[:kept] / scale
            norms = np.linalg.norm(scaled, axis=1)
            gram = np.nan_to_num(scaled @ scaled.T / np.outer(norms, norms))
            weights = np.linalg.solve(gram + 1e-12 * np.eye(kept), 1 / norms) / norms
            weights /= weights.sum()
        x = weights @ results[:kept] if np.isfinite(weights).all() else results[slot].copy()
        if normalize:
            np.copyto(x, results[slot], where=x < 0.01 * results[slot])


@kernel
def _sweep(first: Ints, source: Ints, ratio: Floats, added: Floats, x: Floats) -> None:
    """Sweep in place. The first sweep goes backwards, since forward ones alone can cycle."""
    size = len(x)
    for sweep in range(SWEEPS):
        for k in range(size):
            i = np.uint64(k if sweep else size - 1 - k)
            total, t, last = added[i], np.uint64(first[i]), first[i + NEXT]
            while t < last:
                total += x[source[t]] * ratio[t]
                t += NEXT
            x[i] = total


@kernel
def imbalance(first: Ints, source: Ints, ratio: Floats, x: Floats) -> Floats:
    """The residual of the balance equations, x - inflow(x)."""
    result = np.empty(len(x))
    for i in range(len(x)):
        total, t, last = 0.0, np.uint64(first[i]), first[i + 1]
        while t < last:
            total += x[source[t]] * ratio[t]
            t += NEXT
        result[i] = x[i] - total
    return result
