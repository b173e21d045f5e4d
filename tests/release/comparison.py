"""Turn results into plain data, and compare that with what a release recorded.

A later version may add keys to any dict and columns to any table, but the recorded columns keep
their order. Numbers are exact unless they are marked `Near`, `Free` or `Including`.
"""

import json
import math
from dataclasses import dataclass
from pathlib import Path, PurePath

import numpy as np
import pandas as pd
import pytest

import optreliab

EXACT = 1e-9
# The manual counts a search as a success within this of the optimum.
OPTIMUM = 1e-6
# The objective is flat at an optimum: OPTIMUM in it allows some multiple of its square root in the
# design, and so in each measure.
AT_OPTIMUM = 1e-2


@dataclass
class Near:
    """A number that may move by `relative` times its size, plus `absolute`."""

    value: object
    relative: float = 0
    absolute: float = 0


@dataclass
class Free:
    """Prose, or a count of effort: only its type is promised."""

    value: object


@dataclass
class Including:
    """A list that may gain items anywhere."""

    value: list


def table(frame, marks=None):
    """A DataFrame as plain data. `marks(column, value, row)` may mark each cell."""
    assert isinstance(frame, pd.DataFrame)
    rows = frame.to_dict("records")
    mark = marks or (lambda column, value, row: value)
    columns = {name: [mark(name, row[name], row) for row in rows] for name in frame}
    return {"columns": columns, "index": frame.index.tolist()}


def optima(frame, objective=OPTIMUM):
    """A table from a search. Which optimiser `auto` takes, and its effort, may change."""

    def marks(column, value, row):
        if column in ("optimizer", "evaluations", "skipped"):
            return Free(value)
        if not isinstance(value, float):
            return value
        if column.startswith("objective"):
            return Near(value, objective)
        if column == "extra_cost":
            return Near(value, 0, 2 * objective * abs(row["objective"]))
        return Near(value, AT_OPTIMUM, OPTIMUM if column.startswith("slack_") else 0)

    return table(frame, marks)


def optima_under_risk(frame):
    """A table from a search over 256 or more Sobol draws, which may be drawn in another way."""

    def marks(column, value, row):
        if column in ("optimizer", "evaluations", "skipped"):
            return Free(value)
        if "chance" in column or column.startswith("slack_"):
            return Near(value, 0, 0.03)
        if column in ("objective", "evpi", "plug_in_loss"):
            return Near(value, 0, 0.01 * abs(row["objective"]))
        return value

    return table(frame, marks)


def simulated(frame):
    """A table with 95% intervals, from `simulate` or from a `solve` that had to simulate.

    Three half-widths are four standard errors of the difference of two such estimates. The cap of
    a tenth keeps a useless interval from passing.
    """

    def marks(column, value, row):
        stem = column.removesuffix("_lower").removesuffix("_upper")
        if column in ("estimate", "lower", "upper"):
            lower, upper = row["lower"], row["upper"]
        elif f"{stem}_lower" in row:
            lower, upper = row[f"{stem}_lower"], row[f"{stem}_upper"]
        else:
            return Free(value) if column == "note" else value
        # Runs may be longer than they were, so allow for the precision asked of the recorded one.
        allowed = max(1.5 * (upper - lower), 0.03 * abs(value)) if upper > lower else 0
        return Near(value, EXACT, min(allowed, 0.1 * abs(value)))

    return table(frame, marks)


def credible(frame):
    """A table from `uncertainty`, with 4,000 draws or more.

    The noisiest cell, a skewed measure's outer quantile, has a standard error near 0.1 sd.
    """

    def marks(column, value, row):
        if column not in ("mean", "sd", "lower", "median", "upper"):
            return value
        if row["sd"] is None or math.isnan(row["sd"]):
            return Near(value, 0, 0.04)
        return Near(value, EXACT, row["sd"] * (0.5 if column in ("lower", "upper") else 0.15))

    return table(frame, marks)


def sobol(frame):
    """Sobol indices, with enough samples for errors under 0.01."""
    return table(frame, lambda _, value, row: Near(value, 0, 0.03) if _is_float(value) else value)


def to_six_digits(frame):
    """Derivatives by differences, roots and fitted laws, which come from iterations."""

    def marks(column, value, row):
        if column == "time":  # A fitted law as text, whose last digit may round the other way.
            return Free(value)
        return (
            Near(value, 1e-6, 1e-6 if column == "delta_aic" else 0) if _is_float(value) else value
        )

    return table(frame, marks)


def reproduced(frame):
    """A table from `reproduce`. Its verdicts hold each optimum to the printed digits."""

    def marks(column, value, row):
        if column == "computed":
            return Near(value, AT_OPTIMUM)
        return Free(value) if column == "note" else value

    return table(frame, marks)


def raised(call):
    """The public class of the error that `call` raises."""
    try:
        call()
    except (optreliab.InputError, optreliab.NoAnswerError) as error:
        return "InputError" if isinstance(error, optreliab.InputError) else "NoAnswerError"
    return None


def _is_float(value):
    return isinstance(value, float)


def plain(value):
    """`value` as JSON can hold it, without its marks."""
    if isinstance(value, Near | Free | Including):
        return plain(value.value)
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, PurePath):
        return value.as_posix()
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    return value


def differences(recorded, now, where="result"):
    """A line for each way in which `now` breaks with `recorded`."""
    if isinstance(now, np.ndarray):
        now = now.tolist()
    if isinstance(recorded, dict) and isinstance(now, dict):
        found = [f"{where}: {key!r} is gone" for key in recorded if key not in now]
        kept = [key for key in recorded if key in now]
        if where.endswith("columns") and kept != [key for key in now if key in recorded]:
            found.append(f"{where}: the order was {list(recorded)}, and is {list(now)}")
        for key in kept:
            found += differences(recorded[key], now[key], f"{where}.{key}")
        return found
    if isinstance(recorded, list) and isinstance(now, list | tuple) and len(recorded) == len(now):
        pairs = enumerate(zip(recorded, now, strict=True))
        return [line for n, pair in pairs for line in differences(*pair, f"{where}[{n}]")]
    return [] if _agrees(recorded, now) else [f"{where}: was {recorded!r}, and is {now!r}"]


def _agrees(recorded, now):
    value = plain(now)
    if type(value) is not type(recorded):
        return False
    if isinstance(now, Free):
        return True
    if isinstance(now, Including):
        remaining = iter(value)
        return all(item in remaining for item in recorded)
    if not isinstance(value, float):
        return value == recorded
    near = now if isinstance(now, Near) else Near(value, EXACT)
    return abs(value - recorded) <= near.relative * abs(recorded) + near.absolute


def by_name(part):
    """For each name in `part`: its data in every release that has it, so that it is run once."""
    found = {}
    for entry in entries(part):
        release, name, data = entry.values
        found.setdefault(name, {})[release.name] = data
    return [pytest.param(name, records, id=name) for name, records in found.items()]


def entries(part):
    """For each entry of `part` in each release's record: its folder, its name and its data."""
    return [
        pytest.param(path.parent, name, data, id=f"{path.parent.name}: {name}")
        for path in sorted(Path(__file__).parent.glob(f"stored*/{part}.json"))
        for name, data in json.loads(path.read_text("utf-8")).items()
    ]
