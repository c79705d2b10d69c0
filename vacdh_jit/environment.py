"""The compiler's surroundings: whether it can work here, how carefully, and which code is whose."""

import functools
import mmap
import os
import sys
from pathlib import Path

_OLDEST, _NEWEST = (3, 11), (3, 15)
SWITCHED_OFF = "VACDH_NO_COMPILER is set"
_trusted: set[str] = set()
_libraries = [f"{Path(__file__).parent}{os.sep}"]


def why_no_compiler() -> str | None:
    """Why nothing at all can be compiled here, if that is so."""
    return SWITCHED_OFF if os.environ.get("VACDH_NO_COMPILER") else _what_is_missing()


@functools.cache
def _what_is_missing() -> str | None:
    # Bytecode changes with each version, in ways that could give a wrong result and no error.
    is_usual = sys.implementation.name == "cpython" and "t" not in getattr(sys, "abiflags", "")
    if not (is_usual and sys.maxsize > 2**32 and _OLDEST <= sys.version_info[:2] <= _NEWEST):
        versions = "{}.{} to {}.{}".format(*_OLDEST, *_NEWEST)
        return f"the compiler does not know this Python. Use the usual 64-bit build of CPython {versions}"
    if denial := why_no_executable_memory():
        return denial
    try:
        import llvmlite.binding  # noqa: F401
    except (ImportError, OSError):
        return "llvmlite cannot be loaded. Install it with pip"
    return None


def why_no_executable_memory() -> str | None:
    """LLVM does not notice when it is refused, and the process would die at the first call."""
    if os.name != "posix":
        return None
    import ctypes

    with mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE) as page:
        address = ctypes.c_void_p(ctypes.addressof(ctypes.c_char.from_buffer(page)))
        if ctypes.CDLL(None).mprotect(address, ctypes.c_size_t(len(page)), mmap.PROT_READ | mmap.PROT_EXEC):
            return (
                "this process may not make memory executable. Allow that, as with MemoryDenyWriteExecute=no"
            )
    return None


@functools.cache
def is_checked_mode() -> bool:
    """Whether compiled code tests each access to its heap, and collects garbage at every chance."""
    return bool(os.environ.get("VACDH_CHECKED"))


def add_library(folder: Path) -> None:
    """Say that the code in this folder serves the author's code, and is no part of it.

    An error there names the author's line that led to it. Of its classes, only those of attrs compile.
    """
    _libraries.append(f"{folder}{os.sep}")


def trust(*packages: str) -> None:
    """Say that no `compiled` function of these packages overflows, so no call need be ready to be undone."""
    _trusted.update(packages)


def is_trusted(module: str | None) -> bool:
    return str(module).partition(".")[0] in _trusted


def is_library(file: str) -> bool:
    return file.startswith(tuple(_libraries))
