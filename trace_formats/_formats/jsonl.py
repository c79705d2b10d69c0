import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import attrs
import numpy as np

from trace_formats._tables.choice import Choice, ChosenColumns
from trace_formats._tables.column import Column
from trace_formats._tables.layout import WHOLE_LINE, Layout, refuse_unreadable, sample, tables
from trace_formats._tables.table import Table
from vacdh_core import Rows, TextIds, TraceError, TraceSource

# Numbers stay text, since a float would round a timestamp or a long id.
_decode = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str).decode
_STARTS_OBJECT = re.compile(r'\[?\s*\{\s*"[^"]*"\s*:')
_MAX_DEPTH = 8


@attrs.frozen
class JsonLines(ChosenColumns):
    """Your own JSON Lines: one object a line, with fields chosen as the columns of `csv` are.

    Every line is a request. A nested field has a dotted name, such as `request.url`.
    """

    name = "jsonl"

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        rows = [line.text for line in sample(head, WHOLE_LINE) if not line.is_comment]
        # One whole JSON document is claimed too, to be refused with the remedy.
        return any(map(_STARTS_OBJECT.match, [*rows[:2], "".join(rows[:3])]))

    def read(self, source: TraceSource) -> Iterator[Rows]:
        objects = (_parse(line.text) for line in sample(source.head, WHOLE_LINE))
        paths = list(dict.fromkeys(path for found in objects if found for path in _paths(found)))
        if not paths:
            refuse_unreadable(source)
            raise TraceError(
                f"{source.name} does not have one JSON object a line. `jq -c '.[]'` turns an array into that."
            )
        choice = Choice(self, [".".join(path) for path in paths], source)
        lines = tables(source, Layout(WHOLE_LINE, {"line": (0, "line")}))
        return choice.requests(_with_fields(lines, {role: paths[p] for role, p in choice.positions.items()}))


def _parse(text: str) -> dict[str, Any] | None:
    try:
        value = _decode(text)
    except (ValueError, RecursionError):
        return None
    return value if isinstance(value, dict) else None


def _paths(fields: dict[str, Any], above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    for key, value in fields.items():
        if isinstance(value, dict) and len(above) < _MAX_DEPTH:
            yield from _paths(value, (*above, key))
        else:
            yield (*above, key)


def _with_fields(lines: Iterable[Table], paths: dict[str, tuple[str, ...]]) -> Iterator[Table]:
    for table in lines:
        objects = [_parse(line.decode("utf-8", "surrogateescape")) for line in table.text("line")]
        table.reject(np.array([found is None for found in objects]), "line", "is not a JSON object")
        for role, path in paths.items():
            cells = TextIds.of(_cell(found, path) for found in objects)
            table._columns[role] = Column.of_text(".".join(path), cells)
        yield table


def _cell(value: Any, path: tuple[str, ...]) -> bytes:
    for key in path:
        value = value.get(key) if isinstance(value, dict) else None
    return value.encode("utf-8", "surrogatepass") if isinstance(value, str) else b""
