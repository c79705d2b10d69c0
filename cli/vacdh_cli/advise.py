"""``vacdh advise``."""

from typing import Annotated, Any

from typer import Argument

import vacdh
from vacdh._scenario.axes import ADVISE_OPTIONS
from vacdh_cli import _options, _terminal
from vacdh_cli._options import flag
from vacdh_cli._showing import OUTPUTS, PANEL

_LOGS = Argument(metavar="LOG...", help="Files, folders or URLs, or - for standard input. They form one log.")
_FILES = [
    flag("config", "FILE", "Write the plan as a file for the server to include; - prints it.", panel=PANEL),
    *(each for each in OUTPUTS if each.name in ("html", "json")),
]
_PRICE = flag(
    "price",
    "LIST",
    "What the origin's bytes and requests cost, to get money a month: 0.09/GB,0.40/million.",
    panel=PANEL,
)


@_options.with_flags(_FILES, "files")
@_options.with_flags([_PRICE, *ADVISE_OPTIONS])
def advise(
    logs: Annotated[list[str], _LOGS],
    files: dict[str, Any] = _options.FLAGS,
    keywords: dict[str, Any] = _options.FLAGS,
) -> None:
    """Find why your users wait, and what to change.

    It reads the server and its settings from the log, and simulates each change. The other options state what
    a log cannot show, such as the capacity or the origin's limits, and take one value each.

    Example: vacdh advise access.log --config plan.conf --html advice.html
    """
    vacdh.check_outputs(logs, **files)
    advice = vacdh.advise(logs, progress=not _terminal.debugging.get(), **keywords)
    for notice in advice.notices:
        _terminal.notice(notice)
    if "-" not in files.values():
        _terminal.console().print(advice, crop=False)
    for name, write in ("json", advice.to_json), ("config", advice.to_config), ("html", advice.to_html):
        if files[name] is not None:
            write(files[name])
    if written := [path for path in files.values() if path not in (None, "-")]:
        _terminal.notice(f"Wrote {', '.join(written)}.")
