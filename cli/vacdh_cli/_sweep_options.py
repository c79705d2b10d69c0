"""What the commands that replay a trace share."""

import contextlib
import sys
import warnings
from collections.abc import Iterator
from typing import Annotated

from typer import Argument

TracesArgument = Annotated[
    list[str] | None,
    Argument(
        metavar="TRACE...",
        help="Files, URLs, - for standard input, or synthetic:KEY=VALUE. Default: the paper's workload.",
        show_default=False,
    ),
]


@contextlib.contextmanager
def running() -> Iterator[None]:
    """The command reports failed runs itself, and what a policy prints must stay out of the results."""
    from vacdh._run.sweep import FailedRunWarning

    with warnings.catch_warnings(), contextlib.redirect_stdout(sys.stderr):
        warnings.simplefilter("ignore", FailedRunWarning)
        yield
