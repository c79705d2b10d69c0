"""Arrays and data frames as traces."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Self

import attrs
import numpy as np
import pyarrow as pa

from trace_formats._arrow.tables import table_of
from trace_formats._records import BATCH_ROWS
from trace_formats._roles.choice import Choice
from trace_formats._roles.headers import ROLES
from trace_formats._roles.options import ChosenColumns
from trace_formats._tables.table import Table
from vacdh_core import Rows, TraceError, TraceFormat, TraceSource, UsageError

_PLURALS = {
    "times": "time",
    "ids": "id",
    "keys": "id",
    "objects": "id",
    "sizes": "size",
    "latencies": "latency",
}


@attrs.frozen
class InMemory(ChosenColumns):
    """Columns in memory. It is no plugin, since there is no file to detect."""

    name = "arrays"

    columns: dict[str, Any] = attrs.field(factory=dict, eq=False, repr=False)

    @classmethod
    def holding(cls, data: Any, chosen: TraceFormat | None) -> Self:
        if chosen is not None and not isinstance(chosen, ChosenColumns):
            raise UsageError(
                f"data in memory cannot be read as {chosen.name}; choose its columns with csv:id=NAME"
            )
        options = {field.name: getattr(chosen, field.name) for field in attrs.fields(ChosenColumns) if chosen}
        return cls(columns=_columns_of(data), **options)

    def usage(self) -> str:
        return "format=csv"

    def read(self, source: TraceSource) -> Iterator[Rows]:
        names = [name if name in self.asked().values() else _PLURALS.get(name, name) for name in self.columns]
        values = list(self.columns.values())
        samples = [] if set(names) <= set(ROLES) else [_sample(column) for column in values]
        choice = Choice(self, names, source, samples=samples)
        arrays = {role: (names[p], _as_arrow(values[p])) for role, p in choice.positions.items()}
        if len({len(array) for _, array in arrays.values()}) > 1:
            lengths = ", ".join(f"{label} has {len(array):,}" for label, array in arrays.values())
            raise TraceError(f"{source.name}: the columns differ in length: {lengths}")
        return choice.requests(_tables(source.name, arrays))


def _sample(column: Any) -> list[str]:
    values = itertools.islice(column, 100) if isinstance(column, Iterable) else ()
    return [str(value) for value in values if value is not None]


def _tables(name: str, arrays: dict[str, tuple[str, Any]]) -> Iterator[Table]:
    for first in range(0, len(next(iter(arrays.values()))[1]), BATCH_ROWS):
        parts = {
            role: (label, array.slice(first, BATCH_ROWS).combine_chunks())
            for role, (label, array) in arrays.items()
        }
        yield table_of(name, parts, first)


def _columns_of(data: Any) -> dict[str, Any]:
    if isinstance(data, Mapping):
        return {str(name): column for name, column in data.items()}
    if hasattr(data, "reset_index") and hasattr(data, "columns"):
        return _columns_of_pandas(data)
    if hasattr(data, "__arrow_c_stream__") and hasattr(data, "schema"):
        table = pa.table(data)
        while any(pa.types.is_struct(field.type) for field in table.schema):
            table = table.flatten()
        return dict(zip(table.column_names, table.columns, strict=True))
    if isinstance(data, np.ndarray) and data.dtype.names:
        return {name: data[name] for name in data.dtype.names}
    if (
        isinstance(data, Sequence)
        and not isinstance(data, bytes | bytearray)
        and not (data and np.ndim(data[0]))
    ):
        return {"id": data}
    if hasattr(data, "__array__") and np.ndim(data) == 1:
        return {"id": data}
    raise UsageError(
        f"this {type(data).__name__} is no trace. Pass a path, a data frame, one array of ids, or a dict of "
        f"arrays with some of the keys {', '.join(ROLES)}"
    )


def _columns_of_pandas(frame: Any) -> dict[str, Any]:
    if len(set(map(str, frame.columns))) < len(frame.columns):
        raise TraceError("the data has several columns of the same name")
    columns = {str(name): column for name, column in frame.items()}
    index = frame.index
    if index.nlevels == 1 and (index.name is not None or index.dtype.kind in "mM"):
        columns.setdefault("time" if index.name is None else str(index.name), index.to_series())
    return columns


def _as_arrow(values: Any) -> Any:
    if isinstance(values, str | bytes) or not hasattr(values, "__len__"):
        raise UsageError(f"each column must be an array or a list, not {type(values).__name__}")
    try:
        array = values if isinstance(values, pa.ChunkedArray) else pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        # Mixed types, or integers beyond 64 bits: their text will do. NaN is unequal to itself.
        array = pa.array([str(value) if value is not None and value == value else None for value in values])
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])
