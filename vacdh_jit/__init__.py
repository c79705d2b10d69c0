"""Runs plain Python as machine code. Other packages use only the names in `__all__`.

`frontend` gives the arguments their types and reads bytecode. `store` fingerprints all the code that a call
can reach, and keeps machine code under that fingerprint. Only if it has none is `codegen` imported, which
compiles the function along with the containers that it needs from `runtime`. `native_state` copies the
arguments into the program's memory and back, and `program` calls it.
"""

import importlib
from typing import TYPE_CHECKING, Any

from vacdh_jit.columns import Column, Tables, per_object, per_slot, prefetch, state
from vacdh_jit.decorator import compiled, never_overflows
from vacdh_jit.environment import add_library, is_library, trust, why_no_compiler
from vacdh_jit.errors import NeedsPythonError, NotCompilableError
from vacdh_jit.pages import zero_pages

if TYPE_CHECKING:
    from vacdh_jit.foreign import address_in_python, call_c
    from vacdh_jit.frontend.introspection import enclosed, names_in
    from vacdh_jit.frontend.set_order import use_of_set_order
    from vacdh_jit.frontend.shapes import shape_of
    from vacdh_jit.program import Program, Runner, seconds_compiling
    from vacdh_jit.seeding import drawing_from, stop_waiting_for_lender
    from vacdh_jit.store.dependencies import Dependencies
    from vacdh_jit.store.hashing import Hasher, hash_of_files

# These import NumPy or ctypes, so they wait until they are used.
_LAZY = {
    "foreign": ("address_in_python", "call_c"),
    "frontend.introspection": ("enclosed", "names_in"),
    "frontend.set_order": ("use_of_set_order",),
    "frontend.shapes": ("shape_of",),
    "program": ("Program", "Runner", "seconds_compiling"),
    "seeding": ("drawing_from", "stop_waiting_for_lender"),
    "store.dependencies": ("Dependencies",),
    "store.hashing": ("Hasher", "hash_of_files"),
}

__all__ = [
    "Column",
    "Dependencies",
    "Hasher",
    "NeedsPythonError",
    "NotCompilableError",
    "Program",
    "Runner",
    "Tables",
    "add_library",
    "address_in_python",
    "call_c",
    "compiled",
    "drawing_from",
    "enclosed",
    "hash_of_files",
    "is_library",
    "names_in",
    "never_overflows",
    "per_object",
    "per_slot",
    "prefetch",
    "seconds_compiling",
    "shape_of",
    "state",
    "stop_waiting_for_lender",
    "trust",
    "use_of_set_order",
    "why_no_compiler",
    "zero_pages",
]


def __getattr__(name: str) -> Any:
    for module, names in _LAZY.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
