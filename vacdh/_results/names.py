"""Short names for traces, which are given as long paths and addresses."""

import collections
import re
from collections.abc import Callable, Iterable

_SUFFIXES = re.compile(
    r"(?<=.)(\.(zst|gz|bz2|xz|z|zip|tar|tgz|csv|tsv|txt|tr|dat|bin|jsonl?|parquet|lis|lcs|oracleGeneral))+$",
    re.IGNORECASE,
)
_LONGEST = 28


def short_names(traces: Iterable[str]) -> dict[str, str]:
    """For each trace, the shortest form of its name that tells it from the others.

    ``logs/mon.csv.gz`` becomes ``mon``; and beside ``old/mon.csv.gz``, it becomes ``logs/mon``.
    """
    names = list(dict.fromkeys(traces))
    forms: list[Callable[[str], str]] = [
        lambda name: _cut(_stem(file_name(name))),
        lambda name: _stem(file_name(name)),
        lambda name: _stem(file_name(name, folders=1)),
        file_name,
        lambda name: file_name(name, folders=2),
    ]
    short: dict[str, str] = {}
    for form in forms:
        uses = collections.Counter([*map(form, names), *short.values()])
        short |= {name: form(name) for name in names if name not in short and uses[form(name)] == 1}
    return {name: short.get(name, name) for name in names}


def file_name(trace: str, folders: int = 0) -> str:
    """The name without its folders. Of files that were joined into one trace, only the first is named."""
    first, *others = trace.split(" + ")
    if not first.startswith("synthetic:"):
        first = "/".join(re.split(r"[/\\]", first.rstrip("/\\"))[-1 - folders :]) or first
    return f"{first} + {len(others):,} more" if others else first


def _stem(name: str) -> str:
    return name.removeprefix("synthetic:") if name.startswith("synthetic:") else _SUFFIXES.sub("", name)


def _cut(name: str) -> str:
    kept = (_LONGEST - 2) // 2
    return name if len(name) <= _LONGEST else f"{name[:kept]}..{name[-kept:]}"
