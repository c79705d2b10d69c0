"""One pass over a trace: find its files, detect their format, and account for every row."""

import contextlib
import io
import itertools
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

import trace_formats
from trace_formats._folders.copies import Content, content_of, without_repeats
from trace_formats._folders.joining import Joined, joined, outline
from trace_formats._folders.listing import Extent, files_at
from trace_formats._input.files import File, display_name
from trace_formats._input.text import MAX_LINE_BYTES, as_text, is_text, line_too_long, quoted
from trace_formats._input.urls import masked
from trace_formats._logged import LoggedRows
from trace_formats._repeats import RepeatedRows
from trace_formats._source import Account, Source
from vacdh_core import Rows, TraceError, TraceFormat, VacdhError

_COLUMNS = {"times": "time", "sizes": "size", "operations": "operation", "ttls": "ttl"}
"""With the option of a table that chooses each."""


class Reading:
    """An open trace. Iterate over it once for its `Rows`; a trace with no requests raises `TraceError`.

    Attributes:
        name: What messages call the trace.
        format: The format that reads it.
        file: The file that the latest rows came from; of small files that are read as one, the first.
    """

    def __init__(
        self,
        name: str,
        format: TraceFormat,
        sources: Iterable[tuple[File, TraceFormat]],
        account: Account,
        extent: Extent,
    ) -> None:
        self.name = self.file = name
        self.format = format
        self._files = sources
        self._account = account
        self._extent = extent
        self._kept = 0
        self._wants_next_file = False

    @property
    def rows(self) -> int:
        """The rows read so far, kept or skipped. Headers and blank lines are not rows."""
        return self._kept + self._account.skipped.total()

    @property
    def skipped(self) -> dict[str, int]:
        """How many rows were left out so far, by reason."""
        return dict(self._account.skipped)

    @property
    def notices(self) -> list[str]:
        """The guesses and assumptions made so far, for the user to see."""
        return [*self._account.notices, *self._account.warnings(self._kept)]

    @property
    def used_seed(self) -> bool:
        """Whether the format has drawn from the seed, so that another seed would give another trace."""
        return self._account.used_seed

    @property
    def progress(self) -> float | None:
        """The share of the file that has been read, or None if its size is unknown."""
        return self._extent.share()

    @property
    def is_folder(self) -> bool:
        """Whether it is the files of a folder or under a URL's prefix, which are to be merged by time."""
        return self._extent.is_folder

    def _leave_file(self) -> None:
        """Go on with the next file of a folder or an archive."""
        self._wants_next_file = True

    def __iter__(self) -> Iterator[Rows]:
        first: Rows | None = None
        has_gaps = False
        for file, format in self._files:
            source = Source(file.name, file.head, file.stream, self._account)
            parts = file.parts if isinstance(file, Joined) else [file.name]
            self.file, self._wants_next_file = parts[0], False
            for rows in filter(len, self._checked(source, format)):
                _check_columns(rows, first := first or rows[:1], source, format)
                has_gaps |= (rows.latencies is None) != (first.latencies is None)
                if has_gaps and type(rows) is Rows:
                    rows = LoggedRows(**attrs.asdict(rows, recurse=False))
                self._kept += len(rows)
                if isinstance(file, Joined) and parts[1:]:
                    lines, self._account.lines = np.split(self._account.lines, [len(rows)])
                    rows = file.labelled(rows, lines)
                yield from rows.unfolded() if isinstance(rows, RepeatedRows) else [rows]
                if self._wants_next_file and len(parts) == 1:
                    break
            if format.name == "csv":  # The headers of joined files were not repeated in any of them.
                self._account.skipped -= Counter({"repeated header": len(parts) - 1})
        if problem := next(filter(None, self._account.unmet.values()), ""):
            raise TraceError(f"{self.name}: {problem}.")
        if not self._kept:
            reasons = ", ".join(f"{reason}: {count:,}" for reason, count in self.skipped.items())
            detail = f" Every row was skipped ({reasons})." if reasons else ""
            advice = "".join(f" {warning}" for warning in self._account.left_out.warnings())
            raise TraceError(f"{self.name} holds no requests, read as {self.format.name}.{detail}{advice}")

    def _checked(self, source: Source, format: TraceFormat) -> Iterator[Rows]:
        """A format may be anyone's, so name it if it fails or yields what no request can be."""
        try:
            for rows in format.read(source):
                if not isinstance(rows, Rows):
                    raise TypeError(f"read must yield Rows, not {type(rows).__name__}")
                latencies = None if isinstance(rows, LoggedRows) else rows.latencies
                if any(c is not None and c.min(initial=0) < 0 for c in (rows.sizes, latencies)):
                    raise ValueError("it gave a negative size or latency")
                yield rows
        except VacdhError as error:
            error.args = (self._account.located(str(error)), *error.args[1:])
            raise
        except Exception as error:
            problem = f"{type(error).__name__}: {masked(str(error))}"
            raise TraceError(f"{source.name}: the format {format.name} failed with {problem}") from error


def _check_columns(rows: Rows, first: Rows, source: Source, format: TraceFormat) -> None:
    """Latencies may be missing in a part of any trace. In a log, so may all but the times."""
    are_logged = isinstance(rows, LoggedRows) and isinstance(first, LoggedRows)
    for column in ("times",) if are_logged else _COLUMNS:
        if (getattr(rows, column) is None) != (getattr(first, column) is None):
            from trace_formats._roles.options import ChosenColumns

            option = f"{_COLUMNS[column]}=none"
            advice = f", or pass {format.advice(option)}" if isinstance(format, ChosenColumns) else ""
            raise TraceError(
                f"{source.name}: only part of the trace has {column}. Name only the files that have the same "
                f"fields{advice}."
            )


@contextlib.contextmanager
def open_trace(
    source: Any,
    formats: Iterable[type[TraceFormat]],
    chosen: TraceFormat | None = None,
    *,
    skip_bad: bool = False,
    seed: int = 0,
    wants_writes: bool = False,
    wants_ttls: bool = False,
    wants_footprints: bool = False,
) -> Iterator[Reading]:
    """Open a trace for one pass, as a context manager that gives a `Reading`.

    Args:
        source: A file or a folder, ``"-"`` for standard input or an fsspec URL. Or data in memory: a data
            frame, a mapping from column names to arrays, a structured array, or one array of ids.
        formats: The classes among which to detect the format.
        chosen: A format to use without detection. For data in memory, ``csv`` options choose the columns.
        skip_bad: Count bad rows and go on, in place of raising `TraceError`.
        seed: For a format that has to draw what its files lack.
        wants_writes: Ask a research format for its writes, which it otherwise skips.
        wants_ttls: Ask a research format for its times to live.
        wants_footprints: Ask a format for the memory that each object takes, in place of its length.
    """
    account = Account(skip_bad, seed, wants_writes, wants_ttls, wants_footprints)
    if not isinstance(source, str | os.PathLike):
        from trace_formats._arrow.memory import InMemory

        data, format = File("the data", b"", io.BytesIO(), False), InMemory.holding(source, chosen)
        yield Reading(data.name, format, [(data, format)], account, Extent())
        return
    location, extent = os.fsdecode(source), Extent()
    reading: Reading | None = None

    def joining_key(file: File) -> object:
        return outline(file.head, reading.format) if reading else None

    with contextlib.closing(files_at(source, extent, account.notice)) as found:
        wanted = joined(without_repeats(found, account.notice), joining_key)
        files = _with_formats(wanted, list(formats), chosen, account, extent)
        if not (first := next(files, None)):
            raise TraceError(
                " ".join([f"{display_name(location)} is empty: it holds no trace.", *account.notices])
            )
        reading = Reading(display_name(location), first[1], itertools.chain([first], files), account, extent)
        yield reading


def _with_formats(
    files: Iterable[File],
    formats: list[type[TraceFormat]],
    chosen: TraceFormat | None,
    account: Account,
    extent: Extent,
) -> Iterator[tuple[File, TraceFormat]]:
    """The files that make up the trace. All are in one format, or all are web logs."""
    first: TraceFormat | None = None
    for file in files:
        account.located = file.located if isinstance(file, Joined) else str
        other = chosen or first
        is_other_format = other and other.name != ("parquet" if file.head.startswith(b"PAR1") else "csv")
        if first and file.is_member and is_other_format and content_of(file) == Content.CONVERTED:
            account.notice(f"Warning: left out {file.name}: it looks like a trace that vacdh converted.")
            continue
        if is_text(file.head.lstrip(b"\0")):  # A binary trace starts sooner without the parsers of text.
            from trace_formats._lines.wrappers import unwrapped

            file = unwrapped(file, formats, chosen, account)
        if not file.head.strip():
            continue
        if not (format := chosen or _detect(file, formats, account)):
            account.notice(f"Left out {file.name}: it is in no known format.")
            continue
        if first and file.is_member and type(format) is not type(first) and not _are_web_logs(first, format):
            raise TraceError(
                f"{file.name} is in the format {format.name}, but the files before it are in "
                f"{first.name}. Name only the files that you want, with --concat; unpack an archive first."
            )
        if first and file.is_member:
            account.notice(
                "The folder's files are merged by time into one trace."
                if extent.is_folder
                else "The archive holds several files, which are read in its order as one trace."
            )
        first = first or format
        yield file, first if type(format) is type(first) else format


def _are_web_logs(*formats: TraceFormat) -> bool:
    return all(isinstance(format, trace_formats.LineLog) or format.name == "jsonl" for format in formats)


def _detect(file: File, formats: list[type[TraceFormat]], account: Account) -> TraceFormat | None:
    """The format of a file. Only a member of an archive may have none."""
    matches: list[type[TraceFormat]] = []
    for candidate in sorted(formats, key=lambda cls: (-cls.priority, cls.name)):
        if matches and candidate.priority < matches[0].priority:
            break
        try:
            if candidate.recognises(file.head):
                matches.append(candidate)
        except Exception as error:
            account.notice(f"The format {candidate.name} failed during detection: {error!r}")
    if len(matches) > 1:
        names = " and ".join(match.name for match in matches)
        raise TraceError(f"{file.name} is recognised by the formats {names}. Choose one with --format.")
    if matches or file.is_member:
        return matches[0]() if matches else None
    raise _unrecognised(file)


def _unrecognised(file: File) -> TraceError:
    lines = file.head.split(b"\n", 100)[:100]
    if not is_text(file.head):
        content = f"It is binary, or cut short, and starts with the bytes {file.head[:8].hex(' ')}"
        content += ". If it holds only 64-bit keys, pass --format binary-keys"
    elif too_long := [number for number, line in enumerate(lines, 1) if len(line) > MAX_LINE_BYTES]:
        return line_too_long(file.name, too_long[0])
    else:
        number, line = next(((n, line) for n, line in enumerate(lines, 1) if line.strip()), (1, b""))
        content = f"Its line {number} is {quoted(as_text(line.strip()))}"
    return TraceError(
        f"{file.name} is in no known trace format. {content}. Name a format with --format, such as "
        "csv:time=1:id=2:size=3; `vacdh list-formats` shows them all. For a web server's log in a layout of "
        "your own, give that with --log-format."
    )
