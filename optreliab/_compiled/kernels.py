"""Decide when a kernel is interpreted, loaded from disk or compiled.

Importing numba and loading machine code take about half a second, and compiling takes seconds.
A tiered kernel is interpreted until it has spent a fair part of what the next stage would cost:

1. All kernels share one allowance. Once it is used up, or any kernel needs numba, numba is loaded.
2. Machine code that is on disk is then used at once. Otherwise each kernel has an allowance for
   each list of argument types, which grows with its code, before it is compiled.

A call that runs out of allowance starts again as machine code. The results are the same either way.
"""

import os
from contextlib import suppress
from functools import cached_property, partial
from typing import Any

from optreliab._compiled.interpreter import Allowance, NeedsCompiling, interpret
from optreliab._compiled.linking import Routine, code_sizes

_STEPS_BEFORE_LOADING = 250_000
_STEPS_PER_BYTE_AND_ROUTINE, _MOST_STEPS = 40, 8_000_000
_STEPS_TO_FIND_A_TYPE = 10

may_interpret = os.environ.get("OPTRELIAB_COMPILE") != "always"
_shared_allowance = Allowance(_STEPS_BEFORE_LOADING)


def expect_many_calls() -> None:
    """Skip the first stage, before work that would only use up its allowance."""
    _shared_allowance.steps = 0


class Kernel(partial[Any], Routine):
    """A routine that Python calls.

    It is a `partial` whose target becomes numba's dispatcher, so that a call to machine code then
    passes through no Python.
    """

    def __new__(cls, function: Any, tiered: bool, in_place: bool = False) -> "Kernel":
        return super().__new__(cls, function)

    def __init__(self, function: Any, tiered: bool, in_place: bool = False) -> None:
        Routine.__init__(self, function, in_place)
        self.__doc__ = function.__doc__
        self._tiered = tiered
        self._allowances: dict[tuple[Any, ...], Allowance] = {}
        # A `partial` holds no reference to its target during a call, and this one replaces itself.
        self._first_target = self._call_before_loading
        self._send_calls_to(self._first_target)

    def __repr__(self) -> str:
        return f"<kernel {self.py_func.__module__}.{self.py_func.__name__}>"

    @cached_property
    def dispatcher(self) -> Any:
        from optreliab._compiled.compiler import dispatcher_of

        return dispatcher_of(self)

    def _send_calls_to(self, target: Any) -> None:
        self.__setstate__((target, (), {}, vars(self)))  # type: ignore[attr-defined]

    def _call_before_loading(self, *arguments: Any, **named: Any) -> Any:
        tiered = self._tiered and may_interpret
        if tiered and not named:
            with suppress(NeedsCompiling):
                return interpret(self, arguments, _shared_allowance)
        expect_many_calls()
        if tiered:
            # Numba asks this method for a function to call when it has no code for the arguments.
            self.dispatcher._compile_for_args = lambda *_: self._call_without_code
        self._send_calls_to(self.dispatcher)
        return self.dispatcher(*arguments, **named)

    def _call_without_code(self, *arguments: Any) -> Any:
        dispatcher = self.dispatcher
        types = tuple(map(dispatcher.typeof_pyval, arguments))
        if types not in self._allowances:
            stored = dispatcher._cache.holds(types)
            self._allowances[types] = Allowance(0 if stored else self._steps_before_compiling())
        allowance = self._allowances[types]
        allowance.steps -= _STEPS_TO_FIND_A_TYPE * len(types)
        with suppress(NeedsCompiling):
            return interpret(self, arguments, allowance)
        return type(dispatcher)._compile_for_args(dispatcher, *arguments)(*arguments)

    def _steps_before_compiling(self) -> int:
        """A small share of the time to compile, which grows with the code and with its parts."""
        sizes = code_sizes(self)
        steps = _STEPS_PER_BYTE_AND_ROUTINE * sum(sizes) * len(sizes)
        return min(steps // 3 if self.in_place else steps, _MOST_STEPS)
