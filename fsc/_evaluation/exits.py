"""Machines that leave the log because they failed.

A price for the time observed is fair if that time was fixed beforehand. When a failure ends it,
the time observed tells of the cost, and the true model misses. What stays fair is

    E[cost up to the exit] = E[V(split) - V(exit)]

where ``V`` is the expected cost of the rest of the contract, from the machine's state then.
"""

from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Bools, Floats
from fsc._contracts.contract import Contract
from fsc._evaluation.cut import Cut
from fsc._evaluation.tariff_prices import TariffPrices, price_tariff
from fsc._evaluation.window import Window
from fsc._notes import collect
from fsc._pricing.risk_measures import Extras

_CHANCE = 0.02  # "Right after a failure" is as long as this many failures take to come by chance.
_LEVEL = 0.001
_FEWEST = 3


@dataclass(frozen=True)
class Exits:
    """The machines whose observation ends during the contract, and before that of others."""

    leaves: Bools  # For each machine of the fleet.
    time: Floats  # From the split to its exit.
    horizon: float  # The longest that any machine is followed.
    after_failure: int
    by_chance: float

    @classmethod
    def of(cls, cut: Cut, window: Window) -> "Exits":
        line, size = cut.fleet._timeline, len(cut.fleet)
        end, horizon = line.stop[line.last], float(window.stop.max())
        time = end - cut.ages
        leaves = (np.bincount(window.machine, minlength=size) > 0) & (time < horizon * (1 - 1e-9))
        failed = ((line.minor > 0) | line.catastrophic) & line.at_risk & leaves[line.machine]
        if not failed.any():
            return cls(leaves, time, horizon, 0, 0.0)
        # The leavers' own rate, since a machine that fails often is often near a failure.
        length, before_exit = line.stop - line.start, end[line.machine] - line.stop
        rate = failed.sum() / length[leaves[line.machine]].sum()
        soon = min(_CHANCE / rate, horizon / 10)
        near = failed & (before_exit <= soon)
        # The rate may have risen with age, and a log by the month puts a month's failures last.
        lately = (failed & ~near & (before_exit <= horizon)).sum() / (horizon * leaves.sum())
        step = np.quantile(length[line.at_risk], 0.02)
        by_chance = leaves.sum() * -np.expm1(-max(rate, lately) * (soon + step))
        return cls(leaves, time, horizon, len(np.unique(line.machine[near])), float(by_chance))

    @property
    def follow_failures(self) -> bool:
        from scipy.special import bdtrc

        count, leavers = self.after_failure, int(self.leaves.sum())
        if count < max(_FEWEST, 2 * self.by_chance):
            return False
        return bool(bdtrc(count - 1, leavers, self.by_chance / leavers) < _LEVEL)


def fair_factor(quote: TariffPrices, cut: Cut, window: Window, exits: Exits, ended: Bools) -> float:
    """The fair expectation of the total cost observed, over the price of the time observed.

    One machine's ``V(split) - V(exit)`` can be negative, and would tell the ranking how it fared.
    So the correction is one factor on all of a tariff's prices, which leaves its Gini alone.
    ``ended`` marks the machines whose contract a catastrophic failure ended: nothing is left.
    """
    model, terms = quote.model, quote.book.terms
    contract, leavers = _plain(terms.contract), np.flatnonzero(exits.leaves)
    stop = window.stop.copy()
    stop[np.searchsorted(window.machine, leavers, "right") - 1] = exits.horizon
    with collect(silent=True):
        observed, whole = (
            price_tariff(model, cut, spans, contract, Extras())
            for spans in (window, replace(window, stop=stop))
        )
        rest = whole.cover_times(cut).end[exits.leaves[whole.machines]] - exits.time[leavers]
        running = (rest > 0) & ~ended[leavers]
        leavers, rest, left = leavers[running], rest[running], 0.0
        if len(leavers):
            later = replace(cut, past=cut.fleet._select(cut.known, cut.ages + exits.horizon))
            under_way = replace(contract, starts_after=0, usage_limit=None)
            remaining = Window(leavers, 0 * rest, rest)
            at_exit = price_tariff(model, later, remaining, under_way, Extras()).price[leavers]
            time = exits.time[leavers]
            left = np.sum(
                at_exit * terms.growth(time) * terms.discount(time) * terms.not_lapsed(time)
            )
    return float((whole.price.sum() - left) / observed.price.sum())


def _plain(contract: Contract) -> Contract:
    """The contract without the terms that are tied to its start or to its total."""
    if contract.pm_visits is not None:
        gap = contract.duration / (contract.pm_visits + 1)
        contract = replace(contract, pm_visits=None, pm_interval=gap)
    return replace(contract, limit=None, principle=None, loading=None, expenses=0, commission=0)
