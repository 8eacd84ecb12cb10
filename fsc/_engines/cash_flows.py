"""What engines compute, and what every price is read from."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, Ints, run_starts
from fsc._history.log import Role
from fsc._process.process import Process

# The order of a price's parts.
ROLES = (Role.VISIT, Role.MINOR, Role.CATASTROPHIC)
COST_COLUMNS = ("maintenance_cost", "minor_cost", "catastrophic_cost")
COUNT_COLUMNS = ("minor_failures", "catastrophic_failures")
# The edges of one period that holds everything.
WHOLE_COVER = np.array([0.0, np.inf])


@dataclass(frozen=True)
class Counts:
    """An engine's expected failures from today, by time, case and history state."""

    minor: Floats  # Up to that time, while in each state.
    overhauls: Floats  # Up to that time, by the state that they find the machine in.
    state: Floats  # The probability of each state then. It sums to less if failures end the cover.


@dataclass(frozen=True)
class CashFlows:
    """Expectations by contract, period and event type. A price is a sum over them."""

    roles: tuple[Role, ...]  # Of the event types: the process's kinds, or the three ``ROLES``.
    counts: Floats  # The events while the contract is in force.
    claims: Floats  # Those of them that it covers, after any warranty.
    payments: Floats  # Discounted to today.
    # By contract and period alone:
    time: Floats  # In force.
    usage: Floats  # In that time; NaN without a usage rate.
    billed_time: Floats  # The period's length if the contract is in force at its start.
    error: Floats  # By contract: the standard error of a price from the sampled engine.

    @classmethod
    def zeros(cls, roles: tuple[Role, ...], contracts: int, periods: int) -> "CashFlows":
        shapes = (
            [(contracts, periods, len(roles))] * 3 + [(contracts, periods)] * 3 + [(contracts,)]
        )
        return cls(roles, *map(np.zeros, shapes))

    @property
    def arrays(self) -> list[Floats]:
        return [values for name, values in vars(self).items() if name != "roles"]

    @property
    def price(self) -> Floats:
        return self.payments.sum(axis=(1, 2))

    def by_role(self, values: Floats) -> Floats:
        """One of the arrays by type, over all periods, with a column for each of ``ROLES``."""
        return values.sum(axis=1) @ role_matrix(self.roles)

    def take(self, rows: Ints) -> "CashFlows":
        return CashFlows(self.roles, *(values[rows] for values in self.arrays))

    def averaged(self, contract: Ints, weight: Floats) -> "CashFlows":
        """From rows that are the possible cases of each contract, in order, to the contracts."""
        starts = np.flatnonzero(run_starts(contract))
        if len(starts) == len(contract):
            return self
        return CashFlows(
            self.roles, *(np.add.reduceat((a.T * weight).T, starts) for a in self.arrays)
        )


def role_matrix(roles: tuple[Role, ...]) -> Floats:
    return (np.array(roles)[:, None] == np.array(ROLES)).astype(float)


def event_columns(process: Process, by_type: bool) -> tuple[tuple[Role, ...], Floats]:
    """The roles on the last axis of ``CashFlows``, and the matrix that takes kinds there."""
    roles = tuple(kind.role for kind in process.kinds)
    return (roles, np.eye(len(roles))) if by_type else (ROLES, role_matrix(roles))


def roles_of_kinds(process: Process) -> Ints:
    """Each kind's position in ``ROLES``, and a last entry for a step with no event."""
    return np.array([*(ROLES.index(kind.role) for kind in process.kinds), 0])
