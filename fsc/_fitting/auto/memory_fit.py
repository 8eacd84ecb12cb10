"""Fitting the memory on how well it predicts the next periods.

Maximum likelihood would be captured by repeat failures within days, and forget too fast.
"""

import numpy as np

from fsc._arrays import Bools, Floats
from fsc._process.memory import Memory

PERIODS = 24
AHEAD = 6  # The periods that a forecast inside the log covers.
_PRIOR_SD = 3.0  # Of the log of each parameter.
_SILENCE_GAIN = 2.0
_MOST_FAILURES = 20_000
_FEWEST_SAMPLED = 2_000


def sampled(failures: Floats) -> Bools:
    """Machines with enough ``failures`` for a choice: all, or in a large fleet a fixed draw."""
    share = max(_MOST_FAILURES / max(failures.sum(), 1), _FEWEST_SAMPLED / len(failures))
    return np.random.default_rng(0).random(len(failures)) < share


def fleet_trend(failures: Floats, expected: Floats) -> Floats:
    """Each period's failures over the expected. Five more of each steady a thin period."""
    return (failures.sum(axis=1) + 5) / (expected.sum(axis=1) + 5)


class MemoryFit:
    """The gain of a memory over the fleet's mean, in predicting who fails in the next periods.

    With ``Y`` and ``X`` the failures and the expected over the ``AHEAD`` periods after an edge,
    and ``m`` the multipliers at that edge, it is the sum over edges and machines of

        Y * log(m / mean of m, weighted by X) / AHEAD
    """

    def __init__(
        self, failures: Floats, expected: Floats, quiet: Floats | None, variance: float
    ) -> None:
        """``expected`` follows the fleet's trend, and ``variance`` is that of the frailty."""
        used = sampled(failures.sum(axis=0)) & expected.any(axis=0)
        self._failures, self._expected = failures[:, used], expected[:, used]
        self._quiet = None if quiet is None else quiet[:, used]
        count = len(failures)
        window = np.triu(np.ones((count, count))) - np.triu(np.ones((count, count)), AHEAD)
        self._coming, self._exposed = window @ self._failures, window @ self._expected
        self._cells = np.nonzero(self._coming)
        self._prior = np.log([max(variance, np.exp(-3)), 1 / AHEAD, np.exp(-1) / AHEAD])
        self._has_frailty = variance > 0

    def fit(self) -> tuple[Memory, Memory | None]:
        """The memory of a machine in service, and that with silence if it predicts better."""
        plain, loss = self._search(self._prior[:2])
        if self._quiet is not None:
            silent, lower = self._search(np.r_[plain, self._prior[2]])
            if lower < loss - _SILENCE_GAIN:
                return self._memory(plain), self._memory(silent)
        return self._memory(plain), None

    def gain(self, memory: Memory) -> float:
        rated = memory.multipliers(self._failures, self._expected, self._quiet)[:-1]
        total, exposed = self._coming.sum(axis=1), self._exposed.sum(axis=1)
        seen = (total > 0) & (exposed > 0)
        mean = np.einsum("ki,ki->k", self._exposed, rated)[seen] / exposed[seen]
        own = self._coming[self._cells] @ np.log(rated[self._cells])
        return float(own - total[seen] @ np.log(mean)) / AHEAD

    def _memory(self, logs: Floats) -> Memory:
        variance, fading, *silence = np.exp(logs).tolist()
        return Memory(variance, fading, *silence) if self._has_frailty else Memory(0, 0, *silence)

    def _search(self, start: Floats) -> tuple[Floats, float]:
        from scipy.optimize import minimize

        def loss(logs: Floats) -> float:
            away = (logs - self._prior[: len(logs)]) / _PRIOR_SD
            return float(away @ away) / 2 - self.gain(self._memory(logs))

        bounds = [(-10.0, 5.0), (-10.0, 2.0), (-10.0, 3.0)][: len(start)]
        options = {"ftol": 1e-9, "eps": 1e-6}
        found = minimize(loss, start, method="L-BFGS-B", bounds=bounds, options=options)
        return found.x, float(found.fun)
