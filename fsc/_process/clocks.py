"""The effective age, and a baseline that runs on it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fsc._arrays import Floats

KAPPA = "kappa"


class Rate(Protocol):
    """A failure rate as a function of effective age: what a clock needs of a baseline."""

    def hazard(self, age: Floats) -> Floats: ...

    def cumulative(self, age: Floats) -> Floats: ...

    def age_at(self, cumulative: Floats) -> Floats: ...

    @property
    def power(self) -> float: ...


def effective_age(overhaul_age: Floats, visit_age: Floats, kappa: float) -> Floats:
    """A visit takes back the share ``kappa`` of the age gained since the one before (Kijima I)."""
    return np.maximum(overhaul_age - kappa * visit_age, 0.0)


@dataclass(frozen=True)
class Wear:
    """A baseline under imperfect maintenance."""

    baseline: Rate
    kappa: float = 0.0

    def hazard(self, overhaul_age: Floats, visit_age: Floats) -> Floats:
        return self.baseline.hazard(effective_age(overhaul_age, visit_age, self.kappa))

    def between(self, start: Floats, stop: Floats, visit_age: Floats) -> Floats:
        """The integral of the rate between two ages since the overhaul, with no visit between."""
        return self._to(stop, visit_age) - self._to(start, visit_age)

    def ahead(
        self, age: Floats, visit_age: Floats, first_visit: Floats, interval: float, times: Floats
    ) -> Floats:
        """The integral over the next ``times``, a row per machine, if no overhaul comes.

        Visits fall at ``first_visit + j * interval``; an infinite interval means none.
        """
        age, visit_age, first_visit = age[:, None], visit_age[:, None], first_visit[:, None]
        if np.isinf(interval) or self.kappa == 0:
            return self.between(age, age + times, visit_age)
        visits_passed = np.maximum(np.ceil((times - first_visit) / interval), 0).astype(np.intp)
        visit_ages = age + first_visit + interval * np.arange(visits_passed.max(initial=0))
        starts, clocks = np.hstack([age, visit_ages]), np.hstack([visit_age, visit_ages])
        offset = -self._to(starts, clocks)
        offset[:, 1:] += np.cumsum(self._to(visit_ages, clocks[:, :-1]) + offset[:, :-1], axis=1)
        spell = visits_passed + clocks.shape[1] * np.arange(len(age))[:, None]
        return offset.ravel()[spell] + self._to(age + times, clocks.ravel()[spell])

    def _to(self, overhaul_age: Floats, visit_age: Floats) -> Floats:
        return self.baseline.cumulative(effective_age(overhaul_age, visit_age, self.kappa))
