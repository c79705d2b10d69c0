"""Results arranged by setting and policy, and judged by one metric."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from vacdh._report.settings import dimensions_of, in_order
from vacdh._results.metrics import MEAN, Metric
from vacdh._results.records import Result
from vacdh._results.seeds import Estimate, Setting, estimate_of, grouped, setting_of
from vacdh_core import UsageError

Runs = Sequence[Result]
"""Results that differ only in their seed."""
_Key = TypeVar("_Key")


class Comparison:
    """What the tables, the finding and the charts are made from. There must be at least one result."""

    def __init__(self, results: Sequence[Result], metric: Metric) -> None:
        if lacking := next((result for result in results if metric.of(result) is None), None):
            raise UsageError(
                f"The results for {lacking.trace} come from a version of vacdh that did not count the "
                f"{metric.title}; run them again, or choose another --metric"
            )
        self.results, self.metric = results, metric
        self.settings = in_order(results)
        self.dimensions = dimensions_of(self.settings)
        self.runs = {
            setting: grouped(part, lambda result: result.label) for setting, part in self.settings.items()
        }
        """For each setting, the runs of each policy."""
        self.traces = len({setting.trace for setting in self.settings})
        self.seeds = len({result.seed for result in results})
        # Each server brings its own baseline. Merged files may name several, and the first counts.
        self._baselines = {setting_of(each).server: each.baseline for each in results[::-1] if each.baseline}

    @property
    def compares_policies(self) -> bool:
        return any(len(by_policy) > 1 for by_policy in self.runs.values())

    @property
    def baselines(self) -> list[str]:
        return list(dict.fromkeys(filter(None, map(self.baseline, self.settings))))

    @property
    def baseline_name(self) -> str:
        return self.baselines[0] if len(self.baselines) == 1 else "the baseline"

    def of_servers_as_they_are(self) -> "Comparison | None":
        """Only the baselines, if servers or their parameters were swept and each has its baseline."""
        own = [by_policy.get(self.baseline(setting) or "", []) for setting, by_policy in self.runs.items()]
        if all(own) and any(each.field == "server" for each in self.dimensions):
            return Comparison([result for runs in own for result in runs], self.metric)
        return None

    def baseline(self, setting: Setting) -> str | None:
        return self._baselines.get(setting.server)

    def improvement(self, runs: Runs, metric: Metric | None = None) -> Estimate | None:
        """By what share these runs beat the baseline, seed by seed; None if that is not known."""
        improvements = self.improvements(runs, metric or self.metric)
        return None if improvements is None else estimate_of(list(improvements.values()))

    def improvements(self, runs: Runs, metric: Metric) -> dict[int, float] | None:
        setting = setting_of(runs[0])
        label = self.baseline(setting)
        baselines = {result.seed: result for result in self.runs[setting].get(label or "", ())}
        found = {}
        for result in runs:
            if result.seed in baselines and (whole := value_of(baselines[result.seed], metric)):
                found[result.seed] = (metric.cost(whole) - metric.cost(value_of(result, metric))) / whole
            elif metric is MEAN and result.baseline == label and result.improvement is not None:
                found[result.seed] = result.improvement  # The baseline's own result was filtered out.
            else:
                return None
        return found

    def policies(self) -> list[str]:
        """The labels, best first by their mean place over the settings."""
        places: dict[str, list[float]] = {}
        for by_policy in self.runs.values():
            for label, place in ranks(by_policy, self.metric).items():
                places.setdefault(label, []).append(place)
        return sorted(places, key=lambda label: statistics.fmean(places[label]))


def value_of(result: Result, metric: Metric) -> float:
    value = metric.of(result)
    assert value is not None
    return value


def mean_of(runs: Iterable[Result], metric: Metric) -> float:
    return statistics.fmean(value_of(result, metric) for result in runs)


def ranks(rivals: Mapping[_Key, Runs], metric: Metric) -> dict[_Key, float]:
    """1 for the best. Those that tie share the mean of their places."""
    by_cost = grouped(rivals, lambda key: metric.cost(mean_of(rivals[key], metric)))
    found, ahead = dict[_Key, float](), 0
    for cost in sorted(by_cost):
        found |= dict.fromkeys(by_cost[cost], ahead + (len(by_cost[cost]) + 1) / 2)
        ahead += len(by_cost[cost])
    return found


def is_clearly_below(lower: Mapping[int, float], higher: Mapping[int, float]) -> bool:
    """Whether values by seed are lower than others by more than their 95% interval.

    A seed gives every policy the same requests, so the difference is taken seed by seed where it can be.
    """
    if lower.keys() == higher.keys():
        difference = estimate_of([higher[seed] - lower[seed] for seed in lower])
        return difference.mean > (difference.margin or 0)
    low, high = estimate_of(list(lower.values())), estimate_of(list(higher.values()))
    return low.mean + (low.margin or 0) < high.mean - (high.margin or 0)


def costs(runs: Runs, metric: Metric) -> dict[int, float]:
    return {result.seed: metric.cost(value_of(result, metric)) for result in runs}


def beats(runs: Runs, others: Runs, metric: Metric) -> bool:
    """By the interval of the share that is saved, so that a claim agrees with the improvement beside it."""
    own, rival = costs(runs, metric), costs(others, metric)
    if own.keys() == rival.keys() and all(rival.values()):
        own, rival = ({seed: each[seed] / abs(rival[seed]) for seed in own} for each in (own, rival))
    return is_clearly_below(own, rival)


def online(rivals: Mapping[_Key, Runs]) -> Mapping[_Key, Runs]:
    """Those that a real cache can run, if there are any. One that sees the future is never the best."""
    return {key: runs for key, runs in rivals.items() if not runs[0].sees_future} or rivals


def leaders(rivals: Mapping[_Key, Runs], metric: Metric) -> list[_Key]:
    """The best, followed by those that it does not clearly beat."""
    eligible = online(rivals)
    best, *others = sorted(eligible, key=lambda key: metric.cost(mean_of(eligible[key], metric)))
    return [best, *(key for key in others if not beats(eligible[best], eligible[key], metric))]
