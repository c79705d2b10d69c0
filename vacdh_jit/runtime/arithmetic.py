"""Those parts of Python's arithmetic that take more than a few instructions."""

import math
import operator

from vacdh_jit.runtime.primitives import _primitive, checked, rare

_MODULUS, _WORD = 2**61 - 1, 2**63 - 1
_PRIME_1, _PRIME_2, _PRIME_5 = 11400714785074694791 - 2**64, 14029467366897019727 - 2**64, 2870177450012600261

bit_length, bit_count = _primitive(), _primitive()


class Number:
    def bit_length(self):
        return bit_length(self)

    def bit_count(self):
        return bit_count(self)


@checked
def power(base, exponent):
    result = base - base + 1  # Of the base's own type.
    while exponent:
        if exponent & 1:
            result *= base
        if exponent := exponent >> 1:
            base *= base
    return result


@checked
def product(items, start=1):
    for item in items:
        start = start * item
    return start


def divide(x, y, rest):
    """``divmod`` of floats, given the C library's remainder."""
    quotient = (x - rest) / y
    if not rest:
        rest = math.copysign(0.0, y)
    elif (y < 0) != (rest < 0):
        rest, quotient = rest + y, quotient - 1.0
    if not quotient:
        return math.copysign(0.0, x / y), rest
    return (float(round(quotient)) if abs(quotient) < 2.0**52 else quotient), rest


@rare
def divide_long(x, y):
    """``divmod`` of 128 bits, for which LLVM would call a library that may not be there."""
    top, bottom, quotient = abs(x), abs(y), x - x
    if bottom < 1 << 47:
        rest, divisor = 0, bottom & _WORD
        step = 63 - divisor.bit_length()
        for shift in range(top.bit_length() // step * step, -1, -step):
            digit, rest = divmod(rest << step | top >> shift & (1 << step) - 1 & _WORD, divisor)
            quotient = quotient << step | digit
    else:
        for shift in range(top.bit_length() - bottom.bit_length(), -1, -1):
            fits = top >= bottom << shift
            top, quotient = top - (bottom << shift) * fits, quotient << 1 | fits
    quotient = -quotient if (x < 0) != (y < 0) else quotient
    left = x - quotient * y
    return (quotient - 1, left + y) if left and (left < 0) != (y < 0) else (quotient, left)


@rare
def float_of_long(number):
    """Rounds once: the last bit that is kept tells whether any below it was set."""
    shift = (number if number > 0 else ~number).bit_length() - 62
    kept = number >> shift | (number >> shift << shift != number)
    size = float(abs(kept) & _WORD)
    return (-size if kept < 0 else size) * (1 << (shift >> 1)) * (1 << shift - (shift >> 1))


def span(length, start, stop, step):
    """The first index of a slice, the number of its items, and its step."""
    stride = 1 if step is None else operator.index(step)
    if stride == 0:
        raise ValueError("slice step cannot be zero")
    low, high = (0, length) if stride > 0 else (-1, length - 1)
    first = (low if stride > 0 else high) if start is None else _within(start, length, low, high)
    end = (high if stride > 0 else low) if stop is None else _within(stop, length, low, high)
    return first, count_of(first, end, stride), stride


def _within(bound, length, low, high):
    place = operator.index(bound)
    return max(place + length, low) if place < 0 else min(place, high)


@checked
def count_of(start, stop, step):
    if step == 1:
        return max(stop - start, 0)
    return max((stop - start - (1 if step > 0 else -1)) // step + 1, 0)


@checked
def hash_of_int(number):
    code = number % _MODULUS if number >= 0 else -(-number % _MODULUS)
    return -2 if code == -1 else code


def hash_of_tuple(codes):
    """xxHash, as in every Python since 3.8."""
    mixed = _PRIME_5
    for code in codes:
        mixed += code * _PRIME_2
        mixed = (mixed << 31 | mixed >> 33 & (1 << 31) - 1) * _PRIME_1
    mixed += len(codes) ^ (_PRIME_5 ^ 3527539)
    return 1546275796 if mixed == -1 else mixed
