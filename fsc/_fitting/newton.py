"""Newton's method within bounds, and what to do when a coefficient runs off to infinity."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fsc._arrays import Bools, Floats

# A log-likelihood with its gradient and Hessian.
Objective = Callable[[Floats], tuple[float, Floats, Floats]]

# The precision of the normal prior that keeps a diverging coefficient finite: over its column's
# range the effect has standard deviation 2.5, which rules out nothing that is plausible.
PRIOR_PRECISION = 1 / 2.5**2
_STEPS = 150


class NoMaximum(Exception):
    """The search ended without a maximum. Callers say what the user can do about it."""


@dataclass(frozen=True)
class Maximum:
    point: Floats
    value: float
    hessian: Floats
    free: Bools  # Neither held nor on a bound.
    # Tiny at a true maximum; near 1 along a coefficient whose likelihood rises for ever.
    last_step: Floats

    def covariance(self) -> Floats:
        """The inverse information of the free parameters, with zeros for the others."""
        block = np.ix_(self.free, self.free)
        scale, values, vectors = _decompose(-self.hessian[block])
        if (values <= 1e-13).any():
            raise NoMaximum
        covariance = np.zeros_like(self.hessian)
        covariance[block] = (vectors / values) @ vectors.T / np.outer(scale, scale)
        return covariance


def maximise(
    objective: Objective,
    start: Floats,
    lower: Floats | float = -np.inf,
    upper: Floats | float = np.inf,
    held: Bools | None = None,
) -> Maximum:
    point = start.copy()
    movable = np.ones(len(point), dtype=bool) if held is None else ~held
    value, gradient, hessian = _evaluate(objective, point)
    if not np.isfinite(value):
        raise NoMaximum
    for _ in range(_STEPS):
        at_lower, at_upper = point <= lower, point >= upper
        free = movable & ~(at_lower & (gradient <= 0)) & ~(at_upper & (gradient >= 0))
        while True:
            step = _ascent(gradient, hessian, free)
            outward = (at_lower & (step < 0)) | (at_upper & (step > 0))
            if not outward.any():
                break
            free &= ~outward
        bound = np.where(step < 0, lower, upper)
        room = np.divide(bound - point, step, out=np.full(len(step), np.inf), where=step != 0)
        if gradient @ step < 1e-10:
            point = np.clip(point + step, lower, upper)
            return Maximum(point, value, hessian, movable & (point > lower) & (point < upper), step)

        length = min(1.0, room.min(), 5 / np.abs(step).max())
        for _ in range(50):
            trial = np.where(length >= room, bound, point + length * step)
            result = _evaluate(objective, trial)
            # Near the top the gain is smaller than the rounding error of a long sum. Over
            # millions of rows only the slope can still show that the step was good.
            loss = (value - result[0]) / (abs(value) + 1)
            if loss <= 1e-12 or (loss <= 1e-9 and abs(result[1] @ step) < 0.5 * gradient @ step):
                break
            length /= 2
        else:
            raise NoMaximum
        point, (value, gradient, hessian) = trial, result
    raise NoMaximum


def penalised(objective: Objective, precision: Floats) -> Objective:
    """``objective`` with a normal prior around zero, of this precision matrix or diagonal."""
    matrix = np.diag(precision) if precision.ndim == 1 else precision

    def with_prior(point: Floats) -> tuple[float, Floats, Floats]:
        value, gradient, hessian = objective(point)
        pull = matrix @ point
        return value - 0.5 * float(pull @ point), gradient - pull, hessian - matrix

    return with_prior


def maximise_finite(
    search: Callable[[Objective], Maximum], objective: Objective, is_effect: Bools
) -> tuple[Maximum, Floats]:
    """Maximise, giving each effect that diverges the prior. Also returns the priors' precisions.

    The effects' columns must have been divided by their range.
    """
    precision = np.zeros(len(is_effect))
    while True:
        best = search(penalised(objective, precision.copy()))
        diverging = is_effect & (precision == 0) & (np.abs(best.last_step) > 0.05)
        diverging &= np.abs(best.point) > 5
        if not diverging.any():
            return best, precision
        precision[diverging] = PRIOR_PRECISION


def _evaluate(objective: Objective, point: Floats) -> tuple[float, Floats, Floats]:
    with np.errstate(all="ignore"):
        value, gradient, hessian = objective(point)
    usable = np.isfinite(value) and np.isfinite(gradient).all() and np.isfinite(hessian).all()
    return (value if usable else -np.inf), gradient, hessian


def _decompose(information: Floats) -> tuple[Floats, Floats, Floats]:
    scale = np.sqrt(np.abs(np.diag(information)))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(information / np.outer(scale, scale))
    return scale, values, vectors


def _ascent(gradient: Floats, hessian: Floats, free: Bools) -> Floats:
    """Newton's step, turned uphill where the likelihood is not concave."""
    scale, values, vectors = _decompose(-hessian[np.ix_(free, free)])
    step = np.zeros_like(gradient)
    along = vectors.T @ (gradient[free] / scale) / np.maximum(np.abs(values), 1e-14)
    step[free] = vectors @ along / scale
    return step
