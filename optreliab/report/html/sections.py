"""Build the sections of a study's report: their text, charts and tables."""

import math
import platform
from importlib import metadata
from typing import Any

import pandas as pd

from optreliab._version import __version__
from optreliab.analysis.failure_conditions import failure_condition
from optreliab.analysis.optimization.stop_reasons import CUT_SHORT
from optreliab.analysis.sensitivity.one_at_a_time import MAX_PROFILES, SWING
from optreliab.report.gather import Findings
from optreliab.report.html import recommendation
from optreliab.report.html.parts import parts
from optreliab.report.html.render import Section
from optreliab.report.labels import (
    doc_of,
    format_assignments,
    heading,
    in_prose,
    labels,
    result_columns,
    with_unit,
)
from optreliab.report.number_format import format_estimate, format_percent, format_rounded
from optreliab.report.plots import design_charts, select_charts, sweep_charts
from optreliab.report.plots.charts import States
from optreliab.report.tables.by_part import part_decisions
from optreliab.report.tables.table import Table
from optreliab.report.text import join_with_and
from optreliab.spec.problem import Description

_MAX_CHARTS, _MAX_COLUMNS = 8, 6
_ENDINGS = {
    "converged": "It stopped when it found no better one.",
    "nothing to decide": "There was nothing to decide.",
    "infeasible": "None of them meets every requirement.",
    **dict.fromkeys(CUT_SHORT, "It reached its limit before it had finished."),
}
_LIBRARIES = ("numpy", "scipy", "numba", "pandas", "matplotlib", "pyswarms", "optuna")


def of_study(findings: Findings, text: str) -> list[Section]:
    """The sections that have something to show, in order. `text` is the merged study file."""
    makers = (
        _design,
        parts,
        _profiles,
        _sweep,
        _tornado,
        _front,
        _intervals,
        _time,
        _search,
        _states,
    )
    repeat = f"optreliab run study.toml --seed {findings.seed} --out again"
    saved = {}
    if scenarios := findings.context.scenarios:
        repeat += " --scenarios tables/scenarios.csv"
        columns = scenarios.as_cells(findings.context.description)
        saved["scenarios"] = Table.of(pd.DataFrame(columns))
    closing = Section(
        "repeat",
        "To repeat this",
        [
            f"The seed is {findings.seed}. {_methods(findings)}{versions()}",
            "Run this command on the whole study, which follows it and is also in study.toml.",
        ],
        saved=saved,
        problems=[f"Warning: {findings.without_paths(warning)}." for warning in findings.warnings],
        listings=[repeat, text],
    )
    sections = [
        recommendation.recommendation(findings),
        *(make(findings) for make in makers),
        closing,
    ]
    return [section for section in sections if section]


def _methods(findings: Findings) -> str:
    """Sentences that name the solver and the optimiser, for the reader who repeats the work."""
    text = ""
    if findings.chosen:
        states = float(findings.chosen["states"])
        size = f", on {format_rounded(states)} states" if 1 < states < math.inf else ""
        text += f"The method is {findings.chosen['method']}{size}. "
    if findings.result:
        text += f"The optimiser is {findings.result.table['optimizer'].iloc[0]}. "
    return text


def versions() -> str:
    """A sentence with the versions of optreliab, Python and the numerical libraries."""
    libraries = (f"{name} {metadata.version(name)}" for name in _LIBRARIES)
    ours = f"optreliab {__version__}", f"Python {platform.python_version()}"
    return f"Made with {join_with_and([*ours, *libraries])}."


def _saved_tables(findings: Findings, *names: str) -> dict[str, Table]:
    return {name: Table.of(findings.tables[name]) for name in names if name in findings.tables}


def summary(description: Description, table: pd.DataFrame, first: list[str]) -> Table:
    """A narrow table: the columns `first`, bar a large allocation, then the main results."""
    of_parts = set(part_decisions(description, first))
    first = [name for name in first if name not in of_parts]
    main_results = result_columns(description, list(table.columns))
    terms = [name for name in main_results if name in ("cost", "revenue", "profit")]
    main_results = list(
        dict.fromkeys([*main_results[: len(description.goals)], *terms, *main_results])
    )
    main_results = main_results[
        : max(len(description.goals) + (len(first) < 5), _MAX_COLUMNS - len(first))
    ]
    names = {
        f"{n}{end}": heading(description, n, text) + end
        for n, text in zip(main_results, labels(description, main_results), strict=True)
        for end in ("", "_lower", "_upper")
    }
    extra = [name for name in ("extra_cost", "chance_best") if name in table]
    if "stopped" in table and (table["stopped"] == "infeasible").any():
        extra.append("stopped")
    kept = table[[name for name in (*first, *names, *extra) if name in table]]
    names |= {name: heading(description, name, name) for name in first}
    kept = kept.rename(columns=names | {"extra_cost": "worse by", "chance_best": "chance of best"})
    return Table.of(kept.loc[:, ~kept.columns.duplicated()], len(first))


def _design(findings: Findings) -> Section:
    if not findings.chosen:
        return Section("design", "")
    context = findings.context
    charts = sweep_charts.breakdowns(
        context.description, context.document.content, findings.compared
    )
    text = "These results are calculated exactly for the model; none is simulated."
    if findings.chosen["method"] == "simulation":
        text = "The results with a 95% interval in brackets are simulated. Any others are exact."
    if findings.context.posteriors:
        text += " Uncertain rates are at their best estimates here."
    table = _measures(findings)
    saved = {"design": findings.chosen} | ({"start": findings.start} if findings.start else {})
    return Section(
        "design",
        "Cost breakdown and results" if charts else "Results",
        [text],
        charts,
        {"": table} if table.rows else {},
        {name: Table(list(row), [tuple(row.values())]) for name, row in saved.items()},
    )


def _measures(findings: Findings) -> Table:
    """A table of the chosen design's results, beside those of the starting design."""
    description = findings.context.description
    names = result_columns(description, [*findings.chosen])
    rows = findings.compared
    lines = [
        (heading(description, n, text), *(format_estimate(row, n) for row in rows.values()))
        for n, text in zip(names, labels(description, names), strict=True)
    ]
    return Table(["result", *rows], lines)


def _profiles(findings: Findings) -> Section:
    description = findings.context.description
    if findings.result is None or len(description.goals) > 1:
        return Section("around", "")
    table = findings.result.table
    charts = design_charts.profiles(description, findings.tables.get("around", pd.DataFrame()))
    text = (
        "Each figure moves one decision and holds the others. Where a curve is flat, a more "
        "convenient value loses little."
    )
    if len(findings.design) > len(charts) == MAX_PROFILES:
        text += f" These are {len(charts)} of the {len(findings.design):,} decisions."
    if findings.under_risk:
        text += (
            " The objective allows for the uncertain rates; "
            "the other results are at their estimates."
        )
    caption = "The best alternatives, each with its other decisions tuned"
    differing = [name for name in findings.design if table[name].nunique() > 1]
    decisions = [*findings.design]
    if len(decisions) > _MAX_COLUMNS:
        decisions, caption = differing, f"{caption}; only the decisions that differ are shown"
    is_shown = len(table) > 1 and len(decisions) <= _MAX_CHARTS
    return Section(
        "around",
        "Around the chosen design",
        [text] if charts else [],
        charts,
        {caption: summary(description, table, decisions)} if is_shown else {},
        {"optimum": Table.of(table), **_saved_tables(findings, "around")},
        findings.problems("around"),
    )


def _sweep(findings: Findings) -> Section:
    description, table = findings.context.description, findings.tables.get("sweep")
    scenarios = findings.context.scenarios
    title = "The scenarios" if scenarios else "The sweep"
    if table is None:
        return Section("sweep", title, problems=findings.problems("sweep"))
    axes = [*scenarios.label_columns(table), *findings.context.row_parameters]
    kind = findings.sweep_kind
    searched = kind == "optimize"
    cases = ["scenario"] if scenarios else []
    cases += [f"value of {join_with_and(description.sweep)}"] if description.sweep else []
    text = [
        f"{'The best design' if searched else 'The results'} for each {' and each '.join(cases)}. "
        "Every row and column is in tables/sweep.csv."
    ]
    ties = findings.tables.get("break-even", pd.DataFrame()).dropna().to_dict("records")
    text += [
        f"The two tie at {format_assignments(description, {tie['parameter']: tie['value']})}. "
        f"Below that, {tie['better_below']} is better; above it, {tie['better_above']}."
        for tie in ties
    ]
    varies = any(table[name].nunique() > 1 for name in axes)
    charts = select_charts.of_table(findings.context, table, kind) if varies else []
    first = list(dict.fromkeys([*axes, *(description.decide if searched else ())]))
    shown = {"": summary(description, table, first)}
    saved, problems = _saved_tables(findings, "sweep", "break-even"), findings.problems("sweep")
    return Section("sweep", title, text, charts[:_MAX_CHARTS], shown, saved, problems)


def _tornado(findings: Findings) -> Section:
    description, table = findings.context.description, findings.tables.get("tornado")
    title = "What matters most"
    if table is None:
        return Section("tornado", title, problems=findings.problems("tornado", "further solves"))
    result, top = str(findings.headline), design_charts.visible_swings(table)
    name, leaders = in_prose(description, result), labels(description, top["parameter"][:3])
    text = (
        f"Each input is moved by {format_percent(SWING)}, or up to its limit, "
        f"with the design held. The result, {name}, responds most to {join_with_and(leaders)}."
    )
    if len(top) < len(table):
        text += " Inputs with less effect than these are left out; see tables/tornado.csv."
    if findings.context.posteriors:
        text += " Uncertain rates start from their best estimates."
    headings = {"parameter": "input", "value": "value"} | {
        f"at_{side}{end}": f"{name} if {word}{end}"
        for side, word in (("low", "lower"), ("high", "higher"))
        for end in ("", "_lower", "_upper")
    }
    shown = top[[column for column in headings if column in top]].rename(columns=headings)
    values = zip(top["parameter"], top["value"], strict=True)
    shown["value"] = [with_unit(description, n, format_rounded(value)) for n, value in values]
    docs = [doc_of(description, column) for column in top["parameter"]]
    shown = shown.assign(meaning=docs) if any(docs) else shown
    charts = [design_charts.tornado(description, result, top)]
    return Section(
        "tornado", title, [text], charts, {"": Table.of(shown)}, _saved_tables(findings, "tornado")
    )


def _front(findings: Findings) -> Section:
    description = findings.context.description
    if findings.result is None or len(description.goals) < 2:
        return Section("front", "")
    table = findings.result.table
    if (table["stopped"] == "infeasible").all():
        return Section("front", "")
    middle: dict[Any, Any] = table.merge(pd.DataFrame([findings.design])).to_dict("records")[0]
    text = "On this Pareto front, no objective can be improved without worsening another."
    charts = sweep_charts.fronts(description, table, (), middle)[:_MAX_CHARTS]
    shown = {"": summary(description, table, [*findings.design])}
    return Section("front", "The trade-off", [text], charts, shown, {"front": Table.of(table)})


def _intervals(findings: Findings) -> Section:
    context, table = findings.context, findings.tables.get("intervals")
    description = context.description
    section = Section("intervals", "How sure this is", problems=findings.problems("intervals"))
    if not context.posteriors:
        return section
    rates = [
        (name, p.events, p.exposure, p.mean, p.shape, p.rate)
        for name, p in context.posteriors.items()
    ]
    columns = ["rate", "events", "exposure", "estimate", "posterior_shape", "posterior_rate"]
    section.saved["rates"] = Table(columns, rates)
    section.shown["The evidence"] = Table(columns[:4], [row[:4] for row in rates])
    if table is not None:
        section.text.append(
            "Given the records, each result has a 95% chance of lying between its lower and upper "
            f"value. These credible intervals come from {findings.draws:,} draws of the rates."
        )
        for row in table[table["sd"].isna() & table["median"].isna()].to_dict("records"):
            section.text.append(f"The chance of {row['measure']} is {format_percent(row['mean'])}.")
        results = table.set_index("measure").loc[result_columns(description, [*table["measure"]])]
        names = dict(zip(results.index, labels(description, results.index), strict=True))
        section.charts.extend(
            design_charts.intervals(results.rename(names).reset_index(), "median")
        )
        results = results.rename(lambda name: heading(description, name, names[name])).reset_index()
        section.shown["Credible intervals"] = Table.of(
            results[["measure", "lower", "median", "upper", "mean"]]
        )
        section.saved["intervals"] = Table.of(table)
    section.text.extend(
        f"{name}: {findings.without_paths(posterior.basis)}."
        for name, posterior in list(context.posteriors.items())[: sweep_charts.MAX_BARS]
        if posterior.basis
    )
    if findings.result is not None and len(chances := findings.result.chances):
        section.charts.extend(design_charts.chances(chances, [*findings.design]))
        section.saved["chances"] = Table.of(chances)
    return section


def _time(findings: Findings) -> Section:
    saved = _saved_tables(findings, "availability", "reliability")
    description = findings.context.description
    charts = [design_charts.over_time(description, name, findings.tables[name]) for name in saved]
    text = "These curves begin in the model's starting state."
    if any(len(table.columns) > 2 for table in saved.values()):
        text += " A band is a 95% interval of the simulation."
    if "reliability" in saved and (failure := failure_condition(description)):
        text += f" R(t) is the chance that {failure[0]}."
    problems = list(dict.fromkeys(findings.problems("availability", "reliability")))
    return Section("time", "Over time", [text] if charts else [], charts, {}, saved, problems)


def _search(findings: Findings) -> Section:
    if findings.result is None:
        return Section("convergence", "")
    description, history = findings.context.description, findings.result.history
    row = findings.result.table.to_dict("records")[0]
    ending = _ENDINGS.get(row["stopped"], f"It ended with the status: {row['stopped']}.")
    if recommendation.is_proven(findings):
        ending = "It proved that no design within the ranges is better."
    count = format_rounded(row["evaluations"])
    text = f"The search tried {count} designs. {ending}"
    if row["optimizer"] == "allocate":
        text = f"The search combined the options of separate blocks, from {count} designs. {ending}"
    charts = design_charts.convergence(description, history) if len(description.goals) == 1 else []
    return Section(
        "convergence", "The search", [text], charts, saved={"history": Table.of(history)}
    )


def _states(findings: Findings) -> Section:
    if (diagram := findings.diagram) is None:
        return Section("states", "The model's states", problems=findings.problems("states"))
    names = [
        ", ".join(f"{n}={value}" for n, value in zip(diagram.variables, state, strict=True))
        for state in diagram.states
    ]
    moves = diagram.moves.assign(
        source=[names[index] for index in diagram.moves["source"]],
        target=[names[index] for index in diagram.moves["target"]],
    )
    text = "Each arrow is an event that changes the state. Their rates are in tables/moves.csv."
    charts = [States("states", "States and events", diagram)]
    return Section(
        "states", "The model's states", [text], [*charts], saved={"moves": Table.of(moves)}
    )
