"""A user's shell script: it runs every command with every flag, in a copy of `inputs/`."""

import contextlib
import io
import json
import os
import re
import runpy
import shlex
import sys
from pathlib import Path
from unittest import mock

import pandas as pd

import optreliab
from tests.release import comparison
from tests.release.comparison import Including
from tests.release.folders import report_in
from tests.release.program import READINGS
from tests.release.surroundings import installed_optimizer, scheduler


def _as_flags(options):
    pairs = [
        (f"--{name.replace('_', '-')}", str(item))
        for name, value in options.items()
        for item in (value if isinstance(value, list) else [value])
    ]
    return shlex.join(word for pair in pairs for word in pair)


_PRISM = "pumps-cost.toml --properties pumps.props --max-states 100"
_UNCERTAIN_PRISM = "pumps-counts.toml --properties pumps.props --max-states 100"

# `&&` joins commands that share a folder, and ADDRESS stands for that of a running scheduler.
# Starting workers takes seconds, so `--workers` is only shown to be read: see `local_workers`.
COMMANDS = [
    "--version",
    "list --format json",
    "list --output names.csv",
    "new mine && solve mine.toml --output solved.md && new mine",
    "new copy --from pumps.prism --properties pumps.props "
    "&& solve copy.toml --set n=1 --format csv",
    f"show {_PRISM} --set n=1 --sweep mu=0.1,0.2 --output shown.toml",
    "schema --output schema.json",
    "export pumps-cost.toml --properties pumps.props --set n=1 --output out.prism "
    "--properties-output out.props && solve out.prism --properties out.props --format json",
    "export fixed-repair.toml",
    "solve shop-cost.toml",
    "solve shop-cost.toml --format table",
    "solve shop-cost.toml --format markdown",
    "solve shop-cost.toml --format latex",
    "solve shop-cost.toml --set crews=2 --set mu=0.5 --sweep spares=1:3:3 --format csv",
    "solve expressions.toml --set on=false --set mode=slow --sweep size=4,8 --format json",
    "solve shop-cost.toml --format xlsx --output solved.xlsx --plot solved.png",
    "solve shop-cost.toml --output solved.tex --plot solved.pdf",
    f"solve {_PRISM} --sweep n=1,2 --output solved.json --out work --scheduler ADDRESS",
    "solve two-clocks.toml --seed 1 --precision 0.005 --format csv",
    "solve lamp.toml --workers 0",
    "solve shop.toml --max-states 3",
    "solve shop.toml --set mu=-1",
    "solve missing.toml",
    "solve shop.toml --no-such-flag",
    "simulate lamp.toml --set lam=0.5 --sweep mu=1,2 --seed 1 --precision 0.01 --max-states 100 "
    "--output simulated.csv --plot simulated.svg --out work --scheduler ADDRESS",
    "simulate pumps.prism --properties steady.props --set n=1 --format json",
    "simulate lamp.toml --workers 0",
    "optimize shop-cost.toml --optimizer pso --seed 2 --budget 20000 --top 2 --format csv",
    f"optimize {_PRISM} --set mu=0.05 --sweep lam=0.002,0.004 --output best.json "
    "--out work --scheduler ADDRESS",
    "optimize front.toml --format json --plot front.svg",
    "optimize shop-records.toml --risk cvar(0.9) --confidence 0.7 --draws 512 --format json",
    "optimize decisions.toml --set mu=0.01 --format csv",
    "optimize lamp.toml --optimizer scatter --format json",
    "optimize lamp-interrupted.toml",
    "optimize lamp.toml --workers 0",
    f"sensitivity {_PRISM} --set n=1 --sweep lam=0.002,0.004 --measure cost --measure availability "
    "--parameter mu --output slopes.csv",
    "sensitivity shop.toml --global --measure repairs --range lam=0.01:0.03 --range mu=0.3:0.6 "
    "--samples 8192 --seed 1 --format json --plot indices.svg",
    f"break-even {_PRISM} lam --between n=2 n=3 --within 0.0001:0.01 --set mu=0.2 "
    "--output tie.json --plot tie.svg",
    "break-even shop-cost.toml lam --between crews=1 crews=2 --within 0.01:0.2 --sweep mu=0.3 "
    "--reoptimize --format csv",
    "break-even shop-cost.toml wage --between spares=1,mu=0.3 spares=2,mu=0.3",
    "uncertainty shop-counts.toml --set spares=1 --sweep wage=10,30 --draws 4000 --seed 1 "
    "--level 0.6 --format json",
    f"uncertainty {_UNCERTAIN_PRISM} --draws 4 --output intervals.md --plot intervals.svg "
    "--out work --scheduler ADDRESS",
    "uncertainty shop-counts.toml --workers 0",
    *(
        f"estimate records/{name} {_as_flags(options)} --format json"
        for name, options in READINGS.items()
    ),
    "estimate records/lives.csv --prior-shape 2 --prior-rate 100 --level 0.8 --output rates.csv",
    "estimate records/lives.csv --prior-mean 0.02 --prior-variance 0.0001 --format csv",
    "estimate records/lives.csv --fit --format json",
    "estimate records/outages.csv",
    "run pumps.prism --properties steady.props --max-states 100 --set n=1 --sweep mu=0.1,0.2 "
    "--seed 1 --out report --fresh --scheduler ADDRESS",
    "run front.toml --set crews=1 --out report",
    "run shop-records.toml --out report",
    "run lamp.toml --out records",
    "run lamp.toml --out report --workers 0",
    "importance line.toml --set pump.count=2 --sweep filter.count=1,2 --max-states 100 "
    "--of 'pump and filter' --format csv --plot ranking.svg",
    "importance pumps-parts.toml --properties steady.props --scenarios sites.csv "
    "--output parts.json",
    "optimize line.toml --optimizer allocate --format json",
    "run line.toml --out report",
    "solve queue.toml --set mu=3",
    "show lamp.toml --scenarios sites.csv --output shown.toml",
    "solve lamp.toml --scenarios sites.csv --format csv",
    "simulate lamp.toml --scenarios sites.csv --format csv",
    "optimize lamp.toml --scenarios sites.csv --format csv",
    "sensitivity lamp.toml --scenarios sites.csv --parameter mu --format csv",
    "break-even shop-cost.toml lam --between spares=2 spares=3 --within 0.001:0.05 "
    "--scenarios wages.csv --format csv",
    "uncertainty shop-counts.toml --scenarios wages.csv --draws 4000 --format csv",
    "run lamp.toml --scenarios sites.csv --out report",
    "reproduce retrial-priority --table text --seed 1 --format csv --output paper.csv --out report",
]

_MAGIC = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<svg"}


def run(*arguments):
    """The exit status and standard output of `python -m optreliab`, run in this process."""
    streams = [io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2)]
    with (
        mock.patch.object(sys, "argv", ["optreliab", *arguments]),
        mock.patch.dict(os.environ, COLUMNS="200"),
        contextlib.redirect_stdout(streams[0]),
        contextlib.redirect_stderr(streams[1]),
    ):
        try:
            runpy.run_module("optreliab", run_name="__main__")
            status = 0
        except SystemExit as ended:
            status = ended.code or 0
    return status, streams[0].buffer.getvalue().decode()


def flags():
    """The flags of the program and of each command, as their help lists them."""
    listing = run("--help")[1]
    names = re.findall(r"^  ([a-z][\w-]*) ", listing.partition("Commands:")[2], re.MULTILINE)
    helps = {"optreliab": listing} | {name: run(name, "-h")[1] for name in names}
    return {name: re.findall(r"^  (--[\w-]+)", text, re.MULTILINE) for name, text in helps.items()}


def outcome(line):
    """For each command of `line`: its status, what it printed, and the files that it made."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(installed_optimizer())
        if "ADDRESS" in line:
            line = line.replace("ADDRESS", stack.enter_context(scheduler()))
        return [_outcome(shlex.split(command)) for command in line.split(" && ")]


def _outcome(words):
    before = set(Path().iterdir())
    status, printed = run(*words)
    # What a refused command leaves behind is no promise.
    made = sorted(set(Path().iterdir()) - before) if status != 2 else []
    form = words[words.index("--format") + 1] if "--format" in words else "table"
    return {
        "status": status,
        "printed": _content(words, form, printed) if printed else None,
        "made": {path.name: _file(words, path) for path in made},
    }


def _file(words, path):
    if path.is_dir():
        return report_in(path) if (path / "report.html").exists() else any(path.glob("blocks/*"))
    if path.suffix in _MAGIC:
        return _MAGIC[path.suffix] in path.read_bytes()[:400]
    if path.suffix == ".xlsx":
        return _marked(words, pd.read_excel(path, sheet_name="results"))
    if path.suffix == ".toml":
        # The starter file is an example, which may change. It and any other must load.
        study = optreliab.load(path)
        return comparison.table(study.solve()) if words[0] == "show" else True
    form = {".md": "markdown", ".tex": "latex"}.get(path.suffix, path.suffix[1:])
    return _content(words, form, path.read_text("utf-8"))


def _content(words, form, text):
    if words[0] == "schema":
        return Including(sorted(json.loads(text)["properties"]))
    if words[0] == "--version":
        return text.split() == ["optreliab", optreliab.__version__]
    if form == "json":
        return _marked(words, pd.DataFrame(json.loads(text)))
    if form == "csv":
        return _marked(words, pd.read_csv(io.StringIO(text)))
    if words[:2] == ["solve", "shop-cost.toml"]:
        # A layout for people may change, but not the numbers in it.
        return Including(sorted(re.findall(r"\d+\.\d+", text)))
    return bool(text.strip())


def _marked(words, frame):
    command = words[0]
    if command == "list":
        bundled = sorted(frame["kind"] + " " + frame["name"])
        return {"header": Including(list(frame)), "bundled": Including(bundled)}
    if words[:2] == ["solve", "out.prism"]:
        # An export also has properties that are only steps to these, and which may change.
        frame = frame[["availability", "reliability", "work", "until_dry", "cost", "profit"]]
    if command == "optimize":
        return (comparison.optima_under_risk if "evpi" in frame else comparison.optima)(frame)
    if "--global" in words:
        return comparison.sobol(frame)
    if "--fit" in words:
        return comparison.to_six_digits(frame)
    marks = {
        "solve": comparison.simulated,
        "simulate": comparison.simulated,
        "uncertainty": comparison.credible,
        "break-even": comparison.to_six_digits,
        "reproduce": comparison.reproduced,
    }
    return marks.get(command, comparison.table)(frame)
