"""The visit schedule that makes a contract cheapest."""

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, group_rows, members_of
from fsc._contracts.book import Book, open_book
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import FileFormat, MachineSource
from fsc._errors import ContractError
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._pricing.service_plans import Search, plan_columns, price_under
from fsc._process.maintenance import KAPPA
from fsc._words import counted
from fsc._work import one_thread

_VAGUE_KAPPA = 0.5


@one_thread()
def optimize(
    model: Model,
    contract: Contract,
    machines: MachineSource = None,
    *,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
) -> pd.DataFrame:
    """The number of evenly spaced visits with the lowest expected cost, for each machine.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        contract: Its own schedule is today's. By default that is the visits as they really happen.
        machines: This and the other arguments are those of ``quote``.

    Returns:
        The machines' columns, then ``pm_interval``, ``pm_visits``, ``price``, ``current_price``
        and ``saving``. With no visit, the interval is the duration. Each of several services has
        its ``pm_interval[LABEL]`` and ``pm_visits[LABEL]``.

    Examples:
        >>> forklift = {"x1": 0, "x2": 1, "x3": 1, "x4": 0}
        >>> fsc.optimize(fsc.paper_model(), fsc.Contract(12), forklift)["pm_visits"].item()
        8
    """
    book = _open(
        model, contract, machines, FileFormat(sheet, separator, decimal, encoding, date_format)
    )
    search = Search.of(book)
    plans, current = search.plans[search.prices.argmin(axis=0)], price_under(book)
    price = _price_of(book, plans) if model.process.is_sampled else search.prices.min(axis=0)
    advice = plan_columns(book, plans, _length(book))
    _doubt_kappa(book, plans, current - price)
    _doubt_interval(model, _length(book) / (plans[:, 0] + 1))
    schedule, end = book.cases.schedule, book.cases.horizon
    if (schedule.due(end) > schedule.due(end * (1 - 1e-6))).any():
        note(
            "Today's schedule has a visit at the very end of the contract, and the schedules "
            "searched have none. Part of the saving is that visit, which the next contract misses."
        )
    if (worse := price > current * (1 + 1e-6)).any():
        note(f"For {counted(worse.sum(), 'row')} today's schedule is cheaper than any even one.")
    return book.quoted.frame.assign(
        **advice,
        price=price,
        current_price=current,
        saving=current - price,
    )


@one_thread()
def visit_cost_curve(
    model: Model,
    contract: Contract,
    machines: MachineSource = None,
    *,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
) -> pd.DataFrame:
    """The prices that ``optimize`` compares.

    Args:
        model: This and the other arguments are those of ``optimize``.

    Returns:
        A row per machine and number of visits, with ``pm_interval``, ``pm_visits`` and ``price``.

    Examples:
        >>> forklift = {"x1": 0, "x2": 1, "x3": 1, "x4": 0}
        >>> curve = fsc.visit_cost_curve(fsc.paper_model(), fsc.Contract(12), forklift)
        >>> curve["pm_interval"].head(3).tolist()
        [12.0, 6.0, 4.0]
    """
    book = _open(
        model, contract, machines, FileFormat(sheet, separator, decimal, encoding, date_format)
    )
    search = Search.of(book)
    row, plan = np.divmod(np.arange(search.prices.size), len(search.plans))
    rows = book.quoted.frame.iloc[row].reset_index(drop=True)
    columns = plan_columns(book, search.plans[plan], _length(book)[row])
    return rows.assign(**columns, price=search.prices.T.ravel())


def _length(book: Book) -> Floats:
    return book.mean(book.cases.horizon - book.cases.start)


def _open(
    model: Model, contract: Contract, machines: MachineSource, file_format: FileFormat
) -> Book:
    book = open_book(model, contract, machines, file_format)
    visit = model.process.kind_index(Role.VISIT)
    if visit is None or not book.terms.has_costs:
        raise ContractError(
            "A schedule trades the cost of visits against that of failures, and the model lacks "
            "one of them. Refit with --maintenance or --unit-cost."
        )
    if not all(book.terms.pays[visit:]) or book.is_limited:
        raise ContractError(
            "The best schedule needs a contract that pays for the visits and has no --limit. "
            "Change --cover, or leave out --limit."
        )
    contract = book.terms.contract
    if contract.principle or contract.expenses or contract.commission or contract.fee_index:
        note("Schedules are compared by expected cost, so the loading and charges play no part.")
    return book


def _price_of(book: Book, plans: Ints) -> Floats:
    """Each contract under its own row of ``plans``."""
    price = np.empty(len(book))
    for rows in members_of(group_rows(list(plans.T), len(book))[0]):
        price[rows] = price_under(book.take(rows), tuple(plans[rows[0]]))
    return price


def _doubt_kappa(book: Book, plans: Ints, saving: Floats) -> None:
    """Warn if the advice would lose money at either end of a kappa's interval."""
    model, minor = book.model, book.model.process.minor
    if not (minor and (kappas := [term for term in minor.terms if term.startswith(KAPPA)])):
        warn(
            "The model has no kappa, so it cannot tell what visits prevent, and finds none the "
            "cheapest. That is no advice to stop them. --baseline linear estimates kappa."
        )
        return
    for term in kappas:
        index = minor.estimates.names.index(("baseline", term))
        low, high = minor.estimates.table().loc[index, ["conf_low", "conf_high"]]
        reversed_ = np.zeros(len(book), dtype=bool)
        for kappa in {low, high} - {minor.estimates.values[index]}:
            other = book.under(model.with_parameters({("baseline", term): kappa}).process)
            reversed_ |= (_price_of(other, plans) > price_under(other) * (1 + 1e-6)) & (saving > 0)
        if reversed_.any() or high - low > _VAGUE_KAPPA:
            losing = f" In that range the advice loses money for {counted(reversed_.sum(), 'row')}."
            warn(
                f"{term} is too uncertain to support this advice: its 95% interval is {low:.2f} to "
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
