"""Reads a site from its log: shapes of addresses, the lives of their copies, classes, and then the start."""

from collections import Counter
from typing import Any, cast

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.addresses import as_text, shortened_keys
from vacdh._traces.ids.interning import Interner
from vacdh._traces.numbering import Numbering
from vacdh._traces.requests import RequestFile, Requests, grown
from vacdh._traces.site import settings
from vacdh._traces.site.classes import Classifier, Mask
from vacdh._traces.site.gaps import medians
from vacdh._traces.site.history import EXPIRED, FETCH, HAS_OUTCOME, HIT, OLD, ONGOING, STALE, UNSEEN, History
from vacdh._traces.site.lifetimes import SECOND, Lifetime, Lives, Manner, quantile
from vacdh._traces.site.logged import LogTally
from vacdh._traces.site.parameters import ignored_parameters, parameters_of
from vacdh._traces.site.records import AddressClass, Certainty, Site
from vacdh._traces.site.shapes import shapes_of
from vacdh_core import NEVER, PRIVATE, format_duration
from vacdh_core._driver import Batch, Held

Integers = NDArray[np.int64]

_GOLDEN_RATIO = (5**0.5 - 1) / 2
_DISK_BLOCK = 4096


@attrs.frozen(eq=False)
class Learnt:
    """A site, with each object's class and time to live, and the copies that were held at the start."""

    site: Site
    classes: NDArray[np.int8]
    ttls: Integers
    held: Held


@attrs.frozen(eq=False)
class _Class:
    pattern: str
    shapes: Mask
    lives: Lives
    lifetime: Lifetime
    certainty: Certainty


class SiteReading:
    """Takes two passes over a log's requests, which are in order of time.

    Attributes:
        shape_of: For each object.
        class_of: Likewise.
    """

    def __init__(self, file: RequestFile, ids: Interner, numbering: Numbering) -> None:
        self._numbering, selection = numbering, numbering.selection
        self._addresses, self._tick = as_text(ids.names()), selection.timeline.tick
        self._server = settings.server_named(numbering.logged_by, list(numbering.words))
        self._pairs = Interner() if selection.edges.are_separate_caches else None
        self._requests, self._sizes = np.zeros(len(ids), np.int64), np.zeros(len(ids), np.int64)
        self._end = selection.timeline.latest - selection.timeline.earliest
        logs_refreshes, was_held = self._count(file)
        self._parameters = parameters_of(self._addresses, self._requests, self._sizes)
        self._ignored = ignored_parameters(self._parameters, self._addresses, self._sizes, was_held)
        self._keys = shortened_keys(self._ignored, self._addresses) if self._ignored else None
        for requests in map(Requests.reads, file.read() if self._pairs is not None else ()):
            self._copies(requests)
        shapes = shapes_of(self._addresses, self._requests)
        self.shape_of, self.tally = shapes.of, LogTally(len(shapes.texts))
        pairs = (
            np.arange(len(ids)) if self._pairs is None else np.asarray(self._pairs.natural_ids(), np.int64)
        )
        self._objects, self._edges = pairs.astype(np.int32), (pairs >> 32).astype(np.int32)
        # nginx's clock counts whole seconds.
        step = SECOND if self._server == "nginx" else 1
        phase = selection.timeline.earliest % step
        self._history = History.of(shapes.of[self._objects], self._tick, step, phase, logs_refreshes)
        for requests in map(Requests.reads, file.read()):
            self._history.follow(requests, self._copies(requests))
            self.tally.add(requests, shapes.of[requests.objects])
        self._has_status = selection.keeps_own_times and bool(self.tally.rows(HAS_OUTCOME).any())
        self._lives = [each[: None if self._has_status else 0] for each in self._history.finish()]
        self._hits, self._slack = self.tally.rows(HIT), 3 * self._tick * (step == 1)
        self._manner = Manner.shown_by(self._lives_of(self._hits > 0), self._server, self._tick)
        self._stated = grown(numbering.stated_ttls, len(ids), -1)[: len(ids)]
        self._ttls = np.full(len(ids), NEVER)
        self._classes = self._classified(shapes.texts)
        if self._keys is not None:
            self._ttls = self._ttls[self._keys]
        self.class_of = np.argmax([each.shapes for each in self._classes], axis=0).astype(np.int8)[shapes.of]

    def learnt(self, latencies: Integers | None, sizes: Integers | None) -> Learnt:
        """Given each object's first fetch latency, and its size if the rows' own may be partial."""
        self._sizes = self._sizes if sizes is None else sizes
        count, none = len(self._classes), np.full(len(self._sizes), -1)
        typical = (
            medians(none if each is None else each, self.class_of, count) for each in (latencies, self._sizes)
        )
        selection = self._numbering.selection
        site = Site(
            classes=tuple(map(self._described, self._classes, *typical)),
            parameters=self._parameters,
            ignored_parameters=self._ignored,
            other_rows=self._numbering.other_rows.loads(selection.is_cut),
            has_status=self._has_status,
            logged_by=self._server or self._numbering.logged_by,
        )
        held = self._held(latencies)
        if self._has_status:
            site = attrs.evolve(site, held=len(held.copies), **self._diagnosis(site))
        return Learnt(site, self.class_of, self._ttls, held)

    def _count(self, file: RequestFile) -> tuple[bool, NDArray[np.int8]]:
        """Note each object's requests and first size.

        Returns whether background refreshes are logged, and `was_held` as `ignored_parameters` takes it.
        """
        logs_refreshes, was_held = self._server == "nginx", np.full(len(self._sizes), -1, np.int8)
        for requests in map(Requests.reads, file.read()):
            objects, flags = requests.objects, requests.columns["flags"]
            new = np.flatnonzero(self._requests[objects] == 0)[::-1]
            self._sizes[objects[new]] = requests.sizes[new]
            was_held[objects[new]] = np.where(
                2 * requests.times[new] > self._end, flags[new] & (HIT | OLD) > 0, -1
            )
            np.add.at(self._requests, objects, 1)
            logs_refreshes |= bool((flags & (HIT | FETCH) == HIT | FETCH).any())
        return logs_refreshes, was_held

    def _copies(self, requests: Requests) -> NDArray[np.int32]:
        """Each edge has a copy of its own."""
        keys = requests.objects if self._keys is None else self._keys[requests.objects]
        if self._pairs is None:
            return keys
        return self._pairs.intern(requests.columns["edges"].astype(np.int64) << 32 | keys)[0]

    def _lives_of(self, shapes: Mask) -> Lives:
        return np.concatenate([self._lives[0][:0], *(self._lives[each] for each in np.flatnonzero(shapes))])

    def _classified(self, shapes: list[str]) -> list[_Class]:
        manner, evidence = self._manner, list(zip(self._lives, self._hits.tolist(), strict=True))
        ranges = [manner.plausible(*each) for each in evidence]
        lifetimes = [manner.lifetime(*each) for each in evidence]
        # Where no times to live explain the log, busy and quiet pages would only seem to differ.
        if Lifetime(0, 0, 0, *np.sum([(e.expiries, e.contradictions) for e in lifetimes], 0)).is_contradicted:
            cached = [lives for lives, hits in evidence if hits]
            factor = 3 if settings.contradiction(cached, manner, self._slack) == settings.NODES else NEVER
            ranges = [(-(-least // factor), min(most * factor, NEVER)) for least, most in ranges]
        stated = medians(np.where(self._stated == PRIVATE, 0, self._stated), self.shape_of, len(shapes))
        for shape in np.flatnonzero(stated >= 0).tolist():
            if manner.is_refuted(int(stated[shape]) or PRIVATE, *evidence[shape]):
                self._stated[self.shape_of == shape] = -1
            else:
                ranges[shape] = stated[shape], stated[shape]
        for shape in np.flatnonzero(self._is_uncached(self.tally.rows)).tolist():
            ranges[shape] = 0, 0
        classifier = Classifier(shapes, self.tally.rows(), ranges)
        return [self._timed(*each) for each in classifier.classes()]

    def _is_uncached(self, rows: Any) -> Any:
        """Whether all of some rows, in a log that has a cache status, went to the origin without one."""
        return self._has_status & (rows(HAS_OUTCOME) == 0) & (rows(FETCH) == rows())

    def _timed(self, pattern: str, shapes: Mask) -> _Class:
        """The class with its time to live, which is also noted for each of its objects."""
        lives, members = self._lives_of(shapes), shapes[self.shape_of]
        lifetime = self._manner.lifetime(lives, int(self._hits[shapes].sum()))
        certainty: Certainty = "sure" if lifetime.is_sure else "rough"
        if lifetime.ttl == NEVER:
            certainty = "at least" if lifetime.least else "unknown"
        if self._is_uncached(self.tally.rows)[shapes].all():
            lifetime, certainty = Lifetime(PRIVATE, 0, 0), "sure"
        is_stated = members & (self._stated != -1)
        if is_stated.any():
            stated = np.maximum(self._stated[is_stated], 0)
            lifetime = Lifetime(quantile(stated, 0.5) or PRIVATE, int(stated.min()), int(stated.max()))
            certainty = "logged"
        self._ttls[members] = np.where(is_stated, self._stated, lifetime.ttl)[members]
        if lifetime.is_contradicted and (own := self._own_ttls(members)) is not None:
            lifetime, certainty = Lifetime(quantile(own, 0.5), int(own.min()), int(own.max())), "varies"
        return _Class(pattern, shapes, lives, lifetime, certainty)

    def _own_ttls(self, members: Mask) -> Integers | None:
        """If each of these objects keeps to a time to live of its own, note those, and return them."""
        copies = self._history.copies
        known = np.flatnonzero(members[self._objects] & (copies["most_ttl"] < NEVER))
        least, most, objects = copies["least_ttl"][known], copies["most_ttl"][known], self._objects[known]
        agrees = least <= 1.05 * most + SECOND // 10
        if self._manner.grace or not len(known) or np.average(agrees, weights=self._requests[objects]) < 0.9:
            return None
        own = (least + most) // 2
        others = members[self._objects]
        self._ttls[self._objects[others]] = np.maximum(
            copies["least_ttl"][others] + self._tick, quantile(own, 0.9)
        )
        self._ttls[objects] = own
        return cast(Integers, own)

    def _described(self, found: _Class, latency: int, size: int) -> AddressClass:
        tally, shapes, lifetime = self.tally, found.shapes, found.lifetime
        has_lock = self._server == "nginx" and settings.has_lock(tally)
        return AddressClass(
            pattern=found.pattern.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace"),
            requests=int(tally.rows()[shapes].sum()),
            objects=int(np.count_nonzero(shapes[self.shape_of])),
            hits=int(self._hits[shapes].sum()),
            fetches=int(tally.rows(FETCH)[shapes].sum()),
            total_latency=float(tally.waits[shapes].sum()) / SECOND,
            origin_latency=float((tally.origin_waits + tally.lock_waits * has_lock)[shapes].sum()) / SECOND,
            fetch_latency=int(latency) / SECOND if latency >= 0 else None,
            size=int(size),
            ttl="private" if lifetime.ttl == PRIVATE else _seconds(lifetime.ttl),
            ttl_range=(lifetime.least / SECOND, _seconds(lifetime.most)),
            certainty=found.certainty,
            bypasses=bool(self._is_uncached(tally.rows)[shapes].all()),
        )

    def _held(self, latencies: Integers | None) -> Held:
        """A copy expired between its last fresh hit and its first fetch, and within one time to live."""
        # A file that the server itself serves has no status and no fetch, so it is as if always cached.
        is_local = (self.tally.rows(without=HAS_OUTCOME | FETCH) == self.tally.rows())[self.shape_of]
        all_copies, grace = self._history.copies, self._manner.grace
        is_held = (all_copies["held_from"] != UNSEEN) | is_local[self._objects]
        places = np.flatnonzero(is_held & (self._ttls[self._objects] != PRIVATE) & self._has_status)
        # What is requested sooner is likely to have been used more recently.
        places = places[np.argsort(-all_copies["held_from"][places], kind="stable")]
        copies, objects = all_copies[places], self._objects[places]
        ttls, first = self._ttls[objects], copies["held_from"]
        is_expiry = (copies["held_ending"] >= EXPIRED) | ((ttls < NEVER) & (self._server != "nginx"))
        seen = np.where(is_expiry & (copies["held_ending"] != ONGOING), copies["held_end"] - grace, NEVER)
        latest = np.minimum(seen, np.minimum(ttls, NEVER - SECOND) + self._history.step)
        earliest = np.maximum(first - grace, np.minimum(latest, 0)) if grace else copies["held_until"]
        earliest = np.minimum(earliest + max(self._tick, 1), latest if grace else seen)
        # Spread out, so that busy copies do not all expire together.
        ends = earliest + (np.maximum(latest - earliest, 0) * (objects * _GOLDEN_RATIO % 1)).astype(np.int64)
        # One that was stale at its first request was last renewed about as long before the start.
        ends = np.where(copies["held_until"] == UNSEEN, np.minimum(first, ttls // 2 - first), ends)
        ends[((ttls == NEVER) & (seen == NEVER) & (copies["held_until"] != UNSEEN)) | (first == UNSEEN)] = (
            NEVER
        )
        batch = Batch(
            np.zeros(len(objects), np.int64),
            objects,
            self._sizes[objects],
            len(self._sizes),
            None if latencies is None else latencies[objects],
            edges=None if self._pairs is None else self._edges[places],
        )
        return Held(batch, ends)

    def _diagnosis(self, site: Site) -> dict[str, Any]:
        """The fields of a `Site` that tell of its server."""
        manner, cached = self._manner, [each for each in self._classes if each.lifetime.ttl != PRIVATE]
        lives = self._lives_of(self._hits > 0)
        lost = np.concatenate([lives[:0], *(manner.lost(each.lives, each.lifetime.ttl) for each in cached)])
        limit = settings.idle_limit(lives, lost)
        inactive = settings.inactive_shown(lives, lost) if limit and self._server == "nginx" else None
        overdue = [
            e.lives["end_age"][(e.lives["end"] == STALE) & (e.lives["end_age"] < NEVER)] - e.lifetime.ttl
            for e in cached
        ]
        staleness = quantile(np.concatenate([[0], *overdue]), 0.99)
        server = settings.server_settings(self._server, self.tally, manner, staleness, inactive)
        fetches = self.tally.rows(FETCH)
        odd = [each for each in cached if each.lifetime.is_contradicted]
        is_contradictory = 10 * sum(fetches[each.shapes].sum() for each in odd) > fetches.sum() and (
            not limit or self._server == "nginx"
        )
        parts = Counter[bool]()
        for load in site.other_rows:
            parts[load.kind in ("206", "304")] += load.rows
        doubt = None
        if 20 * parts[True] > fetches.sum():
            doubt = settings.PARTS.format(parts[True])
        elif is_contradictory:
            doubt = settings.contradiction([each.lives for each in odd], manner, self._slack)
        elif limit and not inactive:
            doubt = settings.FULL.format(format_duration(limit / SECOND))
        elif not limit and settings.are_many(lost, lives):
            doubt = settings.NODES
        has_unlogged = self.tally.rows(OLD | HIT).any() and not self._history.logs_refreshes
        return {
            "server": server + ":route=trace" * (self._pairs is not None),
            "capacity": self._bytes_held(limit) if limit and not inactive else None,
            "counts_all_fetches": not (manner.grace or has_unlogged),
            "doubt": doubt,
            "is_contradictory": bool(is_contradictory),
        }

    def _bytes_held(self, idle_limit: int) -> int:
        """By each node at the log's end. nginx keeps expired copies, and each in whole blocks of its disk."""
        sizes, ttls = self._sizes[self._objects], self._ttls[self._objects]
        limits = np.minimum(idle_limit - self._manner.grace, ttls) + self._manner.grace
        if self._server == "nginx":
            sizes, limits = sizes + -sizes % _DISK_BLOCK, np.full(len(sizes), idle_limit)
        is_held = (self._end - self._history.copies["last_seen"] < limits) & (ttls != PRIVATE)
        return max(int(sizes[is_held].sum(dtype=float)) // (int(self._edges.max()) + 1), 1)


def _seconds(nanoseconds: int) -> float | None:
    return None if nanoseconds == NEVER else nanoseconds / SECOND
