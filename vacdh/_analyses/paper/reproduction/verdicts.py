"""How a measurement becomes a verdict."""

from collections.abc import Iterable, Sequence

import attrs

from vacdh._results.records import Result
from vacdh._results.seeds import Estimate, estimate_of

HOLDS, PARTLY, FAILS = "holds", "holds in part", "does not hold"
UNCLEAR, UNTESTED = "inconclusive", "not tested"

NEGLIGIBLE = 0.001
"""A lead under this share of LRU's total latency is a tie, however surely it is measured."""

METHOD = (
    "A policy's improvement is the share of LRU's total latency that it saves. Its lead over another policy "
    "is the difference of their improvements: 12% against 10% is a lead of 2%. A lead counts if it is over "
    "0.1% and, with several seeds, if its 95% confidence interval (after the \N{PLUS-MINUS SIGN}), taken "
    "seed by seed, excludes 0. A claim holds if every case supports it, and holds in part if some do. It "
    "does not hold if no case supports it and some contradict it. Otherwise it is inconclusive."
)


@attrs.frozen
class Claim:
    """One statement of the paper, checked.

    Attributes:
        name: A short key, such as ``theorem-2``.
        statement: What the paper says.
        measurement: What was measured, in words.
        verdict: ``holds``, ``holds in part``, ``does not hold``, ``inconclusive`` or ``not tested``.
    """

    name: str
    statement: str
    measurement: str
    verdict: str


def verdict_of(cases: Iterable[bool | None]) -> str:
    """Each case supports the claim, contradicts it, or with None does neither."""
    found = set(cases)
    if not found:
        return UNTESTED
    if True in found:
        return HOLDS if len(found) == 1 else PARTLY
    return FAILS if False in found else UNCLEAR


@attrs.frozen
class Lead:
    """How much more of LRU's total latency one policy saves than `rival`."""

    rival: str
    amount: Estimate

    @property
    def is_ahead(self) -> bool | None:
        """None for a tie."""
        if abs(self.amount.mean) <= max(self.amount.margin or 0, NEGLIGIBLE):
            return None
        return self.amount.mean > 0

    def __str__(self) -> str:
        margin = "" if self.amount.margin is None else f" \N{PLUS-MINUS SIGN}{self.amount.margin * 100:.1f}"
        return f"{self.amount.mean:+z.1%}{margin}"


def lead(results: Sequence[Result], label: str, rival: str) -> Lead:
    """Within one setting. A seed's draw moves all policies alike, so they are compared seed by seed."""
    theirs = {result.seed: result.improvement or 0.0 for result in results if result.label == rival}
    differences = [(each.improvement or 0.0) - theirs[each.seed] for each in results if each.label == label]
    return Lead(rival, estimate_of(differences))


@attrs.frozen
class Standing:
    """One policy against several, in one setting."""

    leads: Sequence[Lead]

    @property
    def over_best(self) -> Lead:
        return min(self.leads, key=lambda each: each.amount.mean)

    @property
    def is_ahead(self) -> bool | None:
        """True if it leads them all, False if any leads it."""
        outcomes = {each.is_ahead for each in self.leads}
        return False if False in outcomes else None if None in outcomes else True


def standing(results: Sequence[Result], label: str, rivals: Iterable[str]) -> Standing:
    present = {result.label for result in results}
    return Standing([lead(results, label, rival) for rival in rivals if rival in present])
