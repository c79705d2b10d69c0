"""Records that list several requests: a session with its calls, or a call with its keys."""

import functools
import json
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from trace_formats._input.text import quoted
from trace_formats._json.objects import leaves, parse_object
from trace_formats._records import BATCH_ROWS
from trace_formats._roles import headers
from trace_formats._roles.options import AUTO, LogOptions
from trace_formats._tables.column import Column
from trace_formats._tables.table import Table
from vacdh_core import TextIds, TraceError, TraceSource

_Record = dict[str, Any]
_JUDGED_RECORDS = 20
_MAX_DEPTH = 4


def with_lists_expanded(tables: Iterable[Table], options: LogOptions, source: TraceSource) -> Iterator[Table]:
    """Tables of objects, with one for each entry of such a list. Reading them takes a pass in Python."""
    asked, has_lists = options.chosen("id"), False
    for table in tables:
        for text in table._some_lines(np.flatnonzero(table._kept), _JUDGED_RECORDS):
            if has_lists or b"[" not in text:
                continue
            record = _record(text)
            if has_lists := bool(name := _list_of_requests(record, asked)):
                _announce(name, record, options, source)
            elif name := _list_of_rows(record, asked):
                raise TraceError(
                    f"{source.name}: the rows in {quoted(name)} are lists, whose fields have no names. "
                    "Save them as CSV, or as JSON objects."
                )
            elif asked == AUTO and (name := _likely_list(record)):
                source.notice(
                    f"Warning: each record is read as one request, though {quoted(name)} holds a list that "
                    "may be of requests. To read those, set the option id to that list or to its field."
                )
        yield from _expanded(table, asked, source) if has_lists else [table]


def _announce(name: str, record: _Record, options: LogOptions, source: TraceSource) -> None:
    told = f"Each entry of the list {quoted(name)} is a request, with its record's other fields."
    if options.chosen("id") == AUTO and "id" in record and headers.candidates("size", list(record)):
        advice = options.advice("id=id")
        told = f"Warning: records have an id and a size. {told} If each record is one request, pass {advice}."
    source.notice(told)


def _record(text: bytes) -> _Record:
    return dict(leaves(parse_object(text.decode("utf-8", "surrogateescape")) or {}))


def _list_of_rows(record: _Record, asked: str) -> str:
    """The name of a list of lists, as databases export their tables, in a record that has no id."""
    if asked != AUTO or headers.nested_candidates("id", list(record)) or _names_an_object(tuple(record)):
        return ""
    lists = ((name, value) for name, value in record.items() if isinstance(value, list) and value)
    return next((name for name, entries in lists if isinstance(entries[0], list)), "")


def _likely_list(record: _Record) -> str:
    """Where only an ``id`` names the record, even a list of numbers with an unknown name may be the trace."""
    lists = [name for name, value in record.items() if isinstance(value, list) and value]
    unnamed = (name for name in lists if isinstance(first := record[name][0], list) or str(first).isdigit())
    return _list_of_requests(record, AUTO, despite_id=True) or (
        "" if _names_an_object(tuple(record)) else next(unnamed, "")
    )


def _list_of_requests(record: _Record, asked: str, despite_id: bool = False) -> str:
    """The name of a list of ids, or of a list of objects that have ids. Headers and tags are neither."""
    lists = {name: value for name, value in record.items() if isinstance(value, list) and value}
    own = [name for name in record if name not in lists]
    if asked in own or not lists:
        return ""
    has_id = not despite_id and _names_an_object(tuple(own))
    for name, entries in lists.items():
        if not isinstance(entries[0], dict):
            if name == asked or (asked == AUTO and not has_id and headers.names_ids(name)):
                return name
        elif asked != AUTO:
            inner = dict(leaves(entries[0]))
            if asked.removeprefix(f"{name}.") in inner or _list_of_requests(inner, asked):
                return name
        elif not has_id and _is_request(dict(leaves(entries[0])), own):
            return name
    return ""


@functools.lru_cache(maxsize=256)
def _names_an_object(names: tuple[str, ...]) -> bool:
    """A field ``id`` may only name the record."""
    ids = (headers.squashed(names[position]) for position in headers.nested_candidates("id", names))
    return bool(set(ids) - {"id", "name"} or headers.all_candidates("request", names))


def _is_request(entry: _Record, outer: list[str]) -> bool:
    names = [name for name in entry if headers.squashed(name) != "name"]
    has_more = bool(headers.candidates("time", names) or headers.candidates("size", names))
    has_id = bool(headers.nested_candidates("id", names)) and (
        has_more or not headers.candidates("id", outer)
    )
    return has_id or bool(_list_of_requests(entry, AUTO))


def _requests(record: _Record, asked: str, depth: int = 0) -> Iterator[_Record]:
    if depth == _MAX_DEPTH or not (name := _list_of_requests(record, asked)):
        yield record
        return
    entries = record[name]
    shared = {key: value for key, value in record.items() if not isinstance(value, list)}
    for position in headers.candidates("id", list(shared))[::-1] if asked == AUTO else ():
        del shared[list(shared)[position]]
    # Lists of the same length, such as `keys` and `sizes`, belong together.
    beside = {
        key if asked != AUTO else "id" if key == name else headers.singular(key): values
        for key, values in record.items()
        if isinstance(values, list) and len(values) == len(entries) and not isinstance(values[0], dict)
    }
    prefix = f"{name}." if asked.startswith(f"{name}.") else ""
    for place, entry in enumerate(entries):
        if not isinstance(entry, dict):
            yield shared | {key: values[place] for key, values in beside.items()}
            continue
        own = {key if prefix + key != asked else asked: value for key, value in leaves(entry)}
        roles = [role for role in ("time", "size") if headers.candidates(role, list(own))]
        inherited = {
            k: v for k, v in shared.items() if not any(headers.candidates(role, [k]) for role in roles)
        }
        yield from _requests(inherited | own, asked, depth + 1)


def _expanded(table: Table, asked: str, source: TraceSource) -> Iterator[Table]:
    """Each object keeps the number of its record's line."""
    objects: list[bytes] = []
    lines: list[int] = []
    for row in np.flatnonzero(table._kept).tolist():
        text = table._columns["line"].cell(row)
        for request in _requests(record := _record(text), asked):
            if any(
                value == [] and (key == asked or headers.names_ids(key) or key == "requests")
                for key, value in request.items()
            ):
                source.skip("an empty list")
                continue
            objects.append(
                json.dumps(request, ensure_ascii=False).encode("utf-8", "surrogatepass") if record else text
            )
            lines.append(table.lines[row])
            if len(lines) == BATCH_ROWS:
                yield Table({"line": Column.of_text("line", TextIds.of(objects))}, np.array(lines))
                objects, lines = [], []
    if lines:
        expanded = Table({"line": Column.of_text("line", TextIds.of(objects))}, np.array(lines))
        expanded._is_unfinished = table._is_unfinished
        yield expanded
    table._kept[:] = False
    yield table
