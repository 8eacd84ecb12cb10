"""Charts of a book's future, and of a change in prices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from fsc._errors import DataError
from fsc._report.charts import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from fsc._book.explanation import Explanation
    from fsc._book.valuation import Valuation

_MOST_TYPES = 6


def forecast(result: Valuation, *, ax: Axes | None = None) -> Axes:
    """The expected cost by period with its 95% range, beside the fees earned.

    Args:
        result: From ``fsc.book``.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    table, ax = result.forecast, style.axes(ax)
    x = style.periods(ax, table["period"])
    ax.bar(x, table["cost"], 0.8, color=style.SKY, label="Expected cost")
    width = 1 if len(x) < 40 else 0.5
    ax.vlines(x, table["cost_low"], table["cost_high"], style.INK, lw=width, label="95% range")
    if table["fees"].notna().any():
        ax.plot(x, table["fees"], "o-", ms=2.5, lw=1.3, color=style.GREEN, label="Fees earned")
    ax.set(ylabel="Amount", ylim=(0, None))
    style.thousands(ax.yaxis)
    style.legend(ax)
    return ax


def forecast_by_type(result: Valuation, *, ax: Axes | None = None) -> Axes:
    """The expected number of each kind of event by period.

    Args:
        result: From ``fsc.book``.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    counts = result.forecast_by_type.pivot(index="period", columns="event", values="count")
    counts = counts[counts.sum().sort_values(ascending=False).index]
    shown = [(style.plain(name, 18), counts[name]) for name in counts.columns[:_MOST_TYPES]]
    if counts.shape[1] > _MOST_TYPES:
        shown.append(("All others", counts.iloc[:, _MOST_TYPES:].sum(axis=1)))
    ax, below = style.axes(ax), np.zeros(len(counts))
    x = style.periods(ax, counts.index)
    for (name, values), colour in zip(shown, style.COLOURS, strict=False):
        ax.bar(x, values, 0.8, below, color=colour, label=name)
        below = below + values.to_numpy()
    ax.set_ylabel("Events")
    style.thousands(ax.yaxis)
    style.legend(ax, 4)
    return ax


def provision(result: Valuation, *, ax: Axes | None = None) -> Axes:
    """How the running contracts' margins are spread: the unearned fee less the cost to come.

    Args:
        result: From ``fsc.book``, with fees.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    table = result.provision.query("status in ('in force', 'future')")
    if not len(margin := (table["unearned_fee"] - table["future_cost"]).dropna()):
        raise DataError("No running contract has a fee, so there is no margin to draw.")
    # Zero is an edge, so that no bar mixes gains and losses.
    width = max(np.ptp(margin), 0.1 * margin.abs().max(), 1e-9) / min(6 + len(margin) ** 0.5, 40)
    edges = width * np.arange(np.floor(margin.min() / width), np.floor(margin.max() / width) + 2)
    ax = style.axes(ax)
    for part, colour, name in (
        (margin < 0, style.RED, "Shortfall"),
        (margin >= 0, style.BLUE, "Margin"),
    ):
        if part.any():
            ax.hist(margin[part], edges.tolist(), color=colour, rwidth=0.9, label=name)
    ax.set(xlabel="Unearned fee less cost to come", ylabel="Contracts")
    style.thousands(ax.xaxis)
    style.whole_ticks(ax.yaxis)
    style.legend(ax)
    return ax


def earning_curve(result: Valuation, *, ax: Axes | None = None) -> Axes:
    """The share of a contract's expected cost that has fallen, against the share of its time.

    Args:
        result: From ``fsc.book``.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    curve, ax = 100 * result.earning_curve, style.axes(ax)
    ax.plot(curve["elapsed"], curve["cost"], color=style.BLUE, label="By cost")
    ax.plot([0, 100], [0, 100], color=style.GREY, ls="--", lw=1, label="By time")
    ax.set(xlabel="Duration elapsed (%)", ylabel="Fee earned (%)", xlim=(0, 100), ylim=(0, 100))
    style.legend(ax)
    return ax


def explanation(result: Explanation, *, ax: Axes | None = None) -> Axes:
    """Each cause's part in the change, each bar starting where the one before ends.

    Args:
        result: From ``fsc.explain``.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    change, ax = result.steps["change"].to_numpy(), style.axes(ax)
    colours = [style.ORANGE if value > 0 else style.BLUE for value in change]
    ax.barh(range(len(change)), change, 0.7, np.cumsum(change) - change, color=colours)
    ax.barh(len(change), change.sum(), 0.7, color=style.INK)
    ax.axvline(0, color=style.GREY, linewidth=1)
    ax.use_sticky_edges = False
    style.rows(ax, [*result.steps["cause"].str.capitalize(), "In all"], "")
    ax.set_xlabel("Change in the fleet's expected cost")
    style.thousands(ax.xaxis)
    return ax


def price_changes(result: Explanation, *, ax: Axes | None = None) -> Axes:
    """How the changes are spread over the machines that are in both runs.

    Args:
        result: From ``fsc.explain``.
        ax: The axes to draw on; by default those of a new figure.

    Returns:
        The axes.
    """
    both = result.machines.query("old > 0 and new >= 0")
    if not len(both):
        raise DataError("No machine is in both runs, so there is no change to draw.")
    change, ax = 100 * both["change"] / both["old"], style.axes(ax)
    low, high = change.quantile([0.002, 0.998]) + np.array([-0.5, 0.5])
    bins = int(np.clip(np.sqrt(len(both)), 10, 40))
    ax.hist(change.clip(low, high), bins, range=(low, high), color=style.BLUE, rwidth=0.9)
    ax.set(xlabel="Change in expected cost (%)", ylabel="Machines")
    style.thousands(ax.xaxis)
    style.whole_ticks(ax.yaxis)
    return ax
