"""Whole numbers give Python's result, or compiled code stops and says where."""

import pickle
import random

import numpy as np
import pytest

from tests.jit.hook_bodies import STEPPED_ASIDE, both_ways
from vacdh_jit import NeedsPythonError, Runner, compiled

BIG, OTHER = 2**62 + 12345, -(2**61) - 7
EXACT = [
    "(a * b + 7) % (2**61 - 1) % 4096",
    "(a * b + 7) % self.big",
    "a * b / 3",
    "a * b // (a - 1)",
    "a * b * 0.5",
    "a * b < b * b, a * b == a * b + 1, a * b > -1e30",
    "a * b >> 64",
    "(a * b * a * b ^ a << 70) & 2**63 - 1",
    "(a * 0x9E3779B97F4A7C15 * b) & 2**64 - 1",
    "(a * b * a + b) & self.big",
    "a * a * a % 2**32",
    "(a + a + a) % 1000003",
    "max([1, 2, 3], key=lambda k: (a - k) * (a + 2 * k))",
    "a * b",
    "float(self.twice(3) * 2**70 - a * b)",
]
TRAPPED = [
    "a + a",
    "b - a - a",
    "-(b * 0 - 2**62 - 2**62)",
    "abs(b * 0 - 2**62 - 2**62)",
    "max([b * 0 - 2**62 - 2**62, 1], key=abs)",
    "a << 1",
    "1 << self.n + 63",
    "3 ** (self.n + 40)",
    "a * b * a % 7",
    "(b * 0 - 2**62 - 2**62) // -1",
    "self.twice(a)",
    "sum([a, a])",
    "math.prod([a, 4])",
    "len(range(-a, a))",
    "[k for k, _ in enumerate([1, 2], 2**63 - 1)]",
    "self.counts.update({1: 2**63 - 1})",
    "(a * 4 + 1) & -8",
    "self.items.append(a * 3)",
]


def outcomes_of(expressions):
    cases = [f"if x == {n}: return {expression}" for n, expression in enumerate(expressions)]
    inputs = [(BIG, OTHER, float(n)) for n in range(len(expressions))]
    return zip(expressions, both_ways("\n".join(cases), inputs), strict=True)


def test_masks_and_products_that_are_divided_or_compared_stay_compiled():
    for expression, (_, in_python, as_compiled) in outcomes_of(EXACT):
        assert as_compiled == in_python, expression
        assert not isinstance(in_python, str), expression


def test_any_other_overflow_stops_compiled_code():
    for expression, (_, _, as_compiled) in outcomes_of(TRAPPED):
        assert as_compiled == STEPPED_ASIDE, expression


def test_large_products_are_divided_and_rounded_as_in_python():
    def uses(a, b, c):
        return a * b % c, a * b * 1.0, a * b >= c * c, a * b // c * 0 + 1 if abs(b) < abs(c) else 0

    draw, fast = random.Random(1), compiled(uses)
    for _ in range(500):
        numbers = [(draw.getrandbits(draw.randint(1, 63)) | 1) * draw.choice([-1, 1]) for _ in range(3)]
        assert fast(*numbers) == uses(*numbers), numbers


def test_the_notice_names_the_line_and_no_except_clause_hides_it():
    def grow(number):
        try:
            for _ in range(100):
                number = number * 3 + 1
        except BaseException:
            return 0
        return number

    runner = Runner(grow)
    runner.load(1)
    with pytest.raises(NeedsPythonError) as caught:
        runner.run()
    notice = str(pickle.loads(pickle.dumps(caught.value)))
    assert "(number = number * 3 + 1): a whole number outgrew 64 bits. Compute with floats" in notice


def cube(number, log, calls, low_bits):
    log.append(number)
    calls[0] += 1
    low_bits[0] = number * number * number * number
    return number * number * number


def test_a_compiled_function_is_undone_and_starts_again_in_python():
    fast, log, calls, low_bits = compiled(cube), [], np.zeros(1, int), np.zeros(1, np.uint64)
    assert (fast(2**16 + 1, log, calls, low_bits), low_bits[0]) == (65537**3, 65537**4 % 2**64)
    with pytest.warns(UserWarning, match="cube runs in Python: .*outgrew 64 bits"):
        assert fast(2**30, log, calls, low_bits) == 2**90
    assert (log, calls[0]) == ([2**16 + 1, 2**30], 2)


def test_with_arrays_too_large_to_copy_the_caller_must_start_again():
    fast, arguments = compiled(cube), (2**30, [1], np.zeros(2**21, int), np.zeros(1, np.uint64))
    with pytest.raises(NeedsPythonError):
        fast(*arguments)
    with pytest.warns(UserWarning, match="cube runs in Python"):
        assert fast(*arguments) == 2**90
