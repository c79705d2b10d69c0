"""The two policies' bars, side by side for each group."""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure, FigureBase

from vacdh._output.charts import Chart, drawn_name, figure_of, height_of_rows, name_rows
from vacdh._output.palette import looks_of

Rows = Sequence[Mapping[str, Any]]


def figure_for(tables: Mapping[str, Rows], labels: Sequence[str], figure: str) -> Figure:
    what = "Misses" if figure == "misses" else "Waiting (s)"
    return figure_of(
        *(
            Chart(
                f"{what}, by {title.lower()}",
                functools.partial(_draw, rows, labels, figure),
                height_of_rows([row["group"] for row in rows]),
                labels,
            )
            for title, rows in tables.items()
        )
    )


def _draw(rows: Rows, labels: Sequence[str], figure: str, part: FigureBase) -> None:
    axes, looks = part.add_subplot(), looks_of(labels)
    name_rows(axes, [row["group"] for row in rows])
    for side, label in enumerate(labels):
        values = [row[figure][side] for row in rows]
        axes.barh(
            np.arange(len(rows)) + 0.38 * (side - 0.5),
            values,
            0.38,
            color=looks[label].colour,
            label=drawn_name(label),
        )
