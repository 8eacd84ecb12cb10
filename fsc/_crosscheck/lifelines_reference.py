"""The intensities refitted by lifelines, with autograd's derivatives and none of our likelihood."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import autograd.numpy as anp
import numpy as np
import pandas as pd
from autograd import grad, jacobian, make_jvp
from lifelines.exceptions import ConvergenceError
from lifelines.fitters import ParametricRegressionFitter
from lifelines.utils import DataframeSlicer
from scipy.optimize import OptimizeResult, minimize

from fsc._arrays import Bools, Floats, run_ends, run_starts, sum_by
from fsc._crosscheck.layout import INTERVALS, Tables

# An array, or the untyped box in which autograd traces one.
Traced: TypeAlias = Any
Parameters = dict[str, Traced]

# The hazard and its integral at the effective age v.
BASELINES: dict[
    str, tuple[Callable[[Parameters, Traced], Traced], Callable[[Parameters, Traced], Traced]]
] = {
    "linear": (
        lambda p, v: p["alpha"] * v + p["gamma"],
        lambda p, v: p["alpha"] * v**2 / 2 + p["gamma"] * v,
    ),
    "constant": (lambda p, v: p["rate"] + 0 * v, lambda p, v: p["rate"] * v),
    "weibull": (
        lambda p, v: p["shape"] / p["scale"] * (v / p["scale"]) ** (p["shape"] - 1),
        lambda p, v: (v / p["scale"]) ** p["shape"],
    ),
    "overhaul": (
        lambda p, v: p["shape"] * p["rate"] * (p["rate"] * v) ** (p["shape"] - 1),
        lambda p, v: (p["rate"] * v) ** p["shape"],
    ),
}
_LEFT_OUT = {"kappa": 0.0, "shape": 1.0}

# lifelines takes no bounds. Squares reach them all the same, and there the Hessian parts that
# parameter from the rest, whose standard errors therefore hold it fixed. Each with its inverse.
_BOUNDED: dict[str, tuple[Callable[[Traced], Traced], Callable[[Traced], Traced]]] = {
    **dict.fromkeys(("alpha", "gamma", "variance"), (anp.square, np.sqrt)),
    "kappa": (lambda w: anp.sin(w) ** 2, lambda kappa: np.arcsin(np.sqrt(kappa))),
}
_POSITIVE = (anp.exp, np.log)


class NotConverged(Exception):
    """lifelines did not find the maximum, which says nothing about our estimates."""


@dataclass(frozen=True)
class Reference:
    estimate: Floats
    std_error: Floats  # NaN on a bound.
    yardstick: Floats  # The standard error without clustering.


def _search(
    function: Callable[..., Traced], start: Floats, args: tuple[object, ...], jac: bool, **_: object
) -> OptimizeResult:
    """BFGS to the last digit, which it calls a failure. Convergence is checked afterwards."""
    result = minimize(function, start, args, "BFGS", jac, options={"gtol": 1e-9})
    result.success = bool(np.isfinite(result.fun))
    return result


class RecurrentFitter(ParametricRegressionFitter):
    """Counting-process rows as left-truncated lifetimes, on the clock since the last overhaul."""

    _scipy_fit_method = staticmethod(_search)

    def __init__(self, form: str, terms: list[str], rows: pd.DataFrame, precision: Floats) -> None:
        self.form, self.terms, self.precision = form, terms, precision
        # lifelines flattens parameters in alphabetical order, whatever order it was given.
        self._fitted_parameter_names = sorted([*terms, *["effects"] * bool(len(precision))])
        # As regressors these would be rescaled and given coefficients, so they go by row number.
        self.worn, self.failures = rows["worn"].to_numpy(), rows["failures"].to_numpy()
        self.machine, self.weight = rows["machine"].to_numpy(), rows["weight"].to_numpy()
        self.mean_age = np.average(rows["stop"], weights=self.failures)
        super().__init__()

    def values(self, params: Parameters) -> Parameters:
        values = {t: _BOUNDED.get(t, _POSITIVE)[0](params[t][0]) for t in self.terms}
        if "alpha" in values:
            values["alpha"] = values["alpha"] / self.mean_age
        return {**_LEFT_OUT, **values}

    def params_at(self, values: Parameters, effects: Floats) -> Parameters:
        values = {**values, "alpha": values.get("alpha", 0.0) * self.mean_age}
        params = {t: np.array([_BOUNDED.get(t, _POSITIVE)[1](values[t])]) for t in self.terms}
        return {**params, "effects": effects} if len(effects) else params

    def _create_initial_point(self, *_: object) -> list[Parameters]:
        """The fleet's crude rate and no effects. Weibull can have several peaks in kappa."""
        neutral = dict.fromkeys(("shape", "scale", "rate"), 1.0)
        neutral |= {"alpha": 0.5 / self.mean_age, "gamma": 0.5, "variance": 0.5}
        several = self.form == "weibull" and "kappa" in self.terms
        kappas = [0.5, 0.05, 0.95, 0.999] if several else [0.5]
        return [self.params_at({**neutral, "kappa": k}, 0 * self.precision) for k in kappas]

    def _baseline(self, which: int, params: Parameters, age: Floats, xs: DataframeSlicer) -> Traced:
        values, worn = self.values(params), self.worn[xs.df.index]
        # 0 ** shape has no derivative.
        effective = anp.maximum(age - worn + (1 - values["kappa"]) * worn, 1e-100)
        risk = anp.exp(anp.dot(xs["effects"], params["effects"])) if "effects" in params else 1.0
        return self.weight[xs.df.index] * risk * BASELINES[self.form][which](values, effective)

    def _hazard(self, params: Parameters, age: Floats, xs: DataframeSlicer) -> Traced:
        return self._baseline(0, params, age, xs)

    def _cumulative_hazard(self, params: Parameters, age: Floats, xs: DataframeSlicer) -> Traced:
        return self._baseline(1, params, age, xs)

    def expected(
        self, params: Parameters, stop: Floats, start: Floats, xs: DataframeSlicer
    ) -> Traced:
        to_start = self._cumulative_hazard(params, start, xs) * (start > 0)
        return self._cumulative_hazard(params, stop, xs) - to_start

    def _log_likelihood_right_censoring(
        self,
        params: Parameters,
        times: tuple[Floats, None],
        failed: Bools,
        weights: Floats,
        start: Floats,
        xs: DataframeSlicer,
    ) -> Traced:
        """lifelines' own mean log-likelihood, plus what it has no option for."""
        extra = 0.0
        if (self.failures > 1).any():
            ties = np.maximum(self.failures - 1, 0)
            extra = extra + anp.dot(ties, self._log_hazard(params, times[0], xs))
        if self.precision.any():
            extra = extra - anp.dot(self.precision, params["effects"] ** 2) / 2
        if "variance" in params:
            extra = extra + self._frailty(params, self.expected(params, times[0], start, xs))
        own = super()._log_likelihood_right_censoring(params, times, failed, weights, start, xs)
        return own + extra / len(start)

    def _frailty(self, params: Parameters, expected: Traced) -> Traced:
        """What integrating out the gamma frailty adds."""
        variance = self.values(params)["variance"] + 1e-9  # The formula divides by it.
        running = anp.cumsum(expected)[run_ends(run_starts(self.machine))]
        total = running - anp.concatenate([[0.0], running[:-1]])
        counts = np.bincount(self.machine, self.failures).astype(int)
        earlier = np.concatenate([np.arange(count) for count in counts])
        mixed = (counts + 1 / variance) * anp.log1p(variance * total)
        return anp.sum(anp.log1p(earlier * variance)) + anp.sum(total - mixed)


def _rescale(values: Parameters, factor: Traced, unit: float) -> Parameters:
    """The terms of ``factor`` times a baseline, on a clock whose unit is ``unit`` of the new."""
    stretch = factor ** (1 / values.get("shape", 1.0)) / unit
    by = {"alpha": factor / unit**2, "gamma": factor / unit, "rate": stretch, "scale": 1 / stretch}
    return {term: value * by.get(term, 1.0) for term, value in values.items()}


def refit_in_lifelines(tables: Tables, part: str) -> Reference:
    """Refit the intensity ``minor`` or ``catastrophic``."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # A search passes through overflows.
        try:
            return _Refit(tables, part).reference()
        except (ConvergenceError, np.linalg.LinAlgError):
            raise NotConverged("it found no clear maximum") from None


class _Refit:
    """One fit, on standardised columns and in a time unit with one failure on average."""

    def __init__(self, tables: Tables, part: str) -> None:
        settings = tables.parts.set_index("part").loc[part]
        self.ours = ours = tables.parameters[tables.parameters["part"] == part]
        self.is_effect = (ours["role"] == "effect").to_numpy()
        self.robust, effects, data = (
            settings["robust"],
            ours[self.is_effect],
            tables.data[INTERVALS].frame(),
        )

        minor = part == "minor"
        failures = data["failures" if minor else "catastrophic"].astype(float)
        self.unit = float((data["stop"] - data["start"]).sum() / failures.sum())
        ages = data[["start", "stop", "last_pm"]].sub(data["last_overhaul"], axis=0) / self.unit
        offset = data[settings["offset"]] if settings["offset"] else np.zeros(1)
        self.mean_offset = float(offset.mean())
        rows = ages.assign(
            weight=np.exp(offset - self.mean_offset) if settings["offset"] else 1.0,
            # lifelines refuses a row that rounding has left with no length.
            stop=np.maximum(ages["stop"], np.nextafter(ages["start"], np.inf)),
            worn=ages["last_pm"].clip(lower=0) * minor,
            failures=failures,
            machine=pd.factorize(data["machine"])[0],
        )
        x = data[effects["column"]].to_numpy(float) - effects["center"].to_numpy()
        self.mean, self.sd = x.mean(axis=0), x.std(axis=0, ddof=1)
        frame = pd.DataFrame((x - self.mean) / self.sd).add_prefix("z")

        terms = ours["term"][~self.is_effect].tolist()
        precision = effects["prior_precision"].to_numpy() / self.sd**2
        self.fitter = fitter = RecurrentFitter(settings["form"], terms, rows, precision)
        names = fitter._fitted_parameter_names
        regressors = {name: list(frame) if name == "effects" else ["one"] for name in names}
        frame = frame.assign(one=1.0, start=rows["start"], stop=rows["stop"], event=failures > 0)
        fitter.fit(frame, "stop", "event", regressors, entry_col="start", timeline=[1.0])
        self.start, self.stop = rows["start"].to_numpy(), rows["stop"].to_numpy()
        self.xs = DataframeSlicer(fitter.regressors.transform_df(frame))
        self.blocks = fitter.params_.index.get_level_values(0)

    def _params(self, point: Traced) -> Parameters:
        return {name: point[np.flatnonzero(self.blocks == name)] for name in self.blocks.unique()}

    def _log_likelihood(self, params: Parameters) -> Traced:
        size, failed = len(self.stop), self.fitter.failures > 0
        arguments = (self.stop, None), failed, np.ones(size), self.start, self.xs
        return size * self.fitter._log_likelihood_right_censoring(params, *arguments)

    def _report(self, point: Traced) -> Traced:
        params = self._params(point)
        effects = params.get("effects", np.zeros(0)) / self.sd
        factor = anp.exp(-anp.sum(effects * self.mean) - self.mean_offset)
        values = _rescale(self.fitter.values(params), factor, self.unit)
        position = np.cumsum(self.is_effect) - 1
        rows = zip(self.ours["term"], self.is_effect, position, strict=True)
        return anp.array([effects[j] if is_effect else values[t] for t, is_effect, j in rows])

    def _our_params(self) -> Parameters:
        effects = self.ours["estimate"].to_numpy()[self.is_effect]
        values = dict(zip(self.fitter.terms, self.ours["estimate"][~self.is_effect], strict=True))
        values = _rescale(values, np.exp(effects @ self.mean + self.mean_offset), 1 / self.unit)
        return self.fitter.params_at(values, effects * self.sd)

    def _machine_scores(self, point: Floats) -> Floats:
        fitter = self.fitter

        def by_row(point: Traced) -> Traced:
            params = self._params(point)
            events = fitter.failures * fitter._log_hazard(params, self.stop, self.xs)
            return events - fitter.expected(params, self.stop, self.start, self.xs)

        along = make_jvp(by_row)(point)
        scores = np.column_stack([along(axis)[1] for axis in np.eye(len(point))])
        return sum_by(fitter.machine, scores, fitter.machine.max() + 1)

    def reference(self) -> Reference:
        point, covariance = self.fitter.params_.to_numpy(), self.fitter.variance_matrix_.to_numpy()
        np.linalg.cholesky(self.fitter._hessian_)  # Raises at a saddle or on a ridge.
        slope = grad(lambda point: self._log_likelihood(self._params(point)))(point)
        if not slope @ covariance @ slope < 3e-4**2:
            raise NotConverged("it did not converge")
        best = self._log_likelihood(self._params(point))
        if self._log_likelihood(self._our_params()) > best + 1e-6 + 1e-12 * abs(best):
            raise NotConverged("it stopped on a lower peak than fsc's")

        slopes = jacobian(self._report)(point)
        plain = np.sqrt(np.abs(np.diag(slopes @ covariance @ slopes.T)))
        errors = plain.copy()
        if self.robust:
            errors = np.linalg.norm(self._machine_scores(point) @ covariance @ slopes.T, axis=0)
        if not np.isfinite([self._report(point), errors]).all():
            raise NotConverged("its result is not finite")
        for term in _BOUNDED.keys() & self.fitter.terms:
            j = int(np.argmax(self.blocks == term))
            to_bound = abs(grad(_BOUNDED[term][0])(point[j])) / 2
            if to_bound < 1e-3 * np.sqrt(covariance[j, j]):
                errors[(self.ours["term"] == term).to_numpy() & ~self.is_effect] = np.nan
        return Reference(self._report(point), errors, plain)
