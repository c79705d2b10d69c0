"""Sums and products of whole numbers, which are worked out only once their use is known.

Python's integers have no limit, and a register has 64 bits. What that means depends on the use:

- Under a mask only the low bits count, so they may wrap round at no cost.
- On the way into a division, a shift, a comparison or a float, an overflow is done again in 128 bits.
- Anywhere else an overflow stops the program, and the work starts again in Python.
"""

import functools
from collections.abc import Callable
from typing import Any

from vacdh_jit.codegen import conversions, numbers, operators
from vacdh_jit.codegen.builder import Builder
from vacdh_jit.codegen.values import Value, integer, literal
from vacdh_jit.frontend import shapes
from vacdh_jit.frontend.types import BOOL, FLOAT, INT, LONG, Number


class Term:
    """An operation that is not written yet. Only a `Frame` holds one, and only within one block."""

    known = None

    def __init__(self, b: Builder, symbol: str, x: "Operand", y: "Operand") -> None:
        self.symbol, self.x, self.y, self.place = symbol, x, y, b.place
        self.type: Number = LONG if LONG in (x.type, y.type) else INT
        self.has_product: bool = symbol in ("*", "<<") or _has_product(x) or _has_product(y)
        self.value: Value | None = None
        """The result, once it has been written."""


Operand = Term | Value


def _has_product(operand: Operand) -> bool:
    return isinstance(operand, Term) and operand.has_product and not operand.value


def _is_whole(operand: Operand) -> bool:
    return operand.type in (INT, LONG, BOOL)


def _is_open(operand: Operand) -> bool:
    return isinstance(operand, Term) and not operand.value


def _evaluate(b: Builder, operand: Operand, operate: Callable[[str, Value, Value], Value]) -> Value:
    done: dict[Term, Value] = {}

    def visit(each: Operand) -> Value:
        if not isinstance(each, Term):
            return each
        if not each.value and each not in done:
            x, y, before = visit(each.x), visit(each.y), b.place
            b.place = each.place
            done[each], b.place = operate(each.symbol, x, y), before
        return each.value or done[each]

    return visit(operand)


def checked(b: Builder, operand: Operand) -> Value:
    if operand.type == LONG:
        return _wide(b, operand)
    return _evaluate(b, operand, functools.partial(numbers.binary, b))


def settled(b: Builder, operand: Operand) -> Value:
    """As `checked`, for use on the block's main path, where later steps can use the result again."""
    if isinstance(operand, Term):
        operand.value = checked(b, operand)
    return checked(b, operand)


def _wide(b: Builder, operand: Operand) -> Value:
    return _evaluate(b, operand, lambda s, x, y: numbers.binary(b, s, conversions.convert(b, x, LONG), y))


def passed_on(b: Builder, operand: Operand) -> Value:
    """A product of two variables, such as idle time by size, is often a rank. It keeps its 128 bits."""
    product = operand
    if isinstance(product, Term) and product.symbol == "-" and product.x.known == 0:
        product = product.y
    is_product = isinstance(product, Term) and product.symbol == "*" and product.x.known is product.y.known
    return _wide(b, operand) if is_product else checked(b, operand)


def wrapped(b: Builder, operand: Operand, typ: Number) -> Value:
    """As many of the low bits as the type holds."""

    def operate(symbol: str, x: Value, y: Value) -> Value:
        y = y if symbol == "<<" else conversions.convert(b, y, typ)
        return numbers.wrapping(b, symbol, conversions.convert(b, x, typ), y, typ)

    return conversions.convert(b, _evaluate(b, operand, operate), typ)


def unary(b: Builder, symbol: str, x: Operand) -> Operand:
    if _is_open(x) and symbol != "+":
        return Term(b, "-", integer(0), x) if symbol == "-" else Term(b, "^", x, integer(-1))
    return operators.unary(b, symbol, settled(b, x))


def binary(b: Builder, symbol: str, x: Operand, y: Operand) -> Operand:
    plain = symbol.removesuffix("=")
    if _is_whole(x) and _is_whole(y) and (x.known is None or y.known is None):
        if plain == "**" and y.known == 2:
            return Term(b, "*", x, x)
        if plain == "%" and _is_open(x) and (y.known or 0) > 0 and int(y.known or 0).bit_count() == 1:
            mask = int(y.known or 0) - 1
            return _masked(b, x, literal(mask, shapes.number_type(mask) or LONG))
        if plain == "&" and (_is_open(x) or _is_open(y)):
            is_mask_first = not _is_open(x) or (_has_product(y) and not _has_product(x))
            return _masked(b, y, settled(b, x)) if is_mask_first else _masked(b, x, settled(b, y))
        if plain == "<<" and y.type != LONG:
            numbers.check_shift_count(b, count := settled(b, y))
            return Term(b, plain, x, count)
        if plain in ("+", "-", "*") or (plain in ("|", "^") and (_is_open(x) or _is_open(y))):
            return Term(b, plain, x, y)
    is_division = plain in ("/", "//", "%", ">>") or FLOAT in (x.type, y.type)
    if (is_division and (_has_product(x) or _has_product(y))) or (plain == "%" and _is_open(x)):
        return _exactly(b, functools.partial(operators.binary, b, symbol), x, y)
    return operators.binary(b, symbol, settled(b, x), settled(b, y))


def compare(b: Builder, symbol: str, x: Operand, y: Operand) -> Value:
    if _has_product(x) or _has_product(y):
        return _exactly(b, functools.partial(operators.compare, b, symbol), x, y)
    return operators.compare(b, symbol, settled(b, x), settled(b, y))


def _masked(b: Builder, x: Operand, mask: Value) -> Operand:
    typ = LONG if mask.type == LONG else INT

    def low_bits() -> Value:
        return numbers.binary(b, "&", wrapped(b, x, typ), mask)

    if mask.known is not None:
        return low_bits() if mask.known >= 0 else Term(b, "&", x, mask)
    return b.choose(
        b.test(numbers.compare(b, "<", mask, integer(0))),
        lambda: conversions.fitted(b, numbers.binary(b, "&", checked(b, x), mask), typ),
        low_bits,
        is_rare=True,
    )


def _exactly(b: Builder, use: Callable[[Value, Value], Value], x: Operand, y: Operand) -> Value:
    if any(getattr(each.type, "is_numpy", False) for each in (x, y)) or LONG in (x.type, y.type):
        in_full = _wide if LONG in (x.type, y.type) else settled
        return use(in_full(b, x), in_full(b, y))
    overflowed = "false"

    def operate(symbol: str, left: Value, right: Value) -> Value:
        nonlocal overflowed
        result, flag = numbers.with_overflow(b, symbol, left, right, INT)
        overflowed = b.let(f"or i1 {overflowed}, {flag}")
        return result

    def in_128_bits() -> Value:
        result = use(_wide(b, x), _wide(b, y))
        return b.each_case(lambda one: conversions.fitted(b, one, INT) if one.type == LONG else one, result)

    first, second = _evaluate(b, x, operate), _evaluate(b, y, operate)
    return b.choose(overflowed, in_128_bits, lambda: use(first, second), is_rare=True)


STEPS: dict[str, Callable[..., Any]] = {"unary": unary, "binary": binary, "compare": compare}
