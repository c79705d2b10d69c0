"""One HTML file that needs no other, and runs no script. All text is escaped on its way in."""

import base64
import contextlib
import html
from collections.abc import Iterable, Iterator

from matplotlib.figure import Figure
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from vacdh._output.figures import encoded
from vacdh._output.files import StrPath, write_text
from vacdh._output.text import printable
from vacdh._report.tables.answer import Answer
from vacdh._report.tables.grid import Grid
from vacdh._report.tables.web import STYLE, as_html, element, grid_as_html, html_table

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1b1b; background: #fff; max-width: 62rem;
       margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h2 { margin-top: 2.2rem; font-size: 1.25rem }
img { display: block; width: 100%; margin: 1rem 0 }
summary { cursor: pointer; margin: 1rem 0 }
pre { background: #f4f4f4; padding: .7rem 1rem; white-space: pre-wrap }
"""
_STYLES = ("bold", "dim", "green", "red")


class Page:
    def __init__(self, title: str) -> None:
        self._parts = [
            f"{_HEAD}{STYLE}</style>",
            _element("title", title),
            '<body class="vacdh">',
            _element("h1", title),
        ]

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(_element("p", text))

    def command(self, text: str) -> None:
        self._parts.append(_element("pre", text))

    def bullets(self, heading: str, items: Iterable[str]) -> None:
        """Nothing at all if there are no items."""
        if listed := [_element("li", item) for item in items]:
            self._parts += [_element("h2", heading), "<ul>", *listed, "</ul>"]

    def figure(self, figure: Figure, description: str) -> None:
        source = "data:image/svg+xml;base64," + base64.b64encode(encoded(figure, "svg")).decode()
        self._parts.append(f'<img alt="{html.escape(printable(description))}" src="{source}">')

    def answer(self, answer: Answer) -> None:
        self._parts.append(as_html(answer))

    @contextlib.contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """What is added within the block stays hidden until the reader opens it."""
        self._parts += ["<details>", _element("summary", summary)]
        yield
        self._parts.append("</details>")

    def show(self, item: RenderableType) -> None:
        """Add what the terminal would show, so that the two never disagree."""
        if isinstance(item, Group):
            for part in item.renderables:
                self.show(part)
        elif isinstance(item, Grid):
            self._parts.append(grid_as_html(item))
        elif isinstance(item, Table):
            self._parts.append(_table(item))
        elif str(item):
            self._parts.append(_element("p", item))

    def write(self, path: StrPath) -> None:
        write_text("\n".join([*self._parts, "</html>\n"]), path)


def _table(table: Table) -> str:
    def row(tag: str, cells: Iterable[RenderableType]) -> list[str]:
        pairs = zip(cells, table.columns, strict=True)
        return [_element(tag, cell, column.justify == "right") for cell, column in pairs]

    head = [row("th", (column.header for column in table.columns))] * table.show_header
    rows = zip(*(column.cells for column in table.columns), strict=True)
    return html_table(head, [row("td", cells) for cells in rows])


def _element(tag: str, content: RenderableType, right: bool = False) -> str:
    styles = str(content.style).split() if isinstance(content, Text) else []
    return element(
        tag, str(content), " ".join([style for style in _STYLES if style in styles] + ["right"] * right)
    )
