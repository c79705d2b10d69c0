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
from vacdh_jit.environment import why_no_compiler, why_no_executable_memory
from vacdh_jit.errors import NeedsPythonError, NotCompilableError
from vacdh_jit.frontend import introspection, shapes, types
from vacdh_jit.native_state import NativeState, TypeMismatchError, words_at
from vacdh_jit.store import files
from vacdh_jit.store.constants import first_changed
from vacdh_jit.store.dependencies import Dependencies

_SIGNATURE = ctypes.c_int64, ctypes.c_void_p
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)
_lock = threading.RLock()
_loaded: dict[str, tuple[files.Build, tuple[int, int]]] = {}
_recent: dict[tuple[FunctionType, shapes.Shape, bool], "Program"] = {}  # Spares the fingerprint.
_MOST_RECENT = 256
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
        self._constants, self._library_constants = dependencies.constants, dependencies.library_constants
        self.layout: shapes.Layout = dependencies.loads(build.layout)
        self.release = release and ctypes.CFUNCTYPE(*_SIGNATURE)(release)

    def what_has_changed(self) -> str | None:
        """The name of a global or the like that no longer has the value that was compiled in."""
        return first_changed(self._constants)

    def is_out_of_date(self) -> bool:
        """More thorough than `what_has_changed`, for the start of a run."""
        return bool(self.what_has_changed() or first_changed(self._library_constants))


def _obtain(
    fingerprint: str, dependencies: Dependencies, is_plain: bool, on_compile: Callable[[], None] | None
) -> tuple[files.Build, tuple[int, int]]:
    if denial := why_no_executable_memory():  # A process may give up that right at any time.
        raise NotCompilableError(denial)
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
        self._program: Program | None = None
        self._state: Any = None
        self._raised: list[BaseException] = []

    def load(self, *arguments: object) -> None:
        """Show compiled code these arguments as they now are, or raise `NotCompilableError`.

        Containers that it holds already stay as they are, until `settle`.
        """
        if reason := why_no_compiler():
            raise NotCompilableError(reason)
        self.check_constants()
        root = shapes.as_record(arguments, self._generator)
        if self._native:
            try:
                return self._native.fill({0: root})
            except TypeMismatchError:
                self._native.write_back(containers=True, numbers=False)
                self._native = None
        for known in reversed(list(self._programs.values())):
            is_alike = isinstance(known, Program) and known.layout.records[0][1] == vars(root).keys()
            if (
                isinstance(known, Program)
                and is_alike
                and (known is self._program or not known.is_out_of_date())
            ):
                try:
                    return self._start(known, {0: root})
                except TypeMismatchError:
                    pass
        shape, records = shapes.describe(root)
        try:
            self._start(self._program_for(shape), dict(enumerate(records)))
        except TypeMismatchError as error:
            raise NotCompilableError(
                "two fields share state in a way that does not compile. Give each its own"
            ) from error

    def check_constants(self) -> None:
        """If a value that was compiled in has changed, `settle` and raise `NotCompilableError`."""
        if self._program and (name := self._program.what_has_changed()):
            self.settle()
            raise NotCompilableError(
                f"{name} has changed during the run, and compiled code takes globals and class attributes "
                "for constants. Keep it in a field declared with state()"
            )

    def replace(self, first: int, arrays: Sequence[object]) -> None:
        """From this position on, give other arrays of the same types as arguments."""
        self.check_constants()
        assert self._native
        for position, array in enumerate(arrays, first):
            self._native.put(0, str(position), array)

    def run(self) -> None:
        if status := self._entry(self._state):
            raise self.error(status)

    def addresses(self) -> tuple[int, int]:
        """After `load`, the code and its one argument, for other compiled code to call. See `error`."""
        assert self._program
        return self._program.entry, self._state.value

    def arrays_at_risk(self) -> list[Any]:
        """After `load`, all that `run` may change. The rest reaches Python only when it is written back."""
        assert self._native
        return self._native.writeable_arrays() if self._native.layout.writes_arrays else []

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
        if native and native.state[shapes.BAD_ACCESSES]:
            raise SystemError("checked mode has found an access outside the heap, which is a fault in vacdh")
        return native.write_back(containers=True) if native else 0

    def _program_for(self, shape: shapes.Shape) -> Program:
        key = self._function, shape, self._is_plain
        known = self._programs.get(shape) or _recent.get(key)
        if known is None or (isinstance(known, Program) and known.is_out_of_date()):
            try:
                known = Program(self._function, shape, self._is_plain, self._on_compile)
                if len(_recent) >= _MOST_RECENT:
                    _recent.clear()
                _recent[key] = known
            except NotCompilableError as refusal:
                known = str(refusal)
        self._programs[shape] = known
        if isinstance(known, str):
            raise NotCompilableError(known)
        return known

    def _start(self, program: Program, records: dict[int, object]) -> None:
        native = NativeState(program.layout)
        if program.release:
            weakref.finalize(native, program.release, native.state).atexit = False
        native.fill(records)
        if program.layout.questions:
            native.callback = _callback(program.layout, self._raised)
            native.state[shapes.CALLBACK] = ctypes.cast(native.callback, ctypes.c_void_p).value
        self._program, self._native, self._entry = program, native, self._prototype(program.entry)
        self._state = ctypes.c_void_p(ctypes.addressof(native.state))

    def error(self, status: int) -> BaseException:
        """What a call means by returning this instead of 0."""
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
            where = native.layout.places[place - 1] if place else None
            return NeedsPythonError(errors.line_of(where, str(error)) if where else str(error))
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
                call = f"{function.__name__}({', '.join(map(repr, given))})"
                raise NeedsPythonError(
                    f"{call} is too large, or complex. Keep it real and below 2**63"
                ) from None
            words_at(address, len(words))[:] = words
        except BaseException as error:
            raised[:] = [error.with_traceback(None)]
            known = errors.RAISED_IN_PYTHON
            return 1 + known.index(type(error)) if type(error) in known else 1 | errors.UNCATCHABLE
        return 0

    return _Callback(answer)
