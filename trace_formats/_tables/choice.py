"""Users' own tables: which column holds what, in which unit. Each guess is shown, and a doubt is an error."""

import re
import statistics
from collections.abc import Iterable, Iterator, Mapping, Sequence

import attrs
from attrs.validators import in_

from trace_formats._input.text import quoted
from trace_formats._tables import headers
from trace_formats._tables.table import UNITS, Table
from vacdh_core import Rows, TraceError, TraceFormat, TraceSource, parameter

AUTO, NONE = "auto", "none"

_UNIT_NAMES = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
_EPOCH_SECONDS = (6.3e8, 4.2e9)  # about 1990 to 2100
_LATEST_SECOND = 2**63 // 10**9
_LATEST_SERIAL_DAY = 80_000
_NUMBER = re.compile(r"[-+]?(?!\d\d?\.\d\d?\.)[\d.,'\s]*\d\.?([eE][-+]?\d+)?")
_MAYBE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_DECIMAL_COMMA = re.compile(r"[^,]*,\d+([eE].*)?")
_SAMPLE_ROWS = 200
_TYPED = "typed"  # in place of a unit, for a column of timestamps or durations
_ABSENT = {"time": "no times (one request a second)", "size": "no sizes (every object has size 1)"}


@attrs.frozen
class ChosenColumns(TraceFormat):
    """The options of the formats whose columns are the user's."""

    time: str = parameter(AUTO, parse=str, help="the column of times: a name, a number from 1, or none")
    id: str = parameter(AUTO, parse=str, help="the column of object ids")
    size: str = parameter(AUTO, parse=str, help="the column of sizes in bytes, or none")
    latency: str = parameter(AUTO, parse=str, help="the column of fetch latencies, or none")
    unit: str = parameter(AUTO, in_([AUTO, *UNITS]), help="of numeric times: s, ms, us or ns")
    latency_unit: str = parameter(AUTO, in_([AUTO, *UNITS]), help="of latencies: s, ms, us or ns")
    dates: str = parameter(AUTO, in_([AUTO, "dmy", "mdy"]), help="how to read 01/02/2024: dmy or mdy")
    decimal: str = parameter(AUTO, in_([AUTO, "dot", "comma"]), help="the decimal mark: dot or comma")

    def usage(self) -> str:
        """How users reach these options."""
        return f"--format {self.name}"

    def asked(self) -> dict[str, str]:
        """The columns that the user has chosen, or ruled out, by role."""
        return {role: str(getattr(self, role)) for role in headers.ROLES if getattr(self, role) != AUTO}


def position_of(wanted: str, names: Sequence[str]) -> list[int]:
    """Where the column that a user asks for is: by its name, or else by its number."""
    return (
        [position for position, name in enumerate(names) if name == wanted]
        or [p for p, name in enumerate(names) if headers.squashed(name) == headers.squashed(wanted) != ""]
        or [position for position in range(len(names)) if str(position + 1) == wanted]
    )


class Choice:
    """The columns of one file. `positions` has the roles that it fills, and ``date`` if that stands apart."""

    def __init__(
        self,
        options: ChosenColumns,
        names: Sequence[str],
        source: TraceSource,
        delimiter: str | None = None,
        assumed: Mapping[str, str] | None = None,
    ) -> None:
        self.names = names
        self.positions: dict[str, int] = {}
        self._options = options
        self._source = source
        self._delimiter = delimiter
        asked = {**(assumed or {}), **options.asked()}
        for role in sorted(headers.ROLES, key=lambda role: role not in asked):
            if asked.get(role) != NONE:
                self._assign(role, asked.get(role))
        if "id" not in self.positions:
            raise self._doubt(f"no column is known to hold the object ids. {self._listing()}", "id=COLUMN")
        if "size" in self.positions and (unit := headers.unit_of(self._name("size"))):
            raise self._doubt(
                f"sizes must be in bytes, and {self._label('size')} is in {unit}", "size=COLUMN"
            )
        dates = [p for p, name in enumerate(names) if headers.squashed(name) in ("date", "day")]
        if dates and self.positions.get("time", dates[0]) != dates[0]:
            self.positions["date"] = dates[0]

    def _assign(self, role: str, wanted: str | None) -> None:
        if wanted is None:
            free = ["" if p in self.positions.values() else name for p, name in enumerate(self.names)]
            found = headers.candidates(role, free)
        elif not (found := position_of(wanted, self.names)):
            raise self._doubt(f"there is no column {quoted(wanted)}. {self._listing()}", f"{role}=COLUMN")
        if len(found) > 1:
            rivals = " or ".join(f"{quoted(self.names[p])} (column {p + 1})" for p in found[:5])
            raise self._doubt(f"the {role} could be {rivals}", f"{role}=COLUMN")
        if found:
            self.positions[role] = found[0]

    def _listing(self) -> str:
        more = ", ..." if len(self.names) > 20 else ""
        return f"The columns are {', '.join(map(quoted, self.names[:20]))}{more}"

    def _name(self, role: str) -> str:
        return self.names[self.positions[role]]

    def _label(self, role: str) -> str:
        name = self._name(role)
        return name if re.fullmatch(r"column \d+", name) else quoted(name)

    def _doubt(self, cause: str, option: str) -> TraceError:
        return TraceError(f"{self._source.name}: {cause}. Settle it with {self._options.usage()}:{option}")

    def requests(self, tables: Iterable[Table]) -> Iterator[Rows]:
        """Read tables whose columns are named by role. The first rows settle the units for all."""
        spelling = None
        for table in tables:
            if spelling is None and table._kept.any():
                spelling = self._spelling(table)
                self._show_guesses(spelling)
            yield from table._settle((spelling or _Spelling()).rows(table), self._source)

    def _spelling(self, table: Table) -> "_Spelling":
        times, latencies = (table._sample(r, _SAMPLE_ROWS) if r in table else [] for r in ("time", "latency"))
        numbers = list(filter(_NUMBER.fullmatch, times))
        marks = self._decimal_marks(numbers + latencies)
        latency_unit = self._stated_unit(table, "latency", self._options.latency_unit) or "s"
        if 2 * len(numbers) >= len(times):
            unit = self._stated_unit(table, "time", self._options.unit) or self._unit_by_size(numbers, marks)
            return _Spelling(marks, unit, latency_unit)
        has_date = "date" in table and bool(re.match(r"\d\d?:", times[0]))
        date_columns = ("date", "time") if has_date else ("time",)
        day_first = self._day_first(table._sample(date_columns[0], len(table)))
        return _Spelling(marks, "s", latency_unit, date_columns, day_first)

    def _decimal_marks(self, numbers: list[str]) -> str:
        if self._options.decimal != AUTO:
            return "." if self._options.decimal == "dot" else ","
        commas = list(filter(_DECIMAL_COMMA.fullmatch, numbers))
        has_dots = any("." in number for number in numbers)
        if commas and (self._delimiter == ";" or not all(map(_MAYBE_GROUPED.fullmatch, commas))):
            return ","
        if commas and not has_dots:
            cause = f"the comma in {quoted(commas[0])} could mark decimals or thousands"
            raise self._doubt(cause, "decimal=comma (or dot)")
        return "." if has_dots or self._delimiter in (",", None) else ".,"

    def _stated_unit(self, table: Table, role: str, option: str) -> str | None:
        if role not in table:
            return "s"
        if table._columns[role].is_nanoseconds:
            return _TYPED
        unit = headers.unit_of(self._name(role)) if option == AUTO else option
        if unit is not None and unit not in UNITS:
            raise self._doubt(f"{self._label(role)} is in {unit}, not in s, ms, us or ns", f"{role}=COLUMN")
        return unit

    def _unit_by_size(self, numbers: list[str], marks: str) -> str:
        """Times that are too large for seconds must be Unix times in a smaller unit."""
        plain = (re.sub(rf"[^\deE+{marks}-]", "", number).replace(",", ".") for number in numbers)
        sizes = [abs(float(number)) for number in plain if number.count(".") < 2]
        typical = statistics.median_low(sizes or [0])
        if headers.squashed(self._name("time")).startswith("date") and typical < _LATEST_SERIAL_DAY:
            cause = f"{self._label('time')} may hold a spreadsheet's day numbers. Save them as dates"
            raise self._doubt(f"{cause}, unless they are seconds", "unit=s")
        if typical < _LATEST_SECOND:
            return "s"
        for unit, power in UNITS.items():
            if _EPOCH_SECONDS[0] < typical / 10 ** (9 - power) < _EPOCH_SECONDS[1]:
                return unit
        cause = f"{numbers[0][:30]} in {self._label('time')} is no Unix time, so its unit is unknown"
        raise self._doubt(cause, "unit=ms (or us, ns)")

    def _day_first(self, dates: list[str]) -> bool | None:
        from trace_formats._tables.dates import day_first_readings

        if self._options.dates != AUTO:
            return self._options.dates == "dmy"
        readings = day_first_readings(dates)
        if readings and len(readings) > 1:
            raise self._doubt(
                f"{quoted(dates[0])} could have the day or the month first", "dates=dmy (or mdy)"
            )
        return readings.pop() if readings else None

    def _show_guesses(self, spelling: "_Spelling") -> None:
        options, asked = self._options, self._options.asked()
        units = {
            "time": (spelling.unit, options.unit),
            "latency": (spelling.latency_unit, options.latency_unit),
        }
        parts = []
        for role in headers.ROLES:
            unit, stated = units.get(role, (None, None))
            if role not in self.positions:
                parts += [_ABSENT[role]] if role in _ABSENT and role not in asked else []
            elif role == "time" and spelling.date_columns:
                order = {True: ", day first", False: ", month first", None: ""}[spelling.day_first]
                parts.append(
                    f"time from {' and '.join(map(self._label, spelling.date_columns))} (dates{order})"
                )
            elif role not in asked or stated == AUTO:
                detail = f" (in {_UNIT_NAMES[unit]})" if unit in _UNIT_NAMES else ""
                parts.append(f"{role} from {self._label(role)}{detail}")
        if spelling.decimal_marks == "," and options.decimal == AUTO:
            parts.append("decimal commas")
        if parts:
            self._source.notice(f"Read with {', '.join(parts)}. Options of {options.usage()} change this.")


@attrs.frozen
class _Spelling:
    """How one file writes its numbers and times."""

    decimal_marks: str = "."
    unit: str = "s"
    latency_unit: str = "s"
    date_columns: tuple[str, ...] = ()
    day_first: bool | None = None

    def rows(self, table: Table) -> Rows:
        table._decimal_marks = self.decimal_marks
        times = sizes = latencies = None
        if self.date_columns:
            times = table.dates(*self.date_columns, day_first=self.day_first)
        elif "time" in table:
            times = table._instants("time") if self.unit == _TYPED else table.times("time", self.unit)
        ids = table.ids("id")
        if "size" in table:
            sizes = table.integers("size")
        if "latency" in table:
            latencies = table.durations("latency", "ns" if self.latency_unit == _TYPED else self.latency_unit)
        return Rows(ids, times, sizes, latencies)
