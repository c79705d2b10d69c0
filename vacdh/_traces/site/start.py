"""The copies that a log shows to have been cached when it began, and when they expired."""

import numpy as np

from vacdh._traces.requests import Integers
from vacdh._traces.site.evidence.history import EXPIRED, HELD_FROM, MISSED, STALE, UNSEEN
from vacdh._traces.site.survey import Survey
from vacdh_core import NEVER, PRIVATE
from vacdh_core._driver import Batch, Held

_GOLDEN_RATIO = (5**0.5 - 1) / 2


def held_at_start(survey: Survey, ttls: Integers, latencies: Integers | None, staleness: int) -> Held:
    """Given each object's time to live and fetch latency, and for how long expired copies were served."""
    firsts = survey.copies[:, HELD_FROM]
    # A file that the server itself serves has no status and no fetch, so it is as if always cached.
    is_held = (firsts != UNSEEN) | survey.without_status()[survey.shapes.of[survey.objects]]
    places = np.flatnonzero(is_held & (ttls[survey.objects] != PRIVATE) & survey.has_status)
    # What is requested sooner is likely to have been used more recently.
    places = places[np.argsort(-firsts[places], kind="stable")]
    objects = survey.objects[places]
    copies = Batch(
        np.zeros(len(objects), np.int64),
        objects,
        survey.sizes[objects],
        len(ttls),
        None if latencies is None else latencies[objects],
        edges=None if survey.edges is None else survey.edges[places],
    )
    return Held(
        copies, _expiries(survey, places, ttls[objects], 0 if survey.server == "nginx" else staleness)
    )


def _expiries(survey: Survey, places: Integers, ttls: Integers, staleness: int) -> Integers:
    """A copy expired between its last fresh hit and its first fetch, and within one time to live."""
    first, last, end, ending = survey.copies[places, HELD_FROM:].T
    grace = survey.retention.grace
    has_expired = (ending >= EXPIRED) | ((ending == MISSED) & (ttls < NEVER) & (survey.server != "nginx"))
    seen = np.where(has_expired, end - grace - np.where(ending == EXPIRED, staleness, 0), NEVER)
    latest = np.minimum(seen, np.minimum(ttls, NEVER - survey.step) + survey.step)
    # In a grace period even the first hit may have been stale, and the later ones of another copy.
    earliest = np.maximum(first - grace, np.minimum(latest, 0)) if grace else np.maximum(last, 0)
    earliest = np.minimum(earliest + max(survey.tick, 1), latest if grace else seen)
    shares = places * _GOLDEN_RATIO % 1  # Spread out, so that busy copies do not all expire together.
    expiries = earliest + (np.maximum(latest - earliest, 0) * shares).astype(np.int64)
    expiries[latest == NEVER] = NEVER
    # One that was found expired was last requested about as long before the start as it first is after.
    is_recent = (ending == STALE) & (survey.server != "nginx")
    before = np.minimum(np.minimum(first, seen), np.where(is_recent, ttls, ttls // 2 - np.maximum(first, 0)))
    return np.where(first == UNSEEN, NEVER, np.where(last == UNSEEN, before, expiries))
