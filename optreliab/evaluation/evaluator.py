"""Compute a study's outputs for a batch of designs: exactly where possible, else by simulation."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from optreliab._arrays import Floats, Ints
from optreliab._compiled import LANES
from optreliab._progress import Advance
from optreliab.errors import InputError, NoAnswerError
from optreliab.evaluation.design_table import DesignTable
from optreliab.evaluation.model_solvers import ModelSolvers
from optreliab.evaluation.outputs import Formulas
from optreliab.evaluation.query_solver import Failure, SolveLog
from optreliab.evaluation.simulated.confidence_intervals import Estimate, Sampling
from optreliab.evaluation.simulated.reachability import Reachability
from optreliab.evaluation.simulated.simulator import Simulator
from optreliab.evaluation.threads import for_each, thread_count
from optreliab.spec.model import format_value
from optreliab.spec.problem import Description, Output
from optreliab.statespace.validation import QueryFault

# An odd number of blocks keeps the rows of a table from competing for the same cache lines.
_CHUNK = 255 * LANES
_CHUNK_BYTES = 2**25
SHARING = 256
"""How many consecutive designs may share one pass of a transient solver."""
_SECONDS_WORTH_THREADS = 0.02
_SECONDS_A_CHUNK = 0.2
_VALUES_IN_A_MESSAGE = 16


@dataclass
class Batch:
    """`values` is (outputs, designs): NaN where a design failed, and `error` says why one did.

    `states` is 0 where it is unknown, and holds floats if any count passes 2^63. `estimates` has
    the intervals of the designs that were simulated, and `reason` says why they were.
    """

    values: Floats
    states: Ints | Floats | None = None
    method: list[str] = field(default_factory=list)
    error: Failure | None = None
    estimates: dict[int, Estimate] = field(default_factory=dict)
    reason: str = ""


@dataclass
class _Chunk:
    """Consecutive designs of a batch, as the table that `Formulas` reads."""

    batch: Batch
    start: int
    table: Floats
    strict: bool
    failed: list[Ints] = field(default_factory=list)


class Evaluator:
    """Evaluates `outputs` as the parameters in `varied` change, the others keeping their values."""

    def __init__(
        self,
        solvers: ModelSolvers,
        description: Description,
        outputs: Mapping[str, Output],
        varied: Sequence[str],
        sampling: Sampling,
        simulate_all: bool = False,
    ) -> None:
        self._model, self._varied = description.model, varied
        self._sampling, self._simulate_all = sampling, simulate_all
        self._formulas = Formulas(description, outputs)
        self._queries = self._formulas.queries
        self._solver = None if simulate_all else solvers.solver(self._queries)
        self._simulator = Simulator(solvers, description, outputs, self._formulas)
        self._table = DesignTable(description, len(self._queries), varied)
        rows = len(self._table) + len(self._formulas.tape.code)
        self._largest_chunk = min(_CHUNK, LANES * max(1, _CHUNK_BYTES // (8 * LANES * rows)))
        self.shares_work = any(query.time is not None for query in self._queries)

    def evaluate(
        self,
        designs: Floats,
        strict: bool = True,
        detailed: bool = False,
        advance: Advance | None = None,
    ) -> Batch:
        """`designs` has a column of valid codes for each varied parameter.

        If `strict`, a design that cannot be evaluated raises. If `detailed`, the batch gets each
        design's `states` and `method`.
        """
        count = len(designs)
        batch = Batch(np.empty((len(self._formulas.outputs), count)))
        whole = SolveLog(len(self._queries), count, True) if detailed else None
        batch.method = [""] * count if detailed else []

        def work(start: int, size: int) -> None:
            part = designs[start : start + size]
            if not len(part):
                return
            log = self._fill(_Chunk(batch, start, self._table.of(part), strict), detailed)
            if whole:
                own = slice(start, start + len(part))
                whole.states[own], whole.states_modulo[own] = log.states, log.states_modulo
                batch.method[own] = log.methods()
            if advance:
                advance(len(part))

        if count == 1 or (count <= min(8 * LANES, self._largest_chunk) and advance is None):
            work(0, count)
        elif self.shares_work:
            for_each(lambda start: work(start, SHARING), range(0, count, SHARING), thread_count())
        else:
            self._in_chunks(work, batch)
        batch.states = whole.state_counts() if whole else None
        return batch

    def _in_chunks(self, work: Callable[[int, int], None], batch: Batch) -> None:
        """Size the chunks by timing a few designs, after one has built what they all need.

        They should be long enough to be worth a thread, and short enough to show progress.
        """
        count = batch.values.shape[1]
        work(0, 1)
        probe = 1 if batch.estimates else LANES
        began = time.perf_counter()
        work(1, probe)
        seconds, left = (time.perf_counter() - began) / probe, count - 1 - probe
        threads, size = 1, self._largest_chunk
        if left * seconds > _SECONDS_WORTH_THREADS:
            threads = thread_count()
            blocks = min(int(_SECONDS_A_CHUNK / seconds), left // threads + probe) // probe
            size = min(size, probe * max(1, blocks))
        for_each(lambda start: work(start, size), range(1 + probe, count, size), threads)

    def _fill(self, chunk: _Chunk, detailed: bool) -> SolveLog:
        table = chunk.table
        count = table.shape[1]
        log = SolveLog(len(self._queries), count, detailed)
        if self._solver is None:
            log.simulate(slice(None), np.arange(count), "")
        else:
            self._solver.solve(table, log)
        for columns, error in log.failures:
            self._fail(chunk, error, columns)
        values = self._formulas.evaluate(table)
        if chunk.failed or log.simulated is not None or np.count_nonzero(np.isnan(values)):
            self._complete(chunk, log, values)
        chunk.batch.values[:, chunk.start : chunk.start + count] = values
        return log

    def _complete(self, chunk: _Chunk, log: SolveLog, values: Floats) -> None:
        """Simulate what has no exact answer, and blank the designs that have none at all."""
        undefined = np.isnan(values)
        if log.simulated is not None:
            chunk.batch.reason = chunk.batch.reason or log.reason
            for columns in chunk.failed:
                log.simulated[:, columns] = False
            for column in np.flatnonzero(log.simulated.any(axis=0)).tolist():
                queries = tuple(compress(self._queries, log.simulated[:, column]))
                try:
                    estimate = self._simulator.estimate(
                        chunk.table[:, column], queries, self._sampling
                    )
                except InputError as error:
                    self._fail(chunk, error, np.array([column]))
                else:
                    values[:, column] = estimate.values
                    is_explained = np.array(estimate.notes) != ""
                    undefined[:, column] = np.isnan(estimate.values) & ~is_explained
                    chunk.batch.estimates[chunk.start + column] = estimate
        for columns in chunk.failed:
            undefined[:, columns] = False
        columns = np.flatnonzero(undefined.any(axis=0))
        if len(columns):
            output = self._formulas.outputs[int(np.argmax(undefined[:, columns[0]]))]
            self._fail(chunk, self._not_a_number(output, chunk.table[:, columns[0]]), columns)
        for columns in chunk.failed:
            values[:, columns] = np.nan

    def _not_a_number(self, output: Output, column: Floats) -> InputError:
        design = dict(zip(self._model.parameters, column.tolist(), strict=False))
        return Reachability(self._model.at(design), design).endless_loop() or InputError(
            f"{output.where}: the result is not a number; look for 0/0, 0 * inf, the log or "
            "root of a negative number, a total that never ends and has both signs, or a "
            "loop of events that take no time, and guard it with 'x if condition else y'"
        )

    def _fail(self, chunk: _Chunk, error: Failure, columns: Ints) -> None:
        model = self._model
        codes = chunk.table[self._table.varied_rows[:_VALUES_IN_A_MESSAGE], columns[0]]
        design = ", ".join(
            f"{name} = {format_value(model.parameters[name].decode(code))}"
            for name, code in zip(self._varied, codes, strict=False)
        )
        more = ", ..." if len(self._varied) > len(codes) else ""
        message = f"{error} (at {design}{more})" if design else str(error)
        if isinstance(error, NoAnswerError):
            located: Failure = NoAnswerError(f"{model.source}: {message}")
        elif isinstance(error, QueryFault):
            located = InputError(f"{self._formulas.where(error.query)}: {message}")
        else:
            located = InputError(message)
        if chunk.strict:
            raise located from None
        chunk.batch.error = chunk.batch.error or located
        chunk.failed.append(columns)
