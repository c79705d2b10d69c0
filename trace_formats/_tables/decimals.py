"""Decimal text to scaled integers, exactly: a float cannot hold today's date to the nanosecond."""

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._tables.splitter import TEXT, Bytes, byte_at, prefetch_cell
from vacdh_core import compiled

NOT_A_NUMBER, TOO_LARGE, NOT_WHOLE = TEXT, TEXT + 1, TEXT + 2
"""Results that are no numbers. All others are larger."""

_PLUS, _COMMA, _MINUS, _DOT, _ZERO, _NINE, _SPACE, _E, _CAPITAL_E = b"+,-.09 eE"
_LARGEST = 2**63 - 1
_LARGEST_EXPONENT = 999
_SAFE_DIGITS = 18


@attrs.frozen
class Notation:
    """How to read numbers: times ``10 ** shift``, and then either rounded or required to be whole."""

    shift: int
    must_be_whole: bool
    allows_dot: bool
    allows_comma: bool


@compiled
def parse_decimals(
    text: Bytes,
    starts: NDArray[np.int32],
    ends: NDArray[np.int32],
    notation: Notation,
    out: NDArray[np.int64],
) -> None:
    for row in range(len(out)):
        prefetch_cell(text, starts, row)
        start, end = int(starts[row]), int(ends[row])
        out[row] = _parse_simple(text, start, end, notation)
        if out[row] >= 0:
            continue
        while start < end and text[start] == _SPACE:
            start += 1
        while start < end and text[end - 1] == _SPACE:
            end -= 1
        out[row] = _parse(text, start, end, notation) if start < end else NOT_A_NUMBER


def _parse_simple(text: Bytes, start: int, end: int, notation: Notation) -> int:
    """Digits with at most one dot that need no rounding, in one pass. Anything else gives -1."""
    value, decimals = 0, -1
    for at in range(start, min(end, start + _SAFE_DIGITS)):
        digit = byte_at(text, at) - _ZERO
        if 0 <= digit <= 9:
            value = value * 10 + digit
        elif digit == _DOT - _ZERO and decimals < 0 and at > start and notation.allows_dot:
            decimals = end - at - 1
        else:
            return -1
    if (
        not 0 < end - start <= _SAFE_DIGITS
        or decimals > notation.shift
        or (decimals >= 0 and notation.must_be_whole)
    ):
        return -1
    for _ in range(notation.shift - max(decimals, 0)):
        if value > _LARGEST // 10:
            return -1
        value *= 10
    return value


def _parse(text: Bytes, start: int, end: int, notation: Notation) -> int:
    first = _after_sign(text, start, end)
    point = last = after_digits(text, first, end)
    if point < end and (
        (text[point] == _DOT and notation.allows_dot) or (text[point] == _COMMA and notation.allows_comma)
    ):
        last = after_digits(text, point + 1, end)
    exponent = _exponent(text, last, end) if last < end else 0
    if (point == first and last <= point + 1) or exponent == NOT_A_NUMBER:
        return NOT_A_NUMBER
    if notation.must_be_whole and last == end and last - point == 4 and point - first <= 3:
        return NOT_WHOLE  # 1.000 may be one or a thousand
    value = _scaled(text, first, point, last, exponent + notation.shift, notation.must_be_whole)
    if value < 0 or text[start] != _MINUS:
        return value
    return -value if -value > NOT_WHOLE else TOO_LARGE


def _scaled(text: Bytes, first: int, point: int, last: int, shift: int, must_be_whole: bool) -> int:
    """The digits from `first` to `last`, with the decimal point moved `shift` places to the right."""
    value, wanted = 0, point - first + shift
    for at in range(first, last):
        if at == point:
            continue
        digit = int(text[at]) - _ZERO
        if wanted > 0:
            if value >= _LARGEST // 10 and value > (_LARGEST - digit) // 10:
                return TOO_LARGE
            value = value * 10 + digit
        elif must_be_whole and digit:
            return NOT_WHOLE
        elif wanted == 0 and digit >= 5 and value < _LARGEST:
            value += 1
        wanted -= 1
    for _ in range(wanted):
        if value > _LARGEST // 10:
            return TOO_LARGE
        value *= 10
    return value


def _exponent(text: Bytes, at: int, end: int) -> int:
    first = _after_sign(text, at + 1, end)
    if (text[at] != _E and text[at] != _CAPITAL_E) or first == end or after_digits(text, first, end) < end:
        return NOT_A_NUMBER
    exponent = 0
    for index in range(first, end):
        exponent = min(exponent * 10 + (int(text[index]) - _ZERO), _LARGEST_EXPONENT)
    return -exponent if text[at + 1] == _MINUS else exponent


def _after_sign(text: Bytes, at: int, end: int) -> int:
    return at + 1 if at < end and (text[at] == _PLUS or text[at] == _MINUS) else at


def after_digits(text: Bytes, at: int, end: int) -> int:
    while at < end and _ZERO <= text[at] <= _NINE:
        at += 1
    return at
