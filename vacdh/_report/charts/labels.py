"""What the charts of results share: the names of curves and axes, reference lines, and intervals."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from vacdh._output.figures import shortened
from vacdh._output.palette import BLACK, ROSE
from vacdh._results.metrics import Metric
from vacdh._results.records import Result
from vacdh._results.seeds import Estimate

BOUND_STYLE: dict[str, Any] = {"color": BLACK, "linestyle": (0, (1, 2)), "linewidth": 1.2}
LOGGED_STYLE: dict[str, Any] = {
    "color": ROSE,
    "linestyle": (0, (4, 2)),
    "linewidth": 1.2,
    "label": "as logged",
}


def legend_name(label: str, result: Result | None = None) -> str:
    # Matplotlib keeps labels that start with an underscore out of legends.
    return (
        " " * label.startswith("_")
        + shortened(label)
        + " (sees the future)" * bool(result and result.sees_future)
    )


def axis_title(metric: Metric, unit: str) -> str:
    return metric.heading + f" ({unit})" * bool(unit)


def means_and_margins(found: Sequence[Estimate | None], scale: float) -> tuple[Any, Any]:
    """As arrays. A mean that is missing leaves a gap."""
    means = np.array([each.mean if each else np.nan for each in found])
    return scale * means, scale * np.array([(each and each.margin) or 0.0 for each in found])
