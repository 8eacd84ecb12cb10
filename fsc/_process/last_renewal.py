"""When a machine was last overhauled, if all that is known is its age.

Overhauls renew a Weibull life with survival ``S`` and renewal density ``m``. At age ``a`` the
machine has had none with probability ``S(a)``, and the last at ``u`` with density
``m(u) * S(a - u)``. Here ages are in units of the life's scale, so ``S(z) = exp(-z**shape)``.
"""

from functools import lru_cache
from math import gamma

import numpy as np
from numpy.polynomial.legendre import leggauss

from fsc._arrays import Floats, chunks

NODES = 10
_GRID = 1000  # Steps of the renewal equation,
_LIVES = 12  # over this many mean lives. By then the density has settled.
_CELLS = 64
_TAIL = 10.0  # Times since an overhaul whose cumulative rate is higher are left out.


class _Renewals:
    """The expected number of overhauls by an age, ``M``, and its density ``m``."""

    def __init__(self, shape: float) -> None:
        from scipy.interpolate import CubicSpline
        from scipy.linalg import solve_toeplitz

        self._shape, self._top = shape, _LIVES * gamma(1 + 1 / shape)
        ages = np.linspace(0, self._top, _GRID + 1)
        # The last overhaul came in some step j: F(t_i) = sum_j dM_j * S(t_i - middle of step j).
        survival = np.exp(-((ages[1:] - ages[1] / 2) ** shape))
        steps = solve_toeplitz((survival, np.r_[survival[0], 0 * ages[2:]]), self._first(ages[1:]))
        # The first overhaul has a closed form, and is the only one whose density can be steep.
        self._later = CubicSpline(ages, np.r_[0.0, np.cumsum(steps)] - self._first(ages))

    def _first(self, age: Floats) -> Floats:
        return -np.expm1(-(age**self._shape))

    def count(self, age: Floats) -> Floats:
        within = np.minimum(age, self._top)
        return self._first(age) + self._later(within) + (age - within) * self._later(self._top, 1)

    def density(self, age: Floats) -> Floats:
        power = age**self._shape
        later = self._later(np.minimum(age, self._top), 1)
        return self._shape * power / age * np.exp(-power) + np.maximum(later, 1e-300)


_renewals = lru_cache(maxsize=8)(_Renewals)


def quadrature(shape: float, age: Floats) -> Floats:
    """``NODES`` ages at the last overhaul for each machine, given that it had one.

    They are that age's quantiles at the Gauss-Legendre points, as shares of the machine's age.
    """
    levels = (leggauss(NODES)[0] + 1) / 2
    # Cells are narrow at both ends, where a shape below 1 makes the density steep.
    steps = (1 + np.cos(np.linspace(0, np.pi, _CELLS + 1))) / 2
    distinct, which = np.unique(age, return_inverse=True)
    shares = np.empty((len(distinct), NODES))
    for rows in chunks(len(distinct), 10_000):
        own = distinct[rows, None]
        since = np.minimum(own, _TAIL ** (1 / shape)) * steps
        edges = own - since
        survival = np.exp(-(((since[:, 1:] + since[:, :-1]) / 2) ** shape))
        mass = np.maximum(np.diff(_renewals(shape).count(edges)), 1e-300) * survival
        below = np.cumsum(np.c_[np.zeros(len(own)), mass / mass.sum(axis=1)[:, None]], axis=1)
        cell = (below[:, None, 1:] < levels[:, None]).sum(axis=2)
        p0, p1, u0, u1 = (
            np.take_along_axis(a, cell + i, 1) for a in (below, edges) for i in (0, 1)
        )
        shares[rows] = (u0 + (u1 - u0) * (levels - p0) / (p1 - p0)) / own
    return shares[which]


def log_density(shape: float, age: Floats, shares: Floats) -> Floats:
    """``log(m(u) * S(a - u))`` at ``u = shares * a``."""
    overhaul = shares * age[:, None]
    return np.log(_renewals(shape).density(overhaul)) - (age[:, None] - overhaul) ** shape


def log_chances(shape: float, age: Floats, tilt: Floats | None = None) -> Floats:
    """The log probability of no overhaul, and then of each node of ``quadrature``.

    For nodes that were placed under other parameters, ``tilt`` is the change in ``log_density``.
    """
    weights = np.log(leggauss(NODES)[1]) + (np.zeros((len(age), 1)) if tilt is None else tilt)
    total = np.maximum(age**shape, 1e-300)[:, None]
    return np.c_[-total, np.log(-np.expm1(-total)) + normalised(weights)[0]]


def normalised(log_weights: Floats) -> tuple[Floats, Floats]:
    """Each row of logs as log probabilities, and the log of what it added up to."""
    top = log_weights.max(axis=1, keepdims=True)
    total = top + np.log(np.exp(log_weights - top).sum(axis=1, keepdims=True))
    return log_weights - total, total[:, 0]
