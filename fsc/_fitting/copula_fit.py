"""Fitting the Frank copula."""

from collections.abc import Iterable

import numpy as np

from fsc._arrays import Floats
from fsc._notes import note
from fsc._process.copula import STRONG, Copula
from fsc._process.estimates import Z95, Estimates, Profile, parameter_range, wald_p_value

_BOUND = parameter_range("copula", "theta")[1]
# copulae's likelihood takes a second per 500,000 pairs, and loses its digits as theta grows.
COPULAE_PAIRS, _COPULAE_THETA = 20_000, 20.0


def log_likelihood(theta: float, pairs: Floats) -> float:
    """Frank's, written so that no digits cancel for either sign or a strong dependence."""
    u, v = pairs.T
    if abs(theta) < 1e-9:
        return float(theta / 2 * (1 - 2 * u) @ (1 - 2 * v))
    gap = np.exp(theta * (v - u) / 2)
    spread = gap * np.expm1(-theta * v) + np.expm1(-theta * (1 - v)) / gap
    return float(np.log(-theta * np.expm1(-theta) / spread**2).sum())


def _score(theta: float, pairs: Floats) -> float:
    step = 1e-4 * max(abs(theta), 1)
    return (log_likelihood(theta + step, pairs) - log_likelihood(theta - step, pairs)) / (2 * step)


def fit_copula(label: str, pairs: Floats, shifted: Iterable[tuple[Floats, float]] = ()) -> Copula:
    """Fit theta to pairs of probabilities.

    ``shifted`` holds the pairs again, each time under margins that were moved by the given share
    of one of their independent standard errors. It lets theta's error allow for theirs.
    """
    from scipy.optimize import brentq

    theta = _by_copulae(pairs)
    if theta is None:
        theta = _by_own_likelihood(pairs)
    best = log_likelihood(theta, pairs)
    profiles, p_values, variance = {}, {}, 0.0
    if abs(theta) == _BOUND:
        end = brentq(lambda value: log_likelihood(value, pairs) - best + Z95**2 / 2, -theta, theta)
        profiles[0] = Profile(min(end, theta), max(end, theta), (end - theta,))
        note(
            f"The two costs of '{label}' move almost exactly together or opposite: theta is on "
            f"its bound {theta:g}, with a profile-likelihood interval."
        )
    else:
        step = 0.01 * max(abs(theta), 1)
        information = (_score(theta - step, pairs) - _score(theta + step, pairs)) / (2 * step)
        at_estimate = _score(theta, pairs)
        pulls = [(_score(theta, moved) - at_estimate) / share for moved, share in shifted]
        variance = 1 / information + sum(pull**2 for pull in pulls) / information**2
    if abs(theta) > STRONG:  # Its error grows with it, so Wald's test would lose its power.
        p_values[0] = wald_p_value(np.sqrt(2 * max(best, 0.0)))
    names = ((f"copula:{label}", "theta"),)
    values, covariance = np.array([theta]), np.array([[variance]])
    return Copula(
        label, Estimates(names, values, covariance, best, len(pairs), profiles, p_values=p_values)
    )


def _by_copulae(pairs: Floats) -> float | None:
    """The maximum of copulae's likelihood, or None where that cannot give it."""
    from scipy.optimize import minimize_scalar

    if len(pairs) > COPULAE_PAIRS:
        return None
    try:
        from copulae import FrankCopula
    except ImportError:
        note(
            "copulae is not installed, so fsc fits the Frank copula itself, by the same likelihood."
        )
        return None
    # copulae's density is NaN below zero; mirroring one margin flips the sign of theta.
    sign = 1.0 if (0.5 - pairs[:, 0]) @ (0.5 - pairs[:, 1]) >= 0 else -1.0
    sample = pairs if sign > 0 else np.c_[pairs[:, 0], 1 - pairs[:, 1]]

    def loss(theta: float) -> float:
        with np.errstate(all="ignore"):
            value = FrankCopula(theta).log_lik(sample, to_pobs=False)
        return -value if np.isfinite(value) else 1e300

    # FrankCopula.fit fails on NumPy 2.4.
    found = minimize_scalar(
        loss, bounds=(1e-6, _COPULAE_THETA), method="bounded", options={"xatol": 1e-6}
    )
    # The peak is flat to rounding, so a parabola through wider points places it better.
    step = 3e-4 * found.x
    below, above = loss(found.x - step) - found.fun, loss(found.x + step) - found.fun
    theta = sign * float(found.x + step * (below - above) / max(2 * (below + above), 1e-300))
    reach = 2e-6 * max(abs(theta), 1)
    return theta if _score(theta - reach, pairs) > 0 > _score(theta + reach, pairs) else None


def _by_own_likelihood(pairs: Floats) -> float:
    from scipy.optimize import brentq

    near, sign = 0.0, 1.0 if _score(0.0, pairs) >= 0 else -1.0
    for far in sign * np.array([1, 5, 25, _BOUND]):
        if sign * _score(far, pairs) < 0:
            return brentq(_score, near, far, args=(pairs,), xtol=1e-9)
        near = far
    return float(near)
