"""``vacdh stats``."""

from typing import Annotated, Any

from typer import Argument, Option

from vacdh_cli import _options, _terminal
from vacdh_cli._showing import Outputs
from vacdh_core import UsageError


@_options.with_trace_options()
def stats(
    traces: Annotated[
        list[str],
        Argument(
            metavar="TRACE...", help="A file, a folder, a URL, - for standard input, or synthetic:KEY=VALUE."
        ),
    ],
    trace_options: dict[str, Any] = _options.TRACE_OPTIONS,
    concat: _options.ConcatOption = False,
    seed: _options.SeedOption = 0,
    json: _options.JsonOption = None,
    plot: Annotated[
        str | None,
        Option(metavar="FILE", help="Draw popularity, sizes and traffic over time: .png, .svg or .pdf."),
    ] = None,
) -> None:
    """Describe a trace, and how much delayed hits can matter in it.

    Shows what was read and skipped, the sizes, the skew of popularity and the best possible hit ratio. It
    also gives the share of requests that follow one for the same object within 1, 10, 100 and 1000 ms.
    """
    from vacdh._analyses.stats.stats import describe
    from vacdh._output.files import is_stdout, write_json
    from vacdh._plugins import load_registry
    from vacdh._traces.options import TraceOptions
    from vacdh._traces.sources import as_sources
    from vacdh._traces.trace import Trace
    from vacdh_cli._stats_view import stats_view

    if len(traces) > 1 and not concat:
        raise UsageError("stats describes one trace: name one file, or add --concat if they form one")
    options = TraceOptions(**trace_options, seed=seed)
    Outputs(json=json, plot=plot).check(traces)
    trace = Trace(as_sources(traces), options, load_registry())
    with _terminal.progress(f"Reading {trace.name}") as on_progress:
        figures = describe(trace, on_progress, plot)
    for message in figures.notices:
        _terminal.notice(message)
    if json is not None:
        write_json(figures.to_dict(), json)
    if not is_stdout(json):
        _terminal.console().print(stats_view(figures))
