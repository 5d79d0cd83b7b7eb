"""Compiles a kernel, with all that it calls, as one program.

numba would optimise each helper, make machine code of it, wrap it for Python and for C, and do the first two again in
every caller. Here a function that compiled code calls is only translated, and the outermost one does the rest once.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from llvmlite.ir import MDValue
from numba import types
from numba.core import compiler, event, ir, typing
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import CPUDispatcher
from numba.core.typed_passes import NoPythonSupportedFeatureValidation

from .cache import KernelCache
from .lanes import moved
from .versions import blaming_the_compiler

# They serve what no kernel has: `with` blocks, functions as values, and loops over mixed tuples.
_NEEDLESS_PASSES = {
    "WithLifting",
    "MakeFunctionToJitFunction",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
}
_VIEWS = {"getitem", "static_getitem", "getattr", "build_tuple", "exhaust_iter", "getiter", "iternext", "pair_first"}


class _Program(JITCodeLibrary):
    """LLVM's code for a kernel."""

    def add_ir_module(self, module: Any) -> None:
        _keep_loops_rolled(module)
        super().add_ir_module(module)

    def _optimize_functions(self, module: Any) -> None:
        """The passes over the whole program do the same again."""
        module.data_layout = self._codegen._data_layout


def _keep_loops_rolled(module: Any) -> None:
    """LLVM would repeat the body of a loop of unknown length eight times, and add another loop for the rest.

    Across a window, that makes the loop slower. A loop whose length is a constant is still unrolled.
    """
    rolled = module.add_metadata(["llvm.loop.unroll.runtime.disable"])
    for block in (block for function in module.functions for block in function.blocks):
        if block.terminator.opname == "br":  # LLVM heeds the mark on those that close a loop
            mark = MDValue(module, [], str(len(module.metadata)))
            mark.operands = (mark, rolled)
            block.terminator.set_metadata("llvm.loop", mark)


class _Translation(_Program):
    """LLVM's code for a helper, ready to be linked and no more."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@register_pass(mutates_CFG=False, analysis_only=True)
class _Borrow(FunctionPass):
    """A function that only looks into the arrays that it was given need not count its references to them."""

    _name = "napari_denoise_borrow"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        def holds_memory(kind: Any) -> bool:
            models = state.targetctx.data_model_manager[kind].traverse_models()
            return any(model.has_nrt_meminfo() for model in (state.targetctx.data_model_manager[kind], *models))

        def may_allocate(statement: Any) -> bool:
            if isinstance(statement, ir.SetItem | ir.StaticSetItem):  # a slice is copied if it overlaps its target
                return holds_memory(state.typemap[statement.value.name])
            value = getattr(statement, "value", None)
            if not isinstance(value, ir.Expr):
                return False
            if value.op == "call" and _only_looks(state.typemap[value.func.name]):
                return False
            is_gathered = value.op == "getitem" and holds_memory(state.typemap[value.index.name])
            return (is_gathered or value.op not in _VIEWS) and holds_memory(state.typemap[statement.target.name])

        statements = (each for block in state.func_ir.blocks.values() for each in block.body)
        if not (holds_memory(state.return_type) or any(map(may_allocate, statements))):
            state.targetctx = state.targetctx.subtarget(enable_nrt=False)
        return False


def _only_looks(function: Any) -> bool:
    """Whether it is `moved` or makes a named tuple, so that the arrays in its answer are those that it was given."""
    return isinstance(function, types.NamedTupleClass) or getattr(function, "typing_key", None) is moved


class _Pipeline(compiler.Compiler):
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if self.state.library is None:
            self.state.library = _Program(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)

    def define_pipelines(self) -> list[Any]:
        (passes,) = super().define_pipelines()
        passes.passes = [each for each in passes.passes if each[0].__name__ not in _NEEDLESS_PASSES]
        passes.add_pass_after(_Borrow, NoPythonSupportedFeatureValidation)
        passes.finalize()
        return [passes]


@contextmanager
def _without_collection() -> Iterator[None]:
    """A compilation makes millions of small objects, which the collector would keep searching."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Kernel(CPUDispatcher):
    def __init__(self, function: Callable[..., Any], variables: Any, options: dict[str, Any]) -> None:
        """numba calls it with the same arguments to unpickle a kernel."""
        super().__init__(function, variables, options, _Pipeline)
        self._translations: dict[tuple[Any, ...], Any] = {}
        with suppress(RuntimeError, OSError):  # there is nowhere to keep the cache, or no source to check it by
            self._cache = KernelCache(function)

    def compile(self, signature: Any) -> Any:
        with blaming_the_compiler(), _without_collection():
            return super().compile(signature)

    def get_call_template(self, arguments: Any, keywords: Any) -> tuple[Any, ...]:
        """What numba asks when compiled code calls this function. Each constant is no reason for another version."""
        parameters, arguments = self._compiler.fold_argument_types(arguments, keywords)
        arguments = tuple(map(types.unliteral, arguments))
        if arguments not in self._translations:
            self._translations[arguments] = self._translate(arguments)
        signatures = [self._translations[arguments].signature]
        return typing.make_concrete_template(self.__name__, self.__name__, signatures), parameters, arguments, {}

    def get_overload(self, arguments: Any) -> Any:
        return self._translations[tuple(arguments)].fndesc

    def _translate(self, arguments: tuple[Any, ...]) -> Any:
        flags = self.targetdescr.options.parse_as_flags(compiler.Flags(), self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        library = _Translation(self.targetctx.codegen(), self.__qualname__)
        with event.trigger_event("numba:compile", {"dispatcher": self, "args": arguments, "return_type": None}):
            result = compiler.compile_extra(
                self.typingctx, self.targetctx, self.py_func, arguments, None, flags, {}, library, _Pipeline
            )
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [library])
        return result
