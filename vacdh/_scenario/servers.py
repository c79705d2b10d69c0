"""The servers and times to live of a sweep, and the rules that they come to on a trace."""

import itertools
import math
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, Self

import attrs

from vacdh._lists import listed_values, split_plugins
from vacdh._output.text import for_json
from vacdh._scenario.amounts import duration_text
from vacdh._scenario.policies import MAX_RUNS, check_run_count, label_of
from vacdh._traces.options import TraceOptions, Use
from vacdh._traces.summary import Contents
from vacdh_core import NEVER, Rules, Server, UsageError, parse_duration
from vacdh_core._driver import Registry, check_definition, simplify


@attrs.frozen
class Ttl:
    """How long a copy stays fresh, or with no `nanoseconds` what the trace states."""

    text: str = attrs.field(eq=False)
    nanoseconds: int | None

    @classmethod
    def parse(cls, given: object) -> Self:
        text = "none" if given == math.inf else duration_text(given)
        if text.lower() == "trace":
            return cls("trace", None)
        if text.lower() in ("none", "inf"):
            return cls("none", NEVER)
        try:
            return cls(text, min(parse_duration(text), NEVER))
        except UsageError:
            raise UsageError(
                f"--ttl takes a duration of 0 or more with its unit (60s, 5min), trace or none, not {text!r}"
            ) from None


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
            rules, policy = server.rules(), server.policy()
            if not (isinstance(rules, Rules) and isinstance(policy, str)):
                raise TypeError("rules() must return Rules, and policy() a policy's name")
        except UsageError as error:
            raise UsageError(f"{server.name}: {error}") from error
        except Exception as error:
            raise UsageError(f"The server {server.name} failed: {type(error).__name__}: {error}") from error
        writes = rules.writes if server.writes == "auto" else server.writes
        return cls(
            label_of(server),
            {name: for_json(value) for name, value in server.settings().items()},
            attrs.evolve(rules, writes=writes, overhead=server.overhead or rules.overhead),
            policy,
            has_chosen_writes=server.writes != "auto" or writes != "ignore",
            installed=any(entry.cls is type(server) for entry in registry.servers),
        )

    def reading(self, options: TraceOptions, ttl: Ttl | None) -> TraceOptions:
        """The options that bring in what these rules need of the trace."""
        writes: Use = "keep"
        if self.has_chosen_writes:
            writes = "drop" if self.rules.writes == "ignore" else "ask"
        ttls: Use = "drop" if ttl else "keep"
        if (ttl.nanoseconds if ttl else self.rules.ttl_ns) is None:
            ttls = "ask"
        return attrs.evolve(options, writes=writes, ttls=ttls)

    def rules_for(self, ttl: Ttl | None, contents: Contents) -> Rules:
        """What the user has left open follows the trace: a table of their own is taken at its word."""
        ttl_ns = ttl.nanoseconds if ttl else None if contents.ttls else self.rules.ttl_ns
        stores = contents.writes_by_default and not self.has_chosen_writes
        return attrs.evolve(self.rules, ttl_ns=ttl_ns, writes="store" if stores else self.rules.writes)


def ttl_text(nanoseconds: int | None) -> str:
    """What to give ``--ttl`` for this time to live."""
    if nanoseconds is None or nanoseconds == NEVER:
        return "trace" if nanoseconds is None else "none"
    return f"{Decimal(nanoseconds) / 10**9:f}s"


def is_ideal(rules: Rules) -> bool:
    """Whether these rules change nothing on a trace with no writes. With no expiry, no copy is stale."""
    return (rules.ttl_ns, rules.coalesce, rules.poll_ns, rules.overhead) == (NEVER, "on", 0, 0)


def server_specs(given: Any, _: str, registry: Registry) -> list[ServerSpec]:
    """The distinct servers that text, classes or instances stand for."""
    servers = itertools.islice(_servers(given, registry), MAX_RUNS + 1)
    by_label: dict[str, ServerSpec] = {}
    for spec in (ServerSpec.of(server, registry) for server in servers):
        if by_label.setdefault(spec.label, spec) != spec:
            raise UsageError(f"Two servers that differ are both {spec.label!r}; rename one")
    if not by_label:
        raise UsageError("No server was given; `vacdh list-servers` shows them")
    return list(by_label.values())


def _servers(given: Any, registry: Registry) -> Iterator[Server]:
    if isinstance(given, str):
        names = {simplify(entry.cls.name) for entry in registry.servers}
        for text in split_plugins(given, "--server", lambda text: simplify(text.partition(":")[0]) in names):
            yield from _variants(text, registry)
    elif isinstance(given, Server | type):
        cls: Any = given if isinstance(given, type) else type(given)
        check_definition(cls, Server)
        yield given if isinstance(given, Server) else cls.from_text({})
    elif isinstance(given, Iterable):
        for each in given:
            yield from _servers(each, registry)
    else:
        raise UsageError(f"A server is a name, or a Server class or instance, not {given!r}")


def _variants(text: str, registry: Registry) -> Iterator[Server]:
    name, _, settings = text.partition(":")
    cls = registry.servers.find(name).cls
    choices = listed_values(settings)
    check_run_count(math.prod(map(len, choices.values())))
    if "ttl" in map(simplify, choices.keys() - {each.name for each in cls.parameters()}):
        raise UsageError(f"{cls.name} has no parameter 'ttl', since origins set that; use --ttl")
    for values in itertools.product(*choices.values()):
        yield cls.from_text(dict(zip(choices, values, strict=True)))
