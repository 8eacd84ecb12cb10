"""A baseline as a fit sees it: in parameters that suit Newton's method, with derivatives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._json import Json


@dataclass(frozen=True)
class Ages:
    """Time at risk and failures on the two clocks, in a unit that makes them near 1."""

    unit: float
    # Spells without a visit, an overhaul or a change of group.
    start: Floats
    stop: Floats
    visit_age: Floats
    group: Ints
    groups: int
    # Failures, each as often as it counts.
    event_age: Floats
    event_visit_age: Floats
    # The probability of each group, where groups are the alternatives for an unknown past.
    chance: Floats | None = None

    @property
    def mean_rate(self) -> float:
        return float(len(self.event_age) / (self.stop - self.start).sum())


@dataclass(frozen=True)
class Derivatives:
    """Values that depend on a few parameters."""

    value: Floats
    slope: Floats  # A row per value.
    # The sum of the values' Hessians, under the weights that it is given.
    curvature: Callable[[Floats], Floats]


class Form(ABC):
    terms: tuple[str, ...]  # As reported.
    working: tuple[str, ...]  # For each parameter, the term that is on a bound when it is.
    start: Floats
    lower: Floats
    upper: Floats
    # The precision matrix of a normal penalty on the parameters.
    penalty: Floats | None = None
    # Further starts for kappa, where the likelihood can have several peaks.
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
        """False where the rate is flat, which leaves kappa undefined."""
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
