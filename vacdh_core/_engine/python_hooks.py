"""Lets the compiled engine drive a policy that runs in Python, so that only the author's own code is slow."""

import ctypes
from typing import Any, NoReturn, Self

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh_core._engine.engine import Engine, checked_answer
from vacdh_core._policy import Policy
from vacdh_core._state import CacheState, Request
from vacdh_jit import address_in_python, call_c

_HOOKS = "on_request", "admit", "victim", "on_evict", "confirm", "on_insert"
_FIELDS = (
    *("obj", "outcome", "index", "time_ns", "size", "fetch_latency_ns"),
    *("now_ns", "requests", "used", "count"),
)
_C_API = (
    *("PyLong_FromLongLong", "PyLong_AsLongLong", "PyObject_IsTrue", "PyObject_GenericSetAttr"),
    *("PyObject_Vectorcall", "Py_DecRef", "PyErr_Occurred", "PyErr_Clear"),
)
# The places in the table of addresses: the three above, and then some objects.
_ON_REQUEST, _ADMIT, _VICTIM, _ON_EVICT, _CONFIRM, _ON_INSERT = range(6)
_OBJ, _OUTCOME, _INDEX, _TIME_NS, _SIZE, _FETCH_LATENCY_NS, _NOW_NS, _REQUESTS, _USED, _COUNT = range(6, 16)
_NEW_INT, _AS_INT, _IS_TRUE, _SET_FIELD, _CALL, _RELEASE, _ERROR, _CLEAR_ERROR = range(16, 24)
_CACHE, _LEDGER, _REQUEST, _NONE, _REFUSE_VICTIM = range(24, 29)


class NoNumberError(Exception):
    """What the policy returned as its victim is not a whole number."""


def _refuse_victim(_: CacheState, victim: object) -> NoReturn:
    raise NoNumberError(victim)


def _hook_of(policy: Policy, name: str) -> Any:
    if hasattr(policy, "__dict__"):  # It could replace one of its own hooks as it runs.
        return lambda cache, argument: getattr(policy, name)(cache, argument)
    return getattr(policy, name)


@attrs.define
class PythonHooks(Policy):
    """Stands in for the policy in compiled code, which must hold the interpreter's lock.

    Compiled code has its own copy of the engine's numbers, so each hook first writes those that a policy can
    see into Python's records. If a hook raises, Python's exception stays set, and the caller receives it.
    """

    _addresses: NDArray[np.int64]
    _arguments: NDArray[np.int64]
    _arguments_address: int
    _kept_alive: object

    @classmethod
    def of(cls, engine: Engine) -> Self:
        policy = engine.policy
        hooks = [_hook_of(policy, name) for name in _HOOKS]
        # A hook that the policy leaves as it is has the address 0, and is not called.
        addresses = [
            0 if getattr(hook, "__func__", None) is getattr(Policy, name) else id(hook)
            for name, hook in zip(_HOOKS, hooks, strict=True)
        ]
        objects: list[Any] = [engine.cache, engine.ledger, engine.request, None, _refuse_victim]
        addresses += [*map(id, _FIELDS), *map(address_in_python, _C_API), *map(id, objects)]
        arguments = np.array([id(engine.cache), 0], np.int64)
        kept_alive = ctypes.py_object((hooks, objects))  # The compiler does not look inside this.
        return cls(np.array(addresses, np.int64), arguments, arguments.ctypes.data, kept_alive)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if self._at(_ON_REQUEST):
            self._show(_REQUEST, _OBJ, request.obj)
            self._show(_REQUEST, _OUTCOME, request.outcome)
            self._show(_REQUEST, _INDEX, request.index)
            self._show(_REQUEST, _TIME_NS, request.time_ns)
            self._show(_REQUEST, _SIZE, request.size)
            self._show(_REQUEST, _FETCH_LATENCY_NS, request.fetch_latency_ns)
            self._show_clock(cache)
            self._release(self._call(_ON_REQUEST, self._at(_REQUEST)))

    def admit(self, cache: CacheState, obj: int) -> bool:
        return self._ask(_ADMIT, cache, obj)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        answer = self._call_about(_VICTIM, cache, newcomer)
        victim = call_c(self._at(_AS_INT), answer)
        if victim == -1 and call_c(self._at(_ERROR)):
            call_c(self._at(_CLEAR_ERROR))
            self._call(_REFUSE_VICTIM, answer)
        self._release(answer)
        return victim

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self._tell(_ON_EVICT, cache, obj)

    def confirm(self, cache: CacheState, obj: int) -> bool:
        return self._ask(_CONFIRM, cache, obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self._tell(_ON_INSERT, cache, obj)

    def _tell(self, hook: int, cache: CacheState, obj: int) -> None:
        """These hooks follow every change of the cache's contents."""
        self._show(_LEDGER, _USED, cache.used)
        self._show(_LEDGER, _COUNT, cache.count)
        if self._at(hook):
            self._release(self._call_about(hook, cache, obj))

    def _ask(self, hook: int, cache: CacheState, obj: int) -> bool:
        if not self._at(hook):
            return True
        answer = self._call_about(hook, cache, obj)
        truth = call_c(self._at(_IS_TRUE), answer) & 0xFF  # It is 0, 1 or -1, in less than a word.
        _raise_unless(truth <= 1)
        self._release(answer)
        return checked_answer(None if answer == self._at(_NONE) else truth == 1)

    def _call_about(self, hook: int, cache: CacheState, obj: int) -> int:
        self._show_clock(cache)
        number = self._new_int(obj)
        answer = self._call(hook, number)
        self._release(number)
        return answer

    def _call(self, function: int, argument: int) -> int:
        self._arguments[1] = argument
        answer = call_c(self._at(_CALL), self._at(function), self._arguments_address, 2, 0)
        _raise_unless(answer != 0)
        return answer

    def _show_clock(self, cache: CacheState) -> None:
        self._show(_LEDGER, _NOW_NS, cache.now_ns)
        self._show(_LEDGER, _REQUESTS, cache.requests)

    def _show(self, record: int, field: int, value: int) -> None:
        number = self._new_int(value)
        call_c(self._at(_SET_FIELD), self._at(record), self._at(field), number)
        self._release(number)

    def _new_int(self, value: int) -> int:
        number = call_c(self._at(_NEW_INT), value)
        _raise_unless(number != 0)
        return number

    def _release(self, reference: int) -> None:
        call_c(self._at(_RELEASE), reference)

    def _at(self, place: int) -> int:
        return int(self._addresses[place])


def _raise_unless(has_succeeded: bool) -> None:
    if not has_succeeded:
        raise RuntimeError("Python has set an exception, which takes the place of this one")
