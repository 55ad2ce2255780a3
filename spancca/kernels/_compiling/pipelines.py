"""Numba's compiler, less the work that a first call can do without.

Numba optimises every function and turns it into machine code. A kernel then links in its helpers'
code and does both again, so for a helper that work is wasted: a sixth of a first call.

The methods that are replaced here are private to Numba. If it renames them, they are simply not
called, and helpers compile in full.
"""

import gc
from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _HelperLibrary(JITCodeLibrary):
    """Hands its code to callers as it was lowered, and gives the linker no function of its own."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr  # several callers may bring it along
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally


class KernelCompiler(Compiler):
    """Puts off garbage collection, which would walk the growing code again and again."""

    def compile_extra(self, function: Any) -> Any:
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_collecting:
                gc.enable()


class HelperCompiler(Compiler):
    """The `pipeline_class` of a function that only kernels call."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _HelperLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
