"""The objects that are stored as pickles, and the questions put to each once it is loaded."""

import io
import pickle
import shutil
import tomllib
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import optreliab
from optreliab import load
from tests.release.comparison import (
    Free,
    credible,
    optima,
    optima_under_risk,
    raised,
    table,
)
from tests.release.plug_ins import cost_of_an_available_hour


def _used():
    study = load("shop-cost.toml")
    study.solve()
    study.optimize()
    study.sensitivity()
    pickle.dumps(study)
    return study


def _without_its_records():
    shutil.copy("records/lives.csv", "deleted.csv")
    study = load({"use": "shop-records.toml", "uncertain": {"lam": {"data": "deleted.csv"}}})
    Path("deleted.csv").unlink()
    return study


def _infeasible():
    try:
        load("shop-cost.toml").replace(subject_to=["cost <= 1"]).optimize()
    except optreliab.NoAnswerError as error:
        return error


def _changed():
    return load("shop-cost.toml").replace(
        {"mu": 0.4, "wage": 25},
        sweep={"lam": [0.01, 0.03]},
        maximize="availability - cost / 1000",
        subject_to=["stock <= 18"],
    )


def _with_function():
    return load("shop-cost.toml").replace(minimize=cost_of_an_available_hour)


def _without_its_tables():
    sites = {"site": ["north", "port"], "fan.mttr": [4, 30]}
    fan = {"rows": "fans.csv", "mttr": 24}
    content = {"time_unit": "hour", "parts": {"fan": fan}, "measures": {"all": "prob(all(fan))"}}
    return load(content).replace(scenarios=sites)


def _drawn(plot):
    axes = plot(ax=Figure().subplots())
    return axes.has_data()


def of_study(study):
    """What any study must still tell."""
    solved = study.solve()
    return {
        "class": type(study) is optreliab.Study,
        "title": study.title,
        "parameters": study.parameters,
        "solve": table(solved),
        "plot": _drawn(lambda ax: study.plot(solved, ax=ax)),
        "show": Free(study.show()[:40]),
        "repr": study.title in repr(study),
        "html": "<table" in study._repr_html_(),
        "pickled again": table(pickle.loads(pickle.dumps(study)).solve()),
    }


def of_searchable_study(study):
    return of_study(study) | {"optimize": optima(study.optimize().table)}


def of_uncertain_study(study):
    intervals = study.uncertainty(draws=4000, seed=1)
    hedged = study.optimize(risk="mean", draws=256)
    return of_study(study) | {
        "uncertainty": credible(intervals),
        "basis": {name: Free(text) for name, text in intervals.attrs["basis"].items()},
        "optimize": optima_under_risk(hedged.table),
    }


def of_limited_study(study):
    return of_study(study) | {"too large": raised(study.replace({"spares": 30}).solve)}


def of_result(result):
    """A stored result is data, so even its history and its counts must come back exactly."""
    answers = {
        "class": type(result) is optreliab.Result,
        "table": table(result.table),
        "history": table(result.history.tail(3)),
        "batches": len(result.history),
        "chances": table(result.chances),
        "plot": _drawn(result.plot),
        "repr": Free(repr(result)[:40]),
        "html": "<table" in result._repr_html_(),
        "pickled again": table(pickle.loads(pickle.dumps(result)).table),
    }
    if result.history["best"].nunique() > 3:
        answers["convergence"] = _drawn(lambda ax: result.plot("convergence", ax=ax))
    for name in ("design", "value", "stopped", "on_bound"):
        answers[name] = raised(lambda name=name: getattr(result, name)) or getattr(result, name)
    return answers


def of_error(error):
    return {
        "class": type(error) is optreliab.NoAnswerError,
        "table": table(error.result.table),
        "design": error.result.design,
    }


def of_function(function):
    return {"one": function([2, 0.5]), "many": function([[1, 0.3], [3, 0.6], [2, -1]])}


# Each name has what makes the object, and what is asked of it.
PICKLES = {
    "study-bundled": (lambda: load("retrial-coverage-cost"), of_study),
    "study-from-dict": (
        lambda: load(tomllib.loads(Path("lamp.toml").read_text("utf-8"))),
        of_searchable_study,
    ),
    "study-replaced": (_changed, of_searchable_study),
    "study-with-choices": (lambda: load("decisions.toml").replace({"contract": "full"}), of_study),
    "study-general-laws": (lambda: load("laws.toml"), of_study),
    "study-restarting-clocks": (lambda: load("clocks-restart.toml"), of_study),
    "study-deleted-records": (_without_its_records, of_uncertain_study),
    "study-counts": (lambda: load("shop-counts.toml"), of_uncertain_study),
    "study-prism": (
        lambda: load("pumps.prism", properties="pumps.props").replace({"n": 2}),
        of_study,
    ),
    "study-max-states": (lambda: load("shop-cost.toml", max_states=20), of_limited_study),
    "study-python-objective": (_with_function, of_searchable_study),
    "study-used": (_used, of_searchable_study),
    "study-parts-and-scenarios": (_without_its_tables, of_study),
    "study-unbounded": (lambda: load("queue.toml"), of_study),
    "result-allocation": (lambda: load("line.toml").optimize(), of_result),
    "result-single": (lambda: load("shop-cost.toml").optimize(seed=1), of_result),
    "result-sweep": (lambda: _changed().optimize(), of_result),
    "result-top": (lambda: load("shop-cost.toml").optimize(top=3), of_result),
    "result-front": (lambda: load("front.toml").optimize(), of_result),
    "result-risk": (lambda: load("shop-records.toml").optimize(), of_result),
    "result-python-objective": (lambda: _with_function().optimize(), of_result),
    "error-with-result": (_infeasible, of_error),
    "function": (
        lambda: load("shop-cost.toml").as_function(["spares", "mu"], on_error="nan"),
        of_function,
    ),
}


class _Pickler(pickle.Pickler):
    """Writes a DataFrame as a call on lists, since pandas' own pickles suit only some versions."""

    def reducer_override(self, value):
        if not isinstance(value, pd.DataFrame):
            return NotImplemented
        assert value.index.equals(pd.RangeIndex(len(value))) and not value.attrs
        return pd.DataFrame, (value.to_dict("list"),)


def dumps(value):
    data = io.BytesIO()
    _Pickler(data, protocol=4).dump(value)
    # A study keeps the whole path of its records. A name of the same length keeps the pickle valid.
    here = bytes(Path.cwd())
    return data.getvalue().replace(here, b"/gone".ljust(len(here), b"_"))
