"""Turns one type of number into another. An integer is always held in 64 bits, and a float as a double."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from vacdh_jit.codegen.builder import UNCHANGING, Builder
from vacdh_jit.codegen.values import Value, integer, literal, name_of, tuple_of
from vacdh_jit.frontend import shapes, types
from vacdh_jit.frontend.types import BOOL, FLOAT, INT, LONG, Number, Type
from vacdh_jit.runtime import arithmetic

UINT64 = types.number_of(np.uint64)
_ONLY_ITS_ARGUMENTS = "nounwind memory(argmem: readwrite, inaccessiblemem: readwrite)"


def ask_python(b: Builder, function: Callable[..., Any], result: Type, *arguments: Value) -> Value:
    """Have Python work out a rare case, so that the answer or the error is exactly Python's."""
    given = tuple_of(arguments)
    number = b.unit.number("questions", (function, given.type, result))
    room = b.variable("question", max(len(types.words(given.type)), len(types.words(result))))
    b.store(given, room)
    callback = b.let(f"load ptr, ptr {b.state(shapes.CALLBACK)}{UNCHANGING}")
    b.fail_unless_zero(b.let(f"call i64 {callback}(i64 {number}, ptr {room}) {_ONLY_ITS_ARGUMENTS}"))
    return b.load(result, room)


def wide(b: Builder, value: Value) -> str:
    """An integer as an operand of 128 bits."""
    if value.known is not None:
        return str(int(value.known))
    if value.type != LONG:
        return b.let(f"{'zext' if value.type == UINT64 else 'sext'} i64 {value.word} to i128")
    low, high = (b.let(f"zext i64 {word} to i128") for word in value.data)
    return b.let(f"or i128 {low}, {b.let(f'shl i128 {high}, 64')}")


def from_wide(b: Builder, operand: str) -> Value:
    halves = operand, b.let(f"ashr i128 {operand}, 64")
    return Value(LONG, tuple(b.let(f"trunc i128 {half} to i64") for half in halves))


def narrowed(b: Builder, word: str, typ: Number) -> Value:
    """Cut a word down to the type's range."""
    if typ.family == "b":
        return Value(typ, b.flag(b.let(f"icmp ne i64 {word}, 0")).data)
    if typ.bits == 32 and typ.family == "f":
        word = b.let(f"fpext float {b.let(f'fptrunc double {word} to float')} to double")
    elif typ.bits < 64:
        short = b.let(f"trunc i64 {word} to i{typ.bits}")
        word = b.let(f"{'sext' if typ.family == 'i' else 'zext'} i{typ.bits} {short} to i64")
    return Value(typ, (word,))


def convert(b: Builder, value: Value, typ: Number) -> Value:
    """As a cast in C: integers wrap round."""
    given = value.type
    if given == typ:
        return value
    if value.known is not None and typ in (BOOL, FLOAT):
        return literal(typ.cls(value.known), typ)
    if typ.family == "b" and given.family != "b":
        if given.family == "f":
            return Value(typ, b.flag(b.let(f"fcmp une double {value.word}, 0.0")).data)
        return narrowed(
            b, b.let(f"or i64 {value.data[0]}, {value.data[-1]}") if given == LONG else value.word, typ
        )
    if typ.family == "f":
        return narrowed(b, value.word if given.family == "f" else _as_double(b, value, typ), typ)
    if given.family == "f":
        value = whole(b, value, LONG if typ.family == "u" and typ.bits == 64 else INT)
    if typ == LONG:
        return from_wide(b, wide(b, value))
    if value.known is not None and not outside_is_possible(value, typ):
        return literal(typ.cls(value.known), typ)
    return narrowed(b, value.word, typ) if outside_is_possible(value, typ) else Value(typ, (value.word,))


def _as_double(b: Builder, value: Value, typ: Number) -> str:
    if value.type == LONG:
        return b.choose(
            is_outside(b, value, INT),
            lambda: b.call(arithmetic.float_of_long, value),
            lambda: Value(FLOAT, (b.let(f"sitofp i64 {value.word} to double"),)),
        ).word
    verb = "uitofp" if value.type == UINT64 else "sitofp"
    if typ.bits == 32 and value.type.is_numpy:
        return b.let(f"fpext float {b.let(f'{verb} i64 {value.word} to float')} to double")
    return b.let(f"{verb} i64 {value.word} to double")


def whole(b: Builder, value: Value, typ: Number = INT) -> Value:
    """``int`` of a float."""
    size = b.call_intrinsic("double", "llvm.fabs.f64", f"double {value.word}")
    return b.choose(
        b.let(f"fcmp uge double {size}, {literal(2.0**63, FLOAT).word}"),
        lambda: ask_python(b, int, typ, Value(FLOAT, value.data)),
        lambda: b.widen(integer(b.let(f"fptosi double {value.word} to i64")), typ),
        is_rare=True,
    )


def as_int(b: Builder, value: Value) -> Value:
    if value.type.family == "f":
        is_known = value.known is not None and abs(value.known) < 2**63
        return integer(int(value.known)) if is_known else whole(b, value)
    return convert(b, value, LONG if value.type in (LONG, UINT64) else INT)


def outside_is_possible(value: Value, typ: Number) -> bool:
    low, high = value.type.limits if value.known is None else (int(value.known),) * 2
    return bool(low < typ.limits[0] or high > typ.limits[1])


def is_outside(b: Builder, value: Value, typ: Number) -> str:
    """The condition that an integer lies outside the type's range."""
    if value.type.bits < 64 or (value.type.bits == 64 and value.type.family == "i"):
        if typ == UINT64:
            return b.let(f"icmp slt i64 {value.word}, 0")
        return b.let(f"icmp ne i64 {narrowed(b, value.word, typ).word}, {value.word}")
    return b.let(f"icmp ne i128 {wide(b, value)}, {wide(b, narrowed(b, value.word, typ))}")


def checked(b: Builder, value: Value, typ: Number, error: type[Exception], message: str) -> Value:
    if outside_is_possible(value, typ):
        b.throw_if(is_outside(b, value, typ), error, message)
    return convert(b, value, typ) if value.known is not None else Value(typ, (value.word,))


def too_large(bits: int) -> str:
    return f"a whole number outgrew {bits} bits. Compute with floats, or mask the result with &"


def fitted(b: Builder, value: Value, typ: Number) -> Value:
    """The same whole number in a narrower type. If it does not fit, only Python can go on."""
    if outside_is_possible(value, typ):
        b.give_up_if(is_outside(b, value, typ), too_large(typ.bits))
    return convert(b, value, typ)


def as_numpy(b: Builder, value: Value, typ: Number, is_stored: bool = False) -> Value:
    """Convert as NumPy does, which checks the range of Python's numbers, and of all stored as signed."""
    if typ.family in "bf":
        return convert(b, value, typ)
    is_checked = (typ.family == "i" and is_stored) or not (value.type.is_numpy or b.is_plain)
    if value.type.family == "f":
        value = whole(b, value, LONG if typ == UINT64 else INT)
        if not is_checked and outside_is_possible(value, typ):
            b.give_up_if(
                is_outside(b, value, typ),
                f"a float does not fit in {typ.cls.__name__}. Limit it with min() and max()",
            )
    if is_checked and not (b.is_plain and value.type == UINT64 and typ.bits == 64):
        return checked(b, value, typ, OverflowError, f"a number is out of bounds for {typ.cls.__name__}")
    return convert(b, value, typ)


def index(b: Builder, value: Value) -> str:
    """A whole number as a word."""

    def one(number: Value) -> Value:
        typ = number.type
        if isinstance(typ, types.Constant) and isinstance(typ.value, int):
            return integer(int(typ.value))
        if not isinstance(typ, Number) or typ.family == "f" or typ.cls is np.bool_:
            b.refuse(f"a whole number is needed here, not {name_of(typ)}. Use int()", operator.index, number)
        return integer(fitted(b, number, INT).word)

    return b.each_case(one, value).word


def plain(b: Builder, value: Value, keeps_uint64: bool = True) -> Value:
    """NumPy's numbers as Python's."""
    typ = value.type
    if isinstance(typ, types.Union) and any(getattr(each, "is_numpy", False) for each in typ.members):
        return b.each_case(lambda one: plain(b, one, keeps_uint64), value)
    if not (isinstance(typ, Number) and typ.is_numpy) or (typ == UINT64 and keeps_uint64):
        return value
    if typ == UINT64:
        return convert(b, value, LONG)
    known = None if value.known is None else value.known.item()
    return Value({"f": FLOAT, "b": BOOL}.get(typ.family, INT), value.data, known)
