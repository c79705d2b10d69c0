"""One HTML file that needs no other, runs no script, and may be passed around.

All text is escaped on its way in, and loses the passwords and query values of any address in it.
"""

import base64
import contextlib
from collections.abc import Iterable, Iterator

from matplotlib.figure import Figure

from vacdh._output.charts import Chart, figure_of
from vacdh._output.figures import encoded
from vacdh._output.files import StrPath, write_text
from vacdh._output.tables import Block, Paragraph
from vacdh._output.web import STYLE, as_html, element, escaped

_HEAD = """<!DOCTYPE html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.5 system-ui, sans-serif; max-width: 62rem; margin: 1.5rem auto; padding: 0 1rem;
       overflow-wrap: break-word; background: Canvas }
h1 { font-size: 1.6rem; line-height: 1.25 }
h2 { margin-top: 2rem; font-size: 1.25rem; break-after: avoid }
img { width: 100%; display: block; padding: .5rem 0; break-inside: avoid }
summary { cursor: pointer; margin: 1rem 0 }
pre { background: #8882; padding: .7rem 1rem; white-space: pre-wrap }
@media print, (min-width: 46rem) { .charts { columns: 2 } }
@media screen and (max-width: 30rem) { table { font-size: 13px } h1 { font-size: 1.25rem } }
@media screen { :root { color-scheme: light dark } }
@media screen and (prefers-color-scheme: dark) { img { filter: invert(.93) hue-rotate(180deg) } }
@media print { body { font-size: 10pt; print-color-adjust: exact } details:not([open]) { display: none }
               .vacdh .table.table { overflow: visible; break-inside: avoid } p.bold { break-after: avoid } }
"""


class Page:
    """Add the conclusion first, then the charts, and then the detail."""

    def __init__(self, title: str) -> None:
        self._parts = [f"{_HEAD}{STYLE}</style>"]
        self._add(element("title", title), '<body class="vacdh">', element("h1", title))

    def _add(self, *parts: str) -> None:
        self._parts += filter(None, parts)

    def heading(self, text: str) -> None:
        self._add(element("h2", text))

    def paragraph(self, text: str, style: str = "") -> None:
        self.show(Paragraph(text, style))

    def command(self, text: str) -> None:
        self._add(element("pre", text))

    def bullets(self, heading: str, items: Iterable[str]) -> None:
        """Nothing at all if there are no items."""
        if listed := [element("li", item) for item in items]:
            self._add(element("h2", heading), "<ul>", *listed, "</ul>")

    def show(self, *blocks: Block) -> None:
        self._add(*map(as_html, blocks))

    def charts(self, *charts: Chart) -> None:
        """Side by side, where there is room."""
        self._add('<div class="charts">')
        for chart in charts:
            self.figure(figure_of(chart), chart.title)
        self._add("</div>")

    def figure(self, figure: Figure, description: str) -> None:
        source = "data:image/svg+xml;base64," + base64.b64encode(encoded(figure, "svg")).decode()
        self._add(f'<img src="{source}" alt="{escaped(description)}">')

    @contextlib.contextmanager
    def folded(self, summary: str) -> Iterator[None]:
        """What is added within the block stays hidden until the reader opens it."""
        self._add("<details>", element("summary", summary))
        yield
        self._add("</details>")

    def write(self, path: StrPath) -> None:
        write_text("\n".join([*self._parts, "</html>\n"]), path)
