"""Dates as logs and spreadsheets write them, to the nanosecond. A date with no zone is in UTC."""

import datetime
import functools
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import as_text
from trace_formats._tables.column import Column
from trace_formats._tables.decimals import NOT_A_NUMBER, NOT_WHOLE, TOO_LARGE
from trace_formats._tables.splitter import Bytes, byte_at
from vacdh_core import compiled

COMPACT_DATE = re.compile(
    r"(19[89]|20\d)\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-3])([0-5]\d){2}(\.\d+)?"
)
"""``20240301123456``, which is no Unix time in any unit."""

_COMMA, _DOT, _ZERO, _NINE, _COLON = b",.09:"
_HOUR = 3601 * 10**9  # with a leap second
_LONGEST_DATE = 80
_EPOCH = datetime.date(1970, 1, 1)
_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:n]: month for month, name in enumerate(_MONTH_NAMES.split(), 1) for n in (3, 4, None)}
_FILLER = re.compile(r"t|at|st|nd|rd|th|(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)t?(\d\d)(\d\d)(\d\d)")
_CLOCK = re.compile(
    r"(?<!\d)(?P<hour>[01]?\d|2[0-3]):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d|60)(?:[.,](?P<fraction>\d+))?)?"
    r"\s*(?P<half>[ap]m)?\s*(?:z|utc|gmt)?"
    r"(?:(?P<sign>[-+])(?P<zone_hours>[01]?\d|2[0-3]):?(?P<zone_minutes>[0-5]\d)?(?: [a-z]{3,5})?)?(?!\d)",
    re.ASCII,
)
_DAY_AND_MONTH = re.compile(r"\W*(\d\d?)([-/.]) ?(\d\d?)\2 ?\d\d")


def parse_dates(column: Column, day_first: bool | None) -> NDArray[np.int64]:
    """Nanoseconds since 1970, or `NOT_A_NUMBER` or `TOO_LARGE`.

    Rows in a run mostly differ only in their minutes and seconds, so the rest is parsed once for each run.
    """
    column, count = column.spelled_out(), len(column)
    within, runs, heads = np.empty(count, np.int64), np.empty(count, np.int32), np.empty(4 * count, np.int32)
    found = _split_clocks(column.text, column.starts, column.ends, within, runs, heads)
    text, hours = column.text.data, []
    for start, clock, after, end in heads[: 4 * found].reshape(-1, 4).tolist():
        on_the_hour = b"".join((text[start:clock], b":00:00" if clock < after else b"", text[after:end]))
        hours.append(
            _parse_date(on_the_hour, day_first) if len(on_the_hour) <= _LONGEST_DATE else NOT_A_NUMBER
        )
    times = np.array(hours, np.int64)[runs]
    return times + within if min(hours, default=0) > NOT_WHOLE else times + within * (times > NOT_WHOLE)


@compiled
def _split_clocks(
    text: Bytes,
    starts: NDArray[np.int32],
    ends: NDArray[np.int32],
    within: NDArray[np.int64],
    runs: NDArray[np.int32],
    heads: NDArray[np.int32],
) -> int:
    """Returns the number of runs. `heads` gets each one's first row: its start, clock, zone and end."""
    count = 0
    for row in range(len(within)):
        start, end, last = int(starts[row]), int(ends[row]), 4 * (count - 1)
        clock = start + (heads[last + 1] - heads[last] if count else 0)
        if not _is_clock(text, clock, end):
            clock = start
            while clock < end and not _is_clock(text, clock, end):
                clock += 1
        after, nanoseconds = clock, 0
        if clock < end:
            after = clock + 6
            nanoseconds = (_two_digits(text, clock + 1) * 60 + _two_digits(text, clock + 4)) * 10**9
            if after + 1 < end and byte_at(text, after) in (_DOT, _COMMA) and _is_digit(text, after + 1):
                after, scale = after + 1, 10**8
                while after < end and _is_digit(text, after):
                    nanoseconds += (byte_at(text, after) - _ZERO) * scale
                    after, scale = after + 1, scale // 10
        if not (
            count
            and _are_equal(text, start, clock, int(heads[last]), int(heads[last + 1]))
            and _are_equal(text, after, end, int(heads[last + 2]), int(heads[last + 3]))
            and (clock < after) == (heads[last + 1] < heads[last + 2])
        ):
            heads[last + 4], heads[last + 5], heads[last + 6], heads[last + 7] = start, clock, after, end
            count += 1
        within[row], runs[row] = nanoseconds, count - 1
    return count


def _is_clock(text: Bytes, at: int, end: int) -> bool:
    """Whether ``:MM:SS`` stands here, and is not the ``:HH:MM`` of ``2024:12:00:00``."""
    if at + 6 > end or byte_at(text, at) != _COLON or byte_at(text, at + 3) != _COLON:
        return False
    is_last = at + 6 == end or not _ZERO <= byte_at(text, at + 6) <= _COLON
    return is_last and _two_digits(text, at + 1) < 60 and _two_digits(text, at + 4) <= 60


def _is_digit(text: Bytes, at: int) -> bool:
    return _ZERO <= byte_at(text, at) <= _NINE


def _two_digits(text: Bytes, at: int) -> int:
    if not (_is_digit(text, at) and _is_digit(text, at + 1)):
        return 99
    return (byte_at(text, at) - _ZERO) * 10 + byte_at(text, at + 1) - _ZERO


def _are_equal(text: Bytes, start: int, end: int, other: int, other_end: int) -> bool:
    if end - start != other_end - other:
        return False
    differences = 0
    for index in range(end - start):
        differences |= byte_at(text, start + index) ^ byte_at(text, other + index)
    return differences == 0


@functools.lru_cache(maxsize=1 << 14)
def _parse_date(date: bytes, day_first: bool | None) -> int:
    text = _COMPACT.sub(r"\1-\2-\3 \4:\5:\6", as_text(date).strip("[] ").lower())
    clock = _CLOCK.search(text)
    day = f"{text[: clock.start()]} {text[clock.end() :]}" if clock else text
    try:
        days = 0 if clock and day == " " else _days_since_epoch(day, day_first)
    except (ValueError, OverflowError):
        return NOT_A_NUMBER
    nanoseconds = days * 86400 * 10**9 + (_since_midnight(clock) if clock else 0)
    return nanoseconds if NOT_WHOLE < nanoseconds < 2**63 - _HOUR else TOO_LARGE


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
