"""Charts of a fleet's history, with no model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, run_ends, sum_by
from fsc._errors import DataError
from fsc._formulas.history_terms import parse_history
from fsc._history.covariates import is_numeric
from fsc._history.factor_levels import factor_levels
from fsc._history.fleet import Fleet
from fsc._report.charts import style
from fsc._report.charts.price_charts import spread_ranks
from fsc._report.exposure import Exposure
from fsc._report.text import TimeUnit
from fsc._words import natural_order

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LEVELS = 12
_BANDS = 6


def timelines(fleet: Fleet, *, size: int = 12, ax: Axes | None = None) -> Axes:
    """The observed life of some machines, with their visits and failures.

    Args:
        fleet: From ``read_events``.
        size: How many machines to show. They are evenly spaced in the order of their names.
        ax: The axes to draw on.
    """
    if not isinstance(size, int | np.integer) or size < 1:
        raise DataError(f"size is {size!r}. Give the number of machines to show, 1 or more.")
    ax = style.axes(ax)
    line, chosen = fleet._timeline, spread_ranks(len(fleet), size)
    own = np.flatnonzero(np.isin(line.machine, chosen) & line.observed)
    row = np.searchsorted(chosen, line.machine[own])
    start, stop = line.start[own], line.stop[own]
    # One line for each stretch that is observed without a break.
    opens = np.r_[True, (row[1:] != row[:-1]) | (start[1:] > stop[:-1])][: len(own)]
    ax.hlines(row[opens], start[opens], stop[run_ends(opens)], color=style.PALE, linewidth=3)
    look: dict[str, Any]
    for label, happened, look in (
        ("Visit", line.visit, {"marker": "|", "color": style.GREY, "markersize": 8}),
        ("Minor failure", line.minor, {"marker": "o", "color": style.BLUE, "markersize": 3.5}),
        (
            "Catastrophic",
            line.catastrophic,
            {"marker": "D", "color": style.ORANGE, "markersize": 5},
        ),
    ):
        if (at := happened[own] > 0).any():
            (marks,) = ax.plot(stop[at], row[at], linestyle="", label=label)
            marks.set(rasterized=bool(at.sum() > 3_000), **look)
    style.rows(ax, fleet._log.names[chosen], "Machine", most=16)
    ax.grid(False)
    ax.set_xlabel(f"Age ({style.plain(TimeUnit(fleet._log.time_unit).plural)})")
    style.thousands(ax.xaxis)
    if ax.lines:
        style.legend(ax)
    return ax


def failure_frequency(fleet: Fleet, factor: str, *, ax: Axes | None = None) -> Axes:
    """Observed failures per unit of time at each level of a factor, with the exposure behind.

    Args:
        fleet: From ``read_events``.
        factor: A covariate, or a flag such as ``had(f3)``. A continuous one is cut into bands,
            and levels beyond the 12 with most exposure are pooled.
        ax: The axes to draw on.
    """
    table = frequency_table(fleet, factor)
    ax = style.axes(ax)
    unit = TimeUnit(fleet._log.time_unit)
    rate = table["failures"] / table["exposure"]
    ax.plot(np.arange(len(table)), rate, "o", color=style.BLUE)
    ax.set_ylim(0, 1.15 * rate.max() or 1)
    ax.set_ylabel(f"Failures per {style.plain(unit.singular)}")
    style.thousands(ax.yaxis)
    exposure_bars(ax, table["level"], table["exposure"], factor, unit)
    return ax


def frequency_table(fleet: Fleet, factor: str) -> pd.DataFrame:
    """``level, exposure, failures``, minor and catastrophic together."""
    if item := parse_history(factor):
        factor = fleet._resolve(item).name
    experience = Exposure(fleet, fleet._variables([factor]))
    seen = experience.exposure > 0
    values = pd.Categorical(experience.profiles[factor][seen])
    exposure = experience.exposure[seen]
    if is_numeric(values):
        group, names = factor_levels(values, exposure, _BANDS, MOST_LEVELS)
    else:
        group, names = _largest_levels([str(value) for value in values], exposure)
    failures = (experience.minor + experience.catastrophic)[seen]
    return pd.DataFrame(
        {
            "level": names,
            "exposure": sum_by(group, exposure, len(names)),
            "failures": sum_by(group, failures, len(names)),
        }
    )


def _largest_levels(labels: list[str], exposure: Floats) -> tuple[Ints, list[str]]:
    kept = np.argsort(-exposure, kind="stable")[: MOST_LEVELS - (len(labels) > MOST_LEVELS)]
    shown = sorted(kept, key=lambda i: natural_order(labels[i]))
    group = np.full(len(labels), len(shown))
    group[shown] = np.arange(len(shown))
    rest = len(labels) - len(shown)
    return group, [labels[i] for i in shown] + [f"({rest:,} others)"] * (rest > 0)


def exposure_bars(ax: Axes, levels: Any, exposure: Any, factor: str, unit: TimeUnit) -> None:
    """Name the levels along the x axis, and put their exposure behind what ``ax`` shows."""
    behind = style.dress(ax.twinx())
    behind.bar(np.arange(len(levels)), exposure, 0.7, color=style.PALE)
    behind.set_ylim(0, 2 * max(exposure) or 1)
    behind.set_ylabel(f"Exposure ({style.plain(unit.plural)})", color=style.MUTED)
    behind.tick_params(axis="y", labelcolor=style.MUTED, length=0)
    behind.grid(False)
    style.thousands(behind.yaxis)
    behind.set_zorder(ax.get_zorder() - 1)
    ax.patch.set_visible(False)
    names = [style.plain(level, 20) for level in levels]
    crowded = len(names) * (max(map(len, names)) + 1) > 42
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    ax.set_xticks(np.arange(len(names)), names, **(slant if crowded else {}))
    ax.set(xlabel=style.plain(factor, 50), xlim=(-0.6, len(names) - 0.4))
