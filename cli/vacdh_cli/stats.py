"""``vacdh stats``."""

from typing import Annotated, Any

from typer import Argument, Option

import vacdh
from vacdh_cli import _options, _terminal
from vacdh_core import UsageError


@_options.with_flags(_options.of_a_trace())
def stats(
    traces: Annotated[
        list[str],
        Argument(
            metavar="TRACE...", help="A file, a folder, a URL, - for standard input, or synthetic:KEY=VALUE."
        ),
    ],
    keywords: dict[str, Any] = _options.FLAGS,
    concat: _options.ConcatOption = False,
    seed: _options.SeedOption = 0,
    json: _options.JsonOption = None,
    plot: Annotated[
        str | None,
        Option(metavar="FILE", help="Draw reuse, popularity, sizes and traffic: .png, .svg or .pdf."),
    ] = None,
) -> None:
    """Describe a trace, and how much delayed hits can matter in it.

    Shows what was read and skipped, the sizes, the skew of popularity and the best possible hit ratio. It
    also gives the share of requests that follow one for the same object within 1, 10, 100 and 1000 ms.
    """
    if len(traces) > 1 and not concat:
        raise UsageError("stats describes one trace: name one file, or add --concat if they form one")
    vacdh.check_outputs(traces, json=json, plot=plot)
    found = vacdh.stats(traces, seed=seed, plot=plot, progress=_terminal.shows_progress(), **keywords)
    _terminal.show(found, json)
