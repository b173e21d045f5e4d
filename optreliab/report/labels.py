"""Name a study's parameters, results and designs in the user's words, and with their units."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from optreliab.report.number_format import format_estimate, format_rounded
from optreliab.report.text import join_with_and
from optreliab.spec.model import Parameter, Query
from optreliab.spec.problem import Description, Output

# What each key of a part means, and its unit with {} for the unit of time.
_PART_KEYS = {
    "count": ("units installed", ""),
    "need": ("units needed", ""),
    "mttf": ("mean time to failure", "{}s"),
    "mtbf": ("mean time between failures", "{}s"),
    "failure_rate": ("failure rate", "per {}"),
    "mttr": ("mean time to repair", "{}s"),
    "repair_rate": ("repair rate", "per {}"),
    "beta": ("common-cause share", ""),
}
_MAX_LABEL = 44


def _output(description: Description, column: str) -> Output | None:
    """The output behind a column. An objective that is just a name has that output's words."""
    goal = next((goal for goal in description.goals if goal.name == column), None)
    outputs = description.outputs
    return outputs.get(goal.text, goal.output) if goal else outputs.get(column)


def _part_key(description: Description, parameter: Parameter) -> tuple[str, str] | None:
    """The meaning and unit of a parameter that is a key of a part, or of a family."""
    owner, _, key = (parameter.members or [parameter.name])[0].rpartition(".")
    part = description.model.parts.get(owner)
    if part is None or part.count is None:
        return None
    meaning, unit = _PART_KEYS.get(key, (key.replace("_", " "), ""))
    subject = parameter.name.rpartition(".")[0]
    if part.doc and not parameter.members and len(f"{part.doc}: {meaning}") <= _MAX_LABEL:
        subject = part.doc
    elif key not in _PART_KEYS:
        return None
    time = description.units.time
    return f"{subject}: {meaning}", unit.format(time) if time else ""


def doc_of(description: Description, column: str) -> str:
    """What a parameter or a result means, or "" if the study does not say."""
    if parameter := description.model.parameters.get(column):
        return parameter.doc or (_part_key(description, parameter) or ("", ""))[0]
    output = _output(description, column)
    return output.doc if output else ""


def unit_of(description: Description, column: str) -> str:
    """The unit that the study gives, or that follows from its `time_unit`, or else ""."""
    if parameter := description.model.parameters.get(column):
        return parameter.unit or (_part_key(description, parameter) or ("", ""))[1]
    output, time = _output(description, column), description.units.time
    if output is None:
        return ""
    if output.unit or not time or output.expr.op != "query":
        return output.unit
    query = output.expr.value
    if not Query("average", query.amount).is_probability:
        return ""
    if query == Query("total", query.amount, until=query.until):
        return f"{time}s"
    is_frequency = query.kind in ("average", "over") and (query.event or query.entering)
    return f"per {time}" if is_frequency else ""


def display_name(description: Description, column: str) -> str:
    """The name to show for a column. An objective is shown as the user wrote it."""
    return next((goal.text for goal in description.goals if goal.name == column), column)


def label(description: Description, column: str) -> str:
    """A column's `doc` if that is short enough to stand for it, and otherwise its name."""
    doc = doc_of(description, column)
    return doc if 0 < len(doc) <= _MAX_LABEL else display_name(description, column)


def labels(description: Description, columns: Iterable[str]) -> list[str]:
    """Each column's label, or its name where two would be labelled alike."""
    found = [(column, label(description, column)) for column in columns]
    texts = [text for _, text in found]
    return [t if texts.count(t) == 1 else display_name(description, c) for c, t in found]


def in_prose(description: Description, column: str) -> str:
    """A column's label for the middle of a sentence: "Time down" becomes "time down"."""
    text = label(description, column)
    is_capitalized = text[:1].isascii() and text[1:2].isalpha() and text[1:] == text[1:].lower()
    return text.lower() if is_capitalized and text == doc_of(description, column) else text


def heading(description: Description, column: str, text: str | None = None) -> str:
    """A column's label, or else `text`, followed by its unit in brackets."""
    text, unit = text or label(description, column), unit_of(description, column)
    return f"{text} ({unit})" if unit else text


def axis_label(description: Description, column: str) -> str:
    """A result's heading, or a parameter's name with its `doc` and unit."""
    if column not in description.model.parameters:
        return heading(description, column)
    doc, unit = doc_of(description, column), unit_of(description, column)
    words = "; ".join(filter(None, [doc, "" if f" {unit} " in f" {doc} " else unit]))
    return f"{column} ({words})" if words else column


def with_unit(description: Description, column: str, number: str) -> str:
    """A formatted number, followed by the column's unit."""
    return f"{number} {unit_of(description, column)}".rstrip()


def format_result(description: Description, row: Mapping[str, Any], column: str) -> str:
    """A result with its unit, and with its interval if it has one."""
    return with_unit(description, column, format_estimate(row, column))


def format_assignments(description: Description, values: Mapping[str, Any]) -> str:
    """Write values as "a = 1, test interval (T) = 2 hours and 3 × pump"."""

    def assignment(name: str, value: Any) -> str:
        owner, _, key = name.rpartition(".")
        part = description.model.parts.get(owner)
        if key == "count" and part and part.count is not None:
            return f"{format_rounded(value)} × {part.doc or owner}"
        if key == "count" and owner and not part and not description.model.parameters[name].members:
            return f"{format_rounded(value)} × {owner}"
        words = in_prose(description, name)
        subject = name if words == name else f"{words} ({name})"
        return f"{subject} = {with_unit(description, name, format_rounded(value))}"

    return join_with_and(assignment(name, value) for name, value in values.items())


def glossary(description: Description, columns: Iterable[str]) -> list[str]:
    """A line such as "mttf: Time to an outage (hours)" for each column with a `doc` or a unit."""
    lines = []
    for column in columns:
        doc, unit = doc_of(description, column), unit_of(description, column)
        if doc or unit:
            lines.append(f"{column}: {heading(description, column, doc) if doc else unit}")
    return lines


def result_columns(description: Description, columns: Sequence[str]) -> list[str]:
    """The outputs among `columns`, objectives first, without those that repeat another."""
    goals = {goal.name: goal.text for goal in description.goals if goal.name in columns}
    repeats = {*goals.values(), *description.unearned} - goals.keys()
    names = dict.fromkeys([*goals, *description.outputs])
    return [name for name in names if name in columns and name not in repeats]
