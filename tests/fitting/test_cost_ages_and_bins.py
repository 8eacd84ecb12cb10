import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import fsc
from fsc._formulas.history_terms import AGE
from fsc._process.empirical import Empirical


def fit(amounts, events="a", time=None, **options):
    """One machine with a failure per time unit, so that a unit of time costs the mean failure."""
    time = np.arange(1.0, len(amounts) + 1) if time is None else time
    log = pd.DataFrame({"machine": 1, "time": time, "event": events, "cost": amounts})
    return fsc.fit(fsc.read_events(log), baseline="constant", **options)


def price(model, **terms):
    return fsc.tariff(model, fsc.Contract(1, **terms))["price"].iloc[0]


def reloaded(model, folder):
    model.save(folder / "model.json")
    return fsc.load(folder / "model.json")


def test_age_is_held_flat_outside_the_ages_observed(tmp_path):
    ages = np.array([2, 2 + 1e-7, 4, 4 + 1e-7])
    model = fit([90, 110, 380, 420], time=ages, costs="age()")
    cost = reloaded(model, tmp_path).process.costs["a"]
    means = cost.mean(pd.DataFrame({AGE: [0, 2, 3, 4, 50]}))
    assert means == pytest.approx([100, 100, 200, 400, 400], rel=1e-5)


def test_a_written_model_takes_an_effect_of_age():
    costs = {"failure": {"mean": 100, "shape": 2, "age()": np.log(2)}}
    cost = fsc.make_model(baseline={"rate": 1}, costs=costs).process.costs["failure"]
    assert cost.mean(pd.DataFrame({AGE: [0, 3]})) == pytest.approx([100, 800])


@pytest.mark.parametrize(("size", "tolerance"), [(150, 1e-6), (20_000, 2e-3)])
def test_an_empirical_layer_costs_what_the_observed_costs_would(size, tolerance, tmp_path):
    costs = np.random.default_rng(0).lognormal(3, 1.8, size)
    model = reloaded(fit(costs, cost_family="empirical"), tmp_path)
    assert price(model) == pytest.approx(costs.mean())
    for deductible, limit in (0, 8), (24, np.inf), (500, 300):
        terms = {"deductible": deductible, "event_limit": limit if limit < np.inf else None}
        paid = np.clip(costs - deductible, 0, limit).mean()
        assert price(model, **terms) == pytest.approx(paid, rel=tolerance)
    assert len(model.process.costs["a"].bins.values) <= 200


def test_a_list_price_keeps_a_bin_of_its_own():
    costs = np.r_[np.random.default_rng(0).gamma(2, 60, 3000), [100.0] * 1000]
    model = fit(costs, cost_family="empirical")
    paid = np.clip(costs - 100, 0, 0.01).mean()
    assert price(model, deductible=100, event_limit=0.01) == pytest.approx(paid, rel=2e-3)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(1, 3000), st.integers(0, 3), st.floats(0.1, 3))
def test_bins_keep_the_count_and_the_mean(size, digits, sigma):
    ratios = np.round(np.random.default_rng(size).lognormal(0, sigma, size), digits) + 0.01
    bins = Empirical.of(ratios, 1.0)
    assert sum(bins.counts) == size
    assert np.dot(bins.counts, bins.values) == pytest.approx(ratios.sum())


def test_the_costs_above_an_amount_are_counted():
    costs = np.random.default_rng(1).lognormal(3, 1.5, 5000)
    cost = fit(costs, cost_family="empirical").process.costs["a"]
    seventh = np.sort(costs)[-8:-6].mean()
    assert cost.observed_above(seventh, pd.DataFrame(index=[0])) == pytest.approx([7])


def test_an_empirical_mean_has_the_error_of_a_mean():
    costs = np.random.default_rng(2).lognormal(3, 1.5, 500)
    error = fit(costs, cost_family="empirical").summary.query("term == 'Intercept'")["std_error"]
    assert error.iloc[0] == pytest.approx(costs.std() / costs.mean() / np.sqrt(500))


def test_few_costs_get_a_gamma_in_place_of_bins():
    model = fit(np.arange(1.0, 11), cost_family="empirical")
    assert model.process.costs["a"].family == "gamma"
    assert any("needs 20" in text for text in model.notes)


def test_empirical_margins_are_joined_by_the_copula():
    rng, size = np.random.default_rng(3), 1500
    u, w = rng.random((2, size))
    v = -np.log1p(w * np.expm1(-6) / (w + (1 - w) * np.exp(-6 * u))) / 6  # Frank's, at theta 6.
    first, second = stats.lognorm.ppf([u, v], 1.2, scale=50)
    time = np.tile(np.arange(1.0, size + 1), 2)
    model = fit(np.r_[first, second], np.repeat(["a", "b"], size), time, cost_family="empirical")
    theta = model.summary.query("term == 'theta'").iloc[0]
    assert theta["estimate"] == pytest.approx(6, abs=3 * theta["std_error"])
    assert theta["std_error"] < 0.4
    limited = np.minimum(first + second, 150).mean()
    assert price(model, event_limit=150) == pytest.approx(limited, rel=0.01)
    contract = fsc.Contract(1, event_limit=150)
    drawn = fsc.cost_distribution(model, contract, {}, paths=100_000, seed=1)
    assert drawn.mean == pytest.approx(limited, rel=0.02)


def test_a_file_whose_bins_were_removed_is_refused(tmp_path):
    fit(np.arange(1.0, 41), cost_family="empirical").save(path := tmp_path / "model.json")
    body = json.loads(path.read_text())
    del body["costs"][0]["bins"]
    path.write_text(json.dumps(body))
    with pytest.raises(fsc.FscError, match="bins"):
        fsc.load(path)
