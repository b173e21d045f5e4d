"""Hand kernels to numba. Importing this module imports numba."""

from importlib import import_module
from types import FunctionType, ModuleType
from typing import Any

import numba

from optreliab._compiled.cache import KernelCache
from optreliab._compiled.interpreter import elementwise
from optreliab._compiled.linking import Linker, Routine
from optreliab._compiled.pipeline import Pipeline

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# No reference counts, and no search for array expressions. What such code calls inherits the first.
_IN_PLACE: dict[str, Any] = {"_nrt": False, "no_rewrites": True}


def _dispatcher(routine: Routine, function: FunctionType) -> Any:
    options = {**_OPTIONS, **(_IN_PLACE if routine.in_place else {}), **routine.options}
    dispatcher = numba.njit(pipeline_class=Pipeline, **options)(function)
    if callable(routine):
        dispatcher._cache = KernelCache(dispatcher)
    # Numba would compile another copy for each constant that a caller passes.
    for_types = dispatcher.compile
    dispatcher.compile = lambda types: for_types(tuple(map(numba.types.unliteral, types)))
    return dispatcher


def _substitute(value: Any) -> Any:
    """A module may name, as COMPILED_AS, another that holds its functions as numba intrinsics."""
    if isinstance(value, ModuleType) and "COMPILED_AS" in vars(value):
        return import_module(value.COMPILED_AS)
    return range if value is elementwise else value


dispatcher_of = Linker(_dispatcher, _substitute, {}).link
"""The numba dispatcher of a routine."""
