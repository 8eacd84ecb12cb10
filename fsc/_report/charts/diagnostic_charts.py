"""Charts of the diagnostics: each sets what happened beside what the model expects."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fsc._errors import DataError
from fsc._process.estimates import Z95
from fsc._report.charts import style
from fsc._report.text import TimeUnit
from fsc._words import choices, find

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

    from fsc._diagnostics.diagnostics import Diagnostics

_MOST_ROWS = 20
_MOST_LINES = 6
_MOST_POINTS = 1_500
_MOST_FACTOR_CURVES = 2
_NAMES = {"minor": "Minor failures", "catastrophic": "Catastrophic failures", "cost": "Cost"}
_MODEL: dict[str, Any] = {"color": style.RED, "linestyle": "--", "linewidth": 1.4}


def mean_cumulative(
    result: Diagnostics, measure: str = "failures", *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """The mean cumulative ``failures`` or ``cost`` per machine, with its band and the model's.

    ``by`` draws a curve for each level of a factor: the six largest, if there are more.
    """
    if by is None:
        table = _only(result.mean_cumulative, "measure", measure)
        ax = style.axes(ax)
        _observed(ax, table["age"], table, style.BLUE, "Fleet")
        ax.plot(table["age"], table["expected"], label="Model", **_MODEL)
    else:
        factor = result._factor(by)
        sizes = _only(result.by_factor, "factor", factor.name).groupby("level")["exposure"].first()
        largest = set(sizes.nlargest(_MOST_LINES).index)
        shown = [level for level in factor.levels if level in largest]
        curves = _only(result._by_level(factor, None, shown), "measure", measure)
        ax = style.axes(ax)
        for colour, (level, table) in zip(
            style.COLOURS, curves.groupby("level", sort=False), strict=False
        ):
            _observed(ax, table["age"], table, colour, style.plain(level, 18))
            ax.plot(table["age"], table["expected"], **{**_MODEL, "color": colour})
        ax.plot([], [], label="Model", **{**_MODEL, "color": style.GREY})
    ax.set(xlabel=_timed(result, "Age"), ylabel=f"{measure.capitalize()} per machine")
    ax.set_ylim(bottom=0)
    _finish(ax, columns=3)
    return ax


def rescaled_residuals(result: Diagnostics, *, ax: Axes | None = None) -> Axes:
    """The Kaplan-Meier curve of the time-rescaled gaps between failures, against the model's."""
    table = _require(result.residual_survival, "minor failures")
    ax = style.axes(ax)
    _observed(ax, table["gap"], table, style.BLUE, "Fleet (Kaplan–Meier)")
    reach = min(table["gap"].max(), 4.0)
    gaps = np.linspace(0, reach, 100)
    ax.plot(gaps, np.exp(-gaps), label="Model", **_MODEL)
    ax.set(xlabel="Gap between failures, in expected failures", ylabel="Share of longer gaps")
    ax.set(xlim=(0, reach), ylim=(0, 1.02))
    _finish(ax)
    return ax


def catastrophic_survival(result: Diagnostics, *, ax: Axes | None = None) -> Axes:
    """The Kaplan-Meier curve of the time to a catastrophic failure, against the model's."""
    table = _require(result.catastrophic_survival, "catastrophic failures")
    ax = style.axes(ax)
    _observed(ax, table["overhaul_age"], table, style.BLUE, "Fleet (Kaplan–Meier)")
    ax.plot(table["overhaul_age"], table["expected"], label="Model", **_MODEL)
    ax.set(xlabel=_timed(result, "Time since new or overhauled"), ylim=(0, 1.02))
    ax.set(ylabel="Share with no catastrophic failure")
    _finish(ax)
    return ax


def actual_by_factor(
    result: Diagnostics, measure: str = "minor", *, by: str | None = None, ax: Axes | None = None
) -> Axes:
    """Actual over expected ``minor`` or ``catastrophic`` failures, or ``cost``, by factor level.

    ``by`` picks one factor. Of more than 20 levels, the most clearly off are drawn.
    """
    table = _only(_require(result.by_factor, "factors"), "measure", measure)
    if by is not None:
        table = _only(table, "factor", by)
    names = [
        f"{style.plain(factor, 14)}: {style.plain(level, 16)}".replace(r"\$", "$")
        for factor, level in zip(table["factor"], table["level"], strict=True)
    ]
    return _ratio_rows(table.assign(name=names), _NAMES[table["measure"].iloc[0]], ax)


def actual_by_type(result: Diagnostics, measure: str = "events", *, ax: Axes | None = None) -> Axes:
    """Actual over expected ``events`` or ``cost`` for each event type."""
    table = _only(result.by_type, "measure", measure)
    return _ratio_rows(table.assign(name=table["event"]), measure.capitalize(), ax)


def cost_by_frequency(result: Diagnostics, *, ax: Axes | None = None) -> Axes:
    """The cost of a failure over the mean for its type, by how often the machine fails."""
    table = _require(result.cost_by_frequency, "logged costs of minor failures")
    names = table["frequency"] + " failure count"
    return _ratio_rows(table.assign(name=names), "Cost per failure", ax)


def actual_by_age(result: Diagnostics, measure: str = "minor", *, ax: Axes | None = None) -> Axes:
    """Actual over expected ``minor`` or ``catastrophic`` failures, or ``cost``, by age."""
    table = _only(result.by_age, "measure", measure)
    name, table = _NAMES[table["measure"].iloc[0]], table[table["expected"] > 0]
    ax = style.axes(ax)
    middle, width = (table["age_from"] + table["age_to"]) / 2, table["age_to"] - table["age_from"]
    height = 0.25 * table["exposure"] / width / (table["exposure"] / width).max()
    behind: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "color": style.PALE}
    ax.bar(middle, height, 0.94 * width, label="Machines at risk", **behind)
    low, high, reach = _limits(table)
    ax.vlines(middle, low, high, color=style.BLUE, linewidth=1.2)
    ax.plot(middle, table["ratio"], "o", ms=4.5, color=style.BLUE, label="Fleet")
    ax.axhline(1, label="Model", **_MODEL)
    ax.set(xlabel=_timed(result, "Age"), ylabel=f"{name}: actual / expected")
    bottom = reach[0] - 0.35 * (reach[1] - reach[0])
    ax.set_yticks([tick for tick in ax.yaxis.get_major_locator().tick_values(*reach) if tick >= 0])
    ax.set_ylim(bottom, reach[1])
    _finish(ax)
    return ax


def dispersion(result: Diagnostics, *, ax: Axes | None = None) -> Axes:
    """Each machine's minor failures against the number expected, with the model's 95% range."""
    from scipy.stats import nbinom, poisson

    table = _require(result.dispersion, "minor failures")
    table = table.iloc[:: -(-len(table) // _MOST_POINTS)]
    ax = style.axes(ax)
    mean = np.linspace(0, 1.05 * table["expected"].max(), 200)[1:]
    variance = result._experience.model.process.frailty_variance
    law = nbinom(1 / variance, 1 / (1 + variance * mean)) if variance > 1e-9 else poisson(mean)
    shade: dict[str, Any] = {"color": style.RED, "alpha": 0.7 * style.BAND, "linewidth": 0}
    ax.fill_between(mean, law.ppf(0.025), law.ppf(0.975), label="95% under the model", **shade)
    size, opacity = (2.5, 0.35) if len(table) > 200 else (4.5, 0.8)
    dots: dict[str, Any] = {"ms": size, "alpha": opacity, "mew": 0, "color": style.BLUE}
    ax.plot(table["expected"], table["failures"], "o", label="Machine", **dots)
    ax.plot(mean, mean, label="Model", **_MODEL)
    ax.set(xlabel="Expected minor failures", ylabel="Actual minor failures", xlim=(0, mean[-1]))
    _finish(ax)
    style.whole_ticks(ax.yaxis)
    return ax


def cost_quantiles(
    result: Diagnostics, event: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A Q-Q plot of one type's positive costs, or of the six types that cost most."""
    table = _require(result.cost_quantiles, "costs with a fitted distribution")
    if event is not None:
        table = _only(table, "event", event)
    samples = result._experience.costs.positive
    names = sorted(table["event"].unique(), key=lambda name: -samples[name][0].sum())[:_MOST_LINES]
    table = table[table["event"].isin(names)]
    ax = style.axes(ax)
    for i, name in enumerate(names):
        own, label = table[table["event"] == name], style.plain(name, 18)
        ax.plot(own["expected"], own["actual"], ls="", ms=3, mew=0, label=label, **style.point(i))
    span = [table["expected"].min(), table["expected"].max()]
    ax.plot(span, span, color=style.GREY, linestyle="--", linewidth=1, zorder=1)
    ax.set(xlabel="Fitted quantile, as a multiple of the mean", ylabel="Actual cost / fitted mean")
    _finish(ax, columns=3)
    return ax


def charts(result: Diagnostics) -> Iterator[style.Chart]:
    """The charts of the checks that were made."""
    failed = dict(zip(result.verdicts["check"], ~result.verdicts["ok"], strict=True))
    experience = result._experience
    in_band = "The model's dashed curve should stay near the fleet's shaded 95% band."
    at_one = "Lines are 95% intervals; one that misses 1 by far shows where the model is off."

    def chart(title: str, how: str, draw: Any, rows: int = 0) -> style.Chart:
        height = _height(rows) if rows else style.HEIGHT
        return style.Chart(title, how, partial(draw, result), height)

    def drawn(function: Any, *arguments: Any, **options: Any) -> Any:
        return lambda result, ax: function(result, *arguments, **options, ax=ax)

    for measure in ["failures", "cost"][: 1 + experience.has_costs]:
        title = f"Mean cumulative {measure} per machine"
        yield chart(title, in_band, drawn(mean_cumulative, measure))
    if experience.has_costs and (rows := (result.by_type["measure"] == "cost").sum()) > 1:
        yield chart("Cost by event type", at_one, drawn(actual_by_type, "cost"), rows)

    levels = sum(len(factor.levels) for factor in result._factors)
    for check, measure in (
        ("minor failures by factor", "minor"),
        ("catastrophic failures by factor", "catastrophic"),
        ("costs by factor", "cost"),
    ):
        if check in failed and (failed[check] or measure != "catastrophic"):
            title = f"{_NAMES[measure]} by factor level"
            yield chart(title, at_one, drawn(actual_by_factor, measure), levels)
        if check in failed and measure == "minor":
            table = _only(result.by_factor, "measure", measure)
            for name in _clearest(table)["factor"].unique()[:_MOST_FACTOR_CURVES]:
                title = f"Mean cumulative failures by {name}"
                how = "Each level's dashed curve, the model's, should stay near its shaded band."
                yield chart(title, how, drawn(mean_cumulative, by=name))

    for check, title, how, draw in (
        ("minor failures by age", "Minor failures by age", at_one, drawn(actual_by_age)),
        (
            "dispersion between machines",
            "Failures of each machine",
            "About 19 in 20 machines should lie in the shaded range.",
            drawn(dispersion),
        ),
        (
            "spacing of failures",
            "Time-rescaled gaps between failures",
            "A curve that starts above the model's shows regular events; below it, bunched ones.",
            drawn(rescaled_residuals),
        ),
        (
            "catastrophic failures by age",
            "Time to a catastrophic failure",
            in_band,
            drawn(catastrophic_survival),
        ),
        ("costs by age", "Cost by age", at_one, drawn(actual_by_age, "cost")),
        (
            "cost distributions",
            "Q-Q plot of costs",
            "Points above the line at the right are large costs that the model finds too rare.",
            drawn(cost_quantiles),
        ),
    ):
        if check in failed:
            yield chart(title, how, draw)
    if (check := "costs against failure count") in failed:
        title = "Cost per failure, by the machine's failure count"
        yield chart(title, at_one, drawn(cost_by_frequency), len(result.cost_by_frequency))


def _require(table: pd.DataFrame, what: str) -> pd.DataFrame:
    if table.empty:
        raise DataError(f"These diagnostics have no {what}, so there is nothing to draw.")
    return table


def _only(table: pd.DataFrame, column: str, wanted: str) -> pd.DataFrame:
    known: Sequence[str] = list(table[column].unique())
    if (name := find(wanted, known)) is None:
        raise DataError(f"These diagnostics have no {column} '{wanted}'. {choices(wanted, known)}")
    return table[table[column] == name]


def _timed(result: Diagnostics, label: str) -> str:
    return f"{label} ({style.plain(TimeUnit(result._experience.fleet._log.time_unit).plural)})"


def _observed(ax: Axes, x: pd.Series, table: pd.DataFrame, colour: str, label: str) -> None:
    """A step function and its band. Read on an even grid, it is drawn as a line."""
    is_even = len(x) > 20 and np.allclose(np.diff(x), np.diff(x)[0])
    shade: dict[str, Any] = {"color": colour, "alpha": style.BAND, "linewidth": 0}
    step: Any = None if is_even else "post"
    ax.fill_between(x, table["conf_low"], table["conf_high"], step=step, **shade)
    steps = "default" if is_even else "steps-post"
    ax.plot(x, table["actual"], drawstyle=steps, color=colour, linewidth=1.4, label=label)


def _finish(ax: Axes, columns: int = 3) -> None:
    style.thousands(ax.xaxis)
    style.thousands(ax.yaxis)
    style.legend(ax, columns)


def _limits(table: pd.DataFrame) -> tuple[pd.Series, pd.Series, tuple[float, float]]:
    """The ratios' intervals, and a range for the axis that no single thin group can stretch."""
    low = (table["ratio"] - Z95 * table["std_error"]).clip(lower=0)
    high = table["ratio"] + Z95 * table["std_error"]
    top = max(min(high.max(), 1.5 * max(table["ratio"].max(), 1.5)), 1.05)
    bottom = min(low.min(), 0.95)
    return low, high, (bottom - 0.04 * (top - bottom), top + 0.04 * (top - bottom))


def _clearest(table: pd.DataFrame) -> pd.DataFrame:
    score = (table["ratio"] - 1).abs() / table["std_error"].clip(lower=1e-6)
    return table.loc[score.sort_values(ascending=False, kind="stable").index]


def _height(rows: int) -> float:
    return max(1.7, 1.0 + 0.22 * min(rows, _MOST_ROWS))


def _ratio_rows(table: pd.DataFrame, what: str, ax: Axes | None) -> Axes:
    table, title = _require(table[table["expected"] > 0], "expected amount"), ""
    if len(table) > _MOST_ROWS:
        title = f"Furthest off: {_MOST_ROWS} of {len(table):,}"
        table = _clearest(table).head(_MOST_ROWS).sort_index()
    ax = style.axes(ax, height=_height(len(table)))
    low, high, reach = _limits(table)
    y = np.arange(len(table))
    ax.axvline(1, zorder=1, **_MODEL)
    ax.hlines(y, low, high, color=style.BLUE, linewidth=1.2)
    ax.plot(table["ratio"], y, "o", ms=4.5, color=style.BLUE)
    style.rows(ax, list(table["name"]), title, most=32)
    ax.set(xlabel=f"{what}: actual / expected", xlim=reach)
    return ax
