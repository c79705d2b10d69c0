"""Whether the simulation of a log's own settings agrees with the log."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import attrs

from vacdh._plugins import load_registry
from vacdh._results.records import Result
from vacdh._run.reading import Reading
from vacdh._scenario.axes import AXES
from vacdh._scenario.plan import Conditions, Run
from vacdh._scenario.policies import PolicyList, PolicySpec
from vacdh_core._driver import Answers, Registry

if TYPE_CHECKING:
    from vacdh._traces.site.fit import ClassTally

Listener = Callable[[Reading, Answers], None]
Replay = Callable[[Run, Reading, Listener], Result]


def can_be_judged(run: Run, reading: Reading) -> bool:
    """The log must have a cache status, and the traffic must be the log's own."""
    site, options = reading.summary.site, run.trace.options
    is_changed = options.sample or options.speedup != 1 or options.ignore_size
    return bool(site and site.has_status and not is_changed)


def fit_for(run: Run, reading: Reading, replay: Replay) -> dict[str, Any]:
    """A run that asks "what if" is not meant to agree with the log, so the log's own settings are tried.

    Where those do not fit, the run's own may: the user can know what a log does not show.
    """

    def judged(run: Run) -> dict[str, Any]:
        from vacdh._traces.site.fit import ClassTally

        tally = ClassTally(reading.spool)
        result = replay(run, reading, lambda _, answers: tally.add(answers))
        return fit_of(tally, result)

    def as_shown() -> dict[str, Any]:
        site = reading.summary.site
        assert site is not None
        given = {"server": site.server, "capacity": site.capacity or "inf", "ttl": "log", "start": "log"}
        return judged(run_with(given, run, load_registry()))

    shown = reading.once("fit", as_shown)
    if (
        shown["holds"]
        or run["event"]
        or run.policy is None
        or run.label != _own_policy(run, load_registry()).label
    ):
        return shown
    own = judged(run)
    return own if own["holds"] else shown


def fit_of(tally: "ClassTally", result: Result) -> dict[str, Any]:
    figures = {name: getattr(result, name) for name in ("server", "fetches", "mean_latency", "p99_latency")}
    nodes = result.tiers[0]["nodes"] if result.tiers else 1
    states_ttls = result.ttl != "log" or bool(result.arguments.get("rule"))
    fit = tally.fit(waits=result.latency is None, nodes=nodes, states_ttls=states_ttls)
    return fit.as_dict() | figures | {"by_class": tally.figures()}


def run_with(arguments: Mapping[str, Any], like: Run, registry: Registry) -> Run:
    """A run on the same trace with these arguments of `bench`, by the server's own policy."""
    values = {name: axis.values(arguments.get(name), registry)[0] for name, axis in AXES.items()}
    run = Run(like.trace, None, values, Conditions(compile=like.conditions.compile))
    return attrs.evolve(run, policy=_own_policy(run, registry))


def _own_policy(run: Run, registry: Registry) -> PolicySpec:
    return PolicyList(registry).add(run.server.policy)[0]
