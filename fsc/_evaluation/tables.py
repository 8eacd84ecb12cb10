"""The tables that judge tariffs on a set of contracts."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import permutations
from numbers import Real

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, sum_by
from fsc._errors import DataError
from fsc._evaluation.lift import (
    TIE_TOLERANCE,
    Lorenz,
    Ranking,
    divide,
    loss_ratio_columns,
    mean_deviance,
)
from fsc._history.factor_levels import factor_levels
from fsc._notes import note
from fsc._words import counted

_RATIO = "contracts cost price loss_ratio conf_low conf_high"
# Stated, so that a table with no rows has its columns too.
COLUMNS = {
    "loss_ratios": "tariff loss_ratio conf_low conf_high contracts cost price",
    "loss_ratios_by_factor": f"tariff factor level {_RATIO}",
    "development": "tariff time cost price loss_ratio conf_low conf_high",
    "quantiles": "tariff bin contracts mean_price mean_cost cost_low cost_high",
    "lorenz": "tariff contract_share cost_share",
    "lorenz_gini": "tariff gini std_error deviance",
    "ordered_lorenz": "base alternative price_share cost_share",
    "gini": "base alternative gini std_error",
    "double_lift": "base alternative bin contracts relativity mean_cost base_price "
    "alternative_price base_error alternative_error",
    "adverse_selection": "base alternative leaving leaving_share loss_ratio loss_ratio_leaving "
    "loss_ratio_staying",
}
_DEVELOPMENT_STEPS = 24

Block = tuple[str, Mapping[str, object]]  # A table's name, and some of its rows by column.


@dataclass(frozen=True)
class Payments:
    """The contracts' costs one by one, each with its time into the contract."""

    contract: Ints
    time: Floats
    amount: Floats
    duration: float

    def of(self, kept: Bools) -> "Payments":
        """Those of some contracts, which are numbered afresh."""
        own = kept[self.contract]
        contract = (np.cumsum(kept) - 1)[self.contract[own]]
        return Payments(contract, self.time[own], self.amount[own], self.duration)


@dataclass(frozen=True)
class Measures:
    """The user's choices in how tariffs are measured."""

    bins: int
    deviance_power: float

    def __post_init__(self) -> None:
        if not isinstance(self.bins, int | np.integer) or self.bins < 2:
            raise DataError(f"--bins is {self.bins!r}. Give a whole number, 2 or more.")
        if not (isinstance(self.deviance_power, Real) and 1 <= float(self.deviance_power) < 2):
            raise DataError(
                f"--deviance-power is {self.deviance_power!r}. Give 1 for counts, or a number "
                "between 1 and 2 for costs."
            )


def make_tables(
    cost: Floats,
    prices: Mapping[str, Floats],
    factors: Mapping[str, pd.Categorical],
    payments: Payments | None,
    measures: Measures,
) -> dict[str, pd.DataFrame]:
    """Every table in ``COLUMNS``."""
    blocks: list[Block] = []
    bins = int(measures.bins)
    each = np.ones(len(cost))
    levels = {name: factor_levels(values, each, bins, bins) for name, values in factors.items()}
    for name, price in prices.items():
        own = [*_loss_ratios(cost, price, levels), *_lift(cost, price, measures)]
        own += _development(price, payments) if payments else []
        blocks += [(table, {"tariff": name, **rows}) for table, rows in own]
    for base, other in permutations(prices, 2):
        pair = _pair(cost, prices[base], prices[other], bins)
        blocks += [(table, {"base": base, "alternative": other, **rows}) for table, rows in pair]
    tables = {}
    for table, columns in COLUMNS.items():
        frames = [pd.DataFrame(rows) for name, rows in blocks if name == table]
        frame = pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
        tables[table] = frame.reindex(columns=columns.split())
    _explain_blanks(tables)
    return tables


def _loss_ratios(
    cost: Floats, price: Floats, levels: Mapping[str, tuple[Ints, list[str]]]
) -> Iterable[Block]:
    yield "loss_ratios", loss_ratio_columns(cost, price)
    for factor, (codes, names) in levels.items():
        ratios = loss_ratio_columns(cost, price, codes)
        yield "loss_ratios_by_factor", {"factor": factor, "level": names, **ratios}


def _development(price: Floats, payments: Payments) -> Iterable[Block]:
    """The cost so far over the whole price."""
    times = np.linspace(0, payments.duration, _DEVELOPMENT_STEPS + 1)
    for time in times:
        due = payments.time <= time * (1 + TIE_TOLERANCE)
        so_far = sum_by(payments.contract[due], payments.amount[due], len(price))
        rows = loss_ratio_columns(so_far, price)
        if not so_far.any():  # Nothing is paid yet: that is known, not estimated.
            rows["conf_low"] = rows["conf_high"] = np.zeros(1)
        yield "development", {"time": time, **rows}


def _lift(cost: Floats, price: Floats, measures: Measures) -> Iterable[Block]:
    ranking, one = Ranking.of(price), np.ones(len(cost))
    curve = Lorenz.of(ranking, one, cost)
    yield "lorenz", {"contract_share": curve.weight_share, "cost_share": curve.cost_share}
    deviance = mean_deviance(cost, price, measures.deviance_power)
    yield "lorenz_gini", {"gini": [curve.gini], "std_error": curve.std_error, "deviance": deviance}
    group = ranking.bins(int(measures.bins))
    mean = loss_ratio_columns(cost, one, group)
    rows = {
        "bin": np.arange(group.max() + 1) + 1,
        "contracts": mean["contracts"],
        "mean_price": np.bincount(group, price) / mean["contracts"],
        "mean_cost": mean["loss_ratio"],
        "cost_low": mean["conf_low"],
        "cost_high": mean["conf_high"],
    }
    yield "quantiles", rows


def _pair(cost: Floats, base: Floats, other: Floats, bins: int) -> Iterable[Block]:
    relativity = other / base
    ranking = Ranking.of(relativity)
    curve = Lorenz.of(ranking, base, cost)
    yield "ordered_lorenz", {"price_share": curve.weight_share, "cost_share": curve.cost_share}
    yield "gini", {"gini": [curve.gini], "std_error": [curve.std_error]}

    group = ranking.bins(bins)
    count = np.bincount(group)
    mean_cost, mean_base, mean_other = (np.bincount(group, x) / count for x in (cost, base, other))
    rows = {
        "bin": np.arange(len(count)) + 1,
        "contracts": count,
        "relativity": mean_other / mean_base,
        "mean_cost": mean_cost,
        "base_price": mean_base,
        "alternative_price": mean_other,
        "base_error": divide(mean_base, mean_cost) - 1,
        "alternative_error": divide(mean_other, mean_cost) - 1,
    }
    yield "double_lift", rows

    leaves = (relativity < 1 - TIE_TOLERANCE).astype(np.int64)
    staying, leaving = divide(sum_by(leaves, cost, 2), sum_by(leaves, base, 2))
    rows = {
        "leaving": leaves.sum(keepdims=True),
        "leaving_share": leaves.mean(),
        "loss_ratio": cost.sum() / base.sum(),
        "loss_ratio_leaving": leaving,
        "loss_ratio_staying": staying,
    }
    yield "adverse_selection", rows


def _explain_blanks(tables: Mapping[str, pd.DataFrame]) -> None:
    for table, reason in (
        ("loss_ratios_by_factor", "no interval: the level has one contract, or no cost"),
        ("development", "no interval: credits outweigh the costs so far"),
        ("quantiles", "no interval: the bin has one contract, or no cost"),
        ("double_lift", "no relative error: the bin has no cost"),
        ("adverse_selection", "an empty loss ratio: nobody leaves, or nobody stays"),
    ):
        if blank := tables[table].isna().any(axis=1).sum():
            note(f"In {table}, {counted(blank, 'row')} with {reason}.")
