"""The words in which servers and CDNs say what their cache did with a request."""

import functools
import re

# The first match counts: a "refresh hit" asked the origin, and a "hit for miss" cannot be stored.
_MEANINGS = {
    "uncacheable": (
        r"(by|hit)?pass|hit ?(for )?miss|pipe|synth|dynamic|uncache?able|no ?(store|cache|config)|disabled"
        r"|tunnel|nc miss|unwilling|(function|lambda) generated"
    ),
    "revalidated": (
        r"revalidated?|refresh ?hit|(expired|conditional cache|ref fail) hit"
        r"|refresh (unmodified|fail|ignored)|(hit|miss)( [a-z]+)* refresh"
    ),
    "expired": r"expired|(?<!client )refresh (miss|modified)",
    "miss": r"miss|client refresh|partial|^(0|false|no|ignored)$",
    "stale": r"stale|updating",
    "hit": r"hit|^(1|true|yes)$",
}
# RFC 9211's Cache-Status. The cache's name, its key and its details may hold any word.
_PARAMETERS = {
    r"fwd=(bypass|method)": "uncacheable",
    r"collapsed(?!=\?0)": "hit",  # It waited for another's fetch, which other caches log as a hit too.
    r"fwd=stale": "expired",
    r"fwd=": "miss",
    r"ttl=-": "stale",
    r"hit(?!=\?0)": "hit",
}
_PATTERNS = {meaning: re.compile(rf"\b(?:{words})\b") for meaning, words in _MEANINGS.items()}


@functools.lru_cache(maxsize=256)
def meaning_of(status: str) -> str | None:
    """One of ``hit``, ``stale``, ``miss``, ``expired``, ``revalidated`` and ``uncacheable``, or None.

    A stale copy is served at once. An expired one is fetched again, and for a revalidated one the client
    waits while the origin is asked. Of a list such as ``MISS, HIT``, the last cache is nearest to the client.
    """
    own = status.rpartition(",")[2].partition(" from ")[0][:200]
    if re.search(r"; *(hit|fwd)\b", own):
        return next((meaning for text, meaning in _PARAMETERS.items() if re.search(f"; *{text}", own)), None)
    words = " ".join(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", own).lower()))
    return next((meaning for meaning, pattern in _PATTERNS.items() if pattern.search(words)), None)
