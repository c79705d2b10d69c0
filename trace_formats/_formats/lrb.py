import re
from typing import ClassVar

import attrs

from trace_formats._tables.layout import Line
from trace_formats._tables.table import Table
from trace_formats._tables.text_format import NUMBER, TextFormat
from vacdh_core import Rows


@attrs.frozen
class Lrb(TextFormat):
    """Lines of `time id size`, as in the Wiki2018 and Wiki2019 traces of LRB and webcachesim.

    Every row is a request. Times are taken as seconds and may be fractional. Further columns are ignored.
    """

    name = "lrb"
    priority = -10
    columns = ("time", "id", "size")
    has_more_fields = True
    # Times too large for seconds are left to the csv format, which has a choice of units.
    signature: ClassVar = {"time": rf"(?!\d{{11}}){NUMBER}", "id": r"-?\d+", "size": NUMBER}

    @classmethod
    def _matches(cls, line: Line) -> bool:
        return super()._matches(line) and all(re.fullmatch(NUMBER, feature) for feature in line.fields[3:])

    def requests(self, table: Table) -> Rows:
        return Rows(times=table.times("time"), ids=table.ids("id"), sizes=table.integers("size"))
