"""The Python interface: `load` a study, then call its methods.

Only what `load` and `solve` need is imported at the top. Every other method imports its own, which
tests/test_start_up.py checks.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from optreliab._legacy_pickles import study_data
from optreliab.analysis import designs, solve
from optreliab.analysis.arguments import named
from optreliab.analysis.context import Context
from optreliab.analysis.evaluators import make_evaluator
from optreliab.analysis.execution.dispatch import dispatching
from optreliab.analysis.scenarios import warn_of_misspelt_labels
from optreliab.analysis.serialization import from_data, to_data
from optreliab.errors import InputError, warn
from optreliab.evaluation.objective_function import ObjectiveFunction
from optreliab.spec.files.inherit import Source, merged
from optreliab.spec.model import Value
from optreliab.tabular.read import is_frame

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array

    from optreliab.records.estimate import estimate
    from optreliab.report.plots.charts import Chart
    from optreliab.report.plots.table_kinds import TableKind
    from optreliab.result import Result


__all__ = ["Result", "Study", "estimate", "load", "reproduce"]

_Goal = str | Callable[[Any], float]
_Folder = str | PathLike[str] | None
_Goals = _Goal | Sequence[_Goal] | None


def __getattr__(name: str) -> Any:
    """`Result` and `estimate` are also names of this module."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(sys.modules["optreliab"], name)


def load(
    source: Source,
    *,
    properties: str | PathLike[str] | None = None,
    max_states: int | None = None,
) -> Study:
    """Read and check a study.

    Parameters
    ----------
    source : str, path or dict
        A bundled name, a TOML or PRISM file, or a dict of the same shape as a TOML file.
    properties : path, optional
        A file of properties for a PRISM model. They become measures.
    max_states : int, optional
        A model with more states is refused when it is solved. By default 10 million.

    Returns
    -------
    Study

    Raises
    ------
    InputError
        If the study cannot be read or is not valid.

    Examples
    --------
    >>> import optreliab
    >>> optreliab.load("k-out-of-n").parameters["k"]
    3
    """
    return Study(Context.of(merged(source, properties), max_states))


def reproduce(
    paper: str | None = None,
    table: int | str | None = None,
    *,
    seed: int | None = None,
    out: _Folder = None,
) -> pd.DataFrame:
    """Recompute the numbers printed in the bundled papers.

    Parameters
    ----------
    paper : str, optional
        The name of one paper. By default all.
    table : int or str, optional
        One of the paper's tables. By default all.
    seed : int, optional
        Seeds the searches.
    out : path, optional
        A folder for a report, with the papers' figures redrawn.

    Returns
    -------
    pandas.DataFrame
        A row for each published number, with the recomputed value and a verdict.

    Raises
    ------
    InputError
        If the paper or the table is unknown.

    Examples
    --------
    >>> import optreliab
    >>> list(optreliab.reproduce("two-repairers", 1)["verdict"].unique())
    ['match', 'erratum']
    """
    from optreliab.papers import verify
    from optreliab.papers.report import reproduce_into

    if out is not None:
        return reproduce_into(out, paper, table, seed)[0][verify.COLUMNS]
    return verify.reproduce(paper, table, seed)[verify.COLUMNS]


@dataclass(frozen=True, repr=False, eq=False)
class Study:
    """A checked model, with the costs, objective and other questions that its files add.

    Make one with `load`. A study never changes: `replace` returns a new one.

    Attributes
    ----------
    title : str
    parameters : dict

    Examples
    --------
    >>> import optreliab
    >>> study = optreliab.load("k-out-of-n")
    >>> study.replace({"spares": 2}).solve()["availability"].round(5).tolist()
    [0.99981]
    """

    # Pickles name the class by this module, so that its own file is free to move.
    __module__ = "optreliab"

    _context: Context

    @cached_property
    def _checked(self) -> Context:
        """The context for an analysis. It warns once of parameters that nothing reads."""
        self._context.warn_of_unread()
        return self._context

    @property
    def title(self) -> str:
        """The study's title.

        Returns
        -------
        str

        Examples
        --------
        >>> import optreliab
        >>> optreliab.load("k-out-of-n-cost").title
        'Yearly cost of a k-out-of-n system'
        """
        return self._context.description.title

    @property
    def parameters(self) -> dict[str, Value]:
        """The value of each parameter.

        Returns
        -------
        dict
            By name. An uncertain rate has its posterior mean.

        Examples
        --------
        >>> import optreliab
        >>> optreliab.load("k-out-of-n").parameters["standby"]
        'warm'
        """
        description = self._context.description
        parameters = description.model.parameters
        return {
            name: parameters[name].decode(code)
            for name, code in description.values.items()
            if not parameters[name].members
        }

    def replace(
        self,
        values: Mapping[str, Value] | None = None,
        *,
        sweep: Mapping[str, Iterable[Value]] | None = None,
        scenarios: str | PathLike[str] | pd.DataFrame | Mapping[str, Sequence[Value]] | None = None,
        minimize: _Goals = None,
        maximize: _Goals = None,
        subject_to: Sequence[str] | None = None,
    ) -> Study:
        """Copy the study with other values, sweeps, scenarios or objectives.

        Parameters
        ----------
        values : dict, optional
            New values of parameters, which are then no longer decided, swept or uncertain.
        sweep : dict, optional
            A list of values for each parameter to sweep. Results cover every combination.
        scenarios : path, pandas.DataFrame or dict, optional
            A table that replaces any earlier one. Results have a row for each of its rows, crossed
            with any sweep. Its columns are parameters, or text that passes through as labels.
        minimize, maximize : str, callable or a sequence of them, optional
            Replace the goals of ``[objective]``. A function takes a dict of one design's parameters
            and measures, and returns a number.
        subject_to : sequence of str, optional
            Replace the constraints of ``[objective]``.

        Returns
        -------
        Study

        Raises
        ------
        InputError
            If a name is unknown, or a value or an expression is not valid.

        Examples
        --------
        >>> import optreliab
        >>> study = optreliab.load("k-out-of-n").replace(sweep={"spares": [0, 1, 2]})
        >>> study.solve()["availability"].round(4).tolist()
        [0.947, 0.997, 0.9998]
        """
        objective = {"minimize": minimize, "maximize": maximize, "subject_to": subject_to}
        context = self._context.with_overrides(objective, {})
        if is_frame(sweep) and sweep.ndim == 2 and min(sweep.shape) > 1:
            warn(
                f"{context.source}: sweep takes every combination of the values in a table's "
                f"columns; for a row of results for each of its {len(sweep):,} rows, "
                "use replace(scenarios=table)"
            )
        if scenarios is not None:
            context = context.with_scenarios(scenarios)
            for name in (*named(values, context.source), *named(sweep, context.source)):
                if (
                    context.description.parameter(name, context.source).name
                    in context.scenarios.codes
                ):
                    raise InputError(
                        f"{context.source}: {name} is in the scenarios, and is also set or swept; "
                        "give it once"
                    )
            warn_of_misspelt_labels(context.scenarios, context.description)
        return Study(context.pin(values).sweep(sweep))

    def solve(
        self,
        values: Mapping[str, ArrayLike] | pd.DataFrame | None = None,
        *,
        seed: int | None = None,
        precision: float | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        out: _Folder = None,
    ) -> pd.DataFrame:
        """Compute every measure and cost term, exactly where possible and otherwise by simulation.

        Parameters
        ----------
        values : dict or pandas.DataFrame, optional
            Values of parameters. Arrays broadcast against each other, and are repeated for each
            scenario and each row of the sweep.
        seed : int, optional
            Seeds the random numbers. By default that of ``[search]``.
        precision : float, optional
            The relative half-width at which a simulation stops. By default 0.01.
        workers : int, optional
            Start a local Dask cluster with this many processes.
        scheduler : str, optional
            The address of a Dask scheduler to use instead.
        out : path, optional
            A folder in which to save finished work, and from which to resume.

        Returns
        -------
        pandas.DataFrame
            A row for each design. A simulated column is followed by NAME_lower and NAME_upper.

        Raises
        ------
        InputError
            If a value is missing or not valid.
        NoAnswerError
            If a measure cannot be computed reliably.

        Examples
        --------
        >>> import optreliab
        >>> table = optreliab.load("k-out-of-n").solve({"mttr": [24, 72]})
        >>> table["mttf"].round().tolist()
        [72028.0, 25731.0]
        """
        import pandas as pd

        table = pd.DataFrame(self._solve_columns(values, seed, precision, workers, scheduler, out))
        if isinstance(values, pd.DataFrame) and len(values) == len(table):
            table.index = values.index
        return table

    def _solve_columns(
        self,
        values: Mapping[str, ArrayLike] | pd.DataFrame | None,
        seed: int | None,
        precision: float | None,
        workers: int | None,
        scheduler: str | None,
        out: _Folder,
    ) -> dict[str, Any]:
        """What `solve` gives, by column. Importing pandas takes longer than a small solve does."""
        context = self._checked
        rows, sampling = designs.rows(context, values), context.sampling(seed, precision)
        with dispatching(context, workers, scheduler, out) as dispatcher:
            return solve.solve_columns(context, rows, sampling, dispatcher)

    def simulate(
        self,
        *,
        seed: int | None = None,
        precision: float | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        out: _Folder = None,
    ) -> pd.DataFrame:
        """Estimate every measure by simulation, with its 95% confidence interval.

        Parameters
        ----------
        seed : int, optional
            Seeds the random numbers. By default that of ``[search]``.
        precision : float, optional
            The relative half-width at which a simulation stops. By default 0.01.
        workers : int, optional
            Start a local Dask cluster with this many processes.
        scheduler : str, optional
            The address of a Dask scheduler to use instead.
        out : path, optional
            A folder in which to save finished work, and from which to resume.

        Returns
        -------
        pandas.DataFrame
            A row for each design and measure, with its estimate, lower, upper and note.
            ``attrs["precise"]`` says whether every estimate reached the precision.

        Raises
        ------
        InputError
            If the study has no measures, or a value is missing.

        Examples
        --------
        >>> import optreliab
        >>> table = optreliab.load("k-out-of-n").simulate(seed=1, precision=0.1)
        >>> table.set_index("measure")["estimate"].round(3).to_dict()["availability"]
        0.997
        """
        context = self._checked
        rows, sampling = designs.rows(context), context.sampling(seed, precision)
        with dispatching(context, workers, scheduler, out) as dispatcher:
            return solve.simulate(context, rows, sampling, dispatcher)

    def as_function(
        self, names: Sequence[str], *, on_error: Literal["raise", "nan"] = "raise"
    ) -> Callable[[ArrayLike], Any]:
        """Make the objective a plain function of some parameters, for use with other libraries.

        Parameters
        ----------
        names : sequence of str
            The function's variables. The other parameters keep their values.
        on_error : {"raise", "nan"}
            What the function does at a design that cannot be evaluated.

        Returns
        -------
        callable
            Maps an array (n, len(names)) to (n,), and (len(names),) to a float. The sign is the
            objective's own, also when it is to be maximised.

        Raises
        ------
        InputError
            If a name is unknown, or the study has not exactly one objective.

        Examples
        --------
        >>> import optreliab
        >>> cost = optreliab.load("k-out-of-n-cost").as_function(["spares", "crews"])
        >>> cost([[1, 1], [2, 1]]).round().tolist()
        [124557.0, 113739.0]
        """
        return _Function(self, [names] if isinstance(names, str) else list(names), on_error)

    def optimize(
        self,
        optimizer: str | object | None = None,
        *,
        seed: int | None = None,
        budget: int | None = None,
        top: int | None = None,
        risk: str | None = None,
        confidence: float | None = None,
        draws: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        out: _Folder = None,
    ) -> Result:
        """Find the best design for each scenario and row of the sweep.

        The arguments override ``[search]``.

        Parameters
        ----------
        optimizer : str or object, optional
            "auto", "pso", "golden", "optuna", "exchange", "exhaustive", or a plug-in or its name.
        seed : int, optional
            Seeds the random numbers. By default that of ``[search]``.
        budget : int, optional
            The most evaluations for each row.
        top : int, optional
            How many discrete alternatives to list or, with several objectives, Pareto points.
        risk : str, optional
            The risk measure that ranks designs when rates are uncertain, such as "mean".
        confidence : float, optional
            Under a risk measure, the probability with which each constraint must hold.
        draws : int, optional
            Under a risk measure, the number of posterior draws.
        workers : int, optional
            Start a local Dask cluster with this many processes.
        scheduler : str, optional
            The address of a Dask scheduler to use instead.
        out : path, optional
            A folder in which to save finished work, and from which to resume.

        Returns
        -------
        Result

        Raises
        ------
        InputError
            If there is no objective or nothing to decide, or the optimiser is unsuited.
        NoAnswerError
            If no design is feasible. The error's ``result`` then has the nearest.

        Examples
        --------
        >>> import optreliab
        >>> optreliab.load("k-out-of-n-four-nines").optimize("exhaustive").design
        {'spares': 3, 'crews': 1, 'standby': 'warm'}
        """
        from optreliab import result
        from optreliab.analysis.optimization.optimize import optimize

        context = self._checked.with_overrides(
            {}, {"risk": risk, "confidence": confidence, "draws": draws}
        )
        with dispatching(self._checked, workers, scheduler, out) as dispatcher:
            search = partial(optimize, context, optimizer, seed, budget, top, dispatcher)
            return result.run_search(search, context, seed)

    def sensitivity(
        self, measures: Sequence[str] | None = None, parameters: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """Differentiate each measure by each parameter.

        For a whole number, the derivative is the change at one more.

        Parameters
        ----------
        measures : sequence of str, optional
            The measures and cost terms to analyse. By default all.
        parameters : sequence of str, optional
            By default all that have values and are not choices.

        Returns
        -------
        pandas.DataFrame
            A row for each design, measure and parameter, with the derivative and the elasticity.
            A measure's largest elasticity comes first.

        Raises
        ------
        InputError
            If a name is unknown, or a parameter is a choice.
        NoAnswerError
            If every measure would have to be simulated.

        Examples
        --------
        >>> import optreliab
        >>> table = optreliab.load("k-out-of-n").sensitivity(["mttf"], ["mttr"])
        >>> table["elasticity"].round(2).tolist()
        [-0.9]
        """
        from optreliab.analysis.sensitivity import local

        return local.sensitivity(self._checked, measures, parameters)

    def importance(self, of: str | None = None) -> pd.DataFrame:
        """Rank the parts by their importance to the plant's long-run unavailability.

        Parameters
        ----------
        of : str, optional
            The condition under which the plant works. By default the definition ``up``.

        Returns
        -------
        pandas.DataFrame
            A row for each design and part, the most critical first: ``part``, ``unavailability``,
            ``birnbaum``, ``criticality``, ``raw``, ``rrw`` and ``outage_share``. If they are
            simulated, each has its 95% interval in ``NAME_lower`` and ``NAME_upper``.

        Raises
        ------
        InputError
            If the study has no parts, or the condition cannot be read.

        Examples
        --------
        >>> import optreliab
        >>> parts = {"pump": {"reliability": 0.9}, "valve": {"reliability": 0.99}}
        >>> table = optreliab.load({"parts": parts}).importance("pump and valve")
        >>> table[["part", "birnbaum"]].round(2).values.tolist()
        [['pump', 0.99], ['valve', 0.9]]
        """
        from optreliab.analysis import importance

        return importance.importance(self._checked, of)

    def global_sensitivity(
        self,
        measures: Sequence[str] | None = None,
        ranges: Mapping[str, Sequence[float]] | None = None,
        *,
        samples: int | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Share each measure's variance among the parameters, by Sobol indices.

        Parameters
        ----------
        measures : sequence of str, optional
            The measures and cost terms to analyse. By default all.
        ranges : dict, optional
            A low and a high end for each parameter that is uniformly distributed. The rates in
            ``[uncertain]`` follow their posteriors. With neither, the sweep gives the ranges.
        samples : int, optional
            The base sample size, rounded to a power of two. By default 4096.
        seed : int, optional
            Seeds the random numbers. By default that of ``[search]``.

        Returns
        -------
        pandas.DataFrame
            The first-order and total indices of each measure and parameter, with their errors.

        Raises
        ------
        InputError
            If nothing varies, or a range is not valid.
        NoAnswerError
            If no measure is finite and varies.

        Examples
        --------
        >>> import optreliab
        >>> ranges = {"mttr": (24, 96), "dormancy": (0.1, 0.3)}
        >>> table = optreliab.load("k-out-of-n").global_sensitivity(["mttf"], ranges)
        >>> table["parameter"].tolist()
        ['mttr', 'dormancy']
        """
        from optreliab.analysis.sensitivity import sobol

        return sobol.global_sensitivity(self._checked, measures, ranges, samples, seed)

    def break_even(
        self,
        parameter: str | None = None,
        between: Sequence[Mapping[str, Value]] | None = None,
        *,
        within: Sequence[float] | None = None,
        reoptimize: bool = False,
    ) -> pd.DataFrame:
        """Find each value of a parameter at which two designs have equal objectives.

        Parameters
        ----------
        parameter : str, optional
            The parameter to vary. By default the only one that is swept.
        between : sequence of two dicts, optional
            The designs. By default the values of the only sweep or choice that has two.
        within : (float, float), optional
            The range to search. By default four decades on each side of the present value.
        reoptimize : bool
            Whether to optimise the other decision variables at each value.

        Returns
        -------
        pandas.DataFrame
            A row for each crossing, with its value and the better design on each side.

        Raises
        ------
        InputError
            If the parameter or the designs are missing or not valid.
        NoAnswerError
            If the study has one row, and the designs do not cross.

        Examples
        --------
        >>> import optreliab
        >>> study = optreliab.load("k-out-of-n-cost")
        >>> table = study.break_even("downtime_price", [{"spares": 1}, {"spares": 2}])
        >>> table["value"].round().tolist(), table["better_above"].tolist()
        ([567.0], ['spares=2'])
        """
        from optreliab.analysis.sensitivity import break_even

        return break_even.break_even(self._checked, parameter, between, within, reoptimize)

    def uncertainty(
        self,
        *,
        draws: int | None = None,
        seed: int | None = None,
        level: float | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        out: _Folder = None,
    ) -> pd.DataFrame:
        """Propagate the posteriors of the rates in ``[uncertain]`` to every measure.

        Parameters
        ----------
        draws : int, optional
            The number of posterior draws. By default that of ``[search]``, or 10,000.
        seed : int, optional
            Seeds the random numbers. By default that of ``[search]``.
        level : float, optional
            The probability of the equal-tailed credible interval. By default 0.95.
        workers : int, optional
            Start a local Dask cluster with this many processes.
        scheduler : str, optional
            The address of a Dask scheduler to use instead.
        out : path, optional
            A folder in which to save finished work, and from which to resume.

        Returns
        -------
        pandas.DataFrame
            The mean, sd, median and interval of each measure. A constraint's mean is the
            probability that it holds.

        Raises
        ------
        InputError
            If no rate is uncertain.
        NoAnswerError
            If every measure would have to be simulated.

        Examples
        --------
        >>> import optreliab
        >>> table = optreliab.load("pumps-from-records").uncertainty(seed=1).set_index("measure")
        >>> table.loc["availability", ["lower", "upper"]].astype(float).round(2).tolist()
        [0.74, 0.99]
        """
        from optreliab.analysis.uncertainty import propagation

        with dispatching(self._checked, workers, scheduler, out) as dispatcher:
            return propagation.uncertainty(self._checked, draws, seed, level, dispatcher)

    def run(
        self,
        out: str | PathLike[str],
        *,
        seed: int | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        fresh: bool = False,
    ) -> Path:
        """Write tables, figures and an HTML report for all that the study declares.

        Parameters
        ----------
        out : path
            The folder to write in. A run that was interrupted resumes from it.
        seed : int, optional
            Seeds the random numbers. By default that of ``[search]``.
        workers : int, optional
            Start a local Dask cluster with this many processes.
        scheduler : str, optional
            The address of a Dask scheduler to use instead.
        fresh : bool
            Whether first to remove what earlier runs wrote in `out`.

        Returns
        -------
        pathlib.Path
            The report's page.

        Raises
        ------
        InputError
            If `out` holds other files, or another study's results.
        NoAnswerError
            If a declared part has no answer. The rest is written first.

        Examples
        --------
        >>> import optreliab
        >>> optreliab.load("k-out-of-n").run("results").name
        'report.html'
        """
        from optreliab.report import run

        return run.write_report(self._checked, out, seed, workers, scheduler, fresh)

    def plot(
        self, table: pd.DataFrame | None = None, name: str | None = None, *, ax: Axes | None = None
    ) -> Axes:
        """Draw a table of this study's results.

        Parameters
        ----------
        table : pandas.DataFrame, optional
            A table from one of the study's methods. By default that of `solve`.
        name : str, optional
            The measure to draw. By default the first.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Raises
        ------
        InputError
            If `name` is unknown, or the table is empty.
        NoAnswerError
            If the table has nothing to draw.

        Examples
        --------
        >>> import optreliab
        >>> study = optreliab.load("k-out-of-n").replace(sweep={"spares": [0, 1, 2]})
        >>> study.plot(name="mttf").get_xlabel()
        'spares (further units installed, n - k)'
        """
        from optreliab import result
        from optreliab.report import result_charts

        if table is None:
            charts = self._charts(self.solve(), "solve")
        else:
            charts = result_charts.of_user_table(self._context, table)
        return result.plot(charts, name, ax)

    def _charts(self, table: pd.DataFrame | dict[str, Any], kind: TableKind) -> list[Chart]:
        import pandas as pd

        from optreliab.report import result_charts

        frame = pd.DataFrame(table) if isinstance(table, dict) else table
        return result_charts.of_table(self._context, frame, kind)

    def _glossary(self, table: Iterable[Any]) -> list[str]:
        from optreliab.report.labels import glossary

        description = self._context.description
        return glossary(description, (n for n in table if n in description.outputs))

    @property
    def _unearned(self) -> tuple[str, ...]:
        return self._context.description.unearned

    def export(self) -> tuple[str, str]:
        """Translate a model with exponential times into the PRISM language.

        Returns
        -------
        model, properties : str
            The texts of the two PRISM files.

        Raises
        ------
        InputError
            If a time is not exponential.

        Examples
        --------
        >>> import optreliab
        >>> model, properties = optreliab.load("k-out-of-n").export()
        >>> "ctmc" in model.splitlines()
        True
        """
        from optreliab.analysis import generator

        return generator.export(self._checked)

    def generator(self) -> tuple[csr_array, pd.DataFrame]:
        """Build the generator matrix of the Markov chain, at the present values.

        Returns
        -------
        Q : scipy.sparse.csr_array
            The transition rates. Each row sums to 0.
        states : pandas.DataFrame
            The state variables of each row of `Q`, with the initial state first.

        Raises
        ------
        InputError
            If a time is not exponential, or a value is missing.

        Examples
        --------
        >>> import optreliab
        >>> Q, states = optreliab.load("k-out-of-n").generator()
        >>> Q.shape, states["failed"].tolist()
        ((5, 5), [0, 1, 2, 3, 4])
        """
        from optreliab.analysis import generator

        return generator.generator(self._checked)

    def show(self) -> str:
        """Write the study as one TOML file, with what it inherits filled in.

        Returns
        -------
        str
            The text, which ends with a comment that gives the model's size.

        Examples
        --------
        >>> import optreliab
        >>> optreliab.load("k-out-of-n").show().splitlines()[-1]
        '# Size at these values: 5 states, 9 transitions'
        """
        from optreliab.analysis import show

        return show.overview(self._checked)

    def _repr_html_(self) -> str:
        from optreliab import result

        return result.study_as_html(self._context)

    def __getstate__(self) -> dict[str, Any]:
        return {"study": to_data(self._context)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self)["_context"] = from_data(study_data(state))

    def __repr__(self) -> str:
        return f"<Study {self._context.source!r}: {self.title}>"


class _Function(ObjectiveFunction):
    """The function that `Study.as_function` returns. Old pickles need this name."""

    def __init__(self, study: Study, names: list[str], on_error: Literal["raise", "nan"]) -> None:
        self._arguments = study, names, on_error
        context = study._checked
        where = f"{context.source}: as_function"
        if on_error not in ("raise", "nan"):
            raise InputError(f"{where}: on_error is {on_error!r}; give 'raise' or 'nan'")
        parameters = [context.description.parameter(name, where) for name in names]
        evaluator = make_evaluator(
            context, [each.name for each in parameters], {"objective": context.goal().output}
        )
        super().__init__(evaluator, parameters, on_error == "raise", where)

    def __reduce__(self) -> tuple[Any, ...]:
        study, names, on_error = self._arguments
        return partial(study.as_function, on_error=on_error), (names,)
