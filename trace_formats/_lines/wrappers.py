"""Takes a log's lines out of what syslog, Docker, Kubernetes or a log service has wrapped around them."""

import contextlib
import functools
import io
import itertools
import re
from collections.abc import Callable, Iterable, Iterator, Sequence

import attrs
import numpy as np

from trace_formats._input.files import File
from trace_formats._input.streams import HEAD_BYTES, chunks_of, peek, stream_of
from trace_formats._input.text import MAX_LINE_BYTES, Blocks, as_text, is_text, line_too_long, quoted
from trace_formats._lines.line_log import LineLog
from trace_formats._roles.headers import is_surely_header
from trace_formats._roles.options import AUTO, LogOptions
from trace_formats._source import Account, Source
from trace_formats._tables.column import Column, concatenated
from trace_formats._tables.table import Table
from vacdh_core import Rows, TraceError, TraceFormat

_Unwrap = Callable[[Source], Iterator[bytes]]

_ISO_TIME = rb"\d{4}-\d\d-\d\dT\d\d:\d\d:[\d.]+(?:Z|[-+]\d\d:?\d\d)"
_PREFIXES = {
    "syslog": (
        rb"(?:\d+ )?<\d+>1 \S+ \S+ \S+ \S+ \S+ (?:-|(?:\[[^\]\n]*\])+) "
        rb"|(?:<\d+>)?(?:[A-Z][a-z]{2} +\d\d? [\d:.]{8,15}|%b) (?:\S+ )?[\w./-]+(?:\[[\w.-]+\])?: "
        % _ISO_TIME
    ),
    "Kubernetes": rb"%b std(?:out|err) [FP] |\[pod/[^\]\s]+\] " % _ISO_TIME,
    "Docker Compose": rb"[\w.@-]+ +\| (?:%b )?" % _ISO_TIME,
    "a log service": rb"%b[ \t]" % _ISO_TIME,
    "a log shipper": rb'[\[<]?[\w/.][^{"\n]{0,300}(?=\{")',
}
_MESSAGES = (
    "log",
    "message",
    "@message",
    "_raw",
    "MESSAGE",
    "textPayload",
    "line",
    "_source.message",
    "result._raw",
)
_MENTIONS_MESSAGE = rb"(log|message|MESSAGE|_raw|textPayload|line)[\",;\t\r\n]"
_PIECE = re.compile(rb"%b (std(?:out|err)) ([FP]) (.*)" % _ISO_TIME)
_MAX_LAYERS = 3
_PROBE_BYTES = 1 << 16
_FEWEST_NULS = 16
_MOST_PACKED_NULS = 1 << 30


def unwrapped(
    file: File, formats: Sequence[type[TraceFormat]], chosen: TraceFormat | None, account: Account
) -> File:
    """The file itself, unless it holds the lines of a known log inside something else."""
    if chosen is not None and not (isinstance(chosen, LogOptions) and chosen.chosen("id") == AUTO):
        return file
    file = _without_hole(file, account)
    if not is_text(file.head):
        return file
    head = (
        file.head[: file.head.rfind(b"\n", 0, _PROBE_BYTES) + 1 or None]
        if file.head[_PROBE_BYTES:]
        else file.head
    )
    layers = _layers(head, functools.partial(_is_log, formats=formats, chosen=chosen), _MAX_LAYERS)
    if not layers or _is_meant_as_it_is(file.head, formats, chosen):
        return file
    for what, unwrap in layers:
        account.notice(f"Took the log's lines {what}.")
        lines = unwrap(Source(file.name, file.head, file.stream, account))
        inner_head, stream = peek(stream_of(lines, file.name, "text"))
        file = attrs.evolve(file, head=inner_head, stream=stream)
    return file


def _is_log(head: bytes, formats: Sequence[type[TraceFormat]], chosen: TraceFormat | None) -> bool:
    if isinstance(chosen, LineLog):
        return chosen._fits(head)
    logs = [type(chosen)] if chosen else formats
    return any(log.recognises(head) for log in logs if issubclass(log, LineLog) or log.name == "jsonl")


def _is_meant_as_it_is(head: bytes, formats: Sequence[type[TraceFormat]], chosen: TraceFormat | None) -> bool:
    """A user's own format, or their own layout, may include what looks like a wrapper."""
    if chosen:
        return (
            isinstance(chosen, LineLog)
            and chosen.chosen("log_format") not in (AUTO, "")
            and chosen._fits(head)
        )
    for outside in (each for each in formats if not each.__module__.startswith("trace_formats.")):
        with contextlib.suppress(Exception):  # Detection reports this.
            if outside.recognises(head):
                return True
    return False


def _layers(head: bytes, is_log: Callable[[bytes], bool], depth: int) -> list[tuple[str, _Unwrap]]:
    """The wrappers around a log, the outermost first. Each is tried on the head alone."""
    for what, unwrap in _wrappers(head) if depth else ():
        inner = b""
        with contextlib.suppress(TraceError):
            for text in unwrap(_on_trial(head)):
                inner += text
        if (deeper := _layers(inner, is_log, depth - 1)) or is_log(inner):
            return [(what, unwrap), *deeper]
    return []


def _on_trial(head: bytes) -> Source:
    """A source of the head alone, whose notices nobody sees."""
    return Source("", head, io.BytesIO(head), Account(skip_bad=True, seed=0))


def _wrappers(head: bytes) -> Iterator[tuple[str, _Unwrap]]:
    lines = [line for line in head.split(b"\n", 50)[:50] if b" " in line or b"\t" in line]
    for wrapper, prefix in _PREFIXES.items() if lines and re.search(rb"[:|\[]", lines[0] + lines[-1]) else ():
        # Any text may stand before JSON, so that must be shown to be a log of requests.
        is_possible = wrapper != "a log shipper" or (b'"GET' in head and not _has_header(head))
        if is_possible and 2 * sum(map(bool, map(re.compile(prefix).match, lines))) > len(lines):
            yield f"without the prefix of {wrapper}", functools.partial(_without_prefix, prefix)
    if re.search(_MENTIONS_MESSAGE, head[:4096]):
        for name, unwrap in _message_fields(head):
            yield f"from the field {quoted(name)}", unwrap


def _has_header(head: bytes) -> bool:
    """A table may have JSON in its last column."""
    first = as_text(head[:1000].partition(b"\n")[0])
    return "{" not in first and is_surely_header(re.split(r"[\t,;| ]", first))


def _without_prefix(prefix: bytes, source: Source) -> Iterator[bytes]:
    blocks, starts_line = Blocks(source.name, source.stream), re.compile(rb"\n(?:%b)" % prefix)
    pieces: dict[bytes, bytes] = {}
    for block in blocks:
        blocks.line += block.count(b"\n")
        lines = bytes(block)
        if pieces or b"stdout P " in block or b"stderr P " in block:
            lines = b"\n".join(_rejoined(line, pieces) for line in lines.split(b"\n"))
        if sum(map(len, pieces.values())) > MAX_LINE_BYTES:
            raise line_too_long(source.name, blocks.line - 1)
        yield starts_line.sub(b"\n", b"\n" + lines)[1 : -1 if blocks.at_end else None]


def _rejoined(line: bytes, pieces: dict[bytes, bytes]) -> bytes:
    """Kubernetes splits a long line into pieces marked P, and a last one marked F. `pieces` are by stream."""
    if not (found := _PIECE.fullmatch(line)):
        return line
    stream, mark, text = found.groups()
    if mark == b"F":
        return pieces.pop(stream, b"") + text
    pieces[stream] = pieces.get(stream, b"") + text.removesuffix(b"\r")
    return b""


def _message_fields(head: bytes) -> Iterator[tuple[str, _Unwrap]]:
    """If the fields around the message are a vendor's, then they are the log."""
    from trace_formats._json.fields import Fields
    from trace_formats._json.objects import leaves_of, object_tables
    from trace_formats._lines.lines import reject_lines
    from trace_formats._tables.layout import Layout, tables
    from trace_formats._tables.sniffing import sniff
    from trace_formats._vendors._vendor import vendor_of

    def with_message(name: str, table: Table) -> Table:
        fields = Fields(table._columns["line"], [name])
        reject_lines(table, ~fields.is_object, "is not a JSON object")
        table._columns["message"] = fields.columns()[name]
        return table

    def from_json(name: str, source: Source) -> Iterator[bytes]:
        return _messages((with_message(name, table) for table in object_tables(source)), source)

    def from_table(name: str, source: Source) -> Iterator[bytes]:
        assert shape
        columns, width = {"message": (names.index(name), name)}, shape.width
        layout = Layout(
            shape.delimiter, columns, width, width, shape.preamble, shape.header, strict_quotes=True
        )
        return _messages(tables(source, layout), source)

    is_json = head.lstrip()[:1] in (b"{", b"[")
    shape = None if is_json else sniff(head, None, True, _MESSAGES)
    names = shape.header.fields if shape and shape.header else []
    if is_json:
        with contextlib.suppress(TraceError, StopIteration):
            first = next(object_tables(_on_trial(head)))
            objects = (first._columns["line"].cell(row) for row in range(min(len(first), 200)))
            names = list(dict.fromkeys(name for each in objects for name in leaves_of(each)))
    if (found := [name for name in _MESSAGES if name in names]) and not vendor_of(names):
        yield from ((name, functools.partial(from_json if is_json else from_table, name)) for name in found)


def _messages(tables: Iterable[Table], source: Source) -> Iterator[bytes]:
    """Each message on the line on which it stood, so that errors name the right one."""
    from trace_formats._tables.cells import ends_with, without_suffix

    line = 0
    for table in tables:
        text = table._columns["message"].spelled_out()
        # Docker ends each message with a newline, but for the pieces of a long line.
        has_newline = ends_with(text, b"\n")
        is_docker = text.label == "log" and 2 * np.count_nonzero(has_newline) >= len(table)
        text, is_whole = without_suffix(text, b"\n"), has_newline | (not is_docker)
        for kept in filter(len, table._settle(Rows(np.arange(len(table))), source)):
            rows = np.asarray(kept.ids)
            gaps = np.maximum(np.diff(table.lines[rows], prepend=line), 1).astype(np.int32)
            newlines = np.full(gaps.max(), ord("\n"), np.uint8)
            zeros = np.zeros_like(gaps)
            before, after = (
                Column.of_spans("", newlines, zeros, ends) for ends in (gaps - 1, zeros + is_whole[rows])
            )
            yield concatenated(
                [before, text.between(text.starts[rows], text.ends[rows]), after]
            ).data.tobytes()
            line = int(table.lines[rows[-1]])


def _without_hole(file: File, account: Account) -> File:
    """A log that is emptied under a running server starts with NULs, as many as it had bytes."""
    if not file.head.startswith(b"\0" * _FEWEST_NULS):
        return file
    rest = file.head.lstrip(b"\0")
    if not (is_text(rest) and b"\n" in rest if rest else len(file.head) == HEAD_BYTES):
        return file
    chunks, count = chunks_of(file.stream), 0
    for chunk in chunks:
        if rest := chunk.lstrip(b"\0"):
            account.notice(f"Left out the NUL bytes at the start of {file.name}, which copytruncate leaves.")
            head, stream = peek(stream_of(itertools.chain([rest], chunks), file.name, "text"))
            return attrs.evolve(file, head=head, stream=stream)
        if (count := count + len(chunk)) > _MOST_PACKED_NULS and not file.stream.seekable():
            break
    raise TraceError(f"{file.name} is in no known trace format. It is binary, and holds only NUL bytes.")
