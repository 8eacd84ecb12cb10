"""What a contract pays for one event: for a simulated cost, and in expectation."""

from functools import lru_cache
from typing import Any

import numpy as np

from fsc._arrays import Floats, chunks, group_rows
from fsc._contracts.contract import Contract
from fsc._errors import ContractError, ModelError
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._process.copula import partner_level
from fsc._process.distributions import Distribution, limited_mean
from fsc._process.event_types import Kind, find_label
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

    def __init__(self, model: Model, contract: Contract) -> None:
        self.contract = contract
        self.has_costs = bool(model._costs)
        self.covered = self._covered(model)
        kinds = model._kinds
        self.pays = [k.label in self.covered or bool({*k.parts} & self.covered) for k in kinds]
        self.downtime = self._downtime(model)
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
            if self._is_split(kind) and (lone := [p for p in kind.parts if p not in model._costs]):
                raise ContractError(
                    f"--cover takes part of '{kind.label}', whose cost is known only as a total, "
                    f"and {listed(lone)} has no cost alone to split it by. Cover all of it."
                )

    def _covered(self, model: Model) -> set[str]:
        kinds = model._kinds
        if self.contract.cover is None:
            return {kind.label for kind in kinds}
        covered = set()
        for label in self.contract.cover:
            if key(label) in _GROUPS and not find(label, [kind.label for kind in kinds]):
                covered |= {kind.label for kind in kinds if kind.role in _GROUPS[key(label)]}
            else:
                covered.add(_label(label, model, "--cover"))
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

    def _downtime(self, model: Model) -> Floats:
        given = self.contract.downtime_cost or {}
        amounts = {_label(label, model, "--downtime-cost"): float(x) for label, x in given.items()}
        paid = {
            name
            for kind, pays in zip(model._kinds, self.pays, strict=True)
            if pays and kind.role != Role.VISIT
            for name in (kind.label, *(p for p in kind.parts if {p, kind.label} & self.covered))
        }
        if unpaid := [label for label in amounts if label not in paid]:
            raise ContractError(
                f"--downtime-cost names {listed(unpaid)}, which is no failure that the contract "
                "covers. Cover it, or leave it out."
            )
        return np.array([kind.own_or_largest_part(amounts) for kind in model._kinds]) * self.pays

    def _is_split(self, kind: Kind) -> bool:
        """Whether only some parts are covered of a joint failure known as a total."""
        whole = kind.label in self.covered or {*kind.parts} <= self.covered
        return len(kind.margins) == 1 and not whole

    def weights(self, kind: Kind, rates: Rates) -> list[Any]:
        """The covered share of each of the kind's margins, by profile and state."""
        if self._is_split(kind):
            means = {part: rates.mean(part) + 1e-300 for part in kind.parts}
            return [sum(means[p] for p in means if p in self.covered) / sum(means.values())]
        if kind.label in self.covered or len(kind.margins) == 1:
            return [1.0] * len(kind.margins)
        return [float(part in self.covered) for part in kind.parts]

    def growth(self, time: Any) -> Any:
        return np.exp(np.log1p(self.contract.inflation) * time) if self.contract.inflation else 1.0

    def discount(self, time: Any) -> Any:
        rate = self.contract.discount_rate
        return np.exp(-np.log1p(rate) * time) if rate else 1.0

    def layer(self, cost: Floats) -> Floats:
        """The part of a failure's cost between the deductible and the limit."""
        return np.clip(cost - self.contract.deductible, 0.0, self.contract.event_limit)

    def expected(self, model: Model, index: int, rates: Rates, time: Any) -> Floats:
        """The discounted mean payment for one event at ``time``, by profile and state."""
        kind = model._kinds[index]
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
                payment = _limited(model, kind, means, zeros, deductible + limit)
            if deductible:
                payment = np.maximum(payment - _limited(model, kind, means, zeros, deductible), 0)
        return (payment + self.downtime[index]) * self.discount(time)


def _label(label: Any, model: Model, option: str) -> str:
    try:
        return find_label(label, model._kinds, option)
    except ModelError as error:
        raise ContractError(str(error)) from None


def _limited(model: Model, kind: Kind, means: list[Any], zeros: list[Any], limit: float) -> Floats:
    """``E[min(cost, limit)]`` for one margin, or for the sum of two."""
    shapes = [model._costs[name].distribution for name in kind.margins]
    alone = [limited_mean(shape, mean, limit) for shape, mean in zip(shapes, means, strict=True)]
    if len(alone) == 1:
        return (1 - zeros[0]) * alone[0]
    if means[0].any() and means[1].any():
        copula = model._copulas.get(kind.label)
        together = _limited_pair(shapes, copula.theta if copula else 0.0, means, limit)
    else:
        together = alone[0] + alone[1]
    first, second = 1 - zeros[0], 1 - zeros[1]
    return first * (second * together + zeros[1] * alone[0]) + zeros[0] * second * alone[1]


def _limited_pair(shapes: list[Any], theta: float, means: list[Any], limit: float) -> Floats:
    first, second, weights = pair_nodes(shapes[0], shapes[1], theta)
    a, b = (mean.ravel() for mean in means)
    group, rows = group_rows([a, b], len(a))
    values = np.empty(len(rows))
    for block in chunks(len(rows), 64):
        totals = np.outer(a[rows[block]], first) + np.outer(b[rows[block]], second)
        values[block] = np.minimum(totals, limit) @ weights
    return values[group].reshape(means[0].shape)


@lru_cache(maxsize=64)
def pair_nodes(first: Distribution, second: Distribution, theta: float) -> tuple[Floats, ...]:
    """A quadrature rule for a pair of costs of mean 1: an even grid of normal scores."""
    from scipy.special import ndtr

    # Unequal steps keep the kink of a limit from passing through a whole line of nodes.
    outer, inner = np.linspace(-6, 7.5, 127), np.linspace(-6, 7.5, 110)
    weights = np.exp(-(outer[:, None] ** 2 + inner**2) / 2)
    levels = ndtr(outer)[:, None]
    nodes = (
        first.quantile(levels) + 0 * inner,
        second.quantile(partner_level(theta, levels, ndtr(inner))),
    )
    return nodes[0].ravel(), nodes[1].ravel(), (weights / weights.sum()).ravel()
