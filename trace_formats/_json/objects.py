"""The objects of a JSON file, whether they stand one a line or in a list, as tables."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trace_formats._input.text import BLOCK_BYTES, MAX_LINE_BYTES, as_text, quoted
from trace_formats._json.fields import after_nested
from trace_formats._lines.lines import line_tables
from trace_formats._records import BATCH_ROWS
from trace_formats._roles import headers
from trace_formats._tables.column import Column
from trace_formats._tables.splitter import Bytes
from trace_formats._tables.table import Table
from vacdh_core import TraceError, TraceSource, compiled

MAX_OBJECT_BYTES = 1 << 26
"""For an object in a list. One of a HAR file may hold a whole response."""

_SPACE, _COMMA, _OPEN_OBJECT, _NEWLINE = b" ,{\n"
_MAX_DEPTH = 8
_NAMED_LIST = re.compile(
    rb'"(entries|[rR]ecords|events|logEvents|data|results?|rows|items|hits|logs|requests)"\s*:\s*\['
)
_BARE_LIST = re.compile(rb"\[")
_decoder = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str, strict=False)


def are_in_lines(head: bytes) -> bool:
    """A first object that is longer than a line may be is read as those in a list are."""
    is_long = head.startswith(b"{") and head.find(b"\n", 0, MAX_LINE_BYTES) < 0 < len(head) - MAX_LINE_BYTES
    return not (_opening_of_list(head) or re.match(rb'\s*\{\s*\n\s*"', head) or (is_long and b"[" in head))


def object_tables(source: TraceSource) -> Iterator[Table]:
    """Tables with one column, ``line``, that holds each object."""
    return (
        line_tables(source) if are_in_lines(source.head) else _listed(source, _opening_of_list(source.head))
    )


def leaves_of(text: bytes) -> dict[str, str]:
    """An object's values by their dotted paths. Those keep their escapes, as `Fields` looks for them so."""
    fields = parse_object(text.replace(b"\\u", b"\\\\u").decode("utf-8", "surrogateescape")) or {}
    return {
        path: "" if value is None or isinstance(value, list | dict) else str(value)
        for path, value in leaves(fields)
    }


def _opening_of_list(head: bytes) -> re.Pattern[bytes] | None:
    """What comes before the objects, if they are in a list: at the top, or under one of the usual names."""
    if re.match(rb"\s*\[\s*[{\]]", head):
        return _BARE_LIST
    if not re.match(rb"\s*\{", head):
        return None
    first = parse_object(head.lstrip()[:MAX_LINE_BYTES].partition(b"\n")[0].decode("latin-1")) or {}
    if {"id", "key", "url", "uri", "path"} & first.keys():  # a request that has a list among its fields
        return None
    end = head.lstrip().find(b"\n") if first else -1
    for found in itertools.islice(_NAMED_LIST.finditer(head.lstrip(), 0, len(head) if end < 0 else end), 20):
        above = parse_object(found.string[: found.start()].decode("latin-1") + '"": 0}') or {}
        # The entries need a size that stands above them.
        if headers.candidates(
            "size", [name for name in above if name.startswith(("block", "object", "chunk"))]
        ):
            return None
        if re.match(rb"\s*\{", found.string[found.end() : found.end() + 200]):
            return re.compile(rb'"%b"\s*:\s*\[' % found[1])
    return None


def parse_object(text: str) -> dict[str, Any] | None:
    try:
        value = _decoder.decode(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def leaves(fields: dict[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[str, Any]]:
    for key, value in fields.items():
        if isinstance(value, dict) and len(above) < _MAX_DEPTH:
            yield from leaves(value, (*above, key))
        else:
            yield ".".join((*above, key)), value


def _listed(source: TraceSource, opening: re.Pattern[bytes] | None) -> Iterator[Table]:
    """The objects in every list that starts with `opening`, or with None those at the top."""
    block, line, is_inside = bytearray(), 1, opening is None
    starts, ends, stop = np.empty(BATCH_ROWS, np.int32), np.empty(BATCH_ROWS, np.int32), np.zeros(1, np.int64)
    while chunk := source.stream.read(max(BLOCK_BYTES, len(block))):
        block, at = block + chunk, 0
        text = np.frombuffer(block, np.uint8)
        newlines = np.flatnonzero(text == _NEWLINE)
        while at < len(block):
            if opening and not is_inside:
                if opening is _BARE_LIST and bytes(block[at:].lstrip()[:1]) not in (b"[", b""):
                    raise _no_object(source, line + newlines.searchsorted(at), block[at:])
                found = opening.search(block, at)
                at, is_inside = found.end() if found else max(at, len(block) - 100), bool(found)
                if not found:
                    break
            count = _find_objects(text, at, starts, ends, stop)
            at = int(stop[0])
            if count:
                longest = int((ends[:count] - starts[:count]).argmax())
                _check_length(
                    source, line + newlines.searchsorted(starts[longest]), ends[longest] - starts[longest]
                )
                objects = Column.of_spans("line", text, starts[:count].copy(), ends[:count].copy())
                yield Table({"line": objects}, line + newlines.searchsorted(objects.starts))
            elif opening and block.startswith(b"]", at):
                at, is_inside = at + 1, False
            elif bytes(block[at : at + 1]) in (b"{", b""):
                break
            else:
                raise _no_object(source, line + newlines.searchsorted(at), block[at:])
        block, line = block[at:], line + int(newlines.searchsorted(at))
        _check_length(source, line, len(block))
    if is_inside and (opening or block):
        raise TraceError(f"{source.name}, line {line}: the JSON is cut short. Download or export it again.")


def _check_length(source: TraceSource, line: Any, length: int) -> None:
    if length > MAX_OBJECT_BYTES:
        raise TraceError(f"{source.name}, line {line}: a JSON object is longer than the limit of 64 MiB.")


def _no_object(source: TraceSource, line: Any, text: bytearray) -> TraceError:
    found = quoted(as_text(bytes(text[:200]).strip()))
    return TraceError(
        f"{source.name}, line {line}: a JSON object should stand here, not {found}. Correct it."
    )


@compiled
def _find_objects(
    text: Bytes, at: int, starts: NDArray[np.int32], ends: NDArray[np.int32], stop: NDArray[np.int64]
) -> int:
    """Returns how many whole objects follow, and leaves the place of what follows them in ``stop[0]``."""
    count = 0
    while count < len(starts):
        while at < len(text) and (text[at] <= _SPACE or text[at] == _COMMA):
            at += 1
        end = after_nested(text, at, len(text)) if at < len(text) and text[at] == _OPEN_OBJECT else -1
        if end < 0:
            break
        starts[count], ends[count] = at, end
        at, count = end, count + 1
    stop[0] = at
    return count
