"""The times at which a solver's answers jump or turn sharply, for integrals and curves.

A quadrature rule can step over a short outage without seeing it. So it first asks for its integrand
at the last time, while `collected` is active, and every solver on the way reports its breakpoints.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from optreliab._arrays import Floats
from optreliab.solvers.calendars.schedule import first_of_each_instant
from optreliab.solvers.exactness import NotExact

_found: ContextVar[tuple[list[Floats], bool] | None] = ContextVar("breakpoints", default=None)


@contextmanager
def collected(complete: bool = True) -> Iterator[list[Floats]]:
    """A list that gains the breakpoints of every solver that this thread calls in the block.

    If it must be `complete`, a solver that cannot list its own gives no exact answer.
    """
    found: list[Floats] = []
    token = _found.set((found, complete))
    try:
        yield found
    finally:
        _found.reset(token)


def in_order(found: list[Floats]) -> Floats:
    """The breakpoints that were collected, with each instant once."""
    times = np.sort(np.concatenate([[], *found]))
    return times[first_of_each_instant(times)]


def report(breakpoints: Callable[[], Floats]) -> None:
    """Call `breakpoints` and keep the result, if they are being collected."""
    if (collecting := _found.get()) is None:
        return
    found, complete = collecting
    try:
        found.append(breakpoints())
    except NotExact:
        if complete:
            raise
