"""Capacities, from what users type or pass."""

import math
import re
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Self

import attrs

from vacdh._scenario.amounts import listed, share_in
from vacdh_core import UsageError, format_size, parse_size
from vacdh_core._driver import MAX_SIZE

_IN_A_RANGE, _MOST_IN_A_RANGE = 7, 1000  # Seven columns fit in a terminal.


@attrs.frozen
class Capacity:
    """A size, or a share of the distinct objects' bytes."""

    text: str = attrs.field(eq=False)
    size: int | None
    share: Fraction | None
    is_default: bool = attrs.field(default=False, eq=False)
    is_in_servers_units: bool = False
    """Whether it is written as ``10g``. Until the server is known, `size` is in powers of 1024."""

    @classmethod
    def parse(cls, given: object, is_default: bool = False) -> Self:
        text = str(given).strip()
        if text.lower() in ("inf", "infinity"):
            return cls("inf", MAX_SIZE, None)
        try:
            share = share_in(text)
            size = parse_size(text, kilo=1024) if share is None else None
        except UsageError as error:
            raise UsageError(f"--capacity: {error}, or a share such as 10%") from None
        if not (size or share):
            raise UsageError(f"--capacity must be above 0, not {text!r}")
        return cls(text, size, share, is_default, text[-1].lower() in "kmgtpe")

    def for_server(self, kilo: int | None) -> Self:
        try:
            return (
                attrs.evolve(self, size=parse_size(self.text, kilo=kilo))
                if self.is_in_servers_units
                else self
            )
        except UsageError as error:
            raise UsageError(f"--capacity: {error}, or give the --server whose unit it is") from None

    def is_adjusted(self, distinct_bytes: int) -> bool:
        """Whether this is a default that would come to nothing on so small a trace."""
        return self.is_default and self.share is not None and self.share * distinct_bytes < 1

    def resolve(self, distinct_bytes: int, sample: float | None, reserved: int = 0) -> int:
        """Shares and samples apply to the room for copies, beyond what the server has `reserved` for itself.

        A share needs no scaling: the distinct bytes are those of the sample.
        """
        if self.size == MAX_SIZE:
            return MAX_SIZE
        if self.size is None:
            assert self.share is not None
            size, whole = int(self.share * distinct_bytes), f"of {distinct_bytes:,}"
        elif self.size <= reserved:
            raise UsageError(
                f"--capacity {self.text} leaves no room for keys, since the server itself takes "
                f"{format_size(reserved)}. Give more, or count keys with --ignore-size"
            )
        else:
            size, whole = int((self.size - reserved) * Fraction(str(sample or 1))), "scaled to the sample"
        if not (size or self.is_default):
            raise UsageError(f"--capacity {self.text} {whole} rounds down to 0; give a larger one")
        return min(reserved + max(size, 1), MAX_SIZE)


def parse_capacities(given: object) -> list[Capacity]:
    """The distinct capacities of lists and ranges."""
    items = listed(given, "--capacity")
    found = (_in_range(item) if ".." in str(item) else [Capacity.parse(item)] for item in items)
    return list(dict.fromkeys(capacity for each in found for capacity in each))


def _in_range(given: object) -> Iterator[Capacity]:
    """``FIRST..LAST[:COUNT]``: each is the same multiple of the one before, to three digits."""
    match = re.fullmatch(r"([^:]*[^.:])\.\.([^.:][^:]*)(?::\s*(\d{1,9}))?", text := str(given))
    if not match or ".." in match[1]:
        raise UsageError(f"--capacity {text!r} is no range; write 1MB..1GB, or 1MB..1GB:13 for 13 capacities")
    first, last, count = Capacity.parse(match[1]), Capacity.parse(match[2]), int(match[3] or _IN_A_RANGE)
    if (first.size is None) != (last.size is None) or MAX_SIZE in (first.size, last.size):
        raise UsageError(
            f"--capacity {text}: the ends of a range are two sizes (1MB..1GB) or two shares (0.1%..10%). "
            "Others can follow it after a comma: 1MB..1GB,inf"
        )
    if not 2 <= count <= _MOST_IN_A_RANGE:
        raise UsageError(f"--capacity {text}: a range has from 2 to {_MOST_IN_A_RANGE:,} capacities")
    start, end = _amount(first), _amount(last)
    yield first
    for step in range(1, count - 1):
        between = _written_like(start * (end / start) ** (step / (count - 1)), first, last)
        if min(start, end) < _amount(between) < max(start, end):
            yield between
    yield last


def _amount(capacity: Capacity) -> float:
    return float(capacity.size or capacity.share or 0)


def _written_like(amount: float, first: Capacity, last: Capacity) -> Capacity:
    if first.share:
        return Capacity.parse(f"{_three_digits(amount * 100)}%")
    ends = (first.text + last.text).lower()
    if last.is_in_servers_units:
        power = min(int(math.log(amount, 1024)), 6)
        return Capacity.parse(
            _three_digits(amount / 1024**power) + " kmgtpe"[power] if power else round(amount)
        )
    units = ("KiB", "MiB", "GiB", "TiB", "PiB") if "ib" in ends else ("kB", "MB", "GB", "TB", "PB")
    for unit in reversed(units if "b" in ends else ()):
        if (number := amount / parse_size(f"1{unit}")) >= 0.9995:
            return Capacity.parse(_three_digits(number) + unit)
    return Capacity.parse(f"{round(amount)}B" if "b" in ends else round(amount))


def _three_digits(number: float) -> str:
    return f"{Decimal(f'{number:.3g}'):f}"
