"""What a contract pays for one event: for a simulated cost, and in expectation."""

from copy import copy
from dataclasses import replace

import numpy as np

from fsc._arrays import Floats
from fsc._contracts.calendar_time import Units
from fsc._contracts.contract import RATES, Contract, force_of
from fsc._errors import ContractError, ModelError
from fsc._history.log import Role
from fsc._notes import note, warn
from fsc._process.event_types import Kind, find_label
from fsc._process.limited_costs import limited_cost
from fsc._process.process import Process
from fsc._process.states import Rates
from fsc._words import find, key, listed

_GROUPS = {
    "maintenance": {Role.VISIT},
    "minor": {Role.MINOR},
    "catastrophic": {Role.CATASTROPHIC},
    "failures": {Role.MINOR, Role.CATASTROPHIC},
}


class Terms:
    """A contract's terms, matched to a model's event types."""

    def __init__(self, process: Process, contract: Contract, units: Units) -> None:
        self.contract = contract
        self._force = {name: force_of(contract, name, units) for name in RATES}
        self.has_costs = bool(process.costs)
        self.covered = self._covered(process)
        kinds = process.kinds
        self.pays = [k.label in self.covered or bool({*k.parts} & self.covered) for k in kinds]
        self.downtime = self._downtime(process)
        if contract.ends_at_catastrophic and process.catastrophic is None:
            raise ContractError(
                "--ends-at-catastrophic needs catastrophic failures, and the model has none. Name "
                "them with --catastrophic and refit, or leave it out."
            )
        self.layered = bool(contract.deductible) or (contract.event_limit or np.inf) < np.inf
        self.limit = contract.limit or np.inf
        paid = [kind for kind, pays in zip(kinds, self.pays, strict=True) if pays]
        if not self.has_costs:
            if contract.principle or self.layered or contract.limit or self.downtime.any():
                raise ContractError(
                    "These terms need costs, and the model has none. Refit with --unit-cost."
                )
            note("The model has no costs, so the prices are empty. Refit with --unit-cost.")
        elif unknown := [kind.label for kind in paid if not kind.margins]:
            raise ContractError(
                f"No cost is known for {listed(unknown)}, which the contract covers. Fit with "
                f"--unit-cost '{unknown[0]}=AMOUNT', or leave it out with --cover."
            )
        if self.layered and all(kind.role == Role.VISIT for kind in paid):
            raise ContractError(
                "--deductible and --event-limit apply to failures, and --cover has none. "
                "Leave them out."
            )
        for kind in paid:
            if self.is_split(kind) and (lone := [p for p in kind.parts if p not in process.costs]):
                raise ContractError(
                    f"--cover takes part of '{kind.label}', whose cost is known only as a total, "
                    f"and {listed(lone)} has no cost alone to split it by. Cover all of it."
                )

    def _covered(self, process: Process) -> set[str]:
        kinds = process.kinds
        if self.contract.cover is None:
            return {kind.label for kind in kinds}
        covered = set()
        for label in self.contract.cover:
            if key(label) in _GROUPS and not find(label, [kind.label for kind in kinds]):
                covered |= {kind.label for kind in kinds if kind.role in _GROUPS[key(label)]}
            else:
                covered.add(_label(label, process, "--cover"))
        if not covered:
            raise ContractError(f"The model has no event that is {listed(self.contract.cover)}.")
        for kind in kinds:
            hidden = {part for name in kind.members for part in name.split("+")} & covered
            if hidden and kind.role == Role.MINOR and kind.label not in covered:
                warn(
                    f"'{kind.label}' holds rare joint failures with {listed(sorted(hidden))}, and "
                    "this cover pays nothing of it. Refit with a lower --min-type-count."
                )
        return covered

    def _downtime(self, process: Process) -> Floats:
        given = self.contract.downtime_cost or {}
        amounts = {
            _label(label, process, "--downtime-cost"): float(x) for label, x in given.items()
        }
        paid = {
            name
            for kind, pays in zip(process.kinds, self.pays, strict=True)
            if pays and kind.role != Role.VISIT
            for name in (kind.label, *(p for p in kind.parts if {p, kind.label} & self.covered))
        }
        if unpaid := [label for label in amounts if label not in paid]:
            raise ContractError(
                f"--downtime-cost names {listed(unpaid)}, which is no failure that the contract "
                "covers. Cover it, or leave it out."
            )
        return np.array([kind.own_or_largest_part(amounts) for kind in process.kinds]) * self.pays

    def is_split(self, kind: Kind) -> bool:
        """Whether only some parts are covered of a joint failure known as a total."""
        whole = kind.label in self.covered or {*kind.parts} <= self.covered
        return len(kind.margins) == 1 and not whole

    def weights(self, kind: Kind, rates: Rates) -> list[Floats | float]:
        """The covered share of each of the kind's margins, by profile and state."""
        if self.is_split(kind):
            means = {part: rates.mean(part) + 1e-300 for part in kind.parts}
            return [sum(means[p] for p in means if p in self.covered) / sum(means.values())]
        if kind.label in self.covered or len(kind.margins) == 1:
            return [1.0] * len(kind.margins)
        return [float(part in self.covered) for part in kind.parts]

    def growth(self, time: Floats | float) -> Floats | float:
        return self._compound(self._force["inflation"], time)

    def discount(self, time: Floats | float) -> Floats | float:
        return self._compound(-self._force["discount_rate"], time)

    def not_lapsed(self, time: Floats | float) -> Floats | float:
        return self._compound(self._force["lapse"], time)

    def fee_growth(self, time: Floats | float) -> Floats | float:
        return self._compound(self._force["fee_index"], time)

    @staticmethod
    def _compound(force: float, time: Floats | float) -> Floats | float:
        return np.exp(force * time) if force else 1.0

    @property
    def pace(self) -> float:
        """How fast time can change what an event is worth; 0 if it cannot."""
        return sum(abs(self._force[name]) for name in ("inflation", "discount_rate", "lapse"))

    @property
    def lapse_rate(self) -> float:
        return -self._force["lapse"]

    def capped(self, limit: float) -> "Terms":
        """These terms, paying no more than ``limit`` for one failure."""
        terms = copy(self)
        event_limit = min(limit, self.contract.event_limit or np.inf)
        terms.contract = replace(self.contract, event_limit=event_limit, limit=None)
        terms.layered, terms.limit = True, np.inf
        return terms

    def layer(self, cost: Floats) -> Floats:
        """The part of a failure's cost between the deductible and the limit."""
        return np.clip(cost - self.contract.deductible, 0.0, self.contract.event_limit)

    def expected(self, process: Process, index: int, rates: Rates, time: Floats | float) -> Floats:
        """The discounted mean payment for one event at ``time``, by profile and state."""
        kind = process.kinds[index]
        payment: Floats = np.zeros(rates.risk.shape)
        if not (self.pays[index] and self.has_costs):
            return payment
        scales = [weight * self.growth(time) for weight in self.weights(kind, rates)]
        means = [s * rates.positive_mean[m] for s, m in zip(scales, kind.margins, strict=True)]
        zeros = [rates.zero_probability[name] for name in kind.margins]
        payment += sum(mean * (1 - zero) for mean, zero in zip(means, zeros, strict=True))
        if self.layered and kind.role != Role.VISIT:
            deductible, limit = self.contract.deductible, self.contract.event_limit or np.inf
            if np.isfinite(limit):
                payment = limited_cost(process, kind, means, zeros, deductible + limit)
            if deductible:
                payment = np.maximum(
                    payment - limited_cost(process, kind, means, zeros, deductible), 0
                )
        return (payment + self.downtime[index]) * self.discount(time)


def _label(label: str, process: Process, option: str) -> str:
    try:
        return find_label(label, process.kinds, option)
    except ModelError as error:
        raise ContractError(str(error)) from None
