"""A baseline as a fit sees it: in parameters that suit Newton's method, with derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fsc._arrays import Floats, Ints, sum_by
from fsc._json import Json
from fsc._process.actions import Actions
from fsc._process.maintenance import KAPPA


@dataclass(frozen=True)
class Derivatives:
    """Values that depend on a few parameters."""

    value: Floats
    slope: Floats  # A row per value.
    # The sum of the values' Hessians, under the weights that it is given.
    curvature: Callable[[Floats], Floats]


@dataclass(frozen=True)
class Clock:
    """What has set back the effective age of some rows."""

    visit_age: Floats
    actions: Actions | None = None  # If the last visit does not tell.

    def taken_back(self, shares: Mapping[str, float]) -> Floats:
        if self.actions is None:
            return shares.get(KAPPA, 0.0) * self.visit_age
        return self.actions.taken_back(shares)

    def derivatives(self, shares: Mapping[str, float]) -> Derivatives:
        """Of ``taken_back``, in the shares."""
        if self.actions is not None and shares:
            return Derivatives(*self.actions.derivatives(shares))
        flat, slope = np.zeros((len(shares),) * 2), self.visit_age[:, None][:, : len(shares)]
        return Derivatives(shares.get(KAPPA, 0.0) * self.visit_age, slope, lambda weights: flat)


@dataclass(frozen=True)
class Ages:
    """Time at risk and failures since the last overhaul, in a unit that makes them near 1."""

    unit: float
    # Spells without an action that takes back age, an overhaul or a change of group.
    start: Floats
    stop: Floats
    clock: Clock
    group: Ints
    groups: int
    # Failures, each as often as it counts.
    event_age: Floats
    event_clock: Clock
    # The probability of each group, where groups are the alternatives for an unknown past.
    chance: Floats | None = None
    weight: Floats | float = 1.0  # Of each spell: negative for time whose failures are unreported.

    @property
    def mean_rate(self) -> float:
        return float(len(self.event_age) / (self.weight * (self.stop - self.start)).sum())

    def total(self, by_spell: Floats) -> Floats:
        """The sum in each group, of a vector or of a matrix's rows."""
        if isinstance(self.weight, np.ndarray):
            by_spell = (by_spell.T * self.weight).T
        return sum_by(self.group, by_spell, self.groups)

    def by_group(self, spells: Derivatives) -> Derivatives:
        return Derivatives(
            self.total(spells.value),
            self.total(spells.slope),
            lambda weights: spells.curvature(weights[self.group] * self.weight),
        )


def with_shares(
    own: Derivatives, back: Derivatives, once: Floats, twice: Floats, cross: list[Floats]
) -> Derivatives:
    """The chain rule, for values ``f(baseline's parameters, T)`` where ``T = back(shares)``.

    ``own`` has the derivatives in those parameters, ``once`` and ``twice`` those in ``T``, and
    ``cross`` the mixed one for each parameter. The shares come last in the result.
    """

    def curvature(weights: Floats) -> Floats:
        mixed = np.array([(weights * values) @ back.slope for values in cross])
        shares = (back.slope.T * (weights * twice)) @ back.slope + back.curvature(weights * once)
        return np.block([[own.curvature(weights), mixed], [mixed.T, shares]])

    return Derivatives(own.value, np.vstack([own.slope.T, back.slope.T * once]).T, curvature)


class Form(ABC):
    terms: tuple[str, ...]  # As reported.
    working: tuple[str, ...]  # For each parameter, the term that is on a bound when it is.
    start: Floats
    lower: Floats
    upper: Floats
    # The precision matrix of a normal penalty on the parameters.
    penalty: Floats | None = None
    # Further starts for the shares, where the likelihood can have several peaks.
    restarts: tuple[float, ...] = ()
    # Terms whose bounds only guard the arithmetic: a search that ends on one has failed.
    guarded: tuple[str, ...] = ()

    @abstractmethod
    def exposure(self, point: Floats) -> Derivatives:
        """The baseline's integral in each group."""

    @abstractmethod
    def events(self, point: Floats) -> Derivatives:
        """The log of the rate at each failure."""

    @abstractmethod
    def natural(self, point: Floats, factor: float) -> dict[str, float]:
        """The reported terms of the baseline times ``factor``, in the log's time unit."""

    def settings(self) -> Json:
        """What the baseline took from the data without estimating it."""
        return {}

    def ages_matter(self, point: Floats) -> bool:
        """False where the rate is flat, which leaves the shares undefined."""
        return True


def by_differences(
    function: Callable[[Floats], Floats], point: Floats, step: float = 1e-4
) -> Derivatives:
    """Central differences of a smooth function whose arguments are of size 1."""
    steps = step * np.eye(len(point))
    value = function(point)
    up, down = (np.column_stack([function(point + s * h) for h in steps]) for s in (1, -1))

    def curvature(weights: Floats) -> Floats:
        # f(x + h) + f(x - h) - 2 f(x) = h' H h, along each axis and each pair of axes.
        along = weights @ (up + down - 2 * value[:, None])
        hessian = np.diag(along)
        for i, j in combinations(range(len(point)), 2):
            h = steps[i] + steps[j]
            both = weights @ (function(point + h) + function(point - h) - 2 * value)
            hessian[i, j] = hessian[j, i] = (both - along[i] - along[j]) / 2
        return hessian / step**2

    return Derivatives(value, (up - down) / (2 * step), curvature)
