"""The options of logs and of users' own tables. Every run imports this module, so it stays light."""

import re
from collections.abc import Sequence
from typing import TypeVar

import attrs
from attrs.validators import in_

from trace_formats._roles.headers import squashed
from trace_formats._tables.table import UNITS
from vacdh_core import TraceFormat, UsageError, parameter

AUTO, NONE, ANY = "auto", "none", "any"
DAYS = "days"

_CHOSEN_ROLES = ("time", "id", "size", "latency", "operation", "ttl", "cache")
_Options = TypeVar("_Options", bound="LogOptions")


def _statuses(_: object, __: object, text: object) -> None:
    if text != ANY and not re.fullmatch(r"[1-5]\d\d(, ?[1-5]\d\d)*", str(text)):
        raise UsageError(f"status must list HTTP statuses, as in 200,206,304, or be any; not {text!r}")


@attrs.frozen
class LogOptions(TraceFormat):
    """The options of every format that may hold web requests."""

    status: str = parameter(
        "200", _statuses, parse=str, help="the HTTP statuses to keep: 200,206,304, or any"
    )
    stamped: str = parameter(
        AUTO, in_([AUTO, "start", "end"]), help="whether the time is a request's start or its end"
    )
    site: str = parameter(ANY, parse=str, help="keep only this edge location of a CDN, such as FRA2")
    tiers: str = parameter(
        "first", in_(["first", "all"]), help="all also keeps the rows of a shield, as for a shield's own log"
    )
    vary: str = parameter(
        NONE, parse=str, help="fields to add to the id, joined by +: encoding, range, or a field's name"
    )

    def usage(self) -> str:
        """How users reach these options."""
        return f"--format {self.name}"

    def how_to_change(self) -> str:
        return f"Options of {self.usage()} change this."

    def advice(self, *options: str) -> str:
        """What to type for further options, with the short ones that are set already."""
        defaults = {each.name: each.default for each in self.parameters()}
        settings = {key: str(value) for key, value in self.settings().items() if value != defaults[key]}
        changed = {option.partition("=")[0] for option in options}
        kept = [f"{k}={v if len(v) < 40 else '...'}" for k, v in settings.items() if k not in changed]
        return ":".join([self.usage(), *kept, *options])

    def chosen(self, option: str) -> str:
        """The value of an option that only tables may have."""
        return str(getattr(self, option, AUTO))

    def asked(self) -> dict[str, str]:
        """The columns that the user has chosen, or ruled out, by role."""
        return {role: self.chosen(role) for role in _CHOSEN_ROLES if self.chosen(role) != AUTO}


@attrs.frozen
class ChosenColumns(LogOptions):
    """The options of the formats whose columns are the user's."""

    time: str = parameter(AUTO, parse=str, help="the column of times: a name, a number from 1, or none")
    id: str = parameter(AUTO, parse=str, help="the column of object ids, or several: host+url")
    size: str = parameter(AUTO, parse=str, help="the column of sizes in bytes, or none")
    latency: str = parameter(AUTO, parse=str, help="the column of fetch latencies, or none")
    operation: str = parameter(AUTO, parse=str, help="the column of operations or HTTP methods, or none")
    ttl: str = parameter(AUTO, parse=str, help="the column of times to live, or none")
    cache: str = parameter(AUTO, parse=str, help="the column that says hit or miss, or none")
    unit: str = parameter(
        AUTO, in_([AUTO, *UNITS, DAYS]), help="the unit of numeric times: s, ms, us, ns or days"
    )
    latency_unit: str = parameter(AUTO, in_([AUTO, *UNITS]), help="the unit of latencies: s, ms, us or ns")
    dates: str = parameter(AUTO, in_([AUTO, "dmy", "mdy"]), help="how to read 01/02/2024: dmy or mdy")
    decimal: str = parameter(AUTO, in_([AUTO, "dot", "comma"]), help="the decimal mark: dot or comma")


def with_options_of(log: LogOptions, other: type[_Options]) -> _Options:
    """Another format, for those lines of a log that are in it."""
    return other(**{field.name: getattr(log, field.name) for field in attrs.fields(LogOptions)})


def position_of(wanted: str, names: Sequence[str]) -> list[int]:
    """Where the column that a user asks for is: by its name, or else by its number."""
    return (
        [position for position, name in enumerate(names) if name == wanted]
        or [position for position, name in enumerate(names) if squashed(name) == squashed(wanted) != ""]
        or [position for position in range(len(names)) if str(position + 1) == wanted]
    )
