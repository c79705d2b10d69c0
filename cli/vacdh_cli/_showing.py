"""The options for output, and showing and writing results."""

import functools
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeAlias

import attrs

import vacdh
from vacdh._results.metrics import METRICS
from vacdh_cli import _terminal
from vacdh_cli._options import Command, flag, with_flags
from vacdh_cli._process import BAD_INPUT, DONE, FAILED, INTERRUPTED
from vacdh_core import UsageError

PANEL = "Output"
"""The heading of these options in ``--help``."""
_LEAST_WIDTH = 80
_Found: TypeAlias = "vacdh.Results | vacdh.Sizings"


_file = functools.partial(flag, metavar="FILE", panel=PANEL)
METRIC = flag(
    "metric",
    "NAME",
    f"What is ranked, shown and drawn: {', '.join(METRICS)}. Default: the mean latency; the miss ratio if "
    "the latency is 0; and the prefix hit ratio for a language model's prompts.",
    panel=PANEL,
)
OUTPUTS = [
    flag(
        "detail",
        None,
        "Show a full table for each setting, and the policies' own counters.",
        False,
        panel=PANEL,
    ),
    flag("verbose", None, "Show every note on how the traces were read.", False, panel=PANEL, short="-v"),
    _file("json", help="Write JSON; - prints it in place of the table."),
    _file("csv", help="Write CSV with a row for each run; - prints it."),
    _file("markdown", help="Write the table as Markdown; - prints it."),
    _file("latex", help="Write the table as LaTeX; - prints it."),
    _file("plot", help="Draw a chart: .png, .svg or .pdf."),
    _file("html", help="Write one page with tables and charts."),
]


def with_outputs(*names: str) -> Callable[[Command], Command]:
    """Give a command these of `OUTPUTS`, or all of them, for its argument ``outputs``."""
    return with_flags([each for each in OUTPUTS if each.name in names or not names], "outputs")


@attrs.frozen(kw_only=True)
class Outputs:
    """The values of `OUTPUTS`."""

    detail: bool = False
    verbose: bool = False
    json: str | None = None
    csv: str | None = None
    markdown: str | None = None
    latex: str | None = None
    plot: str | None = None
    html: str | None = None

    def check(self, inputs: Iterable[str], **other_files: str | None) -> None:
        """Refuse, before any long work, a file that cannot be written. `other_files` are named by flag."""
        vacdh.check_outputs(inputs, **self._files(), **other_files)

    def deliver(self, results: _Found, *, table: bool = True, saved: bool = False) -> int:
        """Show the results, write every file that can be written, and return the exit status.

        Args:
            table: False if something else has taken standard output.
            saved: The results come from a file, so what failed in making them is no failure of this command.
        """
        try:
            for notice in results.shown_notices(verbose=self.verbose):
                _terminal.notice(notice)
            if table and results and "-" not in self._files().values():
                self._show_table(results, saved)
            _show_failures(results, saved)
        finally:
            is_written = self._write(results, saved)
        status = DONE if saved else _status(results)
        return status if is_written or status == INTERRUPTED else BAD_INPUT

    def _files(self) -> dict[str, str | None]:
        return attrs.asdict(self, filter=attrs.filters.exclude("detail", "verbose"))

    def _show_table(self, results: _Found, saved: bool) -> None:
        console = _terminal.console()
        # Better that a narrow terminal wraps figures than cuts them.
        console.width = max(console.width, _LEAST_WIDTH)
        console.print(results.to_rich(detail=self.detail) if isinstance(results, vacdh.Results) else results)
        if self.verbose and not saved and isinstance(results, vacdh.Results):
            _terminal.console(stderr=True).print(_times(results), style="dim")

    def _write(self, results: _Found, saved: bool) -> bool:
        """Whether all went well. A file that fails does not keep the others from being written."""
        if results.interrupted and not results:
            return True  # Earlier files are worth more than empty ones.
        is_written = True
        for path, write in self._writers(results, saved):
            try:
                if path is not None:
                    write(path)
            except UsageError as error:
                _terminal.error(str(error))
                is_written = False
        return is_written

    def _writers(self, results: _Found, saved: bool) -> Iterator[tuple[str | None, Callable[[str], object]]]:
        yield self.json, results.to_json
        yield self.csv, results.to_csv
        if results:
            yield self.markdown, results.to_markdown
            yield self.latex, results.to_latex
        if not (self.plot or self.html):
            return
        if (results.interrupted and not saved) or not results:
            _terminal.notice("No chart or page was made. `vacdh report` makes them from saved JSON.")
            return
        yield self.plot, lambda path: vacdh.report(results, plot=path)
        yield self.html, lambda path: vacdh.report(results, html=path)


def _times(results: "vacdh.Results") -> str:
    """On standard error, since they differ between runs that have the same results."""
    reading = sum({(result.trace, result.read_time): result.read_time for result in results}.values())
    compiling = sum(result.compile_time for result in results)
    replay = sum(result.replay_time for result in results)
    return f"\nReading {reading:,.2f} s, compiling {compiling:,.2f} s, replay {replay:,.2f} s"


def _show_failures(results: _Found, saved: bool) -> None:
    if _terminal.debugging.get():
        sys.stderr.writelines({run.message: run.traceback for run in results.failures}.values())
    for message in results.shown_failures():
        (_terminal.notice if saved else _terminal.error)(message)
    if results.interrupted:
        _terminal.notice(f"Interrupted, with {_terminal.counted(len(results), 'run')} finished.")


def _status(results: _Found) -> int:
    if results.interrupted:
        return INTERRUPTED
    if any(failure.bad_input for failure in results.failures):
        return BAD_INPUT
    return FAILED if results.failures else DONE
