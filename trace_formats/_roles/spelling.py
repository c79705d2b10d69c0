"""How one file writes its numbers and times, as its header and its first rows show."""

import re
import statistics

import attrs
import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import quoted
from trace_formats._roles import headers
from trace_formats._roles.options import AUTO, DAYS
from trace_formats._roles.plan import Plan
from trace_formats._tables.dates import COMPACT_DATE, day_first_readings, parse_dates
from trace_formats._tables.decimals import Notation
from trace_formats._tables.odd_times import are_few
from trace_formats._tables.table import UNITS, Table
from vacdh_core import TraceError

TYPED = "typed"
"""In place of a unit, for a column of timestamps or durations."""
OWN_COLUMNS = ["time", "id", "size", "latency"]
"""What this program writes, in seconds."""

_SECOND, _MINUTE, _DAY = 10**9, 60 * 10**9, 86400 * 10**9
_EPOCH_SECONDS = (6.3e8, 4.2e9)  # about 1990 to 2100
_LATEST_SECOND = 2**63 // 10**9
_SERIAL_DAYS = (36_526, 55_000)  # 2000 to 2050, as spreadsheets count
_SERIAL_DAY_OF_1970 = 25_569
_LATEST_SERIAL_DAY = 80_000
_LONGEST_USUAL_FETCH = 10  # seconds
_NUMBER = re.compile(r"[-+]?(?!\d\d?\.\d\d?\.)[\d.,'\s]*\d\.?([eE][-+]?\d+)?")
_MAYBE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_DECIMAL_COMMA = re.compile(r"[^,]*,\d+([eE].*)?")
_FRACTION = re.compile(r"\d[.,]\d")
_TIME_OF_DAY = re.compile(r"(?i)\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([ap]m)?")
_SPOILT_TIME = re.compile(r"\d[.,]?\d{0,5}E\+(09|1\d)|\d\d:\d\d[.,]\d|#{4,}")
_MSEC = re.compile(r"1\d{9}(\.\d+)?")
"""nginx's ``$msec`` is in seconds, in spite of its name."""
_SAMPLE_ROWS = 200
_TOO_MANY_FOR_CHANCE = 20


@attrs.define
class Spelling:
    """
    Attributes:
        units: For the time and for each length of time.
        is_whole: Whether the timestamps are written as whole numbers of their unit, or dates of seconds.
        may_change: Whether the times are dates or Unix times, whose values show how each is written.
        tick: A longer tick than a second for dates, or the precision of day numbers.
    """

    decimal_marks: str
    units: dict[str, str] = attrs.Factory(dict)
    date_columns: tuple[str, ...] = ()
    day_first: bool | None = None
    is_whole: bool = True
    tick: int = _SECOND
    is_time_of_day: bool = False
    ends_give_durations: bool = False
    may_change: bool = False
    _has_changed: bool = False
    _latest: int | None = None

    def times(self, table: Table, plan: Plan, name: str = "time") -> NDArray[np.int64]:
        was_kept = table._kept.copy()
        times = self._usual_times(table, name)
        if self.may_change and times.min() < _EPOCH_SECONDS[0] * _SECOND:
            others = np.flatnonzero(was_kept & (times < _EPOCH_SECONDS[0] * _SECOND))
            self._read_other_spellings(times, others, table, plan, name)
        return times

    def _read_other_spellings(
        self, times: NDArray[np.int64], rows: NDArray[np.intp], table: Table, plan: Plan, name: str
    ) -> None:
        """A log may change between dates and Unix times, or to another unit. Only one reading is recent."""
        if not len(rows):
            return
        column = table._columns[name].take(rows)
        readings = [column.numbers(Notation(power, False, True, False)) for power in UNITS.values()]
        if not self.date_columns and not column.is_plain:
            readings.append(parse_dates(column, None))
        found = np.max(readings, axis=0)
        is_read = (_EPOCH_SECONDS[0] < found // _SECOND) & (found // _SECOND < _EPOCH_SECONDS[1])
        if not len(rows := rows[is_read]):
            return
        times[rows], table._kept[rows] = found[is_read], True
        for row in rows.tolist():
            table._problems.pop(row, None)
        table._overflow, table._tick_ns, table._times_are_whole = None, _SECOND, False
        if not self._has_changed:
            plan.source.notice(
                f"Warning: the time in {plan.source.name}, {table._place} {table.lines[rows[0]]} is written "
                "in another unit or style than the first ones. Each is read as its value suggests."
            )
        self._has_changed = True

    def _usual_times(self, table: Table, name: str) -> NDArray[np.int64]:
        unit = self.units["time"]
        if self.date_columns:
            times = table.dates(*self.date_columns[:-1], name, day_first=self.day_first)
            kept = times[table._kept]
            if self.tick > _SECOND and are_few(int(np.count_nonzero(kept % self.tick)), len(kept)):
                table._tick_ns = self.tick
            return self._past_midnight(times, table) if self.is_time_of_day else times
        if unit == DAYS:
            days = table._numbers(name, 11, 0) - _SERIAL_DAY_OF_1970 * 10**11
            table.reject(np.abs(days) > 10**16, name, "is too large for a day number")
            table._tick_ns = _SECOND
            return (days * 864 + self.tick // 2) // self.tick * self.tick
        return table._instants(name) if unit == TYPED else table.times(name, unit)

    def starts(self, table: Table, ends: NDArray[np.int64], waits: NDArray[np.int64]) -> NDArray[np.int64]:
        """A stamp cut to a whole tick is early already, so only a wait's whole ticks are taken off."""
        waits = np.maximum(waits, 0)
        if self.is_whole and table._tick_ns:
            return ends - waits // table._tick_ns * table._tick_ns
        table._tick_ns = 0
        return ends - waits

    def _past_midnight(self, times: NDArray[np.int64], table: Table) -> NDArray[np.int64]:
        """With no date, each time falls on the day that puts it nearest to the row before."""
        kept = times[table._kept]
        if len(kept):
            steps = np.diff(kept, prepend=kept[0] if self._latest is None else self._latest)
            days = -((steps + _DAY // 2) // _DAY)
            # Time runs forward, so that only a short step back across midnight is a late row.
            days[1:][(days[1:] < 0) & (steps[1:] < _DAY - 60 * _MINUTE)] = 0
            times[table._kept] = kept = kept + np.cumsum(days) * _DAY
            self._latest = int(kept[-1])
        return times


def spelling_of(plan: Plan, table: Table) -> Spelling:
    spans = [*plan.parts("latency"), *plan.parts("upstream"), *plan.parts("ttl")]
    samples = {r: table._sample(r, _SAMPLE_ROWS) if r in plan else [] for r in ("time", "size", *spans)}
    times = samples["time"]
    if not are_few(len(spoilt := list(filter(_SPOILT_TIME.fullmatch, times))), len(times)):
        raise TraceError(
            f"{plan.source.name}: a spreadsheet has cut the times in {plan.label('time')} down to "
            f"the likes of {quoted(spoilt[0])}. Use the original file, or format the column to show all "
            "digits and save again."
        )
    is_compact = plan.options.chosen("unit") == AUTO and bool(times) and _nearly_all(COMPACT_DATE, times)
    numbers = [] if is_compact else list(filter(_NUMBER.fullmatch, times))
    lengths = [value for role in spans for value in samples[role] if ", " not in value]
    spelling = Spelling(_decimal_marks(plan, numbers + lengths, samples["size"]))
    for role in spans:
        spelling.units[role] = _unit_of_span(
            plan, table, role, _sizes(samples[role], spelling), samples[role]
        )
    if "time" in plan and 2 * len(numbers) >= len(times):
        _spell_numbers(plan, table, spelling, numbers)
    elif "time" in plan:
        _spell_dates(plan, table, spelling, times)
    is_coarse = spelling.is_whole and spelling.units.get("time") in ("s", TYPED, DAYS)
    spelling.ends_give_durations = "end" in plan and not is_coarse
    return spelling


def _decimal_marks(plan: Plan, numbers: list[str], sizes: list[str]) -> str:
    if (chosen := plan.options.chosen("decimal")) != AUTO:
        return "." if chosen == "dot" else ","
    commas = list(filter(_DECIMAL_COMMA.fullmatch, numbers))
    dots = sum("." in number for number in numbers)
    commas, has_dots = [] if dots > len(commas) and are_few(len(commas), len(numbers)) else commas, dots > 0
    if commas and (plan.delimiter == ";" or not all(map(_MAYBE_GROUPED.fullmatch, commas))):
        return ","
    if commas and not has_dots:
        plan.doubt(
            f"the comma in {quoted(commas[0])} could mark decimals or thousands", "decimal=comma", "dot"
        )
    marks = "." if has_dots or plan.delimiter in (",", None) else ".,"
    if grouped := [size for size in sizes if re.fullmatch(rf"[1-9]\d{{0,2}}[{marks}]\d{{3}}", size)]:
        cause = f"the size {quoted(grouped[0])} is a whole number only if its mark separates thousands"
        plan.doubt(cause, "decimal=comma" if "." in grouped[0] else "decimal=dot")
    return marks


def _sizes(numbers: list[str], spelling: Spelling) -> list[float]:
    plain = (re.sub(rf"[^\deE+{spelling.decimal_marks}-]", "", n) for n in numbers if _NUMBER.fullmatch(n))
    valid = (re.fullmatch(r"[-+]?(\d*\.?\d+\.?)([eE][-+]?\d{1,2})?", n.replace(",", ".")) for n in plain)
    return [
        abs(float(found[0].replace(".e", "e").rstrip(".")))
        for found in valid
        if found and found[1].count(".") < 2
    ]


def _stated_unit(plan: Plan, table: Table, role: str, option: str) -> str | None:
    if table._columns[role].is_nanoseconds:
        return TYPED
    if option != AUTO:
        return option
    unit = None if plan.units.get(role) else headers.unit_of(plan.name(role))
    if unit is not None and unit not in UNITS:
        plan.doubt(f"{plan.label(role)} is in {unit}, not in s, ms, us or ns", f"{role}=COLUMN")
        return "s"
    return unit


def _unit_of_span(plan: Plan, table: Table, role: str, sizes: list[float], values: list[str]) -> str:
    option = AUTO if role == "ttl" else plan.options.chosen("latency_unit")
    if stated := _stated_unit(plan, table, role, option):
        return stated
    has_fractions = _occurs(_FRACTION.pattern, values)
    # "ms|s" is the first for whole numbers, and the second for decimals.
    unit = plan.units.get(role.partition(" ")[0], "").split("|")[-1 if has_fractions else 0] or "s"
    typical = statistics.median_low([size for size in sizes if size] or [0])
    is_own = list(plan.names[:4]) == OWN_COLUMNS
    if unit != "s" or role == "ttl" or not typical or (plan.vendor and has_fractions and typical < 1000):
        return unit
    is_guessed = plan.options.chosen("latency") == AUTO and not headers.candidates(
        "latency", [plan.name(role)]
    )
    is_measured = plan.is_web or is_guessed
    # Servers log fractions of a second, so there whole numbers are in a smaller unit, however small they are.
    if typical > _LONGEST_USUAL_FETCH or (is_measured and not has_fractions and not is_own):
        cause = (
            f"{plan.label(role)} has no unit, and {typical:,.15g} seconds would be long for a typical fetch"
        )
        if not hasattr(plan.options, "id"):
            plan.source.notice(f"Warning: {cause}. It is taken as seconds, as the server documents it.")
        elif is_own or not plan.source.head:
            advice = plan.options.advice("latency_unit=ms")
            plan.source.notice(f"Warning: {cause}. If it is not in seconds, pass {advice}.")
        else:
            plan.doubt(cause, "latency_unit=ms", "s, us, ns")
    return unit


def _spell_numbers(plan: Plan, table: Table, spelling: Spelling, numbers: list[str]) -> None:
    stated = _stated_unit(plan, table, "time", plan.options.chosen("unit"))
    sizes = _sizes(numbers, spelling)
    if (
        plan.options.chosen("unit") == AUTO
        and "msec" in plan.name("time")
        and numbers
        and _nearly_all(_MSEC, numbers)
    ):
        stated = "s"
    decimals = max((len(found[1]) for n in numbers if (found := re.search(r"[.,](\d+)$", n))), default=0)
    error = 86400 * 10.0**-decimals
    are_days_of_seconds = all(abs(size * 86400 - round(size * 86400)) <= max(error, 1e-4) for size in sizes)
    spelling.units["time"] = stated or _unit_by_size(plan, numbers, sizes)
    spelling.may_change = not stated and statistics.median_low(sizes or [0]) > _EPOCH_SECONDS[0]
    spelling.is_whole = _are_whole(numbers, r"\d[.,]")
    if stated == TYPED:
        spelling.is_whole = not (table._columns["time"].values % _SECOND).any()
    elif stated == DAYS:
        spelling.tick = _SECOND if are_days_of_seconds else 10**6
    elif not stated and sizes and not (list(plan.names[:3]) == OWN_COLUMNS[:3] and decimals in (6, 9)):
        is_date = headers.squashed(plan.name("time")).startswith("date") and max(sizes) < _LATEST_SERIAL_DAY
        is_in_range = _SERIAL_DAYS[0] < min(sizes) and max(sizes) < _SERIAL_DAYS[1]
        if is_date or (is_in_range and decimals >= 5 and (are_days_of_seconds or decimals > 9)):
            cause = f"{plan.label('time')} may hold a spreadsheet's day numbers, such as {numbers[0][:30]}"
            plan.doubt(cause, f"unit={DAYS}", "s, if they are seconds")


def _are_whole(times: list[str], point: str) -> bool:
    """Exports pad whole seconds with zeros, but a few times may end in zeros by chance."""
    fraction = r"0*[1-9]" if len(times) >= _TOO_MANY_FOR_CHANCE else r"\d"
    return not _occurs(point + fraction, times)


def _occurs(pattern: str, values: list[str]) -> bool:
    """In more than an odd row or two, which must not change how the others are read."""
    return not are_few(sum(map(bool, map(re.compile(pattern).search, values))), len(values))


def _nearly_all(pattern: re.Pattern[str], values: list[str]) -> bool:
    return are_few(sum(not pattern.fullmatch(value) for value in values), len(values))


def _unit_by_size(plan: Plan, numbers: list[str], sizes: list[float]) -> str:
    """Times that are too large for seconds must be Unix times in a smaller unit."""
    typical = statistics.median_low(sizes or [0])
    if typical < _LATEST_SECOND:
        return "s"
    for unit, power in UNITS.items():
        if _EPOCH_SECONDS[0] < typical / 10 ** (9 - power) < _EPOCH_SECONDS[1]:
            return unit
    cause = f"{numbers[-1][:30]} in {plan.label('time')} is no Unix time, so its unit is unknown"
    plan.doubt(cause, "unit=ms", "us, ns")
    return "s"


def _spell_dates(plan: Plan, table: Table, spelling: Spelling, times: list[str]) -> None:
    has_date = "date" in plan and _occurs(r"^\d\d?:", times)
    spelling.units["time"] = "s"
    spelling.date_columns = ("date", "time") if has_date else ("time",)
    spelling.is_whole = _are_whole(times, r":\d\d[.,]")
    clocks = sum(map(bool, map(_TIME_OF_DAY.fullmatch, times)))
    spelling.is_time_of_day = not has_date and 2 * clocks > len(times)
    spelling.may_change = not has_date and not spelling.is_time_of_day
    if not _occurs(r"\d:\d\d:\d|\d{6}", times):
        spelling.tick = _MINUTE if _occurs(":", times) else _DAY
    if (chosen := plan.options.chosen("dates")) != AUTO:
        spelling.day_first = chosen == "dmy"
    elif day_first_readings(table._sample(spelling.date_columns[0], _SAMPLE_ROWS)):
        dates = table._sample(spelling.date_columns[0], len(table))
        readings = day_first_readings(dates) or {True}
        if len(readings) > 1:
            plan.doubt(f"{quoted(dates[0])} could have the day or the month first", "dates=dmy", "mdy")
        spelling.day_first = readings.pop()
