"""Just-in-time compilation with numba: the decorators for kernels, and their array types.

Nothing here imports numba until a kernel has to run as machine code. `kernels` decides when that
is, `interpreter` runs a kernel's source until then, and `compiler` hands it to numba's `pipeline`.
`cache` keeps the machine code on disk, under a `fingerprint` of all that went into it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from optreliab._arrays import Flags, Floats, Ints
from optreliab._compiled.interpreter import elementwise
from optreliab._compiled.kernels import Kernel, expect_many_calls
from optreliab._compiled.linking import Routine

__all__ = [
    "LANES",
    "NEXT",
    "Flags",
    "Floats",
    "Ints",
    "elementwise",
    "expect_many_calls",
    "in_place_kernel",
    "in_place_part",
    "inlined",
    "kernel",
    "merged",
    "part",
    "tiered_kernel",
]

LANES = 16
"""How many designs a kernel carries side by side in vector registers."""

NEXT = np.uint64(1)
"""Adding this keeps an index unsigned, which spares a loop numba's test for negative ones."""

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile on first call, and keep the machine code on disk if there is a place for it.

    Kernels are serial and release the GIL: numba's own `parallel=True` is not safe under
    threads or `fork`.
    """
    return cast(_F, Kernel(function, tiered=False))


def tiered_kernel(function: _F) -> _F:
    """A `kernel` that runs as plain Python until it has done enough work to be worth compiling.

    Both ways must give the same bits. `interpreter` lists what that asks of the source.
    """
    return cast(_F, Kernel(function, tiered=True))


def in_place_kernel(function: _F) -> _F:
    """A `tiered_kernel` that makes no array, nor calls what does. It compiles much sooner."""
    return cast(_F, Kernel(function, tiered=True, in_place=True))


def inlined(function: _F) -> _F:
    """Compile a small function into each kernel that calls it, to save passing its arrays."""
    return cast(_F, Routine(function, forceinline=True, no_cpython_wrapper=True, _nrt=False))


def part(function: _F) -> _F:
    """Compile a function that only kernels call. Without a Python wrapper it compiles faster."""
    return cast(_F, Routine(function, no_cpython_wrapper=True))


def in_place_part(function: _F) -> _F:
    """A `part` under the same rules as an `in_place_kernel`."""
    return cast(_F, Routine(function, in_place=True, no_cpython_wrapper=True))


def merged(function: _F) -> _F:
    """Inline a large function into its one caller, so that it is optimised only once."""
    return cast(_F, Routine(function, inline="always"))
