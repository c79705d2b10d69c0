from typing import ClassVar

import attrs

from trace_formats._tables.table import Table
from trace_formats._tables.text_format import TextFormat
from vacdh_core import Rows

_TICK_NS = 100
_TICKS_BEFORE_1970 = 116_444_736_000_000_000


@attrs.frozen
class Msr(TextFormat):
    """The MSR Cambridge block traces.

    The Read rows are requests. An I/O is one object, named by host, disk and offset, and is not split into
    blocks.
    """

    name = "msr"
    delimiter = ","
    columns = ("time", "host", "disk", "type", "offset", "size", "")
    signature: ClassVar = {"time": r"\d{18}", "type": "Read|Write"}

    def requests(self, table: Table) -> Rows:
        ticks = table.integers("time") - _TICKS_BEFORE_1970
        table.reject(abs(ticks) >= 2**63 // _TICK_NS, "time", "is no Windows file time")
        table.reject(~table.equals("type", "Read", "Write"), "type", "is not Read or Write")
        table.keep(table.equals("type", "Read"), "not a read")
        return Rows(
            table.ids("host", "disk", "offset"), ticks * _TICK_NS, table.integers("size"), tick_ns=_TICK_NS
        )
