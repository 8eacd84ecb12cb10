"""The computed break-even price and its parts."""

from dataclasses import replace
from itertools import pairwise
from math import ceil

import numpy as np

from fsc._arrays import Floats, Ints, chunks, group_rows
from fsc._contracts.book import Book
from fsc._engines.renewal.counts import Counts, Forecast, cost_has_history
from fsc._engines.renewal.overhauls import gauss_legendre
from fsc._history.log import Role
from fsc._process.states import HistoryStates, Rates
from fsc._work import track

COUNT_COLUMNS = ("minor_failures", "catastrophic_failures")
COST_COLUMNS = ("maintenance_cost", "minor_cost", "catastrophic_cost")
COST_OF_ROLE = {Role.VISIT: 0, Role.MINOR: 1, Role.CATASTROPHIC: 2}
_BATCH = 20_000
_BATCH_CELLS = 10_000_000


def expected_costs(book: Book) -> Floats:
    """For each contract, the ``COUNT_COLUMNS`` and ``COST_COLUMNS``, without a contract limit."""
    states = HistoryStates(book.model.process)
    group, first = book.distinct()
    order = np.argsort(book.machines.profile[first], kind="stable")
    result = np.empty((len(first), 5))
    batches = _batches(book, first[order], len(states))
    for batch in track(batches, len(batches), "Pricing"):
        rows = order[batch]
        result[rows] = _price_batch(book.take(first[rows]), states)
    return result[group]


def _batches(book: Book, rows: Ints, states: int) -> list[slice]:
    """Cut the contracts, sorted by profile, into batches of bounded memory."""
    model = book.model
    visits = book.terms.contract.duration / book.schedule.interval
    per_profile = states * (
        40 * states + 2 * len(model.process.kinds) + 2 * len(model.process.costs)
    )
    is_new = np.diff(book.machines.profile[rows], prepend=-1) != 0
    if model.process.frailty_variance and states > 1:
        per_profile, is_new = 8 * per_profile, np.ones(len(rows), dtype=bool)
    cells = np.cumsum(is_new * per_profile + max(_BATCH_CELLS / _BATCH, 200 * states, 8 * visits))
    edges = [0, *(np.flatnonzero(np.diff(cells // _BATCH_CELLS)) + 1), len(rows)]
    return [slice(a, b) for a, b in pairwise(edges)]


def _price_batch(book: Book, states: HistoryStates) -> Floats:
    model, terms, machines, horizon = book.model, book.terms, book.machines, book.horizon
    contract = terms.contract
    timed = bool(contract.inflation or contract.discount_rate)
    if timed:  # A payment then depends on the horizon as well as the profile.
        profile, first = group_rows([machines.profile, horizon], len(book))
        profiles = machines.profiles.iloc[machines.profile[first]]
        machines, length = (
            replace(machines, profile=profile, profiles=profiles),
            horizon[first, None],
        )
    else:
        length = np.zeros((1, 1))
    rates = Rates.of(model.process, states, machines.profiles)
    forecast = Forecast(model.process, states, rates, machines, book.schedule, contract.duration)
    overhaul = model.process.kind_index(Role.CATASTROPHIC)

    def payments(share: float) -> Floats:
        """The payment per minor and per catastrophic failure, at this share of the horizon."""
        each = np.zeros((2, *rates.risk.shape))
        for k in range(len(model.process.minor_kinds)):
            each[0] += rates.shares[:, :, k] * terms.expected(
                model.process, k, rates, share * length
            )
        if overhaul is not None:
            each[1] = terms.expected(model.process, overhaul, rates, share * length)
        return each[:, machines.profile]

    def failures(counts: Counts) -> Floats:
        return np.array([counts.minor, counts.overhauls])

    total = failures(forecast.counts(horizon))
    at_end = payments(1.0)
    cost = at_end * total
    if timed and terms.has_costs:
        # By parts: the integral of payment * d(count) needs the count only at a few horizons.
        swing = (
            contract.duration * np.abs(np.log1p([contract.inflation, contract.discount_rate])).sum()
        )
        change, average = at_end - payments(0.0), 0.0
        for node, weight in zip(*gauss_legendre(ceil(12 + 12 * swing)), strict=True):
            so_far = failures(forecast.counts(node * horizon))
            slope = (payments(node + 1e-4) - payments(node - 1e-4)) / 2e-4
            cost -= weight * slope * so_far
            change, average = change - weight * slope, average + weight * so_far
        cost -= change * average  # Zero unless the payment has a kink that the nodes miss.
    visits = _visit_cost(replace(book, machines=machines), rates, forecast)
    return np.maximum(np.column_stack([*total.sum(axis=2), visits, *cost.sum(axis=2)]), 0.0)


def _visit_cost(book: Book, rates: Rates, forecast: Forecast) -> Floats:
    model, terms, schedule = book.model, book.terms, book.schedule
    visits = schedule.visits(book.horizon)
    if (index := model.process.kind_index(Role.VISIT)) is None or not visits.any():
        return np.zeros(len(book))
    today = terms.expected(model.process, index, rates, 0.0)[book.machines.profile]
    by_state = cost_has_history(model.process, Role.VISIT)
    cost = np.zeros(len(book))
    for block in chunks(visits.max(), 1 if by_state else 50):
        j = np.arange(block.start, block.stop)
        times = np.minimum(schedule.first[:, None] + j * schedule.interval, book.horizon[:, None])
        worth = ((j < visits[:, None]) * terms.growth(times) * terms.discount(times)).sum(axis=1)
        mean = (forecast.counts(times[:, 0]).state * today).sum(axis=1) if by_state else today[:, 0]
        cost += worth * mean
    return cost
