from collections.abc import Iterator
from typing import ClassVar

import attrs

from trace_formats._records import SECOND
from trace_formats._tables.layout import Line, sample
from trace_formats._tables.table import Table
from trace_formats._tables.text_format import NUMBER, TextFormat
from vacdh_core import Rows, TraceSource


@attrs.frozen
class Cmu(TextFormat):
    """Lines of `timestamp;id`, as the CMU Delayed-Hits simulator reads them.

    As there, the timestamp is ignored: each line is one time slot, and a blank line is an idle one. A slot
    counts as a second, so a fetch of 100 slots is `--latency 100s`. Every object has size 1.
    """

    name = "cmu"
    priority = -10
    delimiter = ";"
    columns = ("timestamp", "id")
    signature: ClassVar = {"timestamp": NUMBER, "id": ".+"}

    @classmethod
    def _matches(cls, line: Line) -> bool:
        return line.width == 2 and super()._matches(line)

    def read(self, source: TraceSource) -> Iterator[Rows]:
        lines = [line for line in sample(source.head, self.delimiter) if self._matches(line)]
        if lines and lines[-1].fields[0] not in (str(lines[-1].number - 1), str(lines[-1].number)):
            source.notice("The timestamps are ignored: a line is a slot. --format csv:time=1:id=2 uses them.")
        return super().read(source)

    def requests(self, table: Table) -> Rows:
        return Rows(table.ids("id"), (table.lines - 1) * SECOND, tick_ns=SECOND)
