"""Numba's compiler pipeline, without the work that our kernels do not need.

Numba optimises every function with all that it calls, and makes machine code of the whole, so a
deep routine is compiled again for each caller above it. Here only kernels get that far. Like
`cache`, this uses numba's private names.
"""

from types import SimpleNamespace
from typing import Any

from numba.core import untyped_passes as passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# These serve closures, comprehensions, `with` blocks and loops over mixed tuples.
_UNUSED_PASSES = (
    passes.FindLiterallyCalls,
    passes.InlineClosureLikes,
    passes.LiteralPropagationSubPipelinePass,
    passes.LiteralUnroll,
    passes.WithLifting,
)


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into kernels. It is simplified, but never made executable."""

    @property
    def codegen(self) -> Any:
        # Once the code is final, numba would store its Python environment in the machine code.
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _InPlaceLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Leave all to the passes over the whole module.

        Other kernels cannot: their loops over arrays of their own would not be vectorised.
        """
        module.data_layout = self._codegen._data_layout


class Pipeline(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        library = JITCodeLibrary if state.flags.nrt else _InPlaceLibrary
        library = _PartLibrary if state.flags.no_cpython_wrapper else library
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _UNUSED_PASSES]
        pipeline.finalize()
        return [pipeline]
