"""What users say of their site: rules for some addresses, parameters to drop, and how the cache starts."""

import re
from collections.abc import Iterator
from typing import Any

from vacdh._lists import combinations, listed_values
from vacdh._scenario.systems import Typed, items_of, together
from vacdh._traces.treatment import Rule, parse_parameters, parse_rule
from vacdh_core import UsageError


def parse_start(given: object) -> str:
    if (start := str(given).strip().lower()) not in ("log", "empty"):
        raise UsageError(f"--start takes log or empty, not {given!r}")
    return start


def parse_rules(given: Any) -> Iterator[Typed[tuple[Rule, ...]]]:
    """Each item is a rule of every run. Its parameters may list alternatives."""
    return together([[*_alternative_rules(str(item))] for item in items_of(given)])


def _alternative_rules(text: str) -> Iterator[tuple[str, Rule] | None]:
    if text.strip().lower() == "none":
        yield None
    elif match := re.fullmatch(r"(?s)(.+?):((?:\w+=[^:/]*:?)+)", text):
        for chosen in combinations(listed_values(match[2])):
            yield (typed := ":".join([match[1], *map("=".join, chosen.items())])), parse_rule(typed)
    else:
        yield text, parse_rule(text)


def parse_dropped(given: Any) -> Typed[tuple[str, ...]]:
    text = ",".join(map(str, items_of(given)))
    return Typed(text, () if text.strip().lower() == "none" else parse_parameters(text))
