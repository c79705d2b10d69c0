"""Makes and loads machine code for this processor, with LLVM alone: importing Numba takes far longer."""

import functools
import re
from typing import Any

import llvmlite.binding as llvm

_loaded: list[Any] = []  # Code lives as long as its engine.


@functools.cache
def processor() -> tuple[str, str, str]:
    """The target triple, and the processor's name and features."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        name, features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def assemble(assembly: str, entry: str) -> tuple[bytes, set[str]]:
    """Optimise a module as one whole, and return its object code and the outside functions that it calls."""
    # Numba promises LLVM that integers never overflow. Hashes rely on their wrapping round.
    module = llvm.parse_assembly(re.sub(r"= (add|sub|mul|shl)( nuw| nsw)+ ", r"= \1 ", assembly))
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != entry:
            symbol.linkage = "internal"
    machine = _target_machine()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    # Generous, since index checks make small methods look large. Inlining everything can take minutes.
    tuning.inlining_threshold = 1500
    tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    outside = {s.name for s in (*module.functions, *module.global_variables) if s.is_declaration}
    return machine.emit_object(module), {name for name in outside if not name.startswith("llvm.")}


def load(code: bytes, entry: str) -> int:
    """Make object code executable, and return the address of its entry."""
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _loaded.append(engine)
    return int(engine.get_function_address(entry))
