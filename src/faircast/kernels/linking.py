"""Making each entry point one self-contained piece of machine code, which loads quickly.

Left alone, Numba generates code for every kernel, and again inside each of its callers, and a call
goes to whichever copy was loaded first. The copies round differently, so results would depend on
whether the code came from the cache. Here a kernel is only kept for linking, and an entry point's
copies are private. That also spares a third of the compilation.

This relies on Numba's internals. If they are gone, its own behaviour stands, which is correct but
for the last bits.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

from llvmlite import ir
from llvmlite.binding import Linkage, parse_assembly
from numba.core import compiler, registry, typed_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from faircast.kernels.indexing import PlainIndexing

# Not `internal`, which leaves the name in the JIT's table. Other Numba code in the process would
# then call our copy of a common helper, whose arguments the optimiser may have changed.
_HIDDEN = Linkage.private
_NEEDLESS = ("InlineClosureLikes", "InlineInlinables", "WithLifting")  # kernels have none of these
_INTERNALS = ("_final_module", "_optimize_final_module", "_get_module_for_linking")


class _Linking(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        library = self.state.targetctx.codegen().create_library(self.state.func_id.func_qualname)
        if all(hasattr(library, name) for name in _INTERNALS):
            library._optimize_final_module = functools.partial(
                self.finish, library, library._optimize_final_module
            )
            library.enable_object_caching()
            self.state.library = library
        (manager,) = super().define_pipelines()
        manager.passes = [
            (PlainIndexing if each is typed_passes.NativeLowering else each, title)
            for each, title in manager.passes
            if each.__name__ not in _NEEDLESS
        ]
        manager.finalize()
        return [manager]

    def finish(self, library: Any, optimise: Callable[[], None]) -> None:
        """Called once the library's callees are linked in."""
        raise NotImplementedError


class KernelPipeline(_Linking):
    def finish(self, library: Any, optimise: Callable[[], None]) -> None:
        for_callers = library._final_module
        _relink(for_callers, Linkage.external, Linkage.linkonce_odr)
        library._get_module_for_linking = lambda: for_callers
        # Only its environments stay, which Numba sets by name. So there is no code to generate.
        empty = library.create_ir_module(library.name)
        for variable in for_callers.global_variables:
            if variable.linkage == Linkage.common:
                kept = ir.GlobalVariable(empty, ir.IntType(64), variable.name)
                kept.linkage, kept.initializer = "common", ir.IntType(64)(0)
        library._final_module = parse_assembly(str(empty))


class EntryPipeline(_Linking):
    def finish(self, library: Any, optimise: Callable[[], None]) -> None:
        _relink(library._final_module, Linkage.linkonce_odr, _HIDDEN)
        optimise()


@contextlib.contextmanager
def loading_lightly() -> Iterator[None]:
    """Before it reads its cache, Numba imports all that it can compile: a sixth of our start-up.

    Finished code needs only the runtime's symbols, so that one refresh does no more. If the cache
    misses, the compiler makes its own.
    """
    context = registry.cpu_target.target_context

    def refresh_once() -> None:
        del context.refresh
        rtsys.initialize(context)

    with global_compiler_lock:
        context.refresh = refresh_once
        try:
            yield
        finally:
            vars(context).pop("refresh", None)


def _relink(module: Any, before: Linkage, after: Linkage) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage == before:
            function.linkage = after
