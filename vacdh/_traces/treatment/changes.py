"""Works out, once for each object, what a treatment makes of it."""

from collections.abc import Iterable, Iterator

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._output.text import counted, listed
from vacdh._traces.addresses import as_text, matching, shortened_keys
from vacdh._traces.ids.interning import Interner
from vacdh._traces.requests import Requests
from vacdh._traces.site.reading import Learnt
from vacdh._traces.treatment import Treatment
from vacdh_core import NEVER, PRIVATE, UsageError
from vacdh_core._driver import Held

_UNSTATED = -1
_NOTABLE = 0.02


class Changes:
    """Rules match an address as it was logged. A shortened key takes the number of its first object."""

    def __init__(self, treatment: Treatment, ids: Interner, learnt: Learnt | None) -> None:
        self.treatment, self.notices = treatment, list[str]()
        self._learnt = learnt if learnt and learnt.site.has_status else None
        if not self._learnt and (treatment.logged_ttls or treatment.warm):
            raise UsageError(
                f"--{'ttl' if treatment.logged_ttls else 'start'} log needs a log with times and a cache "
                "status, such as nginx's $upstream_cache_status, and no --rate"
            )
        self._ttls, self._bypasses = np.full(len(ids), _UNSTATED), np.zeros(len(ids), bool)
        if self._learnt and (treatment.logged_ttls or treatment.private):
            is_taken = treatment.logged_ttls | (self._learnt.ttls == PRIVATE)
            self._ttls = np.where(is_taken, self._learnt.ttls, _UNSTATED)
            of_classes = np.array([each.bypasses for each in self._learnt.site.classes])
            self._bypasses = of_classes[self._learnt.classes]
        if treatment.rules:
            self._apply_rules(ids)
        self.keys = self._shortened_keys(ids)
        if self._learnt and treatment.logged_ttls:
            self._doubt_ttls(self._learnt)

    def applied(self, batches: Iterable[Requests]) -> Iterator[Requests]:
        fixed = self.treatment.ttl_ns if self.treatment.states_ttls else None
        has_ttls, has_bypasses = (self._ttls != _UNSTATED).any(), self._bypasses.any()
        is_new = np.ones(len(self._ttls), bool)
        for requests in batches:
            objects, ttls = requests.objects, requests.ttls
            if has_ttls or self.treatment.states_ttls:
                ttls = requests.filled(["ttls"]).ttls
                assert ttls is not None
                if fixed is not None:
                    # Stated only where the trace states one or at first, since it ends a mark of private.
                    fresh = np.flatnonzero(is_new[objects])
                    firsts = fresh[np.unique(objects[fresh], return_index=True)[1]]
                    ttls, is_new[objects] = np.where(ttls >= 0, fixed, ttls), False
                    ttls[firsts[ttls[firsts] == _UNSTATED]] = fixed
                own = self._ttls[objects]
                ttls = np.where((own == _UNSTATED) | (ttls < _UNSTATED), ttls, own)
            yield attrs.evolve(
                requests,
                objects=objects if self.keys is None else self.keys[objects],
                ttls=ttls,
                bypasses=self._bypasses[objects] if has_bypasses else None,
            )

    def start(self) -> Held | None:
        """Under another time to live a copy keeps the time at which it was stored, or else is new."""
        if not (self._learnt and self.treatment.warm):
            return None
        copies, ends = self._learnt.held.copies, self._learnt.held.fresh_until_ns
        logged, ttls = self._learnt.ttls[copies.objects], self._ttls[copies.objects]
        fixed = self.treatment.ttl_ns
        ttls = np.where(ttls == _UNSTATED, logged if fixed is None else fixed, ttls)
        stored = np.where(logged == NEVER, 0, ends - logged)
        ends = np.where(
            ttls == logged, ends, np.where(ttls == NEVER, NEVER, stored + np.minimum(ttls, NEVER // 2))
        )
        kept = np.flatnonzero((ttls != PRIVATE) & ~self._bypasses[copies.objects])
        if self.keys is not None:
            copies = attrs.evolve(copies, objects=self.keys[copies.objects])
            pairs = copies.objects + (0 if copies.edges is None else copies.edges.astype(np.int64) << 32)
            kept = kept[np.argsort(-ends[kept], kind="stable")]
            kept = np.sort(kept[np.unique(pairs[kept], return_index=True)[1]])
        return Held(copies[kept], ends[kept]) if len(kept) else None  # type: ignore[index]

    def _apply_rules(self, ids: Interner) -> None:
        addresses, is_open = as_text(ids.names()), np.ones(len(ids), bool)
        for rule in self.treatment.rules:
            matched = is_open & matching(rule.pattern, addresses)
            is_open &= ~matched
            if not matched.any():
                self.notices.append(
                    f"Warning: --rule {rule.text!r} changes nothing, since no address matches it that no "
                    f"earlier rule does. One of the addresses is {ids.name(0)[:80].partition('?')[0]!r}."
                )
            self._bypasses[matched] = rule.bypass
            if rule.ttl_ns is None:
                continue
            private = np.count_nonzero(self._ttls[matched] == PRIVATE)
            if private and rule.ttl_ns != PRIVATE and not rule.bypass:
                self.notices.append(
                    f"Warning: --rule {rule.text!r} stores {counted(int(private), 'page')} that the log "
                    "shows to be private. A real cache would then serve one visitor's page to another."
                )
            self._ttls[matched] = rule.ttl_ns

    def _shortened_keys(self, ids: Interner) -> NDArray[np.int32] | None:
        """The parameters that the logged server ignores stay ignored, along with its private pages."""
        ignored = self._learnt.site.ignored_parameters if self._learnt and self.treatment.private else ()
        if not (names := ignored + self.treatment.dropped):
            return None
        keys = shortened_keys(names, as_text(ids.names()))
        if (keys == np.arange(len(keys))).all():
            self.notices.append("Warning: --drop-query changes nothing, since it makes no two addresses one.")
        return keys

    def _doubt_ttls(self, learnt: Learnt) -> None:
        total, ruled = sum(each.requests for each in learnt.site.classes), self._ttls != learnt.ttls
        vague = [
            each.pattern
            for place, each in enumerate(learnt.site.classes)
            if each.certainty in ("rough", "unknown")
            and each.requests - each.objects > _NOTABLE * total
            and not ruled[learnt.classes == place].all()
        ]
        if vague:
            self.notices.append(
                f"Warning: the log is too short or too coarse to show the exact time to live of "
                f"{listed(vague)}. If you know it, give it with --rule."
            )
