"""A study as one HTML page, and its figures one by one.

Every function takes a `Result`. The figures are plain matplotlib `Figure`s, unknown to pyplot: save
them with `figure.savefig(path)`. Where there is nothing to draw, the figure says why.
"""

from combiset.optimizer.outlook import outlook
from combiset.report.html.page import html_report, write_report
from combiset.report.plots.charts import plot_progress, plot_swaps, plot_validation
from combiset.report.plots.maps import plot_map

__all__ = [
    "html_report",
    "outlook",
    "plot_map",
    "plot_progress",
    "plot_swaps",
    "plot_validation",
    "write_report",
]
