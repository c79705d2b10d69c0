"""What surrounds the first tier of caches, from what users type or pass: shields, origin, retries, events."""

import functools
import itertools
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Generic, TypeVar

import attrs

from vacdh._lists import check_run_count, combinations, listed_values, split_plugins
from vacdh._numbers import count_in
from vacdh._output.text import as_typed
from vacdh._plugins import load_registry
from vacdh._scenario.amounts import listed, nanoseconds_in
from vacdh._scenario.capacities import Capacity, parse_capacities
from vacdh._scenario.policies import PolicyList, PolicySpec
from vacdh._scenario.servers import ServerSpec, server_specs
from vacdh_core import NEVER, UsageError
from vacdh_core._driver import (
    EVENTS,
    MOST_RETRIES,
    Event,
    Origin,
    Registry,
    System,
    simplify,
    split_settings,
    suggestion,
)

_Value = TypeVar("_Value")


@attrs.frozen
class Typed(Generic[_Value]):
    """A value, with the text that gives it. A repeated flag has a list of texts."""

    text: str | list[str] = attrs.field(eq=False)
    value: _Value


@attrs.frozen
class Shield:
    server: ServerSpec
    capacity: Capacity | None
    """None is that of the first tier's nodes."""
    policy_text: str
    hop_ns: int

    @functools.cached_property
    def policy(self) -> PolicySpec:
        """Found by its text, so that a worker finds it for itself."""
        policy, *others = PolicyList(load_registry()).add(self.policy_text)
        if others:
            raise UsageError(f"--shield: {self.policy_text} stands for several policies; list them by name")
        if policy.instance.sees_future:
            raise UsageError(
                f"--shield: {policy.label} needs to see the future, which nobody knows of a shield"
            )
        return policy


def parse_shields(given: Any, flag: str, registry: Registry) -> list[Typed[tuple[Shield, ...]]]:
    def is_server(text: str) -> bool:
        return re.split("[:/]", text)[0] in registry.servers

    found: list[Typed[tuple[Shield, ...]]] = []
    for item in items_of(given):
        if not isinstance(item, str):
            servers = server_specs(item, flag, registry)
            found += [Typed(each.label, (Shield(each, None, each.policy, 0),)) for each in servers]
            continue
        for chain in split_plugins(item, flag, lambda piece: is_server(piece) or _is_none(piece)):
            tiers = (
                [] if _is_none(chain) else [[*_shields(each, registry)] for each in _tiers(chain, is_server)]
            )
            check_run_count(math.prod(map(len, tiers)))
            for chosen in itertools.product(*tiers):
                text = "/".join(text for text, _ in chosen) or "none"
                found.append(Typed(text, tuple(shield for _, shield in chosen)))
    return list(dict.fromkeys(found))


def _tiers(chain: str, is_server: Callable[[str], bool]) -> list[str]:
    """Split at the slashes, but not at those in the path of a policy's file."""
    tiers: list[str] = []
    for piece in chain.split("/"):
        if tiers and re.search(r"policy=(?!.*\.py)[^:]*$", tiers[-1]) and not is_server(piece):
            tiers[-1] += f"/{piece}"
        else:
            tiers.append(piece)
    return tiers


def _shields(text: str, registry: Registry) -> Iterator[tuple[str, Shield]]:
    name, _, settings = text.strip().partition(":")
    cls = registry.servers.find(name).cls
    choices = listed_values(settings)
    if "capacity" in choices:
        choices["capacity"] = [each.text for each in parse_capacities(choices["capacity"])]
    # What follows policy=, and is not the server's or the shield's, is a parameter of the policy.
    known = {"capacity", "policy", "hop", *(simplify(each.name) for each in cls.parameters())}
    of_policy = [key for key in itertools.dropwhile("policy".__ne__, choices) if simplify(key) not in known]
    for chosen in combinations(choices):
        typed = ":".join([cls.name, *map("=".join, chosen.items())])
        capacity, hop, policy = chosen.pop("capacity", None), chosen.pop("hop", "0"), chosen.pop("policy", "")
        policy = ":".join([policy, *(f"{key}={chosen.pop(key)}" for key in of_policy)])
        server = ServerSpec.of(cls.from_text(chosen), registry)
        size = None if capacity is None else Capacity.parse(capacity)
        shield = Shield(server, size, policy or server.policy, nanoseconds_in(hop, "--shield: hop"))
        _ = shield.policy  # A wrong name is refused before any work.
        yield typed, shield


def parse_origins(given: Any) -> Iterator[Typed[Origin | None]]:
    for item in items_of(given):
        if isinstance(item, Mapping):
            item = ":".join(f"{key}={','.join(map(as_typed, listed(item[key], key)))}" for key in item)
        for text in re.split(r",\s*(?=none\b)|(?<=none),", str(item).strip()):
            if _is_none(text):
                yield Typed("none", None)
                continue
            for chosen in combinations(_known(text, "--origin", ("workers", "queue"), "workers=8:queue=16")):
                limits = {key: _limit(key, value) for key, value in chosen.items()}
                yield Typed(":".join(map("=".join, chosen.items())), Origin(**limits))


def _limit(key: str, text: str) -> int:
    least = 1 if key == "workers" else 0
    count = NEVER if text.strip().lower() in ("inf", "infinity") else count_in(text)
    if count is None or count < least:
        raise UsageError(f"--origin: {key} must be a whole number of at least {least}, or inf, not {text!r}")
    return min(count, NEVER)


def parse_retries(given: Any) -> Iterator[Typed[tuple[int, int]]]:
    """How many times a client asks again, and the nanoseconds of its first pause."""
    for item in items_of(given):
        counts, _, settings = str(item).partition(":")
        pauses = _known(settings, "--retries", ("backoff",), "2:backoff=300ms") if settings else {}
        for text, pause in itertools.product(listed(counts, "--retries"), pauses.get("backoff", [""])):
            if (count := count_in(text)) is None or count > MOST_RETRIES:
                raise UsageError(f"--retries takes a whole number from 0 to {MOST_RETRIES}, not {text!r}")
            backoff_ns = nanoseconds_in(pause, "--retries: backoff") if pauses else 0
            yield Typed(
                f"{count}:backoff={pause}" if pauses else str(count), (count, backoff_ns if count else 0)
            )


def parse_events(given: Any) -> Iterator[Typed[tuple[Event, ...]]]:
    """Each item is an event of every run. Within an item, commas list alternatives."""
    return together([[*_alternative_events(str(item))] for item in items_of(given)])


def together(slots: Sequence[Sequence[tuple[str, _Value] | None]]) -> Iterator[Typed[tuple[_Value, ...]]]:
    """Every way to take one alternative for each repeat of a flag. None stands for leaving it out."""
    check_run_count(math.prod(map(len, slots)))
    for chosen in itertools.product(*slots):
        present = [each for each in chosen if each]
        yield Typed([text for text, _ in present] or ["none"], tuple(value for _, value in present))


def _alternative_events(text: str) -> Iterator[tuple[str, Event] | None]:
    kind = ""
    for piece in listed(text, "--event"):
        if _is_none(piece):
            yield None
            continue
        what, at, when = piece.rpartition("@")
        kind = what.strip().lower() if at else kind
        if not kind:
            raise UsageError(f"--event takes WHAT@WHEN, such as flush@50s or outage@50s..60s, not {piece!r}")
        if kind not in EVENTS:
            raise UsageError(f"There is no event {kind!r}. {suggestion(kind, EVENTS)}")
        if (kind == "outage") != (when.count("..") == 1):
            example = "outage@50s..60s" if kind == "outage" else f"{kind}@50s"
            raise UsageError(f"--event {piece}: an outage has a span, and others a time; write {example}")
        times = [nanoseconds_in(each, f"--event {piece}") for each in when.split("..")]
        yield f"{kind}@{when.strip()}", Event(kind, *times)


def surroundings(values: Mapping[str, Any]) -> System:
    """The system of a run with these values on its axes, less its shields."""
    origin, retries, events = (values[name] and values[name].value for name in ("origin", "retries", "event"))
    count, backoff_ns = retries or (0, 0)
    return System(origin=origin or Origin(), retries=count, backoff_ns=backoff_ns, events=events or ())


def _any_set(values: Mapping[str, Sequence[Any]], axis: str, is_set: Callable[[Any], object] = bool) -> bool:
    return any(each and is_set(each.value) for each in values[axis])


def _has_nodes(values: Mapping[str, Sequence[Any]]) -> bool:
    return any(each.rules.nodes > 1 or each.rules.route == "trace" for each in values["server"])


def why_future_is_hidden(values: Mapping[str, Sequence[Any]]) -> str | None:
    """What in a sweep, if anything, gives a cache other requests than the trace's, or a head start."""
    reasons = {
        "several nodes": _has_nodes(values)
        or _any_set(values, "event", lambda events: any(each.kind == "add" for each in events)),
        "--retries": _any_set(values, "retries", any),
        "bypass=true": _any_set(values, "rule", lambda rules: any(each.bypass for each in rules)),
        "--start log": "log" in values["start"],
    }
    return next(filter(reasons.get, reasons), None)


def refuse_what_cannot_be(values: Mapping[str, Sequence[Any]], sample: float | None, bound: bool) -> None:
    """Given the values of each axis, and before the trace is read."""
    has_limits = _any_set(values, "origin", lambda origin: origin and origin != Origin())
    if sample and has_limits:
        raise UsageError(
            "--sample leaves the origin only a share of its load, so that its queue would be far too short. "
            "Use --limit, or leave out --origin"
        )
    others = (f"--{name}" for name in ("shield", "event", "rule") if _any_set(values, name))
    if bound and (
        reason := why_future_is_hidden(values) or ("--origin" if has_limits else next(others, None))
    ):
        raise UsageError(
            f"--bound holds for one cache before an origin without limits, and not with {reason}"
        )
    for server, capacity in itertools.product(values["server"], filter(None, values["capacity"])):
        capacity.for_server(server.rules.kilo)
    for server, events in itertools.product(values["server"], filter(None, values["event"])):
        if server.rules.route != "trace":
            System(events=events.value).check(server.rules)


def _known(settings: str, flag: str, keys: Sequence[str], example: str) -> dict[str, list[str]]:
    if "=" not in settings.partition(":")[0]:
        raise UsageError(f"{flag} takes parameters, as in {flag} {example}, not {settings!r}")
    for key in split_settings(settings).keys() - set(keys):
        raise UsageError(f"{flag} has no parameter {key!r}. {suggestion(key, keys)}")
    return listed_values(settings)


def items_of(given: Any) -> list[Any]:
    return list(given) or ["none"] if isinstance(given, list | tuple | range) else [given]


def _is_none(text: str) -> bool:
    return text.strip().lower() == "none"
