"""What a fitted tariff charges for the time that each machine was observed after the split."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fsc._arrays import Floats, Ints, run_ends, run_starts, sum_by
from fsc._contracts.book import Book, make_book
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import machine_frame
from fsc._engines.renewal.engine import expected_costs
from fsc._errors import ContractError
from fsc._evaluation.actuals import Window
from fsc._evaluation.cut import Cut
from fsc._model.model import Model
from fsc._notes import collect
from fsc._pricing.quotes import Extras, price_columns

# The earning pattern takes a price per contract and time, so a large fleet gives a sample.
_PATTERN_CONTRACTS = 5_000


@dataclass(frozen=True)
class TariffPrices:
    model: Model
    book: Book
    price: Floats  # For each machine of the fleet; 0 for one with no contract.
    visits: int


def price_tariff(
    model: Model, cut: Cut, window: Window, contract: Contract, extras: Extras
) -> TariffPrices:
    if not model.process.costs:
        raise ContractError("there are no costs to compare prices with. Give --unit-cost.")
    position = np.cumsum(cut.known) - 1
    last = run_ends(run_starts(window.machine))
    machines = window.machine[last]
    frame = machine_frame(model, cut.past, None).iloc[position[machines]]
    book = make_book(model, contract, frame)

    def up_to(rows: Ints, horizon: Floats) -> dict[str, Any]:
        return price_columns(replace(book.take(rows), horizon=horizon), extras)

    whole = up_to(np.arange(len(book)), window.stop[last])
    price = np.zeros(len(cut.fleet))
    price[machines] = whole.get("premium", whole["price"])
    visits = whole["pm_visits"].sum()
    # The expected cost of a gap is that up to its end less that up to its start.
    gap_start = np.where(run_starts(window.machine), 0, np.roll(window.stop, 1))
    for sign, edge in (-1, window.start), (1, gap_start):
        if (has := edge > 0).any():
            with collect(silent=True):
                part = up_to(np.searchsorted(machines, window.machine[has]), edge[has])
            share = sign / (1 - contract.commission)
            price += share * sum_by(window.machine[has], part["price"], len(price))
            visits += sign * part["pm_visits"].sum()
    return TariffPrices(model, book, price, int(visits))


def earned_shares(book: Book, window: Window, times: Floats) -> Floats:
    """The share of the contracts' expected cost that falls up to each of the rising ``times``."""
    row = np.cumsum(run_starts(window.machine)) - 1
    spans = np.flatnonzero(row % -(-len(book) // _PATTERN_CONTRACTS) == 0)
    total = np.zeros(len(times))
    for sign, edge in (1, window.stop), (-1, window.start):
        horizon = np.minimum(edge[spans, None], times)
        span, step = np.nonzero(horizon)
        if len(span):
            part = replace(book.take(row[spans[span]]), horizon=horizon[span, step])
            total += sign * sum_by(step, expected_costs(part)[:, 2:].sum(axis=1), len(times))
    return total / max(total[-1], 1e-300)
