import attrs

from vacdh_core import CacheState, Column, Request, per_object, state

_ROWS = 4
_HIGHEST_COUNT = 15
_COUNTERS_PER_WORD, _COUNTERS_PER_OBJECT = 8, 16
_SAMPLE_PER_OBJECT = 10
_HALVED_BITS, _ODD_BITS = 0x77777777, 0x11111111
_62_BITS = 2**62 - 1


@attrs.define
class Sketch:
    """A count-min sketch of recent popularity, with counters of four bits.

    An object raises four counters that it shares with others, and its count is the lowest of them. After
    `sample` raises, all are halved. As in Caffeine, counting starts when the cache is half full, and starts
    again if the cache comes to hold more objects than the sketch was made for.
    """

    sample: int = state(0)
    _words: list[int] = state(list)
    _raises: int = state(0)
    # Hashed in place of the object's number, which a live cache gives to other keys in turn.
    _identity: Column[int] = per_object(int)

    def add(self, cache: CacheState, request: Request) -> None:
        if not self._identity[request.obj]:
            self._identity[request.obj] = cache.requests
        if not self.sample:
            if cache.count and cache.used >= cache.capacity // 2:
                self._reset(int(cache.count * (cache.capacity / cache.used)))
        elif cache.count * _COUNTERS_PER_OBJECT > len(self._words) * _COUNTERS_PER_WORD:
            self._reset(cache.count)
        if self.sample and self.of(request.obj) < _HIGHEST_COUNT:
            for row in range(_ROWS):
                word, shift = self._counter(request.obj, row)
                if self._words[word] >> shift & _HIGHEST_COUNT < _HIGHEST_COUNT:
                    self._words[word] += 1 << shift
            self._raises += 1
            if self._raises >= self.sample:
                self._halve()

    def of(self, obj: int) -> int:
        count = _HIGHEST_COUNT if self.sample else 0
        for row in range(_ROWS if self.sample else 0):
            word, shift = self._counter(obj, row)
            count = min(count, self._words[word] >> shift & _HIGHEST_COUNT)
        return count

    def _counter(self, obj: int, row: int) -> tuple[int, int]:
        """The word that holds one of an object's counters, and the bit at which the counter starts."""
        mixed = ((self._identity[obj] * _ROWS + row) * 0x278DDE6E5FD29F05) & _62_BITS
        mixed = (((mixed ^ mixed >> 31) * 0x3F58476D1CE4E5B9) & _62_BITS) >> 20
        return (mixed // _COUNTERS_PER_WORD) & (len(self._words) - 1), 4 * (mixed % _COUNTERS_PER_WORD)

    def _reset(self, objects: int) -> None:
        counters = _COUNTERS_PER_OBJECT << max((objects - 1).bit_length(), 3)
        self._words = [0] * (counters // _COUNTERS_PER_WORD)
        self.sample, self._raises = _SAMPLE_PER_OBJECT * objects, 0

    def _halve(self) -> None:
        odd = 0
        for place in range(len(self._words)):
            odd += (self._words[place] & _ODD_BITS).bit_count()
            self._words[place] = self._words[place] >> 1 & _HALVED_BITS
        self._raises = (self._raises - odd // _ROWS) // 2
