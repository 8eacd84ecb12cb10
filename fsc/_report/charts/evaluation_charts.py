"""Charts of an evaluation: loss ratios, lift and adverse selection.

Of a back-test with several splits, the overall loss ratios and the totals show every split. The
others show the last one given, and ``result.at(split)`` picks another.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fsc._errors import DataError
from fsc._evaluation.verdict import in_range
from fsc._report.charts import style
from fsc._report.text import fixed
from fsc._words import choices, find

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

    from fsc._evaluation.evaluation import Evaluation

_MOST_LEVELS = 15
_MOST_ON_A_PAGE = 8


def loss_ratios(result: Evaluation, factor: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Each tariff's loss ratio with its 95% interval: overall, by split or by a factor's levels.

    Args:
        result: From ``backtest`` or ``evaluate``.
        factor: Of more than 15 levels, those with the most contracts are drawn. Of several splits,
            the last is.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"cost": [0, 10, 20, 50], "old": 20, "new": [5, 10, 25, 40]})
        >>> result = fsc.evaluate(table, cost_col="cost", prices=["old", "new"])
        >>> ax = fsc.plots.loss_ratios(result)
    """
    table = result.loss_ratios.assign(level=result.loss_ratios["tariff"])
    label = ""
    if factor is None and result._by_split:
        table, label = table.assign(level=table["split"].map(str)), "Split"
    if factor is not None:
        table = _last(result).loss_ratios_by_factor
        factor = _one_of(factor, list(table["factor"].unique()), "factor")
        table, label = table[table["factor"] == factor], style.plain(factor)
    sizes = table.groupby("level", sort=False)["contracts"].first()
    levels = sizes.index
    if factor is not None and len(levels) > _MOST_LEVELS:
        levels = levels[levels.isin(sizes.nlargest(_MOST_LEVELS).index)]
        label += f" (largest {len(levels)} of {len(sizes):,})"
    table = table[table["level"].isin(levels)]
    ax = style.axes(ax, height=_height(len(table)))
    step = 0.7 / len(result.tariffs) * bool(label)
    for i, name in enumerate(result.tariffs):
        own = table[table["tariff"] == name]
        y = levels.get_indexer(own["level"]) + step * (i - (len(result.tariffs) - 1) / 2)
        colour = style.point(i)["color"]
        ax.hlines(y, own["conf_low"], own["conf_high"], color=colour, linewidth=1.2)
        ax.plot(own["loss_ratio"], y, ls="", ms=4.5, label=style.plain(name), **style.point(i))
    ax.axvline(1, color=style.GREY, linewidth=1, zorder=1)
    # One level with two contracts would otherwise squeeze all the others into a line.
    reach = 2 * max(table["loss_ratio"].max(), 1)
    if ax.get_xlim()[1] > reach:
        ax.set_xlim(min(table["loss_ratio"].min(), 0) - 0.02 * reach, reach)
    _name_rows(ax, [style.plain(level, 22) for level in levels])
    ax.set(xlabel="Loss ratio (cost / price)", ylabel=label)
    if label:
        style.legend(ax)
    return ax


def totals(result: Evaluation, *, ax: Axes | None = None) -> Axes:
    """Each fitted tariff's 95% range for the total cost, as predicted, beside the actual total.

    Args:
        result: From ``backtest``.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 60, seed=1))
        >>> ax = fsc.plots.totals(fsc.backtest(fleet, fsc.Contract(1), split=3))
    """
    table = result.loss_ratios
    if not len(held := in_range(table)):
        raise DataError("These prices come with no predicted range. Use fsc.backtest.")
    table = table.loc[held.index]
    ax, y = style.axes(ax, height=_height(2 * len(table))), np.arange(len(table))
    width = table["total_high"] - table["total_low"]
    ax.barh(y, width, 0.5, table["total_low"], color=style.SKY, label="Predicted range")
    for rows, label, colour, marker in (
        (held, "Actual", style.INK, "o"),
        (~held, "Actual, outside it", style.RED, "D"),
    ):
        if rows.any():
            ax.plot(table["cost"][rows], y[rows], marker, ms=5, color=colour, label=label)
    names = [style.plain(name, 18) for name in table["tariff"]]
    if result._by_split:
        names = [f"{style.plain(at, 10)}: {n}" for at, n in zip(table["split"], names, strict=True)]
    _name_rows(ax, names)
    ax.use_sticky_edges = False
    ax.set_xlabel("Total cost")
    style.thousands(ax.xaxis)
    style.legend(ax)
    return ax


def development(result: Evaluation, *, ax: Axes | None = None) -> Axes:
    """The cost so far over the whole price, by time into the contract, with 95% bands.

    Of several splits, the last is drawn.

    Args:
        result: From ``backtest`` or ``evaluate``.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 60, seed=1))
        >>> ax = fsc.plots.development(fsc.backtest(fleet, fsc.Contract(1), split=3))
    """
    result = _last(result)
    if not len(result.development):
        raise DataError("These costs have no times. Give machine_col and time_col to evaluate.")
    ax = style.axes(ax)
    for i, name in enumerate(result.tariffs):
        own, line = _rows(result.development, tariff=name), style.line(i)
        ax.plot(own["time"], own["loss_ratio"], label=style.plain(name), **line)
        band = own["time"], own["conf_low"], own["conf_high"]
        ax.fill_between(*band, color=line["color"], alpha=style.BAND, linewidth=0)
    if "earned_share" in result.development:
        fitted = result.best if result.best in result._models else result.tariffs[0]
        own = _rows(result.development, tariff=fitted)
        label = "At break-even"
        ax.plot(own["time"], own["earned_share"], ".", ms=4, color=style.INK, label=label)
    ax.axhline(1, color=style.GREY, linewidth=1, zorder=1)
    ax.set_ylim(top=min(ax.get_ylim()[1], 2 * max(result.development["loss_ratio"].max(), 1)))
    unit = f" ({style.plain(result._time_unit)})" * (result._time_unit not in (None, "time"))
    ax.set(xlabel=f"Time into the contract{unit}", ylabel="Cost so far / price")
    style.thousands(ax.xaxis)
    style.legend(ax, columns=4 if len(result.tariffs) == 3 else 3)
    return ax


def quantiles(result: Evaluation, tariff: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Mean cost and mean price in bins of rising price.

    Of several splits, the last is drawn.

    Args:
        result: From ``backtest`` or ``evaluate``.
        tariff: By default the best.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"cost": [0, 10, 20, 50], "old": 20, "new": [5, 10, 25, 40]})
        >>> result = fsc.evaluate(table, cost_col="cost", prices=["old", "new"])
        >>> ax = fsc.plots.quantiles(result)
    """
    result = _last(result)
    tariff = _one_of(result.best if tariff is None else tariff, result.tariffs, "tariff")
    own, ax = _rows(result.quantiles, tariff=tariff), style.axes(ax)
    # Ties make bins unequal, so a bar is as wide as its share of the contracts.
    width = own["contracts"] / own["contracts"].sum()
    middle = width.cumsum() - width / 2
    ax.bar(middle, own["mean_cost"], width, label="Mean cost", fc=style.SKY, ec="white", lw=1.5)
    ax.vlines(middle, own["cost_low"], own["cost_high"], color=style.INK, linewidth=1)
    label = f"Mean price, {style.plain(tariff)}"
    ax.plot(middle, own["mean_price"], color=style.RED, marker="o", ms=4.5, label=label)
    tallest = own[["mean_cost", "mean_price"]].to_numpy().max()
    ax.set_ylim(top=min(ax.get_ylim()[1], 2 * tallest))
    ax.set(xlabel="Contracts, from the lowest price to the highest", ylabel="Per contract")
    _percent(ax.xaxis)
    style.thousands(ax.yaxis)
    style.legend(ax)
    return ax


def lorenz(result: Evaluation, *, ax: Axes | None = None) -> Axes:
    """Each tariff's Lorenz curve, with its Gini index.

    Of several splits, the last is drawn.

    Args:
        result: From ``backtest`` or ``evaluate``.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"cost": [0, 10, 20, 50], "old": 20, "new": [5, 10, 25, 40]})
        >>> result = fsc.evaluate(table, cost_col="cost", prices=["old", "new"])
        >>> ax = fsc.plots.lorenz(result)
    """
    result = _last(result)
    ax = style.axes(ax)
    for i, row in enumerate(result.lorenz_gini.itertuples()):
        own = _rows(result.lorenz, tariff=row.tariff)
        label = f"{style.plain(row.tariff, 18)}: Gini {fixed(row.gini, 3)}"
        ax.plot(own["contract_share"], own["cost_share"], label=label, **style.line(i))
    return _shares(ax, "Share of contracts, in order of price")


def ordered_lorenz(result: Evaluation, base: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The ordered Lorenz curve of each alternative against a base.

    Of several splits, the last is drawn.

    Args:
        result: From ``backtest`` or ``evaluate``.
        base: By default the first tariff.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"cost": [0, 10, 20, 50], "old": 20, "new": [5, 10, 25, 40]})
        >>> result = fsc.evaluate(table, cost_col="cost", prices=["old", "new"])
        >>> ax = fsc.plots.ordered_lorenz(result)
    """
    result = _last(result)
    base, ax = _pair(result, base, None)[0], style.axes(ax)
    for row in _rows(result.gini, base=base).itertuples():
        own = _rows(result.ordered_lorenz, base=base, alternative=row.alternative)
        name = style.plain(row.alternative, 14)
        label = f"{name}: Gini {fixed(row.gini, 3)} (SE {row.std_error:.3f})"
        line = style.line(result.tariffs.index(row.alternative))
        ax.plot(own["price_share"], own["cost_share"], label=label, **line)
    return _shares(ax, f"Share of the price of {style.plain(base, 18)}, in order of relativity")


def double_lift(
    result: Evaluation,
    base: str | None = None,
    alternative: str | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Two tariffs' errors in bins of their relativity.

    Of several splits, the last is drawn.

    Args:
        result: From ``backtest`` or ``evaluate``.
        base: By default the first tariff.
        alternative: By default the best of the others.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"cost": [0, 10, 20, 50], "old": 20, "new": [5, 10, 25, 40]})
        >>> result = fsc.evaluate(table, cost_col="cost", prices=["old", "new"])
        >>> ax = fsc.plots.double_lift(result)
    """
    result = _last(result)
    base, alternative = _pair(result, base, alternative)
    own, ax = _rows(result.double_lift, base=base, alternative=alternative), style.axes(ax)
    for name, column in (base, "base_error"), (alternative, "alternative_error"):
        i = result.tariffs.index(name)
        look = style.line(i) | style.point(i)
        ax.plot(own["bin"], own[column], ms=4.5, label=style.plain(name), **look)
    ax.axhline(0, color=style.GREY, linewidth=1, zorder=1)
    ticks = own.iloc[:: -(-len(own) // 5)]
    digits = 2 if np.ptp(own["relativity"]) > 0.2 else 3
    ax.set_xticks(ticks["bin"], [f"{value:.{digits}f}" for value in ticks["relativity"]])
    ratio = f"{style.plain(alternative, 18)} / {style.plain(base, 18)}"
    ax.set(xlabel=f"Bins of the relativity {ratio}", ylabel="Price above cost")
    _percent(ax.yaxis)
    style.legend(ax)
    return ax


def adverse_selection(
    result: Evaluation, base: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """A tariff's loss ratio before and after a rival takes all whom it offers less.

    Of several splits, the last is drawn.

    Args:
        result: From ``backtest`` or ``evaluate``.
        base: One tariff; by default every pair is drawn.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.

    Examples:
        >>> import pandas as pd
        >>> table = pd.DataFrame({"cost": [0, 10, 20, 50], "old": 20, "new": [5, 10, 25, 40]})
        >>> result = fsc.evaluate(table, cost_col="cost", prices=["old", "new"])
        >>> ax = fsc.plots.adverse_selection(result)
    """
    result = _last(result)
    table, first = result.adverse_selection, _pair(result, base, None)[0]
    table = table if base is None else _rows(table, base=first)
    ax, y = style.axes(ax, height=_height(2 * len(table))), np.arange(len(table))
    before, after = table["loss_ratio"], table["loss_ratio_staying"]
    ax.hlines(y, before, after, color=style.GREY, linewidth=1.2)
    ax.plot(before, y, ls="", label="All", **style.point(0))
    ax.plot(after, y, ls="", label="Those who stay", **style.point(3))
    ax.axvline(1, color=style.GREY, linewidth=1, zorder=1)
    names = [
        f"{style.plain(row.base, 20)}\n{row.leaving_share:.0%} leave for "
        f"{style.plain(row.alternative, 12)}"
        for row in table.itertuples()
    ]
    _name_rows(ax, names)
    ax.set_xlabel("Loss ratio (cost / price)")
    style.legend(ax)
    return ax


def level_charts(result: Evaluation) -> Iterator[style.Chart]:
    """The page's charts of whether the prices covered the costs."""
    text = "Above 1, the prices did not cover the costs; the lines are 95% intervals."
    yield _chart(result, "Loss ratios", text, loss_ratios, rows=len(result.loss_ratios))
    if rows := len(in_range(result.loss_ratios)):
        text = "An honest range holds the actual total 19 times out of 20."
        yield _chart(result, "Total cost, predicted and actual", text, totals, rows=2 * rows)


def detail_charts(result: Evaluation) -> Iterator[style.Chart]:
    """The page's other charts that apply."""
    result = _last(result)
    chart = partial(_chart, result)
    count, best = len(result.tariffs), result.best
    others = [name for name in result.tariffs if name != best][: _MOST_ON_A_PAGE - 1]
    shown = [name for name in result.tariffs if name == best or name in others]
    levels = result.loss_ratios_by_factor.groupby("factor", sort=False)["level"].nunique()
    for factor, size in levels.iloc[:_MOST_ON_A_PAGE].items():
        text = "A level whose interval misses 1 is mispriced: too cheap if it lies to the right."
        rows = count * min(size, _MOST_LEVELS)
        yield chart(f"Loss ratios by {factor}", text, loss_ratios, factor, rows=rows)
    if len(result.development):
        text = "The share of the price that has been spent; it should end near 1."
        yield chart("Development of the loss ratio", text, development)
    for name in shown:
        text = "A good tariff's prices follow the bars, and the bars rise steeply."
        yield chart(f"Quantile plot of {name}", text, quantiles, name)
    text = "The further a curve sags below the diagonal, the better it tells cheap from dear."
    yield chart("Lorenz curves", text, lorenz)
    if not others:
        return
    for name in shown:
        text = f"A curve below the diagonal finds contracts that {name} misprices."
        yield chart(f"Ordered Lorenz curves against {name}", text, ordered_lorenz, name)
    for name in others:
        text = "Where the two disagree most, at the ends, the better tariff stays nearer 0."
        yield chart(f"Double lift: {name} and {best}", text, double_lift, name, best)
    text = "A tariff is exposed if its loss ratio rises when a rival takes those it offers less."
    pairs = count * (count - 1)
    if count <= 4:
        yield chart("Adverse selection", text, adverse_selection, rows=2 * pairs)
    else:
        yield chart("Adverse selection", text, adverse_selection, best, rows=2 * (count - 1))


def _chart(
    result: Evaluation, title: str, text: str, draw: Callable[..., Axes], *names: str, rows: int = 0
) -> style.Chart:
    height = _height(rows) if rows else style.HEIGHT
    return style.Chart(title, text, lambda ax: draw(result, *names, ax=ax), height=height)


def _last(result: Evaluation) -> Evaluation:
    return replace(result._by_split[-1], best=result.best) if result._by_split else result


def _one_of(name: str, names: Sequence[str], what: str) -> str:
    if (found := find(name, names)) is None:
        raise DataError(f"The evaluation has no {what} '{name}'. {choices(name, names)}")
    return found


def _pair(result: Evaluation, base: str | None, alternative: str | None) -> tuple[str, str]:
    names = result.tariffs
    if len(names) < 2:
        raise DataError("This chart compares tariffs, and the evaluation has one. Give it two.")
    if alternative is not None:
        alternative = _one_of(alternative, names, "tariff")
    if base is None:
        base = next(name for name in names if name != alternative)
    base = _one_of(base, names, "tariff")
    if alternative is None:
        alternative = next(name for name in (result.best, *names) if name != base)
    if base == alternative:
        raise DataError(f"'{base}' is both the base and the alternative. Name two tariffs.")
    return base, alternative


def _rows(table: pd.DataFrame, **wanted: str) -> pd.DataFrame:
    return table[(table[list(wanted)] == list(wanted.values())).all(axis=1)]


def _height(rows: int) -> float:
    return min(1.4 + 0.13 * rows, 9.0)


def _name_rows(ax: Axes, names: Sequence[str]) -> None:
    ax.set_yticks(range(len(names)), names)
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.grid(False, axis="y")
    ax.grid(True, axis="x", color=style.PALE, linewidth=0.6)


def _shares(ax: Axes, label: str) -> Axes:
    ax.plot([0, 1], [0, 1], color=style.GREY, linewidth=0.8, zorder=1)
    ax.set(xlabel=label, ylabel="Share of cost")
    _percent(ax.xaxis)
    _percent(ax.yaxis)
    style.legend(ax, columns=2 if ax.bbox.width / ax.figure.dpi > 3.6 else 1)
    return ax


def _percent(axis: Axis) -> None:
    axis.set_major_formatter(lambda x, _: f"{round(100 * x, 6) + 0:,.6g}%".replace("-", "−"))
