"""Give the keys of a part or a crew their dotted names, as parameters, expressions or labels."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from optreliab.errors import InputError
from optreliab.expressions.graph import Expr, leaves, node, number, value_of, walk
from optreliab.expressions.parser import as_name
from optreliab.expressions.quantities import has_unit
from optreliab.expressions.rounding import without_residue
from optreliab.expressions.scope import Meaning, Scope
from optreliab.expressions.typed import Typed, numeric
from optreliab.laws.forms import Requirement
from optreliab.spec.declarations import Declarations
from optreliab.spec.model import format_value
from optreliab.spec.sections.families import Given, Member
from optreliab.tabular.units import UNITS

_MONEY = re.compile(r"(-?[\d.]+(?:e[-+]?\d+)?) ?([A-Z]{3}|[A-Z]{0,2}[$€£¥₹₩])")
_SIGNS = {"EUR": "€", "GBP": "£", "USD": "$", "CAD": "$", "AUD": "$", "JPY": "¥", "INR": "₹"}


class Keys:
    """The keys of one part or crew in the `scope` of its file. `prefix` starts their full names."""

    def __init__(self, member: Member, scope: Scope, declared: Declarations, prefix: str) -> None:
        self.member, self._scope, self._declared, self._prefix = member, scope, declared, prefix

    def name(self, key: str) -> str:
        return f"{self.member.name}.{key}"

    def declare(self, key: str, meaning: Meaning) -> None:
        self._scope.names[self.name(key)] = meaning
        self._declared.entries.setdefault(self._prefix + self.name(key), None)

    def declare_number(
        self, key: str, limits: Mapping[str, Any], power: int, default: float | None = None
    ) -> None:
        """`power` is 1 for a time, -1 for a rate and 0 for anything else."""
        given = self.member.keys.get(key) or Given(default, f"{self.member.where}.{key}")
        given = given._replace(value=default) if given.value is None else given
        self.declare(key, partial(self.number, key, given, limits, power))

    def declare_attribute(self, key: str, labels: Callable[[str], frozenset[str]]) -> None:
        """`labels` gives all the texts that parts have under a key."""

        def attribute() -> Typed:
            given = self.member.keys[key]
            if (label := self.label(key)) is None:
                self._declared.labels.add(self._prefix + self.name(key))
                return self.number(key, given, {}, None)
            origin = f"{given.where}: {given.value!r}"
            return Typed(number(self._declared.code(label)), labels(key), origin=origin)

        self.declare(key, attribute)

    def is_read(self, key: str) -> bool:
        return isinstance(self._scope.names[self.name(key)], Typed)

    def read(self, key: str) -> Typed:
        return self._scope.lookup(self.name(key), self.member.where)

    def label(self, key: str) -> str | None:
        """An attribute's text as a name, if it is neither a quantity nor an expression."""
        given = self.member.keys[key]
        if not isinstance(given.value, str) or _is_quantity(given.value):
            return None
        scope = self.scope_of(key)
        words = re.findall(r"(?<![\w.])[^\W\d]\w*", given.value)
        names_a_part = given.value in scope.collections or f"{given.value}.count" in scope
        is_formula = not words or any(word in scope for word in words)
        return (
            None if is_formula and not given.is_data and not names_a_part else as_name(given.value)
        )

    def scope_of(self, key: str) -> Scope:
        """Where a key's expression is read: beside the part's other keys, and its `index`."""
        given = self.member.keys.get(key)
        if given is not None and given.scope is not None:
            return given.scope
        others = [
            name for name in self.member.keys if name != key and self.name(name) in self._scope
        ]
        beside: dict[str, Meaning] = {name: partial(self.read, name) for name in others}
        if self.member.family:
            beside.setdefault("index", Typed(number(self.member.index)))
        return self._scope.binding(beside)

    def number(self, key: str, given: Given, limits: Mapping[str, Any], power: int | None) -> Typed:
        name = self._prefix + self.name(key)
        return as_parameter(name, given, limits, power, partial(self.scope_of, key), self._declared)


def as_parameter(
    name: str,
    given: Given,
    limits: Mapping[str, Any],
    power: int | None,
    scope: Callable[[], Scope],
    declared: Declarations,
) -> Typed:
    """Declare a parameter, unless its value is an expression that reads others or the state."""
    value, entry = given.value, {**limits, **given.entry}
    varies = entry.pop("varies", False)
    choices = frozenset(each for each in entry.get("choices", ()) if isinstance(each, str)) or None
    if isinstance(value, str) and value not in (choices or ()):
        value = _without_currency(value, declared.units.currency, given.where)
    if isinstance(value, str) and value not in (choices or ()):
        value = declared.units.plain(value, given.where, scope(), power)
    if isinstance(value, str) and value not in (choices or ()):
        if has_unit(value) and not ("/" in value and value.split("/")[1].strip() in scope()):
            declared.units.numbers(value, given.where)
        typed = scope().read(value, given.where)
        if choices and typed.names:
            return typed
        expr = numeric(typed, given.where).expr
        if all(part.op == "number" or part.args for part in walk([expr])):
            value = value_of(expr, {})
        elif varies:
            value = None
        else:
            reads_state = bool(leaves([expr], "variable"))
            if not reads_state:
                declared.limits[name] = _limit_requirements(name, without_residue(expr), entry)
            return replace(typed, part=None, reads_state=reads_state)
    if isinstance(value, list | dict):
        raise InputError(f"{given.where}: expected a number or an expression, but found a table")
    entry.pop("value", None)
    declared.entries[name] = entry if value is None else {**entry, "value": value}, given.where
    return Typed(node("parameter", value=name), choices)


def _limit_requirements(name: str, value: Expr, entry: Mapping[str, Any]) -> list[Requirement]:
    """What a parameter's limits ask of an expression that stands in its place."""
    tests = [(node("==", value, node("floor", value)), "a whole number")] * entry.get("integer", 0)
    if isinstance(low := entry.get("min"), int | float):
        tests.append((node("<=", number(low), value), f"at least {format_value(low)}"))
    if isinstance(high := entry.get("max"), int | float):
        tests.append((node("<=", value, number(high)), f"at most {format_value(high)}"))
    return [Requirement(holds, name, value, wanted) for holds, wanted in tests]


def _is_quantity(text: str) -> bool:
    """Whether a text is a number, perhaps with a unit. "3 phase" is not one."""
    if _MONEY.fullmatch(text) or re.fullmatch(r"-?\d+\.?\d*(e[-+]?\d+)?", text):
        return True
    return has_unit(text) and re.findall(r"[^\W\d]\w*", text)[-1].casefold() in (*UNITS, "fit")


def _without_currency(text: str, currency: str | None, where: str) -> str | float:
    money = _MONEY.fullmatch(text)
    if money is None or money[2] == "FIT":
        return text
    signs = {_SIGNS.get(each, each) for each in (money[2], currency or money[2])}
    is_other_code = currency and currency != money[2] and (currency + money[2]).isalpha()
    if len(signs) > 1 or is_other_code:
        raise InputError(
            f"{where}: {text!r} is not in the study's currency, {currency}; convert it"
        )
    return float(money[1])
