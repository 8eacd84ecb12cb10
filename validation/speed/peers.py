"""The paper's minor intensity in lifelines and in R, with each one's usual optimiser."""

import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import autograd.numpy as anp
import numpy as np
import pandas as pd
from lifelines.fitters import ParametricRegressionFitter


@dataclass(frozen=True)
class Fit:
    """In the order alpha, kappa, gamma, effects."""

    seconds: float
    estimates: np.ndarray
    std_errors: np.ndarray


def peer_rows(intervals: pd.DataFrame, terms: list[str]) -> pd.DataFrame:
    """``start, stop, worn, event`` on the clock since the overhaul, then the covariates."""
    clocks = {
        "start": intervals["start"] - intervals["last_overhaul"],
        "stop": intervals["overhaul_age"],
        "worn": intervals["visit_age"],
        "event": intervals["event"],
    }
    return pd.DataFrame(clocks | {f"z{i}": intervals[term] for i, term in enumerate(terms)})


class _Linear(ParametricRegressionFitter):
    def __init__(self, worn: np.ndarray) -> None:
        # Out of alphabetical order, lifelines' standard errors would be silently wrong.
        self._fitted_parameter_names = ["alpha", "effects", "gamma", "kappa"]
        self.worn = worn
        super().__init__()

    def _pieces(self, params: Any, age: Any, xs: Any) -> tuple[Any, Any, Any, Any]:
        kappa = 1 / (1 + anp.exp(-params["kappa"][0]))
        risk = anp.exp(anp.dot(xs["effects"], params["effects"]))
        effective = age - kappa * self.worn[xs.df.index]
        return risk, anp.exp(params["alpha"][0]), anp.exp(params["gamma"][0]), effective

    def _hazard(self, params: Any, age: Any, xs: Any) -> Any:
        risk, alpha, gamma, v = self._pieces(params, age, xs)
        return risk * (alpha * v + gamma)

    def _cumulative_hazard(self, params: Any, age: Any, xs: Any) -> Any:
        risk, alpha, gamma, v = self._pieces(params, age, xs)
        return risk * (alpha * v / 2 + gamma) * v


def fit_in_lifelines(rows: pd.DataFrame) -> Fit:
    effects = list(rows.columns[4:])
    regressors = {"alpha": "1", "effects": " + ".join(["0", *effects]), "gamma": "1", "kappa": "1"}
    began = time.perf_counter()
    fitter = _Linear(rows["worn"].to_numpy())
    fitter.fit(rows, "stop", "event", entry_col="start", regressors=regressors)
    seconds = time.perf_counter() - began
    order = ["alpha", "kappa", "gamma", "effects"]
    w, errors = (
        np.concatenate([table[name] for name in order])
        for table in (fitter.params_, fitter.standard_errors_)
    )
    alpha, kappa, gamma = np.exp(w[0]), 1 / (1 + np.exp(-w[1])), np.exp(w[2])
    slopes = np.r_[alpha, kappa * (1 - kappa), gamma, np.ones(len(effects))]
    return Fit(seconds, np.r_[alpha, kappa, gamma, w[3:]], errors * slopes)


def fit_in_r(rows: pd.DataFrame, folder: Path) -> Fit:
    """R times the fit itself, so neither its start nor the reading of the rows counts."""
    rows.to_csv(folder / "rows.csv", index=False)
    script = Path(__file__).with_name("peer.R")
    output = subprocess.check_output(["Rscript", script, folder / "rows.csv"], text=True)
    seconds, *numbers = map(float, output.split())
    return Fit(seconds, *np.reshape(numbers, (2, -1)))
