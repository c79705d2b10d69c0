"""Replays a log as a sweep would, with no more of the library than the trace and the engine."""

import attrs

from tests.library.traces.trace_kit import trace_of
from tests.support import REGISTRY
from vacdh._traces.site.fit import ClassTally
from vacdh._traces.treatment import Treatment
from vacdh_core._driver import FetchLatency, Simulation, rules_of

AS_LOGGED = Treatment(logged_ttls=True, private=True, warm=True)


def spool_of(path, **options):
    return trace_of(path, **options).spool()


def replay(spool, server=None, treatment=AS_LOGGED, capacity=None):
    """The totals and the fit, by default under the settings that the log shows."""
    site, treated = spool.summary.site, spool.treated(treatment)
    plugin = REGISTRY.servers.create(server or site.server)
    rules = attrs.evolve(rules_of(plugin), ttl_ns=None)
    if rules.route == "trace":
        rules = attrs.evolve(rules, nodes=len(spool.summary.edges))
    simulation = Simulation(
        REGISTRY.policies.create("lru"),
        capacity or site.capacity or 10**12,
        FetchLatency(None),
        rules=rules,
        held=treated.start,
        answers=True,
        start_ns=spool.summary.contents.start_ns,
    )
    tally = ClassTally(spool)
    for batch in treated.batches():
        simulation.feed(batch)
    simulation.finish()
    for answers in simulation.answers():
        tally.add(answers)
    return simulation.totals(), tally.fit()
