"""Parse a part that is made of like units, and `[crews]`."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

from optreliab.errors import InputError, nearest, unknown
from optreliab.expressions.graph import ONE, ZERO, Expr, leaves, node
from optreliab.expressions.parser import as_name, canonical, is_name
from optreliab.expressions.rounding import without_residue
from optreliab.expressions.typed import Typed, numeric
from optreliab.spec.declarations import Declarations
from optreliab.spec.files.schema import LIFE_KEYS, REPAIR_KEYS
from optreliab.spec.parts.equipment import Crew, Equipment, Timing, failed_units
from optreliab.spec.problem import Uncertain
from optreliab.spec.sections.event_times import read_law
from optreliab.spec.sections.families import Given
from optreliab.spec.sections.keys import Keys

COUNT = {"min": 0, "integer": True}
_SHARE, _NONNEGATIVE = {"min": 0, "max": 1}, {"min": 0}
# Each number's limits, and its power of time.
_NUMBERS: dict[str, tuple[Mapping[str, Any], int]] = {
    "count": (COUNT, 0),
    "need": (COUNT, 0),
    "mttf": (_NONNEGATIVE, 1),
    "mtbf": (_NONNEGATIVE, 1),
    "failure_rate": (_NONNEGATIVE, -1),
    "reliability": (_SHARE, 0),
    "mttr": (_NONNEGATIVE, 1),
    "repair_rate": (_NONNEGATIVE, -1),
    "dormancy": (_SHARE, 0),
    "beta": (_SHARE, 0),
}
_MEANS = ("mttf", "mtbf", "mttr")
_EVIDENCE = ("events", "exposure", "prior", "repair_events", "repair_exposure")
PART_KEYS = (*_NUMBERS, "life", "repair", "crew", *_EVIDENCE, "doc")
_BUILT_IN_NAMES = ("working", "failed", "fail", "up", "rows")


class UnitsPart:
    """Reads one part's keys. `attributes` are those that only formulas give a meaning to."""

    def __init__(
        self, keys: Keys, declared: Declarations, prefix: str, crews: Mapping[str, "CrewReader"]
    ) -> None:
        self.keys, self._declared, self._crews = keys, declared, crews
        self._member, self._name = keys.member, prefix + keys.member.name
        self._given = keys.member.keys
        self._refuse_misplaced_keys()
        self._take_evidence("", "failure_rate", LIFE_KEYS)
        self._take_evidence("repair_", "repair_rate", REPAIR_KEYS)
        self.attributes = [key for key in self._given if key not in PART_KEYS]
        for key, (limits, power) in _NUMBERS.items():
            if key in self._given or key in ("count", "need"):
                keys.declare_number(key, limits, power, 1 if key in ("count", "need") else None)
        if "crew" in self._given and self._shared_crew is None:
            keys.declare_number("crew", COUNT, 0)
        failed = failed_units(self._name)
        keys.declare("failed", Typed(failed, reads_state=True))
        keys.declare("working", lambda: Typed(self._working, reads_state=True))

    @property
    def events(self) -> list[str]:
        if self._kind(LIFE_KEYS) == "reliability":
            return []
        return ["fail", "repair"] if self._kind(REPAIR_KEYS) else ["fail"]

    def works(self) -> Expr:
        return node("<=", self._constant("need"), self._working)

    def equipment(self) -> Equipment:
        life, repair = self._kind(LIFE_KEYS), self._kind(REPAIR_KEYS)
        if life is None:
            raise InputError(f"{self._member.where}: {self._member.name} {self._lack_of_life()}")
        is_fixed = life == "reliability"
        for key in (repair, "dormancy", "beta") if is_fixed else ():
            if key in self._given:
                raise InputError(
                    f"{self._given[key].where}: a fixed reliability has no failures in time, so "
                    f"{key} means nothing; remove it, or give an mtbf in place of the reliability"
                )
        timing = None if is_fixed else self._timing(life)
        if timing and timing.has_clock and "beta" in self._given:
            raise InputError(
                f"{self._given['beta'].where}: beta is a share of a constant failure rate; "
                "give an mtbf or a failure_rate in place of the life"
            )
        return Equipment(
            self._name,
            count=self._constant("count"),
            need=self._constant("need"),
            life=timing,
            reliability=self._constant("reliability") if is_fixed else None,
            repair=self._timing(repair) if repair else None,
            dormancy=self._constant("dormancy") if "dormancy" in self._given else ONE,
            beta=self._constant("beta") if "beta" in self._given else ZERO,
            crew=self._crew(repair is not None),
            where=self._member.where,
        )

    def _lack_of_life(self) -> str:
        for key in self.attributes:
            if guess := nearest(key, LIFE_KEYS):
                return f"has no life, but has the key {key!r}; did you mean {guess!r}?"
        return (
            "has no life; give it an mtbf, a failure_rate, a life, a reliability or a model to use"
        )

    @cached_property
    def _working(self) -> Expr:
        return node("-", self._constant("count"), failed_units(self._name))

    def _kind(self, alternatives: tuple[str, ...]) -> str | None:
        given = [key for key in alternatives if key in self._given and key not in self._member.data]
        if len(given) > 1:
            raise InputError(
                f"{self._member.where}: {self._member.name} has both {given[0]} and {given[1]}; "
                "keep one"
            )
        return given[0] if given else None

    def _constant(self, key: str) -> Expr:
        return stateless(self.keys, key)

    def _timing(self, key: str) -> Timing:
        given = self._given[key]
        if key in ("life", "repair"):
            law = read_law(given.value, self.keys.scope_of(key), given.where)
            return Timing(law.arguments[0] if law.definition.memoryless else ONE, law, given.where)
        value = numeric(self.keys.read(key), given.where).expr
        if key not in _MEANS:
            return Timing(without_residue(value) if value.args else value, None, given.where)
        rate = "repair_rate" if key == "mttr" else "failure_rate"
        if self._is_uncertain(key):
            raise InputError(
                f"{given.where}: records give a rate, not a mean time; "
                f"in [uncertain], write {self.keys.name(rate)}"
            )
        if given.value == 0:
            instant = ', or repair = "deterministic(0)"' if key == "mttr" else ""
            raise InputError(f"{given.where}: a mean time cannot be 0; give one above 0{instant}")
        return Timing(node("/", ONE, value), None, given.where)

    def _is_uncertain(self, key: str) -> bool:
        return bool(self._given[key].entry.get("uncertain"))

    @cached_property
    def _shared_crew(self) -> "CrewReader | None":
        given = self._given["crew"]
        if not isinstance(given.value, str):
            return None
        crew = self._crews.get(as_name(given.value))
        scope = self.keys.scope_of("crew")
        is_word = is_name(canonical(given.value)) or given.is_data
        if crew is None and is_word and given.value not in scope:
            raise InputError(
                f"{given.where}: {unknown('crew', given.value, self._crews)}"
                + ("" if self._crews else f"; add [crews] with {as_name(given.value)} = 1")
            )
        return crew

    def _crew(self, is_repaired: bool) -> Crew | None:
        if "crew" not in self._given:
            return None
        where = self._given["crew"].where
        if not is_repaired:
            if self._member.family:
                return None
            raise InputError(f"{where}: the part is never repaired; give it an mttr, or no crew")
        if self._shared_crew:
            return self._shared_crew.crew
        return Crew(f"{self._name}.crew", self._constant("crew"), "preemptive", where)

    def _refuse_misplaced_keys(self) -> None:
        for key in _BUILT_IN_NAMES:
            if key in self._given:
                remedy = "give it with 'use'" if key == "up" else "rename it"
                raise InputError(f"{self._given[key].where}: {key!r} is not a key here; {remedy}")

    def _take_evidence(self, prefix: str, rate: str, alternatives: tuple[str, ...]) -> None:
        """`events` in `exposure`, both with the `prefix`, stand for a rate that is uncertain."""
        events, exposure, prior = (prefix + key for key in ("events", "exposure", "prior"))
        given = {key: self._given[key] for key in _EVIDENCE if key in self._given}
        if events not in given or self._kind(alternatives) != events:
            return
        entry = {
            key: self._declared.units.numbers(each.value, each.where) for key, each in given.items()
        }
        counts = [entry.get(events), entry.get(exposure)]
        if not all(isinstance(each, int | float) and each >= 0 for each in counts):
            raise InputError(
                f"{self._member.where}: give {self._member.name} both {events} and {exposure}, "
                "as numbers that are at least 0"
            )
        where = self._given.pop(events).where
        self._given[rate] = Given(None, where)
        uncertain = Uncertain(entry[events], entry[exposure], None, {}, entry.get(prior), where)
        self._declared.uncertain[f"{self._name}.{rate}"] = uncertain


class CrewReader:
    """Reads one entry of `[crews]`."""

    def __init__(self, keys: Keys, prefix: str) -> None:
        self.keys, self._prefix = keys, prefix
        self.attributes = [key for key in keys.member.keys if key not in ("count", "order", "doc")]
        keys.declare_number("count", COUNT, 0, default=1)

    @cached_property
    def crew(self) -> Crew:
        member = self.keys.member
        order: Any = member.keys["order"].value if "order" in member.keys else "fifo"
        return Crew(self._prefix + member.name, stateless(self.keys, "count"), order, member.where)

    @property
    def is_used(self) -> bool:
        return "crew" in vars(self)


def stateless(keys: Keys, key: str) -> Expr:
    given = keys.member.keys.get(key)
    where = given.where if given else keys.member.where
    expr = numeric(keys.read(key), where).expr
    for variable in leaves([expr], "variable"):
        raise InputError(f"{where}: {key} reads the state ({variable}); use parameters alone")
    return expr
