"""The work that is stored as folders: saved blocks of each kind, and a report."""

from pathlib import Path

import pandas as pd

from optreliab import load
from tests.release.comparison import Including


def _eight_lamps():
    return load("lamp.toml").replace(sweep={"mu": range(1, 9)})


def _swept():
    return load("shop-cost.toml").replace({"crews": 2}, sweep={"lam": [0.01, 0.03]})


# Each takes the folder. A simulation saves its runs if it has few designs, and else its estimates.
SAVED_WORK = {
    "solve": lambda out: _swept().solve(out=out),
    "solve-prism": lambda out: load("pumps-cost.toml", properties="pumps.props").solve(out=out),
    "optimize": lambda out: _swept().optimize(seed=1, out=out).table,
    "optimize-risk": lambda out: load("shop-records.toml").optimize(out=out).table,
    "optimize-scenarios": lambda out: (
        load("line.toml").replace(scenarios={"budget": [6000, 9000]}).optimize(out=out).table
    ),
    "simulate-runs": lambda out: load("lamp.toml").simulate(seed=1, precision=0.1, out=out),
    "simulate-designs": lambda out: _eight_lamps().simulate(seed=1, precision=0.1, out=out),
    "uncertainty": lambda out: load("shop-records.toml").uncertainty(draws=6, seed=1, out=out),
}
REPORT = "report"


def make_report(out):
    load("lamp.toml").run(out, seed=1)
    return report_in(out)


def report_in(folder):
    """The files of a report, and the columns of its tables."""
    paths = sorted(each for each in Path(folder).rglob("*") if each.is_file())
    names = [each.relative_to(folder).as_posix() for each in paths]
    with pd.ExcelFile(Path(folder, "tables.xlsx")) as workbook:
        sheets = sorted(workbook.sheet_names)
    return {
        "files": Including([name for name in names if not name.startswith("blocks/")]),
        "sheets": Including(sheets),
        "tables": {
            path.stem: Including(list(pd.read_csv(path))) for path in paths if path.suffix == ".csv"
        },
    }
