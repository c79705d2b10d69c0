"""What the compiler has in hand in place of Python's values."""

import itertools
import struct
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from vacdh_jit import errors, kinds
from vacdh_jit.kinds import BOOL, INT, LONG, Constant, Kind, Number, Tuple

_DEBUGGING = "That is fine for debugging; remove it to run compiled"
_INSTEAD_OF = {
    **dict.fromkeys(["Logger", "RootLogger", "TextIOWrapper"], _DEBUGGING),
    **dict.fromkeys(["Generator", "RandomState"], "Use cache.random, or the module random"),
    **dict.fromkeys(["bytearray", "array"], "Use a list, or an array such as np.zeros(n, np.uint8)"),
    **dict.fromkeys(["SortedList", "SortedDict", "PriorityQueue"], "Use a list with heapq or bisect"),
    "ndarray": "Use an array of bools, integers, float32 or float64",
    "unset field": "Give it a value in state() or in start()",
    "whole number above 127 bits": "Use a smaller number, or a list of them",
}


class Obstacle(Exception):  # noqa: N818
    """Says what does not compile, and what to write instead."""


class DeadEnd(Exception):  # noqa: N818
    """The code being written is never reached, since what came before it always raises."""


class Bound:
    """The `Tuple.cls` of a function and its first argument."""


class Caught:
    """The `Tuple.cls` of the status that an ``except`` clause has in hand."""


class Value(NamedTuple):
    """`data` holds a tuple's items, or else the operands of the words."""

    kind: Any
    data: Any = ()
    known: Any = None
    """The number, if it is a constant."""

    @property
    def word(self) -> str:
        return self.data[0]  # type: ignore[no-any-return]


NONE, UNSET = Value(kinds.NONE), Value(kinds.Opaque("unset variable"))


def fixed(value: object) -> Value:
    return Value(Constant(value))


def literal(number: Any, kind: Number) -> Value:
    if kind.family == "f":
        return Value(kind, (f"0x{struct.pack('>d', number).hex()}",), number)
    halves = (int(number), int(number) >> 64) if kind == LONG else (int(number),)
    return Value(kind, tuple(str((half + 2**63) % 2**64 - 2**63) for half in halves), number)


def integer(word: str | int) -> Value:
    return literal(word, INT) if isinstance(word, int) else Value(INT, (word,))


def boolean(answer: object) -> Value:
    return literal(bool(answer), BOOL)


def tuple_of(items: Iterable[Value], cls: type = tuple) -> Value:
    items = tuple(items)
    return Value(Tuple(tuple(item.kind for item in items), cls), items)


def flatten(value: Value) -> list[str]:
    if isinstance(value.kind, Tuple):
        return [word for item in value.data for word in flatten(item)]
    return list(value.data)


def rebuild(kind: Kind, words: Iterator[str]) -> Value:
    """The reverse of `flatten`."""
    if isinstance(kind, Tuple):
        return Value(kind, tuple(rebuild(item, words) for item in kind.items))
    return Value(kind, tuple(itertools.islice(words, len(kinds.words(kind)))))


def example(kind: Any) -> Any:
    """A Python value of this kind, on which to try what Python does. Raises LookupError if there is none."""
    if isinstance(kind, Number):
        return kind.cls(1)
    if isinstance(kind, Constant) and isinstance(kind.value, str | bytes | None):
        return kind.value
    if kinds.is_a(kind, tuple):
        return tuple(map(example, kind.items))
    if isinstance(kind, kinds.Container) and not kinds.is_instance(kind):
        return kind.cls()
    raise LookupError


def name_of(kind: Any) -> str:
    """What to call a value of this kind in a message."""
    match kind:
        case Constant(value=None):
            return "None"
        case Constant():
            return "text" if isinstance(kind.value, str) else getattr(kind.value, "__name__", "a constant")
        case Tuple() if kind.cls in (Bound, kinds.Closure, errors.Text, Caught):
            return {errors.Text: "text", Caught: "an exception"}.get(kind.cls, "a function")
        case Tuple() if kind.cls in (list, dict, frozenset):
            return f"a global {kind.cls.__name__}"
        case kinds.Union():
            return " or ".join(dict.fromkeys(map(name_of, kind.members)))
        case Number() | Tuple() | kinds.Container() | kinds.Opaque():
            name = kind.description if isinstance(kind, kinds.Opaque) else kind.cls.__name__
            return f"{'an' if name[0] in 'aeioAEIO' else 'a'} {name}"
    return {kinds.Array: "an array", kinds.Cells: "a column", kinds.Stream: "an iterator"}.get(
        type(kind), "an instance of a class"
    )


def unusable(kind: kinds.Opaque, global_name: str = "") -> Obstacle:
    if kind.description == "Keys":
        return Obstacle(f"key_of() needs Python. {_DEBUGGING}")
    usual = (
        "Keep it in a field declared with state()"
        if global_name
        else "Use it in maintain(), which runs in Python"
    )
    advice = _INSTEAD_OF.get(kind.description, usual)
    return Obstacle(
        f"compiled code cannot use {f'{global_name}, ' * bool(global_name)}{name_of(kind)}. {advice}"
    )


def check_storable(kind: Kind, where: str) -> None:
    """Whatever outlasts a call must be something that can be handed back to Python."""
    for part in kinds.parts(kind):
        is_data = isinstance(part, Number | kinds.Union | kinds.Record | kinds.Container | Constant)
        if not (is_data or kinds.is_tuple(part) or part == kinds.UNKNOWN):
            raise Obstacle(f"{name_of(part)} cannot be {where}. Use numbers, tuples and containers of them")
