"""How long a value is, and how much memory Redis 7.0 spends on it with jemalloc and the default settings."""

from collections.abc import Sequence

import attrs

_OBJECT, _ENTRY, _TABLE, _LIST_NODE = 16, 32, 64, 48
_ENTRY_OF_A_KEY = _ENTRY + 12  # A table has between one and two slots of 8 bytes for each key.
_SKIP_LIST, _SKIP_LIST_NODE = 688, 53
_LONGEST_EMBEDDED, _LONGEST_PACKED, _LIST_NODE_BYTES = 44, 64, 8192
_MOST_PACKED = {"hash": 512, "set": 512, "zset": 128}


def _allocated(size: int) -> int:
    """jemalloc has four sizes to each doubling, at least 16 bytes apart."""
    step = 8 if size <= 8 else max(16, 1 << (size - 1).bit_length() - 3)
    return size + -size % step


def _string(length: int) -> int:
    return _allocated(length + (2 if length < 32 else 4 if length < 256 else 6 if length < 65536 else 10))


def _integer_bytes(text: bytes) -> int:
    """The bytes of the number that Redis would keep in place of this text, or 0."""
    is_integer = len(text) < 19 and text.isdigit() and (text == b"0" or not text.startswith(b"0"))
    return int(text).bit_length() // 8 + 1 if is_integer else 0


def _packed(text: bytes) -> int:
    return (_integer_bytes(text) or len(text)) + (2 if len(text) < 64 else 4)


def key_memory(name: bytes, expires: bool) -> int:
    """What a key takes besides its value. One with a time to live is in a second table."""
    return _string(len(name)) + _ENTRY_OF_A_KEY * (2 if expires else 1)


@attrs.define
class Value:
    """A string, hash, list, set or sorted set. A changed element keeps its size; a removed one is average."""

    type: str = "string"
    length: int = 0
    count: int = 0
    _packed_bytes: int = 0
    _separate_bytes: int = 0
    """What the elements take once they are too many or too long to be packed together."""
    _widest_integer: int = 0
    _is_packed: bool = True
    _names: set[int] | None = None

    def add(self, elements: Sequence[Sequence[bytes]]) -> None:
        """An element is a hash's field and value, a sorted set's member and score, or else one text."""
        for element in elements:
            if self.type in _MOST_PACKED:
                self._names = self._names or set()
                if hash(element[0]) in self._names:
                    continue
                self._names.add(hash(element[0]))
            self.count += 1
            self.length += sum(map(len, element))
            self._packed_bytes += sum(map(_packed, element))
            second = _SKIP_LIST_NODE if self.type == "zset" else sum(_string(len(t)) for t in element[1:])
            self._separate_bytes += _ENTRY + _string(len(element[0])) + second
            if self.type in ("string", "set"):
                self._is_packed &= (width := _integer_bytes(element[0])) > 0
                self._widest_integer = max(self._widest_integer, width)
            elif max(map(len, element)) > _LONGEST_PACKED:
                self._is_packed = False

    def remove(self, names: Sequence[bytes]) -> None:
        if self._names:
            self._names.difference_update(map(hash, names))
            self.keep(len(self._names))

    def keep(self, count: int) -> None:
        if (count := max(count, 0)) < self.count:
            self.length, self._packed_bytes, self._separate_bytes = (
                each * count // self.count for each in (self.length, self._packed_bytes, self._separate_bytes)
            )
            self.count = count

    def memory(self) -> int:
        if self.type == "string":
            if self._is_packed and self.length < 19:
                return _OBJECT
            is_embedded = self.length <= _LONGEST_EMBEDDED
            return _allocated(_OBJECT + self.length + 4) if is_embedded else _OBJECT + _string(self.length)
        if self.type == "list":
            nodes = min(self._packed_bytes // _LIST_NODE_BYTES + 1, max(self.count, 1))
            full = _LIST_NODE + _allocated(self._packed_bytes // nodes + 7)
            return _OBJECT + _LIST_NODE + nodes * full
        if not self._is_packed or self.count > _MOST_PACKED[self.type]:
            table = _TABLE + 8 * max(4, 1 << (self.count - 1).bit_length())
            return _OBJECT + table + self._separate_bytes + (_SKIP_LIST if self.type == "zset" else 0)
        if self.type == "set":
            return _OBJECT + _allocated(8 + self.count * max(2, 1 << (self._widest_integer - 1).bit_length()))
        return _OBJECT + _allocated(self._packed_bytes + 7)
