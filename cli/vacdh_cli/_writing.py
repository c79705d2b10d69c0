"""What ``convert`` and ``generate`` share."""

from typing import Annotated

from typer import Argument, Option

import vacdh
from vacdh_cli import _terminal

OutArgument = Annotated[
    str,
    Argument(
        metavar="OUT",
        help="The file to write: .csv, .parquet, .tr (lrb) or .oracleGeneral. "
        "Add .zst, .gz, .bz2 or .xz to compress. - is standard output.",
    ),
]
ToOption = Annotated[
    str | None,
    Option(
        "--to",
        metavar="FORMAT",
        help="csv, parquet, lrb or oracle-general. By default OUT's suffix decides, and - gets CSV.",
    ),
]


def shows_progress(out: str) -> bool:
    """In a pipeline the terminal belongs to the command that reads."""
    return out != "-" and _terminal.shows_progress()


def report(written: "vacdh.Written", out: str) -> None:
    for reason, count in written.skipped.items():
        _terminal.notice(f"Skipped {_terminal.counted(count, 'row')}: {reason}.")
    for message in written.notices:
        _terminal.notice(message)
    if out != "-":
        requests = _terminal.counted(written.requests, "request")
        text = f"Wrote {requests} to {vacdh.printable(out)} as {written.format}."
        _terminal.console(stderr=True).print(text, soft_wrap=True)
