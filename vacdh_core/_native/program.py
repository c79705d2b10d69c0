"""Calls a plain function as machine code."""

import ctypes
import functools
import pickle
import threading
import time
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from vacdh_core._native import sources, store
from vacdh_core._native.twin import Shape, Twin


class NotCompilableError(Exception):
    """Says which line stops a function from compiling, and what to write instead."""


class _Raised(ctypes.Structure):
    """How Numba's calling convention describes an exception."""

    _fields_ = (("pickled", ctypes.c_void_p), ("size", ctypes.c_int32))


class _Reply(ctypes.Structure):
    _fields_ = (("raised", ctypes.POINTER(_Raised)), ("value", ctypes.c_char * 16))


_SIGNATURE = ctypes.c_int32, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p
_RETURNED, _RETURNED_NONE = 0, -2
_lock = threading.RLock()
_loaded: dict[str, tuple[store.Build, int]] = {}
_this_thread = threading.local()


def seconds_compiling() -> float:
    """How long this thread has spent so far on making or loading machine code, or waiting for it."""
    return float(getattr(_this_thread, "seconds", 0.0))


class Program:
    """A function compiled for arguments of one shape.

    Other threads run during a call, unless `brief` says that calls are too short to be worth the switch.
    `on_compile` is called if there is no stored code.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        shape: Shape,
        on_compile: Callable[[], None] | None = None,
        brief: bool = False,
    ) -> None:
        assert isinstance(function, FunctionType)
        start = time.perf_counter()
        build, address = _obtain(function, shape, on_compile)
        _this_thread.seconds = seconds_compiling() + time.perf_counter() - start
        if build.refusal:
            raise NotCompilableError(build.refusal)
        self.shape = shape
        self._entry = (ctypes.PYFUNCTYPE if brief else ctypes.CFUNCTYPE)(*_SIGNATURE)(address)
        self._returns: Any = build.returns and np.ctypeslib.as_ctypes_type(np.dtype(build.returns))

    def __call__(self, twin: Twin) -> Any:
        """Run on a twin of this shape. Its records see the changes after `Twin.write_back`."""
        reply = _Reply()
        address = ctypes.addressof(reply)
        status = self._entry(address + _Reply.value.offset, address, twin.address)
        if status not in (_RETURNED, _RETURNED_NONE):
            raise _unpack(reply)
        return self._returns and self._returns.from_buffer(reply, _Reply.value.offset).value


def _unpack(reply: _Reply) -> BaseException:
    if not reply.raised:
        return RuntimeError("compiled code failed")
    raised = reply.raised.contents
    kind, arguments, place = pickle.loads(ctypes.string_at(raised.pickled, raised.size))
    error: BaseException = (kind or RuntimeError)(*arguments)
    if place:
        error.add_note(f"{place[1]}, line {place[2]}")
    return error


def _obtain(
    function: FunctionType, shape: Shape, on_compile: Callable[[], None] | None
) -> tuple[store.Build, int]:
    from vacdh_core._native import machine

    fingerprint = sources.fingerprint(function, shape)
    if fingerprint in _loaded:
        return _loaded[fingerprint]
    with _lock:
        if fingerprint not in _loaded:
            build = store.load(fingerprint)
            if build is None:
                if on_compile:
                    on_compile()
                from vacdh_core._native.build import compile_function

                build = compile_function(function, shape)
                store.save(fingerprint, build)
            if build.needs_numba:
                from vacdh_core._native.build import install_runtime

                install_runtime()
            _loaded[fingerprint] = build, 0 if build.refusal else machine.load(build.code, build.symbol)
        return _loaded[fingerprint]


class Caller:
    """Compiles a function for each new shape of arguments."""

    def __init__(self, function: Callable[..., Any], on_compile: Callable[[], None] | None = None) -> None:
        self.program_for = functools.cache(lambda shape: Program(function, shape, on_compile))

    def __call__(self, *arguments: object) -> Any:
        twin = Twin(arguments)
        program = self.program_for(twin.shape)
        try:
            return program(twin)
        finally:
            twin.write_back()
