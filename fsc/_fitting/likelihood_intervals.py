"""Intervals from the likelihood itself, where a normal one would mislead."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats
from fsc._fitting.likelihood import Likelihood
from fsc._fitting.newton import Maximum, NoMaximum, Objective, maximise
from fsc._process.estimates import NONE_SEEN, Z95

_AS_GOOD_AS_NONE = 5.0  # The fall in the log of a rate.


@dataclass(frozen=True)
class Peak:
    likelihood: Likelihood
    objective: Objective  # With its penalties.
    best: Maximum
    natural: Callable[[Floats], Floats]  # From working parameters to reported ones.
    failures: int

    def steps_to_ends(self, j: int, covariance: Floats) -> Floats:
        """The steps to the ends of the interval of an effect that has a level with no failures.

        At one end the level's rate is as good as 0. At the other, no failure had a chance of 2.5%.
        """
        from scipy.optimize import brentq

        best, parts = self.best, self.likelihood
        # The others follow along the likelihood's ridge: where the empty level is the base, all
        # of its factor's effects move as one.
        ridge = covariance[j] / covariance[j, j] * np.sign(best.point[j])

        def moved(distance: float) -> Floats:
            return np.clip(best.point + distance * ridge, parts.lower, parts.upper)

        with np.errstate(all="ignore"):
            floor = max(parts.value(moved(0)), parts.value(moved(_AS_GOOD_AS_NONE))) - NONE_SEEN
            near, far = 0.0, -1.0
            while far > -100 and parts.value(moved(far)) > floor:
                near, far = far, far - 2
            if parts.value(moved(far)) < floor:
                far = brentq(lambda t: parts.value(moved(t)) - floor, near, far, xtol=1e-5)
        ends = np.array([self.natural(moved(t)) for t in (_AS_GOOD_AS_NONE, far)])
        return ends - self.natural(best.point)

    def step_from_bound(self, working: int, i: int) -> Floats:
        """The step to the furthest that the reported parameter ``i`` can go from its bound."""
        from scipy.optimize import brentq, minimize

        best, parts = self.best, self.likelihood
        floor = best.value - Z95**2 / 2
        inward = 1.0 if best.point[working] == parts.lower[working] else -1.0
        room = min(parts.upper[working] - parts.lower[working], 1e4)
        held = np.arange(len(best.point)) == working
        edge = best.point

        def excess(distance: float) -> float:
            nonlocal edge
            start = best.point + inward * distance * held
            try:
                found = maximise(self.objective, start, parts.lower, parts.upper, held)
            except NoMaximum:
                return -1.0
            edge = found.point
            return found.value - floor

        near, far = 0.0, min(1 / np.sqrt(self.failures), room)
        while (inside := excess(far) > 0) and far < room:
            near, far = far, min(4 * far, room)
        if not inside:
            excess(brentq(excess, near, far, xtol=1e-12, rtol=1e-8))

        # A reported parameter also moves with the other working ones, so the walk along one of
        # them stops short of its limit. Finish along the likelihood's contour.
        estimate = self.natural(best.point)
        reach = self.natural(edge)[i] - estimate[i]
        if reach and not inside and working < parts.baseline.stop:
            with np.errstate(all="ignore"):
                result = minimize(
                    lambda point: (estimate[i] - self.natural(point)[i]) / reach,
                    edge,
                    method="SLSQP",
                    bounds=list(zip(parts.lower, parts.upper, strict=True)),
                    constraints={
                        "type": "ineq",
                        "fun": lambda point: self.objective(point)[0] - floor,
                        "jac": lambda point: self.objective(point)[1],
                    },
                    options={"ftol": 1e-8, "maxiter": 50},
                )
                if result.fun < -1 and self.objective(result.x)[0] > floor - 1e-4:
                    edge = np.clip(result.x, parts.lower, parts.upper)
        return self.natural(edge) - estimate
