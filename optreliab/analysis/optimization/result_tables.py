"""Tabulate the optima of a search, with their measures, slacks, shadow prices and history."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from optreliab.analysis.context import Context
from optreliab.analysis.designs import Designs
from optreliab.analysis.evaluators import make_evaluator
from optreliab.analysis.optimization.objective import from_loss
from optreliab.analysis.optimization.search import RowOptimum, SearchRequest
from optreliab.analysis.scenarios import labelled
from optreliab.analysis.solve import solve
from optreliab.evaluation.design_table import DesignTable
from optreliab.evaluation.outputs import Formulas
from optreliab.evaluation.simulated.confidence_intervals import Sampling
from optreliab.optimizers.pareto import non_dominated

# Slacks are near 0, so no relative precision suits them: they and the columns get a fixed effort.
_FRESH_EVENTS = 4_000_000
# A study may have a column of its own called `proven`, and the search's then has this added.
_SUFFIX = "_best"


@dataclass(frozen=True, eq=False)
class Optima:
    """The plain values of an optimisation, from which `optreliab.Result` is made.

    `decided` names the table's decision variables. `count` is the number of optima: the rows
    searched or, with several objectives, the Pareto points. `search.bounds_reached` gives the
    `on_bound` column of a row as a dict.
    """

    table: pd.DataFrame
    history: pd.DataFrame
    chances: pd.DataFrame
    decided: tuple[str, ...]
    count: int


class SearchColumns(NamedTuple):
    """The searches of some rows of a sweep, as columns. Each `row` is a number in the sweep.

    `optima` has `row`, `codes`, `optimizer`, `evaluations`, `skipped`, `stopped`, `on_bound` and
    `proven` for each design. `history` has `row`, `stage`, `evaluations` and `best` for each step.
    """

    names: tuple[str, ...]
    optima: dict[str, np.ndarray]
    history: dict[str, np.ndarray]


def _columns_of(searches: Mapping[int, RowOptimum]) -> SearchColumns:
    row = [number for number, optimum in searches.items() for _ in range(len(optimum.designs))]
    outcomes = [searches[number].outcome for number in row]
    optima: dict[str, Any] = {
        "row": row,
        "codes": np.concatenate([optimum.designs.codes for optimum in searches.values()]),
        "optimizer": [each.optimizer for each in outcomes],
        "evaluations": [each.evaluations for each in outcomes],
        "skipped": [each.skipped for each in outcomes],
        "stopped": [
            each.stopped if each.feasible or each.stopped == "interrupted" else "infeasible"
            for each in outcomes
        ],
        "on_bound": [listed for optimum in searches.values() for listed in optimum.on_bound],
        "proven": [each.proven for each in outcomes],
    }
    steps = [(number, *step) for number, each in searches.items() for step in each.outcome.history]
    kinds = {"row": int, "stage": object, "evaluations": int, "best": float}
    return SearchColumns(
        searches[row[0]].designs.names,
        {name: np.asarray(values) for name, values in optima.items()},
        {name: np.array([s[i] for s in steps], kinds[name]) for i, name in enumerate(kinds)},
    )


def _in_row_order(parts: Sequence[Mapping[str, np.ndarray]]) -> dict[str, np.ndarray]:
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    order = np.argsort(joined["row"], kind="stable")
    return {name: values[order] for name, values in joined.items()}


def assemble(
    context: Context,
    batches: Sequence[SearchColumns],
    searches: Mapping[int, RowOptimum],
    sweep: Designs,
    request: SearchRequest,
) -> Optima:
    """Build the tables of the rows of `sweep` that were searched, in `batches` or one by one.

    Only `searches` have constraints or a risk, and then there are no batches.
    """
    goals, rows = context.description.goals, [searches[number] for number in sorted(searches)]
    parts = [*batches, _columns_of(searches)] if searches else batches
    found = _in_row_order([part.optima for part in parts])
    numbers, row = np.unique(found.pop("row"), return_inverse=True)
    labels = {name: [texts[number] for number in numbers] for name, texts in sweep.labels.items()}
    # A risk measure is estimated from draws, and other draws could favour another design.
    is_proven = found.pop("proven") & (not context.uses_risk)
    designs = Designs(parts[0].names, found.pop("codes"))
    table = _table(context, rows, designs, request, "interrupted" in found["stopped"])
    table = table.assign(**found)
    if len(goals) > 1:
        signs = np.array([[-1.0 if goal.maximize else 1.0] for goal in goals])
        values = signs * table[[goal.name for goal in goals]].to_numpy().T
        # Once more, since rounding or a fresh estimate may have reordered the printed columns.
        by_row = [np.flatnonzero(row == index) for index in np.unique(row)]
        kept = np.concatenate([members[non_dominated(values[:, members])] for members in by_row])
        table, row, is_proven = table.iloc[kept].reset_index(drop=True), row[kept], is_proven[kept]
    elif request.top:
        best = table["objective"].groupby(row).transform("first")
        extra = best - table["objective"] if goals[0].maximize else table["objective"] - best
        table.insert(list(table.columns).index("states"), "extra_cost", extra)
    proven = "proven"
    while proven in table or proven in labels:
        proven += _SUFFIX
    table[proven] = is_proven
    steps = _in_row_order([part.history for part in parts])
    steps |= {"row": numbers.searchsorted(steps["row"]), "best": from_loss(goals[0], steps["best"])}
    history = pd.DataFrame(steps)
    optima = len(table) if len(goals) > 1 else len(numbers)
    decided = designs.names[len(sweep.names) :]
    chances = _chances(context, rows, labels)
    return Optima(labelled(table, labels, row), history, chances, decided, optima)


def proven_flags(table: pd.DataFrame) -> list[bool]:
    """Whether each row of a table of optima is proved best. None is in a table of version 0.1.0."""
    after = [str(name) for name in table.columns[table.columns.get_loc("on_bound") :][1:2]]
    if [name.replace(_SUFFIX, "") for name in after] != ["proven"]:
        return [False] * len(table)
    return table[after[0]].tolist()


def _chances(
    context: Context, rows: list[RowOptimum], labels: Mapping[str, Sequence[str]]
) -> pd.DataFrame:
    codes = pd.DataFrame([each for optimum in rows for each in optimum.chances])
    if codes.empty:
        return pd.DataFrame({"chance_best": []})
    shares = codes.pop("chance_best")
    designs = Designs(tuple(codes.columns), codes.to_numpy(float))
    table = pd.DataFrame(designs.columns(context.description)).assign(chance_best=shares)
    return labelled(table, labels, np.arange(len(rows)).repeat([len(f.chances) for f in rows]))


def _table(
    context: Context, rows: list[RowOptimum], designs: Designs, request: SearchRequest, hurry: bool
) -> pd.DataFrame:
    """The columns of `solve` at the `designs`, with those of the constraints and of risk."""
    # A fresh seed, since the estimate that won the search is biased by its selection.
    fixed = context.description.constraints or hurry
    sampling = Sampling(request.seed + 1, events=_FRESH_EVENTS if fixed else None)
    table = solve(context, designs, sampling)
    if slacks := _constraint_columns(context, rows, designs, sampling):
        states = list(table.columns).index("states")
        parts = table.iloc[:, :states], pd.DataFrame(slacks, table.index), table.iloc[:, states:]
        table = pd.concat(parts, axis=1)
    for name in dict.fromkeys(name for optimum in rows for name in optimum.columns):
        values = [x for f in rows for x in f.columns.get(name, [np.nan] * len(f.designs))]
        if name not in table:
            table.insert(list(table.columns).index("states"), name, np.nan)
        table[name] = values
    return table


def _constraint_columns(
    context: Context, rows: list[RowOptimum], designs: Designs, sampling: Sampling
) -> dict[str, Any]:
    constraints = context.description.constraints
    if not constraints:
        return {}
    outputs = context.description.slacks
    outputs |= {f"scale_{n}": each.scale for n, each in enumerate(constraints, 1)}
    formulas = Formulas(context.description, outputs)
    if formulas.queries:
        evaluator = make_evaluator(context, designs.names, outputs, sampling)
        values = evaluator.evaluate(designs.codes).values
    else:
        table = DesignTable(context.description, 0, designs.names).of(designs.codes)
        values = formulas.evaluate(table)
    slacks, scales = np.split(values + 0.0, 2)
    prices = np.vstack([optimum.outcome.prices for optimum in rows]).T / scales
    columns = {}
    for n, (slack, price) in enumerate(zip(slacks, prices, strict=True), 1):
        columns[f"slack_{n}"] = slack
        if len(context.description.goals) == 1:
            columns[f"price_{n}"] = price
    return columns
