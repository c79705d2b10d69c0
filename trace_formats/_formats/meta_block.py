import attrs

from trace_formats._repeats import MAX_REPEATS, RepeatedRows
from trace_formats._tables.table import Table
from trace_formats._writes import Extras, TextWithWrites
from vacdh_core import DELETE, GET, SET, Rows


@attrs.frozen
class MetaBlock(TextWithWrites):
    """Meta's block storage traces, from CacheLib.

    The reads, such as `getChunkData`, are requests, each repeated `op_count` times. An I/O is one object,
    named by its block, its offset and any shard.
    """

    name = "meta-block"
    delimiter = ","
    has_header = True
    columns = ("op_time", "block_id", "io_size", "io_offset", "op_name", "op_count")
    optional_columns = ("rs_shard_id",)

    def rows(self, table: Table, extras: Extras) -> Rows:
        from trace_formats._roles.operations import operations

        kinds = operations(table, "op_name")
        wanted = extras.keep(table, "not a read", kinds == GET, kinds == SET, kinds == DELETE)
        repeats = table.integers("op_count")
        table.reject(repeats > MAX_REPEATS, "op_count", f"is above the limit of {MAX_REPEATS:,}")
        table.keep(repeats > 0, "op_count is 0")
        ids = table.ids(*(name for name in ("block_id", "io_offset", "rs_shard_id") if name in table))
        sizes = table.integers("io_size")
        return RepeatedRows(ids, table.times("op_time"), sizes, operations=wanted, repeats=repeats)
