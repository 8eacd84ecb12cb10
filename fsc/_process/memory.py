"""A machine's multiplier from a record that fades."""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats
from fsc._process.frailty import frailty_posterior_mean

# A machine whose silence leaves it less than this share of its failures has probably left.
PROBABLY_LEFT = 0.25


@dataclass(frozen=True)
class Memory:
    """With ``N`` a machine's failures in a period, ``E`` the expected, and ``Z`` its silence:

    n = w * (n + N)      h = w * (h + E)      w = exp(-fading)
    multiplier = (1 + variance * n) / (1 + variance * h) / (1 + (silence * Z)**2)
    """

    variance: float = 0.0  # Of the gamma multiplier of a machine with no record.
    fading: float = 0.0  # Per period.
    silence: float = 0.0

    def weights(self, count: int) -> Floats:
        """What each of ``count`` periods (columns) weighs at each edge (rows)."""
        ago = np.arange(count + 1)[:, None] - np.arange(count)
        return np.where(ago > 0, np.exp(-self.fading * np.maximum(ago, 0)), 0.0)

    def multipliers(self, failures: Floats, expected: Floats, quiet: Floats | None) -> Floats:
        """By edge and machine. Row ``k`` knows the periods before ``k``, so row 0 is all 1."""
        weights = self.weights(len(failures))
        rated = frailty_posterior_mean(self.variance, weights @ failures, weights @ expected)
        return rated if quiet is None or not self.silence else rated * self.presence(quiet)

    def presence(self, quiet: Floats) -> Floats:
        """The share of its failures that a machine keeps after the silence ``quiet``."""
        return 1 / (1 + (self.silence * quiet) ** 2)
