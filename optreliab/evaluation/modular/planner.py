"""Write each query as arithmetic on the answers of single groups, recorded on a tape."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

from optreliab.evaluation.modular import first_passage, groups_in_step
from optreliab.evaluation.modular.group_chains import TIME, GroupChains
from optreliab.evaluation.modular.groups_in_step import PERIOD, InStep
from optreliab.evaluation.modular.structure_function import (
    DesignFacts,
    StructureFunction,
    class_queries,
    move_query,
)
from optreliab.evaluation.modular.time_integrals import Integral
from optreliab.expressions.graph import (
    ONE,
    ZERO,
    Expr,
    multiply_all,
    negation,
    node,
    number,
    operands,
    truth,
)
from optreliab.solvers.exactness import NotExact
from optreliab.solvers.modular.decision_diagram import MOST_VALUES, DiagramTooLarge
from optreliab.solvers.modular.gates import reads_several
from optreliab.solvers.modular.modules import MOST_STEPS
from optreliab.solvers.modular.propagation import Distribution, propagate
from optreliab.spec.elementary_queries import by_fixed_chances
from optreliab.spec.model import Query
from optreliab.statespace.explore import TooLarge
from optreliab.statespace.independent_groups import members
from optreliab.statespace.validation import QueryFault
from optreliab.tape.forward import Recorder

_K = TypeVar("_K")

SMALL_CHAIN = 1000
"""Up to this many states, a joint chain is quicker and more exact than an integral over time."""
SMALL_IN_TIME = 100
"""The same up to a given time, which if it is long costs the cube of the number of states."""
SMALL_WITH_CALENDARS = 48
"""The same for a chain with fixed times, which is solved with dense matrices."""

# Any threshold would do. This one is unlikely to be hit, which would leave no derivative.
_UNLIKELY = number(0.3183098861837907)


class Moment(NamedTuple):
    """How the integrand of an integral over time reads the groups.

    Those that are `settled` answer long-run queries at `TIME` in their periodic regime. If it is a
    calendar's `turn`, then of the calendars that are due only those before it have fired.
    """

    settled: int = 0
    turn: str | None = None


class Planner:
    """Collects the `questions` to groups and the `integrals` that the recorded arithmetic reads.

    Their answers go in rows of a table, after the parameters. If `prefer_joint`, any small joint
    chain is used as it is.
    """

    def __init__(
        self,
        chains: GroupChains,
        facts: DesignFacts,
        in_step: InStep,
        moment: Moment,
        prefer_joint: bool,
    ) -> None:
        self.model, self.groups, self.facts = chains.model, chains.groups, facts
        self._max_states, self.in_step, self._moment = chains.max_states, in_step, moment
        self._prefer_joint = prefer_joint
        self.recorder = Recorder(chains.model.inputs)
        self.rows = len(chains.model.parameters)
        self.questions: dict[int, dict[Query, int]] = {}
        self.integrals: dict[Integral, int] = {}
        self.rows_read: set[int] = set()

    def answer(self, query: Query) -> int:
        """The register of a query's answer. Raises `NotExact` if it has to be simulated."""
        if query.event is not None and query.entering is None:
            events = self.model.events_called(query.event)
            if events != (query.event,):
                return self.recorder.sum([self.answer(replace(query, event=e)) for e in events])
        groups = self.groups.read_by(query)
        if self._prefer_joint and not groups & self.groups.static and self.is_small(query):
            return self.ask_joint(query)
        if query.until is not None:
            return first_passage.answer(self, query)
        if not reads_several(groups):
            return self.ask(groups, query)
        if query.entering is None and (linear := self._linear(query)) is not None:
            return linear
        if query.kind == "over":
            return self._interval_average(query)
        if query.kind == "total":
            return self.ask_joint(query) if self.is_quick(query) else self.total(query)
        if query.kind == "average" and self.in_step.links(groups):
            return groups_in_step.answer(self, query)
        try:
            return self._frequency(query) if query.entering else self._mean(query)
        except TooLarge:
            return self.ask_joint(query)
        except DiagramTooLarge:
            if self.facts.size(groups, self._max_states) <= self._max_states:
                return self.ask_joint(query)
            raise QueryFault(
                query,
                f"its decision diagram is past the limit of {MOST_STEPS:,} steps or "
                f"{MOST_VALUES:,} distinct values; count units with at_least(), round the "
                "amounts, or use 'simulate'",
            ) from None

    def ask(self, groups: int, query: Query) -> int:
        """The register of a query that the chain of these groups answers."""
        if groups and groups & self.groups.static == groups:
            if query.entering is not None:
                return self.recorder.record(ZERO)
            if query.kind == "total":
                mean = self.ask(groups, Query("average", query.amount))
                return self.weighted(mean, self.ask(0, replace(query, amount=ONE)))
            query = Query("average", query.amount)
        elif self._moment != Moment():
            query = self._at_moment(groups, query)
        events = [None] if query.event is None else self.model.events_called(query.event)
        asked = self.questions.setdefault(groups, {})
        own = [query if event == query.event else replace(query, event=event) for event in events]
        return self.recorder.sum([self._input(asked, each) for each in own])

    def ask_joint(self, query: Query) -> int:
        """The register of a query, from the joint chain of the groups that it reads."""
        groups, recorder = self.groups.read_by(query), self.recorder
        if groups & self.groups.static:
            terms = []
            for outcome, rest in by_fixed_chances(query, self.model):
                chance = self.answer(Query("average", outcome))
                terms.append(self.weighted(chance, self.answer(rest)))
            return recorder.sum(terms)
        limit = self._max_states
        if reads_several(groups) and self.facts.size(groups, limit) > limit:
            raise NotExact("the groups that a query reads have too many states together")
        return self.ask(groups, query)

    def _at_moment(self, groups: int, query: Query) -> Query:
        settled, turn = self._moment
        if groups & settled:
            if reads_several(groups):
                raise NotExact("groups that keep step have too many states")
            query = replace(query, kind="cycle", time=node("parameter", value=TIME))
        own = [event for event in self.groups.joined(groups).events if event.clock]
        if turn and query.time and self._has_fixed_times(groups):
            earlier = list(self.model.clocks)[: list(self.model.clocks).index(turn)]
            query = replace(query, fired=sum(event.name in earlier for event in own))
        return query

    def _has_fixed_times(self, groups: int) -> bool:
        events = self.groups.joined(groups).events
        return any(event.clock and event.clock.definition.point_mass for event in events)

    def integral(self, integral: Integral) -> int:
        groups = integral.settled or self.groups.read_by(integral.integrand)
        timed = [1 << group for group in members(groups) if self._has_fixed_times(1 << group)]
        # The integral can do without a period that is not known, so these rows are not "read".
        rows = (self._row(self.questions.setdefault(group, {}), PERIOD) for group in timed)
        return self._input(self.integrals, integral._replace(periods=tuple(rows)))

    def total(self, query: Query) -> int:
        """A total as the integral of its rate."""
        rate = replace(query, kind="at", time=None, discount=None)
        return self.integral(Integral(rate, query.time, query.discount))

    def is_quick(self, query: Query) -> bool:
        """Whether the joint chain is small, and quicker to follow in time than separate groups."""
        groups = self.groups.read_by(query)
        laws = [event.clock for event in self.groups.joined(groups).events if event.clock]
        if any(law.definition.density for law in laws):
            return False
        limit = SMALL_CHAIN if query.time is None else SMALL_IN_TIME
        limit = SMALL_WITH_CALENDARS if self._has_fixed_times(groups) else limit
        return self.facts.size(groups, limit) <= limit and self.is_small(query)

    def is_small(self, query: Query) -> bool:
        """Whether a small joint chain answers the query exactly."""
        groups = self.groups.read_by(query)
        if groups & self.groups.static or self.facts.size(groups, SMALL_CHAIN) > SMALL_CHAIN:
            return False
        return self.facts.is_exact(groups, replace(query, event=None))

    def _row(self, known: dict[_K, int], key: _K) -> int:
        if key not in known:
            known[key] = self.rows
            self.rows += 1
        return known[key]

    def _input(self, known: dict[_K, int], key: _K) -> int:
        self.rows_read.add(self._row(known, key))
        return self.recorder.add("input", known[key])

    def weighted(self, chance: int, value: int) -> int:
        """The product, but 0 for an impossible case even if its value is infinite."""
        add, zero = self.recorder.add, self.recorder.record(ZERO)
        return add("if", add("!=", chance, zero), add("*", chance, value), zero)

    def _linear(self, query: Query) -> int | None:
        """The mean of a sum is the sum of the means, and constant factors come out of it."""
        amount, support, recorder = query.amount, self.groups.support, self.recorder

        def mean(expr: Expr) -> int:
            if not support(expr) and query.event is None and query.kind != "total":
                return recorder.record(expr)
            return self.answer(replace(query, amount=expr))

        if not support(amount):
            return None
        if amount.op in ("+", "-"):
            terms = []
            while amount.op in ("+", "-") and support(amount):
                terms.append(amount)
                amount = amount.args[0]
            total = mean(amount)
            for term in reversed(terms):
                total = recorder.add(term.op, total, mean(term.args[1]))
            return total
        if amount.op == "*":
            factors = operands(amount)
            if fixed := [factor for factor in factors if not support(factor)]:
                rest = multiply_all(factor for factor in factors if support(factor))
                return recorder.add("*", recorder.record(multiply_all(fixed)), mean(rest))
        if amount.op == "/" and not support(amount.args[1]):
            return recorder.add("/", mean(amount.args[0]), recorder.record(amount.args[1]))
        if amount.op == "if" and not any(map(support, amount.args[1:])):
            test, yes, no = amount.args
            sides = (test, yes), (negation(test), no)
            return recorder.sum([self.weighted(mean(c), recorder.record(x)) for c, x in sides])
        return None

    def _interval_average(self, query: Query) -> int:
        assert query.time is not None
        if self.is_quick(query):
            return self.ask_joint(query)
        recorder = self.recorder
        average = recorder.add("/", self.total(query), recorder.record(query.time))
        at_start = self.answer(replace(query, kind="at", time=ZERO))
        return recorder.add("if", recorder.record(truth(query.time)), average, at_start)

    def _mean(self, query: Query) -> int:
        """With an event, its group's classes are weighted by how often it fires in each."""
        recorder, amount, negated = self.recorder, query.amount, False
        while amount.op == "not":
            amount, negated = amount.args[0], not negated
        function = self.facts.structure_function(amount)
        counted = None if query.event is None else self.groups.of_event[query.event]
        inputs = {}
        for group, classes in function.classes.items():
            queries = class_queries(classes, query)
            if group == counted:
                queries = [replace(each, event=query.event) for each in queries]
            inputs[group] = Distribution([self.ask(1 << group, each) for each in queries], {})
        chances = propagate(function.modules, inputs, recorder).chances
        values = [1 - value if negated else value for value in function.values]
        if counted is None and sorted(values) == [0, 1]:
            return self.probability(chances[values.index(1)], chances[values.index(0)])
        total = recorder.sum(
            [
                recorder.add("scale", chance, scale=value)
                if math.isfinite(value)
                else self.weighted(chance, recorder.record(number(value)))
                for chance, value in zip(chances, values, strict=True)
                if value != 0
            ]
        )
        if counted is None or counted in inputs:
            return total
        return recorder.add("*", total, self.ask(1 << counted, replace(query, amount=ONE)))

    def probability(self, holds: int, fails: int) -> int:
        """Near 1, a probability and its derivatives are more accurate from its complement."""
        add = self.recorder.add
        likely = add("<", fails, self.recorder.record(_UNLIKELY))
        return add("if", likely, add("-", self.recorder.record(ONE), fails), holds)

    def _frequency(self, query: Query) -> int:
        """How often a transition leads from where `amount` holds to where `entering` does."""
        assert query.entering is not None
        if query.amount is negation(query.entering):
            negated = query.entering.op == "not"
            function = self.facts.structure_function(query.amount if negated else query.entering)
            before, after = (1, 0) if negated else (0, 1)
        else:
            both = node("+", node("*", number(2), query.amount), query.entering)
            function, before, after = self.facts.structure_function(both), 2, 1
        flows = propagate(function.modules, self._with_flows(function, query), self.recorder).flows
        return self.recorder.sum(
            [
                flow
                for (old, new), flow in flows.items()
                if (function.values[old], function.values[new]) == (before, after)
            ]
        )

    def _with_flows(self, function: StructureFunction, query: Query) -> dict[int, Distribution]:
        counted = None if query.event is None else self.model.events_called(query.event)
        inputs = {}
        for group, classes in function.classes.items():
            chances = [self.ask(1 << group, each) for each in class_queries(classes, query)]
            flows = {}
            for pair, events in () if self.groups.static >> group & 1 else classes.moves.items():
                if counted is not None:
                    own = [event for event in counted if self.groups.of_event[event] == group]
                    events = [event for event in own if event in events or None in events]
                if events:
                    queries = [move_query(classes, pair, event, query) for event in events]
                    flows[pair] = self.recorder.sum([self.ask(1 << group, q) for q in queries])
            inputs[group] = Distribution(chances, flows)
        return inputs
