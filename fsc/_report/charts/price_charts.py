"""Charts of prices."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats
from fsc._contracts.book import Book, fixed_interval, make_book, open_book
from fsc._contracts.contract import Contract
from fsc._engines.computed import expected_flows
from fsc._errors import ContractError
from fsc._model.model import Model
from fsc._notes import collect
from fsc._pricing.cost_distribution import CostDistribution
from fsc._pricing.quote_columns import price_columns
from fsc._pricing.risk_measures import Extras
from fsc._report.charts import style
from fsc._report.text import COST_PARTS, CURRENCY, TimeUnit, money, number, profile_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PART_COLOURS = dict(zip(COST_PARTS, (style.SKY, style.BLUE, style.ORANGE), strict=True))
MOST_BARS = 80
_MOST_NAMED = 10
_MOST_STEPS = 24
_EVENTS_TO_SIMULATE = 1_000_000


def tariff(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Each profile's price, split into its parts, with its interval.

    Args:
        table: From ``fsc.tariff``. Of more than 80 rows, 80 are shown, evenly spaced by price.
        ax: The axes to draw on.
    """
    _require_prices(table)
    ax = style.axes(ax)
    ranks = spread_ranks(len(table), MOST_BARS)
    rows = table.sort_values("price", kind="stable").iloc[ranks]
    profiles = rows.iloc[:, : list(rows.columns).index("price")]
    named = len(rows) <= _MOST_NAMED and 0 < profiles.shape[1] <= 2
    places = np.arange(len(rows)) if named else np.linspace(1, len(table), len(rows))
    width = 0.75 * (1 if named else max(len(table) - 1, 1) / max(len(rows) - 1, 1))
    below = np.zeros(len(rows))
    for column, label in COST_PARTS.items():
        if (values := rows[column].to_numpy()).any():
            bar = ax.barh if named else ax.bar
            bar(places, values, width, below, color=PART_COLOURS[column], label=label)
            below = below + values
    if "price_low" in rows:
        whiskers = ax.hlines if named else ax.vlines
        whiskers(places, rows["price_low"], rows["price_high"], color=style.INK, linewidth=0.9)
    prices, others = (ax.xaxis, ax.yaxis) if named else (ax.yaxis, ax.xaxis)
    prices.set_label_text(f"Expected cost ({CURRENCY})")
    style.thousands(prices)
    if named:
        names = [profile_text(row) for row in profiles.to_dict("records")]
        style.rows(ax, names, "Profile")
    else:
        others.set_label_text("Profiles, ranked from cheapest to dearest")
        style.whole_ticks(others)
    if below.any():
        style.legend(ax, 2 if named else 3)
    return ax


def quotes(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """How the prices of a fleet's machines are spread.

    Args:
        table: From ``fsc.quote``.
        ax: The axes to draw on.
    """
    _require_prices(table)
    ax = style.axes(ax)
    prices = table["price"].to_numpy()
    low, high = prices.min(), prices.max()
    margin = 0.05 * (high or 1.0) * (high - low <= 1e-6 * high)
    bins = int(np.clip(np.sqrt(len(prices)), 10, 40))
    bins += bins % 2 == 0  # Equal prices then lie in the middle of a bin, and not on an edge.
    ax.hist(prices, bins, range=(low - margin, high + margin), color=style.BLUE, rwidth=0.9)
    ax.set(xlabel=f"Expected cost ({CURRENCY})", ylabel="Machines")
    style.thousands(ax.xaxis)
    style.whole_ticks(ax.yaxis)
    return ax


def price_by_duration(
    model: Model, contract: Contract, machine: Any = None, *, ax: Axes | None = None
) -> Axes:
    """The price of shorter and longer contracts, with the same visit interval and other terms.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        contract: Its duration is marked. With ``pm_visits`` the curve ends there.
        machine: One row or a mapping, as for ``fsc.quote``.
        ax: The axes to draw on.
    """
    book = open_book(model, contract, machine)
    if len(book) != 1:
        raise ContractError(
            f"price_by_duration takes one machine, and got {len(book):,}. Give its covariates, as "
            "in {'x1': 0}."
        )
    return draw_durations(book, ax)


def draw_durations(book: Book, ax: Axes | None) -> Axes:
    curve = duration_curve(book)
    _require_prices(curve)
    ax = style.axes(ax)
    parts = [column for column in COST_PARTS if curve[column].any()] or ["minor_cost"]
    ax.stackplot(
        np.r_[0, curve["duration"]],
        [np.r_[0, curve[column]] for column in parts],
        colors=[PART_COLOURS[column] for column in parts],
        labels=[COST_PARTS[column] for column in parts],
        linewidth=0,
    )
    duration = book.terms.contract.duration
    price = curve["price"][curve["duration"] == duration].iloc[0]
    ax.plot([duration] * 2, [0, price], color=style.INK, linewidth=1, linestyle=":", clip_on=False)
    ax.plot(duration, price, "o", color=style.INK, markeredgecolor="white", clip_on=False)
    ax.annotate(
        "This contract",
        (duration, price),
        (-6, 5),
        textcoords="offset points",
        horizontalalignment="right",
        fontsize=8.5,
        color=style.INK,
    )
    unit = TimeUnit.of(book.model)
    ax.set(xlabel=f"Duration ({style.plain(unit.plural)})", ylabel=f"Expected cost ({CURRENCY})")
    ax.set(xlim=(0, curve["duration"].max()), ylim=(0, 1.12 * curve["price"].max() or 1))
    style.thousands(ax.xaxis)
    style.thousands(ax.yaxis)
    style.legend(ax)
    return ax


def duration_curve(book: Book) -> pd.DataFrame:
    """The price and its parts for one machine, at durations around the contract's own."""
    model, contract, cases = book.model, book.terms.contract, book.cases
    schedule, start = cases.schedule, contract.starts_after
    longest = min(2 * contract.duration, _limits.VISITS * schedule.interval.min() - start)
    if model.training:
        longest = min(longest, model.training.oldest - cases.machines.age[0] - start)
    if contract.pm_visits is not None or longest < contract.duration:
        longest = contract.duration
    # The fleet's interval may have snapped to the contract's duration, and must stay there.
    bare = replace(contract, principle=None, loading=None, expenses=0.0, commission=0.0)
    if contract.pm_visits is None:
        bare = replace(bare, pm_interval=fixed_interval(book) or contract.pm_interval)
    with collect(silent=True):
        try:
            longer = make_book(model, replace(bare, duration=longest), book.quoted)
        except ContractError:  # Inflation or discounting would leave its range.
            longest, longer = contract.duration, make_book(model, bare, book.quoted)

    simulated = book.is_limited
    durations: Floats = np.r_[
        np.linspace(0, longest, 9 if simulated else 41)[1:], contract.duration
    ]
    visits = schedule.due(np.array([start + longest]))[0]
    if 0 < visits <= (_MOST_STEPS // 4 if simulated else _MOST_STEPS):
        # The price jumps at each visit, so look just before it too.
        times = schedule.first[0] + schedule.interval[0] * np.arange(visits) - start
        durations = np.r_[durations, np.minimum(times, longest), times * (1 - 1e-6)]
    durations = np.unique(durations[durations > 0])
    with collect(silent=True):
        many = longer.take(np.zeros(len(durations), dtype=int)).up_to(start + durations)
        paths = affordable_paths(book, 1 / 8) if simulated else None
        return pd.DataFrame({"duration": durations, **price_columns(many, Extras(paths=paths))})


def affordable_paths(book: Book, share: float = 1.0) -> int:
    """Enough simulated histories of one contract for a picture, in a fraction of a second."""
    events = expected_flows(book).counts.sum()
    return int(round(np.clip(share * _EVENTS_TO_SIMULATE / (events + 1), 1_000, 50_000), -3))


def cost_distribution(
    distribution: CostDistribution, *, price: float | None = None, ax: Axes | None = None
) -> Axes:
    """What one contract may turn out to cost.

    Args:
        distribution: From ``fsc.cost_distribution``.
        price: A price to mark. The default marks the simulated mean.
        ax: The axes to draw on.
    """
    ax = style.axes(ax)
    bins = distribution.histogram(40)
    widths = bins["high"] - bins["low"]
    if distribution.sd <= 1e-6 * distribution.mean:  # One outcome: give its bar some width.
        widths = widths + 0.01 * distribution.mean
    middles = (bins["low"] + bins["high"]) / 2
    ax.bar(middles, 100 * bins["probability"], 0.9 * widths, color=style.SKY)
    name, value = ("Mean", distribution.mean) if price is None else ("Price", price)
    ax.axvline(value, color=style.INK, linewidth=1.3, label=f"{name} {money(value)}")
    if distribution.paths >= 1_000:
        tail = distribution.var(0.95)
        label = f"1 in 20 exceeds about {number(float(f'{tail:.2g}'), 2, trim=True)}"
        ax.axvline(tail, color=style.RED, linewidth=1.3, linestyle="--", label=label)
    ax.set(xlabel=f"Cost of the contract ({CURRENCY})", ylabel="Share of contracts (%)")
    style.thousands(ax.xaxis)
    style.legend(ax)
    return ax


def spread_ranks(size: int, most: int) -> Any:
    """At most ``most`` positions, evenly spaced from the first to the last."""
    return np.linspace(0, size - 1, min(size, most)).round().astype(int)


def _require_prices(table: Any) -> None:
    if not isinstance(table, pd.DataFrame) or not {"price", *COST_PARTS} <= {*table.columns}:
        raise ContractError("This chart takes the table that fsc.tariff or fsc.quote returns.")
    if table.empty or table["price"].isna().any():
        raise ContractError("There is no price to draw. Give the model costs, with --unit-cost.")
