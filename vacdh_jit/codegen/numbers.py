"""Arithmetic on Python's numbers and on NumPy's, each by its own rules."""
# ruff: noqa: RET503 (it cannot see that Builder.refuse never returns)

import contextlib
import operator
from typing import Any

import numpy as np

from vacdh_jit.codegen.builder import Builder
from vacdh_jit.codegen.conversions import (
    UINT64,
    as_numpy,
    ask_python,
    convert,
    from_wide,
    narrowed,
    too_large,
    wide,
)
from vacdh_jit.codegen.values import CompileError, Value, boolean, example, integer, literal, name_of
from vacdh_jit.frontend import shapes, types
from vacdh_jit.frontend.types import BOOL, FLOAT, INT, LONG, Number
from vacdh_jit.runtime import arithmetic

UNARY: dict[str, Any] = {"-": operator.neg, "+": operator.pos, "~": operator.invert}
_NAMES = "add sub mul truediv floordiv mod pow lshift rshift and_ or_ xor matmul lt le eq ne ge gt"
_FUNCTIONS = [getattr(operator, name) for name in _NAMES.split()]
BINARY = dict(
    zip(["+", "-", "*", "/", "//", "%", "**", "<<", ">>", "&", "|", "^", "@"], _FUNCTIONS, strict=False)
)
COMPARISONS = dict(zip(["<", "<=", "==", "!=", ">=", ">"], _FUNCTIONS[len(BINARY) :], strict=True))
_INSTRUCTIONS = {"+": "add", "-": "sub", "*": "mul", "&": "and", "|": "or", "^": "xor", "/": "div"}
_EXACT = 2**53  # Every whole number up to here is a float.


def library(b: Builder, name: str, *arguments: Value) -> Value:
    """Call the C library, as Python does. LLVM must not rewrite the call and so change a last digit."""
    b.unit.declare("double", name, ["double"] * len(arguments), "nobuiltin nounwind willreturn memory(none)")
    return Value(FLOAT, (b.call_intrinsic("double", name, *(f"double {each.word}" for each in arguments)),))


def finite_or_ask(b: Builder, result: Value, function: Any, *arguments: Value) -> Value:
    """Where the C library gives infinity or NaN, Python may raise."""
    size = b.call_intrinsic("double", "llvm.fabs.f64", f"double {result.word}")
    is_odd = b.let(f"fcmp ueq double {size}, {literal(float('inf'), FLOAT).word}")
    return b.choose(is_odd, lambda: ask_python(b, function, FLOAT, *arguments), lambda: result, is_rare=True)


def _result_type(b: Builder, function: Any, *operands: Value) -> Number:
    with contextlib.suppress(TypeError), np.errstate(all="ignore"):
        if typ := types.number_of(type(function(*(example(each.type) for each in operands)))):
            return LONG if typ == INT and any(each.type == LONG for each in operands) else typ
    names = " and ".join(name_of(each.type) for each in operands)
    b.refuse(f"this does not compile for {names}. Use int() or float()", function, *operands)


def _folded(function: Any, *operands: Value) -> Value | None:
    if any(each.known is None or each.type.is_numpy for each in operands):
        return None
    if function in (operator.pow, operator.lshift) and abs(operands[1].known) > 1100:
        return None
    try:
        result = function(*(each.known for each in operands))
    except (ArithmeticError, ValueError, TypeError):
        return None
    if typ := shapes.number_type(result):
        return literal(result, typ)
    raise CompileError("this number is too large for compiled code, or complex. Use a float")


def unary(b: Builder, symbol: str, x: Value) -> Value:
    if x.type == BOOL:
        x = convert(b, x, INT)
    typ = _result_type(b, UNARY[symbol], x)
    if folded := _folded(UNARY[symbol], x):
        return folded
    if symbol == "+":
        return x
    if typ.family == "f":
        return Value(typ, (b.let(f"fneg double {x.word}"),))
    if symbol == "~":
        return _on_integers(b, "^", x, integer(1 if typ.family == "b" else -1), typ)
    return _on_integers(b, "-", integer(0), x, typ)


def binary(b: Builder, symbol: str, x: Value, y: Value) -> Value:
    if folded := _folded(BINARY[symbol], x, y):
        return folded
    typ = _result_type(b, BINARY[symbol], x, y)
    if typ.is_numpy:
        x, y = as_numpy(b, x, typ), as_numpy(b, y, typ)
    elif symbol == "/" and "f" not in (x.type.family, y.type.family):
        return _divide_integers(b, x, y)
    if typ.family == "f":
        return _on_floats(b, symbol, x, y, typ)
    if symbol == "**":
        return _integer_power(b, x, y, typ)
    if symbol in ("//", "%"):
        return _floor_divide(b, symbol, x, y, typ)
    if symbol in ("<<", ">>") and not typ.is_numpy:
        check_shift_count(b, y)
    is_masked = symbol == "&" and any(each.type == INT and (each.known or -1) > 0 for each in (x, y))
    return _on_integers(b, symbol, x, y, INT if is_masked else typ)


def _on_integers(b: Builder, symbol: str, x: Value, y: Value, typ: Number) -> Value:
    if b.may_wrap or typ.is_numpy or symbol not in ("+", "-", "*", "<<"):
        return wrapping(b, symbol, x, y, typ)
    result, overflowed = with_overflow(b, symbol, x, y, typ)
    b.give_up_if(overflowed, too_large(typ.bits))
    return result


def with_overflow(b: Builder, symbol: str, x: Value, y: Value, typ: Number) -> tuple[Value, str]:
    """The wrapped result for Python's integers, and the condition that it is not the true one."""
    if symbol == "<<":
        result = _shift(b, symbol, x, y, typ)
        return result, b.test(compare(b, "!=", _shift(b, ">>", result, y, typ), x))
    if symbol not in ("+", "-", "*"):
        return wrapping(b, symbol, x, y, typ), "false"
    if typ == LONG and symbol == "*":  # LLVM's own check might call a library that is not there.
        first, second = (b.let(f"sext i128 {wide(b, each)} to i256") for each in (x, y))
        low = b.let(f"trunc i256 {(product := b.let(f'mul i256 {first}, {second}'))} to i128")
        return from_wide(b, low), b.let(f"icmp ne i256 {b.let(f'sext i128 {low} to i256')}, {product}")
    of = f"i{typ.bits}"
    operands = (f"{of} {wide(b, each) if typ == LONG else each.word}" for each in (x, y))
    pair = b.call_intrinsic(f"{{{of}, i1}}", f"llvm.s{_INSTRUCTIONS[symbol]}.with.overflow.{of}", *operands)
    word, overflowed = (b.let(f"extractvalue {{{of}, i1}} {pair}, {part}") for part in (0, 1))
    return from_wide(b, word) if typ == LONG else integer(word), overflowed


def wrapping(b: Builder, symbol: str, x: Value, y: Value, typ: Number) -> Value:
    if symbol in ("<<", ">>"):
        return _shift(b, symbol, x, y, typ)
    if typ == LONG:
        return from_wide(b, b.let(f"{_INSTRUCTIONS[symbol]} i128 {wide(b, x)}, {wide(b, y)}"))
    word = b.let(f"{_INSTRUCTIONS[symbol]} i64 {x.word}, {y.word}")
    return Value(typ, (word,)) if typ == BOOL else narrowed(b, word, typ)


def _on_floats(b: Builder, symbol: str, left: Value, right: Value, typ: Number) -> Value:
    x, y = (Value(FLOAT, each.data) if typ.is_numpy else convert(b, each, FLOAT) for each in (left, right))
    if symbol in ("/", "//", "%") and not typ.is_numpy and not y.known:
        b.throw_as(b.let(f"fcmp oeq double {y.word}, 0.0"), BINARY[symbol], 1.0, 0.0)
    if symbol in _INSTRUCTIONS:
        return narrowed(b, b.let(f"f{_INSTRUCTIONS[symbol]} double {x.word}, {y.word}"), typ)
    if typ.bits == 32:
        return ask_python(b, BINARY[symbol], typ, left, right)
    if symbol == "**":
        result = library(b, "pow", x, y)
        return Value(typ, result.data) if typ.is_numpy else finite_or_ask(b, result, operator.pow, x, y)
    return b.choose(
        b.let(f"fcmp oeq double {y.word}, 0.0") if typ.is_numpy else "false",
        lambda: ask_python(b, BINARY[symbol], typ, left, right) if typ.is_numpy else x,
        lambda: Value(
            typ, b.call(arithmetic.divide, x, y, library(b, "fmod", x, y)).data[symbol == "%"].data
        ),
    )


def _divide_integers(b: Builder, x: Value, y: Value) -> Value:
    """Python rounds once. Two floats give the same, unless the numbers are too large for them."""
    if not y.known:
        b.throw_as(b.test(compare(b, "==", y, integer(0))), operator.truediv, 1, 0)
    is_large = boolean(False)
    if not (y.known and int(y.known).bit_count() == 1):
        for each in (x, y):
            for symbol, limit in ("<", -_EXACT), (">", _EXACT):
                is_large = binary(b, "|", is_large, compare(b, symbol, each, integer(limit)))

    def quotient() -> Value:
        return Value(FLOAT, (b.let(f"fdiv double {convert(b, x, FLOAT).word}, {convert(b, y, FLOAT).word}"),))

    if is_large.known is False:
        return quotient()
    return b.choose(
        b.test(is_large), lambda: ask_python(b, operator.truediv, FLOAT, x, y), quotient, is_rare=True
    )


def _integer_power(b: Builder, x: Value, y: Value, typ: Number) -> Value:
    def whole_power() -> Value:
        base = convert(b, x, LONG if typ == LONG else INT)
        if y.known == 2:
            return _on_integers(b, "*", x, x, INT if typ == BOOL else typ)
        exponent = convert(b, y, LONG if y.type in (UINT64, LONG) else INT)
        return convert(b, b.call(arithmetic.power, x if typ.is_numpy else base, exponent), typ)

    def fraction() -> Value:
        if typ.is_numpy:
            b.throw(ValueError, "Integers to negative integer powers are not allowed.")
        return _on_floats(b, "**", x, y, FLOAT)

    is_negative = compare(b, "<", y, integer(0))
    if is_negative.known is not None:
        return fraction() if is_negative.known else whole_power()
    return b.choose(b.test(is_negative), fraction, whole_power)


def _floor_divide(b: Builder, symbol: str, x: Value, y: Value, typ: Number) -> Value:
    is_positive = y.known is not None and y.known > 0
    if is_positive and int(y.known).bit_count() == 1 and not typ.is_numpy:
        if symbol == "%":
            return binary(b, "&", x, literal(y.known - 1, shapes.number_type(y.known - 1) or LONG))
        return _shift(b, ">>", x, integer(y.known.bit_length() - 1), typ)
    if not is_positive and not typ.is_numpy:
        b.throw_as(b.test(compare(b, "==", y, integer(0))), BINARY[symbol], 1, 0)
    if typ == LONG:
        return _divide_long(b, symbol, convert(b, x, LONG), y)

    def usual() -> Value:
        verb = "div" if symbol == "//" else "rem"
        if typ.family == "u":
            return Value(typ, (b.let(f"u{verb} i64 {x.word}, {y.word}"),))
        word, rest = (b.let(f"s{each} i64 {x.word}, {y.word}") for each in (verb, "rem"))
        differs = b.let(f"icmp slt i64 {rest if is_positive else b.let(f'xor i64 {rest}, {y.word}')}, 0")
        is_off = b.let(f"and i1 {differs}, {b.let(f'icmp ne i64 {rest}, 0')}")
        mended = b.let(f"add i64 {word}, {-1 if symbol == '//' else y.word}")
        return narrowed(b, b.let(f"select i1 {is_off}, i64 {mended}, i64 {word}"), typ)

    if is_positive:
        return usual()
    # The processor traps on a divisor of 0, for which NumPy gives 0, and may on one of -1.
    shifted, count = (y.word, 1) if typ.family == "u" else (b.let(f"add i64 {y.word}, 1"), 2)
    traps = b.let(f"icmp ult i64 {shifted}, {count}")
    factor = y if symbol == "//" else integer(0)
    return b.choose(traps, lambda: _on_integers(b, "*", x, factor, typ), usual, is_rare=True)


def _divide_long(b: Builder, symbol: str, x: Value, y: Value) -> Value:
    typ = INT if symbol == "%" and y.type != LONG else LONG
    is_large = b.let(f"icmp ne i64 {b.let(f'or i64 {x.data[1]}, {convert(b, y, LONG).data[1]}')}, 0")

    def unsigned() -> Value:
        word = b.let(f"{'udiv' if symbol == '//' else 'urem'} i64 {x.word}, {y.word}")
        return Value(typ, (word, "0")[: len(types.words(typ))])

    def in_steps() -> Value:
        return convert(b, b.call(arithmetic.divide_long, x, convert(b, y, LONG)).data[symbol == "%"], typ)

    return b.choose(is_large, in_steps, unsigned)


def check_shift_count(b: Builder, count: Value) -> None:
    if (is_negative := compare(b, "<", count, integer(0))).known is not False:
        b.throw_if(b.test(is_negative), ValueError, "negative shift count")


def _shift(b: Builder, symbol: str, x: Value, y: Value, typ: Number) -> Value:
    bits, value, count = (128, wide(b, x), wide(b, y)) if typ == LONG else (64, x.word, y.word)
    verb = "shl" if symbol == "<<" else "lshr" if typ.family == "u" else "ashr"
    if y.known is not None and 0 <= y.known < bits:
        result = b.let(f"{verb} i{bits} {value}, {count}")
        return from_wide(b, result) if typ == LONG else narrowed(b, result, typ)
    beyond = b.let(f"ashr i{bits} {value}, {bits - 1}") if verb == "ashr" else "0"
    is_short, shifted = b.let(f"icmp ult i{bits} {count}, {bits}"), b.let(f"{verb} i{bits} {value}, {count}")
    result = b.let(f"select i1 {is_short}, i{bits} {shifted}, i{bits} {beyond}")
    return from_wide(b, result) if typ == LONG else narrowed(b, result, typ)


def compare(b: Builder, symbol: str, x: Value, y: Value) -> Value:
    if folded := _folded(COMPARISONS[symbol], x, y):
        return folded
    is_numpy, name = x.type.is_numpy or y.type.is_numpy, COMPARISONS[symbol].__name__
    result = _result_type(b, COMPARISONS[symbol], x, y) if is_numpy and not b.is_plain else BOOL
    if "f" not in (x.type.family, y.type.family):
        sign = "" if symbol in ("==", "!=") else "u" if x.type == y.type == UINT64 else "s"
        if {x.type, y.type} & {LONG, UINT64} and not x.type == y.type == UINT64:
            condition = b.let(f"icmp {sign}{name} i128 {wide(b, x)}, {wide(b, y)}")
        else:
            condition = b.let(f"icmp {sign}{name} i64 {x.word}, {y.word}")
        return Value(result, b.flag(condition).data)
    common = _result_type(b, operator.add, x, y)
    first, second = (convert(b, each, common).word for each in (x, y))
    answer = Value(
        result, b.flag(b.let(f"fcmp {'u' if symbol == '!=' else 'o'}{name} double {first}, {second}")).data
    )
    whole = y if x.type.family == "f" else x
    if is_numpy or whole.type not in (INT, LONG) or (whole.known is not None and abs(whole.known) <= _EXACT):
        return answer
    # Python compares exactly. Rounding the integer matters only if that makes the two equal.
    size = b.call_intrinsic("double", "llvm.fabs.f64", f"double {first}")
    is_large = b.let(f"fcmp oge double {size}, {literal(float(_EXACT), FLOAT).word}")
    is_close = b.let(f"and i1 {is_large}, {b.let(f'fcmp oeq double {first}, {second}')}")
    return b.choose(
        is_close, lambda: ask_python(b, COMPARISONS[symbol], BOOL, x, y), lambda: answer, is_rare=True
    )
