"""The multinomial logit, for a failure's type and for whether a cost is zero."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats, Ints, distinct_rows, sum_by
from fsc._errors import ConvergenceError, ModelError
from fsc._fitting.newton import NoMaximum, maximise, maximise_finite, penalised
from fsc._formulas.design import INTERCEPT, Design, independent_columns
from fsc._notes import warn
from fsc._process.estimates import Estimates, clustered
from fsc._words import listed


@dataclass(frozen=True)
class Sample:
    """Events with an outcome each: a type's position, or a cost."""

    outcome: np.ndarray
    machine: Ints
    variables: pd.DataFrame

    def take(self, rows: Any) -> "Sample":
        return Sample(self.outcome[rows], self.machine[rows], self.variables.iloc[rows])


@dataclass(frozen=True)
class Regressors:
    """A sample's distinct covariate rows, as a constant and columns of mean 0 and range 1."""

    design: Design
    group: Ints
    matrix: Floats
    # Turns coefficients of ``matrix`` into coefficients of the design's own columns.
    unscale: Floats

    @classmethod
    def of(cls, sample: Sample, design: Design, what: str) -> "Regressors":
        group, profiles = distinct_rows(sample.variables[design.variables])
        matrix = design.matrix(profiles)
        kept = independent_columns(matrix)
        if not kept.all():
            warn(
                f"{what}: these events cannot show the effect of "
                f"{listed(np.array(design.names)[~kept])}, so it is left out and taken as 0."
            )
            design, matrix = design.keep(kept), matrix[:, kept]
        mean, span = matrix.mean(axis=0), np.ptp(matrix, axis=0)
        unscale = np.diag(np.r_[1.0, 1 / span])
        unscale[0, 1:] = -mean / span
        return cls(design, group, np.c_[np.ones(len(matrix)), (matrix - mean) / span], unscale)


def with_constant(design: Design, frame: pd.DataFrame) -> Floats:
    return np.c_[np.ones(len(frame)), design.matrix(frame)]


def logit_probabilities(matrix: Floats, coefficients: Floats) -> Floats:
    """A column per class; ``coefficients`` has a row for each but the last."""
    score = np.c_[matrix @ coefficients.reshape(-1, matrix.shape[1]).T, np.zeros(len(matrix))]
    odds = np.exp(score - score.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class TypeLogit:
    """The probability of each minor type, with the last as reference."""

    labels: tuple[str, ...]
    design: Design
    estimates: Estimates

    def __post_init__(self) -> None:
        if self.estimates.names != type_names(self.labels, self.design):
            raise ModelError("The type parameters do not match the types and their columns.")

    def probabilities(self, frame: pd.DataFrame) -> Floats:
        return logit_probabilities(with_constant(self.design, frame), self.estimates.values)


def type_names(labels: tuple[str, ...], design: Design) -> tuple[tuple[str, str], ...]:
    return tuple((f"type:{a}", term) for a in labels[:-1] for term in (INTERCEPT, *design.names))


def fit_types(sample: Sample, labels: tuple[str, ...], design: Design, robust: bool) -> TypeLogit:
    regressors = Regressors.of(sample, design, "--types")
    names = type_names(labels, regressors.design)
    return TypeLogit(labels, regressors.design, fit_logit(sample, regressors, names, robust))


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
    fitted = _statsmodels_fit(counts, matrix, objective, start)
    if fitted is None:
        # statsmodels has no line search and no answer to separation: find both for it.
        try:
            best, precision = maximise_finite(
                lambda target: maximise(target, start), objective, np.arange(len(names)) % width > 0
            )
            fitted = _statsmodels_fit(counts, matrix, penalised(objective, precision), best.point)
        except NoMaximum:
            pass
    if fitted is None:
        raise ConvergenceError(
            f"The logit for {names[0][0]} did not converge. Use fewer terms, merge small levels, "
            "or pool more types with --min-type-count."
        )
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


def _statsmodels_fit(
    counts: Floats, matrix: Floats, objective: Any, start: Floats
) -> tuple[Floats, Floats] | None:
    from statsmodels.discrete.discrete_model import MNLogit

    last: dict[bytes, Any] = {}

    def evaluate(params: Floats) -> Any:
        point = params.ravel(order="F")
        if point.tobytes() not in last:
            last.clear()
            last[point.tobytes()] = objective(point)
        return last[point.tobytes()]

    class GroupedLogit(MNLogit):
        """MNLogit takes no weights, and here each row stands for many failures."""

        def loglike(self, params: Floats) -> float:
            return evaluate(params)[0]

        def score(self, params: Floats) -> Floats:
            return evaluate(params)[1]

        def hessian(self, params: Floats) -> Floats:
            return evaluate(params)[2]

    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Convergence is checked below.
        try:
            # Its reference is the first class.
            model = GroupedLogit(np.roll(counts, 1, axis=1), matrix, check_rank=False)
            result = model.fit(start_params=start, method="newton", maxiter=15, disp=False)
            point, covariance = result.params.ravel(order="F"), np.asarray(result.cov_params())
        except (np.linalg.LinAlgError, ValueError):
            return None
    usable = result.mle_retvals["converged"] and np.isfinite(point).all()
    return (point, covariance) if usable and (np.diag(covariance) > 0).all() else None
