"""The running contracts' fees and costs by calendar period, with a range for the costs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats, chunks
from fsc._book.contract_table import DAY
from fsc._book.standing import Register, Standing
from fsc._engines.cash_flows import event_columns, role_matrix
from fsc._engines.computed import expected_flows
from fsc._engines.simulated import SimulatedBook
from fsc._engines.simulator import generator
from fsc._pricing.total_range import TotalRange, calendar_risk
from fsc._pricing.uncertainty import Sensitivity
from fsc._process.money import years_after
from fsc._work import track

FREQUENCIES = {"month": "M", "quarter": "Q", "year": "Y"}
_MOST_PERIODS = 1_000
_AT_ONCE = 4_000
# The contracts that stand for the book: in chance, and in the effect of the parameters' errors.
_SIMULATED, _NUDGED = 2_000, 200
_EVENTS, _FEWEST_PATHS, _MOST_PATHS = 1_500_000, 4_000, 40_000


def calendar_periods(as_of: np.datetime64, until: float, period: str) -> tuple[list[str], Floats]:
    """The periods after ``as_of``, and their edges: each one's last day, as a log dates it."""
    first = pd.Timestamp(as_of).normalize() + pd.Timedelta(days=1)
    last = pd.Timestamp(as_of) + pd.Timedelta(days=max(until / DAY - 1e-6, 1))
    periods = pd.period_range(first, last.ceil("D"), freq=FREQUENCIES[period])
    _limits.check_limit(len(periods), _MOST_PERIODS, "periods", "Give a longer --period.")
    ends = years_after(as_of, periods.end_time.normalize().to_numpy())
    return [*map(str, periods)], np.r_[0.0, ends[:-1], max(ends[-1], until)]


@dataclass
class Projection:
    future_cost: Floats  # By contract.
    contracts: Floats  # By period: those that are in force in it.
    fees: Floats
    counts: Floats  # By period and kind of event: those that the contracts pay for.
    costs: Floats

    @classmethod
    def of(
        cls,
        register: Register,
        parts: Sequence[Standing],
        edges: Floats,
        unearned: Floats,
        earning: str,
    ) -> "Projection":
        """A contract's unearned fee falls in the periods as its cost to come does, or its time."""
        contracts, shape = register.contracts, (len(edges) - 1, len(register.model.process.kinds))
        sums = cls(np.zeros(len(contracts)), *np.zeros((2, shape[0])), *np.zeros((2, *shape)))
        blocks = list(_blocks(register, parts))
        for block in track(blocks, len(blocks), "Projecting"):
            start, stop = contracts.start[block.rows, None], contracts.stop[block.rows, None]
            first = max(int(np.searchsorted(edges, start.min(), "right")) - 1, 0)
            used = slice(first, max(int(np.searchsorted(edges, stop.max() - 1e-9)), first + 1))
            own = edges[used.start : used.stop + 1]
            flows = block.flows(own, by_type=True, seed=register.seed)
            cost, time = flows.payments.sum(axis=2), np.diff(np.clip(own, start, stop))
            pattern = np.where(cost.any(axis=1, keepdims=True) & (earning == "cost"), cost, time)
            sums.future_cost[block.rows] = cost.sum(axis=1)
            sums.contracts[used] += (time > 1e-9).sum(axis=0)
            fee = np.nan_to_num(unearned[block.rows])
            sums.fees[used] += fee / np.maximum(pattern.sum(axis=1), 1e-300) @ pattern
            sums.counts[used] += flows.claims.sum(axis=0)
            sums.costs[used] += flows.payments.sum(axis=0)
        return sums


def _blocks(register: Register, parts: Sequence[Standing]) -> Iterator[Standing]:
    """Contracts that end at about the same time, so that few of their periods are empty."""
    for part in parts:
        order = np.argsort(register.contracts.stop[part.rows], kind="stable")
        yield from (part.take(order[block]) for block in chunks(len(order), _AT_ONCE))


def cost_ranges(
    register: Register, parts: Sequence[Standing], edges: Floats, sums: Projection
) -> list[TotalRange]:
    """For each period, and last for all of them together."""
    process = register.model.process
    by_role = sums.costs @ role_matrix(event_columns(process, by_type=True)[0])
    by_role = np.vstack([by_role, by_role.sum(axis=0)])
    means = by_role.sum(axis=1)
    if not means[-1] > 0:
        return [TotalRange(0.0, 0.0, 0.0, 0.0)] * len(means)
    chance = _chance(register, parts, edges, sums)
    parameters = _parameter_share(register, parts, sums) * means
    # The whole book's drift is that of a stretch with the same mean time to its costs.
    horizon = 2 * np.average((edges[:-1] + edges[1:]) / 2, weights=means[:-1])
    spans = zip(np.r_[np.diff(edges), horizon], np.r_[edges[:-1], 0.0], by_role, strict=True)
    calendar = [calendar_risk(process, costs, length, after) for length, after, costs in spans]
    return [TotalRange(*values) for values in zip(means, chance, parameters, calendar, strict=True)]


def _sample(parts: Sequence[Standing], sums: Projection, size: int) -> tuple[list[Standing], float]:
    """Contracts spread evenly over the order of their costs, and how many each stands for."""
    rows = np.concatenate([part.rows for part in parts])
    size, order = min(size, len(rows)), np.argsort(sums.future_cost[rows], kind="stable")
    chosen = rows[order[((np.arange(size) + 0.5) * len(rows) / size).astype(int)]]
    own = ((part, np.flatnonzero(np.isin(part.rows, chosen))) for part in parts)
    return [part.take(which) for part, which in own if len(which)], len(rows) / size


def _chance(
    register: Register, parts: Sequence[Standing], edges: Floats, sums: Projection
) -> Floats:
    """Contracts are independent, so their variances add up."""
    sample, weight = _sample(parts, sums, _SIMULATED)
    size, rng = sum(len(part.rows) for part in sample), generator(register.seed)
    events = sums.counts.sum() / (size * weight) + 1
    paths = max(int(np.clip(_EVENTS / events, _FEWEST_PATHS, _MOST_PATHS) // size), 2)
    variance = np.zeros(len(edges))
    for part in sample:
        contract = np.repeat(np.arange(len(part.rows)), paths)
        paid = np.zeros((len(contract), len(edges) + 1))
        for event in SimulatedBook(part.book).events(contract, rng):
            own = contract[event.path]
            period = np.searchsorted(edges, part.today[own] + event.time - 1e-9)
            paid[event.path, period] += event.amount * part.worth[own]
        paid = np.c_[paid[:, 1:-1], paid[:, 1:-1].sum(axis=1)]
        variance += paid.reshape(len(part.rows), paths, -1).var(axis=1, ddof=1).sum(axis=0)
    return np.sqrt(weight * variance)


def _parameter_share(register: Register, parts: Sequence[Standing], sums: Projection) -> float:
    """The total's standard error from the estimates, over the total. All contracts share it."""
    sample, process = _sample(parts, sums, _NUDGED)[0], register.model.process
    shifts: list[list[float]] = []
    for part in sample:
        sensitivity = Sensitivity(part.book, expected_flows(part.book), register.seed)
        shifts.append([float(shift @ part.worth) for shift in sensitivity.shifts(process)])
    error = np.linalg.norm(
        np.array([[0.0] * len(shifts), *zip_longest(*shifts, fillvalue=0.0)]).sum(1)
    )
    return float(error / max(sum(sums.future_cost[part.rows].sum() for part in sample), 1e-300))
