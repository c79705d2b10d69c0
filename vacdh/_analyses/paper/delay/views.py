"""One object's real and estimated delays, as a table."""

from rich.console import Group

from vacdh._analyses.paper.delay.series import Series
from vacdh._output.tables import GAP, Paragraph, facts, plain_grid
from vacdh._output.text import counted
from vacdh_core import format_duration

ESTIMATES = {
    "mad": "MAD",
    "lac": "LAC",
    "cala": "CALA",
    "va-cdh": "VA-CDH",
    "va-cdh-mean": "VA-CDH, mean only",
}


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
