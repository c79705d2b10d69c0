"""``vacdh advise``."""

from typing import Annotated, Any

from typer import Argument, Option

import vacdh
from vacdh._scenario.axes import ADVISE_OPTIONS
from vacdh_cli import _options, _showing, _terminal

_LogsArgument = Annotated[
    list[str],
    Argument(
        metavar="LOG...", help="Files, folders or URLs, or - for standard input. Together they form one log."
    ),
]
_PriceOption = Annotated[
    list[str] | None,
    Option(
        metavar="LIST",
        help="What the origin's bytes and requests cost, to get money a month: 0.09/GB,0.40/million.",
        rich_help_panel=_showing.PANEL,
    ),
]
_ConfigOption = Annotated[
    str | None,
    Option(
        metavar="FILE",
        help="Write the plan in the server's language, as a file to include; - prints it.",
        rich_help_panel=_showing.PANEL,
    ),
]


@_options.with_flags(ADVISE_OPTIONS)
def advise(
    logs: _LogsArgument,
    config: _ConfigOption = None,
    html: _showing.HtmlOption = None,
    json: _showing.JsonOption = None,
    price: _PriceOption = None,
    keywords: dict[str, Any] = _options.TRACE_OPTIONS,
) -> None:
    """Find why your users wait, and what to change.

    It reads the server and its settings from the log, and simulates each change. The other options state what
    a log cannot show, such as the capacity or the origin's limits, and take one value each.

    Example: vacdh advise access.log --config plan.conf --html advice.html
    """
    vacdh.check_outputs(logs, config=config, html=html, json=json)
    advice = vacdh.advise(logs, price=price or None, progress=not _terminal.debugging.get(), **keywords)
    for notice in advice.notices:
        _terminal.notice(notice)
    if "-" not in (config, html, json):
        _terminal.console().print(advice, crop=False)
    for path, write in (json, advice.to_json), (config, advice.to_config), (html, advice.to_html):
        if path is not None:
            write(path)
