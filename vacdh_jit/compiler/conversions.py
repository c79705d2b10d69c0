"""Turns one kind of number into another. An integer is always held in 64 bits, and a float as a double."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from vacdh_jit import kinds, shapes
from vacdh_jit.compiler.builder import UNCHANGING, Builder
from vacdh_jit.compiler.values import Value, integer, literal, name_of, tuple_of
from vacdh_jit.kinds import BOOL, FLOAT, INT, LONG, Kind, Number

UINT64 = kinds.number_of(np.uint64)
_ONLY_ITS_ARGUMENTS = "nounwind memory(argmem: readwrite, inaccessiblemem: readwrite)"


def ask_python(b: Builder, function: Callable[..., Any], result: Kind, *arguments: Value) -> Value:
    """Have Python work out a rare case, which gives its very answer or its very error."""
    given = tuple_of(arguments)
    number = b.unit.number("questions", (function, given.kind, result))
    room = b.variable("question", max(len(kinds.words(given.kind)), len(kinds.words(result))))
    b.store(given, room)
    callback = b.let(f"load ptr, ptr {b.state(shapes.CALLBACK)}{UNCHANGING}")
    b.fail_unless_zero(b.let(f"call i64 {callback}(i64 {number}, ptr {room}) {_ONLY_ITS_ARGUMENTS}"))
    return b.load(result, room)


def wide(b: Builder, value: Value) -> str:
    """An integer as an operand of 128 bits."""
    if value.known is not None:
        return str(int(value.known))
    if value.kind != LONG:
        return b.let(f"{'zext' if value.kind == UINT64 else 'sext'} i64 {value.word} to i128")
    low, high = (b.let(f"zext i64 {word} to i128") for word in value.data)
    return b.let(f"or i128 {low}, {b.let(f'shl i128 {high}, 64')}")


def from_wide(b: Builder, operand: str) -> Value:
    halves = operand, b.let(f"ashr i128 {operand}, 64")
    return Value(LONG, tuple(b.let(f"trunc i128 {half} to i64") for half in halves))


def narrowed(b: Builder, word: str, kind: Number) -> Value:
    """Cut a word down to the kind's range."""
    if kind.family == "b":
        return Value(kind, b.flag(b.let(f"icmp ne i64 {word}, 0")).data)
    if kind.bits == 32 and kind.family == "f":
        word = b.let(f"fpext float {b.let(f'fptrunc double {word} to float')} to double")
    elif kind.bits < 64:
        short = b.let(f"trunc i64 {word} to i{kind.bits}")
        word = b.let(f"{'sext' if kind.family == 'i' else 'zext'} i{kind.bits} {short} to i64")
    return Value(kind, (word,))


def convert(b: Builder, value: Value, kind: Number) -> Value:
    """As a cast in C: integers wrap round."""
    given = value.kind
    if given == kind:
        return value
    if value.known is not None and kind in (BOOL, FLOAT):
        return literal(kind.cls(value.known), kind)
    if kind.family == "b" and given.family != "b":
        if given.family == "f":
            return Value(kind, b.flag(b.let(f"fcmp une double {value.word}, 0.0")).data)
        return narrowed(
            b, b.let(f"or i64 {value.data[0]}, {value.data[-1]}") if given == LONG else value.word, kind
        )
    if kind.family == "f":
        return narrowed(b, value.word if given.family == "f" else _as_double(b, value, kind), kind)
    if given.family == "f":
        value = whole(b, value, LONG if kind.family == "u" and kind.bits == 64 else INT)
    if kind == LONG:
        return from_wide(b, wide(b, value))
    if value.known is not None and not outside_is_possible(value, kind):
        return literal(kind.cls(value.known), kind)
    return narrowed(b, value.word, kind) if outside_is_possible(value, kind) else Value(kind, (value.word,))


def _as_double(b: Builder, value: Value, kind: Number) -> str:
    if value.kind == LONG:
        return b.choose(
            b.let(f"icmp eq i64 {value.data[1]}, 0"),
            lambda: Value(FLOAT, (b.let(f"uitofp i64 {value.word} to double"),)),
            lambda: ask_python(b, float, FLOAT, value),
        ).word
    verb = "uitofp" if value.kind == UINT64 else "sitofp"
    if kind.bits == 32 and value.kind.is_numpy:
        return b.let(f"fpext float {b.let(f'{verb} i64 {value.word} to float')} to double")
    return b.let(f"{verb} i64 {value.word} to double")


def whole(b: Builder, value: Value, kind: Number = INT) -> Value:
    """``int`` of a float."""
    size = b.call_intrinsic("double", "llvm.fabs.f64", f"double {value.word}")
    return b.choose(
        b.let(f"fcmp uge double {size}, {literal(2.0**63, FLOAT).word}"),
        lambda: ask_python(b, int, kind, Value(FLOAT, value.data)),
        lambda: b.widen(integer(b.let(f"fptosi double {value.word} to i64")), kind),
        is_rare=True,
    )


def as_int(b: Builder, value: Value) -> Value:
    if value.kind.family == "f":
        is_known = value.known is not None and abs(value.known) < 2**63
        return integer(int(value.known)) if is_known else whole(b, value)
    return convert(b, value, LONG if value.kind == LONG or (value.kind == UINT64 and not b.is_plain) else INT)


def outside_is_possible(value: Value, kind: Number) -> bool:
    low, high = value.kind.limits if value.known is None else (int(value.known),) * 2
    return bool(low < kind.limits[0] or high > kind.limits[1])


def is_outside(b: Builder, value: Value, kind: Number) -> str:
    """The condition that an integer lies outside the kind's range."""
    if value.kind.bits < 64 or (value.kind.bits == 64 and value.kind.family == "i"):
        if kind == UINT64:
            return b.let(f"icmp slt i64 {value.word}, 0")
        return b.let(f"icmp ne i64 {narrowed(b, value.word, kind).word}, {value.word}")
    return b.let(f"icmp ne i128 {wide(b, value)}, {wide(b, narrowed(b, value.word, kind))}")


def checked(b: Builder, value: Value, kind: Number, error: type[Exception], message: str) -> Value:
    if outside_is_possible(value, kind):
        b.throw_if(is_outside(b, value, kind), error, message)
    return convert(b, value, kind) if value.known is not None else Value(kind, (value.word,))


def as_numpy(b: Builder, value: Value, kind: Number, is_stored: bool = False) -> Value:
    """Convert as NumPy does, which checks the range of Python's numbers, and of all stored as signed."""
    if kind.family in "bf":
        return convert(b, value, kind)
    is_checked = (kind.family == "i" and is_stored) or not (value.kind.is_numpy or b.is_plain)
    if value.kind.family == "f":
        value = whole(b, value, LONG if kind == UINT64 else INT)
        if not is_checked and outside_is_possible(value, kind):
            b.give_up_if(is_outside(b, value, kind), f"a cast of too large a float to {kind.cls.__name__}")
    if is_checked and not (b.is_plain and kind.bits == 64):
        return checked(b, value, kind, OverflowError, f"a number is out of bounds for {kind.cls.__name__}")
    return convert(b, value, kind)


def index(b: Builder, value: Value) -> str:
    """A whole number as a word. One that is too large becomes the largest word, which no array reaches."""

    def one(number: Value) -> Value:
        kind = number.kind
        if isinstance(kind, kinds.Constant) and isinstance(kind.value, int):
            return integer(int(kind.value))
        if not isinstance(kind, Number) or kind.family == "f" or kind.cls is np.bool_:
            b.refuse(f"a whole number is needed here, not {name_of(kind)}", operator.index, number)
        if not outside_is_possible(number, INT):
            return integer(number.word)
        return integer(
            b.let(f"select i1 {is_outside(b, number, INT)}, i64 {INT.limits[1]}, i64 {number.word}")
        )

    return b.each_case(one, value).word


def plain(b: Builder, value: Value, keeps_uint64: bool = True) -> Value:
    """NumPy's numbers as Python's."""
    kind = value.kind
    if isinstance(kind, kinds.Union) and any(getattr(each, "is_numpy", False) for each in kind.members):
        return b.each_case(lambda one: plain(b, one, keeps_uint64), value)
    if not (isinstance(kind, Number) and kind.is_numpy) or (kind == UINT64 and keeps_uint64):
        return value
    if kind == UINT64:
        return convert(b, value, LONG)
    known = None if value.known is None else value.known.item()
    return Value({"f": FLOAT, "b": BOOL}.get(kind.family, INT), value.data, known)
