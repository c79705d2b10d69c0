"""Results arranged by setting and policy, and judged by one metric."""

import functools
import statistics
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeVar

from vacdh._output.text import listed
from vacdh._report.settings import dimensions_of, in_order, policy_name
from vacdh._results.metrics import FAILED, MEAN, SECONDS, Metric
from vacdh._results.names import short_names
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
                f"The results for {lacking.trace} have no {metric.title}: it does not apply to that trace, "
                "or their version of vacdh did not count it. Choose another --metric, or run them again"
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
        self.caution = caution_of(results)
        """Why no winner may be named, if so. Nothing is then ranked, or compared with a baseline."""
        # Each server brings its own baseline. Merged files may name several, and the first counts.
        self._baselines = {each.server: each.baseline for each in results[::-1] if each.baseline}

    @functools.cached_property
    def failures_decide(self) -> bool:
        """Whether some policy is behind another for failing more requests, whatever its latency."""
        rivals = (by_policy.values() for by_policy in self.runs.values())
        return any(len({merit(runs, self.metric)[0] for runs in each}) > 1 for each in rivals)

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
        return None if self.caution else self._baselines.get(setting.server)

    def fails_more(self, runs: Runs) -> bool:
        """Whether these runs are behind the baseline for their failures."""
        setting = setting_of(runs[0])
        baseline = self.runs[setting].get(self.baseline(setting) or "", runs)
        return merit(runs, self.metric)[0] > merit(baseline, self.metric)[0]

    def best_first(self, rivals: Mapping[_Key, Runs]) -> dict[_Key, Runs]:
        if self.caution:
            return dict(rivals)
        return dict(sorted(rivals.items(), key=lambda item: merit(item[1], self.metric)))

    def best_of(self, rivals: Mapping[_Key, Runs]) -> list[_Key]:
        """Those to mark as the best. None is marked where all are as good as each other."""
        best = leaders(rivals, self.metric) if rivals and not self.caution else []
        return best if len(best) < len(online(rivals)) else []

    @property
    def titles(self) -> list[str]:
        """The headings above `names`."""
        titles = [each.title for each in self.dimensions]
        return (
            [*titles, "Policy"]
            if len({result.label for result in self.results}) > 1 or not titles
            else titles
        )

    def names(self, runs: Runs) -> list[str]:
        """What tells these runs from all the others."""
        names = [each.values[setting_of(runs[0])] for each in self.dimensions]
        return [*names, policy_name(runs[0])][: len(self.titles)]

    def featured(self) -> list[Runs]:
        """Those that deserve a closer look: each setting's baseline, and the policy that beats it most."""
        found: list[Runs] = []
        for setting, by_policy in self.runs.items():
            best = next(iter(self.best_first(online(by_policy)).values()))
            baseline = by_policy.get(self.baseline(setting) or "", best)
            found += [baseline, best] if beats(best, baseline, self.metric) else [baseline]
        return found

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
            elif metric is MEAN and label and result.baseline == label and result.improvement is not None:
                found[result.seed] = result.improvement  # The baseline's own result was filtered out.
            else:
                return None
        return found

    def policies(self) -> list[str]:
        """The labels, best first by their mean place over the settings."""
        places: dict[str, list[float]] = {result.label: [] for result in self.results}
        for by_policy in self.runs.values():
            for label, place in ranks(by_policy, self.metric).items():
                places[label].append(place)
        return sorted(places, key=lambda label: 0 if self.caution else statistics.fmean(places[label]))


def caution_of(results: Sequence[Result]) -> str:
    """What to say first if the simulation of a log's own settings disagrees with that log."""
    fits = {each.trace: each.fit for each in results if each.fit and not each.fit["holds"]}
    if not fits:
        return ""
    names = short_names(result.trace for result in results)
    logs = listed([names[trace] for trace in fits]) if len(names) > 1 else "this log"
    causes = " ".join(dict.fromkeys(filter(None, (fit.get("cause") for fit in fits.values()))))
    return f"The simulation does not fit {logs}, so its figures may be far from the truth. {causes}".strip()


def value_of(result: Result, metric: Metric) -> float:
    value = metric.of(result)
    assert value is not None
    return value


def mean_of(runs: Iterable[Result], metric: Metric) -> float:
    return statistics.fmean(value_of(result, metric) for result in runs)


def merit(runs: Runs, metric: Metric) -> tuple[float, float]:
    """Sorts the best first. Failing fast is no gain, so more failures never win on latency."""
    return mean_of(runs, FAILED) if metric.unit is SECONDS else 0, metric.cost(mean_of(runs, metric))


def ranks(rivals: Mapping[_Key, Runs], metric: Metric) -> dict[_Key, float]:
    """1 for the best. Those that tie share the mean of their places."""
    by_cost = grouped(rivals, lambda key: merit(rivals[key], metric))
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
    if lead := merit(others, metric)[0] - merit(runs, metric)[0]:
        return lead > 0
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
    best, *others = sorted(eligible, key=lambda key: merit(eligible[key], metric))
    return [best, *(key for key in others if not beats(eligible[best], eligible[key], metric))]
