"""The range in which the total cost of a book will fall: chance, parameters and calendar."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats
from fsc._contracts.book import Book
from fsc._engines.cash_flows import ROLES, WHOLE_COVER, CashFlows
from fsc._engines.computed import expected_flows
from fsc._engines.simulated import SimulatedBook
from fsc._engines.simulator import generator
from fsc._history.log import Role
from fsc._pricing.contract_limit import under_limit
from fsc._pricing.uncertainty import Sensitivity
from fsc._process.distributions import Gamma
from fsc._process.process import Process

_EVENTS_TO_SIMULATE = 3_000_000
_FEWEST_PATHS, _MOST_PATHS = 2_000, 100_000
_POINTS = 400


@dataclass(frozen=True)
class TotalRange:
    """A total's mean, and its standard deviation from each source."""

    mean: float
    chance: float  # The machines' own luck, which averages out in a large book.
    parameters: float  # The error of the estimates, which all contracts share.
    calendar: float  # The fleet's drift. Only a model of ``auto`` has it.

    @property
    def shared(self) -> float:
        return float(np.hypot(self.parameters, self.calendar))

    def scaled(self, factor: float) -> "TotalRange":
        return TotalRange(*(factor * value for value in vars(self).values()))

    def quantiles(self, *levels: float) -> tuple[float, ...]:
        """Of a gamma for chance, times a lognormal factor of mean 1 for all that is shared."""
        from scipy.special import ndtri

        if not self.mean > 0:
            return (self.mean,) * len(levels)
        grid = (np.arange(_POINTS) + 0.5) / _POINTS
        luck = Gamma(1 / max((self.chance / self.mean) ** 2, 1e-8)).quantile(grid)
        sigma = log_sd(self.shared / self.mean)
        totals = self.mean * np.outer(luck, np.exp(sigma * ndtri(grid) - sigma**2 / 2))
        return tuple(np.quantile(totals, levels, method="hazen").tolist())

    @property
    def low_and_high(self) -> tuple[float, float]:
        low, high = self.quantiles(0.025, 0.975)
        return low, high


def log_sd(relative: float) -> float:
    """The standard deviation of the log of a lognormal with this coefficient of variation."""
    return float(np.sqrt(np.log1p(relative**2)))


def total_range(book: Book, price: Floats | None = None, seed: int = 0) -> TotalRange:
    """``price`` is each contract's expected cost under its limit, if that is at hand."""
    flows = expected_flows(book)
    if price is None:
        price = under_limit(book, flows, WHOLE_COVER, seed=seed).price
    chance = _chance(book, price, flows.counts.sum() / len(book), seed)
    return TotalRange(float(price.sum()), chance, *shared_risk(book, flows, seed))


def shared_risk(book: Book, flows: CashFlows, seed: int) -> tuple[float, float]:
    """The standard deviations of the total from the parameters and from the calendar."""
    process, sensitivity = book.model.process, Sensitivity(book, flows, seed)
    parameters = np.sqrt(sum(shift.sum() ** 2 for shift in sensitivity.shifts(process)))
    by_role = sensitivity.by_frequency()
    horizon = np.average(book.mean(book.cases.horizon), weights=by_role.sum(axis=1) + 1e-300)
    return float(parameters), calendar_risk(process, by_role.sum(axis=0), float(horizon))


def calendar_risk(process: Process, by_role: Floats, length: float, after: float = 0.0) -> float:
    """The standard deviation that drift gives to costs in a stretch that begins ``after`` today."""
    if process.rating is None:
        return 0.0
    # The log shows the drift of minor failures. All else gets the floor, and moves with them.
    drift = np.full(len(ROLES), process.rating.floor**2)
    drift[ROLES.index(Role.MINOR)] = process.rating.calendar_variance(length, after)
    return float(by_role @ np.sqrt(np.expm1(drift)))


def _chance(book: Book, price: Floats, events: float, seed: int) -> float:
    """Contracts are independent, so a sample of them, each about its own mean, gives the sum."""
    paths = int(np.clip(_EVENTS_TO_SIMULATE / (events + 1), _FEWEST_PATHS, _MOST_PATHS))
    # In order of price, so that the sample does not depend on the order of the rows.
    contract = np.argsort(price, kind="stable")[
        ((np.arange(paths) + 0.5) * len(book) / paths).astype(int)
    ]
    used, path_contract = np.unique(contract, return_inverse=True)
    paid = SimulatedBook(book.take(used)).totals(path_contract, generator(seed))[0].sum(axis=1)
    return float(np.sqrt(len(book) * np.mean((paid - price[contract]) ** 2)))
