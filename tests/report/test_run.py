"""What the report of each kind of study says, and how its folder is kept."""

import math
import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest

import optreliab
from optreliab import InputError, NoAnswerError, StudyWarning
from optreliab.analysis.serialization import file_content
from optreliab.report.number_format import format_percent, format_rounded
from optreliab.spec.files.write import to_toml
from tests.support import SHOP, changed, near, shop_closed_form

RANGES = {"spares": {"min": 0, "max": 6}, "crews": {"min": 1, "max": 2, "integer": True}}
STUDY = changed(SHOP, decide=RANGES, search={"optimizer": "exhaustive"})
RANKED = sorted(product(range(7), (1, 2)), key=lambda design: shop_closed_form(*design)[1])
UNIT = {
    "parameters": {"lam": 0.1, "mu": 0.4},
    "state": {"unit": ["up", "down"]},
    "events": {
        "fail": {"when": "unit == up", "rate": "lam", "set": {"unit": "down"}},
        "repair": {"when": "unit == down", "rate": "mu", "set": {"unit": "up"}},
    },
    "measures": {"availability": "prob(unit == up)"},
}


def table(name):
    return pd.read_csv(f"out/tables/{name}.csv")


def test_the_page_opens_with_the_design_its_cost_its_gain_and_the_runner_up(words):
    opening = words(STUDY).partition("Cost breakdown")[0]
    (best, second), start = RANKED[:2], shop_closed_form()[1]
    cost = shop_closed_form(*best)[1]
    assert f"Choose spares = {best[0]} and crews = {best[1]}." in opening
    assert f"lowest cost: {cost:.4g}." in opening
    assert f"({1 - cost / start:.0%}) lower than the starting design's {start:.4g}" in opening
    assert f"runner-up is spares = {second[0]} and crews = {second[1]}" in opening
    assert "crews is the lowest that the study allows" in opening


def test_the_recommendation_says_when_its_design_is_arbitrary(words):
    flat = {"decide": {"mu": {"min": 0.1, "max": 1.0}}, "objective": {"minimize": "lam"}}
    with pytest.warns(StudyWarning, match="arbitrary"):
        assert "did equally well, so this one is arbitrary" in words(UNIT | flat)


def test_the_curves_around_the_design_and_the_tornado_follow_the_closed_form(words):
    words(STUDY)
    spares, crews = RANKED[0]
    around = table("around").query("variable == 'spares'")
    assert [*around["objective"]] == near([shop_closed_form(n, crews)[1] for n in around["value"]])
    lam = table("tornado").set_index("parameter").loc["lam"]
    expected = [shop_closed_form(spares, crews, lam=each)[1] for each in (0.009, 0.011)]
    assert [lam["at_low"], lam["at_high"]] == near(expected, 1e-10)


def test_a_bare_model_gets_its_curves_over_time_and_its_moves(words):
    assert "As the system stands, availability is 0.8." in words(UNIT)
    up, alive = table("availability"), table("reliability")
    assert [*up["availability"]] == near([*(0.8 + 0.2 * np.exp(-0.5 * up["time"]))], 1e-9)
    assert up["availability"].iloc[-1] < 0.805
    assert [*alive["reliability"]] == near([*np.exp(-0.1 * alive["time"])], 1e-9)
    assert table("moves").to_numpy().tolist() == [
        ["unit=up", "unit=down", "fail", 0.1],
        ["unit=down", "unit=up", "repair", 0.4],
    ]


def test_the_curves_show_a_planned_stop_that_is_shorter_than_their_grid(words):
    events = {
        "fail": {"when": "s == on", "rate": 0.001, "set": {"s": "lost"}},
        "stop": {"when": "s == on", "time": "deterministic(101)", "set": {"s": "off"}},
        "repair": {"when": "s == lost", "rate": 0.01, "set": {"s": "on"}},
        "resume": {"when": "s == off", "time": "deterministic(0.01)", "set": {"s": "on"}},
    }
    measures = {"availability": "prob(s == on)"}
    words({"state": {"s": ["on", "off", "lost"]}, "events": events, "measures": measures})
    up, alive = (table(name).set_index("time")[name] for name in ("availability", "reliability"))
    # Until then it is a two-state chain, and the units that never failed all stop together.
    running = (0.01 + 0.001 * np.exp(-0.011 * 101)) / 0.011
    assert up.min() == near(running - np.exp(-0.101), 1e-4)
    assert (up.idxmin(), alive.idxmin()) == near((101, 101), 1e-4)


def test_a_curve_stays_exact_over_more_instants_than_can_be_listed(words):
    unit = {"count": 2, "failure_rate": 1e-4, "repair": "periodic(every=1)"}
    words({"parts": {"unit": unit}, "define": {"up": "unit"}, "measures": {"a": "prob(up)"}})
    alive = table("reliability")
    assert [*alive] == ["time", "reliability"] and alive["time"].iloc[-1] > 1e8
    expected = np.exp(alive["time"] * np.log1p(-(np.expm1(-1e-4) ** 2)))
    assert [*alive["reliability"]] == near([*expected], 1e-6)


def test_an_infeasible_start_is_named_and_a_binding_constraint_too(words):
    needs = {"subject_to": ["availability >= 0.9999"]}
    text = words(changed(SHOP, decide={"mu": {"min": 0.1, "max": 5.0}}, objective=needs))
    assert "the starting design does not meet availability >= 0.9999" in text
    assert "availability >= 0.9999 is only just met" in text


def test_an_unset_start_is_not_compared(words):
    study = changed(STUDY, parameters={"crews": {"integer": True}})
    assert "no starting design to compare" in words(study)


def test_an_infeasible_study_still_gets_its_page_and_exits_with_1(words, cli, folder):
    study = changed(STUDY, objective={"subject_to": ["stock <= -1"]})
    (folder / "s.toml").write_text(to_toml(file_content(optreliab.load(study)._context)))
    ran = cli("run", str(folder / "s.toml"), "--out", "out")
    assert (ran.status, "report.html" in ran.err) == (1, True)
    assert "No design in the ranges searched meets every requirement" in words()
    assert "Over time" in words()
    assert str(folder) not in words()


def test_a_sweep_with_no_answer_loses_nothing_else(words):
    study = changed(UNIT, measures={"root": "sqrt(mu - 0.2)"}, sweep={"mu": [0.1, 0.4]})
    with pytest.raises(InputError, match=r"not a number.*The rest is in"):
        words(study)
    assert "availability is 0.8" in words()
    assert "No answer: measures.root" in words()


def test_a_swept_search_recommends_for_the_files_own_values(words):
    text = words(changed(STUDY, sweep={"lam": [0.005, 0.02]}))
    assert "This is for lam = 0.01." in text
    least = [min(shop_closed_form(*d, lam=lam)[1] for d in RANKED) for lam in (0.005, 0.02)]
    assert [*table("sweep")["cost"]] == near(least, 1e-10)


def test_a_front_gives_its_ends_and_a_middle_way(words):
    text = words(changed(STUDY, objective={"minimize": ["stock", "downtime"]}))
    assert "The best for stock is spares = 0" in text
    assert "The best for downtime is spares = 6 and crews = 2" in text
    assert "is spares = 3 and crews = 2" in text.partition("A middle way")[2][:80]


@pytest.mark.parametrize("search", [{}, {"risk": "mean", "draws": 64}])
def test_uncertain_rates_get_intervals_and_under_risk_the_worth_of_knowing_them(words, search):
    text = words(changed(STUDY, uncertain={"lam": {"events": 4, "exposure": 450}}, search=search))
    assert "Credible intervals" in text
    assert ("better records are worth at most" in text) == bool(search)
    assert ("does not hedge" in text) != bool(search)


def test_simulated_results_come_with_intervals(words):
    study = changed(UNIT, measures={"early": "prob(unit == up, at=1)"})
    study["events"]["repair"] = {**UNIT["events"]["repair"], "time": "deterministic(2.5)"}
    del study["events"]["repair"]["rate"], study["parameters"]["mu"]
    overlapping = {"when": "unit == unit", "time": "uniform(low=1, high=2)", "set": {}}
    study["events"]["glance"] = overlapping
    with pytest.warns(StudyWarning, match="Simulated"):
        assert "95% intervals" in words(study)
    row = table("design").iloc[0]
    assert row["early_lower"] - 0.002 < math.exp(-0.1) < row["early_upper"] + 0.002
    assert "availability_upper" in table("availability")


def test_the_summary_passes_over_a_measure_that_lacks_a_value(words):
    study = changed(UNIT, parameters={"t": {"min": 0}})
    study["measures"] = {"later": "prob(unit == up, at=t)", "idle": "prob(unit == down)"}
    with pytest.warns(StudyWarning, match="left out later"):
        assert "As the system stands, idle is 0.2." in words(study)


def test_a_large_model_says_what_it_leaves_out(words):
    assert "with 30,003 states" in words(changed(SHOP, parameters={"machines": 30_000}))


def test_a_python_objective_gets_a_report(words):
    optreliab.load(STUDY).replace(minimize=lambda row: row["cost"]).run("out")
    assert f"Choose spares = {RANKED[0][0]}" in words()


def test_the_saved_study_repeats_the_run(words, folder):
    words(STUDY)
    first = (folder / "out/tables.xlsx").read_bytes()
    optreliab.load("out/study.toml").run("again")
    assert (folder / "again/tables.xlsx").read_bytes() == first


def test_fresh_removes_our_files_and_no_others(words, folder):
    words(STUDY)
    mine = [folder / "out" / name for name in ("notes.txt", "tables/mine.csv", "blocks/x.npz")]
    for path in mine:
        path.write_text("mine")
    with pytest.raises(InputError, match="--fresh"):
        words(UNIT)
    assert "availability is 0.8" in words(UNIT, fresh=True)
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert not (folder / "out/tables/optimum.csv").exists()


def test_fresh_does_not_claim_someone_elses_folder(words, folder):
    (folder / "out").mkdir()
    (folder / "out/report.html").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        words(UNIT, fresh=True)
    assert (folder / "out/report.html").read_text() == "mine"


def test_infinite_values_are_drawn_around(folder):
    study = changed(UNIT, measures={"mttf": "time_to(unit == down)"}, sweep={"lam": [0, 0.1]})
    study["parameters"]["lam"] = 0
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        page = optreliab.load(study).run("out")
    assert "∞" in page.read_text("utf-8")
    assert "infinite values are not drawn" in (folder / "out/figures/sweep-mttf.svg").read_text()


def test_a_result_that_falls_short_can_still_be_shown():
    with pytest.raises(NoAnswerError) as short:
        optreliab.load(changed(STUDY, objective={"subject_to": ["stock <= -1"]})).optimize()
    assert isinstance(short.value.result, optreliab.Result)
    assert "infeasible" in short.value.result._repr_html_()


def test_a_reproduction_has_the_papers_tables_and_figures(words, cli):
    assert cli("reproduce", "retrial-priority", "--out", "out").status == 0
    assert "(0.982)" in words()
    figure = table("retrial-priority-figure-7")
    assert figure["objective"].min() == near(120.675421, 2e-3)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (format_rounded(0.99999912345), "0.99999912"),
        (format_rounded(126312.7), "126,313"),
        (format_rounded(2.5e-9), "2.5×10⁻⁹"),
        (format_percent(0.99996), "99.996%"),
        (format_percent(0.995), "99.5%"),
        (format_percent(0.004), "0.4%"),
    ],
)
def test_rounding_keeps_the_nines(text, expected):
    assert text == expected


def test_a_prism_model_gets_a_report(words, cli, folder):
    model, properties = optreliab.load(UNIT).export()
    (folder / "m.prism").write_text(model)
    (folder / "m.props").write_text(properties)
    ran = cli("run", "m.prism", "--properties", "m.props", "--out", "out")
    assert (ran.status, ran.out) == (0, "")
    assert "availability is 0.8" in words()
    assert optreliab.load("out/study.toml").solve()["availability"][0] == near(0.8)
