"""Compile a subroutine only as far as its callers need: to code that is linked into theirs.

numba optimizes every function together with all that it calls, and makes machine code of that. So a
callee n levels down is compiled n + 1 times. Here that happens once, in the kernel at the top.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.types.misc import unliteral


class _LinkedOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        """Keep the functions for the callers, and let the optimizer drop them here as unused."""
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        self._shared_module = self._final_module.clone()
        super()._optimize_final_module()


class SubroutineCompiler(Compiler):
    """numba's `pipeline_class` for functions that Python never calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


def ignore_literals(dispatcher: Any) -> None:
    """Compile one version for all constant arguments, where numba would make one for each."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(unliteral, args)), kws)
