"""Reports and figures of plants that are made of parts, and the user's words in them."""

import itertools
import math
import random

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import optreliab
from optreliab.analysis.block_diagram import Block, block_diagram, blocks
from optreliab.report.plots.block_layout import BLOCK_HEIGHT, BLOCK_WIDTH, lay_out

UNITS = {"time_unit": "hour", "currency": "EUR"}


def table(name):
    return pd.read_csv(f"out/tables/{name}.csv")


def diagram_of(up, count):
    parts = {f"p{index}": {"reliability": 0.9} for index in range(count)}
    description = optreliab.load({"parts": parts})._context.description
    return block_diagram(description, description.read_condition(up, ""), 500)


def random_logic(rng, depth):
    if not depth or rng.random() < 0.2:
        return f"p{rng.randrange(6)}"
    terms = [random_logic(rng, depth - 1) for _ in range(rng.randint(2, 4))]
    need, total = rng.randint(1, len(terms)), " + ".join(terms)
    forms = [
        " and ".join(terms),
        " or ".join(terms),
        f"at_least({need}, {', '.join(terms)})",
        f"{total} >= {need}",
        f"{total} > {need - 1}",
        f"not ({total} < {need})",
        f"not ({' and '.join(f'not {term}' for term in terms)})",
    ]
    return f"({rng.choice(forms)})"


def works(diagram, state):
    if isinstance(diagram, Block):
        return state[diagram.name]
    return sum(works(member, state) for member in diagram.members) >= diagram.need


@pytest.mark.parametrize("seed", range(25))
def test_a_block_diagram_has_the_truth_table_of_its_condition_and_no_blocks_overlap(seed):
    up = random_logic(random.Random(seed), 3)
    diagram = diagram_of(up, 6)
    for values in itertools.product([False, True], repeat=6):
        state = {f"p{index}": value for index, value in enumerate(values)}
        assert works(diagram, state) == eval(up, {"at_least": lambda k, *c: sum(c) >= k}, state)
    corners = [corner for corner, _ in lay_out(diagram).blocks]
    assert len(corners) == len(list(blocks(diagram)))
    for (x, y), (u, v) in itertools.combinations(corners, 2):
        assert abs(x - u) > BLOCK_WIDTH or abs(y - v) > BLOCK_HEIGHT


@pytest.mark.parametrize(
    "up", ["p0 and not p1", "p0 + p1 == 1", "2 * p0 + p1 + p2 >= 2", "p0 + p1 + p2 <= 2"]
)
def test_other_logic_has_no_block_diagram(up):
    assert diagram_of(up, 3) is None


@pytest.mark.parametrize("count", [25, 90])
def test_a_large_plant_keeps_its_curves_ranking_and_tornado(words, count):
    lives = 1000.0 * np.arange(1, count + 1)
    text = words(
        UNITS
        | {
            "parts": {"unit": {"rows": count, "mtbf": "1000 * index", "mttr": 10}},
            "define": {"up": "all(unit)"},
            "measures": {"availability": "prob(up)"},
        }
    )
    assert ("block diagram is left out" in text) == (count > 80)
    assert "No answer" not in text
    up, alive, speeds = table("availability"), table("reliability"), 1 / lives + 0.1
    expected = [np.prod((0.1 + np.exp(-speeds * t) / lives) / speeds) for t in up["time"]]
    assert [*up["availability"]] == pytest.approx(expected, rel=1e-9)
    survival = np.exp(-alive["time"] * (1 / lives).sum())
    assert [*alive["reliability"]] == pytest.approx([*survival], rel=1e-9)
    assert survival.iloc[-1] < 0.06
    assert [*table("importance")["part"][:2]] == ["unit_1", "unit_2"]
    inputs = [*table("tornado")["parameter"]]
    assert set(inputs[:2]) == {"unit_1.mtbf", "unit_1.mttr"}
    assert "unit.mttr" not in inputs


def test_a_part_with_a_doc_is_called_by_it_in_the_ranking_and_for_each_key(words):
    pump = {"doc": "Feed pump", "count": 2, "mtbf": 100, "mttr": 5, "beta": 0.1, "spare_cost": 3}
    text = words(
        {
            "parts": {"P1": pump, "V1": {"mtbf": 900, "mttr": 1, "spare_cost": 2}},
            "define": {"up": "P1 and V1"},
            "costs": {"all": "1000 * prob(not up) + sum(p.spare_cost for p in parts)"},
            "objective": {"minimize": "cost"},
        }
    )
    for name in ("Feed pump (P1)", "Feed pump: spare cost", "Feed pump: common-cause share"):
        assert name in text
    assert "V1 (V1)" not in text and "V1: spare cost" not in text


def test_the_pumping_station_is_reported_in_its_own_words_and_repeats_from_its_folder(words):
    text = words("pumping-station-design")
    assert "Choose 4 × Pump with its motor, 2 × Inlet screen" in text
    assert f"lowest cost: {table('design')['cost'][0]:,.0f} EUR per year" in text
    assert "Time down (hours per year)" in text
    assert "ctmc" not in text.partition("The seed is")[0]
    again = optreliab.load("out/study.toml").solve()["cost"][0]
    assert again == pytest.approx(table("start")["cost"][0], rel=1e-12)


def test_the_pumping_station_with_a_fitter_for_every_unit_has_its_product_form():
    screen, pump, valve, controller, grid, diesel = (
        mtbf / (mtbf + mttr)
        for mtbf, mttr in [(15e3, 6), (4e3, 48), (5e4, 10), (3e4, 12), (4383, 3), (2e3, 36)]
    )
    pumps, power = pump**3 + 3 * pump**2 * (1 - pump), 1 - (1 - grid) * (1 - diesel)
    row = optreliab.load("pumping-station").replace({"fitters.count": 6}).solve().iloc[0]
    expected = screen * pumps * valve * controller * power
    assert row["downtime"] == pytest.approx(8766 * (1 - expected), rel=1e-9)


def bowl(start, **entry):
    return UNITS | {
        "parameters": {"T": {"value": start, **entry}, "idle": 1.0, "price": 2.0},
        "costs": {"wear": "price + (T / 100 - 1)^2 + 1e-6 * idle"},
        "objective": {"minimize": "cost"},
        "decide": {"T": {"min": 10.0, "max": 500.0}},
    }


def test_a_decision_has_its_doc_and_the_unit_that_its_value_was_converted_to(words):
    text = words(bowl("2 days", unit="days", doc="Test interval"))
    assert "Choose test interval (T) = 100 hours." in text
    assert "lowest cost: 2 EUR." in text


def test_a_gain_of_millionths_and_an_input_of_no_weight_are_not_shown(words):
    text = words(bowl(100.25))
    assert "practically the same as the starting design's 2 EUR, so nothing need change" in text
    assert "idle" not in text.partition("The seed is")[0]


def test_a_small_gain_in_an_availability_is_measured_against_its_gap_to_one(words):
    study = {
        "parts": {"pump": {"count": 2, "reliability": 0.999}},
        "measures": {"availability": "prob(pump)"},
        "objective": {"maximize": "availability"},
        "decide": {"pump.count": {"min": 1, "max": 3}},
    }
    assert "(99.9% of the gap to 1) higher" in words(study)


def test_importance_is_drawn_from_its_table_and_by_the_command(cli, folder):
    study = optreliab.load("pumping-station")
    ranking = study.importance()
    ax = study.plot(ranking, ax=Figure().add_subplot())
    widths = [bar.get_width() for bar in ax.containers[0]]
    assert widths == pytest.approx([*(100 * ranking["criticality"])])
    assert cli("importance", "pumping-station", "--plot", "a.svg").status == 0
    assert "Discharge valve" in (folder / "a.svg").read_text("utf-8")


def test_simulated_importances_have_intervals_that_hold_the_exact_values():
    parts = {name: {"mtbf": 30 + 20 * n, "mttr": 5, "crew": "f"} for n, name in enumerate("abc")}
    study = {"parts": parts, "crews": {"f": {"count": 1}}, "define": {"up": "a and (b or c)"}}
    exact = optreliab.load(study).importance().set_index("part")
    with pytest.warns(optreliab.StudyWarning, match="95% interval"):
        found = optreliab.load(study, max_states=4).importance().set_index("part")
    for name, part in itertools.product(exact, exact.index):
        lower, upper = (found.loc[part, f"{name}_{end}"] for end in ("lower", "upper"))
        assert lower <= found.loc[part, name] * (1 + 1e-12) <= upper * (1 + 2e-12)
        if math.isfinite(upper):
            assert abs(exact.loc[part, name] - found.loc[part, name]) <= upper - lower + 1e-12
            assert upper - lower < 0.1 * exact.loc[part, name]
