"""Sizes and durations, as people write and read them."""

import re
from fractions import Fraction

from vacdh_core._errors import UsageError

MAX_SIZE = 2**63 - 1
NS_PER_SECOND = 10**9

_QUANTITY = re.compile(r"\s*((?:\d{1,30}(?:\.\d{0,30})?|\.\d{1,30})(?:[eE][-+]?\d{1,2})?)\s*([^\W\d]*)\s*")
_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: base**power
    for power, prefix in enumerate("kmgtpe", start=1)
    for suffix, base in (("b", 1000), ("ib", 1024))
}
_NANOSECONDS = {
    "ns": 1,
    "us": 10**3,
    "\N{MICRO SIGN}s": 10**3,
    "\N{GREEK SMALL LETTER MU}s": 10**3,
    "ms": 10**6,
    "s": NS_PER_SECOND,
    "m": 60 * NS_PER_SECOND,
    "min": 60 * NS_PER_SECOND,
    "h": 3600 * NS_PER_SECOND,
    "d": 86400 * NS_PER_SECOND,
}


def _split(text: str, kind: str, examples: str) -> tuple[Fraction, str]:
    match = _QUANTITY.fullmatch(text)
    if not match:
        raise UsageError(f"{text!r} is not a {kind}; write for example {examples}")
    return Fraction(match[1]), match[2].lower()


def parse_size(text: str, *, kilo: int | None = None) -> int:
    """Bytes, rounded down, from text such as ``4096``, ``1.5GB`` (powers of 1000) or ``256GiB`` (of 1024).

    A unit of one letter, as in ``10g``, is a power of `kilo`. Servers differ on that, so it has no default.
    """
    examples = "4096, 1.5GB or 256GiB"
    number, unit = _split(text, "size", examples)
    if kilo and len(unit) == 1 and unit + "ib" in _BYTES:
        unit += "ib" if kilo == 1024 else "b"
    if unit + "b" in _BYTES and unit not in _BYTES:
        prefix = unit[0].upper()
        raise UsageError(f"{text!r} is ambiguous; write {prefix}B (powers of 1000) or {prefix}iB (of 1024)")
    if unit not in _BYTES:
        raise UsageError(f"{text!r} has no known unit of size; write for example {examples}")
    if not unit and number.denominator != 1:
        raise UsageError(f"{text!r} is not a whole number of bytes; write for example {examples}")
    size = int(number * _BYTES[unit])
    if size > MAX_SIZE:
        raise UsageError(f"{text!r} is too large; sizes run up to 2^63 - 1 bytes")
    return size


def parse_duration(text: str) -> int:
    """Nanoseconds, rounded, from text such as ``250us``, ``10ms``, ``2s`` or ``5d``. Only 0 needs no unit."""
    examples = "250us, 10ms or 2s"
    number, unit = _split(text, "duration", examples)
    if not unit:
        if number:
            raise UsageError(f"{text!r} needs a unit; write for example {text.strip()}ms or {text.strip()}s")
        return 0
    if unit not in _NANOSECONDS:
        raise UsageError(f"{text!r} has no known unit of time; write for example {examples}")
    return round(number * _NANOSECONDS[unit])


def _in_best_unit(value: float, units: dict[str, float]) -> str:
    """Three or four digits, in the largest unit that leaves a digit before the point."""
    unit = next(iter(units))
    for name, scale in units.items():
        if abs(value) >= scale * 0.99995:
            unit = name
    scaled = value / units[unit]
    return f"{scaled:.4g} {unit}" if abs(scaled) < 9999 else f"{scaled:,.0f} {unit}"


def format_size(size: float) -> str:
    """Write a number of bytes for people to read, in powers of 1000, such as ``1.5 GB``."""
    names = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
    return _in_best_unit(size, {name: 1000.0**power for power, name in enumerate(names)})


def format_duration(seconds: float) -> str:
    """Write a number of seconds for people to read, such as ``10 ms``."""
    if seconds == 0:
        return "0 s"
    return _in_best_unit(seconds, {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "h": 3600, "d": 86400})
