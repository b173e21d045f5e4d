"""Reduced, ordered, multi-valued decision diagrams with numbers at their ends.

The `apply` algorithm is that of Bryant (1986), with many-valued levels as in Srinivasan, Kam, Malik
and Brayton (1990).
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import repeat

from optreliab.expressions.operators import OPERATORS, fold

ZERO, ONE = 0, 1
MOST_VALUES = 10_000

_Pair = tuple[int, int]


class DiagramTooLarge(Exception):
    """Building a diagram took more steps, or more distinct values, than it was allowed."""


class OutOfSteps(DiagramTooLarge):
    """A pool has used its `steps_left`. Given more, the same calls go on where they stopped."""


class Diagrams:
    """A pool of diagrams over the same levels. A diagram is the number of its top node.

    Node `n` tests level `level[n]`, and `children[n][v]` follows if that level takes its v-th
    value. An end node is on the level past the last, and has a number in `value`.
    """

    def __init__(self, levels: int) -> None:
        self.bottom = levels
        self.level: list[int] = []
        self.children: list[tuple[int, ...]] = []
        self.value: dict[int, float] = {}
        self.steps_left = 0
        self._nodes: dict[tuple[int, tuple[int, ...]], int] = {}
        self._ends: dict[float, int] = {}
        self._results: dict[str, dict[tuple[int, int], int]] = {}
        self.end(0.0)
        self.end(1.0)

    def end(self, value: float) -> int:
        value = math.nan if value != value else value  # One object, so that it can be a key.
        if value not in self._ends:
            if len(self._ends) == MOST_VALUES:
                raise DiagramTooLarge
            self._ends[value] = self._add(self.bottom, ())
            self.value[self._ends[value]] = value
        return self._ends[value]

    def variable(self, level: int, values: Sequence[float]) -> int:
        """The diagram that is `values[v]` where `level` takes its v-th value."""
        return self._node(level, tuple(map(self.end, values)))

    def apply(self, op: str, left: int, right: int) -> int:
        """The diagram of a binary operator. For a unary one, give its argument twice."""
        results = self._results.setdefault(op, {})
        level, children, bottom = self.level, self.children, self.bottom
        absorbing, neutral = {"and": (ZERO, ONE), "or": (ONE, ZERO)}.get(op, (None, None))
        # A pair that waits for those below it leaves None on the stack, beneath them.
        stack: list[_Pair | None] = [(left, right)]
        waiting: list[tuple[_Pair, int, list[_Pair]]] = []
        while stack:
            if (pair := stack.pop()) is None:
                pair, top, below = waiting.pop()
                self.steps_left -= len(below)
                if self.steps_left < 0:
                    raise OutOfSteps
                results[pair] = self._node(top, tuple(map(results.__getitem__, below)))
                continue
            if pair in results:
                continue
            a, b = pair
            if absorbing in pair:
                results[pair] = absorbing
            elif neutral in pair or (a == b and neutral is not None):
                results[pair] = b if a == neutral else a
            elif (top := level[a] if level[a] < level[b] else level[b]) == bottom:
                results[pair] = self.end(_on_numbers(op, self.value[a], self.value[b]))
            else:
                of_a = children[a] if level[a] == top else repeat(a)
                of_b = children[b] if level[b] == top else repeat(b)
                below = [*zip(of_a, of_b)]  # noqa: B905  (The keyword would double its cost.)
                waiting.append((pair, top, below))
                stack += None, *below
        return results[left, right]

    def _node(self, level: int, children: tuple[int, ...]) -> int:
        if children.count(children[0]) == len(children):
            return children[0]
        key = level, children
        if key not in self._nodes:
            self._nodes[key] = self._add(level, children)
        return self._nodes[key]

    def _add(self, level: int, children: tuple[int, ...]) -> int:
        self.level.append(level)
        self.children.append(children)
        return len(self.level) - 1


@lru_cache(2**14)
def _on_numbers(op: str, x: float, y: float) -> float:
    if op == "when":
        return x if x == 0 or x != x else y
    return fold(op, x, y) if OPERATORS[op].arity == 2 else fold(op, x)
