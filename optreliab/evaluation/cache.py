"""Cache state spaces and solvers by *shape*: the values that decide which states exist."""

import threading
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, Generic, TypeVar
from weakref import WeakValueDictionary

import numpy as np
from cachetools import LRUCache

from optreliab._compiled import Floats
from optreliab.errors import InputError
from optreliab.evaluation.select_solver import Solution, SolverSelector
from optreliab.expressions.graph import ZERO, leaves, nonnegative
from optreliab.spec.model import Model, Query
from optreliab.statespace.explore import Explorer
from optreliab.statespace.process import Process
from optreliab.statespace.rates import Rates
from optreliab.statespace.space import StateSpace
from optreliab.statespace.validation import span_of
from optreliab.tape.forward import Recorder

_T = TypeVar("_T")
_CACHED_STATES = 2_000_000
_OVERHEAD_IN_STATES = 500
_CACHED_CHAINS = 8


class BoundedCache(Generic[_T]):
    """A least-recently-used cache with a total weight, which always keeps its latest item."""

    def __init__(self, capacity: int, weight: Callable[[_T], int] = lambda item: 1) -> None:
        self._items: LRUCache[Hashable, _T] = LRUCache(
            capacity, getsizeof=lambda item: min(weight(item), capacity)
        )
        self._lock = threading.RLock()
        self._latest: tuple[Hashable, _T] | None = None

    def get(self, key: Hashable, build: Callable[..., _T], *arguments: Any) -> _T:
        latest = self._latest
        if latest and latest[0] == key:
            return latest[1]
        with self._lock:
            item = self._items.get(key)
            if item is None:
                item = self._items[key] = build(*arguments)
            self._latest = key, item
            return item


class Shape:
    """A state space with its rates, and the amounts that the queries need, on one tape."""

    def __init__(
        self,
        space: StateSpace,
        known: Mapping[str, float],
        queries: tuple[Query, ...],
        max_states: int,
    ) -> None:
        model = space.model
        recorder = Recorder(model.inputs)
        self.space, self._queries = space, queries
        self._recorder, self._max_states = recorder, max_states
        self._rates = Rates(space, known, recorder)
        self._amounts = [
            self._rates.trace(query.amount, np.arange(space.size)) for query in queries
        ]
        self.rate_registers, watched = self._rates.registers, set(self._rates.watched)
        for query, amounts in zip(queries, self._amounts, strict=True):
            if query.kind == "total":
                watched.update(np.unique(amounts.register).tolist())
            watched.update(recorder.record(nonnegative(t)) for t in span_of(query) if t is not ZERO)
            if query.discount is not None:
                watched.add(discount := recorder.record(query.discount))
                self.rate_registers = np.append(self.rate_registers, discount)
        for law in model.clocks.values():
            registers = [recorder.record(each) for each in law.arguments]
            if law.definition.point_mass:
                watched.update(registers)
            if law.definition.phases and law.definition.phases.may_vanish:
                watched.update(registers)
                self.rate_registers = np.append(self.rate_registers, registers)
        self.watched = np.array(sorted(watched - {0}), np.int64)
        self.tape = recorder.finish()
        self._solutions = BoundedCache[Solution](_CACHED_CHAINS)

    def solution(self, signs: bytes, registers: Floats, design: Floats) -> Solution:
        """The solution for designs whose watched registers have `signs`, given one of them."""
        return self._solutions.get(signs, self._prepare, registers, design)

    def _prepare(self, registers: Floats, design: Floats) -> Solution:
        values = dict(zip(self.space.model.parameters, design.tolist(), strict=False))
        planner = SolverSelector(self.space, self._recorder, registers, values, self._max_states)
        return planner.plan(self._rates.process(registers, values), self._queries, self._amounts)


class _Spaces:
    """The state spaces of all the models that have the same variables and events."""

    def __init__(self, model: Model, max_states: int) -> None:
        self._shaping, self._explorer = model.shaping, Explorer(model, max_states)
        self._spaces = BoundedCache[StateSpace | InputError](_CACHED_STATES, _weight)

    def get(self, values: Mapping[str, float]) -> StateSpace:
        key = tuple(values[name] for name in self._shaping)
        space = self._spaces.get(key, self._explore, values)
        if isinstance(space, InputError):
            raise type(space)(str(space))
        return space

    def _explore(self, values: Mapping[str, float]) -> StateSpace | InputError:
        """A refusal is kept too: finding that a space is too large takes seconds."""
        try:
            return self._explorer.explore(values)
        except InputError as error:
            return type(error)(str(error))


class Shapes:
    """The shapes of one model. Get them from `shapes_of`."""

    def __init__(self, model: Model, max_states: int) -> None:
        self.model, self.max_states = model, max_states
        key = replace(model, derived={}, event_families={}, parts={}).behaviour, max_states
        self._spaces = shared(_Spaces, key, model, max_states)
        self._shapes = BoundedCache[Shape](_CACHED_STATES, lambda shape: _weight(shape.space))

    def keyed_by(self, queries: tuple[Query, ...]) -> tuple[str, ...]:
        """The parameters that shape the chain, and those that move a query's goal."""
        goals = [query.until for query in queries if query.until is not None]
        return tuple(dict.fromkeys([*self.model.shaping, *leaves(goals, "parameter")]))

    def get(self, key: Hashable, queries: tuple[Query, ...], design: Floats) -> Shape:
        """The shape of `design`. `key` stands for the queries and the values in `keyed_by`."""
        return self._shapes.get(key, self._build, queries, design)

    def space(self, values: Mapping[str, float]) -> StateSpace:
        return replace(self._spaces.get(values), model=self.model)

    def process(self, values: Mapping[str, float]) -> tuple[StateSpace, Process, Floats]:
        """One design's space, the process that it has there, and the rate of each transition."""
        model, space = self.model, self.space(values)
        recorder = Recorder(model.inputs)
        rates = Rates(space, {name: values[name] for name in model.shaping}, recorder)
        design = np.array([values[name] for name in model.parameters], float)
        registers = recorder.finish().run(design[:, None], np.zeros(1, np.int64))[:, 0]
        process = rates.process(registers, values)
        flows = process.chain.rates
        return space, process, flows.coefficient * registers[flows.register]

    def size(self, values: Mapping[str, float]) -> tuple[int, int]:
        """The states and transitions that one design can reach."""
        design = np.array([values[name] for name in self.model.parameters])
        shape = self._build((), design)
        registers = shape.tape.run(design[:, None], np.zeros(1, np.int64))
        solution = shape.solution(b"", registers[:, 0], design)
        return solution.states, solution.transitions

    def _build(self, queries: tuple[Query, ...], design: Floats) -> Shape:
        known = {name: float(design[self.model.position[name]]) for name in self.keyed_by(queries)}
        return Shape(self.space(known), known, queries, self.max_states)


_in_use: WeakValueDictionary[Hashable, Any] = WeakValueDictionary()


def shared(build: Callable[..., _T], key: Hashable, *arguments: Any) -> _T:
    """The one `build(*arguments)` for this key, for as long as anything uses it."""
    key = build, key
    return _in_use.get(key) or _in_use.setdefault(key, build(*arguments))


def shapes_of(model: Model, max_states: int) -> Shapes:
    return shared(Shapes, (tuple(model.parameters), model.behaviour, max_states), model, max_states)


def _weight(space: StateSpace | InputError) -> int:
    return _OVERHEAD_IN_STATES + (0 if isinstance(space, InputError) else space.size)
