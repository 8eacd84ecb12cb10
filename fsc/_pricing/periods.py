"""A price spread over the periods of its contract."""

from dataclasses import replace
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._contracts.book import open_book
from fsc._contracts.contract import Contract
from fsc._contracts.terms import Terms
from fsc._errors import ContractError
from fsc._model.model import Model
from fsc._notes import collect
from fsc._pricing.quotes import Extras, price_columns
from fsc._work import track

_MOST_PERIODS = 1_000


def price_by_period(
    model: Model,
    contract: Contract,
    machines: Any = None,
    *,
    period: float = 1.0,
    paths: int | None = None,
    seed: int = 0,
    **reading: Any,
) -> pd.DataFrame:
    """The price by contract year, and the level fee that is worth the same.

    ``period`` is the length of a year, or of any other period, in the log's time unit. The other
    arguments are those of ``quote``.

    Returns:
        A row per machine and ``period``. ``price`` is the present value of that period's costs,
        so the rows add up to the quote. ``fee`` is paid at the start of each period, pro rata for
        a short last one; its present value is the premium if the contract has one, else the price.
    """
    frame, book = open_book(model, contract, machines, **reading)
    if not 0 < period < np.inf:
        raise ContractError(f"--period is {period}. Give a positive time.")
    count = contract.duration / period
    _limits.check_limit(count, _MOST_PERIODS, "periods", "Give --period in the log's time unit.")
    stops = np.minimum(period * np.arange(1, max(ceil(count - 1e-9), 1) + 1), contract.duration)
    starts = np.r_[0.0, stops[:-1]]
    extras = Extras(paths=paths, seed=seed)
    whole = price_columns(book, extras)
    with collect(silent=True):
        plain = Terms(model.process, replace(contract, principle=None, loading=None))
        earlier = [
            price_columns(replace(book, terms=plain, horizon=np.full(len(book), stop)), extras)
            for stop in track(stops[:-1], len(stops) - 1, "Pricing periods")
        ]
    prices = np.diff([np.zeros(len(book)), *(part["price"] for part in (*earlier, whole))], axis=0)
    shares = (stops - starts) / period
    fees = np.outer(whole.get("premium", whole["price"]), shares)
    fees /= np.sum(shares * book.terms.discount(starts))
    rows = frame.iloc[np.repeat(np.arange(len(book)), len(stops))].reset_index(drop=True)
    return rows.assign(
        period=np.tile(np.arange(1, len(stops) + 1), len(book)),
        period_start=np.tile(starts, len(book)),
        period_end=np.tile(stops, len(book)),
        price=prices.T.ravel(),
        fee=fees.ravel(),
    )
