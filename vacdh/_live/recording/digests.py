"""Ids for a recorded trace that tell keys apart and do not give them away."""

import dataclasses
import hashlib
import itertools
import math
import os
import sys
import weakref
from typing import Any

ID_LENGTH = 24


class Digests:
    """Hashes keys by value, with a secret that is never written, so that a guessed key cannot be confirmed.

    Neither `hash` nor `repr` would do: -1 and -2 share a hash, and an object's address is reused.
    """

    def __init__(self) -> None:
        self._secret = os.urandom(16)
        self._serials = itertools.count()
        self._numbers: weakref.WeakKeyDictionary[object, int] = weakref.WeakKeyDictionary()
        self._held: dict[object, int] = {}  # Numbers for objects that allow no weak reference.

    def of(self, key: object, code: int) -> str:
        return hashlib.blake2b(
            self._spell(key, code), digest_size=ID_LENGTH // 2, key=self._secret
        ).hexdigest()

    def renumber(self, function: object) -> None:
        """Give new ids to all the calls of a memoized function."""
        self._numbers.pop(function, None)

    def release_unused(self) -> None:
        """Let go of the objects to which only `_held` refers. A new one shows what their count is."""
        self._held[object()] = 0
        parts = list(self._held)
        counts = list(map(sys.getrefcount, parts))
        fewest = min(counts)
        for part, count in zip(parts, counts, strict=True):
            if count == fewest:
                del self._held[part]

    def _spell(self, part: Any, code: int) -> bytes:
        equality: object = type(part).__eq__  # A subclass that keeps it, as a named tuple does, counts too.
        hashing: object = type(part).__hash__
        if equality is str.__eq__:
            tag, body = b"s", str.encode(part, "utf-8", "surrogatepass")
        elif equality is bytes.__eq__:
            tag, body = b"b", part
        elif equality is int.__eq__ or (equality is float.__eq__ and math.isfinite(part)):
            tag, body = b"n", b"%x/%x" % part.as_integer_ratio()
        elif equality is tuple.__eq__:
            tag, body = b"t", b"".join([self._spell(item, code) for item in part])
        elif equality is object.__eq__ and hashing is object.__hash__:
            tag, body = b"o", b"%x" % self._number(part)
        elif getattr(getattr(type(part), "__dataclass_params__", None), "frozen", False):
            fields = [getattr(part, field.name, None) for field in dataclasses.fields(part) if field.compare]
            tag, body = b"d", self._spell((type(part), *fields), code)
        else:
            # Only its own == knows what it equals, and keeping it to compare would keep it alive.
            tag, body = b"h", b"%x" % code
        return b"%b%x:%b" % (tag, len(body), body)

    def _number(self, part: object) -> int:
        numbers = self._numbers if type(part).__weakrefoffset__ else self._held
        return numbers.setdefault(part, next(self._serials))
