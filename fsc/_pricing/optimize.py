"""The visit schedule that makes a contract cheapest."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints
from fsc._contracts.book import Book, open_book
from fsc._contracts.contract import Contract
from fsc._engines.renewal.engine import expected_costs
from fsc._errors import ContractError
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._process.visits import Schedule
from fsc._words import counted
from fsc._work import track

_MOST_VISITS = 400
_RISES_TO_STOP = 3
_VAGUE_KAPPA = 0.5


def optimize(
    model: Model, contract: Contract, machines: Any = None, **reading: Any
) -> pd.DataFrame:
    """The number of evenly spaced visits with the lowest break-even price, for each machine.

    The contract's own schedule, by default the fleet's, is today's. The arguments are those of
    ``quote``.

    Returns:
        The machines' columns, then ``pm_interval``, ``pm_visits``, ``price``, ``current_price``
        and ``saving``. With no visit, the interval is the duration.
    """
    frame, book = _open(model, contract, machines, reading)
    curve = _search(book)
    visits, current = curve.argmin(axis=0), _price(book)
    price = curve.min(axis=0)
    interval = contract.duration / (visits + 1)
    _doubt_kappa(book, visits, current - price)
    _doubt_interval(model, interval)
    at_end = book.schedule.visits(book.horizon) > book.schedule.visits(book.horizon * (1 - 1e-6))
    if at_end.any():
        note(
            "Today's schedule has a visit at the very end of the contract, and the schedules "
            "searched have none. Part of the saving is that visit, which the next contract misses."
        )
    if (worse := price > current * (1 + 1e-6)).any():
        note(f"For {counted(worse.sum(), 'row')} today's schedule is cheaper than any even one.")
    return frame.assign(
        pm_interval=interval,
        pm_visits=visits,
        price=price,
        current_price=current,
        saving=current - price,
    )


def visit_cost_curve(
    model: Model, contract: Contract, machines: Any = None, **reading: Any
) -> pd.DataFrame:
    """The prices that ``optimize`` compares: a row per machine and number of visits."""
    frame, book = _open(model, contract, machines, reading)
    curve = _search(book)
    visits = np.tile(np.arange(len(curve)), len(book))
    rows = frame.iloc[np.repeat(np.arange(len(book)), len(curve))].reset_index(drop=True)
    return rows.assign(
        pm_interval=contract.duration / (visits + 1), pm_visits=visits, price=curve.T.ravel()
    )


def _open(
    model: Model, contract: Contract, machines: Any, reading: Any
) -> tuple[pd.DataFrame, Book]:
    frame, book = open_book(model, contract, machines, **reading)
    visit = model.process.kind_index(Role.VISIT)
    if visit is None or not book.terms.has_costs:
        raise ContractError(
            "A schedule trades the cost of visits against that of failures, and the model lacks "
            "one of them. Refit with --maintenance or --unit-cost."
        )
    if not book.terms.pays[visit] or np.isfinite(book.terms.limit):
        raise ContractError(
            "The best schedule needs a contract that pays for the visits and has no --limit. "
            "Change --cover, or leave out --limit."
        )
    return frame, book


def _price(book: Book, visits: int | None = None) -> Floats:
    if visits is not None:
        schedule = Schedule.evenly(book.machines, visits, book.terms.contract.duration)
        book = replace(book, schedule=schedule)
    return expected_costs(book)[:, 2:].sum(axis=1)


def _search(book: Book) -> Floats:
    """Prices by number of visits, until each machine's has been rising for a while."""
    today = book.schedule.visits(book.horizon).max()
    curve = []
    for visits in track(range(_MOST_VISITS + 1), _MOST_VISITS, "Comparing schedules"):
        curve.append(_price(book, visits))
        best = np.argmin(curve, axis=0).max()
        if visits >= max(best + _RISES_TO_STOP, min(today, 2 * best + 10)):
            break
    else:
        warn(
            f"The price still falls at {_MOST_VISITS} visits, the most searched. Check their cost."
        )
    return np.array(curve)


def _doubt_kappa(book: Book, visits: Ints, saving: Floats) -> None:
    """Warn if the advice would lose money at either end of kappa's interval."""
    model = book.model
    if model.process.minor is None or "kappa" not in model.process.minor.terms:
        warn("The model has no kappa, so visits prevent nothing and the advice is to make none.")
        return
    estimates = model.process.minor.estimates
    index = estimates.names.index(("baseline", "kappa"))
    low, high = estimates.table().loc[index, ["conf_low", "conf_high"]]
    reversed_ = np.zeros(len(book), dtype=bool)
    for kappa in {low, high} - {estimates.values[index]}:
        other = replace(book, model=model.with_parameters({("baseline", "kappa"): kappa}))
        current = _price(other)
        for count in np.unique(visits):
            rows = np.flatnonzero((visits == count) & (saving > 0))
            if len(rows):
                reversed_[rows] |= _price(other.take(rows), int(count)) > current[rows] * (1 + 1e-6)
    if reversed_.any() or high - low > _VAGUE_KAPPA:
        losing = f" In that range the advice loses money for {counted(reversed_.sum(), 'row')}."
        warn(
            f"kappa is too uncertain to support this advice: its 95% interval is {low:.2f} to "
            f"{high:.2f}.{losing * bool(reversed_.any())} Try it on a few machines first."
        )


def _doubt_interval(model: Model, interval: Floats) -> None:
    if model.training is None or model.training.visit_gaps is None:
        return
    low, high = model.training.visit_gaps
    if (outside := (interval < 0.98 * low) | (interval > 1.02 * high)).any():
        warn(
            f"For {counted(outside.sum(), 'row')} the best interval lies outside those observed "
            f"({low:.4g} to {high:.4g} for nine visits in ten), so its effect is extrapolated."
        )
