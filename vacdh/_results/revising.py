"""Changing what finished results are compared with, and what they are called."""

from collections.abc import Mapping, Sequence

import attrs

from vacdh._output.text import listed
from vacdh._results.records import Result
from vacdh._results.seeds import setting_of
from vacdh_core import UsageError


def compared_with(result: Result, baseline: Result | None) -> Result:
    """The result with its improvement over a run of the same setting and seed, if there is one."""
    improvement = gain_taken = None
    if baseline and baseline.total_latency:
        saved, bound = baseline.total_latency - result.total_latency, result.lower_bound
        improvement = saved / baseline.total_latency
        # A gap that is only the rounding of the bound leaves nothing to take a share of.
        if bound is not None and bound < baseline.total_latency * (1 - 1e-9):
            gain_taken = saved / (baseline.total_latency - bound)
    return attrs.evolve(result, improvement=improvement, gain_taken=gain_taken)


def with_baseline(results: Sequence[Result], given: str) -> list[Result]:
    label = None if given == "none" else _label(results, given, "the baseline")
    baselines = {(setting_of(each), each.seed): each for each in results if each.label == label}
    argument = next((each.arguments.get("policy", label) for each in baselines.values()), "none")
    return [
        attrs.evolve(
            compared_with(each, baselines.get((setting_of(each), each.seed))),
            baseline=label,
            arguments=each.arguments | {"baseline": argument},
        )
        for each in results
    ]


def renamed(results: Sequence[Result], labels: Mapping[str, str]) -> list[Result]:
    names = {each.label: each.label for each in results}
    names |= {_label(results, old, "renamed"): new for old, new in labels.items()}
    if len(set(names.values())) < len(names) or not all(new.strip() for new in names.values()):
        raise UsageError("Each policy needs a label of its own, or their results could not be told apart")
    return [
        attrs.evolve(each, label=names[each.label], baseline=names.get(each.baseline or "", each.baseline))
        for each in results
    ]


def _label(results: Sequence[Result], given: str, purpose: str) -> str:
    """A policy's bare name will do if it has only one variant."""
    labels = list(dict.fromkeys(each.label for each in results))
    variants = {each.label for each in results if each.policy == given.strip().lower()}
    if given in labels:
        return given
    if len(variants) != 1:
        raise UsageError(f"{given[:80]!r} cannot be {purpose}: these results have {listed(labels, 12)}")
    return variants.pop()
