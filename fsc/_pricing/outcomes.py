"""The simulation of one contract."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fsc import _limits
from fsc._arrays import Floats, chunks
from fsc._contracts.book import Book
from fsc._engines.simulated import PATHS_AT_ONCE, SimulatedBook
from fsc._errors import ContractError
from fsc._notes import warn
from fsc._pricing.cost_distribution import CostDistribution, check_level, paths_for
from fsc._work import track

_MOST_PATHS, _FEWEST_PATHS, _PATHS_IN_ALL = 1_000_000, 10_000, 20_000_000
_EVENTS_PER_MINUTE = 2e8
_LONG_MINUTES = 5


def choose_paths(
    paths: int | None, events: Floats, levels: Sequence[float], fewest: int = _FEWEST_PATHS
) -> int:
    """The given number of paths, checked, or one that keeps the whole job to about a minute.

    ``events`` has the expected number in each contract that is to be simulated.
    """
    cure = "Give fewer --paths or machines."
    if paths is None:
        paths = min(max(_PATHS_IN_ALL // len(events), fewest), _MOST_PATHS)
        if (needed := max(map(paths_for, levels), default=0)) > paths:
            paths, cure = needed, f"The level {max(levels)} needs that many. Give a lower one."
    elif not isinstance(paths, int | np.integer) or paths < 100:
        raise ContractError(f"--paths is {paths!r}. Give a whole number, 100 or more.")
    _limits.check_limit(paths, _limits.PATHS, "simulated histories", cure)
    for level in levels:
        check_level(level, paths)
    if (minutes := paths * (events + 1).sum() / _EVENTS_PER_MINUTE) > _LONG_MINUTES:
        warn(
            f"Simulating {paths * len(events):,} histories takes roughly {minutes:,.0f} "
            f"minutes. {cure}"
        )
    return int(paths)


@dataclass(frozen=True)
class Outcome:
    distribution: CostDistribution
    parts: Floats  # The expected cost under the contract limit.
    std_error: float  # Of their sum.
    exponential: float  # log E[exp(loading * cost)] / loading
    effective_paths: float  # That carry this expectation.


def simulate_contract(book: Book, computed: Floats, paths: int, seed: int) -> Outcome:
    """Simulate a book of one contract, whose parts without the limit are ``computed``."""
    contract, is_limited = book.all_terms[book.cases.terms[0]].contract, book.is_limited
    loading = (contract.loading or 0.0) if contract.principle == "exponential" else 0.0
    distribution = None
    moments, log_sums = np.zeros((7, 7)), np.full(2, -np.inf)
    for paid, unlimited in _batches(book, paths, seed):
        total = paid.sum(axis=1)
        if distribution is None:
            distribution = CostDistribution(total)
        else:
            distribution._add(total)
        if is_limited:
            rows = np.c_[np.ones(len(total)), unlimited - computed, paid - computed]
            moments += rows.T @ rows
        if loading:
            batch = [np.logaddexp.reduce(power * loading * total) for power in (1, 2)]
            log_sums = np.logaddexp(log_sums, batch)
    assert distribution is not None
    parts, error = computed, 0.0
    if is_limited:
        # The costs without the limit have known means, which makes them control variates.
        fit = np.linalg.lstsq(moments[:4, :4], moments[:4, 4:], rcond=1e-12)[0]
        parts = np.maximum(computed + fit[0], 0.0)
        error = np.sqrt(max((moments[4:, 4:] - moments[4:, :4] @ fit).sum(), 0.0)) / paths
    exponential, effective = distribution.mean, float(paths)
    if loading:
        exponential = (log_sums[0] - np.log(paths)) / loading
        effective = np.exp(2 * log_sums[0] - log_sums[1])
    return Outcome(distribution, parts, float(error), exponential, effective)


def _batches(book: Book, paths: int, seed: int) -> Iterator[tuple[Floats, Floats]]:
    # Every contract gets the same seed, so its quote does not depend on the others.
    payer, rng = SimulatedBook(book), np.random.default_rng(seed)
    for batch in track(chunks(paths, PATHS_AT_ONCE), -(-paths // PATHS_AT_ONCE), "Simulating"):
        yield payer.totals(np.zeros(batch.stop - batch.start, dtype=np.int64), rng)
