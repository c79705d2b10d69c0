"""The paper's claims about estimates and policies, each with its measurement and verdict."""

import statistics
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from vacdh._analyses.paper.delay import Delays
from vacdh._analyses.paper.reproduction.study import BASELINES, MEAN_ONLY, VA_CDH, Workload
from vacdh._analyses.paper.reproduction.verdicts import (
    UNTESTED,
    Claim,
    Lead,
    Standing,
    lead,
    standing,
    verdict_of,
)
from vacdh._results.records import Result
from vacdh._results.seeds import grouped

_Finding = tuple[str, list[bool | None]]
"""What one workload showed, in words and as cases."""

_CONSIDERABLE = 0.1
_FLAT = 0.5
_LEAST_CLAIMED_SAVING = 0.01


def measured_claims(workloads: Sequence[Workload]) -> Iterator[Claim]:
    synthetic = [workload for workload in workloads if workload.is_synthetic]
    traces = [workload for workload in workloads if not workload.is_synthetic]
    yield from _about_estimates(workloads)
    yield _claim(
        "synthetic",
        "VA-CDH beats every baseline on the synthetic workload, at every fetch latency.",
        "Its lead over the best baseline, and at how many latencies it is ahead.",
        synthetic,
        _over_latencies,
    )
    yield _claim(
        "traces",
        "VA-CDH beats every baseline on real traces, at every fetch latency.",
        "Its lead over the best baseline, and at how many latencies it is ahead.",
        traces,
        _over_latencies,
    )
    yield _claim(
        "saving",
        "On real traces its total latency is about 1% to 6% below the best baseline's.",
        f"Its total latency against the best baseline's. {_LEAST_CLAIMED_SAVING:.0%} less is enough.",
        traces,
        _saving,
    )
    yield _claim(
        "variance",
        "The variance term lowers total latency.",
        "The lead of VA-CDH with that term (omega 1) over VA-CDH without it (omega 0).",
        workloads,
        _variance_term,
    )
    yield _claim(
        "attribution",
        "Its lead over the baselines is mainly owed to the variance term.",
        "At how many latencies it leads them all, and owes over half of that lead to the term.",
        workloads,
        _attribution,
    )
    yield _claim(
        "robust",
        "It beats every baseline across values of omega and the window.",
        "Its lead over the best baseline, for each omega above 0 and each window.",
        workloads,
        _over_parameters,
    )


def _about_estimates(workloads: Sequence[Workload]) -> Iterator[Claim]:
    def claim(
        name: str, statement: str, test: str, find: Callable[[Delays], tuple[str, bool | None]]
    ) -> Claim:
        def finding(workload: Workload) -> _Finding:
            text, case = find(workload.delays) if workload.delays.real.any() else ("no delay", None)
            return text, [case]

        return _claim(name, statement, test, workloads, finding)

    yield claim(
        "fluctuation",
        "The real aggregate delay of the hottest object varies considerably.",
        f"Its standard deviation as a share of its mean. {_CONSIDERABLE:.0%} counts as considerable.",
        _fluctuation,
    )
    yield claim(
        "mad-is-flat",
        "MAD's estimate stays largely flat.",
        f"Its standard deviation as a share of the real delay's. Under {_FLAT:.0%} counts as flat.",
        _flatness,
    )
    yield claim(
        "lac-is-low",
        "LAC's estimate is consistently too low.",
        f"Its mean against the real mean. Below -{_CONSIDERABLE:.0%} counts as too low.",
        lambda delays: _bias(delays, "lac", -1),
    )
    yield claim(
        "cala-is-high",
        "CALA's estimate is far too high.",
        f"Its mean against the real mean. Above +{_CONSIDERABLE:.0%} counts as too high.",
        lambda delays: _bias(delays, "cala", +1),
    )


def _claim(
    name: str, statement: str, test: str, workloads: Sequence[Workload], find: Callable[[Workload], _Finding]
) -> Claim:
    if not workloads:
        return Claim(name, statement, "No trace was given.", UNTESTED)
    findings = {workload.title: find(workload) for workload in workloads}
    lines = [f"{title}: {text}" for title, (text, _) in findings.items()]
    cases = [case for _, of_workload in findings.values() for case in of_workload]
    return Claim(name, statement, "\n".join([test, *lines]), verdict_of(cases))


def _fluctuation(delays: Delays) -> tuple[str, bool | None]:
    variation = float(delays.real.std() / delays.real.mean())
    return f"{variation:.0%}", variation >= _CONSIDERABLE


def _flatness(delays: Delays) -> tuple[str, bool | None]:
    if not np.ptp(delays.real):
        return "the real delay never varies", None
    ratio = float(delays.estimates["mad"].std() / delays.real.std())
    return f"{ratio:.0%}", ratio < _FLAT


def _bias(delays: Delays, estimate: str, sign: int) -> tuple[str, bool | None]:
    bias = delays.errors[estimate]["bias"] / float(delays.real.mean())
    return f"{bias:+z,.0%}", sign * bias > _CONSIDERABLE


def _by_latency(workload: Workload) -> Iterable[list[Result]]:
    return grouped(workload.comparison, lambda result: result.latency).values()


def _over_latencies(workload: Workload) -> _Finding:
    return _standings([standing(results, VA_CDH, BASELINES) for results in _by_latency(workload)])


def _over_parameters(workload: Workload) -> _Finding:
    baselines = [result for result in workload.at_one_latency if result.label in BASELINES]
    variants = grouped(workload.sensitivity, lambda result: result.label)
    labels = [label for label in variants if label not in (MEAN_ONLY, *BASELINES)]
    return _standings([standing(variants[label] + baselines, label, BASELINES) for label in labels])


def _standings(standings: Sequence[Standing]) -> _Finding:
    leads, cases = [each.over_best for each in standings], [each.is_ahead for each in standings]
    best = ", ".join(dict.fromkeys(each.rival for each in leads))
    return f"{_range(leads)} ({best}); {_tally(cases)}", cases


def _variance_term(workload: Workload) -> _Finding:
    leads = [lead(results, VA_CDH, MEAN_ONLY) for results in _by_latency(workload)]
    cases = [each.is_ahead for each in leads]
    return f"{_range(leads)}; {_tally(cases)}", cases


def _attribution(workload: Workload) -> _Finding:
    cases: list[bool | None] = []
    for results in _by_latency(workload):
        overall, term = standing(results, VA_CDH, BASELINES), lead(results, VA_CDH, MEAN_ONLY)
        cases.append(overall.is_ahead and term.amount.mean > overall.over_best.amount.mean / 2)
    return f"{cases.count(True)} of {len(cases)}", cases


def _saving(workload: Workload) -> _Finding:
    changes = []
    for results in _by_latency(workload):
        runs = grouped(results, lambda result: result.label)
        totals = {label: statistics.fmean(each.total_latency for each in runs[label]) for label in runs}
        if best := min(totals[label] for label in BASELINES if label in totals):
            changes.append(totals[VA_CDH] / best - 1)
    if not changes:
        return "no latency to save", [None]
    text = _from_to(f"{min(changes):+z.1%}", f"{max(changes):+z.1%}")
    return text, [change <= -_LEAST_CLAIMED_SAVING for change in changes]


def _range(leads: Sequence[Lead]) -> str:
    means = [each.amount.mean for each in leads]
    return _from_to(f"{min(means):+z.1%}", f"{max(means):+z.1%}")


def _from_to(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def _tally(cases: list[bool | None]) -> str:
    words = {True: "ahead", None: "level", False: "behind"}
    return ", ".join(f"{cases.count(case)} {word}" for case, word in words.items() if case in cases)
