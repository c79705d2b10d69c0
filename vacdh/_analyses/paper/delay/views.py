"""The aggregate delay as tables and as JSON."""

from typing import TYPE_CHECKING, Any

from rich.console import Group

from vacdh._analyses.paper.delay.series import SCHEMA, Series
from vacdh._output.tables import GAP, Paragraph, facts, plain_grid
from vacdh._output.text import counted
from vacdh_core import format_duration

if TYPE_CHECKING:
    from vacdh._analyses.paper.law import DelayDistribution

ESTIMATES = {
    "mad": "MAD",
    "lac": "LAC",
    "cala": "CALA",
    "va-cdh": "VA-CDH",
    "va-cdh-mean": "VA-CDH, mean only",
}
_SHARES = 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999


def conditions_of(law: "DelayDistribution") -> str:
    fetch = f"a fetch of {format_duration(law.latency)}"
    if law.arrivals is not None:
        return f"exactly {counted(law.arrivals, 'arrival')} during {fetch}"
    return f"{law.rate:,.10g} Poisson requests a second, and {fetch}"


def law_as_dict(law: "DelayDistribution") -> dict[str, Any]:
    gaussian = law.gaussian().ppf(_SHARES).tolist() if law.std() else [None] * len(_SHARES)
    return {
        "schema": SCHEMA,
        "rate": law.rate,
        "latency": law.latency,
        "arrivals": law.arrivals,
        "mean": law.mean(),
        "std": law.std(),
        "atom": law.atom,
        "quantiles": [
            {"share": share, "delay": exact, "gaussian": close}
            for share, exact, close in zip(_SHARES, law.ppf(_SHARES).tolist(), gaussian, strict=True)
        ],
    }


def law_view(law: "DelayDistribution") -> Group:
    rows = [
        [
            f"{row['share'] * 100:g}%",
            format_duration(row["delay"]),
            "-" if row["gaussian"] is None else format_duration(row["gaussian"]),
        ]
        for row in law_as_dict(law)["quantiles"]
    ]
    about = {
        "Given": conditions_of(law),
        "Mean": format_duration(law.mean()),
        "Standard deviation": format_duration(law.std()),
        "No delayed hit": f"{law.atom:.1%} of misses",
    }
    return Group(
        Paragraph("Aggregate delay: what one miss costs, its delayed hits included", "bold"),
        facts(about),
        "",
        plain_grid(["Share of misses", "Cost at most", "By the Gaussian"], rows),
    )


def delays_view(delays: Series) -> Group:
    real = delays.real
    shortest, longest = format_duration(delays.latencies.min()), format_duration(delays.latencies.max())
    about = {
        "Trace": delays.trace,
        "Clock": delays.clock,
        "Object": f"{delays.object}, with {counted(len(real), 'request')}",
        "Fetch latency": shortest if shortest == longest else f"{shortest} to {longest}",
        "Real delay": f"mean {format_duration(real.mean())}, standard deviation "
        f"{format_duration(real.std())}, at most {format_duration(real.max())}",
    }
    rows = [
        [
            ESTIMATES[name],
            format_duration(errors["mean"]),
            f"{errors['bias'] / real.mean():+z,.1%}" if real.any() else "-",
            format_duration(errors["mae"]),
            format_duration(errors["rmse"]),
        ]
        for name, errors in delays.errors.items()
    ]
    grid = plain_grid(["Estimate", "Mean", "Bias", "Mean error", "RMS error"], rows)
    return Group(facts(about), GAP, grid, GAP, *(Paragraph(note, "dim") for note in _LEGEND))


_LEGEND = (
    "Real delay: what a miss at a request would cost, its delayed hits included",
    "Bias: how far the estimate's mean lies above the real mean",
    "LAC's formula is a wait per request, not per miss, so it never exceeds one fetch",
    "VA-CDH: its estimate of the mean, plus omega standard deviations",
)
