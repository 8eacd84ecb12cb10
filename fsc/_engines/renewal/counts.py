"""The expected events of a batch of machines up to any horizon, by history state."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil
from typing import Any

import numpy as np

from fsc._arrays import Floats, Ints, chunks, group_rows
from fsc._engines.renewal.basis import basis_for, gamma_nodes
from fsc._engines.renewal.overhauls import after_overhaul, first_overhaul, mean_life, under_risk
from fsc._errors import ContractError
from fsc._formulas.history_terms import parse_history
from fsc._history.log import Role
from fsc._process.baselines import ConstantBaseline
from fsc._process.clocks import Wear
from fsc._process.machines import Machines
from fsc._process.process import Process
from fsc._process.states import HistoryStates, Rates
from fsc._process.visits import Schedule

_MOST_TABLES = 8
_RISK_STEP = 0.25
_CACHE_CELLS = 150_000


@dataclass(frozen=True)
class Counts:
    """A row per machine and a column per history state."""

    minor: Floats  # Failures while in each state.
    overhauls: Floats  # By the state that they find the machine in.
    state: Floats  # The probability of each state at the horizon.


def cost_has_history(process: Process, role: Role) -> bool:
    kinds = [kind for kind in process.kinds if kind.role == role]
    names = [name for kind in kinds for m in kind.margins for name in process.costs[m].variables]
    return any(map(parse_history, names))


class Forecast:
    """The part of the work that does not depend on the horizon."""

    def __init__(
        self,
        process: Process,
        states: HistoryStates,
        rates: Rates,
        machines: Machines,
        schedule: Schedule,
        duration: float,
    ) -> None:
        self.machines, self.schedule, self.duration, self.rates = (
            machines,
            schedule,
            duration,
            rates,
        )
        self.age, self.visit_age = machines.overhaul_age, machines.visit_age
        self.wear = process.minor.wear if process.minor else Wear(ConstantBaseline(1 / duration))
        self.life: Any = process.catastrophic.wear.baseline if process.catastrophic else None
        self.by_state = cost_has_history(process, Role.CATASTROPHIC)
        overhaul = process.kind_index(Role.CATASTROPHIC)
        size = len(states)
        self.after_overhaul = np.arange(size) if overhaul is None else states.after[overhaul]

        generator = np.zeros((len(rates.risk), size, size))
        for shares, after in zip(np.moveaxis(rates.shares, 2, 0), states.after, strict=False):
            moving = np.flatnonzero(after != np.arange(size))
            flow = (rates.risk * shares)[:, moving]
            generator[:, moving, after[moving]] += flow
            generator[:, moving, moving] -= flow
        self.generator = generator
        self._expand(process, sum(item.cap for item in states.histories))

    def _integral(self, rows: Any, times: Floats) -> Floats:
        first, interval = self.schedule.first[rows], self.schedule.interval
        with np.errstate(over="ignore", invalid="ignore"):
            return self.wear.ahead(self.age[rows], self.visit_age[rows], first, interval, times)

    def _reach(self) -> float:
        """A bound on the baseline's integral over the contract, whatever the overhauls."""
        whole = np.full((len(self.age), 1), self.duration)
        reach = self._integral(slice(None), whole).max()
        if self.life is not None:
            new, interval = np.zeros(3), self.schedule.interval
            first = min(interval, self.duration) * np.array([0.01, 0.5, 1])
            renewed = self.wear.ahead(new, new, first, interval, whole[:1] + new[:, None]).max()
            cycles = self.duration / mean_life(
                under_risk(self.life, self.rates.overhaul_risk.max())
            )
            # Where the rate falls with age, each overhaul adds failures.
            reach = max(reach, 1.2 * renewed * (4 + 3 * cycles) ** (1 - self.wear.baseline.power))
        if not reach < 1e100:
            raise ContractError(
                "The failure rate is not finite this far out. Check --duration and ages."
            )
        return float(reach)

    def _expand(self, process: Process, depth: int) -> None:
        """Find the coefficients of the time in each state, averaged over the frailty."""
        machines, reach = self.machines, self._reach()
        keys = [
            machines.profile,
            machines.past_failures,
            machines.expected_failures,
            machines.multiplier,
        ]
        group, first = group_rows(keys, len(machines))
        generator = self.generator[machines.profile[first]]
        multiplier = machines.multiplier[first]
        fastest = np.abs(generator).max(axis=(1, 2)) * multiplier
        frailty: Floats = np.ones((len(first), 1))
        weight = frailty
        if variance := process.frailty_variance:
            shape, rate = (values[first] for values in machines.frailty(variance))
            spread = (fastest * reach / rate).max()
            count = min(ceil(5 / np.log1p(2 / spread) + 2 + depth / 2), 64) if spread else 1
            frailty, weight = gamma_nodes(shape, count)
            frailty = frailty / rate[:, None]
            fastest = fastest * (shape + 4 * np.sqrt(shape) + 4) / rate
        frailty = frailty * multiplier[:, None]
        self.basis = basis_for(reach, fastest.max(), depth)
        # Axes: function, group, frailty node, state from, state to.
        times = self.basis.expand(frailty[:, :, None, None] * generator[:, None])
        times = times * frailty[:, :, None, None]

        self.case, rows = group_rows([group, machines.state], len(machines))
        group, state = group[rows], machines.state[rows]
        functions, size = len(times), generator.shape[1]
        before = times[:, group, :, state]  # Case, function, node, state.
        weight = weight[group][:, None, :, None]
        self.before = (weight * before).sum(axis=2)
        start = np.broadcast_to(np.eye(size)[state][:, None, None], before[:, :1].shape)
        # The state's distribution, in a constant and the functions.
        reached = weight * np.concatenate([start, before @ generator[group][:, None]], axis=1)
        self.reached = reached.sum(axis=2)
        if self.life is not None:
            # Group, then (node, state at the overhaul), then (function, state).
            later = times[:, :, :, self.after_overhaul].transpose(1, 2, 3, 0, 4)
            later = later.reshape(len(later), -1, functions * size)
            reached = reached.reshape(len(rows), functions + 1, -1)
            both = np.empty((len(rows), functions + 1, functions * size))
            for block in chunks(len(rows), 4e6 / later[0].size):
                both[block] = reached[block] @ later[group[block]]
            self.both = both.reshape(len(rows), -1, size)

    def counts(self, horizon: Floats) -> Counts:
        spells = min(self.duration / self.schedule.interval + 2, 200)
        step = max(_CACHE_CELLS / (4 * spells * (len(self.basis.mixer) + 1)), 16)
        parts = [self._counts(rows, horizon[rows]) for rows in chunks(len(horizon), step)]
        return Counts(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def _counts(self, rows: slice, horizon: Floats) -> tuple[Floats, Floats, Floats]:
        case, profile = self.case[rows], self.machines.profile[rows]
        risk, reached = self.rates.risk[profile], self.reached[case]

        def combine(weights: Floats, coefficients: Floats) -> Floats:
            return np.einsum("mf,mfs->ms", weights, coefficients)

        def terms(times: Floats) -> Floats:
            values = self.basis.values(self._integral(rows, times))
            return np.concatenate([np.ones((1, *times.shape)), values])

        at_end = terms(horizon[:, None])[:, :, 0].T
        if self.life is None:
            minor = risk * combine(at_end[:, 1:], self.before[case])
            return minor, np.zeros_like(minor), combine(at_end, reached)

        age, overhaul_risk = self.age[rows], self.rates.overhaul_risk[profile]
        times, mass = first_overhaul(
            self.life,
            overhaul_risk,
            age,
            self.schedule.first[rows],
            self.schedule.interval,
            horizon,
            self.duration,
            singular=min(self.wear.baseline.power, self.life.power) < 1,
        )
        weighted = terms(times)
        weighted *= mass
        at_first = (weighted @ np.ones(times.shape[1])).T
        at_end = at_end * (1 - at_first[:, :1])
        joint = weighted.transpose(1, 0, 2) @ self._afterwards(rows, overhaul_risk, times, horizon)

        functions, both, generator = len(self.basis.mixer), self.both[case], self.generator[profile]
        renewed = np.eye(risk.shape[1])[self.after_overhaul]
        before = combine((at_first + at_end)[:, 1:], self.before[case])
        after = combine(joint[:, :, :functions].reshape(len(case), -1), both)
        first = combine(at_first, reached)
        overhauls = first + combine(joint[:, :, functions], reached) @ renewed
        if self.by_state:
            spent = combine(joint[:, :, functions + 1 :].reshape(len(case), -1), both)
            overhauls += combine(spent, generator)
        state = combine(at_end, reached) + first @ renewed + combine(after, generator)
        return risk * (before + after), overhauls, state

    def _afterwards(self, rows: slice, risk: Floats, times: Floats, horizon: Floats) -> Floats:
        interval, duration = self.schedule.interval, self.duration
        if np.isinf(interval) or not self.wear.kappa:
            interval, phase = np.inf, 0 * risk
        else:
            phase = interval - self.schedule.first[rows]
        window = (phase // duration).astype(np.int64)
        width = len(self.basis.mixer) * (1 + self.by_state) + 1
        values = np.zeros((*times.shape, width))
        for level, members, weight in self._risk_levels(risk):
            life = under_risk(self.life, level)
            for index in np.unique(window[members]):
                own = window[members] == index
                which = members[own]
                table = after_overhaul(
                    self.wear, life, interval, duration, int(index), self.basis, self.by_state
                )
                found = table.at(phase[which, None] + times[which], phase[which] + horizon[which])
                if len(which) == len(risk) and (weight == 1).all():
                    return found
                values[which] += weight[own, None, None] * found
        return values

    def _risk_levels(self, risk: Floats) -> Iterator[tuple[float, Ints, Floats]]:
        """The overhaul risks to tabulate: each one, or a grid with cubic interpolation weights."""
        risk = np.maximum(risk, 1e-12)
        if len(np.unique(self.rates.overhaul_risk)) <= _MOST_TABLES:
            for level in np.unique(risk):
                members = np.flatnonzero(risk == level)
                yield float(level), members, np.ones(len(members))
            return
        position = np.log(risk) / _RISK_STEP
        for node in np.unique(np.floor(position)[:, None] + np.arange(-1, 3)):
            members = np.flatnonzero(np.abs(position - node) < 2)
            x = np.abs(position[members] - node)
            weight = np.where(x < 1, (1 + x) / 2, (3 - x) / 6) * (1 - x) * (2 - x)
            if len(members):
                yield float(np.exp(node * _RISK_STEP)), members, weight
