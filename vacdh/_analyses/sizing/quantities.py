"""What `vacdh.size` can search for. An amount of each is a whole number."""

import re
from collections.abc import Callable

import attrs

from vacdh._output.text import counted
from vacdh._report.settings import amount
from vacdh._results.records import Result
from vacdh._scenario.capacities import Capacity
from vacdh._scenario.plan import Run
from vacdh._scenario.servers import Ttl, ttl_text
from vacdh._scenario.systems import Typed
from vacdh_core import NEVER, UsageError, format_duration
from vacdh_core._driver import MAX_SIZE, Origin, suggestion

UNLIMITED = MAX_SIZE
_MOST_NODES = 1000


@attrs.frozen
class Quantity:
    name: str
    title: str
    at: Callable[[Run, int], Run]
    """The run with this amount, which may be `UNLIMITED`."""
    in_words: Callable[[int, Result], str]
    most: Callable[[Result], int]
    """The most that is worth trying, given the run with no limit."""


def _with_nodes(run: Run, nodes: int) -> Run:
    server = run.server
    if server.rules.route == "trace":
        raise UsageError(
            "With route=trace the log sets the nodes; search them with route=hash or round-robin"
        )
    if nodes == UNLIMITED:  # More nodes need not be better, so the run as it was given stands for the rest.
        return run
    label = re.sub(r":nodes=\d+", "", server.label) + f":nodes={nodes}"
    rules, parameters = attrs.evolve(server.rules, nodes=nodes), server.parameters | {"nodes": nodes}
    return run.but(server=attrs.evolve(server, label=label, rules=rules, parameters=parameters))


def _with_workers(run: Run, workers: int) -> Run:
    if run.trace.options.sample:
        raise UsageError("--sample leaves the origin only a share of its load; use --limit to search workers")
    origin = attrs.evolve((run["origin"] and run["origin"].value) or Origin(), workers=workers)
    text = f"workers={'inf' if workers == UNLIMITED else workers}"
    return run.but(origin=Typed(text if origin.queue == NEVER else f"{text}:queue={origin.queue}", origin))


def _with_ttl(run: Run, milliseconds: int) -> Run:
    return run.but(ttl=Ttl.parse(ttl_text(min(milliseconds * 10**6, NEVER))))


CAPACITY = Quantity(
    "capacity",
    "capacity",
    lambda run, size: run.but(capacity=Capacity.parse("inf" if size == UNLIMITED else size)),
    lambda capacity, run: amount(capacity, run.capacity_unit),
    lambda run: run.distinct_bytes,
)
_QUANTITIES = {
    each.name: each
    for each in (
        CAPACITY,
        Quantity(
            "nodes", "number of nodes", _with_nodes, lambda n, _: counted(n, "node"), lambda _: _MOST_NODES
        ),
        Quantity(
            "workers",
            "number of workers",
            _with_workers,
            lambda workers, _: counted(workers, "worker"),
            lambda run: run.fetches + run.other_fetches + (run.warmup_requests or 0),
        ),
        Quantity(
            "ttl",
            "TTL",
            _with_ttl,
            lambda milliseconds, _: format_duration(milliseconds / 1000),
            lambda run: int(run.duration * 1000) + 1,
        ),
    )
}


def quantity_named(name: object) -> Quantity:
    if (wanted := str(name).strip().lower()) not in _QUANTITIES:
        raise UsageError(f"--search cannot look for {wanted[:60]!r}. {suggestion(wanted, _QUANTITIES)}")
    return _QUANTITIES[wanted]
