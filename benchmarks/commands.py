"""Whole commands, run from an installed wheel, with the compiled code in place and without it.

Run `python -m benchmarks.commands`. Each command is a new process, and its time is that process's
CPU time, on one thread. The peer is a process that only imports NumPy, pandas and numba.
"""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median
from typing import Any

from hatchling.builders.wheel import WheelBuilder

from benchmarks.small_studies import SMALL_STUDIES
from benchmarks.timing import Row, Timed, check_agreement, compare, one_thread, report

ROOT = Path(__file__).parent.parent
FIRST_RELEASE = "1aa7105"
_IMPORTS = "import numpy, pandas, numba"
_RETRIAL = "retrial-coverage-cost"


class Installation:
    """A project's wheel, unpacked and byte-compiled in `folder` as pip would leave it."""

    def __init__(self, project: Path, folder: Path) -> None:
        self.folder, self._site = folder, folder / "site"
        wheel = next(WheelBuilder(str(project)).build(directory=str(folder), versions=["standard"]))
        with zipfile.ZipFile(wheel) as archive:
            archive.extractall(self._site)
        compileall.compile_dir(self._site, quiet=1)

    def python(self, *arguments: str, warm: bool = True, **variables: str) -> Timed:
        """Run Python. Unless `warm`, its cache of compiled code is a new, empty folder."""
        cache = str(self.folder / "cache") if warm else tempfile.mkdtemp(dir=self.folder)
        places = {"PYTHONPATH": str(self._site), "NUMBA_CACHE_DIR": cache}
        before = _children_seconds()
        ran = subprocess.run(
            [sys.executable, *arguments],
            cwd=self.folder,
            env={**os.environ, "OPTRELIAB_COMPILE": "", **places, **variables},
            stdout=subprocess.PIPE,
            check=True,
        )
        return Timed(_children_seconds() - before, ran.stdout)

    def command(self, line: str, warm: bool = True, **variables: str) -> Timed:
        """Run a command. The answer is its table, as a list of rows."""
        ran = self.python("-m", "optreliab", *line.split(), "--format=json", warm=warm, **variables)
        return Timed(ran.seconds, json.loads(ran.answer))


def _children_seconds() -> float:
    times = os.times()
    return times.children_user + times.children_system


def _medians(*works: Callable[[], Timed], rounds: int) -> list[Timed]:
    """Each work's median time and its last answer. The works take turns."""
    runs = [[work() for work in works] for _ in range(rounds)]
    return [
        Timed(median(run.seconds for run in each), each[-1].answer)
        for each in zip(*runs, strict=True)
    ]


def _check_same(work: str, ours: Any, compiled: Any) -> None:
    """Raise unless two tables hold exactly the same numbers."""
    numbers = [
        [cell for row in table for cell in row.values() if isinstance(cell, float)]
        for table in (ours, compiled)
    ]
    check_agreement(work, *numbers, rtol=0)


def small_commands(installed: Installation) -> list[Row]:
    works = {"`solve`, 97 states": (f"solve {_RETRIAL}", 1.2, 1.5)}
    for number, (name, text) in enumerate(SMALL_STUDIES.items()):
        (installed.folder / f"{number}.toml").write_text(text)
        works[f"`solve`, {name}"] = f"solve {number}.toml", 1.2, 1.5
    rows, imports = [], partial(installed.python, "-c", _IMPORTS)
    for work, (line, warm_target, cold_target) in works.items():
        compiled = installed.command(line, OPTRELIAB_COMPILE="always")
        ours = partial(installed.command, line)
        warm, cold, peer = _medians(ours, partial(ours, warm=False), imports, rounds=5)
        for name, timed, target in (
            (work, warm, warm_target),
            ("The same, empty cache", cold, cold_target),
        ):
            _check_same(work, timed.answer, compiled.answer)
            rows.append(compare(name, timed.seconds, "imports", peer.seconds, target, "slowdown"))
    line, work = f"optimize {_RETRIAL}", "`optimize`, the retrial model"
    compiled = installed.command(line, OPTRELIAB_COMPILE="always")
    warm, peer = _medians(partial(installed.command, line), imports, rounds=5)
    _check_same(work, warm.answer, compiled.answer)
    return [*rows, compare(work, warm.seconds, "imports", peer.seconds, 2.5, "slowdown")]


def first_use(installed: Installation, folder: Path) -> Row:
    """The README's main command with an empty cache, here and in the first release."""
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "project", filter="data")
    released = Installation(folder / "project", folder)
    line = "reproduce retrial-coverage"
    # The command exits with an error unless it matches the paper.
    ours, theirs = _medians(
        *(partial(each.command, line, warm=False) for each in (installed, released)), rounds=5
    )
    work = f"`{line}`, empty cache"
    return compare(work, ours.seconds, FIRST_RELEASE, theirs.seconds, 0.5, "slowdown")


def main() -> int:
    with tempfile.TemporaryDirectory() as scratch, one_thread():
        installed = Installation(ROOT, Path(scratch, "ours"))
        return report([*small_commands(installed), first_use(installed, Path(scratch, "release"))])


if __name__ == "__main__":
    raise SystemExit(main())
