"""The visits and repairs that came before each row, and the age that they took back.

In one run of actions, from an overhaul on, action ``j`` comes ``g_j`` after the one before and
leaves the effective age ``K_j = (1 - s_j * c) * K_(j-1) + (1 - s_j) * g_j``. Here ``s_j`` is its
share, and ``c`` is 0 or 1 by the memory. For all runs together that is one bidiagonal system, and
its derivatives in the shares solve the same system.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsc._arrays import Floats, Ints, Rows, latest, sum_by
from fsc._process.maintenance import Maintenance

OVERHAUL = -1  # In place of a term: the action that starts a run.


@dataclass(frozen=True)
class Actions:
    maintenance: Maintenance
    age: Floats  # Since the overhaul.
    term: Ints  # Position in ``maintenance.terms``.
    last: Ints  # For each row, the last action before it.

    @cached_property
    def _first(self) -> Ints:
        """The start of each action's run."""
        return latest(self.term == OVERHAUL)

    @cached_property
    def _gained(self) -> Floats:
        return np.diff(self.age, prepend=0.0) * (self.term != OVERHAUL)

    @property
    def last_age(self) -> Floats:
        return self.age[self.last]

    def take(self, rows: Rows) -> "Actions":
        return replace(self, last=self.last[rows])

    def trimmed(self) -> "Actions":
        """Without the runs that no row is in."""
        used = self._by_action(np.ones(len(self.last))) > 0
        last = (np.cumsum(used) - 1)[self.last]
        return Actions(self.maintenance, self.age[used], self.term[used], last)

    def scaled(self, speed: Floats | float) -> "Actions":
        """On each row's faster clock. Rows of one run must agree, here and in ``since``."""
        return replace(self, age=self.age * self._by_action(speed))

    def since(self, overhaul: Floats) -> "Actions":
        """With an overhaul at this age in each row's run. The actions before it gain nothing."""
        return replace(self, age=np.maximum(self.age - self._by_action(overhaul), 0.0))

    def _by_action(self, by_row: Floats | float) -> Floats:
        values = np.zeros(len(self.age))
        values[self._first[self.last]] = by_row
        return values[self._first]

    @classmethod
    def joined(cls, parts: Sequence["Actions"]) -> "Actions":
        offsets = np.cumsum([0, *(len(part.age) for part in parts)])
        return cls(
            parts[0].maintenance,
            np.concatenate([part.age for part in parts]),
            np.concatenate([part.term for part in parts]),
            np.concatenate([part.last + at for part, at in zip(parts, offsets, strict=False)]),
        )

    def followed(self) -> set[str]:
        """The terms of the actions that gained some age, and that a row comes after."""
        reached = np.zeros(len(self.age), dtype=np.int64)
        np.maximum.at(reached, self._first[self.last], self.last)
        counts = (np.arange(len(self.age)) <= reached[self._first]) & (self._gained > 0)
        return {self.maintenance.terms[i] for i in np.unique(self.term[counts])}

    def taken_back(self, shares: Mapping[str, float]) -> Floats:
        """For each row, its age less its effective age."""
        return (self.age - self._kept(shares)[0])[self.last]

    def derivatives(
        self, shares: Mapping[str, float]
    ) -> tuple[Floats, Floats, Callable[[Floats], Floats]]:
        """``taken_back``, its gradient in ``shares``, and its Hessians' sum under given weights."""
        memory, terms = self.maintenance.memory, self.maintenance.terms
        kept, system = self._kept(shares)
        is_own = np.array([self.term == terms.index(term) for term in shares], dtype=float).T
        slope = _solve(system, is_own * memory.reach(np.roll(kept, 1), self._gained)[:, None])

        def curvature(weights: Floats) -> Floats:
            # The adjoint: how much the weighted sum moves with each action's right-hand side.
            adjoint = _solve(system, sum_by(self.last, weights, len(kept))[:, None], "T")
            half = -memory.carried * (is_own * adjoint)[1:].T @ slope[:-1]
            return half + half.T

        return (self.age - kept)[self.last], slope[self.last], curvature

    def _kept(self, shares: Mapping[str, float]) -> tuple[Floats, Floats]:
        """``K``, and the system's matrix in LAPACK's band storage."""
        maintenance = self.maintenance
        share = np.array([*(shares.get(term, 0.0) for term in maintenance.terms), 0.0])[self.term]
        carry = (1 - share * maintenance.memory.carried) * (self.term != OVERHAUL)
        system = np.ones((2, len(share)), order="F")
        system[1, :-1] = -carry[1:]
        return _solve(system, ((1 - share) * self._gained)[:, None])[:, 0], system


def _solve(system: Floats, right: Floats, transposed: str = "N") -> Floats:
    from scipy.linalg.lapack import dtbtrs

    if not right.size:
        return right
    solution: Floats = dtbtrs(system, right, uplo="L", trans=transposed, diag="U")[0]
    return solution
