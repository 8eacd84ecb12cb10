"""What sales needs: the selling price first, and a grid of quotes to pick from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import prod

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._contracts.book import Book, make_book, open_book
from fsc._contracts.calendar_time import Units
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import Quoted
from fsc._contracts.quote_grid import grid_book
from fsc._errors import FscError
from fsc._history.fleet import Fleet
from fsc._notes import collect, note
from fsc._pricing.periods import monthly_fee
from fsc._pricing.premium import needs_simulation
from fsc._pricing.quote_columns import price_columns
from fsc._pricing.risk_measures import Extras
from fsc._report.price_list import PriceList
from fsc._report.text import TimeUnit, currency_of
from fsc._report.typical import Typical

THIS_CONTRACT = "As priced"
_MOST_AGES, _MOST_DURATIONS = 11, 6
# The rows of a grid. A simulated one costs thousands of times as much as a computed one.
_COMPUTED_ROWS, _SIMULATED_ROWS, _PATHS = 20_000, 120, 20_000

Axis = tuple[str, Sequence[str | float]]


def with_monthly_fee(book: Book, table: pd.DataFrame) -> pd.DataFrame:
    """``table`` with the first month's fee for its premium or price, if months are known."""
    with collect(silent=True):
        fee = monthly_fee(book, table.get("premium", table["price"]).to_numpy())
    return table if fee is None else table.assign(monthly_fee=fee)


def selling_first(prices: PriceList, table: pd.DataFrame, fleet: Fleet | None) -> pd.DataFrame:
    """The tariff, or the ``fleet``'s quotes: whom it is for, what to charge, and then the rest."""
    model, names = prices.model, list(table.columns[: table.columns.get_loc("price")])
    if model.process.costs and len(table) <= _limits.TARIFF_ROWS // 5:
        with collect(silent=True):
            if fleet is None:
                book = make_book(model, prices.contract, Quoted(table[names]))
            else:
                book = open_book(model, prices.contract, fleet)
        table = with_monthly_fee(book, table)
    first = ["machine", *model.process.variable_names, "age", "in_service"]
    first += ["premium", "monthly_fee", "price"] if "premium" in table else ["price", "monthly_fee"]
    first = [name for name in first if name in table]
    rest = [name for name in table.columns if name not in (*first, *names)]
    return table[[*first, *rest, *(name for name in names if name not in first)]]


@dataclass(frozen=True)
class QuoteGrid:
    """A quote for every combination of the ``axes``, of which the last runs fastest."""

    axes: Sequence[Axis]
    chosen: Sequence[int]  # The position on each axis that the sheet opens with.
    amounts: pd.DataFrame
    remarks: Sequence[str]

    @classmethod
    def of(cls, prices: PriceList, typical: Typical) -> "QuoteGrid | None":
        model, covariates = prices.model, prices.model.process.covariates
        if not model.process.costs:
            return None
        products = dict(prices._products)
        if prices.contract not in products.values():
            products = {THIS_CONTRACT: prices.contract} | products
        factors: list[Axis] = [(name, prices.tariff[name].unique().tolist()) for name in covariates]
        profiles = typical.profiles.iloc[typical.new_rows]
        is_simulated = model.process.is_sampled or any(
            needs_simulation(own) or own.limit for own in products.values()
        )
        room = (_SIMULATED_ROWS if is_simulated else _COMPUTED_ROWS) // (
            len(profiles) * len(products)
        )
        durations, ages = _durations_and_ages(prices, [c.duration for c in products.values()], room)
        if len(profiles) * len(products) * len(durations) > _COMPUTED_ROWS or len(profiles) != prod(
            len(v) for _, v in factors
        ):
            note("The workbook has no sheet that quotes: there are too many profiles. See --at.")
            return None
        extras = Extras(paths=_PATHS if is_simulated else None, seed=prices._seed)
        try:
            with collect(silent=True):
                amounts = pd.concat(
                    _quotes(prices, profiles, replace(own, duration=duration), ages, extras)
                    for own in products.values()
                    for duration in durations
                )
        except FscError as error:
            note(f"The workbook has no sheet that quotes. {error}")
            return None
        unit = TimeUnit.of(model).plural
        axes: list[Axis] = [("Product", list(products)), (f"Duration ({unit})", durations)]
        axes += [*factors, (f"Age ({unit})", ages)]
        chosen = [list(products.values()).index(prices.contract)]
        chosen += [durations.index(prices.contract.duration)]
        chosen += [*(list(values).index(typical.row[name]) for name, values in factors), 0]
        is_loaded = amounts["premium"].notna().any()
        amounts = amounts.assign(premium=amounts["premium"].fillna(amounts["price"]))
        shown = ["premium", "monthly_fee", "price"] if is_loaded else ["price", "monthly_fee"]
        remarks = [
            f"Amounts are in {currency_of(prices.fleet)}. The sheet Assumptions has the terms.",
            "A used machine is taken to be an average one of its age, visited on schedule.",
            "For a machine whose history is known, see the sheet Quotes.",
        ]
        if not is_loaded:
            remarks.insert(0, "There is no loading: sold at this, a contract only breaks even.")
        if is_simulated:
            remarks.append("These quotes are simulated, and may differ from fsc quote by about 1%.")
        table = amounts[shown].reset_index(drop=True)
        return cls(axes, chosen, table.loc[:, table.notna().any()].fillna(0.0), remarks)


def _durations_and_ages(
    prices: PriceList, stated: list[float], room: int
) -> tuple[list[float], list[float]]:
    """Whole years or other round steps, within the ages that the log has seen."""
    duration, training = prices.contract.duration, prices.model.training
    oldest = training.oldest if training else 2 * duration
    step = Units.of(prices.model).per_year or _round(duration / 3)
    if not duration / 20 <= step <= max(duration, oldest / 2):
        step = _round(duration / 3)
    longer = [
        step * n for n in range(1, _MOST_DURATIONS) if step * n <= 1.1 * max(oldest, duration)
    ]
    durations = list(dict.fromkeys([*stated, *longer]))[: max(int(room**0.5), len({*stated}))]
    age_step = step * np.ceil(oldest / step / (2 * _MOST_AGES))
    ages = np.arange(0, oldest, age_step)[: np.clip(room // len(durations), 1, _MOST_AGES)]
    return sorted(durations), [float(f"{age:.12g}") for age in ages]


def _round(time: float) -> float:
    """The nearest of 1, 2 or 5 times a power of ten."""
    steps = 10 ** np.floor(np.log10(time)) * np.array([1, 2, 5, 10])
    return float(steps[np.abs(np.log(steps / time)).argmin()])


def _quotes(
    prices: PriceList, profiles: pd.DataFrame, contract: Contract, ages: list[float], extras: Extras
) -> pd.DataFrame:
    book = grid_book(prices.model, contract, Quoted(profiles.reset_index(drop=True)), ages=ages)
    table = pd.DataFrame(price_columns(book, extras))
    if contract == prices.contract:  # Simulated twice, the two sheets would differ.
        listed = [name for name in ("price", "premium") if name in table]
        table.loc[:: len(ages), listed] = prices.tariff.loc[profiles.index, listed].to_numpy()
    return with_monthly_fee(book, table).reindex(columns=["premium", "monthly_fee", "price"])
