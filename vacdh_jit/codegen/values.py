"""What the compiler has in hand in place of Python's values."""

import enum
import itertools
import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from vacdh_jit import errors
from vacdh_jit.frontend import types
from vacdh_jit.frontend.types import BOOL, INT, LONG, Constant, Number, Tuple, Type

_DEBUGGING = "That is fine for debugging; remove it to run compiled"
_INSTEAD_OF = {
    **dict.fromkeys(["Logger", "RootLogger", "TextIOWrapper"], _DEBUGGING),
    **dict.fromkeys(["Generator", "RandomState"], "Use cache.random, or the module random"),
    **dict.fromkeys(["bytearray", "array"], "Use a list, or an array such as np.zeros(n, np.uint8)"),
    **dict.fromkeys(["SortedList", "SortedDict", "PriorityQueue"], "Use a list with heapq or bisect"),
    "_lru_cache_wrapper": "Take the cache off, or keep the results in a dict declared with state()",
    **dict.fromkeys(["partial", "itemgetter", "attrgetter", "method"], "Use a plain function"),
    "ndarray": "Use an array of bools, integers, float32 or float64",
    "unset field": "Give it a value in state() or in start()",
    "whole number above 127 bits": "Use a smaller number, or a list of them",
}


class CompileError(Exception):
    """Says what does not compile, and what to write instead."""


class Unreachable(Exception):  # noqa: N818
    """The code being written is never reached, since what came before it always raises."""


class Bound:
    """The `Tuple.cls` of a function and its first argument."""


class Caught:
    """The `Tuple.cls` of the status that an ``except`` clause has in hand."""


class Value(NamedTuple):
    """`data` holds a tuple's items, or else the operands of the words."""

    type: Any
    data: Any = ()
    known: Any = None
    """The number, if it is a constant."""

    @property
    def word(self) -> str:
        return self.data[0]  # type: ignore[no-any-return]


NONE, UNSET = Value(types.NONE), Value(types.Opaque("unset variable"))


def fixed(value: object) -> Value:
    return Value(Constant(value))


def literal(number: Any, typ: Number) -> Value:
    if typ.family == "f":
        return Value(typ, (f"0x{struct.pack('>d', number).hex()}",), number)
    halves = (int(number), int(number) >> 64) if typ == LONG else (int(number),)
    return Value(typ, tuple(str((half + 2**63) % 2**64 - 2**63) for half in halves), number)


def integer(word: str | int) -> Value:
    return literal(word, INT) if isinstance(word, int) else Value(INT, (word,))


def boolean(answer: object) -> Value:
    return literal(bool(answer), BOOL)


def tuple_of(items: Iterable[Value], cls: type = tuple) -> Value:
    items = tuple(items)
    return Value(Tuple(tuple(item.type for item in items), cls), items)


def flatten(value: Value) -> list[str]:
    if isinstance(value.type, Tuple):
        return [word for item in value.data for word in flatten(item)]
    return list(value.data)


def rebuild(typ: Type, words: Iterator[str]) -> Value:
    """The reverse of `flatten`."""
    if isinstance(typ, Tuple):
        return Value(typ, tuple(rebuild(item, words) for item in typ.items))
    return Value(typ, tuple(itertools.islice(words, len(types.words(typ)))))


def example(typ: Any) -> Any:
    """A Python value of this type, on which to try what Python does. Raises LookupError if there is none."""
    if isinstance(typ, Number):
        return typ.cls(1)
    if isinstance(typ, Constant) and isinstance(typ.value, str | bytes | None):
        return typ.value
    if types.is_a(typ, tuple):
        return tuple(map(example, typ.items))
    if isinstance(typ, types.Container) and not types.is_instance(typ):
        return typ.cls()
    raise LookupError


def name_of(typ: Any) -> str:
    """What to call a value of this type in a message."""
    match typ:
        case Constant(value=None):
            return "None"
        case Constant(value=enum.Enum() as member):
            return f"a member of {type(member).__name__}"
        case Constant():
            return "text" if isinstance(typ.value, str) else getattr(typ.value, "__name__", "a constant")
        case Tuple() if typ.cls in (Bound, types.Closure, errors.Text, Caught):
            return {errors.Text: "text", Caught: "an exception"}.get(typ.cls, "a function")
        case Tuple() if typ.cls in (list, dict, frozenset):
            return f"a global {typ.cls.__name__}"
        case types.Union():
            return " or ".join(dict.fromkeys(map(name_of, typ.members)))
        case Number() | Tuple() | types.Container() | types.Opaque():
            name = typ.description if isinstance(typ, types.Opaque) else typ.cls.__name__
            return f"{'an' if name[0] in 'aeioAEIO' else 'a'} {name}"
    return {types.Array: "an array", types.Cells: "a column", types.Stream: "an iterator"}.get(
        type(typ), "an instance of a class"
    )


def unusable(typ: types.Opaque, global_name: str = "") -> CompileError:
    if typ.description == "Keys":
        return CompileError(f"key_of() needs Python. {_DEBUGGING}")
    usual = (
        "Keep it in a field declared with state()"
        if global_name
        else "Use it in maintain(), which runs in Python"
    )
    advice = _INSTEAD_OF.get(typ.description, usual)
    what = f"{global_name}, {name_of(typ)}" if global_name else name_of(typ)
    return CompileError(f"compiled code cannot use {what}. {advice}")


def check_storable(typ: Type, where: str) -> None:
    """Whatever outlasts a call must be something that can be handed back to Python."""
    for part in types.parts(typ):
        is_data = isinstance(part, Number | types.Union | types.Record | types.Container | Constant)
        if not (is_data or types.is_tuple(part) or part == types.UNKNOWN):
            raise CompileError(
                f"{name_of(part)} cannot be {where}. Use numbers, tuples and containers of them"
            )
