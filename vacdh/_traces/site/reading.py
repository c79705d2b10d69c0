"""Reads a site from a survey of its log: the classes, and each one's time to live."""

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.addresses.classes import Classifier, Mask, family_of
from vacdh._traces.gaps import medians
from vacdh._traces.requests import Integers, grown
from vacdh._traces.site import settings
from vacdh._traces.site.evidence.history import FETCH, LEAST_TTL, MOST_TTL
from vacdh._traces.site.evidence.notes import LogNotes
from vacdh._traces.site.lifetimes import SECOND, Lifetime, are_contradicted, quantile
from vacdh._traces.site.records import AddressClass, Certainty, Site
from vacdh._traces.site.start import held_at_start
from vacdh._traces.site.survey import Survey
from vacdh_core import NEVER, PRIVATE
from vacdh_core._driver import Held

_SMALLEST_FAMILY = 5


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
    lifetime: Lifetime
    certainty: Certainty


class SiteReading:
    """The classes come first, since they fill the gaps in the latencies and sizes that `learnt` takes."""

    def __init__(self, survey: Survey, notes: LogNotes) -> None:
        self.survey, self._notes, count = survey, notes, len(survey.sizes)
        self._stated = grown(notes.stated_ttls, count, -1)[:count]
        self._ttls = np.full(count, NEVER)
        classifier = Classifier(survey.shapes.texts, survey.tally.rows(), self._ttl_ranges())
        self._classes = [self._timed(*each) for each in classifier.classes()]
        of_shapes = np.argmax([each.shapes for each in self._classes], axis=0)
        self.class_of: NDArray[np.int8] = of_shapes.astype(np.int8)[survey.shapes.of]

    def learnt(self, latencies: Integers | None, sizes: Integers | None) -> Learnt:
        """Given each object's first fetch latency, and its size if the rows' own may be partial."""
        survey, count = self.survey, len(self._classes)
        survey.sizes = survey.sizes if sizes is None else sizes
        ttls = self._ttls if survey.keys is None else self._ttls[survey.keys]
        cached = [(each.shapes, each.lifetime) for each in self._classes if each.lifetime.ttl != PRIVATE]
        held = held_at_start(survey, ttls, latencies, settings.staleness(survey, cached))
        usual_latencies = [-1] * count if latencies is None else medians(latencies, self.class_of, count)
        usual_sizes = medians(survey.sizes, self.class_of, count)
        site = Site(
            classes=tuple(map(self._described, self._classes, usual_latencies, usual_sizes)),
            parameters=survey.parameters,
            ignored_parameters=survey.ignored,
            other_rows=self._notes.other_rows.loads(),
            has_status=survey.has_status,
            logged_by=survey.server or self._notes.logged_by,
            held=len(held.copies),
        )
        if survey.has_status:
            site = settings.with_server(site, survey, cached, ttls)
        return Learnt(site, self.class_of, ttls, held)

    def _ttl_ranges(self) -> list[tuple[int, int]]:
        """The least and the most for each shape. A stated time to live that the hits refute is forgotten."""
        survey, retention = self.survey, self.survey.retention
        evidence = list(zip(survey.lives, survey.hits.tolist(), strict=True))
        ranges = [retention.plausible(*each) for each in evidence]
        self._narrow_by_family(ranges)
        if are_contradicted(retention.lifetime(*each) for each in evidence):
            # Busy and quiet pages then seem to differ: a little behind several nodes, and wildly in a sample.
            cause = settings.contradiction(survey, [lives for lives, hits in evidence if hits])
            factor = 3 if cause == settings.NODES else NEVER
            ranges = [(-(-least // factor), min(most * factor, NEVER)) for least, most in ranges]
        stated = medians(np.where(self._stated == PRIVATE, 0, self._stated), survey.shapes.of, len(ranges))
        is_refuted = np.zeros(len(ranges), bool)
        for shape in np.flatnonzero(stated >= 0).tolist():
            is_refuted[shape] = retention.is_refuted(int(stated[shape]) or PRIVATE, *evidence[shape])
            if not is_refuted[shape]:
                ranges[shape] = stated[shape], stated[shape]
        self._stated[is_refuted[survey.shapes.of]] = -1
        for shape in np.flatnonzero(survey.without_status(FETCH)).tolist():
            ranges[shape] = 0, 0
        return ranges

    def _narrow_by_family(self, ranges: list[tuple[int, int]]) -> None:
        """Pages that each show little may show much together, provided that all of them agree."""
        survey, families = self.survey, np.array(list(map(family_of, self.survey.shapes.texts)))
        names, counts = np.unique(families, return_counts=True)
        for family in names[counts >= _SMALLEST_FAMILY]:
            shapes = families == family
            least, most = survey.retention.plausible(survey.lives_of(shapes), int(survey.hits[shapes].sum()))
            narrowed = {
                shape: (max(ranges[shape][0], least), min(ranges[shape][1], most))
                for shape in np.flatnonzero(shapes).tolist()
            }
            if all(low <= high for low, high in narrowed.values()):
                for shape, both in narrowed.items():
                    ranges[shape] = both

    def _timed(self, pattern: str, shapes: Mask) -> _Class:
        """The class with its time to live, which is also noted for each of its objects."""
        survey, members = self.survey, shapes[self.survey.shapes.of]
        lifetime = survey.retention.lifetime(survey.lives_of(shapes), int(survey.hits[shapes].sum()))
        certainty: Certainty = "sure" if lifetime.is_sure else "rough"
        if lifetime.ttl == NEVER:
            certainty = "at least" if lifetime.least else "unknown"
        if survey.without_status(FETCH)[shapes].all():
            lifetime, certainty = Lifetime(PRIVATE, 0, 0), "sure"
        stated = self._stated[members]
        if len(known := np.maximum(stated[stated != -1], 0)):
            lifetime = Lifetime(quantile(known, 0.5) or PRIVATE, int(known.min()), int(known.max()))
            certainty = "logged"
        self._ttls[members] = np.where(stated == -1, lifetime.ttl, stated)
        if lifetime.is_contradicted and len(own := self._own_ttls(members)):
            lifetime, certainty = Lifetime(quantile(own, 0.5), int(own.min()), int(own.max())), "varies"
        return _Class(pattern, shapes, lifetime, certainty)

    def _own_ttls(self, members: Mask) -> Integers:
        """If each of these objects keeps to a time to live of its own, note them, and return those seen."""
        survey = self.survey
        places = np.flatnonzero(members[survey.objects])
        least, most = survey.copies[places, LEAST_TTL], survey.copies[places, MOST_TTL]
        objects, is_seen = survey.objects[places], most < NEVER
        agreeing = survey.requests[objects[is_seen & (least <= 1.05 * most + SECOND // 10)]].sum()
        if survey.retention.grace or agreeing <= 0.9 * survey.requests[objects[is_seen]].sum():
            return np.zeros(0, np.int64)
        own: Integers = (least[is_seen] + most[is_seen]) // 2
        self._ttls[objects] = np.maximum(least + survey.tick, quantile(own, 0.9))
        self._ttls[objects[is_seen]] = own
        return own

    def _described(self, found: _Class, latency: int, size: int) -> AddressClass:
        survey, tally, shapes, lifetime = self.survey, self.survey.tally, found.shapes, found.lifetime
        origin_waits = tally.origin_waits + (tally.lock_waits if settings.has_lock(survey) else 0)
        return AddressClass(
            pattern=found.pattern.encode("utf-8", "surrogateescape").decode("utf-8", "backslashreplace"),
            requests=int(tally.rows()[shapes].sum()),
            objects=int(np.count_nonzero(shapes[survey.shapes.of])),
            hits=int(survey.hits[shapes].sum()),
            fetches=int(tally.rows(FETCH)[shapes].sum()),
            total_latency=float(tally.waits[shapes].sum()) / SECOND,
            origin_latency=float(origin_waits[shapes].sum()) / SECOND,
            fetch_latency=int(latency) / SECOND if latency >= 0 else None,
            size=int(size),
            ttl="private" if lifetime.ttl == PRIVATE else _seconds(lifetime.ttl),
            ttl_range=(lifetime.least / SECOND, _seconds(lifetime.most)),
            certainty=found.certainty,
            bypasses=bool(survey.without_status(FETCH)[shapes].all()),
        )


def _seconds(nanoseconds: int) -> float | None:
    return None if nanoseconds == NEVER else nanoseconds / SECOND
