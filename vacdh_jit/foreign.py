"""Calls from compiled code into CPython, for the engine's own use."""

import ctypes


def address_in_python(name: str) -> int:
    """The address of a function of Python's C API."""
    return ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p).value or 0


def call_c(address: int, *words: int) -> int:
    """Call a C function whose arguments and result are 64-bit words. The compiler gives this its meaning."""
    raise NotImplementedError("only compiled code can call C")
