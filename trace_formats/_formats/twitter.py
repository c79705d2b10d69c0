from typing import ClassVar

import attrs

from trace_formats._tables.table import Table
from trace_formats._tables.text_format import NUMBER, TextFormat
from vacdh_core import Rows

_READS = ("get", "gets")
_OTHERS = ("set", "add", "replace", "cas", "append", "prepend", "delete", "incr", "decr")


@attrs.frozen
class Twitter(TextFormat):
    """Twitter's in-memory cache traces.

    The `get` and `gets` rows are requests, at times in whole seconds. The size is that of key and value
    together; a miss in Twitter's own cache has a value of size 0, and is kept.
    """

    name = "twitter"
    delimiter = ","
    columns = ("time", "key", "key_size", "value_size", "", "operation", "")
    signature: ClassVar = {"time": NUMBER, "key_size": NUMBER, "operation": "|".join(_READS + _OTHERS)}
    _loose_column = "key"

    def requests(self, table: Table) -> Rows:
        times = table.times("time")
        is_read = table.equals("operation", *_READS)
        table.reject(~is_read & ~table.equals("operation", *_OTHERS), "operation", "is no known operation")
        table.keep(is_read, "not a get")
        return Rows(table.ids("key"), times, table.integers("key_size", "value_size"))
