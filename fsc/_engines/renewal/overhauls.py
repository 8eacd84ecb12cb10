"""When the next overhaul comes, and what is expected after it.

After an overhaul a machine is as new, so what follows depends only on where the overhaul and the
contract's end lie in the calendar of visits. One table over those two serves all machines.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from math import ceil, sqrt

import numpy as np

from fsc._arrays import Floats, Ints, gauss_legendre
from fsc._engines.lives import mean_life, require_few_overhauls
from fsc._engines.renewal.basis import Basis, saturating
from fsc._process.baselines import WeibullBaseline
from fsc._process.clocks import Wear

_MOST_CUTS = 200
_MOST_NODES = 1500


def first_overhaul(
    life: WeibullBaseline,
    risk: Floats,
    age: Floats,
    first_visit: Floats,
    interval: float,
    horizon: Floats,
    duration: float,
    singular: bool,
) -> tuple[Floats, Floats]:
    """Quadrature nodes and probabilities for the time of the next overhaul, a row per machine.

    The range is cut at each visit, where the integrand has a kink, and wherever the survival
    function has fallen by much.
    """
    age, risk, horizon = age[:, None], risk[:, None], horizon[:, None]
    spells = max(ceil(duration / interval - 1e-9), 1)
    if spells > _MOST_CUTS:
        cuts = horizon * np.arange(1, _MOST_CUTS) / _MOST_CUTS
    else:
        cuts = first_visit[:, None] + min(interval, duration) * np.arange(spells)
    spent = life.cumulative(age)
    levels = np.array([0.001, 0.02, 0.2] * (life.shape > 3) + [1, 2.5, 5, 9, 16])
    levels = levels[levels < (risk * (life.cumulative(age + horizon) - spent)).max()]
    if len(levels):
        cuts = np.sort(np.hstack([cuts, life.age_at(spent + levels / risk) - age]), axis=1)
    cuts = np.clip(cuts[:, (cuts < horizon * (1 - 1e-12)).any(axis=0)], 0, horizon)
    edges = age + np.hstack([0 * horizon, cuts, horizon])

    nodes, weights = gauss_legendre(max(4, ceil(8 / spells)) * (3 if singular else 1))
    # In this variable the density stays finite at age 0.
    warped = edges**life.power if life.power < 1 else edges
    ages = warped[:, :-1, None] + np.diff(warped)[:, :, None] * nodes
    ages = ages ** (1 / life.power) if life.power < 1 else ages
    at_edges, at_nodes = life.cumulative(edges), life.cumulative(ages)
    density = weights * np.exp(risk[:, :, None] * (at_edges[:, :-1, None] - at_nodes))
    if life.power == 1:
        density *= at_nodes / np.maximum(ages, 1e-300)
    density += 1e-300
    mass = -np.diff(np.exp(risk * (spent - at_edges)))
    density *= (mass / (density @ np.ones(len(nodes))))[:, :, None]
    times = np.clip(ages.reshape(len(age), -1) - age, 0, horizon)
    return times, density.reshape(len(age), -1)


@dataclass(frozen=True)
class AfterOverhaul:
    """Expectations from an overhaul at ``t`` to the end at ``e``, on a clock with visits at
    multiples of ``interval``, for contracts that start in ``[window, window + 1] * duration``.

    The columns are the basis functions of the baseline's integral, the number of further
    overhauls and, if ``by_state``, the sum of the basis functions at those overhauls.
    """

    wear: Wear
    life: WeibullBaseline
    interval: float
    duration: float
    window: int
    basis: Basis
    by_state: bool

    @cached_property
    def grid(self) -> Floats:
        duration, interval, life = self.duration, self.interval, self.life
        begin = self.window * duration
        end = begin + duration + (0 if np.isinf(interval) else min(duration, interval))
        cycles = duration / mean_life(life)
        require_few_overhauls(cycles)
        # The error goes with the squared step over the length of the contract, of an overhaul
        # cycle or its spread, and of the time between visits.
        cells = max(96, 48 * cycles * max(1, life.shape / 5))
        if self.wear.kappa:
            cells = max(cells, sqrt(5000 * max(cycles, 1) * duration / interval))
        cells *= 2 if min(self.wear.baseline.power, life.power) < 1 else 1
        # In coarse steps, so that a small change in a parameter keeps the grid.
        cells = 96 * 1.25 ** ceil(np.log(cells / 96) / np.log(1.25) - 1e-9)
        step = max(duration / cells, (end - begin) / _MOST_NODES)
        cuts = np.array([begin, end])
        if step < interval < np.inf and self.wear.kappa:
            visits = np.arange(ceil(begin / interval + 1e-9), end / interval - 1e-9) * interval
            cuts = np.r_[begin, visits, end]
        # A rate that is infinite at age 0 needs short cells just after each visit.
        grading = 2 if self.wear.baseline.power < 1 and self.wear.kappa else 1
        pieces = [
            low + (high - low) * (np.arange(count) / count) ** grading
            for low, high in pairwise(cuts)
            for count in [max(ceil((high - low) / step - 1e-6), 1)]
        ]
        return np.concatenate([*pieces, [end]])

    def _locate(self, times: Floats) -> tuple[Ints, Floats]:
        position = np.interp(times, self.grid, np.arange(len(self.grid), dtype=float))
        cell = np.minimum(position.astype(np.intp), len(self.grid) - 2)
        return cell, position - cell

    def at(self, overhaul: Floats, end: Floats) -> Floats:
        """Interpolate the table: a row per machine, then overhaul times, then the columns."""
        row, along = self._locate(overhaul)
        column, across = self._locate(end)
        low, high = int(column.min()), int(column.max()) + 2
        if high - low > 4 and len(self.grid) < 500:  # One table for all batches.
            low, high = 0, len(self.grid)
        table = _solve(self, low, high)
        size = table.shape[1]
        flat = table.reshape(-1, table.shape[2])
        index = ((column - low) * size)[:, None] + np.minimum(row, size - 2)
        along, across = along[:, :, None], across[:, None, None]

        def on_column(index: Ints) -> Floats:
            left = flat.take(index, axis=0)
            right = flat.take(index + 1, axis=0)
            right -= left
            right *= along
            right += left
            return right

        values = on_column(index)
        if across.max() > 1e-12:
            values += across * (on_column(index + size) - values)
        return values


after_overhaul = lru_cache(maxsize=64)(AfterOverhaul)


@lru_cache(maxsize=16)
def _solve(problem: AfterOverhaul, low: int, high: int) -> Floats:
    """Solve the renewal equations for the ends ``grid[low:high]``: ends, overhauls, columns.

    With ``F`` the distribution of a life, ``L(t, u)`` the baseline's integral from an overhaul at
    ``t`` to ``u`` and ``b(x) = (1 - exp(-c * x)) / c``, so that
    ``b(x + y) = b(x) + exp(-c * x) * b(y)``:

        A(t, e) = (1 - F(e - t)) * b(L(t, e))
                  + integral over u of [b(L(t, u)) + exp(-c * L(t, u)) * A(u, e)] dF(u - t)

    On the grid that is a triangular system, ``(I - kernel) A = first_cycle``.
    """
    from scipy.linalg import solve_triangular
    from scipy.special import gammainc

    grid, life, interval = problem.grid[:high], problem.life, problem.interval
    lag = np.maximum(grid - grid[:, None], 0.0)
    new = np.zeros(high)
    to_visit = new + interval
    if np.isfinite(interval):
        to_visit = (np.floor(grid / interval + 1e-9) + 1) * interval - grid
    clock = problem.wear.ahead(new, new, to_visit, interval, lag)

    # An overhaul inside a cell moves to the cell's two ends, with weights that keep its mean time.
    hazard = life.cumulative(lag)
    survival = np.exp(-hazard)
    partial_mean = mean_life(life) * gammainc(1 + 1 / life.shape, hazard)
    mass = -np.diff(survival)
    to_right = np.clip((np.diff(partial_mean) - lag[:, :-1] * mass) / np.diff(grid), 0, mass)
    arrives = np.c_[new, to_right]  # At each node from the cell before it.
    moves = arrives + np.c_[mass - to_right, new]

    ends = np.arange(low, high)
    before_end = np.arange(high)[:, None] < ends

    def up_to_end(values: Floats) -> Floats:
        """The sum over the overhauls on nodes before each end."""
        return (np.cumsum(values, axis=1) - values)[:, ends]

    def renew(kernel: Floats, first_cycle: Floats) -> Floats:
        return solve_triangular(np.eye(high) - kernel, first_cycle * before_end, check_finite=False)

    unfinished = 1 - up_to_end(moves)
    count = renew(moves, up_to_end(moves) + arrives[:, ends])
    totals, at_overhauls = [], []
    for rate, reward in zip(
        problem.basis.rates, saturating(problem.basis.rates, clock), strict=True
    ):
        kernel = moves * (1 - rate * reward)
        earned = up_to_end(moves * reward)
        totals.append(renew(kernel, earned + unfinished * reward[:, ends]))
        if problem.by_state:
            last = (arrives * reward)[:, ends]
            at_overhauls.append(renew(kernel, earned + last + (moves * reward) @ count))
    columns = [np.tensordot(problem.basis.mixer, np.array(totals), 1), count[None]]
    if problem.by_state:
        columns.append(np.tensordot(problem.basis.mixer, np.array(at_overhauls), 1))
    return np.ascontiguousarray(np.concatenate(columns).T)
