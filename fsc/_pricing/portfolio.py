"""The risk of a whole book of contracts."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import pandas as pd

from fsc._arrays import Floats, chunks
from fsc._contracts.book import Book, find_machines, make_book
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import FileFormat, MachineSource
from fsc._engines.computed import expected_flows
from fsc._engines.simulated import PATHS_AT_ONCE, SimulatedBook
from fsc._engines.simulator import generator
from fsc._model.model import Model
from fsc._notes import note
from fsc._pricing.cost_distribution import CostDistribution, check_at_price
from fsc._pricing.doubts import raise_doubts
from fsc._pricing.outcomes import choose_paths
from fsc._pricing.risk_measures import level_name
from fsc._pricing.total_range import log_sd, shared_risk
from fsc._words import counted
from fsc._work import one_thread, run_tasks

_CONTRACTS_PER_TASK = 500_000
_DRAWS_PER_TASK = 20_000


@one_thread()
def portfolio_risk(
    model: Model,
    contract: Contract,
    machines: MachineSource,
    *,
    levels: Sequence[float] = (0.95, 0.99),
    at_price: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
) -> pd.DataFrame:
    """The distribution of the total cost when every machine in service has this contract.

    The machines' own luck (``process``) averages out in a large book. An error in the estimates
    (``parameter``) is shared by all contracts and does not, nor does the fleet's drift
    (``calendar``), which a model of ``auto`` knows. ``total`` has them all: each simulated book is
    multiplied by a lognormal factor of mean 1 for what is shared.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        contract: The terms.
        machines: As for ``quote``.
        levels: Of the VaR and the TVaR.
        at_price: The income from the whole book. Adds ``loss_probability``.
        paths: The number of simulated books.
        seed: This and the other arguments are those of ``quote``.

    Returns:
        A row per ``source`` with ``mean``, ``sd``, and the VaR and TVaR at each level.

    Examples:
        >>> machines = pd.DataFrame({"x1": [0] * 10, "x2": 1, "x3": 1, "x4": 0})
        >>> risk = fsc.portfolio_risk(fsc.paper_model(), fsc.Contract(5), machines, paths=1000)
        >>> risk["source"].tolist(), round(risk["mean"][0], -1).item()
        (['process', 'parameter', 'total'], 12220.0)
    """
    quoted = find_machines(
        model, contract, machines, FileFormat(sheet, separator, decimal, encoding, date_format)
    )
    book = make_book(model, contract, quoted.only_in_service())
    levels = [float(level) for level in np.atleast_1d(levels)]
    check_at_price(at_price)
    SimulatedBook(book.take([0]))  # Refuses a model without costs before any work is done.
    flows, rng = expected_flows(book), generator(seed)
    paths = choose_paths(paths, flows.counts.sum(axis=(1, 2)), levels, fewest=1_000)
    raise_doubts(book, with_interval=True)
    parameters, calendar = shared_risk(book, flows, seed)
    note(f"Simulated {paths:,} books of {counted(len(book), 'contract')}.")
    if model.training and not model.process.rating:
        note("The total leaves out the fleet's drift over the calendar, which --auto measures.")

    blocks = list(chunks(paths, _CONTRACTS_PER_TASK // len(book)))
    seeds, book = rng.spawn(len(blocks)), book.without_log()
    tasks = [(book, b.stop - b.start, own) for b, own in zip(blocks, seeds, strict=True)]
    mean = float(flows.price.sum())
    samples: dict[str, CostDistribution] = {}

    def add(source: str, costs: Floats) -> None:
        if source in samples:
            samples[source]._add(costs)
        else:
            samples[source] = CostDistribution(costs)

    def factors(sd: float, size: int) -> Floats:
        sigma = log_sd(sd / max(mean, 1e-300))
        return rng.lognormal(-(sigma**2) / 2, sigma, size)

    batches = _regrouped(run_tasks(_simulate_books, tasks, n_jobs, "Simulating books"))
    for index, books in enumerate(batches):
        totals, unlimited = books.T
        if index == 0 and book.is_limited and totals.any():
            mean = _limited_mean(totals, unlimited, mean)
        add("process", totals)
        # Factors cost nothing to draw, so each book meets several.
        repeats = -(-10 * _DRAWS_PER_TASK // paths)
        shared = factors(parameters, repeats * len(totals))
        add("parameter", mean * shared)
        if model.process.rating:
            drift = factors(calendar, len(shared))
            add("calendar", mean * drift)
            shared = shared * drift
        add("total", np.tile(totals, repeats) * shared)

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


def _limited_mean(totals: Floats, unlimited: Floats, unlimited_mean: float) -> float:
    """The cost without the limit has a known mean, which makes it a control variate."""
    slope = np.cov(totals, unlimited)[0, 1] / max(unlimited.var(ddof=1), 1e-300)
    return float(totals.mean() - slope * (unlimited.mean() - unlimited_mean))


def _regrouped(batches: Iterable[Floats]) -> Iterator[Floats]:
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
    """For each book: its cost, and that without the limit."""
    payer = SimulatedBook(book)
    totals = np.zeros((count, 2))
    for block in chunks(count * len(book), PATHS_AT_ONCE):
        path, contract = np.divmod(np.arange(block.start, block.stop), len(book))
        for column, costs in enumerate(payer.totals(contract, rng)):
            totals[:, column] += np.bincount(path, costs.sum(axis=1), count)
    return totals
