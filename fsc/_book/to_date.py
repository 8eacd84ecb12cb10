"""What contracts have cost up to the valuation date: as logged, and not yet reported."""

import numpy as np

from fsc._arrays import Bools, Floats, sum_by
from fsc._book.contract_table import DAY
from fsc._book.standing import Register
from fsc._contracts.calendar_time import Units
from fsc._contracts.claims import CoverTimes, Payer
from fsc._contracts.terms import Terms
from fsc._notes import collect, note, warn
from fsc._process.delays import Delays
from fsc._words import amount, counted


def logged_costs(register: Register) -> tuple[Floats, Bools]:
    """What each contract has paid, and whether a catastrophic failure has ended it."""
    contracts, model = register.contracts, register.model
    paid, ended = np.zeros(len(contracts)), np.zeros(len(contracts), dtype=bool)
    past, position = register.log_at(np.zeros(len(contracts)), contracts.machine)
    if past is None:
        return paid, ended
    started = np.flatnonzero((position >= 0) & (contracts.start < 0))
    rates, meters = past._usage_rates(), past._meter_now()
    for contract, rows in contracts.by_terms(started):
        own, machine = {name: a[rows] for name, a in contracts.own.items()}, position[rows]
        since, now = contracts.start[rows] - register.born[contracts.machine[rows]], past._log.end
        rate = own["usage_rate"]
        if rates is not None:
            rate = np.where(np.isnan(rate), rates[machine], rate)
        meter = now[machine] * rate if meters is None else meters[machine]
        length = np.minimum(contracts.stop[rows], 0) - contracts.start[rows]
        length = np.fmin(length, own["usage_limit"] / rate)
        warranty = np.fmin(own["warranty"], now[machine] + (own["warranty_usage"] - meter) / rate)
        failures_from = np.clip(np.nan_to_num(warranty - since), 0, length)
        limit = np.fmin(own["limit"], np.inf)
        times = CoverTimes(machine, since, 0 * length, length, failures_from, limit)
        claims = Payer.of(model, Terms(model.process, contract, Units.of(model))).claims(
            past, times
        )
        paid[rows], ended[rows] = sum_by(claims.contract, claims.amount, len(rows)), claims.ended
    if early := (
        past._log.entry[position[started]] - _ages_at_start(register)[started] > 7 * DAY
    ).sum():
        warn(
            f"{counted(early, 'contract')} began before the log observes its machine, so "
            "cost_to_date lacks that time, and so does what is used of a limit."
        )
    return paid, ended


def _ages_at_start(register: Register) -> Floats:
    contracts = register.contracts
    return np.maximum(contracts.start - register.born[contracts.machine], 0)


def unreported_costs(register: Register, paid: Floats, ended: Bools) -> Floats:
    """The expected cost of events before the valuation date that the log does not hold.

    An event ``d`` before the log was taken is missing with the chance ``1 - F(d)``; one after it,
    for certain. So this is the expected cost of those last stretches, under those weights.
    """
    contracts, fleet = register.contracts, register.fleet
    unreported, delays = np.zeros(len(contracts)), Delays.of(fleet)
    # A machine that has left is not unobserved: it is gone.
    seen_until = register.born + fleet._log.end
    taken = np.minimum(np.where(fleet._in_service, seen_until, np.nan), 0)[contracts.machine]
    longest = max((*delays.failures.nodes, *delays.visits.nodes)) if delays else 0.0
    since, stop = taken - longest, np.minimum(contracts.stop, 0)
    is_open = (contracts.machine >= 0) & ~ended & (stop > np.maximum(since, contracts.start) + 1e-9)
    if not len(rows := np.flatnonzero(is_open)):
        return unreported
    lags = np.unique([0.0, *((*delays.failures.nodes, *delays.visits.nodes) if delays else ())])[
        ::-1
    ]
    weights = np.ones((len(lags), 3))
    if delays:
        middles = (lags[:-1] + lags[1:]) / 2
        weights[:-1] = 1 - np.column_stack(
            [own.reported(middles) for own in (delays.visits, delays.failures, delays.failures)]
        )
    with collect(silent=True):
        for part in register.standing(rows, since[rows], stop[rows], paid[rows]):
            edges = np.c_[taken[part.rows, None] - lags, np.zeros(len(part.rows))]
            payments = part.flows(edges, seed=register.seed).payments
            unreported[part.rows] = np.einsum("cjr,jr->c", payments, weights)
    if (gap := -np.nanmedian(taken[rows])) > DAY:
        (warn if gap > 45 * DAY else note)(
            f"The log ends {gap / DAY:,.0f} days before the valuation date. What is expected of "
            f"that time is part of the unreported cost, {amount(unreported.sum())} in all."
        )
    return unreported
