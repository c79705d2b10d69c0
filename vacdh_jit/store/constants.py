"""Notices when a global, a class attribute or the like changes after it has been compiled in."""

import dis
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any, NamedTuple


class Constant(NamedTuple):
    name: str
    read: Callable[[], Any]
    value: Any
    user: CodeType | None
    """For a global, the code that mentions its name. That may yet be the name of an attribute."""


def first_changed(constants: list[Constant]) -> str | None:
    for name, read, value, user in constants:
        now = read()
        if now is not value and _key(now) != _key(value) and (not user or name in _globals_in(user)):
            return name
    return None


def _key(value: Any) -> object:
    """Unlike ``==``, this tells 1 from 1.0, and NaN is the same as NaN."""
    if type(value) is tuple:
        return tuple(map(_key, value))
    if type(value) in (int, str, bytes):
        return type(value), value
    return repr(value) if isinstance(value, float) else id(value)


def _globals_in(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _globals_in(inner)
