import collections
import re
from collections.abc import Iterator

import attrs
from attrs.validators import in_

from trace_formats._input.streams import peek, stream_of
from trace_formats._input.text import quoted
from trace_formats._roles.headers import TELLING_COLUMNS
from trace_formats._roles.options import AUTO, NONE, ChosenColumns
from trace_formats._tables.layout import BLANKS, WHOLE_LINE, Layout, NewHeader, refuse_unreadable, tables
from trace_formats._tables.sniffing import Shape, sniff, usual_positions
from vacdh_core import Rows, TraceError, TraceSource, UsageError, parameter

_MAX_HEADERS = 50
_NAMED_DELIMITERS = {
    "comma": ",",
    "semicolon": ";",
    "tab": "\t",
    "\\t": "\t",
    "space": " ",
    "pipe": "|",
    "colon": ":",
}


def _delimiter(text: str) -> str:
    delimiter = _NAMED_DELIMITERS.get(text.lower(), text)
    if delimiter != AUTO and not (
        len(delimiter) == 1 and delimiter.isascii() and delimiter not in '\0\r\n"#-0123456789'
    ):
        raise UsageError(f"{text!r} cannot be the delimiter: give one ASCII character, tab, space or colon")
    return delimiter


@attrs.frozen
class Csv(ChosenColumns):
    """Your own delimited text, with columns guessed from usual headers or chosen by name or number.

    Only the id is needed. Times are numbers or dates; numbers are seconds unless the header says otherwise
    (`time_ms`) or they are Unix times in a smaller unit. With no header, three columns are taken as time, id
    and size. A table that has HTTP methods or statuses, or a vendor's field names, is read as a web log.
    """

    name = "csv"
    priority = -30

    delimiter: str = parameter(AUTO, parse=_delimiter, help="one character, or tab, space or colon")
    header: str = parameter(
        AUTO,
        in_([AUTO, "true", "false"]),
        parse=str.lower,
        help="whether a line names the columns: true or false",
    )

    @classmethod
    def recognises(cls, head: bytes) -> bool:
        shape = sniff(head, None, None, ())
        if shape is None or shape.header:
            return shape is not None
        # Any prose has spaces, so those need more to go on.
        if shape.delimiter == BLANKS:
            return bool(usual_positions(shape) or _web_positions(shape))
        return shape.delimiter != WHOLE_LINE

    def read(self, source: TraceSource) -> Iterator[Rows]:
        lines_before = 0
        for _ in range(_MAX_HEADERS):
            try:
                yield from self._read_under_header(source, lines_before)
                return
            except NewHeader as found:
                head, stream = peek(stream_of(found.rest, source.name, "text"))
                source, lines_before = attrs.evolve(source, head=head, stream=stream), found.line - 1  # type: ignore[misc]
        raise TraceError(
            f"{source.name}, line {lines_before + 1}: the header has changed {_MAX_HEADERS} times, which is "
            "the limit. Give the files that were joined as a folder."
        )

    def _read_under_header(self, source: TraceSource, lines_before: int) -> Iterator[Rows]:
        from trace_formats._roles.choice import Choice

        shape = self._shape(source)
        if shape.header:
            names, assumed = shape.header.fields[: shape.width], {}
        else:
            names = [f"column {number}" for number in range(1, shape.width + 1)]
            assumed = self._assumed_positions(shape, source)
        choice = Choice(self, names, source, shape.delimiter, assumed, samples=shape.columns)
        layout = Layout(
            shape.delimiter,
            {role: (position, choice.names[position]) for role, position in choice.positions.items()},
            least=shape.width,
            most=shape.width,
            preamble=shape.preamble,
            header=shape.header,
            strict_quotes=True,
            starts_with_id=choice.positions.get("id") == 0,
            lines_before=lines_before,
            may_change=True,
        )
        return choice.requests(tables(source, layout))

    def _shape(self, source: TraceSource) -> Shape:
        asked = (part for name in self.asked().values() for part in {name, *name.split("+")})
        names = [name for name in asked if name != NONE and not name.isdigit()]
        has_header = {AUTO: None, "true": True, "false": False}[self.header]
        shape = sniff(source.head, None if self.delimiter == AUTO else self.delimiter, has_header, names)
        if shape is None:
            refuse_unreadable(source)
            raise TraceError(f"{source.name} holds no requests: it has no rows of an even number of fields.")
        return shape

    def _assumed_positions(self, shape: Shape, source: TraceSource) -> dict[str, str]:
        asked = self.asked()
        if web := _web_positions(shape):
            sizes = web.pop("size").split()
            if "size" not in asked and len(sizes) > 1:
                raise TraceError(
                    f"{source.name}: no header says which column is the size. "
                    f"Settle it with {self.advice(f'size={sizes[0]}')} (or {', '.join(sizes[1:9])}, none)"
                )
            web |= {"size": sizes[0]} if sizes else {}
            return {role: position for role, position in web.items() if position not in asked.values()}
        if "id" in asked:
            return {}
        assumed = usual_positions(shape)
        taken = {position: role for role, position in asked.items()}
        if not assumed or any(taken.get(position, role) != role for role, position in assumed.items()):
            row = shape.rows[0]
            raise TraceError(
                f"{source.name}, line {row.number}: no header says which column is which in "
                f"{quoted(row.text)}. Number them, as in {self.advice(*_likely_options(shape))}"
            )
        return assumed


def _looks(shape: Shape) -> dict[str, list[str]]:
    """The numbers of the columns, by what their values look like."""
    from trace_formats._roles.values import looks_like

    looks = collections.defaultdict(list)
    for number, values in enumerate(shape.columns[:TELLING_COLUMNS], 1):
        looks[looks_like(values)].append(str(number))
    return looks


def _web_positions(shape: Shape) -> dict[str, str]:
    """For a web log with no header. ``size`` lists all the columns that could be it."""
    if not any(re.search(r"(^|\W)(/|https?://)", row.text) for row in shape.rows[:5]):
        return {}
    looks = _looks(shape)
    # A referrer is a URL too, but is often absent.
    urls = looks["request"] or sorted(looks["url"], key=lambda n: shape.columns[int(n) - 1].count("-"))
    has_outcomes = looks["method"] or looks["request"] or (looks["status"] and looks["cache"])
    if not (urls and looks["time"] and has_outcomes):
        return {}
    is_path = shape.columns[int(urls[0]) - 1][0].startswith("/")
    host = looks["host"][:1] if is_path and looks["address"] else []
    sizes = looks["whole"] + looks["status"][1:]
    return {"time": looks["time"][0], "id": "+".join([*host, urls[0]]), "size": " ".join(sizes)}


def _likely_options(shape: Shape) -> list[str]:
    looks = _looks(shape)
    time = (looks["time"] or looks["timing"] or looks["whole"])[:1]
    others = [str(number) for number in range(1, shape.width + 1) if [str(number)] != time]
    key = (looks["url"] or [n for n in looks[""] if n in others] or others)[0]
    size = [number for number in looks["whole"] + looks["status"] if number in others and number != key][:1]
    return [*(f"time={number}" for number in time), f"id={key}", *(f"size={number}" for number in size)]
