"""Users' text stays text: a name must not move a terminal's cursor or start a spreadsheet's formula."""

import math
import re
from collections.abc import Sequence


def printable(text: object, *, lines: bool = False) -> str:
    """The text with control and invisible characters spelt out. With `lines`, line breaks are kept."""
    if lines:
        return "\n".join(map(printable, str(text).split("\n")))
    if str(text).isprintable():
        return str(text)
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in str(text))


def csv_cell(value: object) -> object:
    """A value for `csv.writer`. Text that a spreadsheet would take for a formula gets a leading quote."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str):
        return value
    return ("'" if value.lstrip().startswith(("=", "+", "-", "@")) else "") + printable(value)


def as_typed(value: object) -> str:
    """A parameter's value as one would type it."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def for_json(value: object) -> object:
    """A parameter's value as it is, or as text if strict JSON cannot hold it."""
    is_plain = isinstance(value, int | str | None) or (isinstance(value, float) and math.isfinite(value))
    return value if is_plain else str(value)


def without_addresses(description: str) -> str:
    """A `repr` that is the same for equal objects in any process."""
    return re.sub(r" at 0x[0-9a-fA-F]+", "", description)


def counted(count: int, noun: str, plural: str = "") -> str:
    """``1 run``, ``1,200 runs``."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    """Only none shows as 0.0%, and only all as 100.0%."""
    if 0 < share < 0.0005:
        return "<0.1%"
    return ">99.9%" if 0.9995 <= share < 1 else f"{share:.1%}"


def listed(names: Sequence[str], most: int = 3) -> str:
    """``a, b and c``; or with more than `most`, ``a, b and 5 others``."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} others"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
