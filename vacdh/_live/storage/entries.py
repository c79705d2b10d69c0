"""How an entry is found again: by its key, and by when it is due to be removed."""

import heapq
import itertools
from collections.abc import Hashable

from vacdh._live.flight import Entry
from vacdh_core import NEVER

_WORD = 2**64
_PROBE_STEP = 0x9E3779B97F4A7C15


class Entries:
    """Entries by their code: the key's hash, or another number if an unequal key has that one.

    A dict of keys would hash a key again to remove it, and fail if the key had changed meanwhile. Only
    `find` runs a key's own methods, and it needs no lock.
    """

    def __init__(self) -> None:
        self.by_code: dict[int, Entry] = {}
        self.collided: dict[int, tuple[Entry, ...]] = {}

    def find(self, key: object, key_hash: int) -> Entry | None:
        for entry in (self.by_code.get(key_hash), *self.collided.get(key_hash, ())):
            if entry and not entry.is_dropped and (entry.key is key or entry.key == key):
                return entry
        return None

    def find_or_add(self, key: Hashable, key_hash: int) -> Entry:
        if key_hash not in self.by_code and not self.collided:
            entry = self.by_code[key_hash] = Entry(key, key_hash, key_hash)
            return entry
        if found := self.find(key, key_hash):
            return found
        entry = Entry(key, key_hash, key_hash)
        while self.by_code.setdefault(entry.code, entry) is not entry:
            entry.code = _signed(entry.code + _PROBE_STEP)
        if entry.code != key_hash:
            self.collided[key_hash] = (*self.collided.get(key_hash, ()), entry)
        return entry

    def of_function(self, function: object) -> list[Entry]:
        """The entries of a memoized function's calls, or for None all entries."""
        entries = list(self.by_code.values())
        if function is None:
            return entries
        return [each for each in entries if type(each.key) is tuple and each.key and each.key[0] is function]

    def key_of(self, code: int) -> Hashable:
        """For `CacheState.key_of`. A key that has left is not kept, so its hash stands in for it."""
        entry = self.by_code.get(code)
        return entry.key if entry else f"<a key that has left, with hash {code}>"

    def remove(self, entry: Entry) -> None:
        entry.is_dropped = True
        if entry.code != entry.hash:
            if others := tuple(each for each in self.collided.get(entry.hash, ()) if each is not entry):
                self.collided[entry.hash] = others
            else:
                self.collided.pop(entry.hash, None)
        del self.by_code[entry.code]


class Removals:
    """When each value is due to be removed: `stale_ns` after it expires."""

    def __init__(self, entries: Entries, stale_ns: int) -> None:
        self.next_ns = NEVER
        self._by_code, self._stale_ns = entries.by_code, stale_ns
        # The time, a serial number and the code, as one number: a tuple would take three times the memory.
        self._heap: list[int] = []
        self._serials = itertools.count()

    def schedule(self, entry: Entry) -> None:
        if (due_ns := entry.expires_ns + self._stale_ns) >= NEVER:
            return
        if len(self._heap) > 3 * len(self._by_code) // 2 + 64:
            self._heap = sorted(filter(self._entry_of, self._heap))
        heapq.heappush(self._heap, (due_ns * _WORD + next(self._serials)) * _WORD + entry.code % _WORD)
        self.next_ns = self._heap[0] // _WORD**2

    def pop(self) -> Entry | None:
        """The entry that was due at `next_ns`, or None if it has left or been renewed since."""
        item = heapq.heappop(self._heap)
        self.next_ns = self._heap[0] // _WORD**2 if self._heap else NEVER
        return self._entry_of(item)

    def _entry_of(self, item: int) -> Entry | None:
        entry = self._by_code.get(_signed(item))
        is_due = entry and entry.size and entry.expires_ns + self._stale_ns == item // _WORD**2
        return entry if is_due else None


def _signed(number: int) -> int:
    return (number + _WORD // 2) % _WORD - _WORD // 2
