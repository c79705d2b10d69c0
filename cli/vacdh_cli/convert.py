"""``vacdh convert``."""

from typing import Annotated, Any

from typer import Argument

import vacdh
from vacdh._traces.options import OF_THE_CLOCK
from vacdh_cli import _options, _writing
from vacdh_core import UsageError


@_options.with_flags(_options.of_a_trace(without=OF_THE_CLOCK))
def convert(
    traces: Annotated[
        list[str], Argument(metavar="IN...", help="A trace's file, folder or URL; - is standard input.")
    ],
    out: _writing.OutArgument,
    to: _writing.ToOption = None,
    keywords: dict[str, Any] = _options.FLAGS,
    concat: _options.ConcatOption = False,
    seed: _options.SeedOption = 0,
) -> None:
    """Write a trace as CSV, Parquet, lrb or oracleGeneral.

    CSV and Parquet keep the ids, the nanoseconds, the writes and the TTLs. They keep the order too, except
    that a folder or a log with timings is written in order of arrival. The other two are sorted by time, and
    hold whole seconds and whole-number ids; a notice says what that changed.
    """
    if len(traces) > 1 and not concat:
        raise UsageError(f"To join {len(traces)} files into {out}, add --concat")
    written = vacdh.convert(traces, out, to=to, seed=seed, progress=_writing.shows_progress(out), **keywords)
    _writing.report(written, out)
