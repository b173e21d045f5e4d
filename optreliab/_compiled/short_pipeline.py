"""A shorter numba pipeline, for kernels that are plain loops and make no arrays."""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.untyped_passes import (
    FindLiterallyCalls,
    InlineClosureLikes,
    LiteralPropagationSubPipelinePass,
    LiteralUnroll,
    WithLifting,
)

_UNUSED_FEATURES = (
    FindLiterallyCalls,
    InlineClosureLikes,
    LiteralPropagationSubPipelinePass,
    LiteralUnroll,
    WithLifting,
)


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Leave all to the passes over the whole module, which would do the same again."""
        module.data_layout = self._codegen._data_layout


class ShortPipeline(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        (pipeline,) = super().define_pipelines()
        pipeline.passes = [each for each in pipeline.passes if each[0] not in _UNUSED_FEATURES]
        pipeline.finalize()
        return [pipeline]


OPTIONS: dict[str, Any] = {"pipeline_class": ShortPipeline, "_nrt": False, "no_rewrites": True}
"""With these, numba also leaves out reference counts, and its search for array expressions."""
