"""Which results belong together, and means and intervals over their seeds."""

import collections
import math
import statistics
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

import attrs

from vacdh._output.text import as_typed
from vacdh._results.records import FailedRun, Result
from vacdh._scenario.axes import AXES
from vacdh._traces.options import TRACE_OPTIONS

_Item = TypeVar("_Item")
_Key = TypeVar("_Key", bound=Hashable)

DIMENSIONS = {name: axis for name, axis in AXES.items() if axis.title and name != "seed"}
"""The axes that get a heading of their own where they vary."""
_OPTIONS = [*(name for name, axis in AXES.items() if not axis.title), *(each.name for each in TRACE_OPTIONS)]
"""The other arguments that change a result. They differ only among merged results."""

if TYPE_CHECKING:

    class Setting(NamedTuple):
        """What the policies that are compared with each other share: these, and each of `DIMENSIONS`."""

        trace: str
        options: tuple[tuple[str, str], ...]

        def __getattr__(self, axis: str) -> Any: ...

else:
    Setting = collections.namedtuple("Setting", ["trace", "options", *DIMENSIONS])


@attrs.frozen
class Estimate:
    """A mean over seeds."""

    mean: float
    margin: float | None
    """Half the width of the 95% confidence interval (Student's t); None for a single seed."""


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """The items that share each key, in order of first appearance."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def setting_of(run: Result | FailedRun) -> Setting:
    options = tuple((name, as_typed(value)) for name in _OPTIONS if (value := run.arguments.get(name)))
    return Setting(run.trace, options, *(axis.of(run) for axis in DIMENSIONS.values()))


def over_seeds(results: Iterable[Result]) -> list[list[Result]]:
    """The groups of results that differ only in their seed."""
    return list(grouped(results, lambda result: (setting_of(result), result.label)).values())


def estimate(results: Iterable[Result], field: str) -> Estimate | None:
    """The mean of a field over the seeds of one run; None if any of them lacks it."""
    values = [getattr(result, field) for result in results]
    return None if None in values else estimate_of(values)


def estimate_of(values: Sequence[float]) -> Estimate:
    if len(values) == 1:
        return Estimate(values[0], None)
    if min(values) == max(values):
        return Estimate(values[0], 0.0)
    from scipy.special import stdtrit

    margin = float(stdtrit(len(values) - 1, 0.975)) * statistics.stdev(values) / math.sqrt(len(values))
    return Estimate(statistics.fmean(values), margin)


def mean_bound(results: Sequence[Result]) -> float | None:
    """The lower bound on the mean latency in one setting, if every seed has one."""
    by_seed = {
        each.seed: each.lower_bound / each.requests for each in results if each.lower_bound is not None
    }
    is_whole = len(by_seed) == len({each.seed for each in results})
    return statistics.fmean(by_seed.values()) if is_whole else None
