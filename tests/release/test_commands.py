"""A script written against a release still runs, with the same statuses, columns and files."""

import json
import re
import shlex

import pytest

from tests.release.commands import outcome, run
from tests.release.comparison import by_name, differences, entries


@pytest.mark.filterwarnings("ignore::optreliab.StudyWarning")
@pytest.mark.parametrize(("line", "records"), by_name("commands"))
def test_a_command_has_its_recorded_outcome(line, records):
    now = outcome(line)
    for release, recorded in records.items():
        assert differences(recorded, now, release) == []


@pytest.mark.parametrize(("release", "command", "flags"), entries("flags"))
def test_help_lists_each_recorded_flag(release, command, flags):
    status, text = run("--help") if command == "optreliab" else run(command, "-h")
    assert status == 0
    assert set(flags) - set(re.findall(r"--[\w-]+", text)) == set()


@pytest.mark.parametrize(("release", "command", "flags"), entries("flags"))
def test_the_script_gives_each_flag_to_a_command_that_succeeds(release, command, flags):
    given = set()
    for line, outcomes in json.loads((release / "commands.json").read_text("utf-8")).items():
        for words, ended in zip(map(shlex.split, line.split(" && ")), outcomes, strict=True):
            owner = "optreliab" if words[0].startswith("-") else words[0]
            if owner == command:
                given.update(words if ended["status"] == 0 else {"--workers"} & set(words))
    assert flags and set(flags) - given == set()
