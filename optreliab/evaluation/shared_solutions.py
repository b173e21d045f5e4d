"""Evaluate designs exactly, with one solution for all that differ only in their prices."""

from collections.abc import Mapping, Sequence

import numpy as np

from optreliab._arrays import Floats, Ints
from optreliab.evaluation.design_table import DesignTable
from optreliab.evaluation.model_solvers import ModelSolvers
from optreliab.evaluation.outputs import Formulas
from optreliab.evaluation.query_solver import SolveLog
from optreliab.spec.build import parameters_read
from optreliab.spec.problem import Description, Output

_TABLE_BYTES = 2**22


class SharedSolutions:
    """Evaluates `outputs` as the parameters in `varied` change, and never simulates.

    A *price* is any parameter that the formulas read, but neither the model nor its queries.
    """

    def __init__(
        self,
        solvers: ModelSolvers,
        description: Description,
        outputs: Mapping[str, Output],
        varied: Sequence[str],
    ) -> None:
        model, self._formulas = description.model, Formulas(description, outputs)
        self.queries = self._formulas.queries
        self._solver = solvers.solver(self.queries)
        self._table = DesignTable(description, len(self.queries), varied)
        self._step = max(
            1, _TABLE_BYTES // (8 * (len(self._table) + len(self._formulas.tape.code)))
        )
        read = parameters_read(model, (Output(query.leaf, "") for query in self.queries))
        # At another count of units, a model may read parameters that it does not read at this one.
        self._deciding = [
            column
            for column, name in enumerate(varied)
            if model.structure or not read.isdisjoint(description.with_members([name]))
        ]

    def evaluate(self, designs: Floats) -> Floats:
        """(outputs, n) from (n, varied), with NaN for a design that has no exact answer."""
        first, group = _distinct(designs[:, self._deciding])
        answers = np.hstack([self._answers(designs[first[part]]) for part in self._parts(first)])
        values = np.empty((len(self._formulas.outputs), len(designs)))
        for part in self._parts(group):
            table = self._table.of(designs[part])
            table[len(table) - len(answers) :] = answers.take(group[part], axis=1)
            values[:, part] = self._formulas.evaluate(table)
        values[:, np.any(np.isnan(answers), axis=0).take(group)] = np.nan
        return values

    def _parts(self, items: Ints) -> list[slice]:
        return [slice(start, start + self._step) for start in range(0, len(items), self._step)]

    def _answers(self, designs: Floats) -> Floats:
        table, log = self._table.of(designs), SolveLog(len(self.queries), len(designs), False)
        self._solver.solve(table, log)
        answers = table[len(table) - len(self.queries) :]
        for columns, _ in log.failures:
            answers[:, columns] = np.nan
        if log.simulated is not None:
            answers[log.simulated] = np.nan
        return answers


def _distinct(rows: Floats) -> tuple[Ints, Ints]:
    """The position of one of each set of equal rows, and the set that each row belongs to."""
    order = np.lexsort(rows.T) if rows.shape[1] else np.arange(len(rows))
    ordered = rows.take(order, axis=0)
    is_first = np.append(True, (ordered[1:] != ordered[:-1]).any(axis=1))
    group = np.empty(len(rows), np.int64)
    group[order] = np.cumsum(is_first) - 1
    return order[is_first], group
