"""Search for the optimum of one scenario or row of a sweep."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from optreliab._compiled import Floats
from optreliab.analysis.context import Context
from optreliab.analysis.designs import Designs
from optreliab.analysis.execution.checkpoints import Block
from optreliab.analysis.optimization.allocation.allocate import Allocate
from optreliab.analysis.optimization.objective import SearchObjective
from optreliab.analysis.repeatability import NOT_REPEATABLE, repeats
from optreliab.errors import InputError, NoAnswerError
from optreliab.evaluation.query_solver import Failure
from optreliab.optimizers.base import Optimizer
from optreliab.optimizers.minimize import Outcome, minimize
from optreliab.optimizers.problem import Problem
from optreliab.optimizers.registry import choose
from optreliab.optimizers.search_space import SearchSpace, SearchVariable


@dataclass(frozen=True)
class SearchRequest:
    """The arguments of a search. `optimizer` is a name, a plug-in, or None for the study's."""

    optimizer: Any
    seed: int
    budget: int | None
    top: int | None


@dataclass(frozen=True)
class RowOptimum:
    """The result of one row's search, which can be saved as a block.

    `designs` and `on_bound` have an entry for each of the outcome's designs. `error` says why one
    of the skipped designs could not be evaluated. Under uncertainty, `columns` adds to the table or
    replaces its own, and `chances` has the codes of the discrete designs that are best in some
    draws.
    """

    outcome: Outcome
    designs: Designs
    on_bound: list[str]
    simulated: bool
    error: Failure | None
    columns: dict[str, list[float]] = field(default_factory=dict)
    chances: list[dict[str, float]] = field(default_factory=list)

    def as_block(self) -> Block:
        error = self.error and [isinstance(self.error, InputError), str(self.error)]
        designs = {"names": self.designs.names, "codes": self.designs.codes}
        rest = {
            name: getattr(self, name) for name in ("on_bound", "simulated", "columns", "chances")
        }
        return {**asdict(self.outcome), **designs, **rest, "error": error}

    @staticmethod
    def of(block: Block) -> "RowOptimum":
        # A block saved by an earlier version lacks the later fields, which have defaults.
        saved = [each.name for each in fields(Outcome) if each.name in block]
        outcome = Outcome(**{name: block[name] for name in saved})
        error = block["error"] and (InputError if block["error"][0] else NoAnswerError)(
            block["error"][1]
        )
        designs = Designs(tuple(block["names"]), block["codes"])
        return RowOptimum(
            outcome,
            designs,
            block["on_bound"],
            block["simulated"],
            error,
            block["columns"],
            block["chances"],
        )


class DesignEncoding:
    """Maps points of the search space to the codes of whole designs, fixed values included."""

    def __init__(self, context: Context, row: Mapping[str, float]) -> None:
        given = set(context.description.with_members(row))
        decide = {n: each for n, each in context.description.decide.items() if n not in given}
        self._description = context.description
        self.names = (*row, *decide)
        free = {name: each for name, each in decide.items() if each.low < each.high}
        self.space = SearchSpace(
            [
                SearchVariable(n, d.low, d.high, d.integer, d.log, bool(d.choices))
                for n, d in free.items()
            ]
        )
        self._columns = [self.names.index(name) for name in free]
        self._row = np.array([[*row.values(), *(each.low for each in decide.values())]], float)
        self._choices = {
            self.names.index(n): np.array(d.choices) for n, d in decide.items() if d.choices
        }

    def codes(self, points: Floats) -> Floats:
        """The codes (n, names) of points (n, variables)."""
        codes = self._row.repeat(len(points), axis=0)
        codes[:, self._columns] = points
        for column, choices in self._choices.items():
            codes[:, column] = choices[codes[:, column].astype(int)]
        return codes

    def problem(self, objective: SearchObjective) -> Problem:
        """The problem of minimising `objective` over the search space."""

        def differentiate(points: Floats) -> tuple[Floats, Floats]:
            values, jacobian = objective.differentiate(self.codes(points))
            return values, jacobian[:, self._columns]

        diagonal = np.outer([0, 0.5, 1], np.ones(len(self.space)))
        objective.detect_simulation(self.codes(self.space.from_unit(diagonal)))
        return Problem(
            self.space,
            lambda points: objective.evaluate(self.codes(points)),
            len(self._description.goals),
            len(self._description.constraints),
            differentiate if objective.differentiable else None,
            lambda: objective.simulated,
            self._screen(objective),
        )

    def _screen(self, objective: SearchObjective) -> Callable[[Floats], Floats] | None:
        continuous = {self._columns[index] for index in self.space.free}
        columns = [column for column in range(len(self.names)) if column not in continuous]
        if not self.space.integer.any():
            return None
        screen = objective.screen([self.names[column] for column in columns])
        return screen and (lambda points: screen(self.codes(points)[:, columns]))


def search_row(
    context: Context,
    row: Mapping[str, float],
    request: SearchRequest,
    make_objective: Callable[[Context, Sequence[str], int], SearchObjective] = SearchObjective,
) -> RowOptimum:
    """Optimise with the set and swept parameters at the codes in `row`."""
    description, encoding = context.description, DesignEncoding(context, row)
    space, objective = encoding.space, make_objective(context, encoding.names, request.seed)
    if (request.top or 1) > 1 and len(description.goals) == 1 and not space.integer.any():
        raise InputError(
            f"{context.source}: top lists discrete alternatives, but no whole number or choice "
            "is decided; leave it out, or sweep a variable to see the cost around its best value"
        )

    problem = encoding.problem(objective)
    optimizer = optimizer_for(context, encoding, problem, request)
    outcome = minimize(problem, optimizer, request.seed, request.budget, request.top)
    designs = Designs(encoding.names, encoding.codes(outcome.designs))
    goals = [goal.output for goal in description.goals]
    finished = len(designs) and outcome.stopped != "interrupted"
    if finished and not repeats(context, goals, designs.names, designs.codes[0]):
        outcome = replace(outcome, stopped=NOT_REPEATABLE, proven=False)
    return RowOptimum(
        outcome,
        designs,
        [on_bound_text(context, designs.names, codes, row) for codes in designs.codes],
        objective.simulated,
        objective.error,
    )


def optimizer_for(
    context: Context, encoding: DesignEncoding, problem: Problem, request: SearchRequest
) -> Optimizer:
    """The optimiser that is asked for. The study's options go only with the study's optimiser."""
    wanted, search = request.optimizer, context.description.search
    is_named = (search.optimizer if wanted is None else wanted) == Allocate.name
    allocate = Allocate(context, encoding, request.budget, request.top, is_named)
    if wanted is None or (isinstance(wanted, str) and wanted == search.optimizer):
        return choose(search.optimizer, search.options, problem, search.where, allocate)
    return choose(wanted, {}, problem, context.source, allocate)


def bounds_reached(context: Context, design: Mapping[Any, Any]) -> dict[str, str]:
    """Each decision variable of `design` that lies on a bound, with "min" or "max".

    `design` may be a row of a table of optima. Choices have no bounds, and neither have variables
    whose values are given by the sweep, the scenarios or the posteriors.
    """
    given = {*context.row_parameters, *(() if context.uses_risk else context.posteriors)}
    return {
        name: "min" if design[name] == decision.low else "max"
        for name, decision in context.description.decide.items()
        if name in design
        and name not in given
        and not decision.choices
        and decision.low < decision.high
        and design[name] in (decision.low, decision.high)
    }


def on_bound_text(
    context: Context, names: Sequence[str], codes: Floats, fixed: Container[str]
) -> str:
    """The `on_bound` cell that users read, such as "crews=min, mu=max"."""
    design = {name: code for name, code in zip(names, codes, strict=True) if name not in fixed}
    return ", ".join(f"{name}={end}" for name, end in bounds_reached(context, design).items())
