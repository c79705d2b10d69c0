import re
from collections.abc import Iterator

import attrs

from trace_formats._redis import LINE_START
from trace_formats._tables.layout import WHOLE_LINE, refuse_unreadable, sample
from vacdh_core import Rows, TraceFormat, TraceSource


@attrs.frozen
class RedisMonitor(TraceFormat):
    """What `redis-cli monitor` prints.

    Commands that read a key are requests, and those that set or delete one are writes, with any TTL that they
    give. A key is named by its database and its name. Only a write shows a size. Under ``--server redis``
    a size is the memory that Redis spends on the key, so that a capacity is ``maxmemory``.
    """

    name = "redis-monitor"
    priority = -1

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        return any(re.match(LINE_START, line.text) for line in sample(head, WHOLE_LINE)[:5])

    def read(self, source: TraceSource) -> Iterator[Rows]:
        from trace_formats._redis.capture import Capture

        refuse_unreadable(source)
        capture = Capture(source)
        if source.wants_footprints:
            yield from capture.in_memory_or_keys()
        else:
            yield from capture.in_value_bytes()
