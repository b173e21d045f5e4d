"""Families, dotted names, generators and units, as users write them."""

import json
import pickle
import tomllib

import pandas as pd
import pytest

import optreliab
from tests.plants import plant
from tests.support import SHOP, near, refusal, solved

CSV = """Tag;Area;Count;MTBF (days);MTTR (h);Price (EUR)
P-101;north;2;30;12;1200
P-102;south;;60;;900,5
7;north;1;90;6;300
"""
STUDY = """
time_unit = "hour"
currency = "EUR"

[parts.item]
rows = "parts.csv"
mttr = "1 day"

[define]
up = "all(any(p for p in item if p.area == a) for a in set(p.area for p in item))"

[measures]
down = "prob(not up)"
capital = { value = "sum(p.price * p.count for p in item)", unit = "EUR", doc = "Capital" }
north = "sum(prob(not p) for p in parts if p.area == north)"
"""
Q = {"P_101": (12 / 732) ** 2, "P_102": 24 / 1464, "item_7": 6 / 2166}
DOWN = 1 - (1 - Q["P_101"] * Q["item_7"]) * (1 - Q["P_102"])


@pytest.fixture
def station(folder):
    (folder / "parts.csv").write_text(CSV)
    (folder / "plant.toml").write_text(STUDY)
    return optreliab.load("plant.toml")


def test_a_table_gives_a_part_for_each_row(station):
    (row,) = station.solve().to_dict("records")
    assert [row["down"], row["capital"], row["north"]] == near(
        [DOWN, 3600.5, Q["P_101"] + Q["item_7"]]
    )
    assert station.parameters["item_7.mtbf"] == 2160


@pytest.mark.parametrize("form", ["xlsx", "frame", "list"])
def test_a_workbook_a_frame_and_a_list_of_tables_give_the_same(form, folder):
    frame = pd.DataFrame(
        {
            "Tag": ["P-101", "P-102", 7],
            "Area": ["north", "south", "north"],
            "Count": [2, None, 1],
            "mtbf": ["30 days", "60 days", "90 days"],
            "mttr": [12, None, 6],
            "Price": [1200, 900.5, 300],
        }
    )
    frame.to_excel("parts.xlsx", index=False)
    rows = {
        "xlsx": "parts.xlsx",
        "frame": frame,
        "list": frame.rename(columns=str.lower).to_dict("records"),
    }
    study = tomllib.loads(STUDY)
    study["parts"]["item"]["rows"] = rows[form]
    assert solved(study)["down"] == near(DOWN)


def test_show_and_pickles_need_no_other_file(folder):
    (folder / "parts.csv").write_text(CSV)
    (folder / "unit.toml").write_text('parts.u = { mttf = 9, mttr = 1 }\ndefine.up = "u"\n')
    (folder / "plant.toml").write_text(
        STUDY.replace("[define]", '[parts.spare]\nuse = "unit.toml"\narea = "west"\n[define]')
        + 'other = "prob(not spare)"\n[decide]\nitem.count = { min = 1, max = 3 }\n'
    )
    study = optreliab.load("plant.toml").replace(
        {"item.mttr": "2 days", "P_102.mttr": 1, "P_101.count": 1}
    )
    shown, saved, expected = study.show(), pickle.dumps(study), study.solve().iloc[0]
    assert expected["north"] == near(48 / 768 + 48 / 2208)
    for name in ("parts.csv", "unit.toml"):
        (folder / name).unlink()
    (folder / "plant.toml").write_text(shown)
    for again in (optreliab.load("plant.toml"), pickle.loads(saved)):
        assert again.solve().iloc[0][["down", "other"]].tolist() == near([expected["down"], 0.1])
        assert list(tomllib.loads(again.show())["decide"]) == ["P_102.count", "item_7.count"]


def test_a_key_of_a_family_stands_for_that_of_each_member(station):
    def north(mttr):
        return (mttr / (720 + mttr)) ** 2 + mttr / (2160 + mttr)

    expected = near([north(5), north(10)])
    assert station.replace(sweep={"item.mttr": [5, 10]}).solve()["north"].tolist() == expected
    assert station.solve({"item.mttr": [5, 10]})["north"].tolist() == expected
    function = station.replace(minimize="north").as_function(["item.mttr"])
    assert function([[5], [10]]).tolist() == expected
    table = station.replace({"item.mttr": 5}).sensitivity(["north"], ["item.mttr"])
    assert table["derivative"].tolist() == near([2 * 5 * 720 / 725**3 + 2160 / 2165**2], 1e-9)


def test_deciding_a_key_of_a_family_decides_it_for_each_member():
    study = plant({"u": {"rows": 2, "reliability": "0.5 + 0.2 * index"}}, r="prob(all(u))")
    study["objective"] = {
        "maximize": "r",
        "subject_to": ["all(p.count <= 3 for p in u)", "sum(p.count for p in u) <= 5"],
    }
    study["decide"] = {"u": {"count": {"min": 1, "max": 4}}}
    result = optreliab.load(study).optimize()
    assert (result.design, result.value) == ({"u_1.count": 3, "u_2.count": 2}, near(0.973 * 0.99))


def test_a_key_that_the_part_leaves_out_can_be_set_swept_and_uncertain(cli, folder):
    (folder / "u.toml").write_text(
        'time_unit = "h"\nparts.u = { count = 2, mttf = 1, mttr = 1 }\n'
        'measures.down = "prob(not u)"\n'
    )
    ran = cli("solve", "u.toml", "--set=u.beta=1", "--sweep=u.mttr=1 h,30 min", "--format=json")
    assert [row["down"] for row in json.loads(ran.out)] == near([1 / 3, 1 / 5])
    study = {
        "use": "u.toml",
        "uncertain": {"u": {"failure_rate": {"events": 8, "exposure": "2 h"}}},
    }
    assert optreliab.load(study).parameters["u.failure_rate"] == near(4, 0.1)


def test_a_later_file_overrides_a_key_and_the_other_ways_to_say_it(folder):
    (folder / "u.toml").write_text(
        'parts.u = { mttf = 9, mttr = 1 }\nmeasures.a = { value = "prob(u)", doc = "Up" }\n'
        "sweep.u.mttr = [1, 2]\n"
    )
    study = {
        "use": "u.toml",
        "parts": {"u": {"repair_rate": 1 / 3}},
        "measures": {"a": "1 - prob(u)"},
    }
    assert solved(study)["a"] == near(0.25)
    assert tomllib.loads(optreliab.load(study).show())["measures"]["a"]["doc"] == "Up"


def test_defaults_may_read_the_columns_even_one_named_like_a_life():
    rows = [{"name": "a", "reliability": 0.9}]
    family = {"rows": rows, "failure_rate": "(1 - reliability) / reliability", "repair_rate": 1}
    assert solved(plant({"u": family}, "a"))["outages"] == near(0.1)


def test_events_and_exposure_make_a_rate_uncertain():
    rows = [{"name": "a", "events": 3, "exposure": "100 days"}]
    study = plant({"u": {"rows": rows, "mttr": 1}}, "a") | {"time_unit": "hour"}
    counted = plant({"a": {"mttr": 1}}, "a")
    counted["uncertain"] = {"a.failure_rate": {"events": 3, "exposure": 2400}}
    tables = [
        pickle.loads(pickle.dumps(optreliab.load(s))).uncertainty(draws=64)
        for s in (study, counted)
    ]
    pd.testing.assert_frame_equal(*tables)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("sum(i * j for i in range(1, 4) for j in range(i) if j != 1)", 6),
        ("prod(i for i in (2, 3, n))", 24),
        ("min(i for i in range(9) if i > n)", 5),
        ("max([i^2 for i in set(1, -3, 1)])", 9),
        ("sum(1, 2, n) + any(0, n > 9) + all(i < n for i in range(n))", 8),
        ("at_least(2, true, n > 9, n) + 10 * at_least(n, 1, 1, 1)", 1),
        ("sum(x for x in ()) + prod(x for x in ())", 1),
        ("6 months", 4383),
        ("90 min + 1 / (500 FIT) + 1 year * 0.2 per year", 2_000_001.7),
        ("3 per 1e6 h", 3e-6),
        ("0.5/day", 1 / 48),
        ("2 EUR per day if 1 week > n else 0", 1 / 12),
    ],
)
def test_a_file_of_formulas_alone(text, value):
    study = {"time_unit": "hours", "currency": "EUR", "parameters": {"n": 4}}
    row = solved(study | {"measures": {"x": text, "y": "n"}})
    assert (row["x"], row["states"], row["method"]) == (near(value), 1, "formula")


def test_a_parameter_that_sizes_a_range_can_be_set_but_not_varied():
    study = optreliab.load({"parameters": {"n": 3}, "measures": {"x": "sum(i for i in range(n))"}})
    assert study.replace({"n": 5}).solve()["x"].tolist() == [10]
    with pytest.raises(optreliab.InputError, match="n = 4 cannot vary"):
        study.solve({"n": [3, 4]})


def test_limits_sweeps_and_laws_take_units():
    study = {
        "time_unit": "day",
        "parameters": {"t": {"value": "36 h", "min": "1 h", "unit": "days"}},
        "parts": {"u": {"life": "weibull(shape=2, mean=1 week)", "repair": "deterministic(t)"}},
        "measures": {"a": "prob(u)"},
        "sweep": {"t": {"from": "24 h", "to": "1 week", "count": 2}},
    }
    assert optreliab.load(study).solve()["a"].tolist() == near([7 / 8, 1 / 2])


def test_a_label_may_be_the_name_of_a_part():
    rows = [{"tag": "a", "kind": "pump", "mttf": 1}, {"tag": "pump", "kind": "fan", "mttf": 2}]
    study = plant({"u": {"rows": rows}}, x="sum(p.mttf for p in u if p.kind == pump)")
    assert solved(study)["x"] == 1


def test_a_cost_may_have_the_name_of_the_part_that_it_prices():
    costs = {"pump": "sum(p.price for p in (pump, fan))"}
    parts = {name: {"mttf": 1, "price": 2} for name in ("pump", "fan")}
    assert solved({"parts": parts, "costs": costs})["cost"] == 4


def test_the_kind_of_life_that_was_set_last_holds():
    study = optreliab.load(plant({"u": {"mttf": 9, "mttr": 1}}, "u"))
    for key, value, down in (("mttf", 4, 0.2), ("failure_rate", 1, 0.5), ("mttf", 3, 0.25)):
        study = study.replace({f"u.{key}": value})
        assert pickle.loads(pickle.dumps(study)).solve()["down"].tolist() == [near(down)]


def test_columns_that_nothing_reads_are_listed(folder):
    (folder / "p.csv").write_text("tag,mttf,mttr,Vendor,Warranty (years),cout\na,9,1,Acme,2,3\n")
    message = r"nothing reads the columns vendor, warranty, cout \(did you mean count\?\)"
    with pytest.warns(optreliab.StudyWarning, match=message):
        assert solved(plant({"u": {"rows": "p.csv"}}, "a"))["down"] == near(0.1)


UNIT = {"mttf": 9, "mttr": 1}
X = {"parameters": {"x": 1.5}}


@pytest.mark.parametrize("name", ["mu", "h"])
def test_a_number_over_a_parameter_is_a_division_even_if_a_unit_has_its_name(name):
    study = plant({"u": {"mttf": 6, "mttr": f"1 / {name}"}}, "u") | {"parameters": {name: 0.5}}
    assert solved(study | {"time_unit": "day", "measures": {"up": "prob(u)"}})["up"] == near(0.75)


@pytest.mark.parametrize(
    ("part", "more", "message"),
    [
        ({"mttf": 9, "mtr": 1}, {}, "parts.u.mtr: nothing reads 'mtr'; did you mean 'mttr'?"),
        ({**UNIT, "life": "deterministic(1)"}, {}, "parts.u: u has both mttf and life; keep one"),
        ({"mttr": 1}, {}, "parts.u: u has no life; give it"),
        ({"mtfb": 9}, {}, "parts.u: u has no life, but has the key 'mtfb'; did you mean 'mt"),
        ({"mttf": "1 / dya"}, {}, "parts.u.mttf: unknown unit 'dya'; did you mean 'day'?"),
        (
            {**UNIT, "crew": "fiters"},
            {"crews": {"fitters": 1}},
            "u.crew: unknown crew 'fiters'; did",
        ),
        (UNIT, {"crews": {"fitters": 1}}, "crews.fitters: no part has this crew"),
        (
            {**UNIT, "crew": "f"},
            {"crews": {"f": {"order": "lifo"}}},
            "crews.f.order: expected 'fifo'",
        ),
        (UNIT, {"parameters": {"u": 1}}, "parts.u: 'u' already names study: parameters.u"),
        (
            {"mttf": "6 monts"},
            {"time_unit": "h"},
            "u.mttf: unknown unit 'monts'; did you mean 'month'",
        ),
        (
            {"mttf": "6 months"},
            {},
            "parts.u.mttf: '6 months' has a unit, but the study has no time_unit",
        ),
        ({"mttf": "2 per year"}, {"time_unit": "h"}, "u.mttf: '2 per year' is a rate; give a time"),
        ({"mttf": "2 km"}, {"time_unit": "h"}, "cannot be converted to the time_unit"),
        (UNIT, {"time_unit": "fortnight"}, "time_unit: unknown unit 'fortnight'"),
        ({"mttf": -1}, {}, "parts.u.mttf: u.mttf = -1 is below its minimum"),
        ({"mttf": 9, "mttr": 0}, {}, "parts.u.mttr: a mean time cannot be 0"),
        ({**UNIT, "count": 1.5}, {}, "u.count = 1.5 is not a whole number"),
        ({**UNIT, "count": "u.failed"}, {}, "parts.u.count: count reads the state"),
        ({"reliability": 0.9, "mttr": 1}, {}, "parts.u.mttr: a fixed reliability has no failures"),
        ({"life": "gamma(mean=2, sd=1)", "beta": 0.1}, {}, "parts.u.beta: beta is a share"),
        ({"mttf": "mttr", "mttr": "mttf"}, {}, "defined in a loop (u.mttf -> u.mttr -> u.mttf)"),
        (UNIT, {"decide": {"u.cuont": {"min": 1, "max": 2}}}, "did you mean 'count'?"),
        (
            UNIT,
            {"sweep": {"uu.count": [1]}},
            "no part or crew is called 'uu'; did you mean 'u.count'",
        ),
        (UNIT, {"uncertain": {"u.mttf": {"events": 1, "exposure": 9}}}, "write u.failure_rate"),
        (UNIT, {"measures": {"x": "u.working"}}, "'u.working' changes with the state"),
        (UNIT, {"measures": {"x": "sum(p for p in parts)"}}, "'u' changes with the state"),
        (UNIT, {"measures": {"x": "sum(p.price for p in parts)"}}, "unknown name 'u.price'"),
        (UNIT, {"measures": {"x": "sum(p for p in 3)"}}, "a generator runs over a family"),
        ({"rows": 2, **UNIT}, {}, "define.up: 'u' is a family of parts; write all(u)"),
        ({"rows": 0, **UNIT}, {}, "parts.u.rows: expected a file's name"),
        ({"rows": "none.csv"}, {}, "parts.u.rows: there is no file 'none.csv'"),
        ({**UNIT, "dormancy": "-x"}, X, "u.dormancy is -1.5; it must be at least 0"),
        ({"reliability": "x"}, X, "u.reliability is 1.5; it must be at most 1"),
        ({**UNIT, "need": "x / 1"}, X, "u.need is 1.5; it must be a whole number"),
        (
            {**UNIT, "crew": "f"},
            X | {"crews": {"f": "x / 1"}},
            "f.count is 1.5; it must be a whole",
        ),
        ({"use": SHOP, "up": "true", "lam": "-x"}, X, "u.lam is -1.5; it must be at least 0"),
        (
            UNIT,
            {"time_unit": "h", "events": {"visit": {"rate": "6 months", "set": {}}}},
            "events.visit.rate: '6 months' is a time; give a rate",
        ),
        ({"use": SHOP}, {}, "has no 'up'"),
        ({"use": SHOP, "up": "true", "count": 2}, {}, "for several copies give 'rows'"),
        ({"use": SHOP, "up": "true", "sparse": 2}, {}, "did you mean 'spares'?"),
        (
            {"use": SHOP, "up": "true", "lam": -1},
            {},
            "parts.u.lam: u.lam = -1 is below its minimum",
        ),
        ({"use": SHOP | {"time_unit": "day"}, "up": "true"}, {"time_unit": "h"}, "same time_unit"),
    ],
)
def test_an_error_names_the_part_and_the_key(part, more, message):
    assert message in refusal(plant({"u": part}, "u") | more)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tag,mttf\nP-1,9\nP 1,8\n", "p.csv: row 3: 'P_1' already names p.csv: row 2"),
        ("tag,mttf\na,9\nb,-8\n", 'p.csv: row 3, column "mttf": b.mttf = -8 is below'),
        ("tag,mttf\na,9\nb,\n", "p.csv: row 3: b has no life"),
        ("count,mttf\n1,9\n2,8\n", 'the first column names the parts, but it is "count"'),
        ("tag,mttf\na,9\nb,n/a\n", "row 3, column \"mttf\": 'n/a' is not a number"),
        ("tag,mttf\na,9\n,8\n", 'p.csv: row 3, column "tag" is empty'),
        ("tag,mttf\na,unknown\n", "p.csv: row 2, column \"mttf\": unknown name 'unknown'"),
        (
            "tag,MTTF (h)\na,9\n",
            "row 2, column \"MTTF (h)\": '9 h' has a unit, but the study has no",
        ),
        ("tag,mttf,mtrr\na,9,1\n", "column \"mtrr\": nothing reads 'mtrr'; did you mean 'mttr'?"),
        (
            "tag,mttf,price\na,9,1\nb,9,on request\n",
            "row 3, column \"price\": 'on request' is text",
        ),
        ("tag,mttf,Price (USD)\na,9,1\n", "is not in the study's currency, EUR"),
    ],
)
def test_an_error_in_a_table_names_its_row_and_column(text, message, folder):
    (folder / "p.csv").write_text(text)
    measures = {"x": "sum(p.price for p in u)" if "rice" in text else "prob(all(u))"}
    assert message in refusal(plant({"u": {"rows": "p.csv"}}, **measures) | {"currency": "EUR"})


def test_a_fault_in_one_member_of_a_family_names_that_member():
    study = plant({"u": {"rows": 3, "failure_rate": "2.5 - index * x"}}, "all(u)")
    message = refusal(study | {"parameters": {"x": 1}})
    assert "parts.u.failure_rate: u_3.failure_rate is -0.5; it must be at least 0" in message


def test_models_that_use_each_other_as_parts_are_refused(folder):
    (folder / "a.toml").write_text('parts.inner.use = "a.toml"')
    assert "the files use each other in a loop (a.toml -> a.toml)" in refusal("a.toml")


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (plant({"u": {"rows": 10**9, **UNIT}}, "true"), "limit of 20,000 parts"),
        ({"measures": {"x": "sum(i for i in range(1e12))"}}, "limit of 500,000 terms"),
        ({"measures": {"x": "sum(i for i in range(9000) for j in range(9000))"}}, "500,000 terms"),
        (
            plant(
                {"u": {"rows": 40, **UNIT}},
                "sum(u_1, 0) + sum(p * sqrt(p.mttf + p.n) for p in u) > 99",
            )
            | {"parts": {"u": {"rows": 40, "n": "index^2.1", **UNIT}}},
            "measures.down: its decision diagram is past the limit",
        ),
    ],
)
def test_what_is_past_a_limit_is_refused(study, message):
    assert message in refusal(study)


def test_a_row_with_no_repair_among_rows_with_one_is_warned_of():
    rows = [{"tag": "a", "mttf": 9, "mttr": 1}, {"tag": "b", "mttf": 9}]
    with pytest.warns(optreliab.StudyWarning, match="no repair is given for b,"):
        optreliab.load({"parts": {"u": {"rows": rows}}})


def test_a_line_of_units_may_repeat_those_in_the_header(folder):
    (folder / "p.csv").write_text("Tag,MTTF (h),Price (EUR)\n,h,€\na,9,5\n", "utf-8")
    study = {"time_unit": "hour", "parts": {"u": {"rows": "p.csv"}}, "measures": {"m": "a.price"}}
    assert optreliab.load(study).solve()["m"][0] == 5
