"""The reports' charts, one function each.

Every function takes ``ax=``, draws on it (or on a new figure) and returns it. None changes
Matplotlib's global settings.
"""

from fsc._report.charts.book_charts import (
    earning_curve,
    explanation,
    forecast,
    forecast_by_type,
    price_changes,
    provision,
)
from fsc._report.charts.data_charts import failure_frequency, timelines
from fsc._report.charts.diagnostic_charts import (
    actual_by_age,
    actual_by_factor,
    actual_by_type,
    catastrophic_survival,
    cost_by_frequency,
    cost_quantiles,
    dispersion,
    mean_cumulative,
    rescaled_residuals,
)
from fsc._report.charts.evaluation_charts import (
    adverse_selection,
    development,
    double_lift,
    lorenz,
    loss_ratios,
    ordered_lorenz,
    quantiles,
    totals,
)
from fsc._report.charts.model_charts import (
    copula,
    cost_fit,
    intensity,
    relativities,
    type_probabilities,
)
from fsc._report.charts.monitor_charts import monitor
from fsc._report.charts.price_charts import cost_distribution, price_by_duration, quotes, tariff

__all__ = [
    "actual_by_age",
    "actual_by_factor",
    "actual_by_type",
    "adverse_selection",
    "catastrophic_survival",
    "copula",
    "cost_by_frequency",
    "cost_distribution",
    "cost_fit",
    "cost_quantiles",
    "development",
    "dispersion",
    "double_lift",
    "earning_curve",
    "explanation",
    "failure_frequency",
    "forecast",
    "forecast_by_type",
    "intensity",
    "lorenz",
    "loss_ratios",
    "mean_cumulative",
    "monitor",
    "ordered_lorenz",
    "price_by_duration",
    "price_changes",
    "provision",
    "quantiles",
    "quotes",
    "relativities",
    "rescaled_residuals",
    "tariff",
    "timelines",
    "totals",
    "type_probabilities",
]
