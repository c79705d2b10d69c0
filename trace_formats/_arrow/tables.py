"""Typed columns, from Parquet or from memory, as tables. Importing this module imports pyarrow."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import attrs
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from trace_formats._input.text import as_text, quoted
from trace_formats._records import BATCH_ROWS
from trace_formats._tables.column import Column
from trace_formats._tables.splitter import ESCAPED_TEXT
from trace_formats._tables.table import Table
from vacdh_core import TextIds, TraceError

_SAMPLE_ROWS = 100


def table_of(source_name: str, arrays: Mapping[str, tuple[str, Any]], rows_before: int) -> Table:
    """A table from an Arrow array and its label for each role."""
    columns = {}
    for role, (label, array) in arrays.items():
        try:
            columns[role] = _column(label, array)
        except pa.ArrowException as error:
            if role.partition(" ")[0].endswith("?"):  # only on trial for its role
                columns[role] = Column.of_text(label, TextIds.of([""] * len(array)))
                continue
            raise TraceError(
                f"{source_name}: the column {quoted(label)}, of type {array.type}, cannot be the "
                f"{role} ({error})"
            ) from error
    return Table(columns, np.arange(len(array)) + rows_before + 1, place="row")


def paths_in(fields: Iterable[Any], above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """The way to each column of a schema, through any nested fields."""
    for field in fields:
        if pa.types.is_struct(field.type):
            yield from paths_in(field.type, (*above, field.name))
        else:
            yield (*above, field.name)


def batch_tables(
    source_name: str, batches: Iterable[Any], paths: Mapping[str, tuple[str, ...]]
) -> Iterator[Table]:
    """Tables with a column for each key of `paths`."""
    count = 0
    for batch in batches:
        for first in range(0, len(batch), BATCH_ROWS):
            part = batch.slice(first, BATCH_ROWS)
            arrays = {role: (".".join(path), nested(part, path)) for role, path in paths.items()}
            yield table_of(source_name, arrays, count)
            count += len(part)


def sample_of(array: Any) -> list[str]:
    """The first values of a column as text. One that has no such form gives none."""
    try:
        return [as_text(cell) for cell in _text(array[:_SAMPLE_ROWS])]
    except pa.ArrowException:
        return []


def nested(batch: Any, path: tuple[str, ...]) -> Any:
    return pc.struct_field(batch[path[0]], list(path[1:])) if path[1:] else batch[path[0]]


def _column(label: str, array: Any) -> Column:
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_temporal(array.type):
        is_span = pa.types.is_duration(array.type)
        moment = pa.time64("ns") if pa.types.is_time(array.type) else pa.timestamp("ns")
        unit = pa.duration("ns") if is_span else moment
        return attrs.evolve(_column(label, array.cast(unit).cast(pa.int64())), is_nanoseconds=True)
    if pa.types.is_integer(array.type) and not array.null_count:
        extremes = pc.min_max(array).as_py()
        if extremes["min"] > ESCAPED_TEXT and extremes["max"] < 2**63:
            return Column.of_integers(label, _copy(array.cast(pa.int64()), 1, np.int64, len(array)))
    return Column.of_text(label, _text(array))


def _text(array: Any) -> TextIds:
    """A float becomes its shortest decimal, so that 0.1 means the same here as in a CSV. A null is empty."""
    if isinstance(array, pa.ExtensionArray):
        array = array.storage
    kinds = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean)
    if any(is_kind(array.type) for is_kind in kinds):
        array = array.cast(pa.large_string())
    array = array.cast(pa.large_binary()).fill_null(b"")
    offsets = _copy(array, 1, np.int64, len(array) + 1)
    data = np.frombuffer(array.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]
    return TextIds(data.copy(), offsets - offsets[0])


def _copy(array: Any, buffer: int, dtype: Any, count: int) -> Any:
    """`Array.to_numpy` would import pandas."""
    return np.frombuffer(array.buffers()[buffer], dtype)[array.offset : array.offset + count].copy()
