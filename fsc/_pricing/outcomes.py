"""What contracts pay on simulated histories."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, Ints, chunks
from fsc._contracts.book import Book
from fsc._engines.renewal.engine import COST_OF_ROLE
from fsc._engines.simulator import Simulator
from fsc._errors import ContractError
from fsc._history.log import Role
from fsc._pricing.cost_distribution import CostDistribution, check_level, paths_for
from fsc._work import track

PATHS_AT_ONCE = 50_000
_MOST_PATHS, _FEWEST_PATHS, _PATHS_IN_ALL = 1_000_000, 10_000, 20_000_000


def choose_paths(
    paths: int | None, contracts: int, levels: Sequence[float], fewest: int = _FEWEST_PATHS
) -> int:
    """The given number of paths, checked, or one that keeps the whole job to about a minute."""
    if paths is None:
        affordable = min(max(_PATHS_IN_ALL // contracts, fewest), _MOST_PATHS)
        return max([affordable, *map(paths_for, levels)])
    if not isinstance(paths, int | np.integer) or paths < 100:
        raise ContractError(f"--paths is {paths!r}. Give a whole number, 100 or more.")
    for level in levels:
        check_level(level, paths)
    return int(paths)


class Payer:
    """Applies a book's terms to simulated events."""

    def __init__(self, book: Book) -> None:
        if not book.terms.has_costs:
            raise ContractError("Risk needs costs, and the model has none. Refit with --unit-cost.")
        self.terms = terms = book.terms
        self.simulator = Simulator(book.model.process, book.machines, book.schedule, book.horizon)
        kinds, rates = book.model.process.kinds, self.simulator.rates
        # The last entry is for steps without an event.
        self.weights = np.zeros((len(kinds) + 1, *rates.risk.shape, 2))
        for index, kind in enumerate(kinds):
            for column, weight in enumerate(
                terms.weights(kind, rates) if terms.pays[index] else ()
            ):
                self.weights[index, :, :, column] = weight
        self.is_failure = np.array([*(kind.role != Role.VISIT for kind in kinds), False])
        self.downtime = np.r_[terms.downtime, 0.0]
        self.column = np.array([*(COST_OF_ROLE[kind.role] for kind in kinds), 0])

    def pay(self, machine: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Each path's discounted cost in its three parts: as paid, and if there were no limit."""
        terms = self.terms
        unlimited = np.zeros((len(machine), 3))
        paid, spent = unlimited, np.zeros(len(machine))
        if limited := np.isfinite(terms.limit):
            paid = np.zeros_like(unlimited)
        for step in self.simulator.run(machine, rng):
            covered = self.weights[step.kind, step.profile, step.state] * step.costs
            cost = np.nan_to_num(covered[:, 0] + covered[:, 1]) * terms.growth(step.time)
            if terms.layered:
                cost = np.where(self.is_failure[step.kind], terms.layer(cost), cost)
            cost += self.downtime[step.kind]
            cell, discount = 3 * step.path + self.column[step.kind], terms.discount(step.time)
            unlimited.ravel()[cell] += cost * discount
            if limited:
                cost = np.clip(terms.limit - spent[step.path], 0, cost)
                spent[step.path] += cost
                paid.ravel()[cell] += cost * discount
        return paid, unlimited


@dataclass(frozen=True)
class Outcome:
    """The simulation of one contract."""

    distribution: CostDistribution
    parts: Floats  # The expected cost under the contract limit.
    std_error: float  # Of their sum.
    elasticity: float  # Of the price, when all costs grow by a factor and the limit does not.
    exponential: float  # log E[exp(loading * cost)] / loading
    effective_paths: float  # That carry this expectation.


def simulate_contract(book: Book, computed: Floats, paths: int, seed: int) -> Outcome:
    """Simulate a book of one contract, whose parts without the limit are ``computed``."""
    contract, limit = book.terms.contract, book.terms.limit
    loading = (contract.loading or 0.0) if contract.principle == "exponential" else 0.0
    distribution = None
    moments = np.zeros((7, 7))
    below, log_sums = 0.0, np.full(2, -np.inf)
    for paid, unlimited in _batches(book, paths, seed):
        total = paid.sum(axis=1)
        if distribution is None:
            distribution = CostDistribution(total)
        else:
            distribution._add(total)
        if np.isfinite(limit):
            rows = np.c_[np.ones(len(total)), unlimited - computed, paid - computed]
            moments += rows.T @ rows
            below += total[total >= unlimited.sum(axis=1) * (1 - 1e-12)].sum()
        if loading:
            batch = [np.logaddexp.reduce(power * loading * total) for power in (1, 2)]
            log_sums = np.logaddexp(log_sums, batch)
    assert distribution is not None
    parts, error, elasticity = computed, 0.0, 1.0
    if np.isfinite(limit):
        # The costs without the limit have known means, which makes them control variates.
        fit = np.linalg.lstsq(moments[:4, :4], moments[:4, 4:], rcond=1e-12)[0]
        parts = np.maximum(computed + fit[0], 0.0)
        error = np.sqrt(max((moments[4:, 4:] - moments[4:, :4] @ fit).sum(), 0.0)) / paths
        elasticity = below / paths / max(distribution.mean, 1e-300)
    exponential, effective = distribution.mean, float(paths)
    if loading:
        exponential = (log_sums[0] - np.log(paths)) / loading
        effective = np.exp(2 * log_sums[0] - log_sums[1])
    return Outcome(distribution, parts, float(error), elasticity, exponential, effective)


def _batches(book: Book, paths: int, seed: int) -> Iterator[tuple[Floats, Floats]]:
    # Every contract gets the same seed, so its quote does not depend on the others.
    payer, rng = Payer(book), np.random.default_rng(seed)
    for batch in track(chunks(paths, PATHS_AT_ONCE), -(-paths // PATHS_AT_ONCE), "Simulating"):
        yield payer.pay(np.zeros(batch.stop - batch.start, dtype=np.int64), rng)
