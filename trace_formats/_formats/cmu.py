from typing import ClassVar

import attrs

from trace_formats._records import SECOND
from trace_formats._tables.layout import Line
from trace_formats._tables.table import Table
from trace_formats._tables.text_format import NUMBER, TextFormat
from vacdh_core import Rows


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

    def requests(self, table: Table) -> Rows:
        return Rows(table.ids("id"), (table.lines - 1) * SECOND, tick_ns=SECOND)
