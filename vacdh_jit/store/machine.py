"""Makes and loads machine code for this processor, with LLVM."""

import ctypes
import functools
import os
import re
from typing import Any

import llvmlite.binding as llvm
import numpy as np

_NO_DATA = (ctypes.c_size_t * 64)()
_loaded: list[Any] = []  # Code lives as long as its engine.


@functools.cache
def processor() -> tuple[str, str, str]:
    """The target triple, and the processor's name and features."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _speed_level() -> int:
    """Checked mode is for testing, where compiling takes longer than running."""
    return 0 if os.environ.get("VACDH_CHECKED") == "quick" else 3


def _target_machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, name, features = processor()
    target = llvm.Target.from_triple(triple)
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        name, features, opt=_speed_level(), reloc=relocation, codemodel="jitdefault", jit=True
    )


def assemble(assembly: str) -> bytes:
    """Optimise a module as one whole, and return its object code."""
    machine, module = _target_machine(), llvm.parse_assembly(assembly)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    module.verify()
    tuning = llvm.create_pipeline_tuning_options(speed_level=_speed_level())
    # Generous, since index checks make small methods look large. Inlining everything can take minutes.
    tuning.inlining_threshold = 1500
    tuning.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    code = bytes(machine.emit_object(module))
    if helper := re.search(rb"\0(__+[a-z]+[th][fi][a-z]*\d?)\0", code):  # Calling it would end the process.
        raise LookupError(f"LLVM wants {helper[1]!r} from a library that may not be there")
    return code


def load(code: bytes, outside: tuple[str, ...]) -> tuple[int, int]:
    """Make object code executable. Returns the address of its entry, and of what frees its containers."""
    for name in outside:
        if name.startswith("PyMem_"):
            llvm.add_symbol(name, ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value)
        elif name.startswith("numpy."):
            _, ufunc, index, table = name.split(".")
            llvm.add_symbol(name, _loops_of(getattr(np, ufunc))[table] + 8 * int(index))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _loaded.append(engine)
    has_containers = any(name.startswith("PyMem_") for name in outside)
    release = engine.get_function_address("vacdh_release") if has_containers else 0
    return int(engine.get_function_address("vacdh_entry")), int(release)


def _loops_of(ufunc: np.ufunc) -> dict[str, int]:
    """The tables of a ufunc's inner loops and of their data, from NumPy's public PyUFuncObject."""
    functions, data = (ctypes.c_size_t * 2).from_address(id(ufunc) + object.__basicsize__ + 16)
    return {"loop": functions, "data": data or ctypes.addressof(_NO_DATA)}
