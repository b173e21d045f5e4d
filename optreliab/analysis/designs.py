"""Tables of designs: built from arrays, scenarios and sweeps, and decoded into columns."""

from __future__ import annotations

import math
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from optreliab._compiled import Floats
from optreliab.analysis.arguments import named
from optreliab.analysis.context import Context
from optreliab.analysis.scenarios import labelled
from optreliab.errors import InputError
from optreliab.evaluation.objective_function import Limits
from optreliab.spec.model import Parameter
from optreliab.spec.problem import Description
from optreliab.spec.sections.parameters import check_rows

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Designs:
    """A table of designs, as the numeric codes of their parameters.

    `codes` has a row for each design and a column for each of `names`. Each of `labels` has a text
    for each design, from the scenario that it belongs to.
    """

    names: tuple[str, ...]
    codes: Floats
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.codes)

    def times(self, other: Designs, where: str) -> Designs:
        """The Cartesian product of the two tables' rows, with `other` changing faster."""
        check_rows(len(self) * len(other), where)
        left, right = self.codes.repeat(len(other), axis=0), np.tile(other.codes, (len(self), 1))
        labels = {
            n: [t for t in each for _ in range(len(other))] for n, each in self.labels.items()
        }
        labels |= {name: [*each] * len(self) for name, each in other.labels.items()}
        return Designs(self.names + other.names, np.hstack([left, right]), labels)

    def columns(self, description: Description) -> dict[str, Any]:
        """Each parameter's values as users write them, for a table of results."""
        return {n: _decoded(description, n, self.codes[:, i]) for i, n in enumerate(self.names)}

    def beside(self, description: Description, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Stack one table for each design, with the design's labels and columns in front.

        A parameter that is named like one of the tables' columns gets a suffix.
        """
        import pandas as pd

        results = pd.concat(tables, ignore_index=True)
        return self.before(description, results, [len(each) for each in tables])

    def before(
        self, description: Description, results: pd.DataFrame, lengths: Sequence[int]
    ) -> pd.DataFrame:
        """As `beside`, for tables of these `lengths` that are stacked already."""
        import pandas as pd

        row = np.arange(len(self)).repeat(lengths)
        repeated = Designs(self.names, self.codes[row])
        own = {
            f"{name}_value" if name in results else name: column
            for name, column in repeated.columns(description).items()
        }
        table = pd.concat([pd.DataFrame(own, results.index), results], axis=1)
        return labelled(table, self.labels, row)


def rows(context: Context, given: Any = None, without: Container[str] = ()) -> Designs:
    """The designs to evaluate: fixed values, crossed with the scenarios, sweep and `given`."""
    description, where = context.description, f"{context.source}: sweep"
    inner = _broadcast(description, named(given, context.source), context.source)
    fixed = (*context.pinned, *context.posteriors)
    pinned = tuple(name for name in fixed if name not in inner.names and name not in without)
    axes = {name: axis for name, axis in description.sweep.items() if name not in inner.names}
    check_rows(math.prod(map(len, axes.values())), where)
    designs = Designs(pinned, np.array([[description.values[name] for name in pinned]]))
    if scenarios := context.scenarios.without(inner.names):
        codes = np.array([*scenarios.codes.values()], float).reshape(-1, len(scenarios)).T
        designs = designs.times(Designs(tuple(scenarios.codes), codes, scenarios.labels), where)
    for name, axis in axes.items():
        designs = designs.times(Designs((name,), np.array(axis)[:, None]), where)
    return designs.times(inner, where)


def _broadcast(description: Description, given: dict[str, Any], where: str) -> Designs:
    parameters = [description.parameter(name, where) for name in given]
    if not parameters:
        return Designs((), np.empty((1, 0)))
    arrays = [
        _encoded(p, values, where) for p, values in zip(parameters, given.values(), strict=True)
    ]
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays))
    except ValueError:
        listed = ", ".join(f"{n} {a.shape}" for n, a in zip(given, arrays, strict=True))
        raise InputError(
            f"{where}: the shapes {listed} do not broadcast; give equal lengths, "
            "or use replace(sweep=...) for every combination"
        ) from None
    check_rows(math.prod(shape), where)
    codes = np.stack([np.broadcast_to(array, shape).ravel() for array in arrays], axis=1)
    numeric = [index for index, parameter in enumerate(parameters) if not parameter.names]
    Limits([parameters[index] for index in numeric]).enforce(codes[:, numeric], where)
    return Designs(tuple(parameter.name for parameter in parameters), codes)


def _encoded(parameter: Parameter, values: Any, where: str) -> Floats:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(
            f"{where}: the values of {parameter.name} are ragged; give an array"
        ) from None
    if array.dtype.kind in "biuf" and not parameter.names:
        return array.astype(float)
    codes = [parameter.encode(value, where) for value in array.ravel().tolist()]
    return np.array(codes, float).reshape(array.shape)


def _decoded(description: Description, name: str, codes: Floats) -> Any:
    parameter = description.model.parameters[name]
    if parameter.choices is not None:
        return [parameter.decode(code) for code in codes.tolist()]
    whole = description.is_count(name) and ((np.abs(codes) < 2**62) & (codes % 1 == 0)).all()
    return codes.astype(np.int64) if whole else codes
