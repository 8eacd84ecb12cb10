"""The risk of a whole book of contracts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats, chunks
from fsc._contracts.book import Book, open_book
from fsc._contracts.contract import Contract
from fsc._engines.renewal.engine import expected_costs
from fsc._engines.simulator import generator
from fsc._model.model import Model
from fsc._notes import note
from fsc._pricing.cost_distribution import CostDistribution, check_at_price
from fsc._pricing.outcomes import PATHS_AT_ONCE, Payer, choose_paths
from fsc._pricing.quotes import level_name
from fsc._pricing.uncertainty import price_shifts
from fsc._words import counted
from fsc._work import run_tasks

_CONTRACTS_PER_TASK = 500_000
_DRAWS_PER_TASK = 20_000


def portfolio_risk(
    model: Model,
    contract: Contract,
    machines: Any,
    *,
    levels: Sequence[float] = (0.95, 0.99),
    at_price: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """The distribution of the total cost when every machine has this contract.

    The machines' own luck (``process``) averages out in a large book. An error in the estimates
    (``parameter``) is shared by all contracts and does not. ``total`` has both: each simulated
    book is multiplied by a lognormal factor of mean 1 with the delta method's variance.

    ``at_price`` is the income from the whole book, and ``paths`` the number of simulated books.
    The other arguments are those of ``quote``.

    Returns:
        A row per ``source`` with ``mean``, ``sd``, and the VaR and TVaR at each level.
    """
    book = open_book(model, contract, machines, **reading)[1]
    levels = [float(level) for level in np.atleast_1d(levels)]
    check_at_price(at_price)
    paths = choose_paths(paths, len(book), levels, fewest=1_000)
    Payer(book.take([0]))  # Refuses a model without costs before any work is done.
    prices = expected_costs(book)[:, 2:].sum(axis=1)
    error = np.sqrt(sum(shift.sum() ** 2 for shift in price_shifts(book, prices, machines)))
    error /= max(prices.sum(), 1e-300)
    note(f"Simulated {paths:,} books of {counted(len(book), 'contract')}.")

    rng = generator(seed)
    blocks = list(chunks(paths, _CONTRACTS_PER_TASK // len(book)))
    seeds = rng.spawn(len(blocks))
    tasks = [(book, b.stop - b.start, own) for b, own in zip(blocks, seeds, strict=True)]
    mean, elasticity = prices.sum(), 1.0
    samples: dict[str, CostDistribution] = {}

    def add(source: str, costs: Floats) -> None:
        if source in samples:
            samples[source]._add(costs)
        else:
            samples[source] = CostDistribution(costs)

    for index, books in enumerate(
        _regrouped(run_tasks(_simulate_books, tasks, n_jobs, "Simulating books"))
    ):
        totals, unlimited, below = books.T
        if index == 0 and np.isfinite(book.terms.limit) and totals.any():
            mean, elasticity = mean * totals.sum() / unlimited.sum(), below.sum() / totals.sum()
        sigma = np.sqrt(np.log1p((error * elasticity) ** 2))
        add("process", totals)
        # Factors cost nothing to draw, so each book meets several.
        repeats = -(-10 * _DRAWS_PER_TASK // paths)
        factors = rng.lognormal(-(sigma**2) / 2, sigma, repeats * len(totals))
        add("parameter", mean * factors)
        add("total", np.tile(totals, repeats) * factors)

    rows = []
    for source, sample in samples.items():
        row = {"source": source, "mean": mean, "sd": sample.sd}
        for level in levels:
            row[f"var_{level_name(level)}"] = sample.var(level)
            row[f"tvar_{level_name(level)}"] = sample.tvar(level)
        if at_price is not None:
            row["loss_probability"] = sample.loss_probability(at_price)
        rows.append(row)
    return pd.DataFrame(rows)


def _regrouped(batches: Any) -> Any:
    """Join small batches: a distribution takes its resolution from the first that it sees."""
    held: list[Floats] = []
    for batch in batches:
        held.append(batch)
        if sum(map(len, held)) >= _DRAWS_PER_TASK:
            yield np.concatenate(held)
            held = []
    if held:
        yield np.concatenate(held)


def _simulate_books(book: Book, count: int, rng: np.random.Generator) -> Floats:
    """For each book: its cost, that without the limit, and that of contracts below the limit."""
    payer = Payer(book)
    totals = np.zeros((count, 3))
    for block in chunks(count * len(book), PATHS_AT_ONCE):
        path, machine = np.divmod(np.arange(block.start, block.stop), len(book))
        paid, unlimited = (parts.sum(axis=1) for parts in payer.pay(machine, rng))
        for column, costs in enumerate((paid, unlimited, paid * (paid >= unlimited * (1 - 1e-12)))):
            totals[:, column] += np.bincount(path, costs, count)
    return totals
