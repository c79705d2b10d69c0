"""Results go to standard output; progress, notices and errors go to standard error."""

import contextlib
import contextvars
import functools
import os
import sys
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TextIO

import vacdh
from vacdh import printable

if TYPE_CHECKING:
    from rich.console import Console

debugging = contextvars.ContextVar("debugging", default=False)
"""Whether ``--debug`` was given."""


def console(*, stderr: bool = False) -> "Console":
    """A console that reads no markup: style with `Text`, and pass users' text through `printable`."""
    return _console(sys.stderr if stderr else sys.stdout)


@functools.lru_cache(maxsize=2)
def _console(stream: TextIO) -> "Console":
    from rich.console import Console

    class Unbreakable(Console):
        def on_broken_pipe(self) -> None:
            """A reader that has seen enough, such as ``head``, changes neither the work nor its status."""
            discard(stream)

    return Unbreakable(file=stream, markup=False, emoji=False, highlight=False)


def discard(stream: TextIO) -> None:
    """Send whatever is still written to `stream` nowhere."""
    with contextlib.suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def show(answer: Any, json: str | None) -> None:
    """Show the notices of what the library returned, and then the thing itself or its JSON."""
    for message in getattr(answer, "notices", ()):
        notice(message)
    if json is not None:
        answer.to_json(json)
    if json != "-":
        console().print(answer)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def notice(message: str) -> None:
    if message.startswith("Warning: "):
        _say("Warning:", "bold yellow", message.removeprefix("Warning: "))
    else:
        _say("Note:", "yellow", message)


def error(message: str) -> None:
    _say("Error:", "bold red", message)


def _say(prefix: str, style: str, message: str) -> None:
    from rich.text import Text

    errors = console(stderr=True)
    # In a log, a message stays on one line for grep.
    errors.print(
        Text.assemble((prefix, style), " ", printable(message, lines=True)), soft_wrap=not errors.is_terminal
    )


def shows_progress() -> bool:
    return console(stderr=True).is_interactive and not debugging.get()


@contextlib.contextmanager
def running() -> Iterator[None]:
    """The command reports failed runs itself, and what a policy prints must stay out of the results."""
    with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
        warnings.simplefilter("ignore", vacdh.FailedRunWarning)
        yield
