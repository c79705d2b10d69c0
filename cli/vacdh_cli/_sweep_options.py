"""The options that ``bench`` and ``size`` share, and the headings under which ``--help`` lists them."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from typing import Annotated, Any

from typer import Argument, Option

COMPARED, FETCHES, COUNTING, RUNNING = "What to compare", "Fetches", "What to measure", "Running"


def option(heading: str, metavar: str | None, text: str, *flags: str) -> Any:
    return Option(*flags, metavar=metavar, help=text, rich_help_panel=heading)


TracesArgument = Annotated[
    list[str] | None,
    Argument(
        metavar="TRACE...",
        help="Files, URLs, - for standard input, or synthetic:KEY=VALUE. Default: the paper's workload.",
        show_default=False,
    ),
]
PolicyOption = Annotated[
    list[str] | None,
    option(
        COMPARED,
        "LIST",
        "Policies' names, .py files, or the word all. Parameters follow colons and may list values: "
        "lru,va-cdh:omega=0,1:window=1000. Default: the VA-CDH paper's policies and ldd; "
        "or, with several servers, each one's own policy.",
        "--policy",
        "-p",
    ),
]
ServerOption = Annotated[
    list[str] | None,
    option(
        COMPARED,
        "LIST",
        "The server whose rules the cache follows, such as varnish or nginx:lock=off,on. "
        "`vacdh list-servers` shows them. Default: ideal.",
    ),
]
TtlOption = Annotated[
    list[str] | None,
    option(
        COMPARED,
        "LIST",
        "How long a copy stays fresh: 60s, none, or trace for what the trace states. "
        "Default: the TTL column of a table of your own, else the server's default.",
    ),
]
BaselineOption = Annotated[
    str,
    option(
        COMPARED,
        "POLICY",
        "The policy that the others are compared with, or none. It is always run. "
        "The word server stands for the server's own policy, which is lru for the ideal cache.",
    ),
]
LatencyOption = Annotated[
    list[str] | None,
    option(
        FETCHES,
        "LIST",
        "How long a fetch from the origin takes: 0, 250us, 10ms, 2s, or trace for the trace's column. "
        "Default: that column if there is one, else 10ms.",
        "--latency",
        "-l",
    ),
]
BandwidthOption = Annotated[
    str, option(FETCHES, "RATE", "A fetch also takes its size divided by this: 1GB/s, 10Gbit/s or inf.")
]
DistributionOption = Annotated[
    str,
    option(
        FETCHES,
        "NAME",
        "Vary each fetch about its mean: exponential or lognormal:sigma=1. "
        "Add :by-object=1 to any name to give each object a lasting latency of its own, "
        "log-normal with that sigma.",
    ),
]
WarmupOption = Annotated[
    str | None,
    option(COUNTING, "AMOUNT", "Simulate the start of the trace but do not count it: 1000, 20% or 5d."),
]
JobsOption = Annotated[
    int | None, option(RUNNING, "N", "The most runs at once. Default: one for each core.", "--jobs", "-j")
]
NoCompileOption = Annotated[
    bool, option(RUNNING, None, "Run the policies as plain Python, to debug them.", "--no-compile")
]


@contextlib.contextmanager
def running() -> Iterator[None]:
    """The command reports failed runs itself, and what a policy prints must stay out of the results."""
    from vacdh._run.sweep import FailedRunWarning

    with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
        warnings.simplefilter("ignore", FailedRunWarning)
        yield
