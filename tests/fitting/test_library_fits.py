"""statsmodels and copulae give the estimates on ordinary data, and our own code agrees."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fsc
from fsc._fitting import copula_fit, logit_fit, positive_costs
from fsc._notes import collect
from fsc._process.copula import partner_level


@pytest.fixture(scope="module")
def log():
    rng = np.random.default_rng(1)
    load = rng.integers(6, size=400) * 100.0
    return pd.DataFrame(
        {
            "machine": 1,
            "time": np.arange(1.0, 401),
            "event": rng.choice(["a", "b", "c"], 400),
            "cost": rng.gamma(2, np.exp(0.002 * load)) * (rng.random(400) < 0.8),
            "load": load,
        }
    )


def fit(log, **options):
    formulas = {"types": "load", "costs": "load"} | options
    return fsc.fit(fsc.read_events(log), baseline="constant", **formulas)


def estimates(model, component):
    return model.summary.query("component == @component").set_index("term")["estimate"]


def frank_pairs(theta, size):
    first, level = np.random.default_rng(3).random((2, size))
    return np.c_[first, partner_level(theta, first, level)]


def test_ordinary_data_needs_none_of_our_own_optimisers(log, monkeypatch):
    pytest.importorskip("copulae")
    monkeypatch.delattr(positive_costs, "maximise")
    monkeypatch.delattr(logit_fit, "maximise_finite")
    monkeypatch.delattr(copula_fit, "_by_own_likelihood")
    assert estimates(fit(log), "cost:a")["load"] == pytest.approx(0.002, abs=0.001)
    assert copula_fit.fit_copula("ab", frank_pairs(-4, 500)).theta == pytest.approx(-4, abs=1)


def test_large_data_gets_the_same_estimates_from_our_own_code(log, monkeypatch):
    theirs = fit(log).summary
    monkeypatch.setattr(positive_costs, "GLM_CELLS", 0)
    monkeypatch.setattr(logit_fit, "MNLOGIT_ROWS", 0)
    pd.testing.assert_frame_equal(fit(log).summary, theirs, rtol=1e-5)


def test_a_gamma_on_which_reweighting_diverges_still_solves_its_equations():
    load = np.linspace(-1, 1, 60)
    cost = np.exp(12 * load**2 + load)  # The dearest have most leverage, so each step overshoots.
    matrix = np.c_[np.ones(60), load]
    assert positive_costs._by_statsmodels(cost / cost.mean(), np.ones(60), matrix) is None
    log = pd.DataFrame(
        {"machine": 1, "time": np.arange(1.0, 61), "event": "a", "cost": cost, "load": load}
    )
    ratio = cost / np.exp(matrix @ estimates(fit(log, types="1"), "cost:a")[:2])
    assert matrix.T @ (ratio - 1) == pytest.approx([0, 0], abs=1e-5)


@pytest.mark.parametrize("theta", [-6, 0.5, 12])
def test_without_copulae_the_same_theta_comes_with_a_note(theta, monkeypatch):
    pytest.importorskip("copulae")
    pairs = frank_pairs(theta, 300)
    theirs = copula_fit._by_copulae(pairs)
    monkeypatch.setitem(sys.modules, "copulae", None)
    with collect(silent=True) as notes:
        ours = copula_fit.fit_copula("ab", pairs)
    assert ours.theta == pytest.approx(theirs, abs=1e-5)
    assert "copulae is not installed" in notes[0].text


def test_users_get_statsmodels_results_in_their_own_names_and_units(log):
    model = fit(log)
    paid = log.query("event == 'a' and cost > 0")
    glm = model.statsmodels_results("cost:a")
    assert glm.model.endog == pytest.approx(paid["cost"].to_numpy())
    assert dict(glm.params) == pytest.approx(dict(estimates(model, "cost:a")[:2]))
    types = model.statsmodels_results("types")
    assert types.llf == pytest.approx(model.process.types.estimates.log_likelihood)
    assert list(types.params.iloc[:, 1]) == pytest.approx(list(estimates(model, "type:b")))
    zeros = model.statsmodels_results("zero:a").params.iloc[:, 0]
    assert list(zeros) == pytest.approx(list(estimates(model, "cost:a")[-2:]))
    ols = fit(log, cost_family="lognormal").statsmodels_results("cost:a")
    assert ols.params["load"] == pytest.approx(np.polyfit(paid["load"], np.log(paid["cost"]), 1)[0])


def test_a_model_without_its_rows_or_with_other_parameters_has_no_results(log, tmp_path):
    model = fit(log)
    model.save(tmp_path / "model.json")
    for other in fsc.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model)):
        with pytest.raises(fsc.ModelError, match="holds no row"):
            other.statsmodels_results("types")
    with pytest.raises(fsc.ModelError, match="given or changed"):
        model.with_parameters({("cost:a", "load"): 0}).statsmodels_results("cost:a")
    with pytest.raises(fsc.ModelError, match="cost:a"):
        model.statsmodels_results("cost:aa")


def test_costs_in_opposite_order_have_an_interval_well_below_zero():
    rng = np.random.default_rng(7)
    level, lone = rng.random(300), rng.gamma(3, 250, 1200)
    joint = stats.gamma.ppf(np.r_[level, 1 - level], 3, scale=250)
    log = pd.DataFrame(
        {
            "machine": 1,
            "time": np.r_[np.arange(1200), np.tile(1200 + np.arange(300), 2)] + 1.0,
            "event": np.repeat(["a", "b", "a", "b"], [600, 600, 300, 300]),
            "cost": np.r_[lone, joint],
        }
    )
    theta = fit(log, types="1", costs="1").summary.set_index("term").loc["theta"]
    assert -100 <= theta["conf_low"] <= theta["estimate"] < theta["conf_high"] < -10
    assert theta["p_value"] < 1e-20
