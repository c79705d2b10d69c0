"""Each policy over many settings, as papers report it: mean and worst improvement, and mean rank."""

import statistics
from collections.abc import Iterator

import attrs

from vacdh._output.text import counted, listed
from vacdh._report.comparison import Comparison, leaders, online, ranks
from vacdh._results.records import Result
from vacdh._results.seeds import Setting


@attrs.frozen(kw_only=True)
class Standing:
    example: Result
    """One of the policy's results, for its label and its kind."""
    improvements: dict[Setting, float]
    """Means over the seeds. A setting is left out if the baseline has nothing there to improve on."""
    by_seed: dict[int, float]
    """The mean improvement under each seed that ran in every setting."""
    mean_rank: float | None
    """None for a policy that sees the future, which is not ranked against real ones."""
    wins: int | None
    """The settings in which it is the best, or the seeds cannot tell it from the best."""

    @property
    def mean(self) -> float | None:
        return statistics.fmean(self.improvements.values()) if self.improvements else None

    @property
    def worst(self) -> float | None:
        return min(self.improvements.values(), default=None)


class Standings:
    """Best first. Means over different settings cannot be compared, so all cover the same ones."""

    def __init__(self, comparison: Comparison) -> None:
        self._comparison = comparison
        self.settings, labels = _complete_part(comparison)
        runs = {each: {label: comparison.runs[each][label] for label in labels} for each in self.settings}
        places = [ranks(online(rivals), comparison.metric) for rivals in runs.values()]
        winners = [set(leaders(rivals, comparison.metric)) for rivals in runs.values()]
        found = {
            label: {each: comparison.improvements(runs[each][label], comparison.metric) for each in runs}
            for label in labels
        }
        self._improved = [each for each in runs if all(found[label][each] for label in labels)]
        self.rows = []
        for label in labels:
            known = {each: found[label][each] or {} for each in self._improved}
            seeds = set.intersection(*map(set, known.values())) if known else set()
            is_ranked = label in places[0]
            self.rows.append(
                Standing(
                    example=runs[self.settings[0]][label][0],
                    improvements={each: statistics.fmean(part.values()) for each, part in known.items()},
                    by_seed={seed: statistics.fmean(part[seed] for part in known.values()) for seed in seeds},
                    mean_rank=statistics.fmean(each[label] for each in places) if is_ranked else None,
                    wins=sum(label in each for each in winners) if is_ranked else None,
                )
            )
        self.rows.sort(key=lambda row: (-(row.mean or 0), row.mean_rank or 0))

    def omissions(self) -> Iterator[str]:
        comparison, shown = self._comparison, {row.example.label for row in self.rows}
        if missing := [label for label in comparison.policies() if label not in shown]:
            yield f"Left out, for lack of a result in some setting: {listed(missing, 5)}"
        if partial := len(comparison.settings) - len(self.settings):
            yield f"Left out, since some policy has no result there: {counted(partial, 'setting')}"
        if self._improved and (flat := len(self.settings) - len(self._improved)):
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
