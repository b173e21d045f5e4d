"""Copy a kernel and all that it calls, with the names that they read bound for one way of running.

The compiler binds a called routine to its numba dispatcher, and the interpreter to a plain
function. The modules that define the routines are left as they are.
"""

from collections.abc import Callable, Iterator
from threading import RLock
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any


class Routine:
    """A function for use in kernels, with its options for numba. `in_place` makes no array."""

    def __init__(self, function: Any, in_place: bool = False, **options: Any) -> None:
        self.py_func: FunctionType = function
        self.in_place, self.options = in_place, options


class Linker:
    """Makes and keeps one copy of each routine.

    `wrap` turns a routine and the copy of its function into what callers get. `substitute` gives
    the value to use in place of any other global, and `builtins` replaces built-in functions.
    """

    def __init__(
        self,
        wrap: Callable[[Routine, FunctionType], Any],
        substitute: Callable[[Any], Any],
        builtins: dict[str, Any],
    ) -> None:
        self._wrap, self._substitute, self._builtins = wrap, substitute, builtins
        self._linked: dict[Routine, Any] = {}
        self._lock = RLock()

    def link(self, routine: Routine) -> Any:
        with self._lock:
            if routine not in self._linked:
                self._copy(routine)
            return self._linked[routine]

    def _copy(self, routine: Routine) -> None:
        source, names = routine.py_func, tuple(_names(routine.py_func.__code__))
        namespace = {**self._builtins, **source.__globals__}
        cells = tuple(CellType(cell.cell_contents) for cell in source.__closure__ or ())
        copy = FunctionType(source.__code__, namespace, None, source.__defaults__, cells)
        copy.__kwdefaults__ = source.__kwdefaults__
        # The copy is known before its names are bound, so that a routine may call itself.
        self._linked[routine] = self._wrap(routine, copy)
        try:
            namespace.update(self._bound_names(source.__globals__, names, ()))
            for cell in cells:
                cell.cell_contents = self._bound(cell.cell_contents, names, ())
        except BaseException:
            self._linked.clear()
            raise

    def _bound_names(
        self, namespace: dict[str, Any], names: tuple[str, ...], within: tuple[ModuleType, ...]
    ) -> dict[str, Any]:
        return {n: self._bound(namespace[n], names, within) for n in names if n in namespace}

    def _bound(self, value: Any, names: tuple[str, ...], within: tuple[ModuleType, ...]) -> Any:
        if isinstance(value, Routine):
            return self.link(value)
        value = self._substitute(value)
        if not isinstance(value, ModuleType) or value in within:
            return value
        members = self._bound_names(vars(value), names, (*within, value))
        if all(member is vars(value)[name] for name, member in members.items()):
            return value
        module = ModuleType(value.__name__)
        vars(module).update(vars(value) | members)
        return module


def code_sizes(routine: Routine) -> list[int]:
    """The bytes of bytecode in a routine, and in each that it calls."""
    sizes: list[int] = []
    Linker(lambda _, copy: sizes.append(len(copy.__code__.co_code)), lambda x: x, {}).link(routine)
    return sizes


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
