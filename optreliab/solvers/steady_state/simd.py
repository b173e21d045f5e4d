"""The numbers of the GTH kernels: vectors with one design in each lane, plain or wide.

An array's dtype, from `kind`, says which numbers it holds and for how many designs. These functions
serve a kernel while it is interpreted. Compiled, it calls those of the same names in
`simd_intrinsics`. Both take their arithmetic from `wide_numbers`.
"""

import operator
from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np

from optreliab._compiled import Floats
from optreliab._compiled.interpreter import charge
from optreliab.solvers.steady_state.wide_numbers import Arithmetic, Pair

COMPILED_AS = "optreliab.solvers.steady_state.simd_intrinsics"

# What a `store` and the arithmetic before it cost the interpreter.
_PLAIN_STEPS, _WIDE_STEPS = 10, 50
_CACHE_LINE = 64


def _compare(comparison: str, x: Any, y: Any) -> Any:
    return x < y if comparison == "<" else x > y


class _InNumPy(Arithmetic):
    doubles, longs = np.float64, np.int64
    b = SimpleNamespace(
        fadd=operator.add,
        fmul=operator.mul,
        fdiv=operator.truediv,
        fneg=operator.neg,
        add=operator.add,
        sub=operator.sub,
        and_=operator.and_,
        or_=operator.or_,
        shl=operator.lshift,
        lshr=lambda x, bits: (x.view(np.uint64) >> bits.view(np.uint64)).view(np.int64),
        bitcast=lambda x, dtype: x.view(dtype),
        select=np.where,
        icmp_signed=_compare,
        fcmp_ordered=_compare,
    )

    def constant(self, value: float) -> Any:
        return np.array([value], np.int64 if isinstance(value, int) else np.float64)


_NUMPY = _InNumPy()
add, multiply, divide = _NUMPY.add, _NUMPY.multiply, _NUMPY.divide
larger_unit, narrow = _NUMPY.larger_unit, _NUMPY.narrow
lowest, highest = _NUMPY.lowest, _NUMPY.highest


@cache
def kind(width: int, wide: bool) -> Any:
    """The dtype of the arrays that hold such numbers."""
    fields = [("mantissa", "f8", (width,)), ("exponent", "i8", (width,))]
    return np.dtype(fields if wide else fields[:1])


def empty(count: int, width: int, wide: bool) -> Any:
    """An array of numbers. It starts at a cache line, so that no vector is split between two."""
    dtype = kind(width, wide)
    raw = np.empty(count * dtype.itemsize + _CACHE_LINE, np.uint8)
    return np.ndarray(count, dtype, raw, -raw.ctypes.data % _CACHE_LINE)


def first_lane(array: Any) -> Any:
    """A copy of the numbers of an array's first design, with one lane."""
    lanes = array.view(np.int64).reshape(len(array) * len(array.dtype), -1)
    return lanes[:, 0].copy().view(kind(1, _is_wide(array)))


def _is_wide(array: Any) -> bool:
    return len(array.dtype) == 2


@cache
def _in_every_lane(constant: Callable[[bool], Pair], dtype: Any) -> Pair:
    mantissa, exponent = constant(len(dtype) == 2)
    return mantissa.repeat(dtype[0].shape[0]), exponent


def width_of(array: Any) -> int:
    return array.dtype[0].shape[0]


def zero(array: Any) -> Pair:
    """Zero, of the kind that `array` holds."""
    return _in_every_lane(_NUMPY.zero, array.dtype)


def one(array: Any) -> Pair:
    return _in_every_lane(_NUMPY.one, array.dtype)


def load(array: Any, index: Any) -> Pair:
    exponent = array["exponent"][index].copy() if _is_wide(array) else None
    return array["mantissa"][index].copy(), exponent


def store(array: Any, index: Any, value: Pair) -> None:
    charge(_PLAIN_STEPS if value[1] is None else _WIDE_STEPS)
    array["mantissa"][index] = value[0]
    if value[1] is not None:
        array["exponent"][index] = value[1]


def fetch(like: Any, coefficient: float, table: Floats, row: Any, column: int) -> Pair:
    """`coefficient * table[row, column:]`, of the kind that `like` holds; positive if wide."""
    lanes = table[row, column : column + width_of(like)]
    return _NUMPY.term(np.array([coefficient]), lanes, _is_wide(like))


def deposit(table: Floats, row: int, column: int, value: Pair) -> None:
    """Write a plain number to `table[row, column:]`."""
    table[row, column : column + len(value[0])] = value[0]


def fraction(x: Pair, whole: Pair) -> Any:
    """`x / whole` as an ordinary float, for one design. It must not be far above 1."""
    charge(_PLAIN_STEPS if x[1] is None else _WIDE_STEPS)
    return _NUMPY.ratio(x, whole)[0]
