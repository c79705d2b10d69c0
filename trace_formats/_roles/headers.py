"""What the usual column names mean."""

import functools
import re
from collections.abc import Sequence

ROLES = ("time", "id", "size", "latency")
"""Those that a name alone settles. A column gets one of the others only if its values suit it too."""

# For each role, from the surest names to the least sure. Names are in lower case, without separators.
_USUAL_NAMES = {
    "time": (
        "time timestamp ts datetime clocktime unixtime epoch arrival arrivaltime eventtime optime "
        "relativeunix timelocal timeiso8601 msec edgestarttimestamp",
        "t date when starttime createdat seconds",
    ),
    "id": (
        "id key object objectid obj objid oid objectkey objectname cachekey url uri path requesturi "
        "requestpath uripath requesturl csuristem clientrequesturi item itemid contentid videoid "
        "resource file filename fileid",
        "lbn lba block blockid page pageid video hash",
        "name",
    ),
    "size": (
        "size objectsize objsize filesize contentlength",
        "bytes nbytes length responsesize responsebytes bodybytessent scbytes edgeresponsebytes",
        "bytessent sentbytes byteswritten bodysize responsebodysize valuesize len",
    ),
    "latency": (
        "latency fetchlatency originlatency misslatency fetchtime",
        "upstreamresponsetime upstreamtime upstreamlatency origintime originresponsetime backendlatency",
    ),
    "duration": ("requesttime responsetime timetaken duration elapsed elapsedtime requestduration took rt",),
    "operation": (
        "op operation optype opcode command cmd method httpmethod requestmethod reqmethod verb",
        "rw iotype requesttype type action",
    ),
    "ttl": ("ttl timetolive maxage expiresin",),
    "status": ("status statuscode httpstatus httpstatuscode responsecode responsestatus", "code response"),
    "cache": ("cachestatus cacheresult cachestate cachehit hitmiss xcache", "cache hit ishit cached"),
    "host": ("httphost requesthost originalhost vhost domain authority", "host servername hostname"),
    "query": ("query querystring querystr args uriquery urlquery requestquery",),
    "request": ("request requestline",),
    "cache_control": ("senthttpcachecontrol upstreamhttpcachecontrol cachecontrol rspcachecontrol",),
    "site": (
        "pop colo edgelocation edgepop edgecolo datacenter datacentre popcode popid colocode edge edgeid",
    ),
}
_TELLING_WORDS = {
    "time": {"timestamp"},
    "id": {"url", "uri", "key"},
    "size": {"size", "bytes"},
}
# The words of names that are too unusual to guess from, but are worth a notice.
_SUGGESTING_WORDS = {
    "latency": r"latency|duration|elapsed|ttfb|delay|rtt|took|(response|request|service|total|upstream) time",
    "ttl": r"ttl|max age|expir[a-z]+",
    "operation": r"method|verb|operation|op",
    "host": r"v?host|domain|authority",
    "query": r"query (string|str)|(request|url|uri) (query|args)",
    "status": r"(http|response) (status|code)|status code",
    "cache": r"cache (status|result|hit|state)",
}
_ALSO_SUGGESTED_BY = {"latency": "duration"}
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
_OTHER_DECIMALS = re.compile(
    r"\b(ratio|rate|score|weight|version|lat|lon|lng|\w+itude|cpu|load|price|cost|sampl\w*|prob\w*|share|age"
    r"|ttl|connect\w*|handshake|ssl|tls|rtt|dns|queue)\b"
)
TELLING_COLUMNS = 500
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
        len(words) > 1
        and words[-1] in _PADDING
        and "".join(words[-2:]) not in ("scbytes", "responsebytes", "sentbytes")
    ):
        words = words[:-1]
    return "".join(words)


@functools.cache
def _split(names: str) -> frozenset[str]:
    return frozenset(names.split())


def nested_candidates(role: str, names: Sequence[str]) -> list[int]:
    """As `candidates`, and failing those by the last part of names such as ``request.path``."""
    return candidates(role, names) or candidates(
        role, [name.rpartition(".")[2] if "." in name and is_of_request(name) else "" for name in names]
    )


def candidates(role: str, names: Sequence[str]) -> list[int]:
    """The positions of the names that suit a role best."""
    stems = [_stem(name) for name in names]
    for usual in map(_split, _USUAL_NAMES[role]):
        if positions := [position for position, stem in enumerate(stems) if stem in usual]:
            return positions
    return [
        position
        for position, name in enumerate(names)
        if _TELLING_WORDS.get(role, set()).intersection(
            _words(name)[-2:] if unit_of(name) else _words(name)[-1:]
        )
        and re.fullmatch(r"[\w .()\[\]@-]+", name)
    ]


def all_candidates(role: str, names: Sequence[str]) -> list[int]:
    """The positions of all the usual names for a role, the surest first. Fields above a name do not count."""
    usual, names = " ".join(_USUAL_NAMES[role]).split(), names[:TELLING_COLUMNS]
    stems = ((_stem(name), _stem(name.rpartition(".")[2]) if is_of_request(name) else "") for name in names)
    ranks = ((usual.index(s), position) for position, both in enumerate(stems) for s in both if s in usual)
    # Of two durations, one that names its unit leaves no doubt.
    in_order = sorted(ranks, key=lambda rank: (role == "duration" and not unit_of(names[rank[1]]), rank))
    return list(dict.fromkeys(position for _, position in in_order))


def is_of_request(name: str) -> bool:
    """As opposed to a field about the client, the referrer or the origin."""
    return not re.search(r"(?i)client|upstream|origin(?!al)|backend|agent|referr?er|geo|user|server\.", name)


def names_a_fetch(name: str) -> bool:
    """Whether a latency is the origin's, so that another column may hold the client's."""
    return _stem(name) != "latency" and bool(all_candidates("latency", [name]))


def singular(name: str) -> str:
    return re.sub(r"(?<!byte)(?<=\w\w)(?<!_m|_u|_n)s$", "", re.sub(r"ies$", "y", name))


def names_ids(name: str) -> bool:
    """Whether a list of this name holds objects' ids, as ``keys`` and ``hash_ids`` do."""
    last = singular("".join(_words(name)[-1:]))
    return is_of_request(name) and (
        last in _USUAL_NAMES["id"][0].split() or last in ("block", "page", "hashe")
    )


def may_name_a_duration(name: str) -> bool:
    """Of a field with small decimal numbers."""
    return not _OTHER_DECIMALS.search(" ".join(_words(name)))


def may_name_a_status(name: str) -> bool:
    """Of a field with numbers such as 200 and 400."""
    measures = {"width", "height", "size", "length", "bytes", "count", "ms", "ttl", "price", "limit"}
    return is_of_request(name) and not measures.intersection(_words(name))


def may_name_objects(name: str) -> bool:
    return bool({"url", "uri", "path", "key"} & set(_words(name)[-1:])) and is_of_request(name)


@functools.lru_cache(maxsize=1024)
def suggests(role: str, name: str) -> bool:
    is_usual = any(all_candidates(each, [name]) for each in (role, _ALSO_SUGGESTED_BY.get(role, role)))
    if is_usual and _stem(name.rpartition(".")[2]) not in ("type", "action", "code", "response"):
        return True
    is_of_role = role == "latency" or is_of_request(name)
    return is_of_role and bool(re.search(rf"\b({_SUGGESTING_WORDS[role]})\b", " ".join(_words(name))))


def without_type_suffixes(names: Sequence[str]) -> list[str]:
    """Azure Log Analytics ends each name with its type, so that there ``_s`` is a string and no unit."""
    plain = [re.sub(r"(?i)[_ ][sdbgt]$", "", name) for name in names]
    suffixes = [name[-1].lower() for name, stem in zip(names, plain, strict=True) if name != stem]
    is_export = "d" in suffixes or len(suffixes) > 3 or any("timegenerated" in squashed(n) for n in names)
    return plain if "s" in suffixes and is_export else list(names)


def roles_named(names: Sequence[str]) -> int:
    """How many roles have a column among these: the more, the surer that they are a header."""
    return sum(bool(candidates(role, names[:TELLING_COLUMNS])) for role in ROLES)


def is_surely_header(names: Sequence[str]) -> bool:
    if len(names) == 1:
        return _stem(names[0]) in _USUAL_NAMES["id"][0].split() and names[0][:1].isalpha()
    return roles_named(names) >= 2
