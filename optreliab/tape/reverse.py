"""Reverse-mode automatic differentiation of a tape: the gradient for all inputs in one pass.

See Griewank and Walther, Evaluating Derivatives (2008).
"""

import math

import numpy as np

from optreliab._compiled import Floats, Ints, in_place_kernel, in_place_part
from optreliab.tape import forward as t


def pull_back(tape: t.Tape, registers: Floats, adjoints: Floats, inputs: int) -> Floats:
    """Derivatives (inputs,) from those with respect to the registers, at one design.

    NaN marks an input on a kink or a step, where there is no derivative. `adjoints` is overwritten.
    """
    result = np.zeros(inputs)
    _backward(tape.code, tape.scale, registers, adjoints, result)
    return result


@in_place_kernel
def _backward(code: Ints, scale: Floats, r: Floats, adjoints: Floats, result: Floats) -> None:
    for i in range(len(code) - 1, 0, -1):
        op, a, b, c = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        if adjoints[i] == 0:
            continue
        if op == t.INPUT:
            result[a] += adjoints[i]
        elif op == t.IF:
            adjoints[b if r[a] != 0 else c] += adjoints[i]
            # Visit the condition too: its derivative is 0, or NaN where its sides are equal.
            adjoints[a] += 1.0
        elif (op == t.AND) | (op == t.OR) | (op == t.NOT):
            adjoints[a] += 1.0
            adjoints[b] += 1.0
        else:
            by_a, by_b = _partials(op, r[a], r[b], r[i], scale[i])
            if by_a != 0:
                adjoints[a] += by_a * adjoints[i]
            if by_b != 0:
                adjoints[b] += by_b * adjoints[i]


@in_place_part
def _partials(op: int, x: float, y: float, result: float, scale: float) -> tuple[float, float]:
    """The derivatives of one instruction with respect to `x` and `y`; NaN at a kink."""
    if op == t.SCALE:
        return scale, 0.0
    if (op == t.ADD) | (op == t.SUBTRACT):
        return 1.0, 1.0 if op == t.ADD else -1.0
    if op == t.MULTIPLY:
        return y, x
    if op == t.DIVIDE:
        return 1 / y, -result / y
    if op == t.POWER:
        return (y * x ** (y - 1) if y != 0 else 0.0), (result * math.log(x) if x != 0 else 0.0)
    if op == t.EXP:
        return result, 0.0
    if op == t.LOG:
        return 1 / x, 0.0
    if op == t.SQRT:
        return 0.5 / result, 0.0
    if op == t.ABS:
        return x / result, 0.0
    if (op == t.FLOOR) | (op == t.CEIL):
        return (math.nan if x == result else 0.0), 0.0
    if (op == t.QUOTIENT) | (op == t.REMAINDER):
        if x % y == 0:
            return math.nan, math.nan
        return (1.0, -(x // y)) if op == t.REMAINDER else (0.0, 0.0)
    if x == y:
        return math.nan, math.nan
    if (op == t.MIN) | (op == t.MAX):
        return (1.0, 0.0) if result == x else (0.0, 1.0)
    return 0.0, 0.0
