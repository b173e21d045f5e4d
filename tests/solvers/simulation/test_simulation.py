import json
import math

import numpy as np
import pandas as pd
import pytest

import optreliab
from benchmarks import coverage
from optreliab.evaluation.simulated import confidence_intervals
from optreliab.solvers.simulation import trajectory
from optreliab.spec.files.inherit import merged
from optreliab.spec.files.write import to_toml
from tests.solvers.regenerative.test_clocks import LAWS, standby, two_units
from tests.support import SHOP, as_one_chain, chain, changed, solved, timed


@pytest.fixture(autouse=True)
def short_runs(monkeypatch):
    monkeypatch.setattr(confidence_intervals, "_FIRST_EVENTS", 100_000)
    monkeypatch.setattr(confidence_intervals, "_MOST_EVENTS", {False: 3_000_000, True: 3_000_000})


def simulated(study, **arguments):
    return optreliab.load(study).simulate(**arguments).set_index("measure")


def errors(table, exact):
    """Each estimate's distance from the exact value, in half-widths of its interval."""
    truth = pd.Series(exact)[table.index].astype(float)
    return ((table["estimate"] - truth).abs() / ((table["upper"] - table["lower"]) / 2)).dropna()


def random_model(random):
    """A ring of states with shortcuts, under one clock of a random law that spans several."""
    size = int(random.integers(3, 7))
    moves = {(s, (s + 1) % size): round(random.uniform(0.2, 2), 2) for s in range(size)}
    moves |= {tuple(random.integers(size, size=2).tolist()): 0.5 for _ in range(3)}
    study = chain(moves, p="prob(s == 0)", m="mean(s^2)", f="frequency(clock)", ratio="p / f")
    study["measures"]["t"] = f"total(1 + s, until=s == {size - 1})"
    laws = [law for law in LAWS if not any(x in law for x in ("=3)", "=0.3,", "=0.1,"))]
    laws += ["erlang(k=3, rate=2)", "phase_type(start=[0.4, 0.6], generator=[[-3, 1], [1, -1]])"]
    cases = [{"chance": 0.3, "set": {"s": 0}}, {"chance": 0.7, "set": {"s": "max(s - 1, 0)"}}]
    when = f"s != {random.integers(size)}"
    study["events"]["clock"] = {"when": when, "time": str(random.choice(laws)), "cases": cases}
    study["events"]["e0_1"]["restart"] = ["clock"] * int(random.integers(2))
    return {**study, "memory": str(random.choice(["keep", "keep", "restart"]))}


def test_intervals_cover_the_exact_values_of_random_models_95_times_in_100():
    random, found = np.random.default_rng(0), []
    for seed in range(150):
        study = random_model(random)
        found.append(errors(simulated(study, seed=seed, precision=0.5), solved(study)))
    found = pd.DataFrame(found)
    assert 0.92 < (found <= 1).to_numpy().mean() < 0.98
    assert (found <= 1).mean().min() > 0.89 and found.max().max() < 2.2


@pytest.mark.parametrize("law", [law for law in LAWS if "sigma=3" not in law])
def test_every_law_is_sampled_rightly(law):
    study = standby(law, 0.3)
    assert errors(simulated(study, precision=0.05), solved(study)).max() < 2


def test_measures_in_time_agree_with_the_exact_ones():
    study = chain(
        {(0, 1): 1, (1, 0): 2, (1, 2): 0.5, (0, 3): 0.1, (2, 0): 1},
        later="prob(s == 0, at=3)",
        sooner="mean(s, at=0.5)",
        average="mean(s, over=3)",
        count="frequency(e0_1, over=8)",
        by="reached(s == 2, by=2)",
        ever="reached(s == 2)",
        earned="total(s == 1, until=s == 2)",
    )
    table = simulated(study, precision=0.02)
    assert errors(table, solved(study)).max() < 2
    assert ((table["upper"] - table["lower"]) / 2 <= 0.02 * table["estimate"]).all()


def test_closed_classes_are_weighted():
    study = chain({(0, 1): 1, (0, 2): 3, (2, 3): 1, (3, 2): 4, (1, 1): 1}, p="prob(s == 2)")
    assert errors(simulated(study, precision=0.05), {"p": 0.6}).item() < 2


def test_overlapping_clocks_are_simulated_named_and_given_intervals():
    study = as_one_chain(two_units("weibull(shape=2, scale=3)", "deterministic(1)"))
    study["measures"] |= {"first": "time_to(a or b)", "fixed": "2"}
    with pytest.warns(
        optreliab.StudyWarning, match=r"clocks '\w+_a' and '\w+_b' overlap|'\w+_b' and '\w+_a'"
    ):
        row = solved(study)
    assert list(row) == ["down", "down_lower", "down_upper", "first", "fixed", "states", "method"]
    assert row["down_lower"] < (1 / (1 + 3 * math.gamma(1.5))) ** 2 < row["down_upper"]
    assert row["first"] == pytest.approx(3 * math.gamma(1.5) / math.sqrt(2), rel=1e-12)
    assert row["method"] == "simulation"


def test_an_age_that_outlasts_a_calendar_is_simulated_and_says_so():
    study = timed({(0, 1): "weibull(shape=2, scale=3)"}, p="reached(s == 1, by=2)")
    study["events"]["look"] = {"when": "s == 0", "time": "periodic(0.7)", "set": {}}
    with pytest.warns(optreliab.StudyWarning, match="keeps its age when a calendar fires"):
        rows = [optreliab.load(study).solve(seed=seed).iloc[0] for seed in range(20)]
    assert all(row["p_upper"] - row["p_lower"] < 0.01 for row in rows)
    # Of twenty honest 95% intervals, fewer than 17 cover once in sixty tries.
    assert sum(row["p_lower"] < -math.expm1(-4 / 9) < row["p_upper"] for row in rows) >= 17


def test_clockwork_is_simulated_without_bias():
    study = timed({(0, 1): "deterministic(3)", (1, 0): "deterministic(1)"}, p="prob(s == 0)")
    (row,) = simulated(study).itertuples()
    assert row.lower <= 0.75 <= row.upper and row.upper - row.lower < 1e-3


def test_a_model_too_large_to_list_is_simulated_in_bounded_memory(monkeypatch):
    units = range(40)
    study = {"state": {f"x{i}": {"max": 1} for i in units}, "events": {}}
    for x in study["state"]:
        study["events"][f"fail_{x}"] = {"when": f"not {x}", "rate": 0.25, "set": {x: 1}}
        study["events"][f"fix_{x}"] = {"when": x, "time": "uniform(low=0, high=2)", "set": {x: 0}}
    study["measures"] = {"failed": f"mean({' + '.join(study['state'])})"}
    monkeypatch.setattr(trajectory, "_MEMORY_BYTES", 100_000)
    with pytest.warns(optreliab.StudyWarning, match="too many states to list"):
        (row,) = optreliab.load(as_one_chain(study), max_states=1000).solve().itertuples()
    assert abs(row.failed - 8) < row.failed_upper - row.failed_lower < 0.16


def test_an_event_too_rare_to_observe_is_never_a_sure_zero():
    study = chain(
        {(0, 1): 1, (1, 0): 1, (1, 2): 1e-12, (2, 0): 1},
        p="prob(s == 2)",
        up="prob(s < 2)",
        f="frequency(e1_2)",
        by="reached(s == 2, by=5)",
        t="time_to(s == 2)",
        cost="7 + 1000 * mean(s * (s == 2))",
    )
    with pytest.warns(optreliab.StudyWarning, match="too wide"):
        table = simulated(study)
    exact = pd.Series(solved(study))[table.index]
    assert ((table["lower"] <= exact) & (exact <= table["upper"])).all()
    assert table["note"].str.contains("rare").all() and (table["lower"] < table["upper"]).all()
    assert math.isnan(table.loc["t", "estimate"]) and table.loc["p", "upper"] < 1e-3


def test_a_run_that_has_not_settled_says_so():
    study = chain({(0, 1): 1, (1, 0): 1, (1, 2): 2e-5}, p="prob(s == 2)")
    with pytest.warns(optreliab.StudyWarning, match="too wide"):
        (row,) = simulated(study).itertuples()
    assert "not settled" in row.note and row.upper == 1


def test_a_dead_end_makes_a_passage_time_infinite():
    table = simulated(chain({(0, 1): 1, (0, 2): 1}, t="time_to(s == 1)"))
    assert table.loc["t"].tolist()[:3] == [math.inf] * 3


def test_the_seed_alone_decides_the_result(monkeypatch):
    monkeypatch.setattr(confidence_intervals, "_FIRST_EVENTS", 1_000_000)
    tables = []
    for threads, seed in (("1", 5), ("3", 5), ("3", 6)):
        monkeypatch.setenv("OPTRELIAB_THREADS", threads)
        tables.append(simulated(SHOP, seed=seed, precision=0.5))
    assert tables[0].equals(tables[1]) and not tables[0].equals(tables[2])


@pytest.mark.parametrize(
    ("event", "message"),
    [
        ({"rate": "working * (lam - 1)"}, "events.fail.rate: the rate is -9.9"),
        ({"rate": "100 * lam"}, "failed would become 13"),
        ({"time": "weibull(shape=0, scale=lam)"}, "events.fail.time: weibull's shape is 0"),
    ],
)
def test_the_simulator_finds_the_same_faults(event, message):
    study = changed(SHOP, events={"fail": {"set": {"failed": "failed + 1"}, **event}})
    with pytest.raises(optreliab.InputError, match=message):
        simulated(study)


def test_the_command_gives_intervals_and_exits_with_1_if_an_asked_precision_is_missed(cli, folder):
    (folder / "shop.toml").write_text(to_toml(merged(SHOP).content))
    ran = cli("simulate", "shop.toml", "--precision=0.1", "--sweep=spares=1,2", "--format=json")
    assert list(json.loads(ran.out)[0]) == [
        "spares",
        "measure",
        "estimate",
        "lower",
        "upper",
        "note",
    ]
    assert (ran.status, cli("simulate", "shop.toml", "--precision=1e-6").status) == (0, 1)
    assert cli("simulate", "shop.toml", "--precision=5").status == 2


def test_rounding_does_not_break_a_tie_of_fixed_times():
    study = chain({(0, 1): 1e-3}, partial_tests="720 * frequency(partial)")
    study["events"]["full"] = {"time": "deterministic(720)", "set": {"s": 0}, "restart": "partial"}
    study["events"]["partial"] = {"time": "deterministic(240)", "set": {}}
    assert simulated(study)["estimate"].item() == pytest.approx(2, abs=1e-3)


def test_an_event_at_the_horizon_counts():
    moves = {(0, 1): "deterministic(0.1)", (1, 2): "deterministic(0.2)", (0, 0): 2}
    study = timed(moves, p="reached(s == 2, by=0.3)", f="frequency(e0_0, over=0)")
    assert simulated(study)["estimate"].tolist() == [1, 2]


@pytest.mark.filterwarnings("ignore::optreliab.StudyWarning")
@pytest.mark.parametrize(
    "study",
    [
        chain(
            {(0, 1): 1, (0, 2): 0.02, (1, 3): 1, (3, 1): 1, (2, 4): 1, (4, 2): 1},
            p="1.02 * prob(s == 1)",
        ),
        timed({(0, 1): math.exp(-4.5), (1, 0): "lognormal(mu=0, sigma=3)"}, p="prob(s == 0)"),
    ],
    ids=["a rare closed class", "a heavy tail"],
)
def test_intervals_allow_for_what_is_seldom_drawn(study):
    tables = [simulated(study, seed=seed, precision=0.05) for seed in range(15)]
    assert sum(errors(table, {"p": 0.5}).item() <= 1 for table in tables) >= 13


def test_an_event_that_never_fired_is_named():
    study = chain({(0, 1): 1, (1, 0): 1, (1, 2): 1e-12, (2, 0): 1}, p="prob(s == 0)")
    assert "e1_2, which never fired" in simulated(study)["note"].item()


def unsettled(study, **arguments):
    """The measures that get no estimate."""
    with pytest.warns(optreliab.StudyWarning, match="too wide"):
        table = simulated(study, **arguments)
    assert table["note"].str.contains("not settled").equals(table["estimate"].isna())
    return table[table["estimate"].isna()]


@pytest.mark.parametrize("seed", range(5))
def test_a_long_balanced_queue_gets_only_the_range_of_each_measure(seed):
    study, _ = coverage.queue(5000, 1.0)
    study["events"]["arrive"] = {"time": "deterministic(1)", "set": {"q": "min(q + 1, 5000)"}}
    study["measures"]["full"] = "prob(q == 5000)"
    table = unsettled(study, seed=seed)
    assert table["lower"].tolist() == pytest.approx([0, 0, 0], abs=1e-9)
    assert table["upper"].tolist() == pytest.approx([5000, 1, 1])


@pytest.mark.parametrize(
    "way_back", [{}, {(2, 0): 1e-12}, {(2, 3): 1, (3, 2): 1, (3, 0): 1e-12}], ids=str
)
def test_a_lasting_state_that_no_run_reaches_prevents_an_estimate(way_back):
    study = chain({(0, 1): 1, (1, 0): 1, (1, 2): 1e-12, **way_back}, p="prob(s == 0)")
    assert len(unsettled(study)) == 1


def test_a_lasting_state_behind_a_rare_case_prevents_an_estimate():
    study = chain({(0, 1): 1, (1, 2): 1}, p="prob(s == 0)")
    cases = [{"chance": "1 - 1e-10", "set": {"s": 0}}, {"chance": 1e-10, "set": {"s": 2}}]
    study["events"]["e1_2"] = {"when": "s == 1", "rate": 1, "cases": cases}
    assert len(unsettled(study)) == 1


def test_a_slow_variable_holds_back_only_the_measures_that_it_affects():
    study = chain({(0, 1): 1, (1, 0): 3}, p="prob(s == 0)", worn="prob(old)")
    study["state"]["old"] = {"max": 1}
    study["events"]["age"] = {"rate": 1e-10, "set": {"old": "1 - old"}}
    with pytest.warns(optreliab.StudyWarning, match="too wide"):
        table = simulated(study)
    assert math.isnan(table.loc["worn", "estimate"])
    assert table.loc["p", "estimate"] == pytest.approx(0.75, abs=0.005)


def test_a_dead_end_behind_a_race_that_cannot_be_won_does_not_matter():
    moves = {(0, 1): 1, (1, 0): "deterministic(1)", (1, 2): "deterministic(2)"}
    assert errors(simulated(timed(moves, p="prob(s == 0)")), {"p": 0.5}).item() < 2


def test_a_stable_queue_too_long_to_list_gets_its_estimate():
    study, _ = coverage.queue(1, 0.5)
    study["state"]["q"]["max"], study["events"]["arrive"]["when"] = 10**9, "q < 10^9"
    assert errors(simulated(study, precision=0.05), {"length": 1, "empty": 0.5}).max() < 2


def test_slow_models_get_an_interval_that_covers_or_no_estimate(monkeypatch):
    monkeypatch.setattr(confidence_intervals, "_MOST_EVENTS", {False: 1_000_000})
    found = coverage.count(coverage.SLOW, 6, seed=3)
    assert 0 < 0.93 * found.printed <= found.covered and found.printed < found.asked


def test_quick_models_get_their_estimates():
    found = coverage.count(coverage.QUICK, 4, seed=3)
    assert found.printed == found.asked and found.covered >= 0.85 * found.asked


@pytest.mark.parametrize("method", ["solve", "simulate"])
@pytest.mark.parametrize("measure", ["prob(s == 0)", "frequency(e0_1)"])
@pytest.mark.parametrize(
    ("loop", "message"),
    [
        ([(2, 2)], r"events.e2_2.time: 'e2_2' takes no time and stays on.* when s = 2;"),
        ([(2, 3), (3, 2)], r"events.e2_3.time: 'e2_3', 'e3_2' take no time"),
    ],
)
def test_events_that_fire_for_ever_at_one_instant_are_named(method, measure, loop, message):
    moves = {(0, 1): 1} | dict.fromkeys([(1, 2), *loop], "deterministic(0)")
    with pytest.raises(optreliab.InputError, match=message):
        getattr(optreliab.load(timed(moves, m=measure)), method)()


@pytest.mark.parametrize("measure", ["prob(s == 0, at=5)", "time_to(s == 2)"])
def test_a_run_towards_a_time_or_a_goal_names_an_endless_event(measure):
    study = timed({(0, 1): 1, (0, 2): 1, (1, 1): "deterministic(0)"}, m=measure)
    with pytest.raises(optreliab.InputError, match="'e1_1' takes no time"):
        simulated(study)


def test_an_exact_passage_time_names_an_endless_event_only_before_its_goal():
    moves = {(0, 1): 1, (0, 2): 1, (1, 1): "deterministic(0)"}
    assert solved(timed(moves, t="time_to(s > 0)"))["t"] == pytest.approx(0.5)
    with pytest.raises(optreliab.InputError, match="'e1_1' takes no time"):
        solved(timed(moves, t="time_to(s == 2)"))


def test_a_loop_of_instant_events_that_ends_is_no_fault():
    study = timed({(0, 1): 1, (1, 1): "deterministic(0)"}, f="frequency(e1_1)")
    cases = [{"chance": 0.75, "set": {}}, {"chance": 0.25, "set": {"s": 0}}]
    study["events"]["e1_1"] = {"when": "s == 1", "time": "deterministic(0)", "cases": cases}
    assert solved(study)["f"] == pytest.approx(4)
    assert errors(simulated(study, precision=0.05), {"f": 4}).item() < 2
