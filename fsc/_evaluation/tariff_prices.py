"""What a fitted tariff charges for the time that each machine was observed after the split."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Bools, Floats, Ints, run_starts, sum_by
from fsc._contracts.book import Book, make_book
from fsc._contracts.claims import CoverTimes
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import machines_to_quote
from fsc._engines.computed import expected_flows
from fsc._errors import ContractError
from fsc._evaluation.cut import Cut
from fsc._evaluation.window import Window
from fsc._model.model import Model
from fsc._notes import collect
from fsc._pricing.quote_columns import price_columns
from fsc._pricing.risk_measures import Extras
from fsc._pricing.total_range import total_range

# The earning pattern takes a price per contract and time, so a large fleet gives a sample.
_PATTERN_CONTRACTS = 5_000


@dataclass(frozen=True)
class TariffPrices:
    model: Model
    book: Book
    price: Floats  # For each machine of the fleet; 0 for one with no contract.
    visits: int
    expected_cost: Floats  # Likewise, without loading or charges.
    machines: Ints  # The fleet's machine for each of the book's contracts.
    whole_cost: Floats  # By contract, with the gaps in the time at risk.

    def cover_times(self, cut: Cut) -> CoverTimes:
        """The contracts as they were priced."""
        return CoverTimes.of_book(self.book, self.machines, cut.ages[self.machines])

    def actual_times(self, cut: Cut, contract: Contract) -> CoverTimes:
        """The contracts as they ran: a usage term ends by what the meter showed after the split."""
        now, book = cut.fleet._meter_now(), self.book
        by_usage = contract.usage_limit is not None or contract.warranty_usage is not None
        if now is None or not by_usage or contract.usage_rate:
            return self.cover_times(cut)
        time = (cut.fleet._log.end - cut.ages)[self.machines]
        rate = (now[self.machines] - book.quoted.column("meter")) / time
        with collect(silent=True):
            own = {"usage_rate": np.where(rate > 0, rate, np.nan)}
            book = make_book(self.model, book.terms.contract, book.quoted, own)
        return CoverTimes.of_book(book, self.machines, cut.ages[self.machines])

    def total_range(self, kept: Bools) -> tuple[float, float]:
        """The 95% range for the cost of these of the fleet's machines, as known at the split."""
        rows = np.flatnonzero(kept[self.machines])
        whole = total_range(self.book.take(rows), self.whole_cost[rows])
        return whole.scaled(self.expected_cost[kept].sum() / max(whole.mean, 1e-300)).low_and_high


def price_tariff(
    model: Model, cut: Cut, window: Window, contract: Contract, extras: Extras
) -> TariffPrices:
    if not model.process.costs:
        raise ContractError("there are no costs to compare prices with. Give --unit-cost.")
    position = np.cumsum(cut.known) - 1
    machines = window.machine[window.last]
    quoted = machines_to_quote(model, cut.past, None, forecast=True).take(position[machines])
    book = make_book(model, contract, quoted).up_to(window.stop[window.last])
    whole = price_columns(book, extras)
    price, cost = np.zeros((2, len(cut.fleet)))
    price[machines], cost[machines] = whole.get("premium", whole["price"]), whole["price"]
    visits = whole["pm_visits"].sum()
    # The expected cost of a gap is that up to its end less that up to its start.
    gap_start = np.where(run_starts(window.machine), 0, np.roll(window.stop, 1))
    for sign, edge in (-1, window.start), (1, gap_start):
        if (has := edge > contract.starts_after).any():
            with collect(silent=True):
                rows = np.searchsorted(machines, window.machine[has])
                part = price_columns(book.take(rows).up_to(edge[has]), extras)
            change = sign * sum_by(window.machine[has], part["price"], len(price))
            price, cost = price + change / (1 - contract.commission), cost + change
            visits += sign * part["pm_visits"].sum()
    return TariffPrices(
        model, book, price, round(visits), cost, machines, whole["price"].astype(float)
    )


def earned_shares(book: Book, window: Window, times: Floats) -> Floats:
    """The share of the contracts' expected cost that falls up to each of the rising ``times``."""
    row = np.cumsum(run_starts(window.machine)) - 1
    spans = np.flatnonzero(row % -(-len(book) // _PATTERN_CONTRACTS) == 0)
    edges = np.clip(np.r_[0.0, times], window.start[spans, None], window.stop[spans, None])
    total = np.cumsum(expected_flows(book.take(row[spans]), edges).payments.sum(axis=(0, 2)))
    return total / max(total[-1], 1e-300)
