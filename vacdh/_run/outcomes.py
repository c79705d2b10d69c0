"""Every request of one run with its outcome and its wait, for ``--outcomes``."""

import contextlib
import itertools
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute

from trace_formats import choose_target, compressing
from vacdh._output.files import StrPath, atomic_write, check_writable, despite_closed_pipe
from vacdh._output.text import csv_cell
from vacdh._run.reading import Reading
from vacdh_core import DELAYED_HIT, HIT, MISS, TextIds, UsageError
from vacdh_core._driver import LOAD_ONLY, Answers

_WORDS = {HIT: "hit", DELAYED_HIT: "delayed-hit", MISS: "miss"}
_GROUP_ROWS, _GROUP_BYTES = 2**17, 2**21
_MAYBE_UNSAFE = r"^ *[=+@]|^ *-\d*\D|[^ -~]"
"""Finds every id that `csv_cell` may change, but for a negative number, which is harmless."""

Write = Callable[[pa.Table], object]


class OutcomeTables:
    """Turns what a run replays into tables, and hands them to `write`. Only whole traces are taken.

    A table has the columns of a converted trace, then ``outcome``, ``wait`` and any that the run or the log
    adds. Its times are durations.
    """

    def __init__(self, write: Write) -> None:
        self._write: Write | None = write
        self._lock = threading.Lock()
        self._keys: Any = None
        self._rows_done = 0
        self._held: list[pa.Table] = []
        self._error: Exception | None = None

    def add(self, reading: Reading, answers: Answers, may_fail: bool) -> None:
        if not self._write:
            return
        batch, outcomes = answers.batch, answers.outcomes
        self._keys = _Keys(reading.trace.ids.names()) if self._keys is None else self._keys
        duration = pa.duration("ns")
        columns = {
            "time": pa.array(batch.times + reading.summary.first_timestamp_ns, duration),
            "id": batch.objects,
            "size": batch.sizes,
            **({} if batch.latencies is None else {"latency": pa.array(batch.latencies, duration)}),
            "outcome": pa.array([_WORDS[code] for code in sorted(_WORDS)]).take(np.maximum(outcomes, 0)),
            "wait": pa.array(answers.waits_ns, duration),
            **({"failed": answers.failed} if may_fail else {}),
        }
        rows = pa.table(columns)
        if batch.operations is not None:
            is_of_trace = batch.operations != LOAD_ONLY
            rows, outcomes = rows.filter(is_of_trace), outcomes[is_of_trace]
        labels = reading.spool.labels(self._rows_done, self._rows_done + len(rows))
        self._rows_done += len(rows)
        for name, words in zip(("class", "logged_status"), labels, strict=True):
            rows = rows if words is None else rows.append_column(name, pa.array(words, pa.string()))
        for table in self._keys.put_into(rows.filter(outcomes >= 0)):  # Writes are no requests.
            with self._lock:
                self._held.append(table)
                rows, size = sum(map(len, self._held)), sum(held.nbytes for held in self._held)
                if rows >= _GROUP_ROWS or size >= 2 * _GROUP_BYTES:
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
        except BrokenPipeError:  # The run goes on, for its other outputs.
            self._write = None
        except Exception as error:
            self._error = error
            raise


class _Keys:
    """Each object's id by its number, in the memory that holds it already."""

    def __init__(self, names: TextIds | NDArray[Any]) -> None:
        self._offsets = names.offsets if isinstance(names, TextIds) else None
        if isinstance(names, TextIds):
            buffers = [None, pa.py_buffer(names.offsets), pa.py_buffer(names.data)]
            self._names = pa.Array.from_buffers(pa.large_binary(), len(names), buffers)
        else:
            self._names = pa.array(names)

    def put_into(self, table: pa.Table) -> Iterator[pa.Table]:
        """The table with ids in place of numbers, in pieces that stay small however long the ids are."""
        objects, cuts = table["id"].to_numpy(), []
        if self._offsets is not None:
            ends = np.cumsum(self._offsets[objects + 1] - self._offsets[objects])
            cuts = (np.flatnonzero(np.diff(ends // _GROUP_BYTES)) + 1).tolist()
        for start, stop in itertools.pairwise([0, *cuts, len(table)]):
            ids = self._names.take(objects[start:stop])
            try:
                ids = ids.cast(pa.string())
            except pa.ArrowInvalid:
                ids = pa.array(key.decode("utf-8", "backslashreplace") for key in ids.to_pylist())
            yield table[start:stop].set_column(1, "id", ids)


@contextlib.contextmanager
def outcome_tables(target: StrPath | BinaryIO | list[pa.Table]) -> Iterator[OutcomeTables]:
    """Tables that go to a path, as CSV to an open file, or into a list."""
    with contextlib.ExitStack() as opened:
        write: Write
        if isinstance(target, list):
            write = target.append
        elif isinstance(target, str | os.PathLike):
            check_writable(target)
            writer = _parquet if _format_of(target) == "parquet" else _csv
            opened.enter_context(despite_closed_pipe(target))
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
    if (is_unsafe := compute.match_substring_regex(column, _MAYBE_UNSAFE)).true_count:
        safe = pa.array(map(csv_cell, column.filter(is_unsafe).to_pylist()))
        column = compute.replace_with_mask(column, is_unsafe, safe)
    quoted = _join('"', compute.replace_substring(column, '"', '""'), '"', "")
    return compute.if_else(compute.match_substring_regex(column, r'^$|[ ",]'), quoted, column)
