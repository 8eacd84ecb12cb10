"""Small cases with closed forms, for the parts of pricing that large tests pass over."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import poisson

import fsc
from fsc._pricing.portfolio import _limited_mean


def steady(**more):
    """Two failures a year, each of 100."""
    return fsc.make_model(baseline={"rate": 2}, costs={"failure": 100}, **more)


def wearing():
    """With n evenly spaced visits, the time T costs 100 * T^2 / (n + 1) + 100 * n."""
    baseline = {"alpha": 2, "kappa": 1, "gamma": 0}
    return fsc.make_model(baseline=baseline, costs={"failure": 100, "m": 100}, pm_interval=1)


def test_the_exponential_premium_under_frailty_is_refused_just_where_it_is_infinite():
    model = fsc.make_model(
        baseline={"rate": 2},
        types={"a": {"Intercept": 0}, "b": {}},
        costs={"a": 100, "b": 100},
        frailty=0.5,
    )
    edge = np.log(2) / 100  # The negative binomial needs 2 * (exp(100 * loading) - 1) < 1 / 0.5.

    def premium(loading):
        contract = fsc.Contract(1, principle="exponential", loading=loading)
        return fsc.quote(model, contract, paths=200_000)["premium"].item()

    with pytest.raises(fsc.ContractError, match="no finite value"):
        premium(1.02 * edge)
    loading = 0.4 * edge
    assert premium(loading) == pytest.approx(
        -2 * np.log(2 - np.exp(100 * loading)) / loading, rel=0.01
    )


def test_a_limit_that_never_binds_leaves_the_known_mean():
    totals = np.array([90.0, 100, 140])
    assert _limited_mean(totals, totals, 100) == pytest.approx(100)
    assert _limited_mean(totals / 2, totals, 100) == pytest.approx(50)


def test_no_fee_is_due_after_the_usage_limit():
    machines = pd.DataFrame({"usage_rate": [1000, 4000]})
    rows = fsc.price_by_period(steady(), fsc.Contract(3, usage_limit=6000), machines)
    fees = rows.groupby("usage_rate")["fee"].agg(list)
    assert fees[1000] == pytest.approx([200, 200, 200])
    assert fees[4000][:2] == pytest.approx([200, 100])
    assert sum(fees[4000]) == pytest.approx(300)


def test_the_best_interval_divides_the_cover_and_not_the_wait_before_it():
    contract = fsc.Contract(4, starts_after=1)
    curve = fsc.visit_cost_curve(wearing(), contract)
    np.testing.assert_allclose(curve["pm_interval"], 4 / (curve["pm_visits"] + 1))
    best = fsc.optimize(wearing(), fsc.Contract(4)).iloc[0]
    assert list(best[["pm_visits", "pm_interval", "price"]]) == pytest.approx([3, 1, 700])


@pytest.mark.parametrize(
    ("terms", "noted"),
    [
        ({}, False),
        ({"expenses": 10}, True),
        ({"commission": 0.1}, True),
        ({"principle": "expected-value", "loading": 0.1}, True),
    ],
)
def test_optimize_says_that_charges_play_no_part(caplog, terms, noted):
    with caplog.at_level(logging.INFO, "fsc"):
        fsc.optimize(wearing(), fsc.Contract(2, **terms))
    assert ("play no part" in caplog.text) == noted


@pytest.mark.parametrize("paths", [None, 1000])
def test_paths_with_nothing_to_simulate_get_a_note(caplog, paths):
    with caplog.at_level(logging.INFO, "fsc"):
        fsc.quote(steady(), fsc.Contract(1), paths=paths)
    assert ("changes nothing" in caplog.text) == bool(paths)


def test_a_type_that_only_some_machines_have_moves_only_their_history():
    """In the grid engine, which a contract that ends at a catastrophic failure uses."""
    model = fsc.make_model(
        baseline={"rate": 1},
        failures={"had(a)": np.log(3)},
        types={"a": {"Intercept": 0, "sealed": -800}, "b": {}},
        costs={"a": 1, "b": 1, "fc": 0},
        catastrophic={"rate": 1e-9, "shape": 1},
        covariates={"sealed": [0, 1]},
    )
    machines = pd.DataFrame({"sealed": [0, 1], "had(a)": 0})
    found = fsc.quote(model, fsc.Contract(2, ends_at_catastrophic=True), machines)
    before = 2 * -np.expm1(-1)  # The mean time without an 'a', which comes at the rate 1/2.
    assert list(found["minor_failures"]) == pytest.approx([before + 3 * (2 - before), 2], rel=1e-3)


def test_three_services_are_compared_only_in_plans_where_each_falls_on_a_smaller_one():
    model = fsc.make_model(
        baseline={"rate": 1},
        costs={"failure": 100, "a": 10, "b": 20, "c": 30},
        pm_interval={"a": 0.25, "b": 0.5, "c": 1},
    )
    curve = fsc.visit_cost_curve(model, fsc.Contract(1))
    visits = np.round(1 / curve["pm_interval"]) - 1
    b, c = (np.round(curve[f"pm_interval[{name}]"] / curve["pm_interval"]) for name in "bc")
    plans = set(zip(b[visits == 3], c[visits == 3], strict=True))
    nested = {(1, 1), (1, 2), (1, 3), (2, 2), (3, 3)}
    one_missing = {(4, 1), (4, 2), (4, 3), (1, 4), (2, 4), (3, 4), (4, 4)}
    assert plans == nested | one_missing
    costs = 100 + sum(curve[f"pm_visits[{name}]"] * 10 * (n + 1) for n, name in enumerate("abc"))
    np.testing.assert_allclose(curve["price"], costs)
    assert list(curve["pm_visits"]) == list(visits)  # A larger service replaces a smaller one.


def test_the_histogram_of_poisson_costs():
    costs = fsc.cost_distribution(steady(), fsc.Contract(1), paths=200_000)
    bins = costs.histogram(bins=9)
    assert (bins["low"].min(), bins["high"].max()) == pytest.approx((0, 800))
    assert list(bins["probability"]) == pytest.approx(poisson.pmf(range(9), 2), abs=0.004)


def test_few_paths_show_only_the_levels_that_they_reach():
    costs = fsc.cost_distribution(steady(), fsc.Contract(1), paths=400)
    assert costs.histogram()["high"].max() == pytest.approx(costs.var(0.95))
    assert "0.95" in costs._repr_html_()
    assert "0.99" not in costs._repr_html_()


@pytest.mark.parametrize(("ages", "noted"), [([0, 0.5], True), ([0.25, 0.5], False)])
def test_optimize_says_when_its_saving_holds_a_visit_on_the_last_day(caplog, ages, noted):
    with caplog.at_level(logging.INFO, "fsc"):
        fsc.optimize(wearing(), fsc.Contract(2, pm_interval=1), pd.DataFrame({"age": ages}))
    assert ("at the very end" in caplog.text) == noted


def test_the_interval_of_a_discounted_price_under_a_limit_that_is_soon_reached():
    """The first failure uses up the limit, at the rate r and with the force of interest 0.5."""
    log = pd.DataFrame({"machine": 1, "time": np.arange(1, 41) / 2, "cost": 100})
    model = fsc.fit(fsc.read_events(log), baseline="constant")
    contract = fsc.Contract(3, limit=100, discount_rate=np.expm1(0.5))
    found = fsc.quote(model, contract, ci=True, paths=200_000).iloc[0]
    rates = 2 * np.exp(np.array([-1.96, 0, 1.96]) / np.sqrt(40))
    expected = 100 * rates / (rates + 0.5) * -np.expm1(-3 * (rates + 0.5))
    assert list(found[["price_low", "price", "price_high"]]) == pytest.approx(
        list(expected), rel=0.01
    )


def test_a_fast_machine_passes_through_the_bands_of_age_sooner():
    model = fsc.load(Path(__file__).parents[1] / "pinned/format_2/bands.json")
    terms = model.summary.set_index(["component", "term"])["estimate"]
    model = model.with_parameters({("catastrophic", "rate"): 1e-6})
    speed = 3 ** terms["usage", "exponent"]
    slow, fast = ({"site": "port", "customer": "c0", "usage_rate": rate} for rate in (1000, 3000))
    found = [
        fsc.quote(model, fsc.Contract(duration), machine)["minor_failures"].item()
        for duration, machine in ((2 * speed, slow), (2, fast))
    ]
    assert found[0] == pytest.approx(found[1], rel=1e-6)


@pytest.mark.parametrize("interest", [0, 0.3])
def test_the_interval_under_a_limit_follows_a_plain_simulation(interest):
    rng = np.random.default_rng(0)
    log = pd.DataFrame(
        {"machine": 1, "time": np.arange(1, 401) / 2, "cost": rng.gamma(1, 100, 400)}
    )
    model = fsc.fit(fsc.read_events(log), baseline="constant")
    contract = fsc.Contract(3, limit=300, discount_rate=np.expm1(interest))
    found = fsc.quote(model, contract, ci=True, paths=200_000).iloc[0]

    mean, shape = model.summary.set_index(["component", "term"]).loc["cost:failure", "estimate"]
    gaps, sizes = rng.exponential(size=(100_000, 25)), rng.gamma(shape, 1 / shape, (100_000, 25))

    def price(rate, size):
        times = np.cumsum(gaps, axis=1) / (2 * rate)
        spent = np.minimum(np.cumsum(np.exp(mean) * size * sizes * (times < 3), axis=1), 300)
        return (np.diff(spent, axis=1, prepend=0) * np.exp(-interest * times)).sum(axis=1).mean()

    by_rate, by_size = price(1.05, 1) - price(0.95, 1), price(1, 1.05) - price(1, 0.95)
    width = 1.96 * np.hypot(by_rate, by_size / np.sqrt(shape))  # Both errors are 5%.
    assert found["price_high"] - found["price_low"] == pytest.approx(width, rel=0.05)


def test_a_wide_frailty_beside_a_history_covariate_on_the_grid():
    """Given z, the first failure comes at the rate 3z and later ones at a tenth of that."""
    model = fsc.make_model(
        baseline={"rate": 3},
        failures={"had(failure)": np.log(0.1)},
        costs={"failure": 1, "fc": 0},
        catastrophic={"rate": 1e-9, "shape": 1},
        frailty=1.0,
    )
    contract = fsc.Contract(2, ends_at_catastrophic=True)
    found = fsc.quote(model, contract, {"had(failure)": 0})["minor_failures"].item()
    assert found == pytest.approx(0.9 * (1 - 1 / 7) + 0.6, rel=1e-3)


def test_a_sampled_price_draws_each_type_by_its_share():
    """With alpha next to 0, a repair that helps changes nothing but the engine."""
    model = fsc.make_model(
        baseline={"alpha": 1e-9, "gamma": 1, "rho": 0.5},
        failures={"had(a)": np.log(3)},
        types={"a": {"Intercept": np.log(0.25)}, "b": {}},
        costs={"a": 1, "b": 1},
    )
    found = fsc.quote(model, fsc.Contract(2), {"had(a)": 0}).iloc[0]
    before = 5 * -np.expm1(-0.4)  # The mean time without an 'a', which comes at the rate 1/5.
    assert found["price_std_error"] > 0
    assert found["price"] == pytest.approx(before + 3 * (2 - before), rel=0.005)
