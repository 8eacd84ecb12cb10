"""The effective age, and a baseline that runs on it."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from fsc._arrays import Floats
from fsc._process.maintenance import KAPPA, PLAIN, RHO, Maintenance, kappa_of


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


def wait(baseline: Rate, age: Floats, growth: Floats) -> Floats:
    """The time from ``age`` until the integral of the rate has grown by this much."""
    with np.errstate(over="ignore"):
        reached = baseline.age_at(baseline.cumulative(age) + np.minimum(growth, 1e200))
    return np.maximum(reached - age, 0.0)


@dataclass(frozen=True)
class Wear:
    """A baseline under imperfect maintenance. Methods with a ``visit_age`` need ``is_plain``."""

    baseline: Rate
    kappa: float = 0.0  # Of every visit, unless each kind has its own.
    maintenance: Maintenance = PLAIN
    others: tuple[tuple[str, float], ...] = ()  # The shares besides, by term.

    @property
    def is_plain(self) -> bool:
        return self.maintenance.is_plain

    @property
    def shares(self) -> dict[str, float]:
        return {KAPPA: self.kappa, **dict(self.others)}

    @property
    def rho(self) -> float:
        return self.shares.get(RHO, 0.0)

    @property
    def visits_help(self) -> bool:
        return any(share for term, share in self.shares.items() if term != RHO)

    def kappa_of(self, service: str) -> float:
        return self.shares.get(kappa_of(service), self.kappa)

    def hazard_less(self, age: Floats, taken_back: Floats) -> Floats:
        return self.baseline.hazard(np.maximum(age - taken_back, 0.0))

    def between_less(self, start: Floats, stop: Floats, taken_back: Floats) -> Floats:
        """The integral of the rate between two ages since the overhaul, with no action between."""
        young, old = (np.maximum(age - taken_back, 0.0) for age in (start, stop))
        return self.baseline.cumulative(old) - self.baseline.cumulative(young)

    def without_failure(self, ages: Floats, interval: float) -> tuple[Floats, Floats]:
        """The rate just before each age, and its integral, until a new machine first fails.

        With several services, every visit is taken to be of the smallest.
        """
        gap = interval if np.isfinite(interval) else 2 * float(ages.max(initial=0)) + 1
        visits = np.maximum(np.ceil(ages / gap * (1 - 1e-12)) - 1, 0).astype(np.int64)
        share = self.kappa_of(next(iter(self.maintenance.services), ""))
        kept: list[Floats] = [np.zeros(())]
        for _ in range(visits.max(initial=0)):
            kept.append(self.maintenance.memory.after(kept[-1], np.array(gap), share))
        start, whole = np.array(kept), self.baseline.cumulative
        before = np.r_[0.0, np.cumsum(whole(start + gap) - whole(start))][visits]
        age = start[visits] + ages - visits * gap
        return self.baseline.hazard(age), before + whole(age) - whole(start[visits])

    def hazard(self, overhaul_age: Floats, visit_age: Floats) -> Floats:
        assert self.is_plain
        return self.hazard_less(overhaul_age, self.kappa * visit_age)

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
        assert self.is_plain
        return self.baseline.cumulative(effective_age(overhaul_age, visit_age, self.kappa))
