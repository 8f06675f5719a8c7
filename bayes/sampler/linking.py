"""Optimizing a graph's code once, as a whole.

Numba optimizes each of a graph's hundreds of small functions and makes machine code of it, and does both again in
every function that calls it. Only the last of those results is ever run.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import binding as llvm
from numba.core.cgutils import normalize_ir_text
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import cpu_target


class _Part(JITCodeLibrary):
    """Code that stays as it was written until a callable function links it in."""

    _callable = False

    def add_ir_module(self, module: Any) -> None:
        # Besides wrappers, functions that reach Python objects or call themselves need addresses of their own.
        text = normalize_ir_text(str(module))
        self._callable |= text.count("NumbaEnv") > 1 or '@"cfunc.' in text or "numba.unresolved" in text
        self.add_llvm_module(llvm.parse_assembly(text))

    def _set_compiled_object(self, value: Any) -> None:
        """Take machine code from Numba's own cache, which is finished already."""
        self._callable = True
        super()._set_compiled_object(value)

    def _optimize_functions(self, module: Any) -> None:
        """Do only what quickly makes the code smaller."""
        module.data_layout = self._codegen._data_layout
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_refprune_pass()
        passes.run(module, self._codegen._pass_builder())

    def finalize(self) -> None:
        if self._callable:
            super().finalize()
            return
        if hasattr(self, "_reload_init"):  # which Numba 0.62 lacks
            self._reload_init.update(*(each._reload_init for each in self._linking_libraries))
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        if self._callable:
            return super()._get_module_for_linking()
        needed: dict[Any, None] = {}
        waiting = [self]
        while waiting:
            if (library := waiting.pop()) not in needed:
                needed[library] = None
                waiting += library._linking_libraries if _unfinished(library) else []
        modules = [
            (each._final_module if _unfinished(each) else each._get_module_for_linking()).clone() for each in needed
        ]
        for module in modules:
            _relink(module, ("external", "linkonce_odr"), "weak_odr")  # kept, though nothing calls it yet
        while len(modules) > 1:  # in pairs, since each link takes as long as both modules are large
            for module, other in zip(modules[::2], modules[1::2], strict=False):
                module.link_in(other)
            modules = modules[::2]
        _relink(modules[0], ("weak_odr",), "linkonce_odr")
        return modules[0]

    def serialize_using_object_code(self) -> Any:
        if self._callable:
            return super().serialize_using_object_code()
        return self.name, "bitcode", self._get_module_for_linking().as_bitcode()


def _unfinished(library: Any) -> bool:
    return isinstance(library, _Part) and not library._callable


def _relink(module: Any, before: tuple[str, ...], after: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name in before:
            function.linkage = after


class _Whole(JITCodeLibrary):
    """Machine code that calls its own copy of every function.

    Numba lets a function that the process already has stand in for the copy. The two may round differently, and
    then a seed gives other draws in the process that compiled the model than in all later ones.

    The copies are renamed. LLVM may change how they take their arguments, and code that is loaded later would find
    one under the original's name, and crash.
    """

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name == "linkonce_odr":
                function.linkage, function.name = "internal", f"{function.name}.own"
        super()._optimize_final_module()
        for function in self._final_module.functions:
            if function.is_declaration and function.name.startswith("_ZN"):  # it would crash a later process
                raise RuntimeError(f"{function.name} was not linked in")


class Pipeline(Compiler):
    """Compiles a function into a library that needs no other."""

    def __init__(self, typing: Any, target: Any, _: Any, *rest: Any) -> None:
        library = _Whole(target.codegen(), "log_density")
        library.enable_object_caching()
        super().__init__(typing, target, library, *rest)


@contextmanager
def in_parts() -> Iterator[None]:
    """Leave unfinished every function that only compiled code can call. Hold Numba's compiler lock round this."""
    cpu_target.target_context.refresh()
    codegen = cpu_target.target_context.codegen()
    set_env = codegen.set_env

    def set_if_linked(name: str, environment: Any) -> None:
        if codegen._engine.is_symbol_defined(name):
            set_env(name, environment)

    codegen.create_library, codegen.set_env = lambda name: _Part(codegen, name), set_if_linked
    try:
        yield
    finally:
        del codegen.create_library, codegen.set_env
