"""Expected events by the time of the next overhaul, for machines that share a visit interval.

Let ``L(t)`` be the baseline's integral up to ``t`` if no overhaul comes, ``T`` the time of the next
overhaul and ``h`` the horizon. ``basis.py`` writes the time that the history covariates spend in
state ``s`` up to ``L`` as ``sum_f before[f, s] * b_f(L)``, and their distribution then as
``sum_f reached[f, s] * b_f(L)``, where ``b_0 = 1``. So the expected minor failures in state s are

    risk[s] * (  sum_f before[f, s] * E[b_f(L(min(T, h)))]
               + sum_fg both[f, g, s] * E[b_f(L(T)) * A_g(T, h); T <= h]  )

``A_g(T, h)`` is the mean of ``b_g`` over all that follows an overhaul at ``T``, which
``overhauls.py`` tabulates, and ``both[f, g, s] = sum_r reached[f, r] * later[g, r, s]`` carries the
state ``r`` at the overhaul into that time.
"""

from collections.abc import Iterator
from math import ceil

import numpy as np

from fsc._arrays import Bools, Floats, Ints, chunks, group_rows
from fsc._contracts.cases import Cases
from fsc._contracts.terms import Terms
from fsc._engines.cash_flows import Counts
from fsc._engines.frailty_nodes import gamma_nodes
from fsc._engines.lives import mean_life, overhaul_life, under_risk
from fsc._engines.renewal.basis import basis_for
from fsc._engines.renewal.overhauls import after_overhaul, first_overhaul
from fsc._errors import ContractError
from fsc._history.log import Role
from fsc._process.baselines import ConstantBaseline
from fsc._process.clocks import Wear
from fsc._process.process import Process
from fsc._process.states import HistoryStates, Rates

_MOST_TABLES = 8
_RISK_STEP = 0.25
_LOWEST_POWER = 0.5  # Below it, overhauls come in bursts that the table's grid cannot follow.
_CACHE_CELLS = 150_000


class RenewalEngine:
    """Fast, since machines share all that follows an overhaul. Nothing may vary with time."""

    def __init__(self, process: Process, states: HistoryStates, rates: Rates, cases: Cases) -> None:
        self.machines, self.rates, self.duration = cases.machines, rates, float(cases.span[0])
        self.age, self.visit_age = self.machines.overhaul_age, self.machines.visit_age
        constant = Wear(ConstantBaseline(1 / self.duration))
        self.wear = process.minor.wear if process.minor else constant
        # Visits that prevent nothing need no place in the equations.
        self.interval = float(cases.schedule.interval[0]) if self.wear.kappa else np.inf
        self.first_visit = cases.schedule.first if self.wear.kappa else 0 * self.age + np.inf
        self.life = overhaul_life(process)
        self.by_state = process.cost_has_history(Role.CATASTROPHIC)
        self.after_overhaul = states.after_overhaul
        self.generator = states.generator(rates)
        self._expand(process, sum(item.cap for item in states.histories))

    @staticmethod
    def supports(process: Process, terms: Terms, cases: Cases) -> Bools:
        """Which cases it can price, among those with one interval and one span."""
        if terms.contract.ends_at_catastrophic or process.lowest_power < _LOWEST_POWER:
            return np.zeros(len(cases), dtype=bool)
        visits_matter = bool(process.minor and process.minor.wear.kappa)
        at_pace = process.speed(cases.machines.usage_rate) == 1
        return at_pace & ~(cases.schedule.is_random & visits_matter)

    def _integral(self, rows: slice, times: Floats) -> Floats:
        first, interval = self.first_visit[rows], self.interval
        with np.errstate(over="ignore", invalid="ignore"):
            return self.wear.ahead(self.age[rows], self.visit_age[rows], first, interval, times)

    def _reach(self) -> float:
        """A bound on the baseline's integral over the contract, whatever the overhauls."""
        whole = np.full((len(self.age), 1), self.duration)
        reach = self._integral(slice(None), whole).max()
        if self.life is not None:
            new, interval = np.zeros(3), self.interval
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
            # later[group, (node, r), (g, s)] = times[g, group, node, after_overhaul[r], s]
            later = np.einsum("gpnrs->pnrgs", times[:, :, :, self.after_overhaul])
            later = later.reshape(len(later), -1, functions * size)
            reached = reached.reshape(len(rows), functions + 1, -1)
            both = np.empty((len(rows), functions + 1, functions * size))
            for block in chunks(len(rows), 4e6 / later[0].size):
                both[block] = reached[block] @ later[group[block]]
            self.both = both.reshape(len(rows), -1, size)

    def counts(self, times: Floats) -> Counts:
        spells = min(self.duration / self.interval + 2, 200)
        step = max(_CACHE_CELLS / (4 * spells * (len(self.basis.mixer) + 1)), 16)
        found = np.zeros((3, *times.shape, self.generator.shape[1]))
        for j, horizon in enumerate(times):
            if j and (horizon == times[j - 1]).all():
                found[:, j] = found[:, j - 1]
            elif not horizon.any():
                found[2, j, np.arange(len(horizon)), self.machines.state] = 1.0
            else:
                for rows in chunks(len(horizon), step):
                    found[:, j, rows] = self._counts(rows, horizon[rows])
        return Counts(*found)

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
            self.first_visit[rows],
            self.interval,
            horizon,
            self.duration,
            singular=min(self.wear.baseline.power, self.life.power) < 1,
        )
        # at_first[f] = E[b_f(L(T)); T <= h] and at_end[f] = b_f(L(h)) * P(T > h).
        weighted = terms(times)
        weighted *= mass
        at_first = (weighted @ np.ones(times.shape[1])).T
        at_end = at_end * (1 - at_first[:, :1])
        # joint[f, g] = E[b_f(L(T)) * A_g(T, h); T <= h]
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
        """``A_g(T, h)`` and the further overhauls, by machine and time ``T`` of the first."""
        assert self.life is not None
        interval, duration = self.interval, self.duration
        phase = 0 * risk if np.isinf(interval) else interval - self.first_visit[rows]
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
