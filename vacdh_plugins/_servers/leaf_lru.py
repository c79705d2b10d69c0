import attrs

from vacdh_core import HIT, NOBODY, CacheState, Column, Heap, Policy, Request, per_object, state


@attrs.define
class LeafLru(Policy):
    """The LRU of vLLM and SGLang: evict the least recently used block that no cached block follows.

    A prompt therefore leaves from its end, and what remains of it is still of use. Where objects have no
    parents, this is plain LRU. We do not pin the blocks of calls that are still generating.
    """

    name = "leaf-lru"
    citation = "Zheng et al., SGLang: Efficient Execution of Structured Language Model Programs, NeurIPS 2024"

    _leaves: Heap = state(Heap)
    _children: Column[int] = per_object("int32")
    _last_use: Column[int] = per_object(int)
    _uses: int = state(0)

    def on_request(self, cache: CacheState, request: Request) -> None:
        if request.outcome == HIT:
            self._use(cache, request.obj)

    def admit(self, cache: CacheState, obj: int) -> bool:
        parent = cache.parent(obj)
        return parent == NOBODY or cache.is_cached(parent) or cache.is_fetching(parent)

    def victim(self, cache: CacheState, newcomer: int) -> int:
        oldest = self._leaves.lowest()
        return newcomer if oldest == cache.parent(newcomer) else oldest

    def on_insert(self, cache: CacheState, obj: int) -> None:
        self._use(cache, obj)
        self._count_child(cache, cache.parent(obj), 1)

    def on_evict(self, cache: CacheState, obj: int) -> None:
        self._leaves.remove(obj)
        self._count_child(cache, cache.parent(obj), -1)

    def _use(self, cache: CacheState, obj: int) -> None:
        self._uses += 1
        self._last_use[obj] = self._uses
        self._place(cache, obj)

    def _count_child(self, cache: CacheState, parent: int, change: int) -> None:
        if parent != NOBODY:
            self._children[parent] += change
            self._place(cache, parent)

    def _place(self, cache: CacheState, obj: int) -> None:
        if cache.is_cached(obj) and not self._children[obj]:
            self._leaves.put(obj, self._last_use[obj], 0)
        else:
            self._leaves.remove(obj)
