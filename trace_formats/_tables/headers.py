"""What the usual column names mean."""

import functools
import re
from collections.abc import Sequence

ROLES = ("time", "id", "size", "latency")

# For each role, from the surest names to the least sure. Names are in lower case, without separators.
_USUAL_NAMES = {
    "time": (
        "time timestamp ts datetime clocktime unixtime epoch arrival arrivaltime eventtime optime "
        "relativeunix timelocal timeiso8601 msec edgestarttimestamp",
        "t date when starttime createdat seconds",
    ),
    "id": (
        "id key object objectid obj objid oid objectkey objectname cachekey url uri path requesturi "
        "requesturl csuristem clientrequesturi item itemid contentid videoid resource file filename fileid",
        "lbn lba block blockid page pageid video hash",
        "name",
    ),
    "size": (
        "size objectsize objsize filesize contentlength",
        "bytes nbytes length responsesize responsebytes bodybytessent scbytes edgeresponsebytes",
        "bytessent valuesize len",
    ),
    "latency": ("latency fetchlatency originlatency misslatency fetchtime",),
}
_TELLING_WORDS = {
    "time": {"timestamp"},
    "id": {"url", "uri", "key"},
    "size": {"size", "bytes"},
    "latency": set(),
}
_TIME_UNITS = {
    word: unit
    for unit, words in {
        "s": "s sec secs second seconds",
        "ms": "ms msec milli millis millisecond milliseconds",
        "us": "us \u00b5s \u03bcs usec micro micros microsecond microseconds",
        "ns": "ns nsec nano nanos nanosecond nanoseconds",
    }.items()
    for word in words.split()
}
_OTHER_UNITS = re.compile(r"[kmgt]i?b|[kmg]bytes|(kilo|mega|giga)bytes|bits|sectors|min|minutes|h|hours|days")
_TELLING_COLUMNS = 500
_PADDING = {"in", "utc", "b", "byte", "bytes"}


@functools.lru_cache(maxsize=1024)
def _words(name: str) -> tuple[str, ...]:
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", name)
    return tuple(re.findall(r"[^\W_]+", spaced.lower()))


def squashed(name: str) -> str:
    """Case, spacing and punctuation do not matter."""
    return "".join(_words(name))


def unit_of(name: str) -> str | None:
    """The unit that ends a name such as ``time_ms`` or ``Size (kB)``."""
    words = _words(name)
    if len(words) < 2:
        return None
    return words[-1] if _OTHER_UNITS.fullmatch(words[-1]) else _TIME_UNITS.get(words[-1])


@functools.lru_cache(maxsize=1024)
def _stem(name: str) -> str:
    words = _words(name)[: -1 if unit_of(name) else None]
    while (
        len(words) > 1 and words[-1] in _PADDING and "".join(words[-2:]) not in ("scbytes", "responsebytes")
    ):
        words = words[:-1]
    return "".join(words)


def candidates(role: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that suit a role best."""
    stems = [_stem(name) for name in names]
    for usual in _USUAL_NAMES[role]:
        if positions := [position for position, stem in enumerate(stems) if stem in usual.split()]:
            return positions
    return [
        position
        for position, name in enumerate(names)
        if _TELLING_WORDS[role].intersection(_words(name)[-2:] if unit_of(name) else _words(name)[-1:])
        and re.fullmatch(r"[\w .()\[\]@-]+", name)
    ]


def roles_named(names: Sequence[str]) -> int:
    """How many roles have a column among these: the more, the surer that they are a header."""
    return sum(bool(candidates(role, names[:_TELLING_COLUMNS])) for role in ROLES)


def is_surely_header(names: Sequence[str]) -> bool:
    if len(names) == 1:
        return _stem(names[0]) in _USUAL_NAMES["id"][0].split() and names[0][:1].isalpha()
    return roles_named(names) >= 2
