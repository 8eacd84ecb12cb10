"""What management asks of a price list: the fleet's total, its range, its trend and its record."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._contracts.book import find_machines, make_book
from fsc._contracts.contract import Contract
from fsc._contracts.records import Records
from fsc._diagnostics.monitor import monitor
from fsc._engines.cash_flows import COUNT_COLUMNS
from fsc._errors import FscError
from fsc._evaluation.backtest import backtest
from fsc._history.fleet import Fleet
from fsc._notes import collect
from fsc._pricing.periods import monthly_fee
from fsc._pricing.total_range import TotalRange, total_range
from fsc._report.price_list import PriceList
from fsc._report.text import TimeUnit, currency_of, number, percent, round_money
from fsc._words import counted

# These many machines stand for a larger fleet, in its range, its trend and its test.
_SAMPLE = 4_000
_FEWEST_PERIODS, _PER_PERIOD = 6, 30
_MOST_POINTS = 4

Figure = tuple[str, str, str]  # A name, a value and a remark.


@dataclass(frozen=True)
class Overview:
    prices: PriceList
    total: TotalRange | None
    fee: float | None  # For the first month, from all contracts.
    trend: pd.DataFrame | None  # The monitor's periods.
    record: str  # How the model did on time that it had not seen.

    @classmethod
    def of(cls, prices: PriceList) -> "Overview":
        model, quotes = prices.model, prices._in_service
        total = fee = None
        with collect(silent=True):  # Pricing has said what there is to say.
            if model.process.costs and len(quotes):
                quoted = find_machines(model, prices.contract, prices.fleet).only_in_service()
                rows = _spread(quotes["price"].to_numpy())
                book, some = make_book(model, prices.contract, quoted.take(rows)), quotes.iloc[rows]
                found = total_range(book, some["price"].to_numpy(), prices._seed)
                factor = quotes["price"].sum() / max(found.mean, 1e-300)
                total = replace(found.scaled(factor), chance=found.chance * factor**0.5)
                fees = monthly_fee(book, some.get("premium", some["price"]).to_numpy())
                fee = None if fees is None else float(fees.sum() * factor)
            fleet = prices.fleet
            if len(fleet) > _SAMPLE:
                fleet = fleet._select(np.random.default_rng(0).permutation(len(fleet)) < _SAMPLE)
            return cls(prices, total, fee, _trend(prices, fleet), _record(prices, fleet))

    @property
    def headline(self) -> str:
        quotes, span = self.prices._in_service, self._span
        fleet = f"the {counted(len(quotes), 'machine')} in service"
        if self.total is None:
            failures = number(quotes[list(COUNT_COLUMNS)].to_numpy().sum(), 3)
            return f"Over {span}, {fleet} can expect {failures} failures."
        if "premium" in quotes:
            premium = self._money(quotes["premium"].sum())
            return f"Contracts for {span} on {fleet} should sell for {premium}."
        return (
            f"Contracts for {span} on {fleet} are expected to cost {self._money(self.total.mean)}."
        )

    @property
    def lead(self) -> str:
        if self.total is None:
            return "The log holds no costs, so there is no price: give them with --unit-cost."
        low, high = map(round_money, self.total.low_and_high)
        said = (
            f"If the model is right, their cost falls between {low} and {high} in 19 cases of 20."
        )
        if not self.prices.model.process.rating:
            said += " A drift of the whole fleet would come on top of that."
        if "premium" not in self.prices.quotes:
            said += " This holds no margin: sold at it, the contracts only break even."
        if gone := len(self.prices.quotes) - len(self.prices._in_service):
            said += f" Left out: {counted(gone, 'machine')} out of service."
        return f"{said} Amounts are in {currency_of(self.prices.fleet)}."

    def figures(self) -> Iterator[Figure]:
        if self.total is None:
            return
        quotes, tariff = self.prices._in_service, self.prices._new_machines
        charged = "premium" if "premium" in quotes else "price"

        def each(total: float) -> str:
            return f"{round_money(total / len(quotes))} a machine on average"

        if charged == "premium":
            yield "Premium", round_money(quotes["premium"].sum()), each(quotes["premium"].sum())
        else:
            yield "Expected cost", round_money(self.total.mean), each(self.total.mean)
        if self.fee is not None:
            yield "Per month", round_money(self.fee), each(self.fee)
        if charged == "premium":
            yield "Expected cost", round_money(self.total.mean), each(self.total.mean)
        ends = dict.fromkeys(map(round_money, (tariff[charged].min(), tariff[charged].max())))
        name = "premium" if charged == "premium" else "expected cost"
        yield "A new machine", " to ".join(ends), f"{name} for {self._span}"

    @property
    def attention(self) -> list[str]:
        """The first sentence of each warning, those about the model's fit first."""
        urgent = tuple(self.prices.diagnostics.verdicts["verdict"])
        ordered = sorted(self.prices.warnings, key=lambda text: not text.startswith(urgent))
        points = [text.split(". ")[0].rstrip(".") + "." for text in ordered]
        if left := Records(self.prices.model.process, self.prices.fleet).probably_left.sum():
            points.insert(
                0,
                f"After a long silence, {counted(left, 'machine')} probably left the fleet. The "
                "total takes them to be in service.",
            )
        if not points:
            return []
        more = f"There are {len(points)} in all. What" if len(points) > _MOST_POINTS else "What"
        return [*points[:_MOST_POINTS], f"{more} to do about each is under “How it was made”."]

    def statements(self) -> list[tuple[str, str]]:
        return [
            ("Answer", self.headline),
            ("Range", self.lead),
            *((name, f"{value} ({remark})") for name, value, remark in self.figures()),
            ("Track record", self.record),
            *(("Needs attention", text) for text in self.prices.warnings),
        ]

    @property
    def _span(self) -> str:
        return TimeUnit.of(self.prices.model).span(self.prices.contract.duration)

    def _money(self, value: float) -> str:
        currency, money = self.prices.fleet._log.currency or "", round_money(value)
        # A code or a sign goes before the amount, and a word such as "hours" after it.
        return f"{money} {currency}" if currency.islower() else f"{currency} {money}".strip()


def _spread(price: np.ndarray) -> np.ndarray:
    """Rows evenly spread over the order of their prices."""
    size = min(len(price), _SAMPLE // 4)
    order = np.argsort(price, kind="stable")
    return order[((np.arange(size) + 0.5) * len(price) / size).astype(int)]


def _trend(prices: PriceList, fleet: Fleet) -> pd.DataFrame | None:
    """By the shortest period that has enough failures, if there are enough periods to draw."""
    log, line = fleet._log, fleet._timeline
    if log.origin is None:
        return None
    years = np.ptp(np.r_[log.dates(log.entry), log.dates(log.end)]) / np.timedelta64(365, "D")
    most = np.clip((line.minor.sum() + line.catastrophic.sum()) / _PER_PERIOD, _FEWEST_PERIODS, 48)
    period = "month" if 12 * years <= most else "quarter" if 4 * years <= most else "year"
    try:
        periods = monitor(prices.model, fleet, period=period).periods
    except FscError:
        return None
    periods = periods[periods["exposure"] >= 0.2 * periods["exposure"].median()]
    return periods if len(periods) >= _FEWEST_PERIODS - 1 else None


def _record(prices: PriceList, fleet: Fleet) -> str:
    """The same fit without the log's last stretch, held against that stretch."""
    model, log, unit = prices.model, fleet._log, TimeUnit.of(prices.model)
    if model._options is None or not model.process.costs:
        return "The model was not tested on time that it had not seen. fsc backtest does that."
    split: float | pd.Timestamp
    if log.origin is None:
        split = float(f"{0.75 * np.quantile(log.end, 0.6):.2g}")
        length = min(prices.contract.duration, float(log.end.max()) - split)
        before, after = f"up to an age of {unit.span(split)}", f"the next {unit.span(length, 2)}"
    else:
        first, last = log.dates(log.entry).min(), pd.Timestamp(log.dates(log.end).max())
        months = int(np.clip((last - first).days / 30.44 // 4, 1, 12))
        split, length = (last - pd.DateOffset(months=months)).normalize(), months / 12
        before, after = f"up to {split.day} {split:%B %Y}", f"the next {counted(months, 'month')}"
    terms = prices.contract
    contract = Contract(
        length, cover=terms.cover, deductible=terms.deductible, event_limit=terms.event_limit
    )
    tariffs = {"model": model._options}
    unit_cost = model.training.unit_costs if model.training else None
    try:
        ratios = backtest(
            fleet, contract, split=split, tariffs=tariffs, benchmarks=True, unit_cost=unit_cost
        ).loss_ratios.set_index("tariff")
    except FscError:
        return "The log is too short or too small to test the model on time that it had not seen."
    own = ratios.loc["model"]
    held = "inside" if own["total_low"] <= own["cost"] <= own["total_high"] else "outside"
    sample = f" for {len(fleet):,} of the machines" * (fleet is not prices.fleet)
    return (
        f"Fitted only to the log {before}, the model expected {round_money(own['price'])} in "
        f"{after}{sample}. The real cost was {round_money(own['cost'])}: "
        f"{_miss(own['loss_ratio'])}, and {held} its range. Simply carrying recent costs "
        f"forward would have expected {round_money(ratios.loc['burning_cost', 'price'])}."
    )


def _miss(ratio: float) -> str:
    if abs(ratio - 1) < 0.005:
        return "the same"
    return f"{percent(abs(ratio - 1))} {'more' if ratio > 1 else 'less'}"
