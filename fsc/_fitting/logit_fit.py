"""Fitting the multinomial logit, for a failure's type and for whether a cost is zero."""

import warnings
from dataclasses import replace

import numpy as np

from fsc import _limits
from fsc._arrays import Floats, Ints, sum_by
from fsc._errors import ConvergenceError
from fsc._fitting.newton import NoMaximum, maximise, maximise_finite, penalised
from fsc._fitting.samples import Regressors, Sample
from fsc._formulas.design import Design
from fsc._notes import warn
from fsc._process.estimates import Estimates, clustered
from fsc._process.logit import TypeLogit, logit_probabilities, type_names
from fsc._words import listed

# MNLogit takes no weights, so it needs a row per event, and a pass over them per pair of classes.
MNLOGIT_ROWS, _MNLOGIT_PRODUCTS = 50_000, 20_000_000


def fit_types(sample: Sample, labels: tuple[str, ...], design: Design, robust: bool) -> TypeLogit:
    regressors = Regressors.of(sample, design, "--types")
    names = type_names(labels, regressors.design)
    estimates = fit_logit(sample, regressors, names, robust)
    return TypeLogit(labels, regressors.design, estimates, regressors.rows(sample.outcome))


def fit_logit(
    sample: Sample, regressors: Regressors, names: tuple[tuple[str, str], ...], robust: bool
) -> Estimates:
    """Fit the classes ``sample.outcome`` against the last of them."""
    matrix = regressors.matrix
    width = matrix.shape[1]
    classes = len(names) // width + 1
    cure = "Use fewer terms in --types, or pool more types with --min-type-count."
    _limits.check_limit(len(names), _limits.MODEL_COLUMNS, "columns of the type model", cure)
    _limits.check_limit(len(matrix) * len(names), _limits.DESIGN_CELLS, "type model cells", cure)
    cells = np.bincount(
        regressors.group * classes + sample.outcome, minlength=len(matrix) * classes
    )
    counts = cells.reshape(-1, classes).astype(float)
    totals = counts.sum(axis=1)

    def objective(point: Floats) -> tuple[float, Floats, Floats]:
        shares = logit_probabilities(matrix, point)
        value = (counts * np.log(np.maximum(shares, 1e-300))).sum()
        expected = totals[:, None] * shares[:, :-1]
        spread = (shares[:, :-1, None] * matrix[:, None, :]).reshape(len(matrix), -1)
        hessian = spread.T @ (totals[:, None] * spread)
        for k in range(classes - 1):
            own = slice(k * width, (k + 1) * width)
            hessian[own, own] -= matrix.T @ (expected[:, [k]] * matrix)
        return value, ((counts[:, :-1] - expected).T @ matrix).ravel(), hessian

    start = np.zeros(len(names))
    start[::width] = np.log(counts.sum(axis=0)[:-1] / counts[:, -1].sum())
    precision: Floats = np.zeros(len(names))
    fitted, events = None, len(sample.outcome)
    if events <= MNLOGIT_ROWS and events * len(names) * classes <= _MNLOGIT_PRODUCTS:
        fitted = _by_statsmodels(sample.outcome, matrix[regressors.group], classes, start)
    if fitted is None:
        try:
            best, precision = maximise_finite(
                lambda target: maximise(target, start), objective, np.arange(len(names)) % width > 0
            )
            # The search ends with a step that it does not evaluate.
            hessian = penalised(objective, precision)(best.point)[2]
            fitted = best.point, replace(best, hessian=hessian).covariance()
        except NoMaximum:
            raise ConvergenceError(
                f"The logit for {names[0][0]} did not converge. Use fewer terms, merge small "
                "levels, or pool more types with --min-type-count."
            ) from None
    point, covariance = fitted
    if robust:
        residual = -logit_probabilities(matrix, point)[regressors.group]
        residual[np.arange(len(residual)), sample.outcome] += 1
        rows, machines = matrix[regressors.group], int(sample.machine.max()) + 1
        scores = [sum_by(sample.machine, r[:, None] * rows, machines) for r in residual.T[:-1]]
        covariance = clustered(covariance, np.hstack(scores))
    unscale = np.kron(np.eye(classes - 1), regressors.unscale)
    shrunk = np.flatnonzero(precision)
    if len(shrunk):
        warn(
            f"Separation in the logit: {listed([' '.join(names[j]) for j in shrunk], 4)} would be "
            "infinite, because an outcome never occurs for some covariate values. A weak prior "
            "keeps it finite. Merge small levels, or pool more types with --min-type-count."
        )
    return Estimates(
        names,
        unscale @ point,
        unscale @ covariance @ unscale.T,
        float(objective(point)[0]),
        len(sample.outcome),
        priors={int(j): float(precision[j] / unscale[j, j] ** 2) for j in shrunk},
    )


def _by_statsmodels(
    outcome: Ints, matrix: Floats, classes: int, start: Floats
) -> tuple[Floats, Floats] | None:
    """None if it diverges: it has no line search, and no answer to separation."""
    from statsmodels.discrete.discrete_model import MNLogit

    # Its reference is the first class.
    chosen = (outcome[:, None] == np.roll(np.arange(classes), 1)).astype(float)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Convergence is checked below.
        try:
            model = MNLogit(chosen, matrix, check_rank=False, hasconst=True)
            result = model.fit(start_params=start, method="newton", maxiter=12, disp=False)
            point, covariance = result.params.ravel(order="F"), np.asarray(result.cov_params())
        except (np.linalg.LinAlgError, ValueError):
            return None
    usable = result.mle_retvals["converged"] and np.isfinite(point).all()
    return (point, covariance) if usable and (np.diag(covariance) > 0).all() else None
