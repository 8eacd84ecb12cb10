"""Fitting the cost of one type of event."""

import warnings
from dataclasses import dataclass, replace

import numpy as np

from fsc._arrays import Floats, sum_by
from fsc._errors import ConvergenceError
from fsc._fitting.cost_evidence import FEWEST_FOR_SHAPE
from fsc._fitting.logit_fit import fit_logit
from fsc._fitting.newton import NoMaximum, maximise
from fsc._fitting.samples import Regressors, Sample
from fsc._formulas.design import Design
from fsc._formulas.history_terms import AGE
from fsc._notes import note
from fsc._process.costs import Cost, cost_names, fixed_cost
from fsc._process.empirical import Empirical
from fsc._process.estimates import Estimates, block_diagonal, clustered
from fsc._words import counted

FEWEST_FOR_BINS = 20
_FEWEST_MACHINES_TO_CLUSTER = 30
COST_FAMILIES = ("gamma", "lognormal", "empirical", "auto")


@dataclass(frozen=True)
class _Positive:
    family: str
    values: Floats
    covariance: Floats
    log_likelihood: float
    bins: Empirical | None = None


def fit_cost(label: str, sample: Sample, design: Design, family: str, robust: bool) -> Cost:
    """Fit known costs. ``family`` is one of ``COST_FAMILIES``; ``auto`` goes by AIC."""
    is_zero = sample.outcome == 0
    if is_zero.all():
        note(f"Every known cost of '{label}' is zero, so it is priced at zero.")
        return fixed_cost(label, 0.0)
    positive = sample.take(~is_zero) if is_zero.any() else sample
    count, what = len(positive.outcome), f"--costs for '{label}'"
    if design.columns and count < len(design.columns) + FEWEST_FOR_SHAPE:
        note(f"{what}: {counted(count, 'cost')} cannot carry the formula, so it is left out.")
        design = Design()
    regressors = Regressors.of(positive, design, what)
    if family == "empirical":
        fit = _fit_empirical(label, positive, regressors, robust)
    else:
        fit = _fit_positive(label, positive, regressors, family, robust)

    parts, zero_design, priors = [], None, {}
    if is_zero.any():
        zeros = Sample((~is_zero).astype(np.int64), sample.machine, sample.variables)
        zero_regressors = Regressors.of(zeros, design, what)
        zero_design = zero_regressors.design
        names = cost_names(label, "free", Design(), zero_design)
        parts.append(fit_logit(zeros, zero_regressors, names, robust))
        priors = {len(fit.values) + i: value for i, value in parts[0].priors.items()}
    estimates = Estimates(
        cost_names(label, fit.family, regressors.design, zero_design),
        np.concatenate([fit.values, *(part.values for part in parts)]),
        block_diagonal([fit.covariance, *(part.covariance for part in parts)]),
        fit.log_likelihood + sum(part.log_likelihood or 0.0 for part in parts),
        len(sample.outcome),
        priors=priors,
    )
    cost = Cost(label, fit.family, regressors.design, zero_design, estimates, bins=fit.bins)
    if AGE not in cost.variables:
        return cost
    ages = sample.variables[AGE]
    return replace(cost, ages=(float(ages.min()), float(ages.max())))


def _fit_empirical(label: str, sample: Sample, regressors: Regressors, robust: bool) -> _Positive:
    """The gamma regression's mean, with the observed spread around it."""
    count = len(sample.outcome)
    if count < FEWEST_FOR_BINS:
        fit = _fit_positive(label, sample, regressors, "gamma", robust)
        if fit.family == "gamma":
            note(
                f"'{label}' has {counted(count, 'positive cost')}, and an empirical distribution "
                f"needs {FEWEST_FOR_BINS}, so it has a gamma."
            )
        return fit
    # The gamma's errors hold only for gamma costs, so these are always the sandwich's.
    if not robust and np.count_nonzero(np.bincount(sample.machine)) < _FEWEST_MACHINES_TO_CLUSTER:
        sample = replace(sample, machine=np.arange(count))
    fit = _fit_positive(label, sample, regressors, "gamma", robust=True)
    if fit.family != "gamma":
        return fit
    means = np.exp(regressors.matrix @ np.linalg.solve(regressors.unscale, fit.values[:-1]))
    bins = Empirical.of(sample.outcome / means[regressors.group], float(fit.values[-1]))
    return replace(fit, family="empirical", bins=bins)


def _fit_positive(
    label: str, sample: Sample, regressors: Regressors, family: str, robust: bool
) -> _Positive:
    matrix, group = regressors.matrix, regressors.group
    log_cost = np.log(sample.outcome)
    size = np.bincount(group).astype(float)
    bread = np.linalg.inv(matrix.T @ (size[:, None] * matrix))
    on_logs = bread @ matrix.T @ sum_by(group, log_cost, len(size))
    residual = log_cost - (matrix @ on_logs)[group]

    def finish(name: str, point: Floats, covariance: Floats, value: float) -> _Positive:
        unscale = block_diagonal([regressors.unscale, np.eye(len(point) - len(on_logs))])
        return _Positive(name, unscale @ point, unscale @ covariance @ unscale.T, float(value))

    def by_machine(covariance: Floats, for_mean: Floats, for_spread: Floats) -> Floats:
        scores = np.c_[for_mean[:, None] * matrix[group], for_spread]
        return clustered(covariance, sum_by(sample.machine, scores, int(sample.machine.max()) + 1))

    count = len(log_cost)
    if count > 1 and np.abs(residual).max() < 1e-6:
        note(f"The positive costs of '{label}' do not vary, so they are priced as a fixed fee.")
        return finish("fixed", on_logs, 0 * bread, 0.0)

    def lognormal() -> _Positive:
        sigma = np.sqrt(np.mean(residual**2))
        covariance = sigma**2 * block_diagonal([bread, np.array([[0.5 / count]])])
        if robust:
            spread = (residual**2 / sigma**2 - 1) / sigma
            covariance = by_machine(covariance, residual / sigma**2, spread)
        # The intercept is the log of the mean, as for the gamma, and not the mean of the logs.
        shift = np.eye(len(on_logs) + 1)
        shift[0, -1] = sigma
        point = np.r_[on_logs[0] + sigma**2 / 2, on_logs[1:], sigma]
        value = -count / 2 * (np.log(2 * np.pi * sigma**2) + 1) - log_cost.sum()
        return finish("lognormal", point, shift @ covariance @ shift.T, value)

    def gamma() -> _Positive:
        from scipy.special import digamma, gammaln, polygamma

        point = _gamma_coefficients(label, sum_by(group, sample.outcome, len(size)), size, matrix)
        log_ratio = log_cost - (matrix @ point)[group]
        deviance = np.expm1(log_ratio) - log_ratio
        if count < FEWEST_FOR_SHAPE:
            note(
                f"'{label}' has {counted(count, 'positive cost')}, too few to show their spread: "
                "the gamma shape is set to 1."
            )
            shape, variance = 1.0, 0.0
        else:
            shape = _gamma_shape(float(deviance.mean()))
            variance = 1 / (count * (polygamma(1, shape) - 1 / shape))
        covariance = block_diagonal([bread / shape, np.array([[variance]])])
        if robust and variance:
            spread = np.log(shape) - digamma(shape) - deviance
            covariance = by_machine(covariance, shape * np.expm1(log_ratio), spread)
        value = count * (shape * np.log(shape) - shape - gammaln(shape))
        value -= shape * deviance.sum() + log_cost.sum()
        return finish("gamma", np.r_[point, shape], covariance, value)

    if family == "gamma" or count < FEWEST_FOR_SHAPE:
        return gamma()
    if family == "lognormal":
        return lognormal()
    # Both have as many parameters, so the higher likelihood has the lower AIC.
    best, other = sorted([gamma(), lognormal()], key=lambda fit: -fit.log_likelihood)
    gain = 2 * (best.log_likelihood - other.log_likelihood)
    note(f"The costs of '{label}' are {best.family}: its AIC is lower by {gain:.1f}.")
    return best


def _gamma_coefficients(label: str, total: Floats, size: Floats, matrix: Floats) -> Floats:
    """The gamma GLM on each group's mean cost, which has the estimates of the one on all costs."""
    from statsmodels.genmod.families import Gamma, links
    from statsmodels.genmod.generalized_linear_model import GLM

    # statsmodels clips small means, so the currency must not reach it.
    unit = total.sum() / size.sum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # A group per coefficient looks like perfect prediction.
        model = GLM(total / size / unit, matrix, family=Gamma(links.Log()), var_weights=size)
        try:
            # Its own reweighting has no line search, and diverges on heavy-tailed costs.
            point = maximise(
                lambda point: (
                    -size @ (matrix @ point + model.endog / model.predict(point)),
                    model.score(point, scale=1.0),
                    model.hessian(point, scale=1.0, observed=True),
                ),
                np.zeros(matrix.shape[1]),
            ).point
        except NoMaximum:
            raise ConvergenceError(
                f"The cost model of '{label}' did not converge. Use fewer terms in --costs, or "
                "look for a cost in another unit or currency."
            ) from None
    point[0] += np.log(unit)
    return point


def _gamma_shape(half_deviance: float) -> float:
    """The maximum-likelihood shape, which solves ``log(k) - digamma(k) = half_deviance``."""
    from scipy.optimize import brentq
    from scipy.special import digamma

    if half_deviance < 1e-6:  # The difference above has lost its digits; its series has not.
        return 0.5 / half_deviance + 1 / 6
    return brentq(
        lambda shape: np.log(shape) - digamma(shape) - half_deviance,
        0.4 / half_deviance,
        1.1 / half_deviance,
        rtol=1e-14,
        xtol=1e-14,
    )
