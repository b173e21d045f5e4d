"""The registered laws, compiled for kernels, in which a law is known by its integer code.

Numba cannot cache a call through a table of functions. So each function here is generated as a
chain of `if code == ...`, with a branch for each law that has it. Any other code gives NaN.

The exact solvers hold their clocks as `codes` (clocks,) and `arguments` (clocks, MOST_ARGUMENTS).
"""

import math
from collections.abc import Callable, Iterable
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np

from optreliab._compiled import Floats, Ints, in_place_part, inlined, merged, part, tiered_kernel
from optreliab.laws.definition import Definition, Landmarks
from optreliab.laws.random_variates import unit_uniform
from optreliab.laws.registry import LAWS, MEMORYLESS_LAW
from optreliab.solvers.simulation.random_streams import uniform

_LAWS = list(LAWS.values())
CODES = {law.name: code for code, law in enumerate(_LAWS)}
MEMORYLESS = CODES[MEMORYLESS_LAW.name]
(CALENDAR,) = (code for code, law in enumerate(_LAWS) if law.calendar)
MOST_ARGUMENTS = max(len(law.argument_names) for law in _LAWS)
LANDMARKS = 5
"""How many landmarks a law has after the first."""

# By code: each law's declared properties, and the positions of the arguments that bound its
# support, with -1 for none.
IS_POINT_MASS = np.array([law.point_mass for law in _LAWS])
HAS_POWER_HAZARD = np.array([bool(law.density and law.density.power_hazard) for law in _LAWS])
IS_BOUNDED = np.array([any(law.support) for law in _LAWS])
EARLIEST, LATEST = (
    np.array([law.argument_names.index(n) if (n := law.support[end]) else -1 for law in _LAWS])
    for end in range(2)
)


@cache
def _compile(function: Any, decorator: Callable[[Any], Any] = part) -> Any:
    """Compile a copy of a law's plain function, and of the plain functions that it calls."""
    if function is unit_uniform:
        return uniform
    namespace = dict(function.__globals__)
    for name in function.__code__.co_names:
        if isinstance(called := namespace.get(name), FunctionType) and called is not function:
            namespace[name] = _compile(called)
    return decorator(FunctionType(function.__code__, namespace))


def _generate(
    signature: str, setup: str, branches: Iterable[tuple[Definition, Any, str]], otherwise: str
) -> Any:
    """A function that runs `setup`, which sets `code`, and returns the branch of that law.

    A branch is a law, a compiled function, and the text of the result, in which `{}` stands for
    that function.
    """
    namespace: dict[str, Any] = {"__name__": __name__, "math": math, "np": np}
    lines = [f"def {signature}:", f"    {setup}"]
    for law, function, result in branches:
        namespace[f"of_{law.name}"] = function
        lines.append(f"    if code == {CODES[law.name]}: return {result.format(f'of_{law.name}')}")
    lines.append(f"    return {otherwise}")
    exec("\n".join(lines), namespace)
    return namespace[signature.partition("(")[0]]


_VALUES = [f"a{i}" for i in range(MOST_ARGUMENTS)]


@cache
def _of_numbers(name: str, leading: str, of_point_mass: str, otherwise: str) -> Any:
    """The function `name` of the laws' densities, taking (code, *arguments, leading)."""
    branches = [(law, None, of_point_mass) for law in _LAWS if law.point_mass]
    for law in _LAWS:
        if law.density:
            passed = ", ".join(leading.split() + _VALUES[: len(law.argument_names)])
            branches.append((law, _compile(getattr(law.density, name), merged), f"{{}}({passed})"))
    signature = f"{name}({', '.join(['code', *_VALUES, *leading.split()])})"
    return part(_generate(signature, "pass", branches, otherwise))


def _reading(signature: str, code: str, argument: str, of_numbers: Any, leading: str) -> Any:
    """A function that reads a `code`, and each `argument` by its position, and passes them on.

    Only numbers cross the call, since passing arrays costs as much as a Weibull law itself.
    """
    read = ", ".join([code, *map(argument.format, range(MOST_ARGUMENTS)), *leading.split()])
    namespace = {"__name__": __name__, "of_numbers": of_numbers}
    exec(f"def {signature}:\n    return of_numbers({read})", namespace)
    return inlined(namespace[signature.partition("(")[0]])


def _for_exact_solvers(name: str, leading: str, of_point_mass: str, otherwise: str) -> Any:
    """The function `name` of the laws' densities, taking (codes, arguments, clock, leading)."""
    of_numbers = _of_numbers(name, leading, of_point_mass, otherwise)
    signature = f"{name}(codes, arguments, clock, {leading})"
    return _reading(signature, "codes[clock]", "arguments[clock, {}]", of_numbers, leading)


def _draw_branch(law: Definition) -> tuple[Definition, Any, str]:
    if law.takes_lists:
        return law, _compile(law.draw), "{}(streams, event, arguments[first : table[event, 2]])"
    values = ", ".join(f"arguments[np.uint64(first + {i})]" for i in range(len(law.argument_names)))
    passed = "1.0" if law.memoryless else values
    return law, _compile(law.draw, merged), f"{{}}(streams, event, {passed})"


survival_and_density: Callable[[Ints, Floats, int, float], tuple[float, float]] = (
    _for_exact_solvers("survival_and_density", "log_time", "1.0, 0.0", "math.nan, math.nan")
)
"""P(T > t) and the density of log T for a clock, given log t. A fixed time is not yet reached."""

_HAZARD = "hazard", "log_time", "0.0, 0.0", "math.nan, math.nan"
hazard: Callable[[Ints, Floats, int, float], tuple[float, float]] = _for_exact_solvers(*_HAZARD)
"""A clock's cumulative hazard and its derivative by log t, given log t. A fixed time has none."""

mean: Callable[[Ints, Floats, int], float] = _for_exact_solvers("mean", "", "a0", "math.nan")
"""The mean time of a clock."""

landmarks: Callable[[Ints, Floats, int], Landmarks] = _for_exact_solvers(
    "landmarks",
    "",
    "math.log(a0) - 25" + ", math.log(a0)" * LANDMARKS,
    "math.nan" + ", math.nan" * LANDMARKS,
)
"""A clock's landmarks, as `Density` describes them."""

draw: Callable[[Ints, Floats, Ints, int], float] = inlined(
    _generate(
        "draw(table, arguments, streams, event)",
        "code, first = table[event, 0], table[event, 1]",
        map(_draw_branch, _LAWS),
        "math.nan",
    )
)
"""A clock's time or, for a memoryless event, a unit exponential to be used up at its rate.

table: (events, 4) the law's code, the start and end of its values in `arguments`, and whether the
clock keeps its age.
"""

_hazard_of_event: Callable[[Ints, Floats, int, float], tuple[float, float]] = _reading(
    "hazard_of_event(table, arguments, event, log_time)",
    "table[event, 0]",
    "arguments[min(table[event, 1] + {}, table[event, 2] - 1)]",
    _of_numbers(*_HAZARD),
    "log_time",
)


@tiered_kernel
def hazards(codes: Ints, arguments: Floats, times: Floats) -> Floats:
    """(2, clocks, n): cumulative hazards and hazard rates, at `times` (clocks, n)."""
    found = np.zeros((2, len(codes), times.shape[1]))
    for clock in range(len(codes)):
        for i in range(times.shape[1]):
            if times[clock, i] > 0:
                cumulative, slope = hazard(codes, arguments, clock, math.log(times[clock, i]))
                found[0, clock, i], found[1, clock, i] = cumulative, slope / times[clock, i]
    return found


@in_place_part
def next_age(table: Ints, arguments: Floats, streams: Ints, event: int, age: float) -> float:
    """The age at which a clock that has just fired at `age`, and keeps it, fires again.

    The cumulative hazard grows by a unit exponential. Newton's method inverts it, on log scales
    and within a bracket.
    """
    x = low = math.log(max(age, 1e-300))
    cumulative, slope = _hazard_of_event(table, arguments, event, x)
    wanted, high = cumulative - math.log(uniform(streams, event)), 709.0
    for _ in range(200 if wanted < math.inf else 0):
        step = math.log(wanted / cumulative) * cumulative / slope
        if abs(step) < 1e-14 or high - low < 1e-14 * (1 + abs(x)):
            break
        x = x + step if low < x + step < high else (low + high) / 2
        cumulative, slope = _hazard_of_event(table, arguments, event, x)
        low, high = (x, high) if cumulative < wanted else (low, x)
    return max(math.exp(x), age) if wanted < math.inf else age
