"""Charts of a model's parts, against the data where there are any."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats, distinct_rows
from fsc._contracts.machines_to_quote import machines_to_quote
from fsc._errors import ModelError
from fsc._fitting.cost_fit import CostData
from fsc._fitting.samples import Sample
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._model.same_reading import read_alike
from fsc._process.copula import partner_level
from fsc._process.estimates import Z95
from fsc._process.event_types import kind_of_events
from fsc._process.intensity import Intensity
from fsc._process.on_fleet import fleet_variables
from fsc._report.charts import style
from fsc._report.charts.data_charts import MOST_LEVELS, exposure_bars
from fsc._report.charts.price_charts import spread_ranks
from fsc._report.rating import rating_table
from fsc._report.text import CURRENCY, TimeUnit
from fsc._words import choices, find

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_TYPES = 15
MOST_PAIRS = 1_000
_MOST_TEETH = 12
_MOST_PROFILES = 2_000


def intensity(
    model: Model, machine: Any = None, *, part: str = "minor", ax: Axes | None = None
) -> Axes:
    """The failure rate of a new machine with its 95% band, if no overhaul comes.

    Visits at the fleet's usual interval make the saw-tooth.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        machine: Its covariates, as for ``fsc.quote``. The default is the baseline.
        part: ``minor`` or ``catastrophic``.
        ax: The axes to draw on.
    """
    profile = (
        None if machine is None else machines_to_quote(model, machine, model.pm_interval).frame
    )
    if profile is not None and len(profile) != 1:
        raise ModelError(f"intensity takes one machine, and got {len(profile):,}. Give one row.")
    return draw_intensity(model, profile, part, ax)


def draw_intensity(model: Model, profile: pd.DataFrame | None, part: str, ax: Axes | None) -> Axes:
    curve = intensity_curve(model, profile, part)
    ax = style.axes(ax)
    ax.plot(curve["age"], curve["rate"], color=style.BLUE, label="Rate")
    if (curve["high"] > curve["low"]).any():
        band: dict[str, Any] = {"color": style.BLUE, "alpha": style.BAND, "linewidth": 0}
        ax.fill_between(curve["age"], curve["low"], curve["high"], label="95% band", **band)
    if (curve["unmaintained"] != curve["rate"]).any():
        ax.plot(curve["age"], curve["unmaintained"], "--", color=style.GREY, label="With no visits")
    unit = TimeUnit.of(model)
    # A falling Weibull rate is infinite at age 0, and must not flatten the rest.
    top = min(1.1 * curve["high"].max(), 3 * curve["rate"].quantile(0.9))
    ax.set(xlim=(0, curve["age"].max()), ylim=(0, 1.15 * top))
    ax.set_xlabel(f"Age since new or overhaul ({style.plain(unit.plural)})")
    ax.set_ylabel(f"{part.capitalize()} failures per {style.plain(unit.singular)}")
    style.thousands(ax.xaxis)
    style.thousands(ax.yaxis)
    style.legend(ax)
    return ax


def intensity_curve(model: Model, profile: pd.DataFrame | None, part: str) -> pd.DataFrame:
    """``age, rate, low, high, unmaintained``. The band is the delta method's, on the log scale."""
    parts = {
        name: item for name, item in model.process.parts.items() if isinstance(item, Intensity)
    }
    if part not in parts:
        raise ModelError(f"The model has no '{part}' intensity. {choices(part, parts)}")
    own = parts[part]
    interval = model.pm_interval if own.wear.visits_help and model.pm_interval else np.inf
    if model.training:
        until = min(model.training.oldest, _MOST_TEETH * interval)
    else:
        until = 5 * (model.pm_interval or float(own.wear.baseline.age_at(np.ones(1))[0]) / 2)
    visits = np.r_[0.0, np.arange(interval, until, interval)] if interval < until else np.zeros(1)
    steps = np.linspace(1e-3, 1, max(160 // len(visits), 12))
    age = (visits[:, None] + np.diff(visits, append=until)[:, None] * steps).ravel()

    def rate(of: Any, interval: float = interval) -> Floats:
        risk = 1.0 if profile is None else of.relative_risk(profile)[0]
        return np.maximum(risk * of.wear.without_failure(age, interval)[0], 1e-300)

    fitted, variance = rate(own), np.zeros(len(age))
    for step in own.estimates.directions():
        nudged, share = model.process.nudge(part, step)
        variance += ((rate(nudged.parts[part]) / fitted - 1) / share) ** 2
    # Where the rate is next to 0 the log scale breaks down, and the plain interval takes over.
    margin = Z95 * np.sqrt(variance)
    high = np.where(margin > 1, 1 + np.expm1(1) * margin, np.exp(np.minimum(margin, 1)))
    return pd.DataFrame(
        {
            "age": age,
            "rate": fitted,
            "low": fitted * np.exp(-margin),
            "high": fitted * high,
            "unmaintained": rate(own, np.inf),
        }
    )


def relativities(
    model: Model, fleet: Fleet, factor: str, *, part: str = "minor", ax: Axes | None = None
) -> Axes:
    """One factor's relativities with their 95% intervals, and the exposure behind them.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        fleet: Gives the exposure.
        factor: As ``fsc.rating_table`` names it. Of more than 12 levels, the base and those with
            most exposure are shown.
        part: As ``fsc.rating_table`` names it.
        ax: The axes to draw on.
    """
    table = rating_table(model, fleet)
    for column, wanted in ("part", part), ("factor", factor):
        names = list(table[column].unique())
        if (found := find(wanted, names)) is None:
            raise ModelError(
                f"The rating table has no {column} '{wanted}'. {choices(wanted, names)}"
            )
        table = table[table[column] == found]
    return draw_relativities(table, TimeUnit(fleet._log.time_unit), ax)


def draw_relativities(table: pd.DataFrame, unit: TimeUnit, ax: Axes | None) -> Axes:
    ax = style.axes(ax)
    largest = 1 + np.argsort(-table["exposure"].to_numpy()[1:], kind="stable")[: MOST_LEVELS - 1]
    rows = table.iloc[[0, *np.sort(largest)]]
    places = np.arange(len(rows))
    ax.axhline(1, color=style.GREY, linewidth=0.8)
    ax.vlines(places, rows["conf_low"], rows["conf_high"], color=style.BLUE, linewidth=1.3)
    ax.plot(places, rows["relativity"], "o", color=style.BLUE, markersize=5)
    ax.set_ylim(0, 1.15 * min(rows["conf_high"].max(), 3 * rows["relativity"].max()))
    ax.set_ylabel("Relativity (base level = 1)")
    exposure_bars(ax, rows["level"], rows["exposure"], rows["factor"].iloc[0], unit)
    return ax


def type_probabilities(model: Model, fleet: Fleet, *, ax: Axes | None = None) -> Axes:
    """The observed share of each minor failure type, and its fitted range across the fleet.

    Args:
        model: One with several minor types. Beyond 15, the rarest are pooled.
        fleet: Gives the observed shares, and the profiles.
        ax: The axes to draw on.
    """
    if model.process.types is None:
        raise ModelError("The model has fewer than two minor failure types, so no type chart.")
    labels, line = list(model.process.types.labels), fleet._timeline
    kind = kind_of_events(fleet, model.process.kinds)
    counts = np.bincount(kind[kind >= 0], minlength=len(labels))[: len(labels)]
    variables = fleet_variables(model.process, fleet)[model.process.types.design.variables][
        line.at_risk
    ]
    fitted = model.process.types.probabilities(distinct_rows(variables)[1])
    order = np.argsort(-counts, kind="stable")
    groups = [[i] for i in order]
    names = [labels[i] for i in order]
    if len(order) > MOST_TYPES:
        groups[MOST_TYPES - 1 :] = [list(order[MOST_TYPES - 1 :])]
        names[MOST_TYPES - 1 :] = [f"({len(groups[-1])} others)"]
    observed = np.array([counts[group].sum() for group in groups]) / max(counts.sum(), 1)
    shares = 100 * np.array([fitted[:, group].sum(axis=1) for group in groups])

    ax = style.axes(ax)
    places = np.arange(len(groups))
    ax.barh(places, 100 * observed, 0.65, color=style.SKY, label="Observed")
    low, high = shares.min(axis=1), shares.max(axis=1)
    label = "Fitted, across profiles" if len(fitted) > 1 else "Fitted"
    ax.hlines(places, low, high, color=style.INK, linewidth=1.2)
    ax.plot(np.r_[low, high], np.r_[places, places], "|", color=style.INK, label=label)
    style.rows(ax, names, "Failure type")
    ax.set_xlabel("Share of minor failures (%)")
    style.legend(ax, 2)
    return ax


def cost_fit(model: Model, fleet: Fleet, label: str, *, ax: Axes | None = None) -> Axes:
    """The positive costs of one event type against the fitted distribution.

    Args:
        model: From ``fit`` or ``load``.
        fleet: Gives the costs.
        label: An event type whose cost has a fitted spread.
        ax: The axes to draw on.
    """
    names = [name for name, cost in model.process.costs.items() if cost.distribution.term]
    if (name := find(label, names)) is None:
        raise ModelError(
            f"The model has no cost distribution for '{label}'. {choices(label, names)}"
        )
    return draw_cost_fit(model, cost_data(model, fleet), name, ax)


def cost_data(model: Model, fleet: Fleet) -> CostData:
    process = model.process
    return CostData(
        read_alike(model, fleet), process.kinds, {}, process.cost_variables, model.money
    )


def positive_costs(model: Model, data: CostData, name: str) -> Sample:
    """The costs that belong to one of the model's cost distributions."""
    if any(kind.label == name for kind in model.process.kinds):
        sample = data.totals(name)
    elif (own := data.of_margin(name)) is not None:
        sample = own
    else:
        raise ModelError(f"The cost '{name}' belongs to no event type of the model.")
    return sample.take(sample.outcome > 0)


def draw_cost_fit(model: Model, data: CostData, name: str, ax: Axes | None) -> Axes:
    cost, sample = model.process.costs[name], positive_costs(model, data, name)
    if not len(costs := sample.outcome):
        raise ModelError(f"This fleet has no positive cost of '{name}' to draw.")
    means = np.sort(cost.positive_mean(sample.variables))
    means, repeats = np.unique(means[spread_ranks(len(means), _MOST_PROFILES)], return_counts=True)
    bins = int(np.clip(np.sqrt(len(costs)), 6, 30))
    skewed = costs.max() > 100 * costs.min() and costs.max() > 12 * np.median(costs)
    edges = (np.geomspace if skewed else np.linspace)(
        0.9 * costs.min(), 1.05 * costs.max(), bins + 1
    )
    below = cost.distribution.cdf(edges[:, None] / means) @ repeats / repeats.sum()
    middles = np.sqrt(edges[1:] * edges[:-1]) if skewed else (edges[1:] + edges[:-1]) / 2

    ax = style.axes(ax)
    seen = 100 * np.histogram(costs, edges)[0] / len(costs)
    ax.stairs(seen, edges, fill=True, color=style.SKY, label=f"Observed ({len(costs):,})")
    ax.plot(middles, 100 * np.diff(below), color=style.INK, label=f"Fitted {cost.family}")
    if skewed:
        ax.set_xscale("log")
        ax.minorticks_off()
    ax.set_xlabel(f"Cost of {style.plain(name, 20)} ({CURRENCY}{', log scale' if skewed else ''})")
    ax.set_ylabel("Share of events (%)")
    style.thousands(ax.xaxis)
    style.legend(ax)
    return ax


def copula(model: Model, fleet: Fleet, label: str, *, ax: Axes | None = None) -> Axes:
    """The two costs of a joint failure as percentiles, with the fitted copula's quartiles.

    Args:
        model: From ``fit`` or ``load``.
        fleet: Gives the pairs, of which at most 1,000 are shown.
        label: A joint failure that has a copula.
        ax: The axes to draw on.
    """
    if (name := find(label, model.process.copulas)) is None:
        raise ModelError(
            f"The model has no copula for '{label}'. {choices(label, model.process.copulas)}"
        )
    return draw_copula(model, cost_data(model, fleet), name, ax)


def draw_copula(model: Model, data: CostData, name: str, ax: Axes | None) -> Axes:
    kind = next(kind for kind in model.process.kinds if kind.label == name)
    pairs = data.pairs(name)
    pairs = pairs.take(pairs.outcome.min(axis=1) > 0)
    pairs = pairs.take(spread_ranks(len(pairs.outcome), MOST_PAIRS))
    first, second = (
        100 * cost.distribution.cdf(pairs.outcome[:, which] / cost.positive_mean(pairs.variables))
        for which, cost in enumerate(model.process.costs[margin] for margin in kind.margins)
    )
    ax = style.axes(ax)
    ax.plot(first, second, "o", color=style.SKY, markersize=3, markeredgewidth=0, label="Observed")
    grid, theta = np.linspace(0, 1, 41), model.process.copulas[name].theta
    for level, dashes, text in (
        (0.5, "-", "Fitted median"),
        (0.25, "--", "Quartiles"),
        (0.75, "--", ""),
    ):
        line = 100 * partner_level(theta, grid, np.full(len(grid), level))
        ax.plot(100 * grid, line, dashes, color=style.INK, linewidth=1.2, label=text)
    ax.set(xlim=(0, 100), ylim=(0, 100))
    for axis, part in zip((ax.xaxis, ax.yaxis), kind.parts, strict=True):
        axis.set_label_text(f"Cost of {style.plain(part, 16)} (percentile)")
    style.legend(ax)
    return ax
