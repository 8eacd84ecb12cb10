"""From an engine's expected counts to cash flows: the terms are weights on the counts.

With ``N_s(t)`` the expected failures up to ``t`` in history state ``s``, ``p_sk`` the share of type
``k``, ``c_sk(t)`` the discounted mean payment for one and ``f(t)`` the chance that the contract has
not lapsed, a period ``(a, b]`` pays

    sum over s of  p_sk * integral from max(a, end of warranty) to b of  c_sk(t) * f(t) dN_s(t)

Visits on a calendar are a sum in place of the integral.
"""

from dataclasses import dataclass
from math import ceil
from typing import Protocol

import numpy as np

from fsc._arrays import Floats, Ints, chunks, group_rows
from fsc._contracts.cases import Cases
from fsc._contracts.terms import Terms
from fsc._engines.cash_flows import CashFlows, Counts
from fsc._history.log import Role
from fsc._process.process import Process
from fsc._process.states import HistoryStates, Rates
from fsc._process.visits import is_replaced


class Engine(Protocol):
    def counts(self, times: Floats) -> Counts:
        """For times from today up to the horizon, with a column for each case."""
        ...


class _Periods:
    """Integrals over each period. Arrays have times on their first axis and cases on the second."""

    def __init__(self, edges: Floats, paid_from: Floats, cuts: Floats | None) -> None:
        """``cuts`` make the pieces short enough for a weight that varies; None if none does."""
        has_warranty = bool((paid_from > edges[0]).any())
        breaks = np.vstack([edges, *[paid_from] * has_warranty, *([] if cuts is None else cuts)])
        place = np.argsort(np.argsort(breaks, axis=0, kind="stable"), axis=0)
        self._all = self._paid = place[: len(edges)]
        if has_warranty:
            self._paid = np.maximum(self._all, place[len(edges)])
        self.times = breaks = np.sort(breaks, axis=0)
        self._halved = cuts is not None
        if self._halved:
            self.times = np.repeat(breaks, 2, axis=0)[:-1]
            self.times[1::2] = (breaks[:-1] + breaks[1:]) / 2

    def at_starts(self, values: Floats) -> Floats:
        return _pick(values, self._all[:-1] * (1 + self._halved))

    def integral(self, count: Floats, weight: Floats | float = 1.0, paid: bool = False) -> Floats:
        """Of ``weight`` against the cumulative ``count``; if ``paid``, after the warranty."""
        steps = np.diff(count, axis=0)
        if not self._halved:
            pieces = steps * (weight[1:] if isinstance(weight, np.ndarray) else weight)
        elif isinstance(weight, np.ndarray):
            # Simpson's rule for a Stieltjes integral: exact if both are quadratic on the piece.
            early, late = steps[::2], steps[1::2]
            pieces = (
                weight[:-1:2] * (early / 2 - late / 6)
                + weight[1::2] * (early + late) * (2 / 3)
                + weight[2::2] * (late / 2 - early / 6)
            )
        else:
            pieces = (steps[::2] + steps[1::2]) * weight
        return _between(pieces, self._paid if paid else self._all)


def _pick(values: Floats, index: Ints) -> Floats:
    """``values[index[j, case], case]``."""
    return values[index, np.arange(index.shape[1])]


def _between(pieces: Floats, index: Ints) -> Floats:
    """The sums of each case's pieces from ``index[j]`` up to before ``index[j + 1]``."""
    total = np.zeros((len(pieces) + 1, *pieces.shape[1:]))
    np.cumsum(pieces, axis=0, out=total[1:])
    return np.diff(_pick(total, index), axis=0)


def _by_state(weight: Floats | float) -> Floats | float:
    return weight[:, :, None] if isinstance(weight, np.ndarray) else weight


@dataclass(frozen=True)
class Payments:
    """The terms of a batch of cases."""

    process: Process
    states: HistoryStates
    rates: Rates
    cases: Cases
    terms: Terms

    @staticmethod
    def vary_with_time(process: Process, terms: Terms) -> bool:
        return bool(
            terms.pace or process.costs_depend_on_age or terms.contract.ends_at_catastrophic
        )

    def flows(
        self, engine: Engine, edges: Floats, roles: tuple[Role, ...], columns: Floats
    ) -> CashFlows:
        """``columns`` takes the process's kinds to the event types with these ``roles``."""
        process, cases, terms = self.process, self.cases, self.terms
        periods = _Periods(edges, cases.failures_from, self._cuts())
        times = periods.times
        expected = engine.counts(times)
        staying = terms.not_lapsed(times)
        in_force = expected.state.sum(axis=2) * staying
        time = periods.integral(times, in_force)
        flows = CashFlows.zeros(roles, len(cases), len(edges) - 1)
        flows.time[:], flows.usage[:] = time.T, (time * cases.machines.usage_rate).T
        flows.billed_time[:] = (periods.at_starts(in_force) * np.diff(edges, axis=0)).T

        profile, pays = cases.machines.profile, np.array(terms.pays)
        for role, count in (Role.MINOR, expected.minor), (Role.CATASTROPHIC, expected.overhauls):
            if not (kinds := [k for k, kind in enumerate(process.kinds) if kind.role == role]):
                continue
            shares = (
                self.rates.shares if role == Role.MINOR else np.ones((*self.rates.risk.shape, 1))
            )
            shares = shares[profile]
            # By period j, case c, state s and kind k.
            for total, paid in (flows.counts, False), (flows.claims, True):
                events = periods.integral(count, _by_state(staying), paid)
                chosen = columns[kinds] * (pays[kinds, None] if paid else 1)
                total += events.transpose(1, 0, 2) @ (shares @ chosen)
            if terms.has_costs:
                flows.payments[:] += self._failure_payments(periods, count, kinds, shares, columns)
        visits = [k for k, kind in enumerate(process.kinds) if kind.role == Role.VISIT]
        for service, visit in enumerate(visits):
            count, paid_for = self._visits(engine, periods, expected, edges, visit, service)
            for total, values in zip(
                flows.arrays, (count, count * pays[visit], paid_for), strict=False
            ):
                total += values.T[:, :, None] * columns[visit]
        for values in flows.counts, flows.claims, flows.payments:
            np.maximum(values, 0.0, out=values)
        return flows

    def _cuts(self) -> Floats | None:
        process, cases = self.process, self.cases
        is_irregular = any(schedule.irregular.any() for schedule in cases.schedules)
        by_state = is_irregular and process.cost_has_history(Role.VISIT)
        if not (self.vary_with_time(process, self.terms) or by_state):
            return None
        length = cases.horizon - cases.start
        pieces = ceil(max(8, 12 * self.terms.pace * length.max(), 20 * process.costs_depend_on_age))
        shares = np.arange(1, pieces) / pieces
        if process.lowest_power < 1:
            shares = np.r_[shares, 0.25 ** np.arange(1, 4) / pieces]
        return cases.start + shares[:, None] * length

    @property
    def _only_scales(self) -> bool:
        """Whether time does no more than scale an event's payment."""
        inflated_layer = self.terms.layered and self.terms.contract.inflation
        return not (self.process.costs_depend_on_age or inflated_layer)

    def _failure_payments(
        self, periods: _Periods, count: Floats, kinds: list[int], shares: Floats, columns: Floats
    ) -> Floats:
        """By case, period and event type."""
        terms, times = self.terms, periods.times
        staying = terms.not_lapsed(times)
        if self._only_scales:
            today = np.stack(
                [terms.expected(self.process, k, self.rates, 0.0) for k in kinds], axis=2
            )
            # Compensation for downtime is not inflated.
            downtime, value = terms.downtime[kinds], staying * terms.discount(times)
            parts = [(today[self.cases.machines.profile] - downtime, value * terms.growth(times))]
            if downtime.any():
                parts.append((downtime.astype(float), value))
            return np.sum(
                [
                    periods.integral(count, _by_state(weight), True).transpose(1, 0, 2)
                    @ (shares * amount @ columns[kinds])
                    for amount, weight in parts
                ],
                axis=0,
            )
        paid = [
            np.einsum("jcs,cs->cj", periods.integral(count, each * _by_state(staying), True), share)
            for each, share in zip(self._each(kinds, times), np.moveaxis(shares, 2, 0), strict=True)
        ]
        return np.stack(paid, axis=2) @ columns[kinds]

    def _each(self, kinds: list[int], times: Floats) -> list[Floats]:
        """For each kind, the discounted mean payment for an event, by time, case and state."""
        process, machines = self.process, self.cases.machines
        profile, time = np.broadcast_to(machines.profile, times.shape).ravel(), times.ravel()
        age = (machines.age + times).ravel()
        point, first = group_rows([profile, time, *[age] * process.costs_depend_on_age], len(time))
        if process.costs_depend_on_age:
            profiles = machines.profiles.iloc[profile[first]]
            rates = Rates.at_ages(process, self.states, profiles, age[first])
        else:
            rates = self.rates.take(profile[first])
        each = (self.terms.expected(process, k, rates, time[first, None]) for k in kinds)
        return [values[point].reshape(*times.shape, -1) for values in each]

    def _visits(
        self,
        engine: Engine,
        periods: _Periods,
        expected: Counts,
        edges: Floats,
        kind: int,
        service: int,
    ) -> tuple[Floats, Floats]:
        """The visits and what they cost, by period and case."""
        process, terms, cases = self.process, self.terms, self.cases
        schedule, yields = cases.schedules[service], process.all_services[service].is_replaced
        needs_state = process.cost_has_history(Role.VISIT) or terms.contract.ends_at_catastrophic
        today = terms.expected(process, kind, self.rates, 0.0)[cases.machines.profile]
        if not (needs_state or yields or self.vary_with_time(process, terms)):
            count = np.diff(schedule.expected(edges), axis=0)
            return count, count * today[:, 0]

        def worth(times: Floats, state: Floats | None) -> Floats:
            """What a visit at each time counts and costs, on a last axis."""
            if process.costs_depend_on_age:
                (each,) = self._each([kind], times)
            else:
                each = today * _by_state(terms.growth(times) * terms.discount(times) + 0 * times)
            chance = np.ones((*times.shape, 1)) if state is None else state
            chance = chance * _by_state(terms.not_lapsed(times))
            cost = (chance * each[:, :, : chance.shape[2]]).sum(axis=2)
            return np.stack([chance.sum(axis=2), cost], axis=2)

        total = np.zeros((len(edges) - 1, len(cases), 2))
        if schedule.irregular.any():
            flow = schedule.irregular_visits(periods.times)[:, :, None]
            total += periods.integral(flow, worth(periods.times, expected.state))
        due = schedule.due(edges)
        for block in chunks(int(due.max()), 50):
            j = np.arange(block.start, block.stop)[:, None]
            times = np.minimum(schedule.first + j * schedule.gap, cases.horizon)
            values = worth(times, engine.counts(times).state if needs_state else None)
            if yields:
                values *= ~is_replaced(cases.schedules, service, times)[:, :, None]
            index = np.clip(due - block.start, 0, len(j))
            total += _between(values, index) * schedule.attendance[:, None]
        return total[:, :, 0], total[:, :, 1]
