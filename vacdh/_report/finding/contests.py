"""Who wins in each setting, and what that comes to in one sentence."""

import collections
from collections.abc import Iterator, Sequence

import attrs

from vacdh._output.text import listed, percent
from vacdh._report.comparison import (
    Comparison,
    Runs,
    beats,
    costs,
    is_clearly_below,
    leaders,
    mean_of,
    merit,
    online,
)
from vacdh._report.finding import words
from vacdh._report.settings import capacity_of, is_unlimited
from vacdh._results.metrics import BYTE_MISS_RATIO, FAILED, FETCHES
from vacdh._results.seeds import Setting, grouped

_NEGLIGIBLE = 0.01
"""A share of the metric that is not worth a larger cache, or a warning about bytes."""


@attrs.frozen
class _Contest:
    """The candidates under one trace, capacity and latency: policies, or whole configurations."""

    setting: Setting
    rivals: dict[str, Runs]
    reference: str | None
    """The baseline, in the first configuration."""
    leaders: list[str]

    @property
    def best(self) -> Runs:
        return self.rivals[self.leaders[0]]

    @property
    def is_decided(self) -> bool:
        return len(self.leaders) < len(online(self.rivals))


class Contests:
    def __init__(self, comparison: Comparison) -> None:
        self._comparison, self._metric = comparison, comparison.metric
        # Where policies compete, they do so under each server and TTL.
        self._choices = [
            each for each in comparison.dimensions if each.is_choice and not comparison.compares_policies
        ]
        self._conditions = [each for each in comparison.dimensions if each not in self._choices]
        self._kind = "configuration" if self._choices else "policy"
        self._best = f"{'highest' if self._metric.higher_is_better else 'lowest'} {self._metric.title}"
        self._field = self._conditions[0].field if len(self._conditions) == 1 else ""
        self._noun = (
            self._conditions[0].noun
            if self._field not in ("", "options") and "=" not in self._where(next(iter(comparison.runs)))
            else "setting"
        )
        groups = grouped(comparison.settings, self._where)
        self._contests = [self._contest(settings) for settings in groups.values()]
        self._failures_decide = any(
            len({merit(runs, self._metric)[0] for runs in each.rivals.values()}) > 1
            for each in self._contests
        )
        if self._failures_decide:
            self._best = f"best result, by failures and then by {self._metric.title},"

    def _where(self, setting: Setting) -> str:
        return ", ".join(each.said(setting) for each in self._conditions)

    def _contest(self, settings: Sequence[Setting]) -> _Contest:
        runs, first = self._comparison.runs, settings[0]
        rivals: dict[str, Runs] = {
            self._name(setting, label): runs[setting][label]
            for setting in settings
            for label in runs[setting]
        }
        reference: str | None = self._name(first, self._comparison.baseline(first) or "")
        if reference not in rivals:
            reference = next(iter(rivals)) if self._choices else None
        # Of those that tie, the one that spares the origin most is named.
        rivals = dict(sorted(rivals.items(), key=lambda item: mean_of(item[1], FETCHES)))
        return _Contest(first, rivals, reference, leaders(rivals, self._metric))

    def _name(self, setting: Setting, label: str) -> str:
        said = [each.said(setting) for each in self._choices]
        if self._choices and self._choices[0].field == "server":
            label = said.pop(0) if self._choices[0].title == "Server" else setting.server.partition(":")[0]
        return f"{label} with {listed(said, len(said))}" if said else label

    def _value(self, runs: Runs) -> str:
        return self._metric.unit.format(mean_of(runs, self._metric))

    def sentence(self) -> str:
        if all(len(online(contest.rivals)) == 1 for contest in self._contests):
            return self._alone() + self._about_size()
        if len(self._contests) == 1 and self._failures_decide:
            return self._by_failures(self._contests[0])
        if len(self._contests) == 1:
            return self._in_one_contest(self._contests[0])
        return self._in_several_contests() + self._about_size()

    def _alone(self) -> str:
        names = list(dict.fromkeys(contest.leaders[0] for contest in self._contests))
        subject = f"The {self._metric.title}" + (f" of {names[0]}" if len(names) == 1 else "")
        ends = [pick(self._contests, key=lambda each: merit(each.best, self._metric)) for pick in (max, min)]
        worst, best = (self._value(each.best) + self._with_failures(each.best) for each in ends)
        if worst == best:
            return f"{subject} is {best}" + (f" {self._at('every')}" if len(self._contests) > 1 else "")
        at = "on" if self._conditions[0].field == "trace" else "at"
        there, here = (f"{at} {self._where(each.setting)}" for each in ends)
        return f"{subject} ranges from {worst} {there} to {best} {here}"

    def _with_failures(self, runs: Runs) -> str:
        failed = mean_of(runs, FAILED)
        return f" with {words.failures(failed)}" if failed and self._metric is not FAILED else ""

    def _by_failures(self, contest: _Contest) -> str:
        best, rival = contest.leaders[0], contest.reference
        if rival is None or rival in contest.leaders:
            rival = max(contest.rivals, key=lambda name: merit(contest.rivals[name], self._metric))
        own, other = contest.rivals[best], contest.rivals[rival]
        return (
            f"{best} does best, with {words.failures(mean_of(own, FAILED))} and a {self._metric.title} of "
            f"{self._value(own)}, against {mean_of(other, FAILED):,.0f} and {self._value(other)} for {rival}"
        )

    def _at(self, which: str) -> str:
        return f"{ {'setting': 'in', 'trace': 'on'}.get(self._noun, 'at') } {which} {self._noun}"

    def _in_one_contest(self, contest: _Contest) -> str:
        (name, *others), reference, metric = contest.leaders, contest.reference, self._metric
        value, seeds = self._value(contest.best), self._comparison.seeds
        is_exact = all(costs(contest.rivals[each], metric) == costs(contest.best, metric) for each in others)
        if is_exact and not contest.is_decided:
            return f"Every {self._kind} has the same {metric.title}, {value}"
        if reference in others and not is_exact:
            behind = f"{reference} ({self._value(contest.rivals[reference])})"
            return f"{name} has the {self._best}, {value}, but {seeds:,} seeds cannot tell it from {behind}"
        if reference in contest.leaders and not (self._choices and name != reference):
            close = [each for each in others if not is_exact]
            sentence = f"No {self._kind} beats {reference}, whose {metric.title} is {value}"
            if self._choices:
                sentence = f"Keep {reference}: its {metric.title} of {value} is the best"
            return sentence + words.unseparated(self._comparison, close)
        if self._choices and reference:
            against = self._against(contest.best, contest.rivals[reference], reference)
            verb = "has" if not others else "ties for" if is_exact else "is among those with"
            return f"{name} {verb} the {self._best}, {value}{against}"
        if others and is_exact:
            return f"{listed(contest.leaders)} share the {self._best}, {value}{self._improvement(name)}"
        sentence = f"{name} has the {self._best}, {value}{self._improvement(name)}{self._about_bytes(name)}"
        return sentence + words.unseparated(self._comparison, others)

    def _against(self, runs: Runs, reference: Runs, name: str) -> str:
        own, other = (mean_of(each, self._metric) for each in (runs, reference))
        change = "against"
        if other and own != other:
            change = f"which is {percent(abs(own / other - 1))} {'less' if own < other else 'more'} than"
        now, then = (FETCHES.unit.format(mean_of(each, FETCHES)) for each in (runs, reference))
        fetches = "" if self._metric is FETCHES or now == then else f", and {now} fetches against {then}"
        return f", {change} the {self._value(reference)} of {name}{fetches}"

    def _in_several_contests(self) -> str:
        contests = self._contests
        reference, decided = contests[0].reference, [each for each in contests if each.is_decided]
        if not decided:
            difference = "clear difference" if self._comparison.seeds > 1 else "difference"
            return f"The choice of {self._kind} makes no {difference} to the {self._metric.title}"
        candidates = sorted(decided[0].leaders, key=lambda name: name != reference)
        name = next((name for name in candidates if all(self._is_unbeaten(name, at) for at in contests)), "")
        if not name:
            return f"The best {self._kind} depends on the {self._noun}: {self._who_leads(decided)}"
        verb = "has" if all(contest.leaders == [name] for contest in contests) else "has or ties for"
        sentence = f"{name} {verb} the {self._best} {self._at('every')}"
        if self._choices or name == reference or self._failures_decide:
            return sentence
        improvement = self._improvement(name, ", and its improvement over {1} is {0}")
        return sentence + improvement + self._about_bytes(name)

    def _is_unbeaten(self, name: str, contest: _Contest) -> bool:
        return name in contest.leaders and not any(
            beats(contest.rivals[other], contest.rivals[name], self._metric) for other in contest.leaders
        )

    def _who_leads(self, contests: Sequence[_Contest]) -> str:
        verb = "leads" if all(len(contest.leaders) == 1 for contest in self._contests) else "leads or ties"
        if self._noun not in ("setting", "trace") and len(stretches := list(self._stretches(contests))) <= 3:
            (name, where), *others = stretches
            return listed([f"{name} {verb} {where}", *(" ".join(each) for each in others)])
        counts = collections.Counter(name for contest in contests for name in contest.leaders)
        (name, count), *runner_up = counts.most_common(2)
        rest = "".join(f", and {second} in {fewer:,}" for second, fewer in runner_up)
        return f"{name} {verb} in {count:,} of {len(self._contests):,} cases{rest}"

    def _stretches(self, contests: Sequence[_Contest]) -> Iterator[tuple[str, str]]:
        """The fewest runs of neighbouring values that have a leader in common."""
        while contests:
            names, length = contests[0].leaders, 1
            while length < len(contests) and (still := [n for n in names if n in contests[length].leaders]):
                names, length = still, length + 1
            first, last = (self._where(contests[at].setting) for at in (0, length - 1))
            yield names[0], f"at {first}" if length == 1 else f"from {first} to {last}"
            contests = contests[length:]

    def _improvement(self, name: str, phrase: str = ", an improvement of {0} over {1}") -> str:
        found = [self._comparison.improvement(contest.rivals[name]) for contest in self._contests]
        if not (known := sorted(filter(None, found), key=lambda each: each.mean)) or len(known) < len(found):
            return ""
        ends = dict.fromkeys(map(words.with_margin, (known[0], known[-1])))
        return phrase.format(" to ".join(ends), self._comparison.baseline_name)

    def _about_bytes(self, name: str) -> str:
        """A policy that wins on requests can lose on bytes."""
        if self._metric is BYTE_MISS_RATIO or not any(map(BYTE_MISS_RATIO.matters, self._comparison.results)):
            return ""
        found = (self._comparison.improvement(each.rivals[name], BYTE_MISS_RATIO) for each in self._contests)
        losses = [-each.mean for each in found if each and -each.mean > max(each.margin or 0, _NEGLIGIBLE)]
        if not losses:
            return ""
        return (
            f", but {name} fetches {'up to ' if self._contests[1:] else ''}{percent(max(losses))} more bytes"
        )

    def _about_size(self) -> str:
        """Where more capacity stops paying; failing that, how much of it a better policy saves."""
        if self._field != "capacity" or any(result.failed for result in self._comparison.results):
            return ""
        best = [contest.best for contest in self._contests]
        if len(set(map(self._value, best))) == 1:
            return ""
        for place, runs in enumerate(best[:-1]):
            if all(self._is_near(runs, larger) for larger in best[:place:-1]):
                return f"; {_growth(runs, best[-1])} improves the best figure by under {_NEGLIGIBLE:.0%}"
        finite = [contest for contest in self._contests if not is_unlimited(contest.best[0])]
        if finite and (name := finite[-1].reference) and not self._choices:
            reference = finite[-1].rivals[name]
            for runs in best[: len(finite) - 1]:
                if beats(runs, reference, self._metric):
                    smaller, larger = capacity_of(runs), capacity_of(reference)
                    return f"; {runs[0].label} at {smaller} beats {name} at {larger}"
        if beats(best[-1], best[-2], self._metric) and len(online(self._contests[0].rivals)) > 1:
            return f"; {_growth(best[-2], best[-1])} still helps"
        return ""

    def _is_near(self, runs: Runs, larger: Runs) -> bool:
        own = costs(runs, self._metric)
        eased = {seed: cost - _NEGLIGIBLE * abs(cost) for seed, cost in own.items()}
        return own == costs(larger, self._metric) or is_clearly_below(eased, costs(larger, self._metric))


def _growth(smaller: Runs, larger: Runs) -> str:
    return f"growing the cache from {capacity_of(smaller)} to {capacity_of(larger)}"
