"""Event histories by inverse transform, one event per machine at each vectorised step."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fsc import _limits
from fsc._arrays import Bools, Floats, Ints, Rows, group_rows
from fsc._engines.visit_draws import VisitDraws
from fsc._errors import ModelError
from fsc._history.log import Role
from fsc._process.clocks import Rate, wait
from fsc._process.copula import partner_level
from fsc._process.machines import Changes, Machines
from fsc._process.process import Process
from fsc._process.states import HistoryStates, Rates
from fsc._process.visits import Schedule

NO_EVENT = -1
# Ages this close, in logs, share their mean costs. The error goes with its square.
_AGE_STEP = 0.004


@dataclass(frozen=True)
class Step:
    """At most one event per path. A covariate change and the end are ``NO_EVENT``."""

    path: Ints
    time: Floats  # From the start of the simulation.
    at_risk_from: Floats
    kind: Ints
    profile: Ints  # Up to the event.
    state: Ints
    ends: Bools
    costs: Floats  # A column for each of the kind's margins; NaN if it has no cost model.


@dataclass
class _Paths:
    """The paths that are still running. Times count from the start of the simulation."""

    path: Ints
    time: Floats  # When the time at risk last began, or will resume.
    end: Floats
    profile: Ints
    state: Ints
    overhauled: Floats
    taken_back: Floats  # Of the age since then.
    acted: Floats  # That age at the last visit, or repair that helps.
    visit: Floats  # With ``slot``, as ``VisitDraws`` keeps them.
    slot: Ints
    machine: Ints
    age: Floats  # At the start.
    speed: Floats
    overhaul: Floats  # The next catastrophic failure.
    frailty: Floats
    change: Ints  # Position of the next covariate change.


@dataclass(frozen=True)
class Simulator:
    process: Process
    machines: Machines
    schedules: tuple[Schedule, ...]
    horizon: Floats
    downtime: Floats | None = None  # By kind.
    changes: Changes | None = None
    fatal_after: Floats | None = None  # A catastrophic failure after this ends the path.
    states: HistoryStates = field(init=False)
    rates: Rates = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "states", HistoryStates(self.process))
        object.__setattr__(
            self, "rates", Rates.of(self.process, self.states, self.machines.profiles)
        )

    @cached_property
    def _speed(self) -> Floats:
        return self.process.speed(self.machines.usage_rate)

    @cached_property
    def _visits(self) -> VisitDraws:
        return VisitDraws(self.process, self.schedules, self.horizon)

    @cached_property
    def _shares(self) -> Floats:
        """By kind, the share of age that an event takes back; NaN if it is no action."""
        shares = np.full(len(self.process.kinds) + 1, np.nan)
        if minor := self.process.minor:
            for index, kind in enumerate(self.process.kinds):
                if kind.role == Role.VISIT:
                    shares[index] = minor.wear.kappa_of(kind.label)
                elif kind.role == Role.MINOR and minor.maintenance.repairs_help:
                    shares[index] = minor.wear.rho
        return shares

    def rates_at(self, profile: Ints, age: Floats) -> tuple[Rates, Ints]:
        """The rates for events at these ages, and each event's row in them."""
        if not self.process.costs_depend_on_age:
            return self.rates, profile
        step = np.round(np.log(np.maximum(age, 1e-300)) / _AGE_STEP)
        row, first = group_rows([profile, step], len(profile))
        profiles, ages = (
            self.machines.profiles.iloc[profile[first]],
            np.exp(step[first] * _AGE_STEP),
        )
        return Rates.at_ages(self.process, self.states, profiles, ages), row

    def run(
        self, machine: Ints, rng: np.random.Generator, lapse_rate: float = 0.0
    ) -> Iterator[Step]:
        """Follow one path for each entry of ``machine``. Each may also stop at ``lapse_rate``."""
        process, machines = self.process, self.machines
        back, acted = (
            machines.clock(process.minor.wear) if process.minor else [0 * machines.age] * 2
        )
        now = _Paths(
            path=np.arange(len(machine)),
            time=np.zeros(len(machine)),
            end=self.horizon[machine],
            profile=machines.profile[machine],
            state=machines.state[machine],
            overhauled=-machines.overhaul_age[machine],
            taken_back=back[machine],
            acted=acted[machine],
            visit=np.empty(0),
            slot=machine,
            machine=machine,
            age=machines.age[machine],
            speed=self._speed[machine],
            overhaul=np.empty(len(machine)),
            frailty=machines.multiplier[machine],
            change=self.changes.first[machine] if self.changes else machine,
        )
        if variance := process.frailty_variance:
            shape, rate = machines.frailty(variance)
            now.frailty *= rng.gamma(shape[machine], 1 / rate[machine])
        if lapse_rate:
            now.end = np.minimum(now.end, rng.exponential(1 / lapse_rate, len(machine)))
        self._draw_overhauls(now, slice(None), rng)
        now.visit, now.slot = self._visits.start(machine, rng)
        steps = 0
        while len(now.path):
            steps += 1
            cure = "Shorten the time, and check its unit and the model's rates."
            _limits.check_limit(steps, _limits.SIMULATED_EVENTS, "events of one machine", cure)
            step = self._advance(now, rng)
            yield step
            if step.ends.any():
                going = np.flatnonzero(~step.ends)
                now = _Paths(**{name: values[going] for name, values in vars(now).items()})

    def _advance(self, now: _Paths, rng: np.random.Generator) -> Step:
        process, (visit, service) = self.process, self._visits.coming(now.visit)
        change = self.changes.time[now.change] if self.changes else np.inf
        failure = self._next_failure(now, rng)
        time = np.minimum(np.minimum(failure, now.overhaul), np.minimum(visit, now.end))
        time = np.minimum(time, change)
        fails = failure == time
        breaks = (now.overhaul == time) & ~fails
        visited = (visit == time) & ~fails & ~breaks
        quiet = ~(fails | breaks | visited)
        ends = quiet & (time == now.end)
        if self.fatal_after is not None:
            ends |= breaks & (time > self.fatal_after[now.machine])

        kind = np.full(len(time), NO_EVENT, dtype=np.int16)
        kind[fails] = self._draw_types(now.profile[fails], now.state[fails], rng)
        kind[breaks] = process.kind_index(Role.CATASTROPHIC) or 0
        kind[visited] = (process.kind_index(Role.VISIT) or 0) + service[visited]
        costs = self._draw_costs(kind, now.profile, now.state, now.age + time, rng)
        at_risk_from = np.minimum(now.time, time)
        step = Step(now.path, time, at_risk_from, kind, now.profile, now.state, ends, costs)

        now.state = np.where(quiet, now.state, self.states.after[kind, now.state])
        now.overhauled = np.where(breaks, time, now.overhauled)
        now.taken_back[breaks], now.acted[breaks] = 0.0, 0.0
        if process.minor:
            acts, memory = np.flatnonzero(self._shares[kind] >= 0), process.minor.maintenance.memory
            age, share = time[acts] - now.overhauled[acts], self._shares[kind[acts]]
            back = memory.taken_back(now.taken_back[acts], now.acted[acts], age, share)
            now.taken_back[acts], now.acted[acts] = back, age
        self._visits.advance(np.flatnonzero(visited), now.machine, now.visit, now.slot, rng)
        redraw = breaks
        if self.downtime is not None:
            time = time + np.where(quiet, 0.0, self.downtime[kind])
            redraw = redraw | (now.overhaul <= time)
        now.time = np.maximum(now.time, time)
        if self.changes:
            changed = quiet & ~ends
            now.profile = np.where(changed, self.changes.profile[now.change], now.profile)
            now.change = now.change + changed
            redraw = redraw | changed
        self._draw_overhauls(now, np.flatnonzero(redraw), rng)
        return step

    def _next_failure(self, now: _Paths, rng: np.random.Generator) -> Floats:
        """When the next minor failure comes if nothing else happens first."""
        if self.process.minor is None:
            return np.full(len(now.time), np.inf)
        wear = self.process.minor.wear
        age = np.maximum(now.time - now.overhauled - now.taken_back, 0.0)
        risk = self.rates.risk[now.profile, now.state] * now.frailty
        return now.time + _wait(wear.baseline, now.speed * age, risk, rng) / now.speed

    def _draw_overhauls(self, now: _Paths, which: Rows, rng: np.random.Generator) -> None:
        if self.process.catastrophic is None:
            now.overhaul[which] = np.inf
            return
        time, risk = now.time[which], self.rates.overhaul_risk[now.profile[which]]
        baseline, speed = self.process.catastrophic.wear.baseline, now.speed[which]
        age = speed * (time - now.overhauled[which])
        now.overhaul[which] = time + _wait(baseline, age, risk, rng) / speed

    def _draw_types(self, profile: Ints, state: Ints, rng: np.random.Generator) -> Ints:
        kind = np.zeros(len(profile), dtype=np.int16)
        if self.process.types:
            cell, level = profile * len(self.states) + state, rng.random(len(profile))
            for shares in np.moveaxis(self.rates.shares, 2, 0)[:-1]:
                level -= shares.ravel()[cell]
                kind += level >= 0
        return kind

    def _draw_costs(
        self, kind: Ints, profile: Ints, state: Ints, age: Floats, rng: np.random.Generator
    ) -> Floats:
        process, (rates, profile) = self.process, self.rates_at(profile, age)
        costs = np.zeros((len(kind), 2))
        for code, item in enumerate(process.kinds):
            rows = np.flatnonzero(kind == code)
            if not len(rows):
                continue
            if not item.margins:
                costs[rows] = np.nan
            margins = [process.costs[name] for name in item.margins]
            cell, copula = (profile[rows], state[rows]), process.copulas.get(item.label)
            for column, margin in enumerate(margins):
                if column == 0 or copula is None:
                    ratio = margin.distribution.draw(rng, len(rows))
                else:
                    first = margins[0].distribution.cdf(ratio)
                    if margins[0].distribution.term is None:
                        first = rng.random(len(rows))
                    level = partner_level(copula.theta, first, rng.random(len(rows)))
                    ratio = margin.distribution.quantile(level)
                cost = ratio * rates.positive_mean[margin.label][cell]
                if margin.zero_design is not None:
                    cost *= rng.random(len(rows)) >= rates.zero_probability[margin.label][cell]
                costs[rows, column] = cost
        return costs


def generator(seed: int | np.random.Generator | None) -> np.random.Generator:
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ModelError(f"--seed is {seed!r}. Give a whole number, 0 or more.") from None


def _wait(baseline: Rate, age: Floats, risk: Floats, rng: np.random.Generator) -> Floats:
    """The time until the integral of the rate has grown by an exponential draw."""
    with np.errstate(divide="ignore", over="ignore"):  # A frailty can be as good as 0.
        return wait(baseline, age, rng.standard_exponential(len(age)) / risk)
