"""What a field's values look like, for a field whose name or place does not say what it holds."""

import collections
import re
import statistics
from collections.abc import Sequence

from trace_formats._roles.operations import HTTP_METHODS, operation_of
from trace_formats._vendors._cache_status import meaning_of

SAMPLE_ROWS = 200
HOST_NAME = r"(?i:localhost|(?:[\w-]+\.)+[a-z][a-z-]+)(?::\d+)?"
ADDRESS = r"\[?(?:\d+(?:\.\d+){3}|[\da-f]*:[\da-f]*:[\da-f:.]*)\]?(?::\d+)?(?:,.*)?|unix:.*"

_METHOD = f"(?:{'|'.join(sorted(HTTP_METHODS))})"
_YES_OR_NO = ("true", "false", "yes", "ignored")
_LONGEST_JUDGED = 200
_LONGEST_TIMING = 100  # seconds
# What most of the values must match, and what at least one must start with. The first that fits counts.
_LOOKS = {
    "method": (f"(?i){_METHOD}", "(?i)GET"),
    "request": (rf"{_METHOD} (/|https?://).*", ""),
    "url": (r"(/|https?://)\S*", ""),
    "status": (r"0|101|20[0-6]|30[1-8]|4[0-59]\d|5[0-3]\d", "200|206"),
    "time": (
        r"1\d{9}(\.\d+|(\d{3}){1,3})?|\[?(\d[\w/-]{7,10}[T :])?\d\d:\d\d:\d\d([.,]\d+)? ?(Z|[-+][\d:]+)?\]?",
        "",
    ),
    "timing": (r"0|\d{1,5}\.\d+(, .*)?|[\d.]+ ?[mun]?s", r"(?!(0\.9|1\.[0-3]|[23]\.0|0)$)"),
    "whole": (r"\d{1,15}", ""),
    "range": (r"bytes[= ].*", ""),
    "encoding": (r"((gzip|deflate|br|zstd|identity|compress|sdch|\*)(;q=[\d.]+)?,? ?)+", "gzip|br|zstd"),
    "cache_control": (
        r"(?i).*\b(max-age=|s-maxage=|public|private|no-store|no-cache).*",
        r"(?i).*max-?age=[1-9]|.*(private|public), ",
    ),
    "list": (r"\[[\w\"' ,.-]*\]?", ".*,"),
    "address": (ADDRESS, ""),
    "host": (HOST_NAME, ""),
}


def looks_like(values: Sequence[str]) -> str:
    """A key of `_LOOKS`, ``cache`` for a cache status, or nothing. Absent values do not count."""
    counts = collections.Counter(v.strip()[:_LONGEST_JUDGED] for v in values if v.strip() not in ("", "-"))
    for look, (usual, telling) in _LOOKS.items():
        fitting = list(filter(re.compile(usual).fullmatch, counts))
        if _are_most(fitting, counts) and any(map(re.compile(telling).match, fitting)):
            return "" if look == "timing" and _typical(fitting) > _LONGEST_TIMING else look
    if counts and all(operation_of(word) is not None for word in counts):
        return "method"
    words = list(filter(is_cache_word, counts))
    is_telling = any(meaning_of(word) in ("hit", "miss") for word in words if word.lower() not in _YES_OR_NO)
    return "cache" if is_telling and _are_most(words, counts) else ""


def share_matching(pattern: str, values: Sequence[str]) -> float:
    counts, matches = collections.Counter(values), re.compile(pattern).fullmatch
    return sum(count for value, count in counts.items() if matches(value)) / max(len(values), 1)


def is_cache_word(value: str) -> bool:
    """Not a URL or an agent that happens to hold a word such as "hit"."""
    return bool(re.fullmatch(r"[A-Za-z][\w,:;=. -]{2,80}|.*; *(hit|fwd)\b.*", value) and meaning_of(value))


def _are_most(values: Sequence[str], counts: collections.Counter[str]) -> bool:
    return 3 * sum(counts[value] for value in values) > 2 * counts.total()


def _typical(timings: Sequence[str]) -> float:
    """A value that states its unit needs no such check."""
    return statistics.median_low(
        [int(found[1]) for t in timings if (found := re.fullmatch(r"(\d+)\.\d+", t))] or [0]
    )
