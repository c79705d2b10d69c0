"""The servers and times to live of a sweep, and the rules that they come to on a trace."""

import itertools
import math
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, Self

import attrs

from vacdh._lists import MAX_RUNS, combinations, listed_values, split_plugins
from vacdh._output.text import for_json
from vacdh._scenario.amounts import duration_text
from vacdh._scenario.policies import label_of
from vacdh._traces.options import TraceOptions, Use
from vacdh._traces.summary import Contents
from vacdh_core import NEVER, Rules, Server, UsageError, parse_duration
from vacdh_core._driver import Registry, check_definition, rules_of, simplify


@attrs.frozen
class Ttl:
    """How long a copy stays fresh, or with no `nanoseconds` what the trace states or its log shows."""

    text: str = attrs.field(eq=False)
    nanoseconds: int | None
    is_from_log: bool = False

    @classmethod
    def parse(cls, given: object) -> Self:
        text = "none" if given == math.inf else duration_text(given)
        if text.lower() == "trace":
            return cls("trace", None)
        if text.lower() == "log":
            return cls("log", None, is_from_log=True)
        if text.lower() in ("none", "inf"):
            return cls("none", NEVER)
        try:
            return cls(text, min(parse_duration(text), NEVER))
        except UsageError:
            raise UsageError(
                "--ttl takes a duration of 0 or more with its unit (60s, 5min), log, trace or none, not "
                f"{text!r}"
            ) from None


LOG = Ttl.parse("log")


@attrs.frozen
class ServerSpec:
    """All that a sweep needs to know of a server with its parameters. It can travel without the plugin."""

    label: str
    parameters: dict[str, Any] = attrs.field(eq=False)
    rules: Rules
    policy: str
    has_chosen_writes: bool
    installed: bool = attrs.field(eq=False)

    @classmethod
    def of(cls, server: Server, registry: Registry) -> Self:
        try:
            rules, policy = rules_of(server), server.policy()
            if not isinstance(policy, str):
                raise TypeError("policy() must return a policy's name")
        except UsageError as error:
            raise UsageError(f"{server.name}: {error}") from error
        except Exception as error:
            raise UsageError(f"The server {server.name} failed: {type(error).__name__}: {error}") from error
        return cls(
            label_of(server),
            {name: for_json(value) for name, value in server.settings().items()},
            rules,
            policy,
            has_chosen_writes=server.writes != "auto" or rules.writes != "ignore",
            installed=bool(registry.servers.entry_of(type(server))),
        )

    @property
    def is_ideal(self) -> bool:
        """Whether it is the ideal cache, with whatever parameters, and stands for no real server."""
        return self.label.partition(":")[0] == "ideal"

    def reading(self, options: TraceOptions, ttl: Ttl | None) -> TraceOptions:
        """The options that bring in what these rules need of the trace."""
        writes: Use = "keep"
        if self.has_chosen_writes:
            writes = "drop" if self.rules.writes == "ignore" else "ask"
        ttls: Use = "keep"  # Even under another TTL, private pages stay private.
        if ttl != LOG and (ttl.nanoseconds if ttl else self.rules.ttl_ns) is None:
            ttls = "ask"
        footprints = bool(self.rules.reserved) and not self.rules.overhead
        return attrs.evolve(options, writes=writes, ttls=ttls, footprints=footprints)

    def rules_for(self, ttl: Ttl | None, contents: Contents) -> Rules:
        """What the user has left open follows the trace: a table of their own is taken at its word."""
        ttl_ns = ttl.nanoseconds if ttl else None if contents.ttls else self.rules.ttl_ns
        stores = contents.writes_by_default and not self.has_chosen_writes
        takes_stale = self.is_ideal and self.parameters.get("stale") == "0s"
        return attrs.evolve(
            self.rules,
            ttl_ns=ttl_ns,
            writes="store" if stores else self.rules.writes,
            stale_ns=(contents.stale_ns or 0) if takes_stale else self.rules.stale_ns,
            reserved=self.rules.reserved if contents.size_unit == "memory" else 0,
        )


def ttl_text(nanoseconds: int | None) -> str:
    """What to give ``--ttl`` for this time to live."""
    if nanoseconds is None or nanoseconds == NEVER:
        return "trace" if nanoseconds is None else "none"
    return f"{Decimal(nanoseconds) / 10**9:f}s"


def server_specs(given: Any, _: str, registry: Registry) -> list[ServerSpec]:
    """The distinct servers that text, classes or instances stand for."""
    servers = itertools.islice(servers_in(given, registry), MAX_RUNS + 1)
    by_label: dict[str, ServerSpec] = {}
    for spec in (ServerSpec.of(server, registry) for server in servers):
        if by_label.setdefault(spec.label, spec) != spec:
            raise UsageError(f"Two servers that differ are both {spec.label!r}; rename one")
    if not by_label:
        raise UsageError("No server was given; `vacdh list-servers` shows them")
    return list(by_label.values())


def servers_in(given: Any, registry: Registry) -> Iterator[Server]:
    if isinstance(given, str):
        for text in split_plugins(given, "--server", lambda text: text.partition(":")[0] in registry.servers):
            yield from _variants(text, registry)
    elif isinstance(given, Server | type):
        cls: Any = given if isinstance(given, type) else type(given)
        check_definition(cls, Server)
        yield given if isinstance(given, Server) else cls.from_text({})
    elif isinstance(given, Iterable):
        for each in given:
            yield from servers_in(each, registry)
    else:
        raise UsageError(f"A server is a name, or a Server class or instance, not {given!r}")


def _variants(text: str, registry: Registry) -> Iterator[Server]:
    name, _, settings = text.partition(":")
    cls = registry.servers.find(name).cls
    choices = listed_values(settings)
    if "ttl" in map(simplify, choices.keys() - {each.name for each in cls.parameters()}):
        raise UsageError(f"{cls.name} has no parameter 'ttl', since origins set that; use --ttl")
    return map(cls.from_text, combinations(choices))
