"""Patterns of addresses, for rules, for a server's configuration and for a page that is passed around."""

import fnmatch
import re
from collections.abc import Collection, Sequence

from vacdh._traces.site.records import AddressClass, Parameter, Site

TRACKING = (
    *("utm_*", "fbclid", "gclid", "gclsrc", "dclid", "gbraid", "wbraid", "gad_source", "gad_campaignid"),
    *(
        "srsltid",
        "_ga",
        "_gl",
        "msclkid",
        "twclid",
        "ttclid",
        "yclid",
        "igshid",
        "li_fat_id",
        "mc_cid",
        "mc_eid",
    ),
    *("_hsenc", "_hsmi", "mkt_tok", "mtm_*", "pk_campaign", "pk_kwd", "pk_medium", "pk_source"),
)
"""Parameters that advertising and analytics services add, and that only scripts in the browser read."""
_TOKEN = re.compile(
    r"(?=[A-Za-z_-]*\d)[A-Za-z\d]{16,}[\w=-]*|[\da-fA-F]{8}(-[\da-fA-F]{4}){3}-[\da-fA-F]{12}|[^/]*(@|%40)[^/]*"
)


def in_the_key(site: Site) -> list[Parameter]:
    return [each for each in site.parameters if each.name not in site.ignored_parameters]


def tracking_in(site: Site) -> list[str]:
    """The well-known patterns that the site has. One whose pages differ in size may be put to another use."""

    def matches(pattern: str) -> list[Parameter]:
        return [each for each in in_the_key(site) if fnmatch.fnmatchcase(each.name, pattern)]

    def changes_page(each: Parameter) -> bool:
        return each.same_size is not None and each.same_size < 0.5

    return [name for name in TRACKING if (found := matches(name)) and not any(map(changes_page, found))]


def is_tracking(name: str) -> bool:
    return any(fnmatch.fnmatchcase(name, pattern) for pattern in TRACKING)


def selecting(classes: Sequence[AddressClass], chosen: Collection[str]) -> list[tuple[str, bool]]:
    """Patterns in order, each with whether it is chosen. An address belongs to the first that it matches.

    So a class that is not chosen comes too, if a later one that is would otherwise take its addresses.
    """
    patterns = [each.pattern for each in classes]
    return [
        (pattern, pattern in chosen)
        for place, pattern in enumerate(patterns)
        if pattern in chosen
        or any(_may_overlap(pattern, later) for later in patterns[place:] if later in chosen)
    ]


def _may_overlap(one: str, other: str) -> bool:
    if one.startswith("/") != other.startswith("/"):
        one, other = (each[max(each.find("/"), 0) :] for each in (one, other))
    first, second = (re.split("[*?]", each)[0] for each in (one, other))
    return (
        (first.startswith(second) and second != other)
        or (second.startswith(first) and first != one)
        or (first == second)
    )


def address_regex(pattern: str) -> str:
    """Matches the host, with no port, followed by the path and the query."""
    pattern = re.sub(r"^([^/]*):\d+/", r"\1/", pattern.partition(" ")[0])
    host = "[^/]*" if pattern.startswith("/") else ""
    if "?" in pattern:
        return f"^{host}{_regex(pattern, '.*')}$"
    return rf"^{host}{_regex(pattern, '[^?]*')}(?:\?|$)"


def names_regex(patterns: Sequence[str]) -> str:
    return "|".join(_regex(pattern, "[^=&]*") for pattern in patterns)


def _regex(pattern: str, star: str) -> str:
    """All but the plainest characters are written in hexadecimal, which ends no string in any language."""

    def written(byte: int) -> str:
        plain = chr(byte)
        return {"*": star, ".": r"\."}.get(plain) or (
            plain if re.match(r"[\w/-]", plain, re.A) else rf"\x{byte:02x}"
        )

    return "".join(map(written, pattern.encode("utf-8", "surrogateescape")))


def without_tokens(address: str) -> str:
    """With no query, and no part of the path that could be a key or somebody's e-mail address."""
    path, mark, _ = address.partition("?")
    return _TOKEN.sub("*", path.partition(";")[0])[:120] + (mark and "?*")
