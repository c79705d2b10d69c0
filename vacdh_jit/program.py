"""Calls a plain function as machine code."""

import ctypes
import random
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

from vacdh_jit import errors
from vacdh_jit.errors import NeedsPythonError, NotCompilableError
from vacdh_jit.frontend import introspection, shapes, types
from vacdh_jit.native_state import NativeState, TypeMismatchError, words_at
from vacdh_jit.store import files
from vacdh_jit.store.dependencies import Dependencies

_SIGNATURE = ctypes.c_int64, ctypes.c_void_p
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)
_lock = threading.RLock()
_loaded: dict[str, tuple[files.Build, tuple[int, int]]] = {}
_this_thread = threading.local()


def seconds_compiling() -> float:
    """How long this thread has spent so far on making or loading machine code, or waiting for it."""
    return float(getattr(_this_thread, "seconds", 0.0))


class Program:
    """A function compiled for arguments of one shape. `on_compile` is called if there is no stored code.

    If it `is_plain`, the function reads the items of arrays as Python's numbers and not as NumPy's.
    """

    def __init__(
        self,
        function: FunctionType,
        shape: shapes.Shape,
        is_plain: bool,
        on_compile: Callable[[], None] | None,
    ) -> None:
        start, dependencies = time.perf_counter(), Dependencies(function, shape)
        fingerprint = f"{dependencies.fingerprint} {is_plain}"
        try:
            if fingerprint not in _loaded:
                with _lock:
                    if fingerprint not in _loaded:
                        _loaded[fingerprint] = _obtain(fingerprint, dependencies, is_plain, on_compile)
        finally:
            _this_thread.seconds = seconds_compiling() + time.perf_counter() - start
        build, (self.entry, release) = _loaded[fingerprint]
        if build.refusal:
            raise NotCompilableError(build.refusal)
        self.layout: shapes.Layout = dependencies.loads(build.layout)
        self.release = release and ctypes.CFUNCTYPE(*_SIGNATURE)(release)


def _obtain(
    fingerprint: str, dependencies: Dependencies, is_plain: bool, on_compile: Callable[[], None] | None
) -> tuple[files.Build, tuple[int, int]]:
    from vacdh_jit.store import machine

    build = files.load(fingerprint)
    if build is None:
        if on_compile:
            on_compile()
        from vacdh_jit.codegen.unit import compile_function

        build = compile_function(dependencies, is_plain)
        files.save(fingerprint, build)
    return build, (0, 0) if build.refusal else machine.load(build.code, build.outside)


class Runner:
    """Runs a function again and again on arguments that last, compiling whenever their types change.

    Other threads run during a call, unless `brief` says that calls are too short to be worth the switch.
    `generator` stands in for the module ``random``.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        on_compile: Callable[[], None] | None = None,
        *,
        brief: bool = False,
        generator: random.Random = introspection.SHARED_GENERATOR,
        is_plain: bool = False,
        programs: dict[shapes.Shape, Program | str] | None = None,
    ) -> None:
        assert isinstance(function, FunctionType)
        self._function, self._on_compile, self._generator = function, on_compile, generator
        self._is_plain, self._programs = is_plain, {} if programs is None else programs
        self._prototype = (ctypes.PYFUNCTYPE if brief else ctypes.CFUNCTYPE)(*_SIGNATURE)
        self._native: NativeState | None = None
        self._state: Any = None
        self._raised: list[BaseException] = []

    def load(self, *arguments: object) -> None:
        """Show compiled code these arguments as they now are, or raise `NotCompilableError`.

        Containers that it holds already stay as they are, until `settle`.
        """
        root = shapes.as_record(arguments, self._generator)
        if self._native:
            try:
                return self._native.fill({0: root})
            except TypeMismatchError:
                self._native.write_back(containers=True, numbers=False)
                self._native = None
        for known in reversed(list(self._programs.values())):
            if isinstance(known, Program) and known.layout.records[0][1] == vars(root).keys():
                try:
                    return self._start(known, {0: root})
                except TypeMismatchError:
                    pass
        shape, records = shapes.describe(root)
        try:
            self._start(self._program_for(shape), dict(enumerate(records)))
        except TypeMismatchError as error:
            raise NotCompilableError("the state is too intricate to be compiled") from error

    def replace(self, first: int, arrays: Sequence[object]) -> None:
        """From this position on, give other arrays of the same types as arguments."""
        assert self._native
        for position, array in enumerate(arrays, first):
            self._native.put(0, str(position), array)

    def run(self) -> None:
        if status := self._entry(self._state):
            raise self.error(status)

    def addresses(self) -> tuple[int, int]:
        """Those of the loaded program and of its state, by which other compiled code can run it."""
        return ctypes.cast(self._entry, ctypes.c_void_p).value or 0, self._state.value

    def result(self) -> Any:
        """What the latest call returned."""
        assert self._native
        return self._native.read(self._native.layout.result)

    def write_back(self) -> None:
        """Show Python the fields that hold no container. This is quick."""
        if self._native:
            self._native.write_back(containers=False)

    def settle(self) -> int:
        """Show Python everything, and return how many items that took. `load` must precede the next call."""
        native, self._native, self._state = self._native, None, None
        return native.write_back(containers=True) if native else 0

    def _program_for(self, shape: shapes.Shape) -> Program:
        if shape not in self._programs:
            try:
                self._programs[shape] = Program(self._function, shape, self._is_plain, self._on_compile)
            except NotCompilableError as refusal:
                self._programs[shape] = str(refusal)
        if isinstance(program := self._programs[shape], str):
            raise NotCompilableError(program)
        return program

    def _start(self, program: Program, records: dict[int, object]) -> None:
        native = NativeState(program.layout)
        if program.release:
            weakref.finalize(native, program.release, native.state).atexit = False
        native.fill(records)
        if program.layout.questions:
            native.callback = _callback(program.layout, self._raised)
            native.state[shapes.CALLBACK] = ctypes.cast(native.callback, ctypes.c_void_p).value
        self._native, self._entry = native, self._prototype(program.entry)
        self._state = ctypes.c_void_p(ctypes.addressof(native.state))

    def error(self, status: int) -> BaseException:
        """What a call that returned this status has raised."""
        native = self._native
        assert native
        number, place = status % errors.UNCATCHABLE, status >> errors.ERROR_BITS
        from_python = len(errors.RAISED_IN_PYTHON)
        error = (
            self._raised[0]
            if number <= from_python
            else native.read(native.layout.errors[number - from_python - 1])
        )
        if isinstance(error, NeedsPythonError):
            notice = f"compiled code cannot follow Python through {error}"
            return NeedsPythonError(
                errors.line_of(native.layout.places[place - 1], notice) if place else notice
            )
        if place:
            error.add_note("{}, line {}".format(*native.layout.places[place - 1]))
        return error


def _callback(layout: shapes.Layout, raised: list[BaseException]) -> Any:
    """Lets compiled code put a question about numbers to Python, where only Python's own answer will do."""
    translator = NativeState(layout)

    def answer(number: int, address: int) -> int:
        try:
            function, arguments, result = layout.questions[number]
            given = translator.unpack(iter(words_at(address, len(types.words(arguments)))), arguments)
            try:
                words = translator.pack(function(*given), result)
            except TypeMismatchError:
                raise NeedsPythonError(f"{function.__name__}({', '.join(map(repr, given))})") from None
            words_at(address, len(words))[:] = words
        except BaseException as error:
            raised[:] = [error.with_traceback(None)]
            known = errors.RAISED_IN_PYTHON
            return 1 + known.index(type(error)) if type(error) in known else 1 | errors.UNCATCHABLE
        return 0

    return _Callback(answer)
