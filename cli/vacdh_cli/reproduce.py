"""``vacdh reproduce``."""

from typing import Annotated, Any

from typer import Argument, Option

import vacdh
from vacdh_cli import _options, _terminal
from vacdh_cli._options import flag

_FLAGS = [
    flag("latency", "LIST", "How long a fetch takes. Default: 1ms,10ms,50ms,100ms,500ms.", short="-l"),
    flag("bandwidth", "RATE", "A fetch also takes its size divided by this: 1GB/s, inf.", "1GB/s"),
    flag("seed", "LIST", "The synthetic workload is drawn for each. Traces use the first. Default: 0-4."),
    flag("requests", "N", "The number of requests in the synthetic workload.", 100_000),
    flag("zipf", "X", "The Zipf exponent of the synthetic workload's popularity.", 0.9),
    flag("arrival_rate", "N", "The synthetic workload's mean requests a second.", 1000.0),
    flag("shape", "X", "The Pareto shape of the gaps between requests. A smaller one is burstier.", 1.5),
    flag(
        "capacity",
        "SIZE",
        "The capacity for the traces. Default: 256GB for a trace with at least twice as many distinct "
        "bytes, or else 10%.",
        short="-c",
    ),
    flag("warmup", "AMOUNT", "Do not count the first 1000, 20% or 5d of the traces."),
    flag("jobs", "N", "The most runs at once. Default: one for each core.", short="-j", flag_type=int),
]
_TRACES = Argument(metavar="TRACE...", help="Traces to study beside the synthetic one.", show_default=False)


@_options.with_flags([*_FLAGS, *_options.of_a_trace(without=["sample"])])
def reproduce(
    out: Annotated[str, Option(metavar="DIR", help="The folder for the figures, their data and index.html.")],
    traces: Annotated[list[str] | None, _TRACES] = None,
    keywords: dict[str, Any] = _options.FLAGS,
) -> None:
    """Run the VA-CDH paper's experiments, and check its claims.

    Writes four figures, their data and index.html, and prints a verdict on each claim. It needs no trace and
    no download, and takes a few minutes. --capacity, --warmup and the options for reading apply only to
    the traces.
    """
    given = {name: value for name, value in keywords.items() if value is not None}
    found = vacdh.reproduce(traces or None, out=out, progress=not _terminal.debugging.get(), **given)
    _terminal.show(found, json=None)
    _terminal.console().print(f"\nThe figures are in {vacdh.printable(found.page)}", soft_wrap=True)
