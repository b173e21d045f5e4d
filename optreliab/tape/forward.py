"""Record expressions on a tape (a Wengert list), and evaluate it for many designs at once.

Instruction `i` writes register `i`, and register 0 holds 1. A comparison with NaN is NaN, not
false, so an undefined value cannot hide inside a condition.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial, reduce
from itertools import chain
from typing import Any

import numpy as np

from optreliab._compiled import LANES, Floats, Ints, elementwise, in_place_kernel, in_place_part
from optreliab.expressions.graph import Expr, walk
from optreliab.expressions.operators import OPERATORS

_CODES = {name: code for code, name in enumerate(("one", "input", "scale", *OPERATORS))}


def _codes(names: str) -> list[Any]:
    """Codes of the type that a tape holds. For an int, numba would compile `_apply` again."""
    return [np.uint32(_CODES[name]) for name in names.split()]


ONE, INPUT, SCALE = _codes("one input scale")
ADD, SUBTRACT, MULTIPLY, DIVIDE, QUOTIENT, REMAINDER, POWER = _codes("+ - * / // % **")
LESS, AT_MOST, EQUAL, UNEQUAL, AND, OR, NOT, IF = _codes("< <= == != and or not if")
MIN, MAX, ABS, EXP, LOG, SQRT, FLOOR, CEIL = _codes("min max abs exp log sqrt floor ceil")


@dataclass(frozen=True)
class Tape:
    """code: (instructions, 4) operator and operands. scale: (instructions,) constant factors."""

    code: Ints
    scale: Floats

    def run(self, inputs: Floats, columns: Ints) -> Floats:
        """All registers for the given columns of `inputs`, padded to whole blocks of lanes."""
        count = len(columns)
        registers = np.empty((len(self.code), padded(count)))
        execute(self.code, self.scale, inputs, columns, registers, registers.shape[1])
        return registers


def padded(count: int) -> int:
    """`count` rounded up to whole SIMD vectors. A single design is not padded."""
    return count if count == 1 else -(-count // LANES) * LANES


class Recorder:
    """Builds a tape. An instruction that is already on it is not added again."""

    def __init__(self, inputs: Mapping[Expr, int]) -> None:
        self.inputs = inputs
        self._instructions: dict[tuple[int, int, int, int, float], int] = {
            (int(ONE), 0, 0, 0, 0.0): 0
        }
        self._recorded: dict[Expr, int] = {}

    def add(self, op: str, a: int, b: int = 0, c: int = 0, scale: float = 0.0) -> int:
        """Add an instruction on registers `a`, `b` and `c`, and return its register."""
        key = (_CODES[op], a, b, c, scale)
        return self._instructions.setdefault(key, len(self._instructions))

    def record(self, root: Expr) -> int:
        """The register that holds `root`, whose leaves are numbers or inputs."""
        done = self._recorded
        for expr in walk([root], done):
            if expr.op == "number":
                done[expr] = self.add("scale", 0, scale=expr.value)
            elif expr in self.inputs:
                done[expr] = self.add("input", self.inputs[expr])
            else:
                done[expr] = self.add(expr.op, *(done[arg] for arg in expr.args))
        return done[root]

    def sum(self, registers: Sequence[int]) -> int:
        """The register of the sum of others."""
        return reduce(partial(self.add, "+"), registers) if registers else self.add("scale", 0)

    def copy(self) -> "Recorder":
        other = Recorder(self.inputs)
        other._instructions, other._recorded = dict(self._instructions), dict(self._recorded)
        return other

    def __len__(self) -> int:
        return len(self._instructions)

    def finish(self) -> Tape:
        fields = chain.from_iterable(self._instructions)
        table = np.fromiter(fields, float, 5 * len(self)).reshape(-1, 5)
        return Tape(table[:, :4].astype(np.uint32), table[:, 4].copy())


@in_place_kernel
def execute(code: Ints, scale: Floats, inputs: Floats, columns: Ints, r: Floats, n: int) -> None:
    """Fill the first `n` columns of the registers `r`, repeating the last input column.

    code: (instructions, 4) operator and operands. scale: (instructions,).
    inputs: (rows, designs). r: (instructions, at least n).
    """
    last = len(columns) - 1
    for i in range(len(code)):
        op, a, b, c = code[i, 0], code[i, 1], code[i, 2], code[i, 3]
        if op == SCALE:
            factor = scale[i]
            for j in elementwise(n):
                r[i, j] = factor * r[a, j]
        elif op == ONE:
            for j in elementwise(n):
                r[i, j] = 1.0
        elif op == INPUT:
            for j in range(n):
                r[i, j] = inputs[a, np.uint64(columns[j if j < last else last])]
        elif op == MULTIPLY:
            for j in elementwise(n):
                r[i, j] = r[a, j] * r[b, j]
        # Numba compiles `|` sooner than `in` or `or`.
        elif (op == ADD) | (op == SUBTRACT):
            sign = 1.0 if op == ADD else -1.0
            for j in elementwise(n):
                r[i, j] = r[a, j] + sign * r[b, j]
        elif op == DIVIDE:
            for j in elementwise(n):
                r[i, j] = r[a, j] / r[b, j]
        # With the operator a constant, the compiler reduces `_apply` to it and vectorises.
        elif op == MIN:
            for j in range(n):
                r[i, j] = _apply(MIN, r[a, j], r[b, j], 0.0)
        elif op == MAX:
            for j in range(n):
                r[i, j] = _apply(MAX, r[a, j], r[b, j], 0.0)
        elif op == LESS:
            for j in range(n):
                r[i, j] = _apply(LESS, r[a, j], r[b, j], 0.0)
        else:
            for j in range(n):
                r[i, j] = _apply(op, r[a, j], r[b, j], r[c, j])


@in_place_part
def _apply(op: int, x: float, y: float, z: float) -> float:
    if x != x:
        return x
    if op == IF:
        return y if x != 0 else z
    if (op == AND and x == 0) or (op == OR and x != 0):
        return 1.0 if x != 0 else 0.0
    if y != y:
        return y
    if (op == AND) | (op == OR):
        return 1.0 if y != 0 else 0.0
    if op == LESS:
        return 1.0 if x < y else 0.0
    if op == AT_MOST:
        return 1.0 if x <= y else 0.0
    if op == EQUAL:
        return 1.0 if x == y else 0.0
    if op == UNEQUAL:
        return 1.0 if x != y else 0.0
    if op == NOT:
        return 1.0 if x == 0 else 0.0
    if op == MIN:
        return y if y < x else x
    if op == MAX:
        return y if y > x else x
    if op == ABS:
        return abs(x)
    if op == FLOOR:
        return np.floor(x)
    if op == CEIL:
        return np.ceil(x)
    if op == SQRT:
        return np.sqrt(x)
    if op == EXP:
        return np.exp(x)
    if op == LOG:
        return np.log(x)
    if op == POWER:
        return x**y
    return x // y if op == QUOTIENT else x % y
