"""Each policy over many settings, with the statistics that a paper may quote.

Settings of one trace are not independent of each other. So with several traces, each trace is one sample:
its improvement is the mean over its settings and seeds. With one trace, only the seeds give an interval.
"""

import functools
import statistics
from collections.abc import Iterator, Sequence

import attrs

from vacdh._output.text import counted, listed
from vacdh._report.comparison import Comparison, is_clearly_below, leaders, mean_of, online, ranks
from vacdh._results.metrics import FAILED
from vacdh._results.records import Result
from vacdh._results.seeds import Estimate, Setting, estimate_of, grouped

SIGNIFICANT = 0.05


@attrs.frozen(kw_only=True, eq=False)
class Standing:
    example: Result
    """One of the policy's results, for its label and its kind."""
    improvements: dict[Setting, float]
    """Means over the seeds. A setting is left out if the baseline has nothing there to improve on."""
    by_seed: dict[int, float]
    """The mean improvement under each seed that ran in every setting."""
    over_traces: bool
    failed: float
    """The requests that failed, over all settings."""
    mean_rank: float | None
    """None for a policy that sees the future, which is not ranked against real ones."""
    best_in: int | None
    """The settings in which it is the best, or the seeds cannot tell it from the best."""

    @functools.cached_property
    def samples(self) -> list[float]:
        """The improvement on each trace, or in each setting of the only trace."""
        parts = grouped(self.improvements, lambda setting: setting.trace if self.over_traces else setting)
        return [statistics.fmean(map(self.improvements.__getitem__, part)) for part in parts.values()]

    @property
    def mean(self) -> Estimate | None:
        if not self.samples:
            return None
        spread = self.samples if self.over_traces else list(self.by_seed.values())
        return Estimate(statistics.fmean(self.samples), estimate_of(spread).margin if spread else None)

    @property
    def median(self) -> float | None:
        return statistics.median(self.samples) if self.samples else None

    @property
    def worst(self) -> float | None:
        return min(self.improvements.values(), default=None)

    @property
    def wins(self) -> int:
        return sum(each > 0 for each in self.samples)

    @property
    def losses(self) -> int:
        return sum(each < 0 for each in self.samples)

    @property
    def p_value(self) -> float | None:
        return paired_test(self.samples) if self.over_traces else None

    def beats(self, other: "Standing") -> bool:
        """Whether this one, which stands above the other, does so by more than chance."""
        if not self.over_traces:
            return bool(self.by_seed and other.by_seed) and is_clearly_below(other.by_seed, self.by_seed)
        leads = [own - rival for own, rival in zip(self.samples, other.samples, strict=True)]
        return (paired_test(leads) or 1) < SIGNIFICANT and statistics.median(filter(None, leads)) > 0


def paired_test(differences: Sequence[float]) -> float | None:
    """The two-sided p-value of Wilcoxon's signed-rank test, without the ties; None if all are ties."""
    from scipy.stats import wilcoxon

    unequal = list(filter(None, differences))
    if len(unequal) < 2:
        return 1.0 if unequal else None
    return float(wilcoxon(unequal).pvalue)


class Standings:
    """Best first by the median, which no single trace can sway. All cover the same settings."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison, metric = comparison, comparison.metric
        self.settings, labels = _complete_part(comparison)
        runs = {each: {label: comparison.runs[each][label] for label in labels} for each in self.settings}
        places = [ranks(online(rivals), metric) for rivals in runs.values()]
        winners = [set(leaders(rivals, metric)) for rivals in runs.values()]
        found = {
            label: {each: comparison.improvements(runs[each][label], metric) for each in runs}
            for label in labels
        }
        self.improved = [each for each in runs if all(found[label][each] for label in labels)]
        self.over_traces = len({setting.trace for setting in self.improved}) > 1
        self.rows = []
        for label in labels:
            known = {each: found[label][each] or {} for each in self.improved}
            seeds = set.intersection(*map(set, known.values())) if known else set()
            is_ranked = label in places[0]
            self.rows.append(
                Standing(
                    example=runs[self.settings[0]][label][0],
                    improvements={each: statistics.fmean(part.values()) for each, part in known.items()},
                    by_seed={seed: statistics.fmean(part[seed] for part in known.values()) for seed in seeds},
                    over_traces=self.over_traces,
                    failed=sum(mean_of(rivals[label], FAILED) for rivals in runs.values()),
                    mean_rank=statistics.fmean(each[label] for each in places) if is_ranked else None,
                    best_in=sum(label in each for each in winners) if is_ranked else None,
                )
            )
        self.rows.sort(key=lambda row: (-(row.median or 0), row.mean_rank or 0))
        if comparison.failures_decide:
            self.rows.sort(key=lambda row: row.failed)
        self.ranked = [row for row in self.rows if row.mean_rank is not None]

    @functools.cached_property
    def leaders(self) -> list[Standing]:
        """The best, followed by those that it does not clearly beat."""
        best, *others = self.ranked
        if self._comparison.failures_decide:
            others = [row for row in others if row.failed == best.failed]
        return [best, *(row for row in others if not best.beats(row))]

    def omissions(self) -> Iterator[str]:
        comparison, shown = self._comparison, {row.example.label for row in self.rows}
        if missing := [label for label in comparison.policies() if label not in shown]:
            yield f"Left out, for lack of a result in some setting: {listed(missing, 5)}"
        if partial := len(comparison.settings) - len(self.settings):
            yield f"Left out, since some policy has no result there: {counted(partial, 'setting')}"
        if self.improved and (flat := len(self.settings) - len(self.improved)):
            yield f"Only ranked, since the baseline gives nothing to improve on: {counted(flat, 'setting')}"


def _complete_part(comparison: Comparison) -> tuple[list[Setting], list[str]]:
    """Settings and policies with a result for each pair.

    A failed policy leaves a gap along the settings, and an interruption one along the policies.
    """
    runs, labels = comparison.runs, comparison.policies()
    everywhere = [label for label in labels if all(label in by_policy for by_policy in runs.values())]
    fullest = max(runs.values(), key=len)
    ways = [
        (list(runs), everywhere),
        (
            [setting for setting, by_policy in runs.items() if by_policy.keys() >= fullest.keys()],
            [label for label in labels if label in fullest],
        ),
    ]
    return max(ways, key=lambda way: (len(way[1]) > 1, len(way[0]) * len(way[1])))
