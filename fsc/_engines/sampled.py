"""Expected counts where the effective age depends on the whole history of visits and repairs.

No recursion gives them, so histories are drawn. The expected failures up to ``t`` are the mean of
the intensity's integral, ``E[N(t)] = E[integral from 0 to t of rate]``, which varies far less than
the count does. A path keeps its random numbers whatever the parameters: its ``k``-th failure comes
when that integral has grown by its ``k``-th exponential. So the mean moves smoothly with them.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fsc import _limits
from fsc._arrays import Floats, Ints
from fsc._contracts.cases import Cases
from fsc._contracts.terms import Terms
from fsc._engines.cash_flows import Counts
from fsc._engines.visit_draws import VisitDraws
from fsc._process.clocks import Rate, wait
from fsc._process.process import Process
from fsc._process.states import HistoryStates, Rates

# Independent sets of points, whose scatter gives the standard error.
REPLICATES = 8
_PATHS_IN_ALL, _FEWEST_POINTS, _MOST_POINTS = 1_000_000, 8, 2048
_FRAILTY, _OVERHAUL, _FAILURE, _TYPE = _STREAMS = range(4)
_DEPTH = 16  # Numbers per stream in one block of a path's table.


def points_for(cases: int, paths: int | None) -> int:
    """The paths of one case and replicate: a power of two, as Sobol's points need."""
    if paths is None:
        paths = int(np.clip(_PATHS_IN_ALL / cases / REPLICATES, _FEWEST_POINTS, _MOST_POINTS))
        return 2 ** int(np.log2(paths))
    return 2 ** int(np.ceil(np.log2(max(paths / REPLICATES, 2))))


def paths_for_changes(cases: int) -> int:
    """A change in price, on the same random numbers, needs fewer histories than a price."""
    return REPLICATES * max(points_for(cases, None) // 8, 4)


@lru_cache(maxsize=32)
def _uniforms(seed: int, points: int, block: int) -> Floats:
    """By point of all replicates, draw and stream. Only a path's first draws gain from Sobol's."""
    from scipy.stats import qmc

    rng, size = np.random.default_rng([seed, block]), _DEPTH * len(_STREAMS)
    if block:
        table = rng.random((REPLICATES * points, size))
    else:
        table = np.vstack(
            [qmc.Sobol(size, seed=own).random(points) for own in rng.spawn(REPLICATES)]
        )
    return np.clip(table, 1e-12, 1 - 1e-12).reshape(-1, _DEPTH, len(_STREAMS))


@dataclass(frozen=True)
class SampledEngine:
    """``cases`` come in runs of ``REPLICATES`` copies."""

    process: Process
    states: HistoryStates
    rates: Rates
    cases: Cases
    terms: Terms
    points: int
    seed: int

    def counts(self, times: Floats) -> Counts:
        paths, order = _Paths(self), np.argsort(times, axis=0, kind="stable")
        found = np.empty((3, *times.shape, len(self.states)))
        for row in order:
            case = np.arange(len(row))
            paths.run_to(times[row, case][paths.case])
            found[:, row, case] = paths.means()
        return Counts(*found)


class _Paths:
    """Arrays with an entry per path. Times count from today, and ages from the last overhaul."""

    def __init__(self, engine: SampledEngine) -> None:
        from scipy.special import gammaincinv

        process, cases, machines = engine.process, engine.cases, engine.cases.machines
        assert process.minor is not None
        self.engine, self.wear = engine, process.minor.wear
        every = np.arange(len(cases) * engine.points)
        self.case = case = every // engine.points
        self.point = every % (REPLICATES * engine.points)
        self.drawn = np.zeros((len(_STREAMS), len(case)), dtype=np.int64)
        self.time, self.in_force = np.zeros(len(case)), np.ones(len(case), dtype=bool)
        self.profile, self.state = machines.profile[case], machines.state[case]
        self.overhauled = -machines.overhaul_age[case]
        self.taken_back, self.acted = (values[case] for values in machines.clock(self.wear))
        self.speed = process.speed(machines.usage_rate)[case]
        self.frailty = machines.multiplier[case]
        if variance := process.frailty_variance:
            shape, rate = machines.frailty(variance)
            self.frailty *= gammaincinv(shape[case], self._uniform(_FRAILTY, every)) / rate[case]
        self.life = process.catastrophic and process.catastrophic.wear.baseline
        self.overhaul = np.full(len(case), np.inf)
        self._draw_overhauls(every)
        # What the intensity's integral must still gain before the next failure.
        self.left = -np.log(self._uniform(_FAILURE, every))
        self.visits, self.visited = self._all_visits(), np.zeros(len(case), dtype=np.int64)
        self.shares = np.array([self.wear.kappa_of(own.label) for own in process.all_services])
        # The integrals of both intensities so far, by case and history state.
        self.sums = np.zeros((2, len(cases) * len(engine.states)))

    def _uniform(self, stream: int, paths: Ints) -> Floats:
        block, draw = np.divmod(self.drawn[stream, paths], _DEPTH)
        self.drawn[stream, paths] += 1
        cure = "Shorten the time, and check its unit and the model's rates."
        most = int(block.max(initial=0))
        _limits.check_limit(most * _DEPTH, _limits.SIMULATED_EVENTS, "events of one machine", cure)
        values = np.empty(len(paths))
        for index in range(int(block.min(initial=most)), most + 1):
            own, table = block == index, _uniforms(self.engine.seed, self.engine.points, index)
            values[own] = table[self.point[paths[own]], draw[own], stream]
        return values

    def _all_visits(self) -> tuple[Floats, Ints]:
        """Their times and services, by visit and path. No parameter changes them."""
        cases, rng = self.engine.cases, np.random.default_rng(self.engine.seed)
        is_random = any(schedule.is_random.any() for schedule in cases.schedules)
        case = self.case if is_random else np.arange(len(cases))
        self._visit_row = np.arange(len(case)) if is_random else self.case
        draws = VisitDraws(self.engine.process, cases.schedules, cases.horizon)
        (time, slot), times, services = draws.start(case, rng), [], []
        while True:
            coming, service = draws.coming(time)
            times.append(np.where(coming <= cases.horizon[case], coming, np.inf))
            services.append(service)
            if not len(paths := np.flatnonzero(np.isfinite(times[-1]))):
                return np.array(times), np.array(services)
            draws.advance(paths, case, time, slot, rng)

    def _draw_overhauls(self, paths: Ints) -> None:
        if self.life:
            risk, speed = self.engine.rates.overhaul_risk[self.profile[paths]], self.speed[paths]
            age = speed * (self.time[paths] - self.overhauled[paths])
            growth = -np.log(self._uniform(_OVERHAUL, paths)) / risk
            self.overhaul[paths] = self.time[paths] + wait(self.life, age, growth) / speed

    def run_to(self, until: Floats) -> None:
        paths: Ints = np.flatnonzero(self.in_force & (self.time < until))
        while len(paths):
            paths = self._step(paths, until[paths])

    def _step(self, paths: Ints, until: Floats) -> Ints:
        """Move each path to its next event, or to ``until``. Returns those that may go on."""
        baseline, rates = self.wear.baseline, self.engine.rates
        now, speed = self.time[paths], self.speed[paths]
        profile, state = self.profile[paths], self.state[paths]
        age = now - self.overhauled[paths]
        effective = speed * np.maximum(age - self.taken_back[paths], 0.0)
        risk = np.maximum(rates.risk[profile, state] * self.frailty[paths], 1e-100)
        failure = now + wait(baseline, effective, self.left[paths] / risk) / speed
        slot = self.visited[paths], self._visit_row[paths]
        overhaul, visit = self.overhaul[paths], self.visits[0][slot]
        self.time[paths] = time = np.minimum.reduce([failure, overhaul, visit, until])

        gain = risk * _integral(baseline, effective, speed * (time - now))
        cell = self.case[paths] * len(self.engine.states) + state
        self.sums[0] += np.bincount(cell, gain, self.sums.shape[1])
        self.left[paths] = np.maximum(self.left[paths] - gain, 0.0)
        if self.life:
            gain = _integral(self.life, speed * age, speed * (time - now))
            self.sums[1] += np.bincount(
                cell, rates.overhaul_risk[profile] * gain, self.sums.shape[1]
            )

        fails = failure == time
        breaks = (overhaul == time) & ~fails
        visited = (visit == time) & ~fails & ~breaks
        self._fail(paths[fails])
        self._renew(paths[breaks])
        self._act(paths[visited], self.shares[self.visits[1][slot][visited]])
        self.visited[paths[visited]] += 1
        return paths[(fails | breaks | visited) & self.in_force[paths]]

    def _fail(self, paths: Ints) -> None:
        self.left[paths] = -np.log(self._uniform(_FAILURE, paths))
        if len(self.engine.states) > 1:
            shares = self.engine.rates.shares[self.profile[paths], self.state[paths]]
            level = self._uniform(_TYPE, paths)[:, None]
            kind = (level > np.cumsum(shares, axis=1)[:, :-1]).sum(axis=1)
            self.state[paths] = self.engine.states.after[kind, self.state[paths]]
        if self.wear.maintenance.repairs_help:
            self._act(paths, self.wear.rho)

    def _renew(self, paths: Ints) -> None:
        self.overhauled[paths], self.taken_back[paths], self.acted[paths] = self.time[paths], 0, 0
        self.state[paths] = self.engine.states.after_overhaul[self.state[paths]]
        if self.engine.terms.contract.ends_at_catastrophic:
            self.in_force[paths] = self.time[paths] <= self.engine.cases.start[self.case[paths]]
        self._draw_overhauls(paths)

    def _act(self, paths: Ints, share: Floats | float) -> None:
        age, memory = self.time[paths] - self.overhauled[paths], self.wear.maintenance.memory
        back = memory.taken_back(self.taken_back[paths], self.acted[paths], age, share)
        self.taken_back[paths], self.acted[paths] = back, age

    def means(self) -> Floats:
        """The two integrals and the chance of each state, by case and state."""
        states = len(self.engine.states)
        chance = np.bincount(self.case * states + self.state, self.in_force, self.sums.shape[1])
        return np.vstack([self.sums, chance]).reshape(3, -1, states) / self.engine.points


def _integral(baseline: Rate, age: Floats, length: Floats) -> Floats:
    return baseline.cumulative(age + length) - baseline.cumulative(age)
