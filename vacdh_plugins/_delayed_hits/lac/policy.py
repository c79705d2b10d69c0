import attrs
from attrs.validators import in_

from vacdh_core import (
    HIT,
    NOBODY,
    CacheState,
    Column,
    Heap,
    Policy,
    Request,
    Tournament,
    parameter,
    per_object,
    state,
)
from vacdh_plugins._delayed_hits.lac.recent_gaps import RecentGaps
from vacdh_plugins._estimators.mean_gap import MeanGap

_GAPS_FOR_A_RATE = 3
_UNRATED_GAP_IN_SLOTS = 1e8
_GAPS_UNTIL_STALE = 12


@attrs.define
class Lac(Policy):
    """Keep what is requested most often during one fetch, for its size.

    With ``x = rate * fetch latency``, the victim has the lowest ``x * (x + 1) / ((x + 2) * size)`` in the
    whole cache; among equals, the oldest hit or insertion. The rate comes from the object's latest 20 gaps.
    With fewer than 3 it is one in 10^8 requests of the trace. After 12 mean gaps of silence it is stale, and
    ``1 / idle time`` replaces it. An object is admitted from its second request on.

    The rank and the constants are those of the authors' code. The latency saved per second and byte is
    ``x * (x + 2) / (2 * (x + 1) * size)``, and ``formula=saving`` ranks by that. Unlike that code, we follow
    the trace's timestamps and never exceed the capacity. Objects with fewer than 3 gaps are ordered among
    themselves by ``fetch latency / size``, the limit of their rank for so small a rate.
    """

    name = "lac"
    group = "paper"
    citation = "Yan and Li, Towards Latency Awareness for Content Delivery Network Caching, USENIX ATC 2022"

    formula: str = parameter(
        "authors", in_(["authors", "saving"]), help="which formula gives the rank: authors or saving"
    )
    gaps: RecentGaps = state(RecentGaps)
    slot: MeanGap = state(MeanGap)
    uses: int = state(0)
    last_use: Column[int] = per_object(int)

    # A cached object is in one of these three, since each kind of rank moves with time in its own way.
    unrated: Heap = state(Heap)
    rated: Heap = state(Heap)
    stale: Tournament = state(Tournament)

    going_stale: Heap = state(Heap)  # The objects of the first two, by when they turn stale.
    exact_at_ns: Column[int] = per_object(int)  # When an entry in `stale` last equalled the true rank.

    def rank(self, cache: CacheState, obj: int) -> float:
        return self._rank_at(cache, obj, self._gap_ns(cache, obj))

    def on_request(self, cache: CacheState, request: Request) -> None:
        self.gaps.add(request)
        self.slot.add(request)
        if request.outcome == HIT:
            self.stale.remove(request.obj, cache.now_ns)
            self.on_insert(cache, request.obj)

    def admit(self, cache: CacheState, obj: int) -> bool:
        return self.gaps.count(obj) > 0

    def victim(self, cache: CacheState, newcomer: int) -> int:
        lowest, lowest_rank = NOBODY, 0.0
        for obj in (self._lowest_stale(cache), self.rated.lowest(), self.unrated.lowest()):
            if obj != NOBODY:
                rank = self.rank(cache, obj)
                if lowest == NOBODY or (rank, self.last_use[obj]) < (lowest_rank, self.last_use[lowest]):
                    lowest, lowest_rank = obj, rank
        return lowest

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self._leave_heaps(obj)
        self.stale.remove(obj, cache.now_ns)

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.uses = self.last_use[obj] = self.uses + 1
        gap_ns = self._gap_ns(cache, obj)
        self.going_stale.put(obj, self.gaps.last_request_ns(obj) + _GAPS_UNTIL_STALE * gap_ns, self.uses)
        if self.gaps.count(obj) < _GAPS_FOR_A_RATE:
            self.unrated.put(obj, cache.fetch_latency_ns(obj) / cache.size(obj), self.uses)
        else:
            self.unrated.remove(obj)
            self.rated.put(obj, self._rank_at(cache, obj, gap_ns), self.uses)

    def _rank_at(self, cache: CacheState, obj: int, gap_ns: float) -> float:
        x = cache.fetch_latency_ns(obj) / gap_ns
        value = x * (x + 2) / (2 * (x + 1)) if self.formula == "saving" else x * (x + 1) / (x + 2)
        return value / cache.size(obj)

    def _gap_ns(self, cache: CacheState, obj: int) -> float:
        """The time between the object's requests, which is the inverse of its rate."""
        if obj in self.stale:
            return float(max(cache.now_ns - self.gaps.last_request_ns(obj), 1))
        if self.gaps.count(obj) < _GAPS_FOR_A_RATE:
            return _UNRATED_GAP_IN_SLOTS * self.slot.nanoseconds(cache)
        return self.gaps.mean_ns(obj)

    def _lowest_stale(self, cache: CacheState) -> int:
        """The stale object of lowest rank. Entries are never too high, so only the lowest is corrected."""
        while True:
            obj = self.going_stale.lowest()
            if obj != NOBODY and self.going_stale.key(obj) <= float(cache.now_ns):
                self._leave_heaps(obj)
            else:
                obj = self.stale.lowest(cache.now_ns)
                if obj == NOBODY or self.exact_at_ns[obj] == cache.now_ns:
                    return obj
            self._enter_stale(cache, obj)

    def _enter_stale(self, cache: CacheState, obj: int) -> None:
        """Enter a curve ``worth / (time - anchor)`` that meets the rank now and stays below it later."""
        idle_ns = cache.now_ns - self.gaps.last_request_ns(obj)
        # From now on, 1 / rank never rises faster than the line from this anchor to its present value.
        distance_ns = max(idle_ns - (min(idle_ns, cache.fetch_latency_ns(obj)) + 1) // 2, 1)
        worth = self._rank_at(cache, obj, float(max(idle_ns, 1))) * distance_ns
        self.stale.put(obj, worth, cache.now_ns - distance_ns, self.last_use[obj], cache.now_ns)
        self.exact_at_ns[obj] = cache.now_ns

    def _leave_heaps(self, obj: int) -> None:
        self.unrated.remove(obj)
        self.rated.remove(obj)
        self.going_stale.remove(obj)
