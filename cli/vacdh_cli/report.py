"""``vacdh report``."""

from typing import Annotated, Any

from typer import Argument, Exit, Option

import vacdh
from vacdh._options import Option as Declared
from vacdh._scenario.axes import AXES
from vacdh_cli import _options, _showing
from vacdh_core import UsageError

_KEPT = "Keep only some results"
_FILTERS = [
    Declared("Traces, by their full or short names.", "LIST", panel=_KEPT, name="trace"),
    Declared("Policies. A bare name keeps all its variants.", "LIST", panel=_KEPT, name="policy", short="-p"),
    *(
        Declared(f"These values of bench's {axis.flag}.", "LIST", panel=_KEPT, name=name, short=axis.short)
        for name, axis in AXES.items()
        if axis.title
    ),
]


def _option(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text, rich_help_panel=_showing.PANEL)


@_options.with_flags(_FILTERS, "wanted")
def report(
    results: Annotated[
        list[str],
        Argument(
            metavar="FILE.json...", help="What bench or size wrote with --json. Those of bench are merged."
        ),
    ],
    wanted: dict[str, Any] = _options.TRACE_OPTIONS,
    metric: _showing.MetricOption = None,
    baseline: Annotated[
        str | None, _option("--baseline", "POLICY", "Compare with this policy instead, or with none.")
    ] = None,
    label: Annotated[
        list[str] | None,
        _option("--label", "POLICY=NAME", "Call a policy by another name. Repeat it for more."),
    ] = None,
    detail: _showing.DetailOption = False,
    verbose: _showing.VerboseOption = False,
    json: _showing.JsonOption = None,
    csv: _showing.CsvOption = None,
    markdown: _showing.MarkdownOption = None,
    latex: _showing.LatexOption = None,
    plot: _showing.PlotOption = None,
    html: _showing.HtmlOption = None,
) -> None:
    """Show saved results again, as a table, a chart or a page.

    The chart suits what was swept: curves over capacity, latency or a parameter, a box plot for several
    traces, and otherwise bars. For a LIST, separate values with commas or repeat the option.
    """
    outputs = _showing.Outputs(
        detail=detail,
        verbose=verbose,
        json=json,
        csv=csv,
        markdown=markdown,
        latex=latex,
        plot=plot,
        html=html,
    )
    outputs.check(results)
    if not all("=" in each for each in label or ()):
        raise UsageError("--label takes a policy and its new name, as in --label lru=LRU")
    kept = vacdh.report(results, metric=metric, baseline=baseline)
    if isinstance(kept, vacdh.Results):
        if not (kept := kept.filter(**wanted)):
            raise UsageError("No result meets all of these conditions at once")
        kept.to_rich()  # Refuses a metric that the files lack, before anything is written.
    elif any(wanted.values()):
        raise UsageError("The answers of size are shown whole; leave out the options that keep only some")
    kept = vacdh.report(kept, labels=dict(each.rsplit("=", 1) for each in label or ()))
    raise Exit(outputs.deliver(kept, saved=True))
