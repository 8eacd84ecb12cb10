"""Expected events by a forward equation, for machines that each have their own visits and speed.

The state is ``M[s, b]``, the probability of being in history state ``s`` with the last overhaul at
time ``b``: before today, or in the middle of an earlier cell. Over a cell, let ``dL[b]`` and
``dH[b]`` be the integrals of the minor baseline and of the overhaul intensity, and ``m[s, b]`` the
mean of ``M`` as minor failures move it (``history_chain.py``). Then

    minor[s]     = risk[s] * sum over b of  m[s, b] * dL[b] * (1 - exp(-dH[b])) / dH[b]
    overhauls[s] =           sum over b of  m[s, b] * (1 - exp(-dH[b]))

``M`` is multiplied by ``exp(-dH)``, and the overhauled start anew in the middle of the cell. The
error goes with the square of the cell's length, so a run on halved cells removes most of it
(Richardson). Between nodes, the counts are the parabola through each cell's ends and middle.
"""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, Ints, chunks, gauss_legendre, take_rows
from fsc._contracts.cases import Cases
from fsc._contracts.terms import Terms
from fsc._engines.cash_flows import Counts
from fsc._engines.frailty_nodes import gamma_nodes
from fsc._engines.grid.history_chain import HistoryChain, mean_decay
from fsc._engines.grid.nodes import grid_nodes, halved
from fsc._engines.lives import overhaul_life
from fsc._process.baselines import ConstantBaseline
from fsc._process.clocks import Wear
from fsc._process.process import Process
from fsc._process.states import HistoryStates, Rates
from fsc._process.visits import Schedule

_CACHE_CELLS = 60_000


@dataclass(frozen=True)
class _Columns:
    """What the equation needs of each case, or of each case at one value of its frailty."""

    born: Floats  # The last overhaul and the last visit, in time from today.
    visited: Floats
    state: Ints
    speed: Floats
    risk: Floats  # By state, on a second axis.
    generator: Floats
    overhaul_risk: Floats
    renews_until: Floats  # After this, a catastrophic failure ends the contract.


class GridEngine:
    def __init__(
        self,
        process: Process,
        states: HistoryStates,
        rates: Rates,
        cases: Cases,
        terms: Terms,
        edges: Floats,
    ) -> None:
        machines, profile = cases.machines, cases.machines.profile
        self._wear = process.minor.wear if process.minor else Wear(ConstantBaseline(1.0))
        self._life = overhaul_life(process)
        self._renewed = np.eye(len(states))[states.after_overhaul].T
        self._nodes = nodes = grid_nodes(process, cases, rates.overhaul_risk[profile], edges)
        generator, speed = states.generator(rates)[profile], process.speed(machines.usage_rate)
        frailty, weight = self._frailty(process, cases, generator, speed)
        case = np.repeat(np.arange(len(cases)), frailty.shape[1])
        ends = terms.contract.ends_at_catastrophic
        columns = _Columns(
            born=-machines.overhaul_age[case],
            visited=(machines.last_pm - machines.age)[case],
            state=machines.state[case],
            speed=speed[case],
            risk=rates.risk[profile[case]] * frailty.reshape(-1, 1),
            generator=generator[case] * frailty.reshape(-1, 1, 1),
            overhaul_risk=rates.overhaul_risk[profile[case]],
            renews_until=cases.start[case] if ends else np.full(len(case), np.inf),
        )
        cohorts = 1 if self._life is None else 2 * len(nodes)
        parts = [
            self._extrapolated(
                take_rows(columns, block), cases.schedule.take(case[block]), nodes[:, case[block]]
            )
            for block in chunks(len(case), max(_CACHE_CELLS / cohorts / len(states), 64))
        ]
        table = np.concatenate(parts, axis=3).reshape(3, -1, len(states), *frailty.shape)
        self._table = np.einsum("xtscz,cz->xtcs", table, weight)

    def _frailty(
        self, process: Process, cases: Cases, generator: Floats, speed: Floats
    ) -> tuple[Floats, Floats]:
        """Values of each case's multiplier, and their weights."""
        machines, variance = cases.machines, process.frailty_variance
        if not (variance and generator.any()):  # The counts are then linear in it.
            return machines.mean_multiplier(variance)[:, None], np.ones((len(cases), 1))
        shape, rate = machines.frailty(variance)
        age = machines.overhaul_age
        reach = self._wear.between(
            speed * age, speed * (age + cases.horizon), speed * machines.visit_age
        )
        spread = (np.abs(generator).max(axis=(1, 2)) * machines.multiplier * reach / rate).max()
        values, weight = gamma_nodes(
            shape, int(min(np.ceil(3 / np.log1p(2 / spread + 1e-9) + 2), 48))
        )
        return values * (machines.multiplier / rate)[:, None], weight

    def _extrapolated(self, columns: _Columns, schedule: Schedule, nodes: Floats) -> Floats:
        """The arrays of ``Counts`` at the nodes and the middles: by time, state and column."""
        fine = self._march(columns, schedule, halved(nodes))
        if self._life is None and len(self._renewed) == 1 and not schedule.irregular.any():
            return fine  # Every cell is exact.
        error = (fine[:, ::2] - self._march(columns, schedule, nodes)) / 3
        fine[:, ::2] += error
        fine[:, 1::2] += (error[:, :-1] + error[:, 1:]) / 2
        return fine

    def _march(self, columns: _Columns, schedule: Schedule, nodes: Floats) -> Floats:
        life, speed, size = self._life, columns.speed, nodes.shape[1]
        chain = HistoryChain(columns.generator)
        born = np.vstack([columns.born, (nodes[:-1] + nodes[1:]) / 2])
        mass = np.zeros((len(self._renewed), 1 if life is None else len(nodes), size))
        mass[columns.state, 0, np.arange(size)] = 1.0
        minor, overhauls, state = table = np.zeros((3, len(nodes), len(mass), size))
        state[0] = mass[:, 0]
        spent = np.zeros(mass.shape[1:])  # The overhaul intensity's integral since ``born``.
        if life is not None:
            spent[0] = columns.overhaul_risk * life.cumulative(-speed * columns.born)
        for k in range(1, len(nodes)):
            old = slice(0, 1 if life is None else k)
            clock = self._clock(columns, schedule, born[old], nodes[k - 1], nodes[k])
            mean, mass[:, old] = (values.copy() for values in chain.advance(mass[:, old], clock))
            if life is None:
                minor[k] = mean[:, 0] * clock[0]
            else:
                now = columns.overhaul_risk * life.cumulative(speed * (nodes[k] - born[: k + 1]))
                hazard = now[:-1] - spent[old]
                spent[: k + 1] = now
                alive = mean_decay(hazard)
                failed = alive * hazard
                mass[:, old] *= 1 - failed
                minor[k] = np.einsum("sbc,bc->sc", mean, clock * alive)
                overhauls[k] = np.einsum("sbc,bc->sc", mean, failed)
                new = self._renewed @ overhauls[k] * (born[k] < columns.renews_until)
                # Until the cell ends they may be overhauled again, and again: a geometric series.
                again = np.expm1(now[-1])
                clock = self._first_clock(columns, nodes[k] - born[k]) * (1 + again)
                mean, mass[:, k] = chain.advance(new, clock)
                minor[k] += mean * clock
                overhauls[k] += mean * again
            state[k] = mass[:, : k + 1].sum(axis=1)
        minor *= columns.risk.T
        np.cumsum(table[:2], axis=1, out=table[:2])
        return table

    def _clock(
        self, columns: _Columns, schedule: Schedule, born: Floats, start: Floats, stop: Floats
    ) -> Floats:
        """``dL``: the baseline's integral over a cell, averaged over the time of the last visit."""
        wear, speed = self._wear, columns.speed
        young, old, middle = speed * (start - born), speed * (stop - born), (start + stop) / 2

        def visit_age(time: Floats) -> Floats:
            return speed * np.maximum(np.maximum(time, columns.visited) - born, 0.0)

        if not wear.kappa:
            return wear.between(young, old, np.zeros(1))
        if not schedule.irregular.any():
            possible = zip(*schedule.last_on_calendar(middle), strict=True)
            return np.sum([p * wear.between(young, old, visit_age(t)) for t, p in possible], axis=0)
        # Irregular visits also fall within the cell. Their effect is taken at its middle.
        times, chances = schedule.last_irregular(middle)
        age = np.maximum((young + old) / 2, 1e-100)
        rates = wear.hazard(age, np.minimum(visit_age(times[:, None]), age * (1 - 1e-12)))
        effect = np.einsum("nbc,nc->bc", rates, chances) / np.maximum(rates[-1], 1e-300)
        return effect * wear.between(young, old, visit_age(times[-1]))

    def _first_clock(self, columns: _Columns, time: Floats) -> Floats:
        """The baseline's integral over a new machine's first ``time``, up to its next overhaul.

        That is the integral of its survival with respect to the baseline, where neither rate's
        being infinite at age 0 does harm.
        """
        assert self._life is not None
        baseline = self._wear.baseline
        total = baseline.cumulative(columns.speed * time)
        shares, weights = gauss_legendre(3)
        ages = baseline.age_at(np.maximum(shares[:, None] * total, 1e-300))
        return total * (weights @ np.exp(-columns.overhaul_risk * self._life.cumulative(ages)))

    def counts(self, times: Floats) -> Counts:
        nodes, case = self._nodes, np.arange(times.shape[1])
        cell = np.zeros(times.shape, dtype=np.intp)
        for node in nodes[1:-1]:
            cell += times > node
        left = nodes[cell, case]
        u = ((times - left) / np.maximum(nodes[cell + 1, case] - left, 1e-300))[:, :, None]
        first, middle, last = (self._table[:, 2 * cell + j, case] for j in range(3))
        return Counts(*(first + u * (last - first) + 2 * u * (1 - u) * (2 * middle - first - last)))
