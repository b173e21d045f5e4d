"""Optimise each scenario and row of a sweep, and report searches that fall short."""

from collections.abc import Mapping
from typing import Any

from optreliab._compiled import expect_many_calls
from optreliab._progress import task
from optreliab.analysis.arguments import whole
from optreliab.analysis.context import Context
from optreliab.analysis.designs import Designs, rows
from optreliab.analysis.execution.checkpoints import Block
from optreliab.analysis.execution.dispatch import HERE, Dispatcher
from optreliab.analysis.optimization.infeasibility import bound_that_would_do
from optreliab.analysis.optimization.result_tables import Optima, SearchColumns, assemble
from optreliab.analysis.optimization.row_batches import search_together
from optreliab.analysis.optimization.search import RowOptimum, SearchRequest, search_row
from optreliab.analysis.optimization.stop_reasons import SHORTFALLS
from optreliab.analysis.uncertainty.value_of_information import search_under_risk
from optreliab.errors import InputError, NoAnswerError, warn
from optreliab.spec.model import format_value


class Infeasible(NoAnswerError):
    """Some row has no feasible design. `result` has its nearest design, and the other rows."""

    result: Optima

    def __reduce__(self) -> tuple[Any, ...]:
        return NoAnswerError, self.args, vars(self)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped the search. `result` has the finished rows and the best design so far."""

    result: Optima

    def __reduce__(self) -> tuple[Any, ...]:
        return KeyboardInterrupt, self.args, vars(self)


def optimize(
    context: Context,
    optimizer: Any,
    seed: int | None,
    budget: int | None,
    top: int | None = None,
    dispatcher: Dispatcher = HERE,
) -> Optima:
    """The optima of a study. An argument that is None takes its value from `[search]`."""
    description = context.description
    if not description.goals:
        context.goal()
    if not description.decide and not context.pinned:
        raise InputError(
            f"{context.source}: nothing to decide; add [decide] with a range for a parameter, "
            "as in mu = { min = 0.1, max = 5.0 }"
        )
    search = description.search
    if search.risk and not description.uncertain:
        raise InputError(
            f"{search.where}: risk needs an uncertain rate; add [uncertain], "
            "as in lam = { events = 3, exposure = 5000 }"
        )
    if search.risk and not context.uses_risk:
        warn(f"{context.source}: every uncertain rate is set or swept, so risk plays no part")
    elif search.confidence and not search.risk and description.constraints:
        warn(
            f"{context.source}: without a risk, confidence plays no part, and the constraints hold "
            'only at the posterior means; set risk = "mean" to use it'
        )
    if sum(not (each.integer or each.choices) for each in description.decide.values()) > 1:
        expect_many_calls()
    request = SearchRequest(
        optimizer,
        context.seed(seed),
        description.search.budget if budget is None else whole(budget, "budget", 1),
        None if top is None else whole(top, "top", 1),
    )
    sweep = rows(context, without=context.posteriors if context.uses_risk else ())
    batches: list[SearchColumns] = []
    optima: dict[int, RowOptimum] = {}
    left = set(range(len(sweep)))
    try:
        with task("Optimising", len(sweep)) as advance:
            for found in search_together(context, sweep, request) if dispatcher.is_plain else ():
                batches.append(found)
                left -= set(found.optima["row"].tolist())
                advance(len(found.optima["row"]))
            numbers = sorted(left)
            given = [dict(zip(sweep.names, x, strict=True)) for x in sweep.codes[numbers].tolist()]
            arguments = [
                (row, request.optimizer, request.seed, request.budget, request.top) for row in given
            ]
            for index, block in dispatcher.map(
                "optimum", _optimize_row, context, arguments, advance
            ):
                if not len(block["codes"]):
                    raise _no_design_error(context, given[index], RowOptimum.of(block))
                optima[numbers[index]] = RowOptimum.of(block)
    except KeyboardInterrupt as stop:
        for partial_optimum in stop.args:
            if isinstance(partial_optimum, RowOptimum) and len(partial_optimum.designs):
                same = (sweep.codes == partial_optimum.designs.codes[0, : len(sweep.names)]).all(
                    axis=1
                )
                optima[min(i for i in left - optima.keys() if same[i])] = partial_optimum
        if not optima and len(left) == len(sweep):
            raise KeyboardInterrupt from None
        interrupted = Interrupted("the best design so far is in this exception's result")
        interrupted.result = assemble(context, batches, optima, sweep, request)
        raise interrupted from None
    result = assemble(context, batches, optima, sweep, request)
    return _conclude(context, result, optima, sweep)


def _optimize_row(context: Context, row: dict[str, float], *request: Any) -> Block:
    optimum = (search_under_risk if context.uses_risk else search_row)(
        context, row, SearchRequest(*request)
    )
    if optimum.outcome.stopped == "interrupted":
        raise KeyboardInterrupt(optimum)
    return optimum.as_block()


def _conclude(
    context: Context, result: Optima, searches: Mapping[int, RowOptimum], sweep: Designs
) -> Optima:
    """Warn of the shortcomings of the finished searches, and raise if any is infeasible."""
    optima = [searches[number] for number in sorted(searches)]
    if error := next((optimum.error for optimum in optima if optimum.error), None):
        skipped = sum(optimum.outcome.skipped for optimum in optima)
        warn(f"passed over {skipped:,} designs that cannot be evaluated, such as: {error}")
    stops = [optimum.outcome.stopped for optimum in optima]
    for reason, shortfall in SHORTFALLS.items():
        if reason in stops:
            share = f" in {stops.count(reason)} of {len(sweep)} rows," if len(sweep) > 1 else ""
            warn(f"{context.source}:{share} {shortfall.warning}")
    if (
        "evpi" in result.table
        and result.table["evpi"][result.table["stopped"] != "infeasible"].isna().any()
    ):
        warn(f"{context.source}: too many designs could be best to give chance_best and evpi")
    failed = result.table["stopped"] == "infeasible"
    if any(optimum.simulated for optimum in optima):
        for record in result.table[~failed].to_dict("records"):
            if violations := _violations_text(context, record, exact=False):
                warn(f"{context.source}: on a fresh estimate, the design misses {violations}")
    if failed.any():
        record = result.table[failed].to_dict("records")[0]
        swept = context.scenarios.label_columns(result.table)
        swept += [name for name in sweep.names if name not in context.pinned]
        at = _with_values_text({name: record[name] for name in swept})
        others = f" (and in {failed.sum() - 1} more of the rows)" if failed.sum() > 1 else ""
        violations = (
            _violations_text(context, record, exact=True)
            or "a constraint by less than its uncertainty"
        )
        nearest = next(optimum for optimum in optima if not optimum.outcome.feasible)
        is_certain = nearest.outcome.stopped == "infeasible"
        least = bound_that_would_do(context, nearest.designs, record) if is_certain else ""
        infeasible = Infeasible(
            f"{context.source}: no feasible design was found{at}{others}; the nearest misses "
            f"{violations}. {least}Widen [decide] or relax the constraints"
        )
        infeasible.result = result
        raise infeasible
    return result


def _violations_text(context: Context, record: Mapping[Any, Any], exact: bool) -> str:
    """Say which constraints a row of results violates, and by how much."""
    return " and ".join(
        f"{constraint.text!r} by {abs(slack):.3g}"
        for n, constraint in enumerate(context.description.constraints, 1)
        if (slack := record[f"slack_{n}"]) < 0 or (exact and constraint.strict and slack == 0)
    )


def _with_values_text(values: Mapping[str, Any]) -> str:
    listed = ", ".join(f"{name} = {format_value(value)}" for name, value in values.items())
    return f" with {listed}" if listed else ""


def _no_design_error(context: Context, row: Mapping[str, float], optimum: RowOptimum) -> Exception:
    error, outcome = optimum.error, optimum.outcome
    if error is not None and outcome.skipped == outcome.evaluations:
        return type(error)(f"{error}. No design that was tried could be evaluated")
    parameters = context.description.model.parameters
    at = _with_values_text({name: parameters[name].decode(code) for name, code in row.items()})
    return NoAnswerError(
        f"{context.source}: the objective is infinite at every design that was tried{at}; "
        "check it with 'solve'"
    )
