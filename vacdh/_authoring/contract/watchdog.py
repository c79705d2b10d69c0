"""Runs a policy in a thread of its own, and stops it if a hook does not return."""

import ast
import contextvars
import ctypes
import linecache
import re
import sys
import threading
import time
from collections.abc import Callable
from concurrent import futures
from types import CodeType, FrameType, FunctionType
from typing import TypeVar

import attrs

from vacdh_core import Policy, PolicyError
from vacdh_core._driver import classes_of
from vacdh_jit import Program, Runner, is_library, stop_waiting_for_lender

PATIENCE = 2.0
"""The seconds of processor time after which a call of a hook counts as endless. Most take microseconds."""

_HOOKS = "on_request", "admit", "victim", "on_evict", "confirm", "on_insert", "on_forget"
_SLOW_HOOKS = "__init__", "start", "maintain", "report"  # These may train a model.
_SLOW_FACTOR = 10
_WAITING_FACTOR = 15  # A hook that sleeps or waits takes no processor time, so the wall clock counts too.
_POLL_SECONDS = 0.01
_NOT_THE_POLICY = re.compile(r"<frozen importlib|\b(bdb|pydevd\w*)\.py")

_T = TypeVar("_T")


class EndlessLoopError(PolicyError):
    """Names the hook and the line."""


class UnstoppableError(EndlessLoopError):
    """The thread runs on until the process ends, so the case is not tried again."""


class _Stop(BaseException):
    """Raised inside the policy, whose ``except Exception`` must not catch it."""


@attrs.define
class _Call:
    """A call of a hook or of compiled code, and the places in it at which the thread has been found."""

    name: str | None
    lines: dict[FrameType, set[int]]
    """For each frame that has been there at every look, outermost first."""
    processor_start: float = attrs.Factory(time.process_time)
    wall_start: float = attrs.Factory(time.monotonic)

    def note(self, stack: list[FrameType]) -> None:
        self.lines = {
            frame: {*seen, frame.f_lineno or 0} for frame, seen in self.lines.items() if frame in stack
        }

    def has_taken(self, seconds: float) -> bool:
        return (
            time.process_time() - self.processor_start > seconds
            or time.monotonic() - self.wall_start > seconds * _WAITING_FACTOR
        )


def watched(work: Callable[[], _T], policy: Policy, patience: float | None = None) -> _T:
    """Do work that runs the policy. Raise `EndlessLoopError` if one call takes over `patience` seconds."""
    outcome: futures.Future[_T] = futures.Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    methods = {name: getattr(type(policy), name) for name in _HOOKS + _SLOW_HOOKS}
    hooks = {method.__code__: name for name, method in methods.items() if hasattr(method, "__code__")}
    thread = threading.Thread(target=contextvars.copy_context().run, args=[run], daemon=True)
    thread.start()
    try:
        call = _first_endless_call(thread, hooks, patience or PATIENCE)
    finally:
        _stop(thread)
    if call is None:
        return outcome.result()
    if thread.is_alive():
        stop_waiting_for_lender()
    error = UnstoppableError if thread.is_alive() else EndlessLoopError
    raise error(_about_python(call) if call.name else _about_compiled(policy))


def _first_endless_call(
    thread: threading.Thread, hooks: dict[CodeType, str], patience: float
) -> _Call | None:
    call = None
    while True:
        thread.join(_POLL_SECONDS)
        if not thread.is_alive():
            return None
        stack = _stack_of(thread)
        is_in_hook = any(frame.f_code in hooks for frame in stack)  # Compiled code may have called it.
        while stack and not (stack[0].f_code in hooks if is_in_hook else _is_compiled(stack[0])):
            del stack[0]
        if not stack or any(map(_is_no_fault, stack)):
            call = None
            continue
        if call is None or stack[0] not in call.lines:
            call = _Call(hooks.get(stack[0].f_code), {frame: set() for frame in stack})
        call.note(stack)
        if call.has_taken(patience * (_SLOW_FACTOR if call.name in _SLOW_HOOKS else 1)):
            return call


def _stack_of(thread: threading.Thread) -> list[FrameType]:
    stack, frame = [], sys._current_frames().get(thread.ident or 0)
    while frame:
        stack.append(frame)
        frame = frame.f_back
    return stack[::-1]


def _is_compiled(frame: FrameType) -> bool:
    return frame.f_code is Runner.run.__code__


def _is_no_fault(frame: FrameType) -> bool:
    """Compiling, importing and stopping in a debugger all take their time."""
    return frame.f_code is Program.__init__.__code__ or bool(_NOT_THE_POLICY.search(frame.f_code.co_filename))


def _stop(thread: threading.Thread) -> None:
    """A thread that cannot be stopped, in a long sleep or in compiled code, ends with the process."""
    for _ in range(20):
        if thread.is_alive():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread.ident or 0), ctypes.py_object(_Stop)
            )
            thread.join(5 * _POLL_SECONDS)


def _about_python(call: _Call) -> str:
    own = [frame for frame in call.lines if not is_library(frame.f_code.co_filename)]
    frame = (own or [*call.lines])[-1]
    file, lines = frame.f_code.co_filename, call.lines[frame]
    if loops := _around(file, lines, ast.While):
        return f"{call.name} never returns: it has an endless loop at {_place(file, loops[-1].lineno)}."
    line = min([*lines, *(loop.lineno for loop in _around(file, lines, ast.For)[-1:])])
    return f"{call.name} is endless, or far too slow: it was stopped at {_place(file, line)}."


def _about_compiled(policy: Policy) -> str:
    """Machine code does not tell its line, so this names the loops that could be the one."""
    loops = [
        f"\nIt may be the loop in {method.__name__}, at {_place(method.__code__.co_filename, loop.lineno)}."
        for method in methods_of(policy)
        if not is_library(method.__code__.co_filename)
        for loop in _statements(method.__code__.co_filename, ast.While)
        if loop.lineno in (line for _, _, line in method.__code__.co_lines())
    ]
    return f"Compiled, a hook never returns. Run it with --no-compile to find the line.{''.join(loops)}"


def methods_of(policy: Policy) -> list[FunctionType]:
    members = (member for cls in classes_of(type(policy)) for member in vars(cls).values())
    return [member for member in members if isinstance(member, FunctionType)]


_Node = TypeVar("_Node", bound=ast.stmt)


def _statements(file: str, kind: type[_Node]) -> list[_Node]:
    linecache.checkcache(file)
    try:
        nodes = ast.walk(ast.parse("".join(linecache.getlines(file))))
    except SyntaxError:  # As in a notebook's cell with magic commands.
        return []
    return [node for node in nodes if isinstance(node, kind)]


def _around(file: str, lines: set[int], kind: type[_Node]) -> list[_Node]:
    """The statements of this kind that span all of the lines, outermost first."""
    first, last = min(lines), max(lines)
    return [
        each for each in _statements(file, kind) if each.lineno <= first <= last <= (each.end_lineno or 0)
    ]


def _place(file: str, line: int) -> str:
    source = linecache.getline(file, line).strip()
    return f"{file}, line {line}" + (f" ({source})" if source else "")
