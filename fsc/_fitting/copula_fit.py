"""Fitting the Frank copula."""

from collections.abc import Iterable

import numpy as np

from fsc._arrays import Floats
from fsc._notes import note
from fsc._process.copula import Copula
from fsc._process.estimates import Z95, Estimates, Profile, parameter_range

_BOUND = parameter_range("copula", "theta")[1]
_SEARCH_PAIRS = 5_000


def log_likelihood(theta: float, pairs: Floats) -> float:
    """Frank's, written so that no digits cancel for either sign or a strong dependence."""
    u, v = pairs.T
    if abs(theta) < 1e-9:
        return float(theta / 2 * (1 - 2 * u) @ (1 - 2 * v))
    gap = np.exp(theta * (v - u) / 2)
    spread = gap * np.expm1(-theta * v) + np.expm1(-theta * (1 - v)) / gap
    return float(np.log(-theta * np.expm1(-theta) / spread**2).sum())


def fit_copula(label: str, pairs: Floats, shifted: Iterable[tuple[Floats, float]] = ()) -> Copula:
    """Fit theta to pairs of probabilities.

    ``shifted`` holds the pairs again, each time under margins that were moved by the given share
    of one of their independent standard errors. It lets theta's error allow for theirs.
    """
    from scipy.optimize import brentq

    def score(theta: float, sample: Floats = pairs) -> float:
        step = 1e-4 * max(abs(theta), 1)
        return (log_likelihood(theta + step, sample) - log_likelihood(theta - step, sample)) / (
            2 * step
        )

    theta = _search(pairs)
    low, high, reach = theta, theta, 0.1
    while (score(low) < 0 and low > -_BOUND) or (score(high) > 0 and high < _BOUND):
        low, high, reach = max(theta - reach, -_BOUND), min(theta + reach, _BOUND), 4 * reach
    profiles, variance = {}, 0.0
    if score(low) < 0 or score(high) > 0:
        theta = high if score(high) > 0 else low
        floor = log_likelihood(theta, pairs) - Z95**2 / 2
        end = brentq(lambda value: log_likelihood(value, pairs) - floor, -theta, theta)
        profiles[0] = Profile(min(end, theta), max(end, theta), (end - theta,))
        note(
            f"The two costs of '{label}' move almost exactly together or opposite: theta is on "
            f"its bound {theta:g}, with a profile-likelihood interval."
        )
    else:
        theta = brentq(score, low, high, xtol=1e-9)
        step = 0.01 * max(abs(theta), 1)
        information = (score(theta - step) - score(theta + step)) / (2 * step)
        at_estimate = score(theta)
        pulls = [(score(theta, moved) - at_estimate) / share for moved, share in shifted]
        variance = 1 / information + sum(pull**2 for pull in pulls) / information**2
    estimates = Estimates(
        ((f"copula:{label}", "theta"),),
        np.array([theta]),
        np.array([[variance]]),
        log_likelihood(theta, pairs),
        len(pairs),
        profiles,
    )
    return Copula(label, estimates)


def _search(pairs: Floats) -> float:
    """Locate the maximum with copulae, on a sample: its likelihood takes a second per 500,000."""
    from copulae import FrankCopula
    from scipy.optimize import minimize_scalar

    sample = pairs[:: -(-len(pairs) // _SEARCH_PAIRS)]
    # copulae's density is NaN below zero; mirroring one margin flips the sign of theta.
    sign = 1.0 if (0.5 - sample[:, 0]) @ (0.5 - sample[:, 1]) >= 0 else -1.0
    sample = sample if sign > 0 else np.c_[sample[:, 0], 1 - sample[:, 1]]

    def loss(theta: float) -> float:
        with np.errstate(all="ignore"):
            value = FrankCopula(theta).log_lik(sample, to_pobs=False)
        return -value if np.isfinite(value) else 1e300

    found = minimize_scalar(loss, bounds=(1e-6, 30), method="bounded", options={"xatol": 1e-3})
    return sign * float(found.x)
