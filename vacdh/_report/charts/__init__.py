"""Charts and pages of results."""

from vacdh._report.charts.outputs import report, write_html, write_plot

__all__ = ["report", "write_html", "write_plot"]
