"""A price spread over the periods of its contract, and the fee that pays for it."""

from math import ceil

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats, chunks, run_starts
from fsc._contracts.book import Book, find_machines
from fsc._contracts.calendar_time import Time, Units
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import FileFormat, Identifiers, MachineSource
from fsc._contracts.quote_grid import grid_book
from fsc._contracts.terms import Terms
from fsc._engines.computed import expected_flows
from fsc._errors import ContractError
from fsc._model.model import Model
from fsc._pricing.contract_limit import under_limit
from fsc._pricing.quote_columns import price_columns, type_columns
from fsc._pricing.risk_measures import Extras
from fsc._work import one_thread

_MOST_PERIODS = 1_000
_CELLS_AT_ONCE = 2_000_000


@one_thread()
def price_by_period(
    model: Model,
    contract: Contract,
    machines: MachineSource = None,
    *,
    period: Time = 1.0,
    machine: Identifiers | None = None,
    age: Time | None = None,
    by_type: bool = False,
    paths: int | None = None,
    seed: int = 0,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
) -> pd.DataFrame:
    """The price by contract year, and the fee that is worth the same.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        contract: The terms.
        machines: As for ``quote``.
        period: A length in the log's time unit or, where that unit is known, ``"month"``,
            ``"quarter"``, ``"year"`` or a time such as ``"6months"``.
        machine: This and the other arguments are those of ``quote``.

    Returns:
        A row per machine and ``period``, with times from today. ``price`` is the present value of
        that period's costs, so the rows add up to the quote. ``fee`` is paid at the start of each
        period while the contract is in force, pro rata for a short last one, and rises by the
        contract's ``fee_index``. Its present value is the premium if there is one, else the price.

    Examples:
        >>> forklift = {"x1": 0, "x2": 1, "x3": 1, "x4": 0}
        >>> years = fsc.price_by_period(fsc.paper_model(), fsc.Contract(3), forklift, period="year")
        >>> years[["period", "price", "fee"]].round()
           period  price    fee
        0       1  154.0  208.0
        1       2  212.0  208.0
        2       3  259.0  208.0
    """
    quoted = find_machines(
        model, contract, machines, FileFormat(sheet, separator, decimal, encoding, date_format)
    )
    book = grid_book(model, contract, quoted if machine is None else quoted.pick(machine), age)
    length = Units.of(model).convert(period, "--period")
    edges = period_edges(book, length)
    whole = price_columns(book, Extras(paths=paths, seed=seed))
    flows = under_limit(book, expected_flows(book, edges, by_type=by_type), edges, seed=seed)
    # Engines agree to some digits only, and the periods must add up to the quote exactly.
    payments = flows.payments * (whole["price"] / np.maximum(flows.price, 1e-300))[:, None, None]

    rate = whole.get("premium", whole["price"]) / _annuity(book.terms, flows.billed_time, edges)
    stops = np.clip(book.cases.horizon[:, None], edges[:-1], edges[1:])
    # Where the usage rate is not known, the contract may run as long as the slowest machine's.
    billed = np.maximum.reduceat(stops - edges[:-1], np.flatnonzero(run_starts(book.contract)))
    count = len(edges) - 1
    columns = {
        "period": np.tile(np.arange(1, count + 1), len(book)),
        "period_start": np.tile(edges[:-1], len(book)),
        "period_end": np.tile(edges[1:], len(book)),
        "price": payments.sum(axis=2).ravel(),
        "fee": (rate[:, None] * billed * book.terms.fee_growth(edges[:-1] - edges[0])).ravel(),
    }
    if by_type:
        columns |= type_columns(model.process, flows.counts, payments)
    rows = book.quoted.frame.iloc[np.repeat(np.arange(len(book)), count)].reset_index(drop=True)
    return rows.assign(**columns)


def period_edges(book: Book, period: float) -> Floats:
    """From the start of the cover to its stated end."""
    if not 0 < period < np.inf:
        raise ContractError(f"--period is {period}. Give a positive time.")
    contract = book.terms.contract
    count = contract.duration / period
    _limits.check_limit(count, _MOST_PERIODS, "periods", "Give --period in the log's time unit.")
    steps = period * np.arange(max(ceil(count - 1e-9), 1))
    return contract.starts_after + np.r_[steps, contract.duration]


def monthly_fee(book: Book, amount: Floats) -> Floats | None:
    """The first month's fee; None if the time unit is not known, or the months are too many."""
    per_year = Units.of(book.model).per_year
    if per_year is None or not 1 <= 12 * book.terms.contract.duration / per_year <= _MOST_PERIODS:
        return None
    return first_fee(book, amount, per_year / 12)


def first_fee(book: Book, amount: Floats, period: float) -> Floats:
    """The fee for each contract's first whole period, if the fees are to be worth ``amount``."""
    terms, edges = book.terms, period_edges(book, period)
    if terms.contract.ends_at_catastrophic:  # Then it depends on the machine how long it pays.
        blocks = (
            np.arange(b.start, b.stop) for b in chunks(len(book), _CELLS_AT_ONCE / len(edges))
        )
        billed = (expected_flows(book.take(rows), edges).billed_time for rows in blocks)
        return amount * period / np.concatenate([_annuity(terms, time, edges) for time in billed])
    paying = np.diff(edges) * terms.not_lapsed(edges[:-1])
    up_to_edges = np.r_[0.0, np.cumsum(paying * _worth(terms, edges))]
    return amount * period / book.mean(np.interp(book.cases.horizon, edges, up_to_edges))


def _annuity(terms: Terms, billed_time: Floats, edges: Floats) -> Floats:
    """What a fee of 1 per unit of time is worth today."""
    return (billed_time * _worth(terms, edges)).sum(axis=1)


def _worth(terms: Terms, edges: Floats) -> Floats | float:
    return terms.fee_growth(edges[:-1] - edges[0]) * terms.discount(edges[:-1])
