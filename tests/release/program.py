"""A user's program: it calls every public function, method and attribute, with every argument.

Each case runs in a copy of `inputs/`, and gives data for `comparison.differences`.
"""

import json
import tomllib
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy.sparse import csr_array

import optreliab
from tests.release.comparison import (
    AT_OPTIMUM,
    OPTIMUM,
    Free,
    Including,
    Near,
    credible,
    optima,
    optima_under_risk,
    raised,
    reproduced,
    simulated,
    sobol,
    table,
    to_six_digits,
)
from tests.release.folders import report_in
from tests.release.plug_ins import Endless, Scatter, cost_of_an_available_hour
from tests.release.surroundings import installed_optimizer, scheduler

CASES = {}


def case(function):
    CASES[function.__name__.replace("_", " ")] = function
    return function


def for_each(arguments):
    """A case for each of `arguments`."""

    def add(function):
        for each in arguments:
            CASES[f"{function.__name__.replace('_', ' ')}: {each}"] = partial(function, each)
        return function

    return add


@case
def the_package():
    return {
        "names": Including(sorted(optreliab.__all__)),
        "version": Free(optreliab.__version__),
        "bases": [
            issubclass(optreliab.InputError, ValueError),
            issubclass(optreliab.NoAnswerError, RuntimeError),
            issubclass(optreliab.StudyWarning, UserWarning),
        ],
    }


@case
def loading():
    content = tomllib.loads(Path("lamp.toml").read_text("utf-8"))
    Path("wide.toml").write_text(Path("lamp.toml").read_text("utf-8"), "utf-16", newline="\r\n")
    study = optreliab.load("expressions.toml").replace({"given": 2})
    prism = optreliab.load("pumps.prism", properties="pumps.props")
    return {
        "class": isinstance(study, optreliab.Study),
        "title": study.title,
        "parameters": study.parameters,
        "dict": table(optreliab.load(content).solve()),
        "path": table(optreliab.load(source=Path("lamp.toml")).solve()),
        "UTF-16": table(optreliab.load("wide.toml").solve()),
        "PRISM": table(prism.solve({"n": [1, 2]})),
        "within the limit": table(optreliab.load("shop.toml", max_states=7).solve()),
        "past the limit": raised(optreliab.load("shop.toml", max_states=3).solve),
    }


_NAMES = "parameters definitions variables state-names choices events measures costs decisions"
_FILES = "shop shop-cost shop-records shop-counts fixed-repair laws clocks clocks-restart queries"
_MORE_FILES = "expressions decisions front pumps-cost crews line queue"


@for_each(
    [f"{name}.toml" for name in f"{_FILES} {_MORE_FILES}".split()]
    + [f"names/{name}.toml" for name in _NAMES.split()]
)
def study_file(path):
    study = optreliab.load(path)
    Path(path).with_name("shown.toml").write_text(study.show(), "utf-8")
    solved = study.solve()
    again = optreliab.load(Path(path).with_name("shown.toml")).solve()
    return {"solve": table(solved), "its text gives the same": solved.equals(again)}


@for_each(["plant.toml", "overhauls.toml", "block-replacement"])
def study_file_with_integrals_over_time(path):
    study = optreliab.load(path)
    solved = study.solve()
    again = optreliab.load(tomllib.loads(study.show())).solve()
    return {"solve": to_six_digits(solved), "its text gives the same": solved.equals(again)}


@for_each(
    [
        "decisions.toml",
        "front.toml",
        "pumps-cost.toml",
        "names/measures.toml",
        "names/costs.toml",
        "names/decisions.toml",
        "line.toml",
    ]
)
def optimum_of(path):
    return optima(optreliab.load(path).optimize().table)


@for_each(
    [
        "age-replacement-cost",
        "erasure-coded-storage-cost",
        "k-out-of-n-cost",
        "retrial-coverage-cost",
        "retrial-priority-cost-benefit",
        "safety-1oo2-cost",
        "two-repairers-profit",
        "two-stage-repair-profit",
        "weibull-standby-profit",
        "age-replacement-present-value",
        "minimal-repair-cost",
        "proof-tested-channel",
        "pumping-station-cost",
        "safety-moon-cost",
        "spare-stock",
    ]
)
def bundled(name):
    study = optreliab.load(name)
    return {"parameters": study.parameters, "solve": table(study.solve())}


@case
def replacing():
    study = optreliab.load("shop-cost.toml")
    changed = study.replace({"mu": 0.4}, sweep={"lam": np.array([0.01, 0.03]), "crews": (1, 2)})
    capped = study.replace(values={"mu": 0.4}, maximize="availability", subject_to=["stock <= 20"])
    two = study.replace({"mu": 0.4}, minimize=["downtime", "stock"])
    return {
        "swept": table(changed.solve()),
        "parameters": changed.parameters,
        "the original": study.parameters,
        "capped": optima(capped.optimize().table),
        "two objectives": optima(two.optimize().table),
        "function": optima(study.replace(minimize=cost_of_an_available_hour).optimize().table),
        "a frame is crossed": table(
            study.replace(sweep=pd.DataFrame({"mu": [0.2, 0.4], "wage": [10, 30]})).solve()
        ),
    }


@case
def scenarios():
    study = optreliab.load("lamp.toml")
    frame = pd.DataFrame({"lam": [0.1, 0.3], "mu": [1, 2]}, index=["north", "port"])
    return {
        "frame": table(study.replace(scenarios=frame).solve()),
        "dict": table(study.replace(scenarios={"lam": [0.1, 0.3]}, sweep={"mu": [1, 2]}).solve()),
        "file": optima(study.replace(scenarios="sites.csv").optimize().table),
    }


@case
def importance():
    study = optreliab.load("line.toml")
    rows = pd.DataFrame({"name": ["a", "b"], "mtbf": [100, 300], "mttr": [2, 9]})
    family = optreliab.load({"parts": {"unit": {"rows": rows}}, "define": {"up": "all(unit)"}})
    return {
        "up": table(study.importance()),
        "of": table(study.importance(of="pump or grid")),
        "a frame of parts": table(family.importance()),
    }


@for_each(["allocate", "exchange"])
def proof_by(name):
    result = optreliab.load("line.toml").optimize(name, top=2)
    return _optimum(result) | {"proven": result.proven}


@case
def options_of_exchange():
    search = {"optimizer": "exchange", "options": {"restarts": 6, "agreeing": 2, "seconds": 600}}
    return _optimum(optreliab.load({"use": "shop-cost.toml", "search": search}).optimize())


@case
def an_unstable_design():
    return raised(optreliab.load("queue.toml").replace({"mu": 3}).solve)


@case
def solving():
    study = optreliab.load("shop-cost.toml")
    designs = pd.DataFrame({"spares": [1, 3], "mu": [0.2, 0.5]}, index=["lean", "rich"])
    return {
        "arrays": table(study.solve({"spares": [[1], [2]], "mu": [0.2, 0.3], "crews": 2})),
        "frame": table(study.solve(values=designs)),
        "across a sweep": table(study.replace(sweep={"wage": [5, 9]}).solve({"spares": [0, 1]})),
        "simulated": simulated(optreliab.load("two-clocks.toml").solve(seed=4, precision=0.005)),
    }


@case
def simulating():
    study = optreliab.load("fixed-repair.toml").replace(sweep={"spares": [1, 2]})
    frame = study.simulate(seed=2, precision=0.01)
    return {
        "table": simulated(frame),
        "attrs": {"precise": frame.attrs["precise"], "events": Free(frame.attrs["events"])},
        "a seed repeats": frame.equals(study.simulate(seed=2, precision=0.01)),
        "seeds differ": not frame.equals(study.simulate(seed=3, precision=0.01)),
    }


@case
def objective_function():
    study = optreliab.load("shop-cost.toml")
    cost = study.as_function(["spares", "mu"])
    lenient = study.as_function(names=["mu"], on_error="nan")
    return {
        "one": cost([2, 0.5]),
        "many": cost(np.array([[1, 0.3], [3, 0.6]])),
        "refused": raised(lambda: cost([2, -1])),
        "lenient": lenient([[0.5], [-1]]),
        "maximised": optreliab.load("decisions.toml").as_function(["mu"])([0.5]),
    }


def _optimum(result):
    return {
        "table": optima(result.table),
        "design": {name: Near(value, AT_OPTIMUM) for name, value in result.design.items()},
        "value": Near(result.value, OPTIMUM),
        "stopped": result.stopped,
        "on_bound": result.on_bound,
    }


@case
def optimizing():
    study = optreliab.load("shop-cost.toml")
    result = study.optimize(seed=1)
    history = result.history
    return _optimum(result) | {
        "class": isinstance(result, optreliab.Result),
        "history": Including(list(history)),
        "history ends at the optimum": Near(history["best"].iloc[-1], OPTIMUM),
        "chances": table(result.chances),
        "a seed repeats": result.table.equals(study.optimize(seed=1).table),
        "top": _optimum(study.optimize(top=3)),
        "on bounds": _optimum(study.replace(minimize="downtime").optimize()),
        "constrained": _optimum(study.replace(subject_to=["availability >= 0.99999"]).optimize()),
        "nothing to decide": _optimum(study.replace({"spares": 1, "mu": 1}).optimize()),
    }


@case
def several_optima():
    swept = optreliab.load("lamp.toml").replace(sweep={"lam": [0.1, 0.2]}).optimize()
    front = optreliab.load("front.toml").optimize(top=3)
    return {
        "sweep": optima(swept.table),
        "design of a sweep": raised(lambda: swept.design),
        "points of the front": len(front.table),
        "value of a front": raised(lambda: front.value),
    }


_OPTIONS = {
    "auto": {},
    "golden": {"grid": 17, "tolerance": 1e-5},
    "pso": {
        "particles": 16,
        "iterations": 200,
        "patience": 5,
        "tolerance": 1e-4,
        "inertia": 0.6,
        "cognitive": 1.4,
        "social": 1.5,
    },
    "optuna tpe": {"sampler": "tpe", "patience": 5, "trials": 200, "tolerance": 0.05},
    "optuna cmaes": {"sampler": "cmaes", "patience": 10},
    "optuna nsga2": {"sampler": "nsga2", "patience": 10},
    "exhaustive": {"samples": 16, "starts": 2, "combinations": 50},
}


@for_each(_OPTIONS)
def optimizer(label):
    name = label.split()[0]
    search = {"optimizer": name, "options": _OPTIONS[label]}
    path = "lamp.toml" if name == "golden" else "shop-cost.toml"
    result = optreliab.load({"use": path, "search": search}).optimize(name)
    (used,) = result.table["optimizer"]
    return _optimum(result) | {"optimizer": Free(used) if name == "auto" else used}


@case
def a_budget():
    result = optreliab.load("shop-cost.toml").optimize(optimizer="pso", budget=30)
    return {"stopped": result.stopped, "kept": result.table["evaluations"][0] <= 30}


@case
def plug_in():
    study, scatter = optreliab.load("decisions.toml"), Scatter(says="done scattering")
    result = study.optimize(scatter)
    fields = ("name", "low", "high", "integer", "log", "categorical")
    lamp = optreliab.load("lamp.toml")
    endless = lamp.optimize(Endless(), budget=200)
    return _optimum(result) | {
        "optimizer": result.table["optimizer"][0],
        "variables": [{key: getattr(each, key) for key in fields} for each in scatter.variables],
        "random": isinstance(scatter.random, np.random.Generator),
        "an infeasible score": scatter.corners[0] >= 1e100,
        "a feasible score": scatter.corners[1],
        "a clipped design's score": scatter.beyond,
        "unsuited": raised(lambda: lamp.optimize(Scatter(refuses="it is too small"))),
        "without a name": [endless.table["optimizer"][0], Near(endless.value, OPTIMUM)],
    }


@case
def entry_point():
    search = {"optimizer": "scatter", "options": {"points": 5, "says": "five points"}}
    with installed_optimizer():
        result = optreliab.load({"use": "lamp.toml", "search": search}).optimize()
    return _optimum(result) | {"optimizer": result.table["optimizer"][0]}


@case
def errors_that_carry_a_result():
    study = optreliab.load("shop-cost.toml").replace({"mu": 0.3}, subject_to=["stock <= -1"])
    carried = {}
    try:
        study.optimize()
    except optreliab.NoAnswerError as error:
        carried["infeasible"] = _optimum(error.result)
    try:
        optreliab.load("lamp.toml").optimize(Scatter(interrupts=True))
    except KeyboardInterrupt as error:
        carried["interrupted"] = [error.result.stopped, list(error.result.design)]
    return carried


@case
def errors_and_warnings():
    study = optreliab.load("shop-cost.toml")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        optreliab.load({"use": "lamp.toml", "parameters": {"unread": 1}}).solve()
    calls = {
        "no file": lambda: optreliab.load("missing.toml"),
        "unknown key": lambda: optreliab.load({"use": "lamp.toml", "mesures": {}}),
        "unknown name": lambda: study.replace({"mue": 1}),
        "past a limit": lambda: study.solve({"mu": -1}),
        "no objective": lambda: optreliab.load("shop.toml").optimize(),
        "unknown optimizer": lambda: study.optimize("guessing"),
        "no tie": lambda: study.break_even("wage", [{"spares": 1}, {"spares": 2}]),
        "no generator": lambda: optreliab.load("fixed-repair.toml").generator(),
        "no export": lambda: optreliab.load("fixed-repair.toml").export(),
        "unknown figure": lambda: study.plot(name="nothing"),
        "a folder of other files": lambda: study.solve(out="records"),
        "no records": lambda: optreliab.estimate("missing.csv"),
        "unknown paper": lambda: optreliab.reproduce("nobody"),
    }
    return {name: raised(call) for name, call in calls.items()} | {
        "warned": any(issubclass(each.category, optreliab.StudyWarning) for each in caught)
    }


@for_each(["mean", "quantile(0.9)", "cvar(0.9)", "none"])
def risk(measure):
    study = optreliab.load("shop-counts.toml").replace(subject_to=["availability >= 0.98"])
    settings = {} if measure == "none" else {"confidence": 0.8, "draws": 512}
    result = study.optimize(risk=measure, **settings)
    return {
        "table": optima_under_risk(result.table),
        "chances": optima_under_risk(result.chances.head(2)),
    }


@case
def credible_intervals():
    frame = optreliab.load("shop-records.toml").uncertainty(draws=4000, seed=5, level=0.6)
    basis = {name: Free(text) for name, text in frame.attrs["basis"].items()}
    return {"table": credible(frame), "attrs": {"basis": basis}}


@case
def sensitivities():
    study = optreliab.load("shop-cost.toml")
    ranges = {"lam": (0.01, 0.03), "mu": (0.3, 0.6)}
    return {
        "exact": table(study.sensitivity(["cost", "availability"], ["lam", "mu", "spares"])),
        "everything": table(optreliab.load("lamp.toml").sensitivity(parameters=["mu"])),
        "general law": to_six_digits(
            optreliab.load("fixed-repair.toml").sensitivity(["availability"], ["mu"])
        ),
        "ranges": sobol(study.global_sensitivity(["repairs"], ranges, samples=8192, seed=1)),
        "posteriors": sobol(optreliab.load("shop-counts.toml").global_sensitivity(["repairs"])),
    }


@case
def breaking_even():
    study = optreliab.load("shop-cost.toml")
    between = [{"spares": 2}, {"spares": 3}]
    fixed = study.break_even("lam", between, within=(0.001, 0.05))
    free = study.break_even("lam", between, within=(0.005, 0.05), reoptimize=True)
    return {
        "fixed": to_six_digits(fixed),
        "attrs": [fixed.attrs["reoptimize"], free.attrs["reoptimize"]],
        # The two optima are each good to OPTIMUM, and their difference changes slowly.
        "reoptimized": Near(free["value"][0], 100 * OPTIMUM),
        "from the study": to_six_digits(optreliab.load("two-repairers-break-even").break_even()),
    }


@case
def exporting():
    study = optreliab.load("shop-cost.toml")
    model, properties = study.export()
    Path("out.prism").write_text(model, "utf-8")
    Path("out.props").write_text(properties, "utf-8")
    back = optreliab.load("out.prism", properties="out.props").solve()
    matrix, states = study.generator()
    return {
        "read back": table(back[["availability", "repairs", "downtime", "cost", "profit"]]),
        "sparse": isinstance(matrix, csr_array),
        "generator": matrix.toarray(),
        "states": table(states),
    }


@case
def plotting():
    study = optreliab.load("shop-cost.toml")
    swept = study.replace(sweep={"mu": [0.2, 0.3, 0.5]})
    result = study.optimize()
    left, middle, right = Figure().subplots(1, 3)
    own = [study.plot(), result.plot()]
    for axes in own:
        pyplot.close(axes.figure)
    return {
        "on given axes": [
            swept.plot(swept.solve(), "availability", ax=left) is left,
            result.plot("mu", ax=middle) is middle,
            result.plot(name="convergence", ax=right) is right,
        ],
        "drawn": [axes.has_data() for axes in (left, middle, right, *own)],
        "curve": left.lines[0].get_xydata(),
        "notebook": ["<table" in each._repr_html_() for each in (study, result)],
    }


def _blocks(folder):
    manifest = json.loads(Path(folder, "optreliab.json").read_text())
    return {"manifest": Including(sorted(manifest)), "saved": any(Path(folder).glob("blocks/*"))}


@case
def long_work():
    study = optreliab.load("shop-counts.toml").replace(sweep={"wage": [10, 30]})
    calls = {
        "solve": study.solve,
        "simulate": partial(optreliab.load("lamp.toml").simulate, precision=0.1),
        "optimize": lambda **how: study.optimize(**how).table,
        "uncertainty": partial(study.uncertainty, draws=8),
    }
    found = {}
    with scheduler() as address:
        for name, call in calls.items():
            found[name] = {
                "as if serial": call(scheduler=address, out=name).equals(call()),
                "folder": _blocks(name),
                # Starting workers takes seconds, so only `local_workers` does.
                "no workers": raised(partial(call, workers=0)),
            }
    return found


@case
def local_workers():
    return table(optreliab.load("lamp.toml").solve({"mu": [1, 2]}, workers=1))


@case
def reporting():
    study = optreliab.load("lamp.toml")
    study.replace({"lam": 0.3}).solve(out="report")
    refused = raised(lambda: study.run("report"))
    with scheduler() as address:
        page = study.run(out="report", seed=2, scheduler=address, fresh=True)
    return report_in("report") | {
        "page": page,
        "another study's folder": refused,
        "no workers": raised(lambda: study.run("other", workers=0)),
    }


@case
def reproducing():
    frame = optreliab.reproduce("retrial-priority", "text", seed=1, out="papers")
    return {"table": reproduced(frame), "report": report_in("papers")}


# The reading options for each file of records. `commands` gives the same ones as flags.
READINGS = {
    "lives.csv": {"per": "year"},
    "unnamed-lives.csv": {
        "duration_column": "p",
        "status_column": "q",
        "count_column": "r",
        "entry_column": "s",
        "failure": ["bad", "worn"],
        "ignore": ["note"],
        "unit": "hour",
    },
    "unnamed-counts.csv": {"events_column": "p", "exposure_column": "q", "unit": "day"},
    "unnamed-ages.csv": {"asset_column": "p", "age_column": "q"},
    "unnamed-repairs.csv": {"downtime_column": "p", "rate": "repair"},
    "unnamed-timestamps.csv": {
        "timestamp_column": "p",
        "since": "2025-01-01",
        "until": "2025-05-01",
        "timezone": "Europe/Paris",
        "fleet": 3,
    },
    "unnamed-outages.csv": {
        "start_column": "p",
        "end_column": "q",
        "asset_column": "m",
        "spans": "down",
        "assets": "together",
        "dates": "day-first",
    },
    "outages.csv": {"assets": "separate", "since": "2025-01-01", "until": "2025-04-01"},
    "untidy.csv": {
        "encoding": "cp1250",
        "header_row": 2,
        "duration_column": "životnost",
        "status_column": "stav",
        "decimal": "comma",
        "skip_rows": [6],
        "totals": "drop",
        "duplicates": "drop",
    },
    "workbook.xlsx": {"sheet": "Pumps"},
    "orders.csv": {
        "where": ["Type=CM", "q!=motor"],
        "by": "p",
        "class_column": ["p"],
        "mode_column": ["q"],
        "assets": "separate",
        "since": "2025-01-01",
        "until": "2025-04-01",
    },
    "unnamed-intervals.csv": {"lower_column": "p", "upper_column": "q"},
    "unnamed-inspections.csv": {"inspected_column": "p", "blank_counts": "zero"},
    "unnamed-countdowns.csv": {"countdown_column": "p"},
}


@for_each(READINGS)
def records(name):
    return table(optreliab.estimate(f"records/{name}", **READINGS[name]))


@case
def estimating():
    lives = pd.read_csv("records/lives.csv")
    rates = optreliab.estimate(source=lives, prior={"shape": 2, "rate": 100}, level=0.8)
    laws = optreliab.estimate(Path("records/lives.csv"), fit=True)
    line = tomllib.loads(laws.attrs["time"]["failure"])
    pasted = optreliab.load({"use": "lamp.toml", "events": {"fail": line}}).replace({"mu": 1})
    return {
        "shape and rate": table(rates),
        "mean and variance": table(optreliab.estimate(lives, prior={"mean": 2, "variance": 1})),
        "attrs": {
            "reading": Free(rates.attrs["reading"]),
            "prior": Free(rates.attrs["prior"]),
            "level": rates.attrs["level"],
        },
        "fit": to_six_digits(laws),
        "fit's reading": Free(laws.attrs["reading"]),
        # The line has six digits.
        "pasted law": Near(pasted.solve()["dark"][0], 1e-5),
    }
