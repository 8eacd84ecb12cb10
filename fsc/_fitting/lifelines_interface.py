"""The failure intensity alone, behind lifelines' interface."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fsc._arrays import Floats
from fsc._display import panel
from fsc._errors import DataError, ModelError
from fsc._fitting.intensity_fit import fit_intensity
from fsc._fitting.maintenance_fit import question_maintenance, with_row_actions
from fsc._formulas.formula import Formula, parse_formula
from fsc._formulas.history_terms import History, parse_history
from fsc._history.fleet import visit_age
from fsc._notes import collect
from fsc._process.baselines import BASELINES
from fsc._process.estimates import is_reserved, ratio_p_value
from fsc._process.intensity import Intensity, Intervals
from fsc._process.maintenance import Maintenance
from fsc._words import choices, find, listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class LikelihoodRatioTest:
    test_statistic: float
    degrees_freedom: int
    p_value: float

    @property
    def summary(self) -> pd.DataFrame:
        return pd.DataFrame([vars(self)])

    def print_summary(self) -> None:
        print(self.summary.to_string(index=False))


class IntensityFitter:
    """Recurrent failures with intensity ``baseline(effective age) * exp(beta @ x)``.

    Args:
        baseline: ``linear``, ``weibull``, ``constant`` or ``bands``.
        frailty: Multiply each machine's intensity by a gamma frailty of its own.
        repair: ``minimal``, or ``imperfect`` for repairs that take back the share ``rho`` of age.
        memory: ``last`` or ``all``, as for ``fit``.

    Attributes:
        params_: The estimates by term: the baseline's, the effects, the frailty's ``variance``.
        standard_errors_: Their standard errors.
        variance_matrix_: Their covariance matrix.
        confidence_intervals_: Their 95% intervals.
        summary: All of these in lifelines' columns.
        log_likelihood_: The maximised log-likelihood.
        AIC_: Akaike's criterion.
        BIC_: The Bayesian criterion, with the number of failures as its ``n``.
    """

    def __init__(
        self,
        baseline: str = "linear",
        *,
        frailty: bool = False,
        repair: str = "minimal",
        memory: str = "last",
    ) -> None:
        if baseline not in BASELINES:
            raise ModelError(f"baseline is '{baseline}'. {choices(baseline, BASELINES)}")
        self.baseline, self.frailty, self.repair, self.memory = baseline, frailty, repair, memory
        self._maintenance = Maintenance.named(repair, memory)
        self._fitted: tuple[Intensity, Intervals] | None = None

    def fit(
        self,
        df: pd.DataFrame,
        formula: str | None = None,
        *,
        start_col: str = "start",
        stop_col: str = "stop",
        event_col: str = "event",
        id_col: str = "machine",
        robust: bool = False,
    ) -> "IntensityFitter":
        """Fit to counting-process rows, such as those of ``Fleet.intervals()``.

        Args:
            df: A row per ``(start, stop]`` at risk. The optional columns ``last_overhaul`` and
                ``last_pm`` hold the machine's age at each before the row, or 0.
            formula: An R-style right-hand side. The default has no covariates.
            start_col: Age at the start of the row.
            stop_col: Age at its end.
            event_col: The number of failures at its end.
            id_col: The machine; needed for frailty and ``robust``.
            robust: Cluster the standard errors by machine.
        """
        if not isinstance(df, pd.DataFrame):
            raise DataError("IntensityFitter.fit takes a data frame, such as fleet.intervals().")
        names = [str(name) for name in df.columns]

        def resolve(item: History) -> History:
            if (name := find(item.name, names)) is None:
                raise ModelError(
                    f"The rows have no column '{item.name}'. Make them with "
                    f"fleet.intervals(history=['{item.name}'])."
                )
            return parse_history(name) or item

        parsed = parse_formula(formula, names, resolve)
        if clash := [name for name in parsed.variables if is_reserved(name)]:
            raise ModelError(f"The covariate '{clash[0]}' has a parameter's name. Rename it.")
        start, stop, events = (_numbers(df, name) for name in (start_col, stop_col, event_col))
        overhaul, visit = (
            _numbers(df, name) if name in df else np.zeros(len(df))
            for name in ("last_overhaul", "last_pm")
        )
        _refuse(df, stop <= start, f"'{stop_col}' is not after '{start_col}'. Remove such rows.")
        _refuse(df, events % 1 != 0, f"'{event_col}' is not a whole number of failures.")
        _refuse(
            df, np.maximum(overhaul, visit) > start, "last_overhaul or last_pm is after the start."
        )
        if not events.any():
            raise DataError(f"'{event_col}' is 0 on every row, so there is nothing to fit.")
        for name in parsed.variables:
            _refuse(df, df[name].isna().to_numpy(), f"'{name}' is missing. Fill it in.")
        machine = np.zeros(len(df), dtype=np.int64)
        if self.frailty or robust or id_col in df or not self._maintenance.is_plain:
            machine = pd.factorize(_column(df, id_col))[0]
            _refuse(df, machine < 0, f"'{id_col}' is missing. Fill it in.")
            if (self.frailty or robust) and not machine.any():
                raise ModelError("Frailty and robust errors compare machines, and there is one.")
        intervals = Intervals(
            machine,
            start - overhaul,
            stop - overhaul,
            visit_age(overhaul, visit),
            events.astype(np.int64),
            df[parsed.variables],
        )
        if not self._maintenance.is_plain:
            intervals = with_row_actions(self._maintenance, intervals, start, overhaul, visit)
        part = fit_intensity(intervals, parsed, self.baseline, frailty=self.frailty, robust=robust)
        question_maintenance(self._maintenance, part)
        self._fitted, self._start, self._last_pm = (part, intervals), start, visit
        table = part.estimates.table().set_index("term")
        self.params_ = table["estimate"].rename("coef")
        self.standard_errors_ = table["std_error"].rename("se")
        self.variance_matrix_ = pd.DataFrame(part.estimates.covariance, table.index, table.index)
        self.confidence_intervals_ = table[["conf_low", "conf_high"]].set_axis(
            ["95% lower-bound", "95% upper-bound"], axis=1
        )
        self.log_likelihood_ = part.estimates.log_likelihood
        self.AIC_, self.BIC_ = part.estimates.aic, part.estimates.bic
        is_effect = table["component"] == "minor"
        self.summary = pd.DataFrame(
            {
                "coef": table["estimate"],
                # A relative risk. The baseline's terms are no logarithms, so they have none.
                "exp(coef)": np.exp(table["estimate"].where(is_effect).clip(upper=700)),
                "se(coef)": table["std_error"],
                "coef lower 95%": table["conf_low"],
                "coef upper 95%": table["conf_high"],
                "z": (table["estimate"] - (table.index == "shape")) / table["std_error"],
                "p": table["p_value"],
            }
        )
        return self

    @property
    def _result(self) -> tuple[Intensity, Intervals]:
        if self._fitted is None:
            raise ModelError("This IntensityFitter has no estimates yet. Call fit first.")
        return self._fitted

    @property
    def _part(self) -> Intensity:
        return self._result[0]

    def print_summary(self, decimals: int = 4) -> None:
        """Print the estimates, to ``decimals`` significant digits, and the fit's statistics."""
        failures = self._part.estimates.observations
        print(f"{self!r}\n\n{self.summary.to_string(na_rep='', float_format=f'%.{decimals}g')}\n")
        print(
            f"failures {failures:,}   log-likelihood {self.log_likelihood_:.3f}   "
            f"AIC {self.AIC_:.2f}   BIC {self.BIC_:.2f}"
        )

    def log_likelihood_ratio_test(self) -> LikelihoodRatioTest:
        """Test the covariates together, against the same baseline without them."""
        design = self._part.design
        freedom = len(design.fixed.columns) + len(design.random)
        if not freedom:
            raise ModelError("The model has no covariates to test. Fit it with a formula.")
        offsets = Formula(tuple((text,) for text in design.offsets))
        with collect(silent=True):
            null = fit_intensity(
                self._result[1], offsets, self.baseline, frailty=self.frailty, profile=False
            )
        statistic = max(null.estimates.deviance - self._part.estimates.deviance, 0.0)
        return LikelihoodRatioTest(
            statistic, freedom, ratio_p_value(statistic, freedom, len(design.random))
        )

    def predict_partial_hazard(self, df: pd.DataFrame) -> pd.Series:
        """Each row's risk relative to the baseline."""
        df = _as_frame(df)
        for name in self._part.design.variables:
            _column(df, name)
        return pd.Series(self._part.relative_risk(df), index=df.index)

    def predict_cumulative_hazard(
        self, df: pd.DataFrame, times: ArrayLike | None = None, *, pm_interval: float | None = None
    ) -> pd.DataFrame:
        """The expected failures of a new machine, with ages as rows and subjects as columns.

        The covariates stay as they are, and there is no overhaul. Under imperfect repair this is
        the rate's integral while no failure has happened, which gives the survival function.

        Args:
            df: A row of covariates per subject.
            times: Ages. The default spans those of the data.
            pm_interval: The time between visits: by default the median in the data, and
                ``math.inf`` for no visits.
        """
        ages, interval = self._ages(times, pm_interval)
        return self._by_subject(df, ages, self._part.wear.without_failure(ages, interval)[1])

    def predict_hazard(
        self, df: pd.DataFrame, times: ArrayLike | None = None, *, pm_interval: float | None = None
    ) -> pd.DataFrame:
        """The failure rate just before each age; see ``predict_cumulative_hazard``."""
        ages, interval = self._ages(times, pm_interval)
        return self._by_subject(df, ages, self._part.wear.without_failure(ages, interval)[0])

    def predict_survival_function(
        self, df: pd.DataFrame, times: ArrayLike | None = None, *, pm_interval: float | None = None
    ) -> pd.DataFrame:
        """The probability of no failure up to each age; see ``predict_cumulative_hazard``."""
        expected = self.predict_cumulative_hazard(df, times, pm_interval=pm_interval)
        variance = self._part.frailty_variance
        return np.exp(-np.log1p(variance * expected) / variance if variance else -expected)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the effects with their 95% intervals, and return the axes."""
        import matplotlib.pyplot as plt

        if not (names := self._part.design.names):
            raise ModelError("The model has no covariates to plot. Fit it with a formula.")
        ax = ax or plt.subplots(layout="constrained")[1]
        rows = self.summary.loc[names[::-1]]
        spread = rows["coef upper 95%"] - rows["coef"]
        ax.errorbar(
            rows["coef"], range(len(rows)), xerr=spread, fmt="s", color="#0072B2", capsize=3
        )
        ax.set_yticks(range(len(rows)), rows.index, parse_math=False)
        ax.axvline(0, color="0.5", linestyle="--", linewidth=1)
        ax.set(xlabel="Log relative risk, with 95% interval", ylabel="Term")
        return ax

    def _ages(self, times: ArrayLike | None, pm_interval: float | None) -> tuple[Floats, float]:
        if times is None:
            times = np.linspace(0, self._result[1].stop.max(), 101)
        ages = np.atleast_1d(np.asarray(times, dtype=float))
        if not ((ages >= 0) & (ages < np.inf)).all() or (
            pm_interval is not None and pm_interval <= 0
        ):
            raise ModelError("Times must be finite and 0 or more, and pm_interval positive.")
        return ages, pm_interval or self._usual_interval()

    def _usual_interval(self) -> float:
        # Each rise of the visit clock within one machine's rows is one gap between visits.
        rows = self._result[1]
        order = np.lexsort((self._start, rows.machine))
        machine, visit, start = rows.machine[order], self._last_pm[order], self._start[order]
        gaps = np.diff(visit)[(np.diff(machine) == 0) & (visit[1:] == start[1:])]
        return float(np.median(gaps[gaps > 0])) if (gaps > 0).any() else np.inf

    def _by_subject(self, df: pd.DataFrame, ages: Floats, baseline: Floats) -> pd.DataFrame:
        risk = self.predict_partial_hazard(df)
        return pd.DataFrame(np.outer(baseline, risk), index=ages, columns=risk.index)

    def __repr__(self) -> str:
        formula = f" ~ {self._part.design.formula}" if self._fitted else ", not fitted"
        return f"<IntensityFitter: {self.baseline}{' with frailty' * self.frailty}{formula}>"

    def _repr_html_(self) -> str:
        tables = {"": self.summary.reset_index()} if self._fitted else {}
        return panel("IntensityFitter", repr(self)[1:-1].partition(": ")[2], tables)


def _as_frame(df: pd.DataFrame | pd.Series) -> pd.DataFrame:
    return df.to_frame().T.infer_objects() if isinstance(df, pd.Series) else df


def _column(df: pd.DataFrame, name: str) -> pd.Series:
    if name not in df:
        raise DataError(f"The rows have no column '{name}'. {choices(name, map(str, df.columns))}")
    return df[name]


def _numbers(df: pd.DataFrame, name: str) -> Floats:
    values = pd.to_numeric(_column(df, name), errors="coerce").to_numpy(float, na_value=np.nan)
    _refuse(df, ~((values >= 0) & (values < np.inf)), f"'{name}' must be a number, 0 or more.")
    return values


def _refuse(df: pd.DataFrame, wrong: np.ndarray, problem: str) -> None:
    if wrong.any():
        raise DataError(f"At index {listed(df.index[wrong], 5)}: {problem}")
