"""The fields that people add to the common and combined formats, known by their keys or their values."""

import functools
import re
from collections.abc import Sequence

import attrs

from trace_formats._input.text import quoted
from trace_formats._lines.layout import LineLayout, as_column
from trace_formats._lines.patterns import Pattern
from trace_formats._lines.words import all_words, words_of
from trace_formats._roles import headers
from trace_formats._roles.options import AUTO, NONE, LogOptions
from trace_formats._roles.values import ADDRESS, HOST_NAME, is_cache_word, looks_like, share_matching
from trace_formats._source import require
from trace_formats._tables.column import Column
from trace_formats._tables.table import UNITS
from trace_formats._vendors._cache_status import meaning_of
from trace_formats._vendors._vendor import KnownVendor
from vacdh_core import TraceError, TraceSource

_PATTERN = Pattern.parse('$before[$time]$between"$request" $status $bytes $after')
_ZONES = ("before", "between", "after")
_WITH_BYTES_LATER = Pattern.parse('$before[$time]$between"$request" $status $after')
_TELLING_LOOKS = ("method", "status", "range", "encoding", "cache_control", "cache")
_KEYS = {
    "duration": "rt requesttime reqtime time duration took d",
    "upstream": "urt upstreamresponsetime upstreamtime upstreamrt uprt ut",
    "host": "host httphost vhost servername sn domain",
}
_SECONDS = r"\d{1,5}\.\d{3,}((, | : )(\d+\.\d+|-))*"
_ANY_NUMBER = r"\**\d+([./]\d+)?\**(\w?s)?"
_HOLDS_SECONDS = r".*[=:|,;]\d{1,5}\.\d{3,}s?([|,; ].*)?|\d{1,5}\.\d{3,}[|,;].*"
_SLOW_MICROSECONDS = 5000
_MOST_MILLISECONDS = 60_000
_FEWEST_TO_ASK = 3
_USUAL_PORTS = {80, 443, 8000, 8080, 8443}
_FEWEST_MICROSECONDS = 20
"""No server answers faster, so smaller numbers are in another unit, or no times."""


@attrs.frozen(slots=False, eq=False)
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

    def is_called(self, name: str) -> bool:
        return headers.squashed(self.label) in (headers.squashed(name), f"field{name}")

    def mostly(self, pattern: str) -> bool:
        return share_matching(pattern, self.present) > 2 / 3

    def total(self) -> float:
        return sum(
            float(found[0]) for value in self.present if (found := re.match(r"\d{1,5}\.\d{1,9}", value))
        )


@attrs.frozen
class _Finder:
    """Finds words by their labels. Unlike a function, it is equal to another that does the same."""

    places: dict[str, str | int]

    def __call__(self, zone: Column, labels: list[str]) -> Sequence[Column]:
        return words_of(zone, [self.places[label] for label in labels])


def layout_with_added_fields(entries: list[str], options: LogOptions, source: TraceSource) -> LineLayout:
    pattern = _PATTERN
    sizes = _PATTERN.split(as_column(entries), ["bytes"])[0]["bytes"].packed()
    if len(entries) > 1 and 2 * sum(bool(re.fullmatch(rb"\d+|-", size)) for size in sizes) < len(entries):
        pattern = _WITH_BYTES_LATER
    words = _words_in(entries, pattern)
    roles = {"host": _host(words), "cache": next(filter(_is_cache_status, words), None)}
    roles["end"] = next((word for word in words if word.mostly(r"1\d{9}\.\d{3}")), None)
    if pattern is _WITH_BYTES_LATER:
        roles["size"] = next((word for word in words if word.zone == "after" and word.mostly(r"\d+")), None)
    free = [word for word in words if word not in roles.values()]
    server, unit, roles["duration"], roles["upstream"] = _timings(free, roles["cache"], options, source)
    used = {role: word for role, word in roles.items() if word}
    fields = {"size": "bytes"} | {role: headers.squashed(word.label) for role, word in used.items()}
    for role in {"duration", "upstream"} & used.keys():
        fields[role] += f":{_stated_unit(used[role], words) or unit}"
    stamp = {} if "end" in used else {"end" if server == "nginx" else "start": "time"}
    vendor = KnownVendor(name=server, request="request", status="status", **fields, **stamp)  # type: ignore[arg-type]
    looks = (*_TELLING_LOOKS, "timing") if {"duration", "upstream"} & used.keys() else _TELLING_LOOKS
    # Other words are left out, so that lines which differ only in those share a layout.
    named = [
        word
        for word in words
        if word in used.values()
        or word.key
        or any(map(word.is_called, options.vary.split("+")))
        or looks_like(word.present) in looks
    ]
    places = {zone: {word.label: word.place for word in named if word.zone == zone} for zone in _ZONES}
    inner = {zone: (list(found), _Finder(found)) for zone, found in places.items()}
    last = "bytes" if pattern is _PATTERN else "after"
    return LineLayout(vendor, pattern, last, 'lacks [date] "request" status bytes', inner)


def _stated_unit(timing: _Word, words: list[_Word]) -> str | None:
    """In its key, as in ``took_ms=1.250``, or in the next word, as in ``1.250 ms``."""
    if isinstance(timing.place, str):
        return unit if (unit := headers.unit_of(timing.place)) in UNITS else None
    place = timing.zone, timing.place + 1
    following = (word for word in words if (word.zone, word.place) == place)
    return next((unit for word in following for unit in UNITS if word.mostly(unit)), None)


def _words_in(entries: list[str], pattern: Pattern) -> list[_Word]:
    """Fields are numbered as awk would, but that the date and each quoted text is one."""
    zones, _ = pattern.split(as_column(entries), _ZONES)
    words, count = [], 0
    for zone, own_fields in zip(_ZONES, (1, len(pattern.names) - 4, 0), strict=True):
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


def _host(words: list[_Word]) -> _Word | None:
    """Not the client, which may have a name too, nor the user, the referrer or the agent."""
    before = [word for word in words if word.zone == "before" and not word.key]
    has_other_client = len(before) > 3 or any(word.mostly(ADDRESS) for word in before)
    is_behind_client = len(before) > 3 and before[0].mostly(ADDRESS)
    bare = before[: None if is_behind_client else -1] if has_other_client else []
    bare += [w for w in words if not w.key and (w.zone == "between" or (w.zone == "after" and w.place != 1))]
    keyed = (word for word in words if word.key in _KEYS["host"].split() and word.present)
    return next(keyed, None) or next((word for word in bare if word.mostly(HOST_NAME)), None)


def _is_cache_status(word: _Word) -> bool:
    is_other = word.mostly(r"(?i)true|false|yes|(no-cache|no-store|private).*")
    return not is_other and 3 * sum(map(is_cache_word, word.present)) > 2 * len(word.present)


def _timings(
    words: list[_Word], cache: _Word | None, options: LogOptions, source: TraceSource
) -> tuple[str, str, _Word | None, _Word | None]:
    """The server that writes such timings, their unit, the duration and the upstream time."""
    if (asked := options.chosen("duration")) != AUTO:
        words = [word for word in words if word.is_called(asked)]
        problem = f"its lines have no added field {quoted(asked)}"
        require(source, "duration", bool(words) or asked == NONE, problem)
    keyed = {role: [word for word in words if word.key in keys.split()] for role, keys in _KEYS.items()}
    bare = [word for word in words if word.present and (asked != AUTO or not word.key)]
    decimals = sorted(
        (word for word in bare if word.mostly(_SECONDS)), key=lambda word: -round(word.total(), 2)
    )
    # nginx always has a request time, and of its upstream times the whole response takes longest.
    always = [word for word in decimals if "-" not in word.values]
    duration = next((word for word in keyed["duration"] if word.mostly(_SECONDS)), None)
    duration = duration or min(always[:2], key=words.index, default=None)
    upstream = next((word for word in keyed["upstream"] if not word.present or word.mostly(_SECONDS)), None)
    upstream = upstream or next((word for word in decimals if word is not duration), None)
    if not duration and not upstream:
        timings = [word for word in words if word.key and word.mostly(_SECONDS)]
        timings = [word for word in timings if headers.may_name_a_duration(word.label)]
        duration = timings[0] if len(timings) == 1 else None
    if duration and duration.mostly(r"\d+\.\d{6,}"):
        return "Varnish", "s", duration, None
    if duration or upstream:
        return "nginx", "s", duration, upstream
    if duration := next((word for word in keyed["duration"] + bare if word.mostly(r"[\d.]+[mun]?s")), None):
        return "Traefik", "ms", duration, None
    numbers = [word for word in dict.fromkeys(keyed["duration"] + bare) if word.mostly(_ANY_NUMBER)]
    if packed := [word for word in words if word.mostly(_HOLDS_SECONDS)]:
        source.notice(
            f"Warning: Not used, though it may hold a latency: {packed[0].label} "
            f"({quoted(packed[0].present[0])}). To use it, give the server's own layout with --log-format."
        )
    return _timing_with_no_unit(numbers, cache, options, source)


def _timing_with_no_unit(
    numbers: list[_Word], cache: _Word | None, options: LogOptions, source: TraceSource
) -> tuple[str, str, _Word | None, None]:
    """Apache's %D is in microseconds, but Tomcat's and many others' are in milliseconds."""
    server, unit = "Apache or Varnish", options.chosen("latency_unit")
    whole = [word for word in numbers if word.zone != "before" and word.mostly(r"\d{1,12}")]
    if unit != AUTO and len(whole or numbers) == 1:
        return server, unit, (whole or numbers)[0], None
    if len(whole) == 1:
        values = sorted(int(value) for value in whole[0].present if re.fullmatch(r"[0-9]{1,12}", value))
        has_hits = cache is not None and "hit" in map(meaning_of, cache.present)
        fast, slow = values[len(values) // 20], values[-1 if cache else len(values) * 9 // 10]
        is_port = values[0] == values[-1] < 2**16 or set(values) <= _USUAL_PORTS
        if fast >= _FEWEST_MICROSECONDS and slow >= _SLOW_MICROSECONDS and not is_port:
            if has_hits or slow > _MOST_MILLISECONDS or values[len(values) // 2] > _MOST_MILLISECONDS // 6:
                return server, "us", whole[0], None
            if len(values) >= _FEWEST_TO_ASK:
                raise TraceError(
                    f"{source.name}: {whole[0].label} may be a duration, but has no unit: {slow:,} could be "
                    f"milliseconds or microseconds. Settle it with {options.advice('latency_unit=ms')} "
                    "(or us, or duration=none)"
                )
    if numbers:
        examples = ", ".join(f"{word.label} ({quoted(word.present[0])})" for word in numbers[:3])
        unit = "s" if "." in numbers[0].present[0] else "ms"
        field = numbers[0].label.removeprefix("field ").rstrip("=")
        advice = options.advice(f"duration={field}", f"latency_unit={unit}")
        source.notice(
            f"Warning: Not used, though it may be a latency: {examples}. "
            f"To use one, pass {advice} (or another unit)."
        )
    return "a web server", "s", None, None
