from collections.abc import Iterator
from typing import ClassVar

import attrs
import numpy as np

from trace_formats._tables.table import Table
from trace_formats._tables.text_format import TextFormat
from vacdh_core import Rows, TraceSource, parameter

_OTHER_OPERATIONS = [f"REST.{verb}.OBJECT" for verb in ("HEAD", "PUT", "COPY", "DELETE", "POST")]


@attrs.frozen
class IbmCos(TextFormat):
    """IBM Cloud Object Store traces, from SNIA IOTTA.

    The GET rows are requests, at times in milliseconds. Many read only part of an object: by default each
    asks for the whole of it.
    """

    name = "ibm-cos"
    columns = ("time", "operation", "id")
    optional_columns = ("size", "range_start", "range_end")
    signature: ClassVar = {"operation": r"REST\.[A-Z]+\.OBJECT"}

    ranges: bool = parameter(False, help="make each distinct byte range an object of that length")

    def read(self, source: TraceSource) -> Iterator[Rows]:
        if not self.ranges:
            source.notice(
                "Each GET counts as its whole object; --format ibm-cos:ranges=true uses byte ranges."
            )
        return super().read(source)

    def requests(self, table: Table) -> Rows:
        times = table.times("time", "ms")
        is_get = table.equals("operation", "REST.GET.OBJECT")
        table.reject(
            ~is_get & ~table.equals("operation", *_OTHER_OPERATIONS), "operation", "is no known operation"
        )
        table.keep(is_get, "not a GET")
        sizes = table.integers("size")
        if not self.ranges:
            return Rows(table.ids("id"), times, sizes)
        # An empty object has the range 0 to -1, and a range may run past the object's end.
        first, last = table.integers("range_start"), table.integers("range_end", minimum=-1)
        lengths = np.maximum(np.minimum(last, sizes - 1) - first + 1, 0)
        return Rows(table.ids("id", "range_start", "range_end"), times, lengths)
