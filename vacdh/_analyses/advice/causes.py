"""Why requests wait and fetch, and which addresses are the worst."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from vacdh._analyses.advice.patterns import TRACKING, tracking_in, without_tokens
from vacdh._analyses.breakdown import Breakdown
from vacdh._traces.addresses import as_text, without_parameters
from vacdh._traces.ids.interning import Interner
from vacdh._traces.spool import Spool
from vacdh_core import MISS, NEVER, Rules, compiled
from vacdh_core._driver import Answers, Cause

_VARIANT = len(Cause)
_NAMES = {
    Cause.FIRST_REQUEST: "first request",
    _VARIANT: "variant of a cached page",
    Cause.EXPIRED: "expired",
    Cause.NONE: "refreshed in the background",
    Cause.EVICTED: "evicted",
    Cause.INACTIVE: "unused for too long",
    Cause.FLUSHED_OR_WRITTEN: "flushed or written",
    Cause.PRIVATE: "private",
    Cause.BYPASSED: "bypassed",
    Cause.SHARED_FETCH: "waiting for another's fetch",
}
_WORST = 3


class Causes:
    """`add` all the answers of the run of the present settings."""

    def __init__(self, spool: Spool, rules: Rules) -> None:
        self._rules, self._stored_at = rules, np.full(spool.summary.objects, NEVER)
        self._spool, self._site, objects = spool, spool.summary.site, spool.summary.objects
        self._by_cause, self._by_object = Breakdown(_VARIANT + 1), Breakdown(objects)
        self._is_variant = np.ones(objects, bool)
        # Objects are numbered as they first appear, so each page's first address is its lowest number.
        tracking = tracking_in(self._site) if self._site else [*TRACKING]
        self._is_variant[self._pages(tracking)[1] if tracking else slice(None)] = False
        self.variants = int(self._is_variant.sum())
        """How many addresses differ from an earlier one only in their tracking parameters."""

    def _pages(self, dropped: list[str]) -> tuple[Any, Any]:
        """Each object's page, less these parameters, and each page's first object."""
        return Interner().intern(without_parameters(dropped, as_text(self._spool.ids.names())))

    def add(self, answers: Answers) -> None:
        objects, causes = answers.batch.objects, answers.causes.copy()
        causes[(causes == Cause.FIRST_REQUEST) & self._is_variant[objects]] = _VARIANT
        # More space would not have saved a copy that had expired in any case.
        causes[np.isin(causes, (Cause.EVICTED, Cause.INACTIVE)) & self._is_too_old(answers)] = Cause.EXPIRED
        self._by_cause.add(answers, causes)
        self._by_object.add(answers, objects)

    def _is_too_old(self, answers: Answers) -> NDArray[np.bool_]:
        """For each row, whether the newest copy of its object would be past serving."""
        batch, rules, ages = answers.batch, self._rules, np.empty(len(answers.batch), np.int64)
        stores = (answers.outcomes == MISS) | (answers.fetches > 0) | (answers.outcomes < 0)
        _fill_ages(batch.objects, batch.times + answers.waits_ns, stores, self._stored_at, ages)
        overdue = np.maximum(ages - answers.waits_ns - rules.tick_ns, 0) - rules.stale_ns
        ttls = batch.ttls if rules.ttl_ns is None else rules.ttl_ns
        return np.asarray(ttls is not None and (overdue > ttls) & (ttls >= 0))

    def rows(self) -> Iterator[dict[str, Any]]:
        """They add up to the run's totals. The rows that are no requests are apart from them."""
        sums = self._by_cause
        for cause, name in _NAMES.items():
            if sums.fetches[cause] or sums.waiting[cause]:
                yield {
                    "cause": name,
                    "fetches": int(sums.fetches[cause]),
                    "total_latency": float(sums.waiting[cause]),
                }

    def worst_addresses(self) -> dict[str, list[dict[str, Any]]]:
        """For each class. Addresses that differ only in their queries count as one."""
        learnt = self._spool.learnt
        if learnt is None:
            return {}
        pages, firsts = self._pages(["*"])
        waiting, fetches = (
            np.bincount(pages, each, len(firsts))
            for each in (self._by_object.waiting, self._by_object.fetches)
        )
        found = {}
        for place, each in enumerate(learnt.site.classes):
            own = np.flatnonzero((learnt.classes[firsts] == place) & (fetches > 0))
            most = 0 if each.ttl == "private" else _WORST  # Such an address may tell who asked for it.
            found[each.pattern] = [
                {
                    "address": without_tokens(self._spool.ids.name(int(firsts[page])).partition("?")[0]),
                    "fetches": int(fetches[page]),
                    "total_latency": float(waiting[page]),
                }
                for page in own[np.argsort(-waiting[own], kind="stable")][:most]
            ]
        return found


@compiled
def _fill_ages(
    objects: NDArray[np.int32],
    times: NDArray[np.int64],
    stores: NDArray[np.bool_],
    stored_at: NDArray[np.int64],
    ages: NDArray[np.int64],
) -> None:
    for row in range(len(objects)):
        ages[row] = max(times[row] - stored_at[objects[row]], 0)
        if stores[row]:
            stored_at[objects[row]] = times[row]
