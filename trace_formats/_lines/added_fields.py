"""The fields that people add to the common and combined formats, known by their keys or their values."""

import functools
import re
from collections.abc import Callable, Sequence
from typing import cast

import attrs

from trace_formats._input.text import quoted
from trace_formats._lines.layout import LineLayout, as_column
from trace_formats._lines.patterns import Pattern
from trace_formats._lines.words import all_words, words_of
from trace_formats._logged import UNKNOWN, outcome_of
from trace_formats._source import Source
from trace_formats._tables import headers
from trace_formats._tables.column import Column
from trace_formats._vendors._vendor import Vendor
from vacdh_core import TraceSource

_PATTERN = Pattern.parse('$before[$time]$between"$request" $status $bytes $after')
_ZONES = ("before", "between", "after")
_OWN_FIELDS = 4
"""The words from the date to the bytes."""
_KEYS = {
    "duration": "rt requesttime reqtime time duration took d",
    "upstream": "urt upstreamresponsetime upstreamtime upstreamrt uprt ut",
    "host": "host httphost vhost servername sn domain",
}
_ADDRESS = r"\[?([\d.]+|[\da-f]*:[\da-f]*:[\da-f:.]*)\]?(:\d+)?(,.*)?|unix:.*"
_HOST_NAME = r"(?i)(localhost|([\w-]+\.)+[a-z][a-z-]+)(:\d+)?"
_SECONDS = r"\d{1,5}\.\d{3,}((, | : )(\d+\.\d+|-))*"
_SLOW_MICROSECONDS = 5000
_FEWEST_MICROSECONDS = 20
"""No server answers faster, so smaller numbers are in another unit, or no times."""


@attrs.frozen(slots=False)
class _Word:
    """One added field, and its values in the first lines."""

    label: str
    zone: str
    place: str | int
    values: list[str]

    @functools.cached_property
    def present(self) -> list[str]:
        return [value for value in self.values if value not in ("", "-")]

    @property
    def key(self) -> str:
        return headers.squashed(self.place) if isinstance(self.place, str) else ""

    def mostly(self, pattern: str) -> bool:
        return 3 * sum(map(bool, map(re.compile(pattern).fullmatch, self.present))) > 2 * len(self.present)

    def total(self) -> float:
        return sum(
            float(found[0]) for value in self.present if (found := re.match(r"\d{1,5}\.\d{1,9}", value))
        )


def layout_with_added_fields(entries: list[str], source: TraceSource) -> LineLayout:
    """The files of a folder that have the same fields get one layout, however short some are."""
    words, layouts = _words_in(entries), cast(Source, source).account.layouts
    if (labels := tuple(word.label for word in words)) not in layouts:
        layouts[labels] = _layout(words, source)
    return cast(LineLayout, layouts[labels])


def _layout(words: list[_Word], source: TraceSource) -> LineLayout:
    roles = {"host": _host(words), "cache": next(filter(_is_cache_status, words), None)}
    roles["end"] = next((word for word in words if word.mostly(r"1\d{9}\.\d{3}")), None)
    server, unit, roles["duration"], roles["upstream"] = _timings(words, has_cache=roles["cache"] is not None)
    used = {role: word for role, word in roles.items() if word}
    fields = {role: headers.squashed(word.label) for role, word in used.items()}
    fields |= {role: f"{fields[role]}:{unit}" for role in ("duration", "upstream") if role in fields}
    stamp = {} if "end" in used else {"end" if server == "nginx" else "start": "time"}
    vendor = Vendor(name=server, request="request", status="status", size="bytes", **fields, **stamp)  # type: ignore[arg-type]
    others = [word for word in words if word not in used.values()]
    _name_unused(others, used, source)
    named = [*used.values(), *(word for word in others if word.key and word.key not in _PATTERN.names)]
    inner = {zone: _finder([word for word in named if word.zone == zone]) for zone in _ZONES}
    return LineLayout(vendor, _PATTERN, "bytes", 'lacks [date] "request" status bytes', inner)


def _words_in(entries: list[str]) -> list[_Word]:
    """Fields are numbered as awk would, but that the date and each quoted text is one."""
    zones, _ = _PATTERN.split(as_column(entries), _ZONES)
    words, count = [], 0
    for zone, own_fields in zip(_ZONES, (1, _OWN_FIELDS - 1, 0), strict=True):
        found = {p: values for p, values in all_words(zones[zone]).items() if _is_usual(zone, values)}
        for place, values in found.items():
            label = f"field {count + place + 1}" if isinstance(place, int) else place
            label = f"{label} (added)" if headers.squashed(label) in _PATTERN.names else label
            words.append(_Word(label, zone, place, values))
        count += max((place + 1 for place in found if isinstance(place, int)), default=0) + own_fields
    return words


def _is_usual(zone: str, values: list[str]) -> bool:
    """A client can put words of its own in a user name or an agent, so a field must stand in many lines."""
    return (2 if zone == "before" else 20) * sum(map(bool, values)) > len(values)


def _finder(words: list[_Word]) -> tuple[Sequence[str], Callable[[Column, list[str]], Sequence[Column]]]:
    places = {word.label: word.place for word in words}
    return list(places), lambda zone, labels: words_of(zone, [places[label] for label in labels])


def _host(words: list[_Word]) -> _Word | None:
    """Not the client, which may have a name too, nor the user, the referrer or the agent."""
    before = [word for word in words if word.zone == "before" and not word.key]
    has_other_client = len(before) > 3 or any(word.mostly(_ADDRESS) for word in before)
    is_behind_client = len(before) > 3 and before[0].mostly(_ADDRESS)
    bare = before[: None if is_behind_client else -1] if has_other_client else []
    bare += [w for w in words if not w.key and (w.zone == "between" or (w.zone == "after" and w.place != 1))]
    keyed = (word for word in words if word.key in _KEYS["host"].split() and word.present)
    return next(keyed, None) or next((word for word in bare if word.mostly(_HOST_NAME)), None)


def _is_cache_status(word: _Word) -> bool:
    known = [value for value in word.present if re.fullmatch(r"[A-Za-z_,: -]{3,50}", value)]
    return 3 * sum(outcome_of(value) != UNKNOWN for value in known) > 2 * len(word.present)


def _timings(words: list[_Word], has_cache: bool) -> tuple[str, str, _Word | None, _Word | None]:
    """The server that writes such timings, their unit, the duration and the upstream time."""
    keyed = {role: [word for word in words if word.key in keys.split()] for role, keys in _KEYS.items()}
    bare = [word for word in words if not word.key and word.zone != "before" and word.present]
    decimals = sorted(
        (word for word in bare if word.mostly(_SECONDS)), key=lambda word: -round(word.total(), 2)
    )
    # nginx always has a request time, and of its upstream times the whole response takes longest.
    always = [word for word in decimals if "-" not in word.values]
    duration = next((word for word in keyed["duration"] if word.mostly(_SECONDS)), None)
    duration = duration or min(always[:2], key=words.index, default=None)
    upstream = next((word for word in keyed["upstream"] if not word.present or word.mostly(_SECONDS)), None)
    upstream = upstream or next((word for word in decimals if word is not duration), None)
    if duration and duration.mostly(r"\d+\.\d{6,}"):
        return "Varnish", "s", duration, None
    if duration or upstream:
        return "nginx", "s", duration, upstream
    if duration := next((word for word in keyed["duration"] + bare if word.mostly(r"\d+ms")), None):
        return "Traefik", "ms", duration, None
    whole = [word for word in keyed["duration"] + bare if word.mostly(r"\d{1,12}")]
    if len(whole) == 1 and _may_be_microseconds(whole[0], has_cache):
        return "Apache or Varnish", "us", whole[0], None
    return "a web server", "s", None, None


def _may_be_microseconds(word: _Word, has_cache: bool) -> bool:
    """Not a port, which does not vary, nor milliseconds or a request's bytes, which are mostly small."""
    numbers = sorted(int(value) for value in word.present if re.fullmatch(r"[0-9]{1,12}", value))
    fast, slow = numbers[len(numbers) // 20], numbers[-1 if has_cache else len(numbers) * 9 // 10]
    is_port = numbers[0] == numbers[-1] < 2**16
    return fast >= _FEWEST_MICROSECONDS and slow >= _SLOW_MICROSECONDS and not is_port


def _name_unused(others: list[_Word], used: dict[str, _Word], source: TraceSource) -> None:
    if {"duration", "upstream"} & used.keys():
        return
    numbers = [
        word for word in others if word.zone != "before" and word.mostly(r"\**\d+([./]\d+)?\**(\w?s)?")
    ]
    if numbers:
        examples = ", ".join(f"{word.label} ({quoted(word.present[0])})" for word in numbers[:3])
        source.notice(
            f"Not used, though it may be a latency: {examples}. To use one, give the server's log_format or "
            "LogFormat line with --log-format."
        )
