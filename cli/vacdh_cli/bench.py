"""``vacdh bench``."""

import sys
from typing import Any

from typer import Exit

import vacdh
from vacdh._scenario.axes import BENCH_OPTIONS
from vacdh_cli import _options, _showing, _terminal
from vacdh_cli._process import DONE, FAILED


@_showing.with_outputs()
@_options.with_flags([*BENCH_OPTIONS, _showing.METRIC])
def bench(
    traces: _options.TracesArgument = None,
    keywords: dict[str, Any] = _options.FLAGS,
    outputs: dict[str, Any] = _options.FLAGS,
) -> None:
    """Compare policies by how long requests wait.

    Every combination of the traces and the values of the options is run. To give a LIST,
    separate its values with commas or repeat the option.

    Example: vacdh bench access.log -p lru,va-cdh -c 100MB..10GB
    """
    shown, outcomes = _showing.Outputs(**outputs), keywords["outcomes"]
    shown.check([*(traces or ()), *(keywords["policy"] or ())], resume=keywords["resume"], outcomes=outcomes)
    if outcomes == "-":
        keywords["outcomes"] = sys.stdout.buffer
    with _terminal.running():
        try:
            results = vacdh.bench(traces or None, progress=not _terminal.debugging.get(), **keywords)
        except vacdh.Interrupted as interruption:
            results = interruption.results
    status = shown.deliver(results, table=outcomes != "-")
    raise Exit(status or (FAILED if any(result.unmet for result in results) else DONE))
