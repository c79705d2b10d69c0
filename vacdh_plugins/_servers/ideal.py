from collections.abc import Iterator

import attrs
from attrs.validators import in_

from vacdh_core import NEVER, Change, Rules, Server, UsageError, parameter
from vacdh_plugins._servers.durations import duration, nanoseconds


@attrs.define
class Ideal(Server):
    """The cache of the delayed-hits papers, in which all requests for an object share one fetch.

    Every rule is a parameter, so it can also describe a server that has no plugin.
    """

    name = "ideal"

    stale: str = duration(
        "0s",
        "How long after its expiry a copy may still be served; inf for ever. What a live cache's recording "
        "states takes the place of the default, but not of 0.",
    )
    background: bool = parameter(
        True, help="Whether the request that starts the refresh of a stale copy is served at once too."
    )
    keep: str = duration("0s", "How long a copy that can no longer be served holds its space; inf for ever.")
    coalesce: str = parameter(
        "on",
        in_(("on", "off", "new")),
        help="Whether requests share a fetch: on, off or new. With new, they do so only if no copy is held.",
    )
    poll: str = duration("0s", "The wait of a delayed hit is rounded up to a multiple of this.")
    hit_for_miss: str = duration(
        "0s", "For how long requests wait for nobody, after an answer that could not be shared."
    )

    def rules(self) -> Rules:
        if nanoseconds(self.poll) > NEVER // 2:
            raise UsageError(f"'poll' can be at most 146 years, not {self.poll!r}")
        return Rules(
            stale_ns=nanoseconds(self.stale),
            background=self.background,
            keep_ns=nanoseconds(self.keep),
            coalesce=self.coalesce,
            poll_ns=nanoseconds(self.poll),
            hit_for_miss_ns=nanoseconds(self.hit_for_miss),
        )

    def changes(self) -> Iterator[Change]:
        if self.coalesce != "on":
            cost = "Visitors queue for a private page, unless it goes past the cache."
            yield Change("Let requests share a fetch", {"coalesce": "on"}, cost, is_popular=True)
        if self.rules().stale_ns < 60 * 10**9:
            cost = "A copy may be served up to a minute after it has expired."
            yield Change("Serve expired copies for a minute", {"stale": "60s"}, cost, is_popular=True)
