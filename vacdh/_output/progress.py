"""What the threads of a sweep share: how far they are, and whether to stop."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Self

from vacdh._output.text import printable

if TYPE_CHECKING:
    from rich.console import Console


OnProgress = Callable[[int, float | None], None]
"""Told the requests so far, and the share of the trace that is done if that is known."""

_FIRST_LINE_SECONDS, _LAST_LINE_SECONDS = 3, 60
_QUIET_SECONDS = 1.5
_FORCING_A_TERMINAL = {"FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"}


class Stopped(BaseException):
    """Ends a run whose result is no longer wanted. No handler of errors may take it for one."""


class Progress:
    """Shows nothing. Leaving its ``with`` block stops each run at its next batch."""

    def __init__(self) -> None:
        self._stopped = False
        self._python_turn = threading.Lock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def stop(self) -> None:
        self._stopped = True

    def check(self) -> None:
        if self._stopped:
            raise Stopped

    @contextlib.contextmanager
    def task(self, description: str) -> Iterator[OnProgress]:
        """Yields a function to call with the requests so far and the share done, if that is known."""
        with self._showing(description) as show:

            def advance(count: int, share: float | None) -> None:
                self.check()
                show(count, share)

            yield advance

    @contextlib.contextmanager
    def compiling(self, name: str) -> Iterator[Callable[[], None]]:
        """Yields a function to call if the policy really has to be compiled."""
        with contextlib.ExitStack() as shown:
            yield lambda: self._show_compiling(name, shown)

    @contextlib.contextmanager
    def in_python(self) -> Iterator[None]:
        """Uncompiled runs in one process take turns: together they are no faster, and may share globals."""
        with self._python_turn:
            yield

    def waiting(self, description: str) -> contextlib.AbstractContextManager[object]:
        """For work that cannot tell how far it is."""
        return self._showing(description)

    def count_runs(self, done: int, total: int) -> None:
        """Called as runs end."""

    def say(self, message: str) -> None:
        """Explain a wait."""

    def _show_compiling(self, name: str, shown: contextlib.ExitStack) -> None:
        self.say(f"Compiling {name}, for this and later runs")

    def _showing(self, description: str, detail: str = "") -> contextlib.AbstractContextManager[OnProgress]:
        return contextlib.nullcontext(lambda count, share: None)


class _Log(Progress):
    """For a file or a pipe: a line for each wait that needs explaining, and now and then for slow work."""

    def __init__(self) -> None:
        super().__init__()
        self._runs = _Schedule()

    @contextlib.contextmanager
    def waiting(self, description: str) -> Iterator[None]:
        timer = threading.Timer(_QUIET_SECONDS, self.say, [description])
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
            timer.join()

    def count_runs(self, done: int, total: int) -> None:
        if 0 < done < total and self._runs.is_due():
            self.say(f"Finished {done:,} of {total:,} runs")

    def say(self, message: str) -> None:
        with contextlib.suppress(OSError):
            sys.stderr.write(f"{printable(message)}\n")

    def _showing(self, description: str, detail: str = "") -> contextlib.AbstractContextManager[OnProgress]:
        schedule = _Schedule()

        def show(count: int, share: float | None) -> None:
            if schedule.is_due():
                part = "" if share is None else f" ({share:.0%})"
                self.say(f"{description}: {count:,} requests so far{part}")

        return contextlib.nullcontext(show)


class _Schedule:
    """Spaces lines ever further apart, so that quick work writes none and long work few."""

    def __init__(self) -> None:
        self._last: float | None = None
        self._gap = _FIRST_LINE_SECONDS

    def is_due(self) -> bool:
        now = time.monotonic()
        if self._last is None:
            self._last = now
        if now - self._last < self._gap:
            return False
        self._last, self._gap = now, min(2 * self._gap, _LAST_LINE_SECONDS)
        return True


class _Bars(Progress):
    def __init__(self, console: "Console") -> None:
        from rich import progress
        from rich.table import Column

        super().__init__()
        name = Column(no_wrap=True, max_width=30)
        self._bars = progress.Progress(
            progress.SpinnerColumn("line"),
            progress.TextColumn("{task.description}", markup=False, table_column=name),
            progress.BarColumn(bar_width=14),
            progress.TextColumn("{task.fields[detail]}", markup=False),
            progress.TimeElapsedColumn(),
            console=console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=5,
        )
        self._runs = self._bars.add_task("Runs", detail="", visible=False)

    def __enter__(self) -> Self:
        self._bars.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._bars.stop()

    def count_runs(self, done: int, total: int) -> None:
        self._bars.update(
            self._runs, completed=done, total=total, detail=f"{done:,} of {total:,}", visible=total > 1
        )

    def say(self, message: str) -> None:
        self._bars.console.print(printable(message), markup=False, emoji=False, highlight=False)

    def _show_compiling(self, name: str, shown: contextlib.ExitStack) -> None:
        shown.enter_context(self._showing(f"Compiling {name}", "first use only"))

    @contextlib.contextmanager
    def _showing(self, description: str, detail: str = "") -> Iterator[OnProgress]:
        task = self._bars.add_task(printable(description), total=None, detail=detail)
        try:
            yield lambda count, share: self._bars.update(
                task, total=None if share is None else 1, completed=share, detail=f"{count:,} requests"
            )
        finally:
            self._bars.remove_task(task)


def progress_for(progress: bool) -> Progress:
    if not progress:
        return Progress()
    if not (sys.stderr.isatty() or "IPython" in sys.modules or _FORCING_A_TERMINAL & os.environ.keys()):
        return _Log()  # Rich is slow to load.
    from rich.console import Console

    console = Console(stderr=True)
    return _Bars(console) if console.is_interactive or console.is_jupyter else _Log()
