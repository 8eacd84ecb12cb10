from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import fsc
from fsc._fitting.intensity_fit import fit_intensity
from fsc._formulas.formula import parse_formula
from fsc._process.baselines import BASELINES, BandsBaseline, Baseline, register
from fsc._process.intensity import Intervals


@dataclass(frozen=True)
class Step(Baseline):
    """One rate up to the age of 2, and another after it."""

    early: float
    late: float
    name = "step"
    terms = ("early", "late")

    def hazard(self, age):
        return np.where(age <= 2, self.early, self.late)

    def cumulative(self, age):
        return self.early * np.minimum(age, 2) + self.late * np.maximum(age - 2, 0)

    @classmethod
    def guess(cls, rate, age):
        return cls(rate, rate)

    def scaled(self, factor):
        return Step(factor * self.early, factor * self.late)


@dataclass(frozen=True)
class PlainWeibull(Baseline):
    shape: float
    scale: float
    name = "plain"
    terms = ("shape", "scale", "kappa")

    def hazard(self, age):
        return self.shape * self.cumulative(age) / age

    def cumulative(self, age):
        return (age / self.scale) ** self.shape

    @classmethod
    def guess(cls, rate, age):
        return cls(1.0, 1 / rate)

    def scaled(self, factor):
        return PlainWeibull(self.shape, self.scale / factor ** (1 / self.shape))


@pytest.fixture
def registered():
    yield register(Step), register(PlainWeibull)
    del BASELINES["step"], BASELINES["plain"]


@pytest.fixture(scope="module")
def fleet(paper_log):
    return fsc.read_events(paper_log)


def test_one_class_is_fitted_saved_priced_and_simulated(registered, tmp_path):
    truth = fsc.make_model(baseline={"early": 0.5, "late": 2}, costs={"failure": 10})
    log = fsc.simulate(truth, 400, seed=1)
    ages, ends = log.query("event == 'failure'")["time"], log.groupby("machine")["time"].max()
    counts = np.array([(ages <= 2).sum(), (ages > 2).sum()])
    exposure = np.array([ends.clip(upper=2).sum(), (ends - 2).clip(lower=0).sum()])
    assert counts / exposure == pytest.approx([0.5, 2], rel=0.1)

    fitted = fsc.fit(fsc.read_events(log), baseline="step", unit_cost={"failure": 10})
    fitted.save(tmp_path / "step.json")
    model = fsc.load(tmp_path / "step.json")
    table = model.summary.set_index("term").loc[["early", "late"]]
    assert list(table["estimate"]) == pytest.approx(counts / exposure)
    assert list(table["std_error"]) == pytest.approx(np.sqrt(counts) / exposure, rel=1e-5)
    price = fsc.tariff(model, fsc.Contract(5))["price"].item()
    assert price == pytest.approx(10 * counts / exposure @ [2, 3], rel=1e-4)
    with pytest.raises(fsc.ModelError, match="above 0"):
        model.with_parameters({"late": -1})
    with pytest.raises(fsc.ModelError, match="already"):
        register(type("Other", (Step,), {}))


def test_numerical_derivatives_give_the_analytic_fit(registered, fleet):
    ours, plain = (
        fsc.IntensityFitter(name, frailty=True).fit(fleet.intervals(), "x3")
        for name in ("weibull", "plain")
    )
    np.testing.assert_allclose(plain.params_, ours.params_, rtol=1e-5)
    np.testing.assert_allclose(plain.standard_errors_, ours.standard_errors_, rtol=1e-4)
    assert pytest.approx(ours.AIC_) == plain.AIC_


def test_bands_by_hand():
    bands = BandsBaseline((1.0, 3.0), (2.0, 0.5, 4.0))
    ages, totals = np.array([0, 0.5, 1, 2, 3, 5]), np.array([0, 1, 2, 2.5, 3, 11])
    assert list(bands.hazard(ages)) == [2, 2, 2, 0.5, 0.5, 4]
    assert bands.cumulative(ages) == pytest.approx(totals)
    assert bands.age_at(totals) == pytest.approx(ages)


@pytest.mark.parametrize("unit", [1, 365.25, 1 / 7])
def test_bands_maximise_the_penalised_likelihood_in_any_time_unit(unit):
    # One machine for ten years, so the deciles are the whole years. Failures fall on them.
    counts = np.array([9, 4, 0, 2, 1, 3, 8, 12, 11, 14])
    rows = pd.DataFrame({"start": np.arange(10), "stop": np.arange(1, 11)}) * unit
    fitter = fsc.IntensityFitter("bands").fit(rows.assign(event=counts))
    best = optimize.minimize(
        lambda x: (np.exp(x) - counts * x).sum() + (np.diff(x) ** 2).sum() / (2 * 0.5**2),
        np.zeros(10),
    ).x
    np.testing.assert_allclose(fitter.params_ * unit, np.exp(best), rtol=1e-4)
    information, steps = np.diag(np.exp(best)), np.diff(np.eye(10), axis=0)
    effective = np.trace(np.linalg.solve(information + 4 * steps.T @ steps, information))
    value = (counts * (best - np.log(unit)) - np.exp(best)).sum()
    assert pytest.approx(2 * effective - 2 * value, abs=1e-3) == fitter.AIC_
    if unit == 1:
        assert list(fitter.params_.index[[0, -1]]) == ["rate[0 to 1]", "rate[from 9]"]


def test_bands_are_saved_and_compared_by_their_effective_number(fleet, tmp_path):
    fsc.fit(fleet, baseline="bands").save(tmp_path / "bands.json")
    models = {
        "bands": fsc.load(tmp_path / "bands.json"),
        "flat": fsc.fit(fleet, baseline="constant"),
    }
    table = fsc.compare(models).set_index("model")
    assert 8 < table["parameters"]["bands"] - table["parameters"]["flat"] < 9
    np.testing.assert_allclose(table["aic"], 2 * (table["parameters"] - table["log_likelihood"]))
    assert list(fsc.fit(fleet, baseline="auto").selection.iloc[:, 3]) == [
        "linear",
        "weibull",
        "constant",
    ]


def test_stiff_bands_are_a_constant_rate(fleet):
    rows = Intervals.of(fleet, [])
    options = {"bands": 4, "step_sd": 1e-4}
    part = fit_intensity(rows, parse_formula("1", []), "bands", options=options)
    assert part.estimates.values == pytest.approx([rows.events.sum() / fleet.exposure] * 4, 1e-3)
    assert part.estimates.parameters == pytest.approx(1, abs=1e-3)


def test_shrinking_is_a_normal_prior_on_each_effect():
    rows = Intervals(
        np.arange(2),
        np.zeros(2),
        np.ones(2),
        np.zeros(2),
        np.array([1, 6]),
        pd.DataFrame({"x": [0, 1]}),
    )
    part = fit_intensity(rows, parse_formula("x", ["x"]), "constant", shrink=True)
    # With the rate profiled out, the six failures of seven are binomial.
    effect = optimize.brentq(lambda b: 6 - 7 / (1 + np.exp(-b)) - b / 2.5**2, 0, 5)
    assert part.effects == pytest.approx([effect])
