import attrs

from vacdh_core import HIT, CacheState, Column, Request, Rules, Server, parse_duration, per_object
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

    grace: str = duration("10s", "default_grace: how long after its expiry a copy is still served.")

    def rules(self) -> Rules:
        return Rules(
            ttl_ns=parse_duration("120s"),
            stale_ns=nanoseconds(self.grace),
            timeout_ns=parse_duration("60s"),
            hit_for_miss_ns=parse_duration("120s"),
            zero_ttl_is_private=True,
        )

    def policy(self) -> str:
        return VarnishLru.name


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
