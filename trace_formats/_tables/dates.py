"""Dates as logs and spreadsheets write them, to the nanosecond. A date with no zone is in UTC."""

import contextlib
import datetime
import functools
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import as_text
from trace_formats._tables.decimals import NOT_A_NUMBER, NOT_WHOLE, TOO_LARGE
from vacdh_core import TextIds

_LONGEST_DATE = 80
_EPOCH = datetime.date(1970, 1, 1)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, None)}
_FILLER = re.compile(r"t|at|st|nd|rd|th|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)t(\d\d)(\d\d)(\d\d)")
_ISO = re.compile(rb"\d{4}-\d\d-\d\d[T ]\d\d:\d\d")
_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<zone_hours>[01]?\d|2[0-3]):?(?P<zone_minutes>[0-5]\d)?(?: [a-z]{3,5})?)?(?!\d)",
    re.ASCII,
)
_DAY_AND_MONTH = re.compile(r"\W*(\d\d?)([-/.]) ?(\d\d?)\2 ?\d\d")


def parse_dates(cells: TextIds, day_first: bool | None) -> NDArray[np.int64]:
    """Nanoseconds since 1970, or `NOT_A_NUMBER` or `TOO_LARGE`."""
    if len(cells) > 1000 and _ISO.match(cells.data[:16].tobytes()):
        # Arrow takes a batch whole or not at all. What it refuses has another spelling, or a bad row.
        with contextlib.suppress(ValueError):
            return _parse_iso(cells)
    texts = list(cells)
    times = {text: _parse_date(as_text(text), day_first) for text in set(texts)}
    return np.fromiter(map(times.__getitem__, texts), np.int64, len(texts))


def _parse_iso(cells: TextIds) -> NDArray[np.int64]:
    import pyarrow as pa

    buffers = [None, pa.py_buffer(cells.offsets), pa.py_buffer(cells.data)]
    texts = pa.Array.from_buffers(pa.large_binary(), len(cells), buffers).cast(pa.large_string())
    has_zone = re.search(r":.*[-+Z]", texts[0].as_py())
    times = texts.cast(pa.timestamp("ns", "UTC" if has_zone else None))
    return np.frombuffer(times.buffers()[1], np.int64, len(cells)).copy()


def _parse_date(text: str, day_first: bool | None) -> int:
    if len(text) > _LONGEST_DATE:
        return NOT_A_NUMBER
    text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", text.strip("[] ").lower())
    clock = _CLOCK.search(text)
    day = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    try:
        days = 0 if clock and day == " " else _days_since_epoch(day, day_first)
    except (ValueError, OverflowError):
        return NOT_A_NUMBER
    nanoseconds = days * 86400 * 10**9 + (_since_midnight(clock) if clock else 0)
    return nanoseconds if NOT_WHOLE < nanoseconds < 2**63 else TOO_LARGE


def _since_midnight(clock: re.Match[str]) -> int:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] == "pm" else 0)
    zone = int(clock["zone_hours"] or 0) * 60 + int(clock["zone_minutes"] or 0)
    minutes = hour * 60 + int(clock["minute"]) + (zone if clock["sign"] == "-" else -zone)
    return (minutes * 60 + int(clock["second"] or 0)) * 10**9 + int(
        (clock["fraction"] or "").ljust(9, "0")[:9]
    )


@functools.lru_cache(maxsize=1024)
def _days_since_epoch(text: str, day_first: bool | None) -> int:
    numbers = re.findall(r"\d+", text)
    words = [word for word in re.findall(r"[^\W\d]+", text) if not _FILLER.fullmatch(word)]
    if len(words) == 1 and words[0] in _MONTHS:
        month = str(_MONTHS[words[0]])
        day, year = numbers[::-1] if numbers and len(numbers[0]) == 4 else numbers
    elif words or len(numbers) != 3 or (day_first is None and len(numbers[0]) != 4):
        raise ValueError(text)
    elif len(numbers[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    century = 0 if len(year) > 2 else 1900 if int(year) >= 69 else 2000
    return (datetime.date(century + int(year), int(month), int(day)) - _EPOCH).days


def day_first_readings(dates: Iterable[str]) -> set[bool] | None:
    """Which orders of day and month fit the dates, or None if the question does not arise."""
    matches = [match for date in dates if (match := _DAY_AND_MONTH.match(date))]
    if not matches:
        return None
    if matches[0][2] == "." or any(int(match[1]) > 12 for match in matches):
        return {True}
    return {False} if any(int(match[3]) > 12 for match in matches) else {True, False}
