"""The monitor's control charts."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fsc._errors import DataError
from fsc._report.charts import style
from fsc._words import choices, find

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from fsc._diagnostics.monitor import Monitor

_MEASURES = {"failures": "failures", "cost": "cost per event"}


def monitor(result: Monitor, measure: str = "failures", *, ax: Axes | None = None) -> Axes:
    """Actual over expected by period, between the control limits.

    Args:
        result: From ``fsc.monitor``.
        measure: ``failures``, or ``cost`` for the cost of an event.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> import pandas as pd
        >>> dates = pd.date_range("2022-01-01", "2024-12-31", freq="W")
        >>> fleet = fsc.read_events(pd.DataFrame({"machine": "A", "date": dates}))
        >>> ax = fsc.plots.monitor(fsc.monitor(fsc.fit(fleet, baseline="constant"), fleet))
    """
    if (name := find(measure, _MEASURES)) is None:
        raise DataError(f"The monitor has no measure '{measure}'. {choices(measure, _MEASURES)}")
    table, changes = result.periods, result.changes
    if name == "failures":
        expected = table["expected_failures"].where(table["expected_failures"] > 0)
        ratio, low, high = (table[f"failures{end}"] / expected for end in ("", "_low", "_high"))
    else:
        ratio, low, high = (table[f"cost_ratio{end}"] for end in ("", "_low", "_high"))
    if ratio.isna().all():
        raise DataError(f"The log has no {name} to hold against the model, so nothing is drawn.")
    x, position = np.arange(len(table)), {label: i for i, label in enumerate(table["period"])}
    changed = np.zeros(len(table), dtype=bool)
    for row in changes[
        changes["measure"].eq(_MEASURES[name]) & changes["factor"].eq("")
    ].itertuples():
        changed[position[row.since] : position[row.until] + 1] = True
    ax = style.axes(ax)
    edges = np.c_[x - 0.5, x + 0.5].ravel()
    below, above = (np.repeat(limit.to_numpy(), 2) for limit in (low, high))
    ax.fill_between(edges, below, above, color=style.PALE, linewidth=0, label="Control limits")
    ax.axhline(1, color=style.GREY, linewidth=1)
    ax.plot(x, ratio, "o-", ms=3.5 if len(x) < 60 else 1.5, lw=1, color=style.BLUE, label="Fleet")
    if changed.any():
        ax.plot(x[changed], ratio[changed], "D", ms=5, color=style.RED, label="Changed")
    if 0 < (fitted := table["fitted"].sum()) < len(table):
        ax.axvline(fitted - 0.5, color=style.INK, ls=":", lw=1, label="Model's log ends")
    # A period with little time at risk has wide limits, which must not flatten the others.
    usual = ratio[changed | (high <= 2 * high.median())]
    top, bottom = max(usual.max(), high.median()), min(usual.min(), low.median())
    ax.set_ylim(max(bottom - 0.25 * (top - bottom), -0.02), top + 0.25 * (top - bottom))
    style.periods(ax, table["period"])
    ax.set_ylabel(f"{_MEASURES[name].capitalize()}: actual / expected")
    style.legend(ax, columns=4)
    return ax


def draw_trend(periods: pd.DataFrame, ax: Axes) -> None:
    """From the monitor's periods: what a machine cost a year, or how often it failed."""
    name = "cost" if periods["cost"].notna().all() else "failures"
    x = style.periods(ax, periods["period"])
    ax.bar(x, periods[name] / periods["exposure"], 0.8, color=style.SKY, label="Real")
    expected = periods[f"expected_{name}"] / periods["exposure"]
    ax.plot(x, expected, color=style.INK, lw=1.3, label="The model")
    ax.set(xlabel="", ylabel=f"{name.capitalize()} per machine and year", ylim=(0, None))
    style.thousands(ax.yaxis)
    style.legend(ax)
