"""Word the report's recommendation, for a reader who has not seen the model."""

import math
import re
from collections import Counter
from collections.abc import Container, Iterator, Mapping
from typing import Any

from optreliab.analysis.optimization.result_tables import proven_flags
from optreliab.analysis.optimization.search import bounds_reached
from optreliab.analysis.optimization.stop_reasons import SHORTFALLS
from optreliab.expressions.graph import leaves
from optreliab.report.gather import Findings
from optreliab.report.html.render import Section
from optreliab.report.labels import (
    doc_of,
    format_assignments,
    format_result,
    heading,
    in_prose,
    with_unit,
)
from optreliab.report.number_format import format_percent, format_rounded
from optreliab.report.tables.by_part import by_part, part_decisions
from optreliab.report.tables.table import Table
from optreliab.report.text import join_with_and
from optreliab.spec.problem import Description

_Row = Mapping[Any, Any]
_RELATIVE_TIE = 1e-9
_NEGLIGIBLE = 1e-4
_MAX_IN_A_SENTENCE = 6
# By whether there are several objectives, and whether there is a proof.
_PROOF = {
    (False, True): "This design is proved best: none within the ranges does better.",
    (False, False): "This is the best design found. It is not proved that none does better.",
    (True, True): "These designs are proved best: none within the ranges beats any of them.",
    (True, False): "These are the best designs found. It is not proved that none beats them.",
}


def recommendation(findings: Findings) -> Section:
    """The first section of a report: the design to choose, or a summary if nothing was searched."""
    description = findings.context.description
    problems = findings.problems("search", "design")
    if findings.result is None:
        return Section("summary", "Summary", list(_without_search(findings)), problems=problems)
    rows = findings.result.table.to_dict("records")
    if rows[0]["stopped"] == "infeasible":
        text = [
            "No design in the ranges searched meets every requirement.",
            f"The nearest is {_design_in_words(findings)}, "
            "which the rest of this page describes. Widen the ranges, or relax a requirement.",
        ]
    elif len(description.goals) > 1:
        text = list(_pareto_front(findings, rows))
    else:
        text = list(_single_objective(findings, rows))
    if rows[0]["stopped"] != "infeasible":
        text.append(_PROOF[len(description.goals) > 1, is_proven(findings)])
    text += _caveats(findings, rows[0])
    section = Section("recommendation", "Recommendation", text, problems=problems)
    of_parts = part_decisions(description, findings.design)
    if others := findings.design.keys() - of_parts:
        section.shown[""] = _decisions(findings, others)
    if of_parts:
        designs = {"{}": findings.design}
        designs |= {"{} at the start": findings.start} if findings.start else {}
        section.shown["The parts, which are also in tables/allocation.csv"] = by_part(
            sorted(of_parts, key=lambda name: name not in findings.changes), designs
        )
        section.saved["allocation"] = by_part(of_parts, designs)
    return section


def is_proven(findings: Findings) -> bool:
    return findings.result is not None and all(proven_flags(findings.result.table))


def _decisions(findings: Findings, names: Container[str]) -> Table:
    """A row for each of these decisions. Of many, those that change come first."""
    description = findings.context.description
    is_long = len(findings.design) > _MAX_IN_A_SENTENCE
    columns = ["decision", "chosen", *(["at the start"] if findings.start else []), "meaning"]
    lines = [
        (
            heading(description, name, name),
            value,
            *([findings.start[name]] if findings.start else []),
            doc_of(description, name),
        )
        for name, value in ((findings.changes if is_long else {}) | findings.design).items()
        if name in names
    ]
    kept = None if any(line[-1] for line in lines) else -1
    return Table(columns[:kept], [line[:kept] for line in lines])


def _requirements(texts: list[str]) -> str:
    """List constraints. An entry that stands for many of them is named once."""
    entries = [re.sub(r" \(part \d+\)$", "", text) for text in texts]
    counts = Counter(entries)
    named = (
        entry if counts[entry] > 1 else text for entry, text in zip(entries, texts, strict=True)
    )
    return join_with_and(dict.fromkeys(named))


def _design_in_words(findings: Findings) -> str:
    """The chosen design. Of many decisions, only the changes are named, and only if few."""
    description, changes = findings.context.description, findings.changes
    if len(findings.design) <= _MAX_IN_A_SENTENCE:
        return format_assignments(description, findings.design)
    if 0 < len(changes) <= _MAX_IN_A_SENTENCE:
        return f"{format_assignments(description, changes)}, with the rest as at the start"
    return "the design in the table below"


def _other_in_words(findings: Findings, row: _Row) -> str:
    """Another design. Of many decisions, only its differences from the chosen one are named."""
    description, design = findings.context.description, {n: row[n] for n in findings.design}
    if len(design) <= 3:
        return format_assignments(description, design)
    changes = {name: value for name, value in design.items() if value != findings.design[name]}
    if len(changes) > _MAX_IN_A_SENTENCE:
        return f"a design that differs in {len(changes):,} decisions"
    but = f" but with {format_assignments(description, changes)}" if changes else ""
    return f"the design described here{but}"


def _without_search(findings: Findings) -> Iterator[str]:
    description, row = findings.context.description, findings.chosen
    if name := findings.headline:
        at = (
            f" (with {format_assignments(findings.context.description, findings.assumed)})"
            if findings.assumed
            else ""
        )
        value = format_result(description, row, name)
        yield f"As the system stands{at}, {in_prose(description, name)} is {value}."
    elif row:
        yield "The study has no measures. Add some under [measures]."
    if findings.misses:
        yield f"It does not meet {_requirements(findings.misses)}."
    if row and "search" not in findings.failures:
        lacking = "[decide]" if description.goals else "[objective]"
        yield f"No design is recommended, since the study has no {lacking} to search with."
    yield from _simulation_note(row)


def _single_objective(findings: Findings, rows: list[dict[Any, Any]]) -> Iterator[str]:
    """Paragraphs on the best design, the runner-up, and the constraints and bounds that bind."""
    description, best = findings.context.description, rows[0]
    goal, under_risk = description.goals[0], findings.under_risk
    best = best if under_risk or not findings.chosen else best | findings.chosen
    yield f"Choose {_design_in_words(findings)}."
    most = "highest" if goal.maximize else "lowest"
    requirements = _requirements([constraint.text for constraint in description.constraints])
    tried = "all the designs in the ranges" if is_proven(findings) else "the designs tried"
    among = f"Of {tried}{f' that meet {requirements}' if requirements else ''}"
    has_cost = goal.text != "cost" and "cost" in best
    yield (
        f"{among}, this has the {most} {_objective_in_words(description, under_risk)}: "
        f"{format_result(description, best, 'objective')}. "
        f"{_comparison_with_start(findings, best)}"
        + (
            f" The chosen design costs {format_result(description, best, 'cost')}."
            if has_cost
            else ""
        )
    )
    if len(rows) > 1:
        gap = _difference_in_words(description, rows[1]["objective"], rows[0]["objective"])
        close = (
            " Their intervals overlap, so it may be as good."
            if _intervals_overlap(rows[1], best)
            else ""
        )
        yield (
            f"The runner-up is {_other_in_words(findings, rows[1])}, "
            f"at {format_result(description, rows[1], 'objective')}: {gap}.{close}"
        )
    elif any(d.low < d.high and (d.integer or d.choices) for d in description.decide.values()):
        yield "There is no runner-up: no other combination that was tried qualifies."
    for n, constraint in enumerate(description.constraints, 1):
        if abs(best.get(f"price_{n}", 0)) > 0:
            yield (
                f"The requirement {constraint.text} is only just met, and holds the design back: "
                f"easing it would improve {in_prose(description, goal.name)}."
            )
    if under_risk:
        yield from _effect_of_uncertainty(description, best)
    yield from _bounds_in_words(findings)


def _bounds_in_words(findings: Findings) -> Iterator[str]:
    """A sentence on the decisions at their lowest, and one on those at their highest."""
    description = findings.context.description
    reached = bounds_reached(findings.context, findings.design)

    def has_room(name: str) -> bool:
        parameter = description.model.parameters[name]
        return float(findings.design[name]) not in (parameter.low, parameter.high, 0)

    for end, extreme in (("min", "lowest"), ("max", "highest")):
        if names := [name for name in reached if reached[name] == end]:
            listed = names[:_MAX_IN_A_SENTENCE]
            listed += [f"{len(names) - len(listed):,} more"] if len(names) > len(listed) else []
            room = any(map(has_room, names))
            advice = " If it could go further, a better design may lie there." if room else ""
            yield (
                f"The choice of {join_with_and(listed)} is the {extreme} that the study allows."
                + advice
            )


def _objective_in_words(description: Description, under_risk: bool) -> str:
    """The objective, with its risk measure if it has one."""
    text, risk = in_prose(description, "objective"), description.search.risk
    if not (under_risk and risk):
        return text
    return {
        "mean": f"expected {text}",
        "quantile": f"{text} that is {format_percent(risk.level)} sure to be matched or bettered",
        "cvar": f"average {text} over the worst {format_percent(1 - risk.level)} of cases",
    }[risk.kind]


def _is_near_one(description: Description, value: float) -> bool:
    """Whether the objective is a probability, such as an availability, that is close to 1."""
    queries = leaves([description.goals[0].output.expr], "query")
    return 0.9 < value <= 1 and bool(queries) and all(query.is_probability for query in queries)


def _is_negligible(description: Description, difference: float, base: float) -> bool:
    """Whether a difference in the objective is too small to act on."""
    scale = 1 - base if _is_near_one(description, base) else abs(base)
    return abs(difference) <= _NEGLIGIBLE * scale < math.inf


def _difference_in_words(description: Description, value: float, base: float) -> str:
    """How an objective's `value` compares with `base`, as in "12 EUR (3%) lower"."""
    if _is_negligible(description, value - base, base) or value == base:
        is_tie = value == base or abs(value - base) <= _RELATIVE_TIE * abs(base)
        return "the same" if is_tie else "practically the same"
    word = "higher" if value > base else "lower"
    if math.isinf(value - base):
        return f"infinitely {word}"
    share = f" ({format_percent(abs(value / base - 1))})" if value * base > 0 else ""
    if _is_near_one(description, base) and base < 1:
        share = f" ({format_percent(abs(value - base) / (1 - base))} of the gap to 1)"
    gap = with_unit(description, "objective", format_rounded(abs(value - base), 3))
    return f"{gap}{share} {word}"


def _intervals_overlap(first: _Row, second: _Row) -> bool:
    return "objective_lower" in first.keys() & second.keys() and bool(
        max(first["objective_lower"], second["objective_lower"])
        < min(first["objective_upper"], second["objective_upper"])
    )


def _comparison_with_start(findings: Findings, best: _Row) -> str:
    description = findings.context.description
    start, goal = findings.start | findings.start_risks, description.goals[0]
    if "start" in findings.failures:
        return f"The starting design cannot be evaluated: {findings.reason('start')}."
    if not start:
        return "The study gives no starting design to compare it with."
    if not findings.changes:
        return "This is the starting design, so nothing need change."
    if math.isinf(start["objective"]):
        return f"The starting design's {in_prose(description, goal.name)} is infinite."
    text = (
        f"That is {_difference_in_words(description, best['objective'], start['objective'])} "
        f"than the starting design's {format_result(description, start, 'objective')}"
    ).replace("the same than", "the same as")
    if findings.start_misses:
        return (
            f"{text}, but the starting design does not meet {_requirements(findings.start_misses)}."
        )
    if _intervals_overlap(best, start):
        return f"{text}, a difference that the simulation cannot confirm."
    if _is_negligible(description, best["objective"] - start["objective"], start["objective"]):
        return f"{text}, so nothing need change."
    decide, codes = description.decide, description.values
    worse = (best["objective"] < start["objective"]) == goal.maximize
    if worse and any(not d.low <= codes[name] <= d.high for name, d in decide.items()):
        return f"{text}; the starting design lies outside the ranges that were searched."
    return f"{text}."


def _effect_of_uncertainty(description: Description, best: _Row) -> Iterator[str]:
    """A paragraph on the chance of being best, the constraints' chances, and the value of data."""
    goal, sentences = (
        in_prose(description, "objective"),
        ["The records leave some rates uncertain."],
    )
    discrete = [name for name, d in description.decide.items() if d.integer or d.choices]
    discrete = discrete if len(discrete) <= _MAX_IN_A_SENTENCE else ["design"]

    def amount(column: str) -> str:
        return with_unit(description, "objective", format_rounded(best[column], 3))

    if discrete and best.get("chance_best", math.nan) >= 0:
        sentences.append(
            f"The chance that this choice of {join_with_and(discrete)} is the best "
            f"for the true rates is {format_percent(best['chance_best'])}."
        )
    for n, constraint in enumerate(description.constraints, 1):
        sentences.append(
            f"The chance of {constraint.text} is {format_percent(best[f'chance_{n}'])}."
        )
    if (loss := best.get("plug_in_loss", 0)) > 0 and not _is_negligible(
        description, loss, best["objective"]
    ):
        sentences.append(
            f"Designing for the best estimates alone would worsen {goal} by "
            f"{amount('plug_in_loss')}."
        )
    if best.get("plug_in_chance", 1) < 1:
        sentences.append(
            f"A design for the best estimates alone has a {format_percent(best['plug_in_chance'])} "
            "chance of meeting the requirements."
        )
    if _is_negligible(description, best.get("evpi", math.nan), best["objective"]):
        sentences.append("Knowing the rates exactly would gain next to nothing.")
    elif best.get("evpi", math.nan) >= 0:
        sentences.append(
            f"Knowing the rates exactly would improve {goal} by {amount('evpi')}, "
            "so better records are worth at most that."
        )
    yield " ".join(sentences)


def _pareto_front(findings: Findings, rows: list[dict[Any, Any]]) -> Iterator[str]:
    """Paragraphs on the best design for each objective, and on a compromise."""
    description = findings.context.description
    goals = description.goals
    words = {goal.name: in_prose(description, goal.name) for goal in goals}

    def scores(row: _Row) -> str:
        return join_with_and(
            f"{text} {format_result(description, row, n)}" for n, text in words.items()
        )

    def design(row: _Row) -> dict[str, Any]:
        return {name: row[name] for name in findings.design}

    middle = next(row for row in rows if design(row) == findings.design)
    if len(rows) == 1:
        yield f"Choose {_design_in_words(findings)}."
        yield f"It is the best found on every count, with {scores(middle)}."
    else:
        yield (
            f"No design is best on every count. {len(rows):,} designs trade off "
            f"{join_with_and(words.values())}, and the choice among them is yours."
        )
        for goal in goals:
            row = (max if goal.maximize else min)(rows, key=lambda row: row[goal.name])
            values = _other_in_words(findings, row)
            yield f"The best for {words[goal.name]} is {values}, with {scores(row)}."
        yield (
            "A middle way, which the rest of this page describes, is "
            f"{_design_in_words(findings)}, with {scores(middle)}."
        )
    if findings.start:
        missed = (
            f", and does not meet {_requirements(findings.start_misses)}"
            if findings.start_misses
            else ""
        )
        yield f"The starting design has {scores(findings.start | findings.start_risks)}{missed}."


def _caveats(findings: Findings, best: _Row) -> Iterator[str]:
    if findings.assumed:
        others = "scenarios below cover" if findings.context.scenarios else "sweep below covers"
        assumed = format_assignments(findings.context.description, findings.assumed)
        yield f"This is for {assumed}. The {others} other values."
    if best["stopped"] in SHORTFALLS:
        yield SHORTFALLS[best["stopped"]].caveat
    if findings.context.posteriors and not findings.under_risk:
        yield "The design is for the best estimates of the uncertain rates; it does not hedge."
    yield from _simulation_note(best)


def _simulation_note(row: _Row) -> Iterator[str]:
    if row.get("method") == "simulation":
        yield "Some results are simulated. The figures in brackets are their 95% intervals."
