import attrs
from attrs.validators import in_

from vacdh_core import HIT, CacheState, Column, Request, parameter, per_object, state
from vacdh_plugins._classic.lfu import Lfu

_HIGHEST_AGE, _DIVISOR = 2.0**564, 2.0**500  # A scaled age is still so large that adding 1 changes nothing.


@attrs.define
class Lfuda(Lfu):
    """Evict the least frequently used object, but let newcomers start level with the rest.

    LFU with dynamic aging. The lowest priority is evicted, and the cache's age rises to it. A newcomer's
    priority is the age plus 1, so objects that were popular long ago are overtaken in the end. Among equals,
    the first to reach that priority is evicted. A delayed hit changes nothing.

    There are two readings of a hit. In the paper, and in Squid, it sets the priority to the age plus the
    object's uses. In libCacheSim it adds the age to the priority, which protects an object for far longer.
    Priorities can then grow exponentially, and on such traces libCacheSim itself does not finish.
    """

    name = "lfuda"
    citation = (
        "Arlitt, Cherkasova, Dilley, Friedrich and Jin, Evaluating Content Management Techniques for Web "
        "Proxy Caches, Performance Evaluation Review, 2000"
    )

    variant: str = parameter(
        "libcachesim", in_(["libcachesim", "paper"]), help="whose reading of a hit: libcachesim or paper"
    )
    hits: Column[int] = per_object(int)
    age: float = state(0.0)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome != HIT:
            return
        obj = request.obj
        if self.variant == "paper":
            self.hits[obj] += 1
            self._count(obj, self.age + 1 + self.hits[obj])
        else:
            self._count(obj, self.counts.key(obj) + self.age)
            self._follow_lowest()

    def victim(self, cache: CacheState, newcomer: int) -> int:
        obj = self.counts.lowest()
        self.age = self.counts.key(obj)
        return obj

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self.counts.remove(obj)
        if self.variant != "paper":
            self._follow_lowest()

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self.hits[obj] = 0
        self._count(obj, self.age + 1)

    def _follow_lowest(self) -> None:
        """Once it has evicted, libCacheSim keeps its age equal to the lowest priority in the cache."""
        if self.age and len(self.counts):
            self.age = self.counts.key(self.counts.lowest())
        if self.age > _HIGHEST_AGE:
            self._scale_down()

    def _scale_down(self) -> None:
        """Keep the priorities finite, and in their order."""
        ranked = []
        while len(self.counts):
            obj = self.counts.lowest()
            ranked.append((obj, self.counts.key(obj)))
            self.counts.remove(obj)
        for obj, priority in ranked:
            self._count(obj, priority / _DIVISOR)
        self.age /= _DIVISOR
