"""Every request of one run with its outcome and its wait, for ``--outcomes``."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute

from trace_formats import choose_target, compressing
from vacdh._output.files import StrPath, atomic_write
from vacdh._run.reading import Reading
from vacdh_core import DELAYED_HIT, HIT, MISS, UsageError
from vacdh_core._driver import Batch

_WORDS = {HIT: "hit", DELAYED_HIT: "delayed-hit", MISS: "miss"}
_NAMES_AT_ONCE = 2**16
_GROUP_ROWS = 2**17

Write = Callable[[pa.Table], object]


class OutcomeTables:
    """Turns what a run replays into tables, and hands them to `write`. Only whole traces are taken.

    A table has the columns of a converted trace, then ``outcome`` and ``wait``. Its times are durations.
    """

    def __init__(self, write: Write) -> None:
        self._write: Write | None = write
        self._lock = threading.Lock()
        self._keys: Any = None
        self._held: list[pa.Table] = []
        self._error: Exception | None = None

    def add(
        self, reading: Reading, batch: Batch, outcomes: NDArray[np.int8], waits: NDArray[np.int64]
    ) -> None:
        self._keys = _keys_of(reading) if self._keys is None else self._keys
        duration = pa.duration("ns")
        columns = {
            "time": pa.array(batch.times + reading.summary.first_timestamp_ns, duration),
            "id": self._keys.take(batch.objects).cast(pa.string()),
            "size": batch.sizes,
            **({} if batch.latencies is None else {"latency": pa.array(batch.latencies, duration)}),
            "outcome": pa.array([_WORDS[code] for code in sorted(_WORDS)]).take(np.maximum(outcomes, 0)),
            "wait": pa.array(waits, duration),
        }
        with self._lock:
            self._held.append(pa.table(columns).filter(outcomes >= 0))  # Writes are no requests.
            if sum(map(len, self._held)) >= _GROUP_ROWS:
                self._flush()

    def raise_any_error(self) -> None:
        """One of writing, which the run's thread could report only as its own failure."""
        if self._error:
            raise self._error

    def close(self, *, flush: bool) -> None:
        """From here on nothing is written, even if the run goes on."""
        with self._lock:
            try:
                if flush and self._held:
                    self._flush()
            finally:
                self._write = None

    def _flush(self) -> None:
        table, self._held = pa.concat_tables(self._held), []
        try:
            if self._write:
                self._write(table)
        except Exception as error:
            self._error = error
            raise


def _keys_of(reading: Reading) -> Any:
    if (numbers := reading.trace.ids.natural_ids()) is not None:
        return pa.array(numbers)
    objects = range(len(reading.trace.ids))
    parts = (objects[start : start + _NAMES_AT_ONCE] for start in objects[::_NAMES_AT_ONCE])
    return pa.concat_arrays([pa.array(map(reading.key_of, part), pa.large_string()) for part in parts])


@contextlib.contextmanager
def outcome_tables(target: StrPath | BinaryIO | list[pa.Table]) -> Iterator[OutcomeTables]:
    """Tables that go to a path, as CSV to an open file, or into a list."""
    with contextlib.ExitStack() as opened:
        write: Write
        if isinstance(target, list):
            write = target.append
        elif isinstance(target, str | os.PathLike):
            writer = _parquet if _format_of(target) == "parquet" else _csv
            file = opened.enter_context(atomic_write(target))
            write = opened.enter_context(writer(opened.enter_context(compressing(file, os.fspath(target)))))
        elif hasattr(target, "write"):
            write = opened.enter_context(_csv(target))
        else:
            raise UsageError(f"outcomes takes a file, not {target!r}; vacdh.outcomes() gives a data frame")
        tables = OutcomeTables(write)
        opened.callback(tables.close, flush=False)
        yield tables
        tables.close(flush=True)


def as_frame(tables: list[pa.Table]) -> Any:
    return _in_seconds(pa.concat_tables(tables), "time", "latency", "wait").to_pandas()


def _in_seconds(table: pa.Table, *names: str) -> pa.Table:
    for name in set(names) & set(table.column_names):
        seconds = table[name].cast(pa.int64()).to_numpy() / 10**9
        table = table.set_column(table.column_names.index(name), name, pa.array(seconds))
    return table


def _format_of(path: StrPath) -> str:
    with contextlib.suppress(UsageError):
        if (target := choose_target(os.fspath(path), None)) in ("csv", "parquet"):
            return target
    raise UsageError(f"--outcomes {path}: end the name in .csv, .csv.gz, .csv.zst or .parquet")


@contextlib.contextmanager
def _parquet(file: BinaryIO) -> Iterator[Write]:
    from pyarrow import parquet

    writers: list[Any] = []
    with contextlib.ExitStack() as opened:

        def write(table: pa.Table) -> None:
            table = _in_seconds(table, "wait")
            if not writers:
                writers.append(
                    opened.enter_context(parquet.ParquetWriter(file, table.schema, compression="zstd"))
                )
            writers[0].write_table(table)

        yield write


@contextlib.contextmanager
def _csv(file: BinaryIO) -> Iterator[Write]:
    """Arrow's own writer would quote every word, which makes the file hard to filter with awk or grep."""
    has_header = False

    def write(table: pa.Table) -> None:
        nonlocal has_header
        if not has_header:
            has_header = bool(file.write(f"{','.join(table.column_names)}\n".encode()))
        for rows in table.to_batches():
            *cells, last = (_as_cells(column) for column in rows.columns)
            lines = _join(*cells, _join(last, "\n", ""), ",")
            file.write(
                compute.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")[0].as_buffer()
            )

    yield write


_join = compute.binary_join_element_wise


def _as_cells(column: Any) -> Any:
    if pa.types.is_duration(column.type):
        nanoseconds = column.cast(pa.int64())
        digits = compute.ascii_lpad(compute.abs(nanoseconds).cast(pa.string()), 10, "0")
        text = compute.binary_replace_slice(digits, -9, -9, ".")
        text = compute.ascii_rtrim(compute.ascii_rtrim(text, "0"), ".")
        return _join(compute.if_else(compute.less(nanoseconds, 0), "-", ""), text, "")
    if not pa.types.is_string(column.type):
        return column.cast(pa.string())
    quoted = _join('"', compute.replace_substring(column, '"', '""'), '"', "")
    return compute.if_else(compute.match_substring_regex(column, r'^$|[\x00-\x20",]'), quoted, column)
