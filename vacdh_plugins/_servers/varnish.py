from collections.abc import Iterator, Mapping, Sequence
from typing import ClassVar

import attrs

from vacdh_core import HIT, CacheState, Change, Column, Request, Rules, Server, parse_duration, per_object
from vacdh_plugins._classic.fifo import Fifo
from vacdh_plugins._servers.durations import duration, nanoseconds

_LRU_INTERVAL_NS = 2 * 10**9


@attrs.define
class Varnish(Server):
    """Varnish Cache, which shares every fetch, and serves a copy in its grace period while refreshing it.

    The time to live is 120 s, its default_ttl, unless you or the trace give another. After an answer
    that cannot be shared, requests for that object wait for nobody for 120 s (hit-for-miss).
    """

    name = "varnish"
    leaves_out = (
        "waiters being released as soon as the headers arrive, and objects that live under 10 s "
        "(shortlived) going to another store that has no limit"
    )

    how_to_configure = (
        "Include this file in your VCL, after your backends. Subroutines of one name run in the order in "
        "which they stand, until one returns: so put it after whatever chooses a backend or refuses a "
        "request, and before any return (hash) or return (deliver)."
    )
    directives: ClassVar[Mapping[str, str]] = {
        "ttl": "beresp.ttl, or the origin's Cache-Control",
        "errors": "beresp.ttl = 10s where beresp.status is 404",
        "capacity": "varnishd -s",
        "hash": "the shard director, in the balancer",
    }

    grace: str = duration("10s", "default_grace: how long after its expiry a copy is still served.")

    def rules(self) -> Rules:
        return Rules(
            ttl_ns=parse_duration("120s"),
            stale_ns=nanoseconds(self.grace),
            timeout_ns=parse_duration("60s"),
            hit_for_miss_ns=parse_duration("120s"),
            zero_ttl_is_private=True,
            kilo=1024,
        )

    def policy(self) -> str:
        return VarnishLru.name

    def changes(self) -> Iterator[Change]:
        for seconds, words in (60, "a minute"), (600, "ten minutes"):
            if nanoseconds(self.grace) < seconds * 10**9:
                yield Change(
                    f"Serve expired copies for {words}",
                    {"grace": f"{seconds}s"},
                    f"A copy may be served up to {words} after it has expired.",
                    f"sub vcl_backend_response {{\n    if (beresp.ttl > 0s && beresp.grace < {seconds}s) {{\n"
                    f"        set beresp.grace = {seconds}s;\n    }}\n}}",
                    is_popular=seconds == 60,
                )

    def lines_to_bypass(self, patterns: Sequence[tuple[str, bool]]) -> str:
        address = 'regsub(req.http.host, ":[0-9]+$", "") + req.url'
        cases = [
            f'if ({address} ~ "{regex}") {{{" return (pass); " if is_private else ""}}}'
            for regex, is_private in patterns
        ]
        return "sub vcl_recv {\n    " + "\n    else ".join(cases) + "\n}"

    def lines_to_drop(self, names: str) -> str:
        # Only the query is rewritten, since a path may hold an ampersand too.
        return rf"""sub vcl_recv {{
    if (req.url ~ "\?(.*&)?({names})(=|&|$)") {{
        set req.url = regsub(req.url, "\?.*", "?") + regsub(
            regsuball(regsub(req.url, "^[^?]*\?", "&"), "&({names})(=[^&]*)?(?=&|$)", ""), "^&", "");
        set req.url = regsub(req.url, "\?$", "");
    }}
}}"""


@attrs.define
class VarnishLru(Fifo):
    """Varnish's LRU, in which a hit moves an object at most once in 2 s.

    That is its lru_interval, which spares the lock on the list.
    """

    name = "varnish-lru"
    citation = "Varnish Cache 7.1, storage_lru.c"
    counts_seconds = True

    _moved_ns: Column[int] = per_object(int)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT and request.time_ns - self._moved_ns[request.obj] >= _LRU_INTERVAL_NS:
            self.on_insert(cache, request.obj)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.queue.push(obj)
        self._moved_ns[obj] = cache.now_ns
