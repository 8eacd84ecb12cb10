"""The reports' charts, one function each.

Every function takes ``ax=``, draws on it (or on a new figure) and returns it. None changes
Matplotlib's global settings.
"""

from fsc._report.evaluation_charts import (
    adverse_selection,
    development,
    double_lift,
    lorenz,
    loss_ratios,
    ordered_lorenz,
    quantiles,
)

__all__ = [
    "adverse_selection",
    "development",
    "double_lift",
    "lorenz",
    "loss_ratios",
    "ordered_lorenz",
    "quantiles",
]
