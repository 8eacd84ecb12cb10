"""What contracts pay on simulated histories."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Floats, Ints, members_of
from fsc._contracts.book import Book
from fsc._contracts.cases import Cases
from fsc._contracts.terms import Terms
from fsc._engines.cash_flows import ROLES, roles_of_kinds
from fsc._engines.simulator import Simulator
from fsc._errors import ContractError
from fsc._history.log import Role
from fsc._history.timeline import TIME_TOLERANCE
from fsc._process.process import Process
from fsc._process.states import Rates

PATHS_AT_ONCE = 50_000


@dataclass(frozen=True)
class Paid:
    """At most one event per path. Amounts are discounted, and 0 for what is not covered."""

    path: Ints
    time: Floats
    kind: Ints
    unlimited: Floats  # If there were no contract limit.
    amount: Floats
    nominal: Floats  # ``unlimited``, before discounting.


class _CasePayer:
    """Applies one set of terms to the simulated events of some cases."""

    def __init__(self, process: Process, terms: Terms, cases: Cases) -> None:
        if not terms.has_costs:
            raise ContractError("Risk needs costs, and the model has none. Refit with --unit-cost.")
        self.terms, self.cases = terms, cases
        fatal = cases.start if terms.contract.ends_at_catastrophic else None
        self.simulator = Simulator(
            process, cases.machines, cases.schedules, cases.horizon, fatal_after=fatal
        )
        self._shares = self._covered_shares(self.simulator.rates)
        self._shares_vary = process.costs_depend_on_age and any(map(terms.is_split, process.kinds))
        # The last entries are for steps without an event.
        self._is_failure = np.array([*(kind.role != Role.VISIT for kind in process.kinds), False])
        self._downtime = np.r_[terms.downtime, 0.0]

    def _covered_shares(self, rates: Rates) -> Floats:
        """By kind, profile, history state and margin."""
        kinds = self.simulator.process.kinds
        shares = np.zeros((len(kinds) + 1, *rates.risk.shape, 2))
        for index in np.flatnonzero(self.terms.pays):
            for margin, share in enumerate(self.terms.weights(kinds[index], rates)):
                shares[index, :, :, margin] = share
        return shares

    def events(self, case: Ints, rng: np.random.Generator) -> Iterator[Paid]:
        """Follow one path for each entry of ``case``."""
        terms, cases = self.terms, self.cases
        left = cases.limit[case] if np.isfinite(cases.limit).any() else None
        starts_late = cases.failures_from.any()
        for step in self.simulator.run(case, rng, terms.lapse_rate):
            shares, row = self._shares, step.profile
            if self._shares_vary:
                age = cases.machines.age[case[step.path]] + step.time
                rates, row = self.simulator.rates_at(row, age)
                shares = self._covered_shares(rates)
            covered = shares[step.kind, row, step.state] * step.costs
            cost = np.nan_to_num(covered[:, 0] + covered[:, 1]) * terms.growth(step.time)
            if terms.layered:
                cost = np.where(self._is_failure[step.kind], terms.layer(cost), cost)
            cost += self._downtime[step.kind]
            if starts_late:
                own = case[step.path]
                # A visit at the very start belongs to the time before, as in ``Schedule.due``.
                visits_from = cases.start[own] * (1 + TIME_TOLERANCE) + cases.schedule.slack[own]
                cost *= step.time > np.where(
                    self._is_failure[step.kind], cases.failures_from[own], visits_from
                )
            paid, discount = cost, terms.discount(step.time)
            if left is not None:
                paid = np.clip(left[step.path], 0, cost)
                left[step.path] -= paid
            yield Paid(step.path, step.time, step.kind, cost * discount, paid * discount, cost)


class SimulatedBook:
    """Simulates a book, whose contracts may each have several cases and their own terms."""

    def __init__(self, book: Book) -> None:
        self._book, self._payers = book, {}
        self._position = np.empty(len(book.cases), dtype=np.int64)
        for code, rows in enumerate(members_of(book.cases.terms)):
            if len(rows):
                cases = book.cases if len(rows) == len(book.cases) else book.cases.take(rows)
                self._payers[code] = _CasePayer(book.model.process, book.all_terms[code], cases)
                self._position[rows] = np.arange(len(rows))
        self._role = roles_of_kinds(book.model.process)

    def events(self, contract: Ints, rng: np.random.Generator) -> Iterator[Paid]:
        """Follow one path for each entry of ``contract``."""
        case = self._book.draw_cases(contract, rng)
        for code, payer in self._payers.items():
            if len(paths := np.flatnonzero(self._book.cases.terms[case] == code)):
                for event in payer.events(self._position[case[paths]], rng):
                    yield replace(event, path=paths[event.path])

    def totals(self, contract: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Each path's cost for each of ``ROLES``: as paid, and if there were no limit."""
        paid, unlimited = np.zeros((2, len(contract), len(ROLES)))
        for event in self.events(contract, rng):
            cell = len(ROLES) * event.path + self._role[event.kind]
            paid.ravel()[cell] += event.amount
            unlimited.ravel()[cell] += event.unlimited
        return paid, unlimited
