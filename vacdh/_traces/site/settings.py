"""What a log shows of its server's settings, and of what would keep one simulated cache from matching it."""

from collections.abc import Sequence

import attrs
import numpy as np
from numpy.typing import NDArray

from vacdh._traces.site.evidence.history import FETCH, HIT, LAST_SEEN, OLD, ONGOING, OVERLAPPED, STALE, WAITED
from vacdh._traces.site.lifetimes import (
    DEFAULT_GRACE,
    SECOND,
    Lifetime,
    Lives,
    longest_idle,
    quantile,
    roundest,
)
from vacdh._traces.site.records import Site
from vacdh._traces.site.survey import Survey
from vacdh_core import NEVER, PRIVATE, format_duration

Cached = Sequence[tuple[NDArray[np.bool_], Lifetime]]
"""The shapes and the lifetime of each class that is not private."""

NODES = (
    "Copies are fetched again while they should still be fresh, as when several nodes write one log. Give "
    "each node's log as a file of one folder, or set nodes and route in --server. Purges, and pages that are "
    "private for some visitors only, look the same."
)
SAMPLED = (
    "Copies are hit long after they should have expired, with no fetch between, as in a log that holds only "
    "a sample of the requests. Use a complete log, however short."
)
FULL = "Copies that are not requested for {} are lost, as from a cache that is full. Give its size with -c."
HIDDEN_TTLS = (
    "The cache is so full that it evicts copies within their grace period, so the log shows neither their "
    "times to live nor the refreshes that these cause. Give them with --ttl or --rule."
)
PARTS = (
    "{:,} fetches were for answers with status 304 or 206, which are left out, but which fill the cache. "
    "Keep them with status=200,206,304 in --format."
)

_DISK_BLOCK = 4096
_DEFAULT_INACTIVE = 600 * SECOND
_MANAGER_PAUSE = 11 * SECOND
"""nginx looks for inactive copies at least this often."""


def with_server(site: Site, survey: Survey, cached: Cached, ttls: NDArray[np.int64]) -> Site:
    """The site with its server's settings, and any doubt."""
    retention, fetches, lives = survey.retention, survey.tally.rows(FETCH), survey.lives_of(survey.hits > 0)
    lost = np.concatenate(
        [lives[:0], *(retention.lost(survey.lives_of(shapes), each.ttl) for shapes, each in cached)]
    )
    limit = _idle_limit(lives, lost)
    inactive = _inactive(lives, lost) if limit and survey.server == "nginx" else None
    odd = [shapes for shapes, lifetime in cached if lifetime.is_contradicted]
    # Only where expiry has a word can evictions not pass for contradictions.
    is_contradictory = 10 * sum(fetches[shapes].sum() for shapes in odd) > fetches.sum()
    is_contradictory &= not limit or survey.server == "nginx"
    parts = sum(load.rows for load in site.other_rows if load.kind in ("206", "304"))
    untimed = sum(
        survey.hits[shapes].sum()
        for shapes, each in cached
        if each.ttl == NEVER and each.least < retention.grace
    )
    doubt = None
    if 20 * parts > fetches.sum():
        doubt = PARTS.format(parts)
        is_contradictory |= 10 * parts > fetches.sum()  # The rest would pass for copies that never expire.
    elif is_contradictory:
        doubt = contradiction(survey, [survey.lives_of(shapes) for shapes in odd])
    elif limit and 2 * untimed > survey.hits.sum():
        doubt = HIDDEN_TTLS
    elif limit and not inactive:
        doubt = FULL.format(format_duration(limit / SECOND))
    elif not limit and len(lost) > 5 + 0.03 * np.count_nonzero(lives["end"] != ONGOING):
        doubt = NODES
    settings = _settings(survey, cached, inactive)
    hides_refreshes = retention.grace or (survey.tally.rows(OLD | HIT).any() and not survey.logs_refreshes)
    return attrs.evolve(
        site,
        server=":".join([survey.server or "ideal", *settings]),
        capacity=_bytes_held(survey, ttls, limit) if limit and not inactive else None,
        counts_all_fetches=not hides_refreshes,
        doubt=doubt,
        is_contradictory=bool(is_contradictory),
    )


def has_lock(survey: Survey) -> bool:
    """With nginx's lock, a miss beside another's fetch has waited for it."""
    polled, overlapped = survey.tally.polled, int(survey.tally.rows(OVERLAPPED).sum())
    return survey.server == "nginx" and polled > 0 and 2 * polled >= overlapped


def contradiction(survey: Survey, groups: Sequence[Lives]) -> str:
    """Several nodes can fetch a copy at any age, where a sample never shows one fetched before its time."""
    young = count = 0
    least_seen = 0 if survey.server == "nginx" else 3 * survey.tick
    for lives in groups:
        ages = survey.retention.expired(lives)["end_age"]
        young += int(np.count_nonzero(ages <= max(min(quantile(ages, 0.5) // 10, SECOND), least_seen)))
        count += len(ages)
    return NODES if young > 2 + 0.002 * count else SAMPLED


def _settings(survey: Survey, cached: Cached, inactive: int | None) -> list[str]:
    """The parameters of ``--server`` that differ from its defaults."""
    rows, grace = survey.tally.rows, survey.retention.grace
    if survey.server == "varnish":
        wanted = {f"grace={grace // SECOND}s": grace != DEFAULT_GRACE}
    elif survey.server == "nginx":
        stale = "background" if rows(OLD | HIT | FETCH).any() else "updating"
        wanted = {
            "lock=on": has_lock(survey),
            f"stale={stale}": bool(rows(OLD | HIT).any()),
            f"inactive={(inactive or 0) / SECOND:g}s": inactive not in (None, _DEFAULT_INACTIVE),
        }
    else:
        seconds = staleness(survey, cached) // SECOND
        wanted = {
            f"stale={seconds}s": seconds > 0,
            "coalesce=off": rows(OVERLAPPED)[survey.hits > 0].sum() > rows(WAITED).sum(),
            "hit-for-miss=2min": bool(rows(OVERLAPPED)[survey.hits == 0].any()),
        }
    wanted["route=trace"] = survey.edges is not None
    return [setting for setting, is_shown in wanted.items() if is_shown]


def staleness(survey: Survey, cached: Cached) -> int:
    """For how long after their expiry copies were served, rounded up to a second."""
    overdue = [np.zeros(1, np.int64)]
    for shapes, lifetime in cached:
        lives = survey.lives_of(shapes)
        overdue.append(lives["end_age"][(lives["end"] == STALE) & (lives["end_age"] < NEVER)] - lifetime.ttl)
    return -(-quantile(np.concatenate(overdue), 0.99) // SECOND) * SECOND


def _idle_limit(lives: Lives, lost: Lives) -> int | None:
    """The time with no request after which copies are lost, if there is one."""
    longest = longest_idle(lives)
    if len(lost) < 3 or quantile(lost["end_idle"], 0.1) < 0.4 * longest:
        return None
    return (quantile(lost["end_idle"], 0.03) + longest) // 2


def _inactive(lives: Lives, lost: Lives) -> int | None:
    """nginx's ``inactive`` is a sharp limit, where that of a full cache varies with the traffic."""
    shortest, longest = int(lost["end_idle"].min()), int(lives["hit_idle"].max())
    if longest - _MANAGER_PAUSE <= _DEFAULT_INACTIVE <= shortest + SECOND:
        return _DEFAULT_INACTIVE
    is_sharp = len(lost) >= 10 and longest - shortest <= min(3 * SECOND // 2, longest // 20)
    return roundest(*sorted((longest, shortest))) if is_sharp else None


def _bytes_held(survey: Survey, ttls: NDArray[np.int64], idle_limit: int) -> int:
    """By each node at the log's end. nginx keeps expired copies, and each in whole blocks of its disk."""
    sizes, ttls, grace = survey.sizes[survey.objects], ttls[survey.objects], survey.retention.grace
    limits = np.minimum(idle_limit - grace, ttls) + grace
    if survey.server == "nginx":
        sizes, limits = sizes + -sizes % _DISK_BLOCK, np.full(len(sizes), idle_limit)
    is_held = (survey.end - survey.copies[:, LAST_SEEN] < limits) & (ttls != PRIVATE)
    nodes = 1 if survey.edges is None else int(survey.edges.max()) + 1
    return max(int(sizes[is_held].sum(dtype=float)) // nodes, 1)
