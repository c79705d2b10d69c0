"""Matching the names that users type."""

from collections.abc import Iterable


def simplify(name: str) -> str:
    """Case, ``-`` and ``_`` do not matter: ``LRUMAD`` is ``lru-mad``."""
    return name.strip().lower().replace("-", "").replace("_", "")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or else lists them all."""
    import difflib

    by_simple_name = {simplify(each): each for each in known}
    transposed = [each for each in by_simple_name if sorted(each) == sorted(simplify(name))]
    nearest = transposed or difflib.get_close_matches(simplify(name), by_simple_name, n=1)
    if nearest:
        return f"Did you mean {by_simple_name[nearest[0]]!r}?"
    if not by_simple_name:
        return "There are none."
    return f"Choose from: {', '.join(sorted(by_simple_name.values()))}."
