"""Counts and shares, as people type them."""

import re
from fractions import Fraction

NUMBER = r"(?:\d{1,30}\.?\d{0,30}|\.\d{1,30})(?:[eE][-+]?\d{1,2})?"


def fraction_in(text: str) -> Fraction | None:
    """A tenth for ``10%`` and for ``0.1``, exactly; None for text that is no number."""
    match = re.fullmatch(rf"({NUMBER})\s*(%?)", text.strip())
    return match and Fraction(match[1]) / (100 if match[2] else 1)


def count_in(text: str) -> int | None:
    """A whole number, which may be written as ``2e6``; None for any other text."""
    number = None if "%" in text else fraction_in(text)
    return int(number) if number is not None and number.denominator == 1 else None
