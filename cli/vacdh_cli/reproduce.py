"""``vacdh reproduce``."""

from typing import Annotated, Any

from typer import Argument, Option

import vacdh
from vacdh_cli import _options, _terminal


@_options.with_trace_options(without=["sample"])
def reproduce(
    out: Annotated[str, Option(metavar="DIR", help="The folder for the figures, their data and index.html.")],
    traces: Annotated[
        list[str] | None,
        Argument(
            metavar="TRACE...", help="Traces to study beside the synthetic workload.", show_default=False
        ),
    ] = None,
    latency: Annotated[
        list[str] | None,
        Option(
            "--latency",
            "-l",
            metavar="LIST",
            help="How long a fetch takes. Default: 1ms,10ms,50ms,100ms,500ms.",
        ),
    ] = None,
    bandwidth: Annotated[
        str,
        Option(
            metavar="RATE", help="A fetch also takes the time to send the object at this rate: 1GB/s, inf."
        ),
    ] = "1GB/s",
    seed: Annotated[
        list[str] | None,
        Option(
            metavar="LIST",
            help="The synthetic workload is drawn for each seed. Traces use the first. Default: 0-4.",
        ),
    ] = None,
    requests: Annotated[
        int, Option(metavar="N", help="The number of requests in the synthetic workload.")
    ] = 100_000,
    zipf: Annotated[
        float, Option(metavar="X", help="The Zipf exponent of the synthetic workload's popularity.")
    ] = 0.9,
    arrival_rate: Annotated[
        float, Option(metavar="N", help="The synthetic workload's mean requests a second.")
    ] = 1000,
    shape: Annotated[
        float,
        Option(metavar="X", help="The Pareto shape of the gaps between requests. A smaller one is burstier."),
    ] = 1.5,
    capacity: Annotated[
        str | None,
        Option(
            "--capacity",
            "-c",
            metavar="SIZE",
            help="The capacity for the traces. Default: 256GB for a trace with at least twice as many "
            "distinct bytes, or else 10%.",
        ),
    ] = None,
    warmup: Annotated[
        str | None, Option(metavar="AMOUNT", help="Do not count the first 1000, 20% or 5d of the traces.")
    ] = None,
    trace_options: dict[str, Any] = _options.TRACE_OPTIONS,
    jobs: Annotated[
        int | None,
        Option("--jobs", "-j", metavar="N", help="The most runs at once. Default: one for each core."),
    ] = None,
) -> None:
    """Run the VA-CDH paper's experiments, and check its claims.

    Writes four figures, their data and index.html, and prints a verdict on each claim. It needs no trace and
    no download, and takes a few minutes. --capacity, --warmup and the options for reading apply only to
    the traces.
    """
    lists = {name: values for name, values in {"latency": latency, "seed": seed}.items() if values}
    found = vacdh.reproduce(
        traces or None,
        out=out,
        bandwidth=bandwidth,
        requests=requests,
        zipf=zipf,
        arrival_rate=arrival_rate,
        shape=shape,
        capacity=capacity,
        warmup=warmup,
        **trace_options,
        jobs=jobs,
        progress=not _terminal.debugging.get(),
        **lists,
    )
    for message in found.notices:
        _terminal.notice(message)
    console = _terminal.console()
    console.print(found)
    console.print(f"\nThe figures are in {vacdh.printable(found.page)}", soft_wrap=True)
