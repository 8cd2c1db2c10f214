"""A quicker way through numba: each kernel is optimised once, with all its routines in it.

numba would optimise each routine twice and make machine code of it, and do both again in every caller. Its
first round serves to prune reference counts, and kernels have none.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from llvmlite import binding
from numba import config, types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer, infer_global, signature
from numba.extending import lower_builtin

from wbda_sto.runtime.collector import no_collection


class _KernelLibrary(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:  # a routine, which only this kernel calls
                function.linkage = binding.Linkage.internal
        tuning = binding.create_pipeline_tuning_options(speed_level=min(2, config.OPT))
        # The lanes are the vectors, and most loops are too short to gain from unrolling.
        tuning.loop_vectorization = tuning.slp_vectorization = tuning.loop_unrolling = False
        builder = binding.create_pass_builder(self.codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _RoutineLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(compiler.Compiler):
    """numba's passes, into a library of ours."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        state = self.state
        state.flags.no_rewrites = True
        kind = _RoutineLibrary if state.flags.no_compile else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), function.__qualname__)
        state.library.enable_object_caching()
        with no_collection():
            return super().compile_extra(function)


def link_into_callers(function: Callable[..., Any], *, inline: bool) -> None:
    """Let compiled code call this plain function. It gets no machine code of its own."""

    @cache
    def compiled(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
        contexts = cpu_target.typing_context, cpu_target.target_context
        return compiler.compile_extra(*contexts, function, arguments, None, flags, {}, None, KernelCompiler)

    def generic(self: Any, arguments: tuple[Any, ...], keywords: Any) -> Any:
        # One version serves all the constants that it is called with.
        plain = tuple(map(types.unliteral, arguments))
        return None if keywords else signature(compiled(plain).signature.return_type, *plain)

    def call(context: Any, builder: Any, called: Any, values: Any) -> Any:
        routine = compiled(called.args)
        context.add_linking_libs([routine.library])
        return context.call_internal(builder, routine.fndesc, called, values)

    template = infer(type("Routine", (AbstractTemplate,), {"key": function, "generic": generic}))
    infer_global(function, types.Function(template))
    lower_builtin(function, types.VarArg(types.Any))(call)
