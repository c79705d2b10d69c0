"""A vendor says which of its fields is which."""

import functools
import importlib
import pkgutil
import re
from collections.abc import Callable, Iterator, Mapping, Sequence

import attrs

from trace_formats._roles.headers import TELLING_COLUMNS, squashed
from trace_formats._tables.table import Table

_ROLES = {"start": "time", "url": "id", "duration": "latency"}
"""For the attributes of a `Vendor` that are not named as their roles are."""


@attrs.frozen(kw_only=True)
class Vendor:
    """Says which field of a server's or a CDN's log is which.

    Each attribute lists the names that its field may have, the best first, with spaces between them. Case and
    punctuation do not matter, and a name also fits a field that is nested under others. What is left out
    here is guessed, as in any table.

    Attributes:
        name: What notices call the server or the CDN.
        start: The time at which a request arrived.
        end: The time at which it ended.
        method: The HTTP method.
        request: A whole request line, such as ``GET /a HTTP/1.1``.
        host: The host that the client asked for.
        url: A path or a whole URL.
        query: The query, if the URL lacks it.
        status: The HTTP status.
        size: The bytes sent. Each row takes the first of these that has a value.
        whole: The size of the whole object, even where a part was sent.
        duration: What the client waited, as ``name:unit``. ``a+b:unit`` is a sum.
        upstream: What the origin took, likewise.
        cache: The cache status, such as ``HIT``.
        site: The edge location.
    """

    name: str
    start: str = ""
    end: str = ""
    method: str = ""
    request: str = ""
    host: str = ""
    url: str = ""
    query: str = ""
    status: str = ""
    size: str = ""
    whole: str = ""
    duration: str = ""
    upstream: str = ""
    cache: str = ""
    site: str = ""


@attrs.frozen(kw_only=True)
class KnownVendor(Vendor):
    """A vendor as the readers use it, with the quirks that only the built-in ones declare."""

    marks: str = ""
    """Names that only this vendor uses, by which its tables are known. ``a+b`` needs both."""
    logs_end: bool = False
    """Whether a time under any other name is an end."""
    sometimes: str = ""
    """The fields that JSON may leave out of any number of lines."""
    site_pattern: str = ""
    """A regular expression whose group is the location, where `site` names a machine."""
    reads: tuple[str, ...] = ("GET",)
    outcomes: Mapping[str, int] = attrs.Factory(dict)
    """Cache statuses, in capitals, that do not have their usual meaning. ``*`` is any other."""
    zero_is_no_fetch: bool = False
    """Whether an upstream time of 0 means that the origin was not asked."""
    strips_queries: str = ""
    """How to make the server log queries, if by default it does not."""
    prepare: Callable[[Table], None] | None = None
    """Mends a table's columns before they are read."""
    also: str = ""
    """Further fields that `prepare` needs."""

    @classmethod
    def of(cls, vendor: Vendor) -> "KnownVendor":
        return cls(**attrs.asdict(vendor, recurse=False))

    def roles_in(self, names: Sequence[str]) -> Iterator[tuple[str, list[int], str]]:
        """Each role that these fields fill, with their positions and any unit."""
        attributes = (name for name in attrs.fields_dict(Vendor) if name not in ("name", "size"))
        declared = {_ROLES.get(name, name): getattr(self, name) for name in attributes}
        declared |= {name: name for name in self.also.split()}
        for role, choices in declared.items():
            for positions, unit in _found(choices, names):
                yield role, positions, unit
                break
        if sizes := [positions[0] for positions, _ in _found(self.size, names)]:
            yield "size", list(dict.fromkeys(sizes)), ""

    def site_of(self, word: str) -> str:
        found = re.search(self.site_pattern, word) if self.site_pattern else None
        return found[1] if found else word

    def is_end(self, names: Sequence[str], position: int) -> bool:
        def is_among(choices: str) -> bool:
            return any(position in positions for positions, _ in _found(choices, names))

        return not is_among(self.start) and (self.logs_end or is_among(self.end))

    def missing_from(self, names: Sequence[str]) -> list[str]:
        """The fields of `sometimes` that are not among these, nested as deep as the others are."""
        if not self.sometimes:
            return []
        (position, *_), _ = next(_found(self.marks, names))
        mark = next(
            mark for mark in self.marks.replace("+", " ").split() if _position(mark, names) == position
        )
        above = names[position].split(".")[: -mark.count(".") - 1]
        return [".".join([*above, name]) for name in self.sometimes.split() if _position(name, names) is None]


def _found(choices: str, names: Sequence[str]) -> Iterator[tuple[list[int], str]]:
    for choice in choices.split():
        fields, _, unit = choice.partition(":")
        positions = [
            position for field in fields.split("+") if (position := _position(field, names)) is not None
        ]
        if len(positions) == fields.count("+") + 1:
            yield positions, unit


def _position(wanted: str, names: Sequence[str]) -> int | None:
    if wanted.startswith("%"):  # Apache's %b is not its %B
        return names.index(wanted) if wanted in names else None
    return _index(tuple(names)).get(squashed(wanted))


@functools.lru_cache(maxsize=4)
def _index(names: Sequence[str]) -> dict[str, int]:
    """The position of each name, and of each name without the fields above it. The least nested wins."""
    index: dict[str, int] = {}
    for depth in range(4):
        for position, name in enumerate(names):
            if name.count(".") >= depth and not name.startswith("%") and "headers." not in name.lower():
                index.setdefault(squashed(name.split(".", depth)[-1]), position)
    return index


@functools.cache
def vendors() -> list[KnownVendor]:
    names = (each.name for each in pkgutil.iter_modules(importlib.import_module(__package__).__path__))
    modules = (importlib.import_module(f"{__package__}.{name}") for name in names)
    return [
        member for module in modules for member in vars(module).values() if isinstance(member, KnownVendor)
    ]


def vendor_of(names: Sequence[str]) -> KnownVendor | None:
    """Of the vendors whose marks are among these names, the one that fills the most roles."""
    if set(names) <= {"time", "id", "size", "latency", "op", "operation", "ttl"}:  # spares the imports
        return None
    return _best_vendor(tuple(names[:TELLING_COLUMNS]))


@functools.lru_cache(maxsize=4)
def _best_vendor(names: Sequence[str]) -> KnownVendor | None:
    marked = [vendor for vendor in vendors() if any(_found(vendor.marks, names))]
    return max(marked, key=lambda vendor: len(list(vendor.roles_in(names))), default=None)
