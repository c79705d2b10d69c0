"""A `DelayDistribution` as JSON, as a table and as a chart."""

from typing import Any

import numpy as np
from rich.console import Group

from vacdh._output.files import StrPath
from vacdh._output.tables import Paragraph, facts, plain_grid
from vacdh._output.text import counted
from vacdh._results.metrics import SECONDS
from vacdh_core import format_duration

_SHARES = 0.01, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 0.999


def conditions_of(law: Any) -> str:
    fetch = f"a fetch of {format_duration(law.latency)}"
    if law.arrivals is not None:
        return f"exactly {counted(law.arrivals, 'arrival')} during {fetch}"
    return f"{law.rate:,.10g} Poisson requests a second, and {fetch}"


def law_as_dict(law: Any) -> dict[str, Any]:
    gaussian = law.gaussian().ppf(_SHARES).tolist() if law.std() else [None] * len(_SHARES)
    return {
        "schema": 1,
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


def law_view(law: Any) -> Group:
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


def write_law(law: Any, path: StrPath) -> None:
    from vacdh._output.figures import add_legend, house_style, new_figure, save
    from vacdh._output.palette import BLACK, ROSE

    unit, scale = SECONDS.scale([law.mean()])
    low, high = law.ppf([0.0001, 0.9999])
    margin = 0.05 * (high - low) or 0.5 * law.latency or 1e-3
    delays = np.linspace(max(low - margin, 0), high + margin, 800)
    with house_style():
        figure = new_figure(3.6)
        density, chance = figure.subplots(1, 2)
        density.plot(delays * scale, law.pdf(delays) / scale, color=BLACK, label="exact")
        chance.plot(delays * scale, law.cdf(delays), color=BLACK)
        if law.std():
            gaussian = law.gaussian()
            density.plot(delays * scale, gaussian.pdf(delays) / scale, "--", color=ROSE, label="Gaussian")
            chance.plot(delays * scale, gaussian.cdf(delays), "--", color=ROSE)
        if law.atom >= 0.0005:
            density.set_title(f"Not drawn: the {law.atom:.1%} that cost exactly one fetch")
        density.set(xlabel=f"Aggregate delay ({unit})", ylabel=f"Density (per {unit})")
        chance.set(xlabel=f"Aggregate delay ({unit})", ylabel="Share of misses that cost no more")
        figure.suptitle(f"What one miss costs: {conditions_of(law)}", x=0.01, horizontalalignment="left")
        add_legend(figure, density)
        save(figure, path)
