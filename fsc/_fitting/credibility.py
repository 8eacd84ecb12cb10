"""Random factors: each level's effect is shrunk toward the fleet, by an estimated variance.

A factor's effects ``u`` are normal around 0. With ``S`` the diagonal matrix of their standard
deviations, ``u = S b`` and ``J`` the information about ``u``, Laplace's approximation to the
marginal log-likelihood is

    loglik(fixed, u) - b'b / 2 - log det(I + S J S) / 2

at the ``fixed`` and ``b`` that maximise its first two terms. The variances maximise the whole.
This is the criterion of lme4's ``glmer(nAGQ = 0)``.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Bools, Floats, Ints
from fsc._fitting.newton import Maximum, NoMaximum, Objective, maximise
from fsc._formulas.formula import term_name
from fsc._notes import note, warn

_LARGEST_VARIANCE = 25.0
_FEW_LEVELS = 5
_STEPS = 100


@dataclass(frozen=True)
class Shrunk:
    """A fit with random factors. Its arrays cover all the parameters of the objective."""

    # A level's effect is the log of its mean multiplier given the data, as a price needs.
    point: Floats
    covariance: Floats
    free: Bools  # Neither held nor on a bound.
    log_likelihood: float  # Marginal.
    parameters: int  # For AIC and BIC: a random factor counts as one, its variance.
    variances: dict[str, float]
    # The fit of the other parameters alone, at these variances and with the levels maximised out.
    objective: Objective
    best: Maximum

    def tell(self, what: str, factors: Mapping[str, slice]) -> None:
        """Say how much each factor's levels differ in ``what``, such as ``minor failures``."""
        for text, variance in self.variances.items():
            name, levels = term_name((text,)), factors[text].stop - factors[text].start - 1
            if variance:
                note(
                    f"{name}: in {what} its {levels:,} levels differ with variance {variance:.4g} "
                    f"(standard deviation {variance**0.5:.3g}) on the log scale."
                )
            else:
                note(
                    f"{name}: in {what} its levels differ no more than by chance, so all are equal."
                )
            if levels < _FEW_LEVELS:
                warn(
                    f"{name} has {levels} levels, too few to show how levels vary: the interval "
                    "of a new one is too narrow. A plain factor may serve better."
                )


def fit_credibility(
    objective: Objective,
    start: Floats,
    factors: Mapping[str, slice],
    *,
    lower: Floats | float = -np.inf,
    upper: Floats | float = np.inf,
    held: Bools | None = None,
    spread: Sequence[int] = (),
) -> Shrunk:
    """Maximise ``objective``, with the effects of ``factors`` random. Raises ``NoMaximum``.

    Args:
        objective: The log-likelihood in all parameters. Its Hessian may be a SciPy sparse array.
            The levels' columns are plain indicators, neither centred nor scaled.
        start: Best the fit without random factors, with zeros for their levels.
        factors: The positions of each factor's effects. The last stands for unseen levels.
        lower: Bounds, as for ``maximise``.
        upper: Likewise.
        held: Parameters that keep their starting value.
        spread: The positions of parameters that measure scatter, such as a log shape or a frailty
            variance, on a scale of about 1. The levels' effects would absorb part of that scatter,
            so these are chosen with the variances, by the marginal likelihood.
    """
    from scipy.optimize import minimize

    levels = _Levels(objective, len(start), list(factors.values()))
    fixed = levels.fixed
    low, high = (np.broadcast_to(bound, len(start))[fixed] for bound in (lower, upper))
    is_held = np.zeros(len(fixed), dtype=bool) if held is None else held[fixed]
    is_spread = np.isin(fixed, spread) & ~is_held
    point = start[fixed]
    if not np.isfinite(levels(point)[0]):
        raise NoMaximum
    # The search is over -log(1 - credibility) of a typical level, in which it is near quadratic.
    typical = np.array([max(np.abs(own).mean(), 1e-3) for own in levels.split(levels.information)])

    def fit_at(outer: Floats) -> tuple[Maximum, float]:
        nonlocal point
        levels.set_variances(np.expm1(outer[: len(factors)]) / typical)
        point[is_spread] = outer[len(factors) :]
        best = maximise(levels, point, low, high, is_held | is_spread)
        point = best.point.copy()
        return best, levels(point)[0] - levels.log_determinant / 2

    def loss(outer: Floats) -> float:
        try:
            return -fit_at(outer)[1] / len(levels.random) ** 0.5
        except NoMaximum:  # A trial step went too far: the search shortens it.
            return np.inf

    result = minimize(
        loss,
        np.r_[np.log1p(0.1 * typical), point[is_spread]],
        method="SLSQP",
        jac="3-point",
        bounds=[
            *((0.0, top) for top in np.log1p(_LARGEST_VARIANCE * typical)),
            *zip(low[is_spread], high[is_spread], strict=True),
        ],
        options={"ftol": 1e-10, "maxiter": _STEPS},
    )
    if result.nit >= _STEPS or not np.isfinite(result.fun):
        raise NoMaximum
    floor = np.r_[np.zeros(len(factors)), low[is_spread]]
    best, marginal = fit_at(np.where(result.x < floor + 1e-7, floor, result.x))
    best = replace(best, free=best.free | (is_spread & (point > low) & (point < high)))
    try:
        covariance = best.covariance()
    except NoMaximum:  # Only the marginal likelihood need be concave in the scatter.
        covariance = replace(best, free=best.free & ~is_spread).covariance()
    free = np.ones(len(start), dtype=bool)
    free[fixed] = best.free
    return Shrunk(
        levels.mean_effects(),
        levels.covariance(covariance),
        free,
        float(marginal),
        len(fixed) + len(factors),
        dict(zip(factors, levels.variances.tolist(), strict=True)),
        levels,
        best,
    )


class _Levels:
    """An objective in the fixed parameters alone: each call moves the levels to their mode."""

    def __init__(self, objective: Objective, size: int, factors: list[slice]) -> None:
        self._objective, self._factors = objective, factors
        self.random: Ints = np.concatenate([np.arange(size)[own] for own in factors])
        self.fixed: Ints = np.setdiff1d(np.arange(size), self.random)
        self._widths = [own.stop - own.start for own in factors]
        self._mode = np.zeros(size)
        self._response = np.zeros((len(self.random), len(self.fixed)))  # d mode / d fixed
        self.set_variances(np.zeros(len(factors)))

    def set_variances(self, variances: Floats) -> None:
        self.variances = variances
        self._scale = np.repeat(np.sqrt(variances), self._widths)

    def split(self, values: Floats) -> list[Floats]:
        return np.split(values, np.cumsum(self._widths)[:-1])

    def __call__(self, fixed: Floats) -> tuple[float, Floats, Floats]:
        from scipy.sparse import csr_array, diags_array, eye_array
        from scipy.sparse.linalg import splu

        scale, random = self._scale, self.random
        point = self._mode.copy()
        guess = point[random] + np.clip(self._response @ (fixed - point[self.fixed]), -1, 1)
        point[self.fixed] = fixed
        b = np.divide(guess, scale, out=np.zeros(len(scale)), where=scale > 0)
        reached, step = -np.inf, b
        for _ in range(_STEPS):
            point[random] = scale * b
            value, gradient, hessian = self._objective(point)
            value -= b @ b / 2
            if not value >= reached - 1e-9 * (abs(reached) + 1) or not np.isfinite(value):
                if not np.abs(step).max() > 1e-9:
                    break
                step = step / 2
                b = b - step
                continue
            hessian = csr_array(hessian)
            rows = hessian[random]
            block, root = -rows[:, random], diags_array(scale)
            curvature = (eye_array(len(b)) + root @ block @ root).tocsc()
            try:
                factor = splu(curvature, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
            except RuntimeError:  # Singular: far from the maximum, rounding can swallow the 1s.
                break
            slope = scale * gradient[random] - b
            step = factor.solve(slope)
            if abs(slope @ step) < 1e-15 * len(b) + 1e-14:
                cross = rows[:, self.fixed].toarray()
                self._mode, self._factor, self.information = (
                    point,
                    factor,
                    -rows[:, random].diagonal(),
                )
                self._response = scale[:, None] * factor.solve(scale[:, None] * cross)
                own = hessian[self.fixed][:, self.fixed].toarray()
                tilt = cross.T @ (scale * step)
                return value, gradient[self.fixed] + tilt, own + cross.T @ self._response
            step /= max(1.0, np.abs(scale * step).max() / 2)
            reached, b = value, b + step
        return -np.inf, np.zeros(len(fixed)), np.zeros((len(fixed), len(fixed)))

    @property
    def log_determinant(self) -> float:
        return float(np.log(np.abs(self._factor.U.diagonal())).sum())

    def covariance(self, of_fixed: Floats) -> Floats:
        """The inverse of the joint information, by blocks. An unseen level keeps its variance."""
        response = np.zeros((len(self._mode), len(self.fixed)))
        response[self.fixed], response[self.random] = np.eye(len(self.fixed)), self._response
        covariance = response @ of_fixed @ response.T
        given_fixed = self._factor.solve(np.diag(self._scale))
        given_fixed *= self._scale[:, None]
        covariance[np.ix_(self.random, self.random)] += given_fixed
        return covariance

    def mean_effects(self) -> Floats:
        """The parameters, with ``log E[exp(u)]`` in place of each level's mode.

        The mode would price the gamma costs of thin levels too low by their whole variance ``v``.
        To second order, with ``J`` a level's information and ``T`` its third derivative,

            log E[exp(u)] = mode + shift + v * (T * v / 2 - J * shift) + v / 2

        where ``shift`` is what the constant moves by, so that the levels still average to 0. For a
        level with no data that is ``shift + variance / 2``.
        """
        point, nudge = self._mode.copy(), 1e-4
        for own, variance, information in zip(
            self._factors, self.variances, self.split(self.information), strict=True
        ):
            if not variance:
                continue
            moved = self._mode.copy()
            moved[own] += nudge
            third = (self._objective(moved)[2].diagonal()[own] + information) / nudge
            information = np.maximum(information, 0.0)
            v = 1 / (information + 1 / variance)
            pull = third * v / 2
            shift = v @ pull / (v @ information)
            point[own] += shift + v * (pull - information * shift) + v / 2
        return point
