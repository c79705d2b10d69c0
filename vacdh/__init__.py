"""Find the cache policy and size that make people wait least. Only the names in `__all__` are public."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from vacdh._analyses.advice.advice import Advice
    from vacdh._analyses.advice.advise import advise
    from vacdh._analyses.explanation.explain import explain
    from vacdh._analyses.explanation.explanation import Explanation
    from vacdh._analyses.paper.delay import Delays, delay
    from vacdh._analyses.paper.law import DelayDistribution, aggregate_delay
    from vacdh._analyses.paper.reproduction import Claim, Reproduction, reproduce
    from vacdh._analyses.reporting import report
    from vacdh._analyses.sizing.records import Sizing
    from vacdh._analyses.sizing.size import size
    from vacdh._analyses.sizing.sizings import Sizings
    from vacdh._analyses.stats.description import Stats
    from vacdh._analyses.stats.stats import stats
    from vacdh._authoring.contract import Finding, PolicyCheck, check_policies, check_policy
    from vacdh._authoring.listing import PluginList, list_plugins
    from vacdh._authoring.lookup import find_policy
    from vacdh._authoring.scaffold import new_plugin
    from vacdh._live.cache import Cache
    from vacdh._live.stats import CacheStats
    from vacdh._output.checks import check_outputs
    from vacdh._output.text import printable
    from vacdh._report.loading import load_results
    from vacdh._report.results import Interrupted, Results
    from vacdh._results.records import Result
    from vacdh._run.bench import bench, outcomes
    from vacdh._run.sweep import FailedRunWarning
    from vacdh._traces.convert import Written, convert, generate
    from vacdh._version import __version__
    from vacdh_core import PolicyError, TraceError, UsageError, VacdhError

# Each name is imported on first use, so that a command pays only for what it needs.
_EXPORTS = {
    "Advice": "vacdh._analyses.advice.advice",
    "Cache": "vacdh._live.cache",
    "CacheStats": "vacdh._live.stats",
    "Claim": "vacdh._analyses.paper.reproduction",
    "DelayDistribution": "vacdh._analyses.paper.law",
    "Delays": "vacdh._analyses.paper.delay",
    "Explanation": "vacdh._analyses.explanation.explanation",
    "FailedRunWarning": "vacdh._run.sweep",
    "Finding": "vacdh._authoring.contract",
    "Interrupted": "vacdh._report.results",
    "PluginList": "vacdh._authoring.listing",
    "PolicyCheck": "vacdh._authoring.contract",
    "PolicyError": "vacdh_core",
    "Reproduction": "vacdh._analyses.paper.reproduction",
    "Result": "vacdh._results.records",
    "Results": "vacdh._report.results",
    "Sizing": "vacdh._analyses.sizing.records",
    "Sizings": "vacdh._analyses.sizing.sizings",
    "Stats": "vacdh._analyses.stats.description",
    "TraceError": "vacdh_core",
    "UsageError": "vacdh_core",
    "VacdhError": "vacdh_core",
    "Written": "vacdh._traces.convert",
    "__version__": "vacdh._version",
    "advise": "vacdh._analyses.advice.advise",
    "aggregate_delay": "vacdh._analyses.paper.law",
    "bench": "vacdh._run.bench",
    "check_outputs": "vacdh._output.checks",
    "check_policies": "vacdh._authoring.contract",
    "check_policy": "vacdh._authoring.contract",
    "convert": "vacdh._traces.convert",
    "delay": "vacdh._analyses.paper.delay",
    "explain": "vacdh._analyses.explanation.explain",
    "find_policy": "vacdh._authoring.lookup",
    "generate": "vacdh._traces.convert",
    "list_plugins": "vacdh._authoring.listing",
    "load_results": "vacdh._report.loading",
    "new_plugin": "vacdh._authoring.scaffold",
    "outcomes": "vacdh._run.bench",
    "printable": "vacdh._output.text",
    "report": "vacdh._analyses.reporting",
    "reproduce": "vacdh._analyses.paper.reproduction",
    "size": "vacdh._analyses.sizing.size",
    "stats": "vacdh._analyses.stats.stats",
}

__all__ = [
    "Advice",
    "Cache",
    "CacheStats",
    "Claim",
    "DelayDistribution",
    "Delays",
    "Explanation",
    "FailedRunWarning",
    "Finding",
    "Interrupted",
    "PluginList",
    "PolicyCheck",
    "PolicyError",
    "Reproduction",
    "Result",
    "Results",
    "Sizing",
    "Sizings",
    "Stats",
    "TraceError",
    "UsageError",
    "VacdhError",
    "Written",
    "__version__",
    "advise",
    "aggregate_delay",
    "bench",
    "check_outputs",
    "check_policies",
    "check_policy",
    "convert",
    "delay",
    "explain",
    "find_policy",
    "generate",
    "list_plugins",
    "load_results",
    "new_plugin",
    "outcomes",
    "printable",
    "report",
    "reproduce",
    "size",
    "stats",
]

if not TYPE_CHECKING:  # A type checker would take any misspelt name for an export.

    def __getattr__(name: str) -> object:
        if name not in _EXPORTS:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(importlib.import_module(_EXPORTS[name]), name)
        return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
