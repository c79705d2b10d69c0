"""What the commands so far show of one key."""

import attrs

from trace_formats._redis.commands import Access
from trace_formats._redis.values import Value
from trace_formats._writes import NO_TTL
from vacdh_core import DELETE, GET, NEVER, SET

_LONGEST_STRING = 512 << 20


@attrs.define
class Key:
    """A row can only restart a time to live. So a write that leaves it alone states the time that is left."""

    number: int
    value: Value | None = None
    """The latest that was written. None if the key has only been read, or may hold more than was written."""
    reads: int = 0
    expires_ns: int | None = None
    """None until a command shows it. A deleted key has expired."""
    _full_ttl: int = NO_TTL
    _stated_ttl: int = NO_TTL
    _read_ns: int | None = None
    """The time of the latest command, if that was a read."""

    def is_missed(self) -> bool:
        """Whether the latest command was a read that found nothing, supposing that a write now follows."""
        is_new = self.value is None and self.reads == 1
        return self._read_ns is not None and (is_new or self._is_gone(self._read_ns))

    def apply(self, access: Access, now_ns: int) -> tuple[int, int] | None:
        """The operation and the time to live of the command's row, or None if it has no effect."""
        action, ttl = access.action, access.ttl
        was_just_read, self._read_ns = self._read_ns is not None, now_ns if action == "read" else None
        is_gone = self._is_gone(now_ns)
        if action == "read":
            self.reads += 1
            # A fetch that this read starts must get the whole time to live.
            ttl = NO_TTL if self._stated_ttl == self._full_ttl else self._full_ttl
            self._stated_ttl = self._full_ttl
            return GET, ttl
        if is_gone and (action in ("expire", "remove", "pop", "trim") or access.condition == b"xx"):
            return None
        if action == "expire":
            if not (self.reads or self.value) or not self._allows(access.condition, now_ns + ttl):
                return None
        elif action == "set" and access.condition == b"nx" and self.value and not is_gone:
            ttl = NO_TTL
        elif action != "delete":
            self._write(access, is_gone, was_just_read)
            ttl = NEVER if is_gone and ttl == NO_TTL else ttl
        is_emptied = self.value and self.value.type != "string" and not self.value.count
        if action == "delete" or is_emptied or (action == "expire" and not ttl):
            self.expires_ns = 0
            return DELETE, NO_TTL
        if ttl != NO_TTL:
            self._full_ttl, self.expires_ns = ttl, min(now_ns + ttl, NEVER)
        elif self.expires_ns is not None:
            ttl = NEVER if self.expires_ns == NEVER else self.expires_ns - now_ns
        self._stated_ttl = ttl
        return SET, ttl

    def _is_gone(self, now_ns: int) -> bool:
        return self.expires_ns is not None and self.expires_ns <= now_ns

    def _allows(self, condition: bytes, new_ns: int) -> bool:
        old_ns = NEVER if self.expires_ns is None else self.expires_ns
        met = {b"nx": old_ns == NEVER, b"xx": old_ns != NEVER, b"gt": new_ns > old_ns, b"lt": new_ns < old_ns}
        return met.get(condition, True)

    def _write(self, access: Access, is_gone: bool, was_just_read: bool) -> None:
        action, value = access.action, self.value
        if action == "set" or is_gone:
            value = Value(access.type)
        elif value is None:
            # A second read with no write in between shows that the key was there before the capture.
            if self.reads > 1 or action not in ("add", "edit"):
                return
            value = Value(access.type)
        elif action == "add" and (
            value.type != access.type
            # The server may have evicted a list, which a client then finds missing and pushes anew.
            or (value.type == "list" and was_just_read and len(access.elements) >= max(value.count, 2))
        ):
            value = Value(access.type)
        self.value = value
        if action in ("set", "add"):
            value.add(access.elements)
        elif action == "remove":
            value.remove([name for (name,) in access.elements])
        elif action == "edit":
            value.length = max(value.length, min(access.number, _LONGEST_STRING))
        else:
            value.keep(access.number if action == "trim" else value.count - access.number)
