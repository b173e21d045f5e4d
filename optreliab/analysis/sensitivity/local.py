"""Local sensitivity: the derivative and elasticity of each measure for each parameter.

Derivatives are exact where the solver gives them, and otherwise finite differences. For a count,
the derivative is the change at one more.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from optreliab._compiled import Flags, Floats
from optreliab._progress import task
from optreliab.analysis.context import Context
from optreliab.analysis.designs import rows
from optreliab.analysis.evaluators import make_differentiator, make_evaluator
from optreliab.analysis.measures import choose_measures, drop_simulated
from optreliab.analysis.sensitivity.parameters import numeric_parameters
from optreliab.errors import InputError, warn
from optreliab.evaluation.objective_function import Limits
from optreliab.expressions.graph import ONE, node
from optreliab.optimizers.finite_differences import ridders_derivatives
from optreliab.spec.model import Parameter
from optreliab.spec.problem import Output
from optreliab.spec.sections.measures import precise

_EXACT, _DIFFERENCE, _KINK, _NOT_FOUND = "exact", "difference", "difference, rising", "none found"
_ONE_MORE, _ONE_LESS = "one more", "one less"


def _by_family_or_member(
    context: Context, chosen: list[Parameter], given: Sequence[str], are_named: bool
) -> list[Parameter]:
    """A family's key that is set or swept moves as one. Otherwise its members move one by one."""
    description = context.description
    following = set(description.with_members(given)) - set(given)
    for parameter in chosen if are_named else ():
        if parameter.name in following:
            raise InputError(
                f"{context.source}: {parameter.name} follows its family's key, which is set or "
                "swept; name that key"
            )
    names = (
        name for p in chosen for name in ([p.name] if p.name in given else p.members or [p.name])
    )
    return [description.model.parameters[n] for n in dict.fromkeys(names) if n not in following]


def sensitivity(
    context: Context, measures: Sequence[str] | None, parameters: Sequence[str] | None
) -> pd.DataFrame:
    """A table with a row for each design, measure and parameter, largest elasticity first."""
    description, sweep = context.description, rows(context)
    chosen = numeric_parameters(context, parameters)
    chosen = _by_family_or_member(context, chosen, sweep.names, parameters is not None)
    chosen = [
        p
        for p in chosen
        if parameters or p.name in sweep.names or not np.isnan(description.values[p.name])
    ]
    outputs = drop_simulated(
        context, choose_measures(context, measures, sweep.names), sweep.names, sweep.codes
    )
    names = tuple(dict.fromkeys([*sweep.names, *(each.name for each in chosen)]))
    base = [description.values[name] for name in names[len(sweep.names) :]]
    designs = np.hstack([sweep.codes, np.tile(base, (len(sweep), 1))])
    derivatives = _DerivativeTables(context, names, outputs)
    tables = []
    with task("Differentiating", len(sweep)) as advance:
        for design in designs:
            tables.append(derivatives.table(design, chosen))
            advance(1)
    stacked = pd.DataFrame({name: np.concatenate([t[name] for t in tables]) for name in tables[0]})
    results = sweep.before(description, stacked, [len(table["measure"]) for table in tables])
    for method, meaning in (
        (
            _KINK,
            "the slope changes here, so it is given for a rise (declare a count integer = true)",
        ),
        (_NOT_FOUND, "some derivatives do not exist here, or differences did not settle"),
    ):
        affected = results[(results["method"] == method) & np.isfinite(results["measure_value"])]
        if len(affected):
            warn(f"{context.source}: {', '.join(affected['parameter'].unique())}: {meaning}")
    return results


class _DerivativeTables:
    """Tabulates the derivatives of `outputs` at designs that give values to `names`."""

    def __init__(
        self, context: Context, names: tuple[str, ...], outputs: Mapping[str, Output]
    ) -> None:
        self._names, self._measures = names, list(outputs)
        self._is_count = context.description.is_count
        self._differentiator = make_differentiator(context, names, outputs, careful=True)
        # The difference of two probabilities near 1 is taken from their complements.
        complements = [precise(node("-", ONE, each.expr)) for each in outputs.values()]
        self._has_complement = np.array([expr.op == "query" for expr in complements])
        both = [
            *outputs.values(),
            *(
                Output(e, o.where) if e.op == "query" else o
                for e, o in zip(complements, outputs.values(), strict=True)
            ),
        ]
        self._evaluator = make_evaluator(
            context, names, {str(i): each for i, each in enumerate(both)}
        )
        self._limits = Limits([context.description.model.parameters[name] for name in names])

    def table(self, design: Floats, parameters: list[Parameter]) -> dict[str, Any]:
        values = self._evaluator.evaluate(design[None]).values[: len(self._measures), 0]
        exact = self._differentiator.differentiate(design[None])[1][:, :, 0]
        use_complement = self._has_complement & (values > 0.5)
        columns = [self._names.index(each.name) for each in parameters]
        derivative = exact[:, columns]
        method = np.full(derivative.shape, _EXACT, object)
        for index, (parameter, column) in enumerate(zip(parameters, columns, strict=True)):
            along, at = partial(self._along, design, column, use_complement), design[column]
            if self._is_count(parameter.name):
                here, more = along(at + np.array([0, 1.0])).T
                less = along(np.array([at - 1])).T[0] if np.isnan(more).all() else None
                with np.errstate(invalid="ignore"):
                    derivative[:, index] = more - here if less is None else here - less
                method[:, index] = _ONE_MORE if less is None else _ONE_LESS
            elif (missing := ~np.isfinite(derivative[:, index])).any():
                differences = ridders_derivatives(along, at)
                derivative[missing, index] = differences.slope[missing]
                method[missing, index] = np.select(
                    [differences.kink, differences.converged], [_KINK, _DIFFERENCE], _NOT_FOUND
                )[missing]
        with np.errstate(invalid="ignore", divide="ignore"):
            elasticity = derivative * design[columns] / values[:, None]
        elasticity[~np.isfinite(elasticity)] = np.nan
        order = np.argsort(-np.nan_to_num(np.abs(elasticity), nan=-1), axis=1, kind="stable")
        measure, ranked = np.indices(order.shape)[0].ravel(), order.ravel()
        return {
            "measure": [self._measures[i] for i in measure],
            "parameter": [parameters[i].name for i in ranked],
            "value": design[columns][ranked],
            "derivative": derivative[measure, ranked] + 0.0,
            "elasticity": elasticity[measure, ranked] + 0.0,
            "measure_value": values[measure] + 0.0,
            "method": method[measure, ranked].astype(str),
        }

    def _along(self, design: Floats, column: int, use_complement: Flags, points: Floats) -> Floats:
        """The outputs, each up to a constant, with one parameter moved. NaN where not exact."""
        designs = np.tile(design, (len(points), 1))
        designs[:, column] = points
        outside = self._limits.broken(designs)
        valid = np.arange(len(points)) if outside is None else np.flatnonzero(~outside)
        batch = self._evaluator.evaluate(designs[valid], strict=False)
        for row, estimate in batch.estimates.items():
            batch.values[estimate.simulated, row] = np.nan
        plain, complement = np.split(batch.values, 2)
        values = np.full((len(plain), len(points)), np.nan)
        values[:, valid] = np.where(use_complement[:, None], -complement, plain)
        return values
