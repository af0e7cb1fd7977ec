"""Leave a kernel as LLVM instructions until an entry takes it in.

Numba would optimise it and generate machine code for it, then do so again within each kernel that
calls it, and so on up. Only the entry's code is ever run.
"""

from typing import Any

from numba.core import codegen, compiler


class ForInlining(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Instructions(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        result = super().compile_extra(function)
        # Numba finds a callee's instructions by its entry point, which must be a built-in function
        # that no other has. It is never called.
        entry_point = object().__sizeof__
        context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


class _Instructions(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
