"""Calls a plain function as machine code."""

import ctypes
import random
import threading
import time
import weakref
from collections.abc import Callable, Sequence
from types import FunctionType
from typing import Any

from vacdh_jit import errors, kinds, shapes, sources, store
from vacdh_jit.errors import NotCompilableError, UnfollowedError
from vacdh_jit.twin import MisfitError, Twin, words_at

_SIGNATURE = ctypes.c_int64, ctypes.c_void_p
_Callback = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_int64, ctypes.c_void_p)
_lock = threading.RLock()
_loaded: dict[str, tuple[store.Build, tuple[int, int]]] = {}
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
        start, reach = time.perf_counter(), sources.Reach(function, shape)
        fingerprint = f"{reach.fingerprint} {is_plain}"
        try:
            if fingerprint not in _loaded:
                with _lock:
                    if fingerprint not in _loaded:
                        _loaded[fingerprint] = _obtain(fingerprint, reach, is_plain, on_compile)
        finally:
            _this_thread.seconds = seconds_compiling() + time.perf_counter() - start
        build, (self.entry, release) = _loaded[fingerprint]
        if build.refusal:
            raise NotCompilableError(build.refusal)
        self.layout: shapes.Layout = reach.loads(build.layout)
        self.release = release and ctypes.CFUNCTYPE(*_SIGNATURE)(release)


def _obtain(
    fingerprint: str, reach: sources.Reach, is_plain: bool, on_compile: Callable[[], None] | None
) -> tuple[store.Build, tuple[int, int]]:
    from vacdh_jit import machine

    build = store.load(fingerprint)
    if build is None:
        if on_compile:
            on_compile()
        from vacdh_jit.compiler.unit import compile_function

        build = compile_function(reach, is_plain)
        store.save(fingerprint, build)
    return build, (0, 0) if build.refusal else machine.load(build.code, build.outside)


class Runner:
    """Runs a function again and again on arguments that last, compiling whenever their kinds change.

    Other threads run during a call, unless `brief` says that calls are too short to be worth the switch.
    `generator` stands in for the module ``random``.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        on_compile: Callable[[], None] | None = None,
        *,
        brief: bool = False,
        generator: random.Random = sources.SHARED_GENERATOR,
        is_plain: bool = False,
        programs: dict[shapes.Shape, Program | str] | None = None,
    ) -> None:
        assert isinstance(function, FunctionType)
        self._function, self._on_compile, self._generator = function, on_compile, generator
        self._is_plain, self._programs = is_plain, {} if programs is None else programs
        self._prototype = (ctypes.PYFUNCTYPE if brief else ctypes.CFUNCTYPE)(*_SIGNATURE)
        self._twin: Twin | None = None
        self._state: Any = None
        self._raised: list[BaseException] = []

    def load(self, *arguments: object) -> None:
        """Show compiled code these arguments as they now are, or raise `NotCompilableError`.

        Containers that it holds already stay as they are, until `settle`.
        """
        root = shapes.as_record(arguments, self._generator)
        if self._twin:
            try:
                return self._twin.fill({0: root})
            except MisfitError:
                self._twin.write_back(containers=True, numbers=False)
                self._twin = None
        for known in reversed(list(self._programs.values())):
            if isinstance(known, Program) and known.layout.records[0][1] == vars(root).keys():
                try:
                    return self._start(known, {0: root})
                except MisfitError:
                    pass
        shape, records = shapes.describe(root)
        try:
            self._start(self._program_for(shape), dict(enumerate(records)))
        except MisfitError as error:
            raise NotCompilableError("the state is too intricate to be compiled") from error

    def replace(self, first: int, arrays: Sequence[object]) -> None:
        """From this position on, give other arrays of the same kinds as arguments."""
        assert self._twin
        for position, array in enumerate(arrays, first):
            self._twin.put(0, str(position), array)

    def run(self) -> None:
        if status := self._entry(self._state):
            raise self._error(status)

    def result(self) -> Any:
        """What the latest call returned."""
        assert self._twin
        return self._twin.read(self._twin.layout.result)

    def write_back(self) -> None:
        """Show Python the fields that hold no container. This is quick."""
        if self._twin:
            self._twin.write_back(containers=False)

    def settle(self) -> int:
        """Show Python everything, and return how many items that took. `load` must precede the next call."""
        twin, self._twin, self._state = self._twin, None, None
        return twin.write_back(containers=True) if twin else 0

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
        twin = Twin(program.layout)
        if program.release:
            weakref.finalize(twin, program.release, twin.state).atexit = False
        twin.fill(records)
        if program.layout.questions:
            twin.callback = _callback(program.layout, self._raised)
            twin.state[shapes.CALLBACK] = ctypes.cast(twin.callback, ctypes.c_void_p).value
        self._twin, self._entry = twin, self._prototype(program.entry)
        self._state = ctypes.c_void_p(ctypes.addressof(twin.state))

    def _error(self, status: int) -> BaseException:
        twin = self._twin
        assert twin
        number, place = status % errors.UNCATCHABLE, status >> errors.ERROR_BITS
        from_python = len(errors.RAISED_IN_PYTHON)
        error = (
            self._raised[0]
            if number <= from_python
            else twin.read(twin.layout.errors[number - from_python - 1])
        )
        if place:
            error.add_note("{}, line {}".format(*twin.layout.places[place - 1]))
        return error


def _callback(layout: shapes.Layout, raised: list[BaseException]) -> Any:
    """Lets compiled code put a question about numbers to Python, where only Python's own answer will do."""
    translator = Twin(layout)

    def answer(number: int, address: int) -> int:
        try:
            function, arguments, result = layout.questions[number]
            given = translator.unpack(iter(words_at(address, len(kinds.words(arguments)))), arguments)
            try:
                words = translator.pack(function(*given), result)
            except MisfitError:
                raise UnfollowedError(f"{function.__name__}({', '.join(map(repr, given))})") from None
            words_at(address, len(words))[:] = words
        except BaseException as error:
            raised[:] = [error.with_traceback(None)]
            known = errors.RAISED_IN_PYTHON
            return 1 + known.index(type(error)) if type(error) in known else 1 | errors.UNCATCHABLE
        return 0

    return _Callback(answer)
