"""What a log shows of its server's settings, and of what would keep one simulated cache from matching it."""

from collections.abc import Sequence

import numpy as np

from vacdh._traces.site.history import FETCH, HIT, OLD, ONGOING, OVERLAPPED, WAITED
from vacdh._traces.site.lifetimes import (
    DEFAULT_GRACE,
    SECOND,
    Lives,
    Manner,
    longest_idle,
    quantile,
    roundest,
)
from vacdh._traces.site.logged import LogTally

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
PARTS = (
    "{:,} fetches were for answers with status 304 or 206, which are left out, but which fill the cache. "
    "Keep them with status=200,206,304 in --format."
)

_DEFAULT_INACTIVE = 600 * SECOND
_MANAGER_PAUSE = 11 * SECOND
"""nginx looks for inactive copies at least this often."""


def server_named(logged_by: str, words: Sequence[str]) -> str:
    """Varnish writes Apache's layout, but with its own words, in small letters."""
    if "Varnish" in logged_by and (logged_by == "Varnish" or {"hit", "miss"} & set(words)):
        return "varnish"
    # No other server writes these words in capitals.
    return "nginx" if logged_by == "nginx" or (not logged_by and {"EXPIRED", "UPDATING"} & set(words)) else ""


def has_lock(tally: LogTally) -> bool:
    """With the lock, a miss beside another's fetch has waited for it."""
    return tally.polled > 0 and 2 * tally.polled >= int(tally.rows(OVERLAPPED).sum())


def server_settings(
    server: str, tally: LogTally, manner: Manner, staleness: int, inactive: int | None
) -> str:
    """What to give ``--server``. `staleness` is how long after its expiry a copy was still served."""
    is_stale = bool(tally.rows(OLD | HIT).any())
    if server == "nginx":
        stale = "background" if tally.rows(OLD | HIT | FETCH).any() else "updating"
        settings = ["lock=on"] * has_lock(tally) + [f"stale={stale}"] * is_stale
        settings += [f"inactive={inactive / SECOND:g}s"] if inactive and inactive != _DEFAULT_INACTIVE else []
    elif server == "varnish":
        settings = [f"grace={manner.grace // SECOND}s"] * (manner.grace != DEFAULT_GRACE)
    else:
        settings = [f"stale={-(-staleness // SECOND)}s"] * (is_stale and staleness > 0)
        settings += ["coalesce=off"] * bool(
            tally.rows(OVERLAPPED)[tally.rows(HIT) > 0].sum() > tally.rows(WAITED).sum()
        )
        settings += ["hit-for-miss=2min"] * bool(tally.rows(OVERLAPPED)[tally.rows(HIT) == 0].any())
    return ":".join([server or "ideal", *settings])


def idle_limit(lives: Lives, lost: Lives) -> int | None:
    """The time with no request after which copies are lost, if there is one."""
    shortest, longest = quantile(lost["end_idle"], 0.1), longest_idle(lives)
    if len(lost) < 3 or shortest < 0.4 * longest:
        return None
    return (quantile(lost["end_idle"], 0.03) + longest) // 2


def inactive_shown(lives: Lives, lost: Lives) -> int | None:
    """nginx's ``inactive`` is a sharp limit, where that of a full cache varies with the traffic."""
    shortest, longest = int(lost["end_idle"].min()), int(lives["hit_idle"].max())
    if longest - _MANAGER_PAUSE <= _DEFAULT_INACTIVE <= shortest + SECOND:
        return _DEFAULT_INACTIVE
    is_sharp = len(lost) >= 10 and longest - shortest <= min(3 * SECOND // 2, longest // 20)
    return roundest(*sorted((longest, shortest))) if is_sharp else None


def contradiction(classes: Sequence[Lives], manner: Manner, slack: int) -> str:
    """Several nodes can fetch a copy at any age, where a sample never shows one fetched before its time."""
    young = count = 0
    for lives in classes:
        ages = manner.expired(lives)["end_age"]
        young += int(np.count_nonzero(ages <= max(min(quantile(ages, 0.5) // 10, SECOND), slack)))
        count += len(ages)
    return NODES if young > 2 + 0.002 * count else SAMPLED


def are_many(lost: Lives, lives: Lives) -> bool:
    return bool(len(lost) > 5 + 0.03 * np.count_nonzero(lives["end"] != ONGOING))
