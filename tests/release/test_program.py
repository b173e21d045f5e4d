"""A program written against a release still runs, and gets the same results."""

import json

import pytest

from tests.release.comparison import by_name, differences, entries
from tests.release.interface import signatures, watched
from tests.release.program import CASES

pytestmark = pytest.mark.filterwarnings("ignore::optreliab.StudyWarning")


@pytest.mark.parametrize(("name", "records"), by_name("program"))
def test_a_case_gives_its_recorded_result(name, records):
    with watched() as used:
        result = CASES[name]()
    for release, recorded in records.items():
        assert differences(recorded["result"], result, release) == []
        assert set(recorded["uses"]) <= used


@pytest.mark.parametrize(("release", "name", "recorded"), entries("signatures"))
def test_each_argument_keeps_its_name_its_position_and_its_default(release, name, recorded):
    if recorded is None:
        # The cases read each attribute, whether it is now a field or a property.
        assert not signatures().get(name)
        return
    now = signatures()[name]
    by_name = {each["name"]: each for each in now}
    for position, old in enumerate(recorded):
        if old["kind"] == "VAR_KEYWORD":
            continue  # The cases pass each keyword that it took.
        new = by_name[old["name"]]
        assert new["kind"] in (old["kind"], "POSITIONAL_OR_KEYWORD")
        if old["kind"] != "KEYWORD_ONLY":
            assert now[position] is new
        if "default" in old:
            assert new["default"] == old["default"]
    required = {each["name"] for each in now if "default" not in each and "VAR" not in each["kind"]}
    assert required <= {each["name"] for each in recorded}


@pytest.mark.parametrize(("release", "name", "recorded"), entries("signatures"))
def test_the_program_uses_each_member_and_argument(release, name, recorded):
    cases = json.loads((release / "program.json").read_text("utf-8"))
    used = {each for case in cases.values() for each in case["uses"]}
    arguments = [each["name"] for each in recorded or () if each["kind"] != "VAR_KEYWORD"]
    if name == "estimate":
        # Its further keywords are the command's flags, but for those of the output and the prior.
        flags = json.loads((release / "flags.json").read_text("utf-8"))["estimate"]
        others = ("--format", "--output", "--prior-")
        arguments += [each[2:].replace("-", "_") for each in flags if not each.startswith(others)]
    assert {name, *(f"{name}({each})" for each in arguments)} - used == set()
