"""The report's section on a plant's parts: their ranking, and the block diagram."""

import math
from collections import Counter
from typing import Any

import pandas as pd

from optreliab.analysis.block_diagram import TooManyBlocks, block_diagram, blocks
from optreliab.analysis.failure_conditions import working_condition
from optreliab.report.gather import Findings
from optreliab.report.html.render import Section
from optreliab.report.number_format import format_estimate, format_interval, format_percent
from optreliab.report.plots import importance_charts
from optreliab.report.plots.block_layout import lay_out
from optreliab.report.plots.charts import Blocks
from optreliab.report.plots.sweep_charts import MAX_BARS
from optreliab.report.tables.table import Table
from optreliab.report.text import join_with_and
from optreliab.spec.problem import Description

_MAX_BLOCKS = 80
_SHARES = {
    "criticality": "share of the time down",
    "outage_share": "share of the outages",
    "unavailability": "chance that it is down",
}


def parts(findings: Findings) -> Section:
    """Empty unless the study has parts, and says when the plant works."""
    section = Section("parts", "The parts", problems=findings.problems("importance"))
    if findings.pinned is None:
        return section
    description, table = findings.pinned.description, findings.tables.get("importance")
    criticality = {}
    if table is not None:
        section.saved["importance"] = Table.of(table)
        if (table["criticality"] > 0).any():
            _add_ranking(section, description, table)
            criticality = dict(
                zip(table["part"], table["criticality"].fillna(0).clip(0), strict=True)
            )
        else:
            section.text.append(
                "The parts are not ranked, since no one of them decides the plant's long-run "
                "time down. That is so where nothing is repaired."
            )
    _add_diagram(section, description, criticality)
    return section


def _add_ranking(section: Section, description: Description, table: pd.DataFrame) -> None:
    top = table.head(MAX_BARS)
    rows, names = top.to_dict("records"), importance_charts.part_labels(description, top)
    leaders = join_with_and(
        f"{name} ({format_percent(row['criticality'])})"
        for name, row in zip(names[:3], rows, strict=False)
        if row["criticality"] > 0
    )
    section.text.append(
        f"The largest shares of the plant's time down are due to {leaders}. For a part that is "
        "independent of the others, its share is what would be saved if it never failed. Parts "
        "that back each other up count the same time, so the shares need not add up to 100%."
        + (f" All {len(table):,} are in tables/importance.csv." if len(top) < len(table) else "")
    )
    if "criticality_lower" in table:
        section.text.append(
            "The ranking is simulated. The figures in brackets are 95% intervals: where those of "
            "two parts overlap, their order is not sure."
        )
    section.charts.extend(importance_charts.shares(description, table))
    columns = [name for name in _SHARES if top[name].notna().any()]
    lines = [
        (_name_with_label(row["part"], label), *(_share(row, name) for name in columns))
        for row, label in zip(rows, names, strict=True)
    ]
    section.shown[""] = Table(["part", *(_SHARES[name] for name in columns)], lines)


def _name_with_label(name: str, label: str) -> str:
    """The chart shows labels and the block diagram names, so the table is the key to both."""
    return name if label == name else f"{label} ({name})"


def _share(row: dict[Any, Any], name: str) -> str:
    if name == "unavailability" or math.isnan(row[name]):
        return format_estimate(row, name)
    lower, upper = row.get(f"{name}_lower"), row.get(f"{name}_upper")
    if lower == upper:
        return format_percent(row[name])
    return format_interval(row[name], lower, upper, format_percent)


def _add_diagram(section: Section, description: Description, criticality: dict[str, float]) -> None:
    if (up := working_condition(description)) is None or not description.model.parts:
        return
    try:
        diagram = block_diagram(description, up, _MAX_BLOCKS)
    except TooManyBlocks:
        section.text.append(
            f"The block diagram is left out, since it is readable only up to {_MAX_BLOCKS} parts."
        )
        return
    if diagram is None:
        return
    text = (
        "In the block diagram, the plant works while a path of working parts joins the two dots. "
        "A mark such as 2 of 3, or 2/3, says how many must work."
    )
    places = Counter(block.name for block in blocks(diagram))
    if repeated := [name for name, count in places.items() if count > 1]:
        text += f" Blocks with one name are the same part: {join_with_and(repeated)}."
    section.text.append(text)
    section.charts.append(Blocks("blocks", "Block diagram", lay_out(diagram), criticality))
