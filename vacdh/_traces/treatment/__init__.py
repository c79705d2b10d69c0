"""What a run changes in a trace that has been read: times to live, keys, and the state at the start."""

import re
from collections.abc import Iterable

import attrs

from vacdh_core import NEVER, PRIVATE, UsageError, parse_duration

_SETTINGS = re.compile(r"(?s)(.+?)((?::[A-Za-z_-]+=[^:/*?]*)+)")
_SWITCH = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
_EXAMPLES = "such as '/api/*:ttl=10s', '/account:ttl=private' or '/cart:bypass=true'"


@attrs.frozen
class Rule:
    """For the addresses that match a pattern. With no `ttl_ns` they keep the run's time to live."""

    text: str
    pattern: str
    ttl_ns: int | None = None
    bypass: bool = False


@attrs.frozen(kw_only=True)
class Treatment:
    """
    Attributes:
        ttl_ns: The run's time to live, or None for that of the trace or the log.
        logged_ttls: Whether the times to live are those that the log shows.
        private: Whether the pages that the log shows to be private stay so.
        warm: Whether the cache starts with the copies that the log shows it held.
        rules: The first that matches an address counts.
        dropped: Patterns for the query parameters that are left out of the key.
        other_rows: Whether rows that are no requests come among the batches, as load on the origin.
    """

    ttl_ns: int | None = None
    logged_ttls: bool = False
    private: bool = False
    warm: bool = False
    rules: tuple[Rule, ...] = ()
    dropped: tuple[str, ...] = ()
    other_rows: bool = False

    @property
    def states_ttls(self) -> bool:
        """Whether the batches then give every time to live, so that the rules must give none."""
        return self.logged_ttls or any(rule.ttl_ns not in (None, PRIVATE) for rule in self.rules)


def parse_rule(text: str) -> Rule:
    """From ``PATTERN:key=value``. The pattern may have colons of its own."""
    if not isinstance(text, str) or not (found := _SETTINGS.fullmatch(text.strip())):
        raise UsageError(f"--rule takes a pattern and a setting, {_EXAMPLES}, not {text!r}")
    rule = Rule(text.strip(), re.sub(r"^https?://", "", found[1]))
    for key, _, value in (setting.lower().partition("=") for setting in found[2].split(":")[1:]):
        if key == "ttl":
            rule = attrs.evolve(rule, ttl_ns=_ttl_of(value, text))
        elif key == "bypass" and value in _SWITCH:
            rule = attrs.evolve(rule, bypass=_SWITCH[value])
        else:
            raise UsageError(f"--rule {text!r}: the settings are ttl=DURATION, ttl=private and bypass=true")
    return rule


def _ttl_of(value: str, rule: str) -> int:
    if value in (words := {"private": PRIVATE, "none": NEVER, "inf": NEVER}):
        return words[value]
    try:
        return min(parse_duration(value), NEVER)
    except UsageError:
        raise UsageError(
            f"--rule {rule!r}: ttl takes a duration with its unit (10s, 5min), private or none"
        ) from None


def parse_parameters(given: str | Iterable[str]) -> tuple[str, ...]:
    """Patterns for the names of query parameters, from a list with commas. ``all`` is ``*``."""
    names = [
        name.strip()
        for each in ([given] if isinstance(given, str) else given)
        for name in str(each).split(",")
    ]
    if any(not name or re.search(r"[=&?\s]", name) for name in names):
        raise UsageError(
            f"--drop-query takes names of parameters, such as 'utm_*,fbclid', or all; not {given!r}"
        )
    return ("*",) if "all" in names else tuple(dict.fromkeys(names))
