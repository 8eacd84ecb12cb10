"""Cover, deductibles, limits, premiums and the risk of a book."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fsc

PAPER = fsc.paper_model()
MACHINE = {"x1": 0, "x2": 1, "x3": 1, "x4": 0, "age": 2.4}


def poisson(cost, **more):
    return fsc.make_model(baseline={"rate": 2}, costs={"failure": cost}, **more)


def one(model, duration=1, machine=None, options=None, **terms):
    return fsc.quote(model, fsc.Contract(duration, **terms), machine, **options or {}).iloc[0]


@pytest.mark.parametrize("seed", range(24))
def test_the_simulated_mean_agrees_with_the_computed_price(random_model, seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng)
    offered = {
        "deductible": rng.uniform(10, 100),
        "event_limit": rng.uniform(60, 250),
        "inflation": rng.uniform(-0.05, 0.2),
        "discount_rate": rng.uniform(0, 0.15),
        "cover": ["a", "m"],
        "downtime_cost": {"a": 15},
        "pm_visits": int(rng.integers(6)),
    }
    terms = {name: value for name, value in offered.items() if rng.random() < 0.4}
    contract = fsc.Contract(rng.uniform(0.5, 4), **terms)
    age = rng.choice([0, rng.uniform(0, 3)])
    machine = {"load": rng.normal(), "age": age, "had(a)": rng.integers(2)}
    machine |= {"last_overhaul": age * rng.choice([0, 0.6]), "last_pm": age * rng.uniform()}
    machine |= {"past_failures": rng.integers(4), "expected_failures": age}
    sample = fsc.cost_distribution(model, contract, machine, paths=60_000, seed=seed)
    price = fsc.quote(model, contract, machine)["price"][0]
    assert price == pytest.approx(sample.mean, abs=4 * sample.sd / math.sqrt(sample.paths))


def test_a_deductible_and_limit_pay_the_limited_gamma_mean():
    def limited(u):
        return 100 * stats.gamma.cdf(u, 3.5, scale=40) + u * stats.gamma.sf(u, 2.5, scale=40)

    quote = one(poisson({"mean": 100, "shape": 2.5}), deductible=30, event_limit=120)
    assert quote["price"] == pytest.approx(2 * (limited(150) - limited(30)), rel=1e-10)


def test_a_lognormal_layer_with_zero_costs_is_the_integral_of_its_tail():
    tail = stats.lognorm(1.2, scale=100 * math.exp(-0.72)).sf
    quote = one(poisson({"mean": 100, "sigma": 1.2, "zero": 0.25}), deductible=30, event_limit=500)
    assert quote["price"] == pytest.approx(2 * 0.75 * integrate.quad(tail, 30, 530)[0], rel=1e-8)


@pytest.mark.parametrize("deductible", [20, 100, 250])
def test_a_joint_failure_meets_the_deductible_once(deductible):
    # Independent gammas of one scale add up to a gamma.
    model = fsc.make_model(
        baseline={"rate": 1},
        types={"ab": {}},
        joint={"ab": ("a", "b")},
        costs={"a": {"mean": 40, "shape": 2}, "b": {"mean": 60, "shape": 3}},
    )
    exact = integrate.quad(stats.gamma(5, scale=20).sf, deductible, np.inf)[0]
    assert one(model, deductible=deductible)["price"] == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(
    "covers",
    [
        (["maintenance"], ["failures"]),
        (["f1", "m"], ["f2", "fc"]),
        (["minor"], ["catastrophic"], ["m"]),
    ],
)
def test_complementary_covers_add_up(covers):
    terms = {"duration": 3, "machine": MACHINE, "inflation": 0.04}
    parts = [one(PAPER, cover=cover, **terms)["price"] for cover in covers]
    assert min(parts) > 0
    assert sum(parts) == pytest.approx(one(PAPER, **terms)["price"], rel=1e-10)


def test_a_joint_total_is_split_by_its_parts_lone_means():
    model = fsc.make_model(
        baseline={"rate": 3},
        types={"a": {}, "ab": {}, "b": {}},
        joint={"ab": ("a", "b")},
        costs={"a": 10, "b": 30, "ab": 100},
    )
    assert one(model, cover="a")["price"] == pytest.approx(10 + 25)
    assert one(model, downtime_cost={"a": 1, "b": 2})["price"] == pytest.approx(140 + 1 + 2 + 2)


def test_a_contract_limit_is_simulated_and_states_its_error():
    quote = one(poisson(100), 2, limit=450)
    counts = np.arange(60)
    exact = stats.poisson.pmf(counts, 4) @ np.minimum(100 * counts, 450)
    assert 0 < quote["price_std_error"] < 0.1
    assert quote["price"] == pytest.approx(exact, abs=4 * quote["price_std_error"])
    assert one(poisson(100), 2, limit=1e9)["price"] == pytest.approx(400, rel=1e-9)


def test_risk_measures_of_a_poisson_count():
    options = {"levels": [0.9], "at_price": 500, "risk": True}
    quote = one(poisson(100), 2, options=options)
    count = stats.poisson(4)
    assert quote["sd"] == pytest.approx(200, rel=5e-3)
    assert quote["var_90"] == pytest.approx(100 * count.ppf(0.9))
    tail = 100 * count.ppf(np.linspace(0.99, 1, 20_001)[:-1] + 2.5e-7).mean()
    assert quote["tvar_99"] == pytest.approx(tail, rel=5e-3)
    assert quote["loss_probability"] == pytest.approx(count.sf(5), abs=2e-3)


def test_the_copula_moves_the_spread_and_not_the_price():
    quotes = [
        one(PAPER.with_parameters({"theta": theta}), 2, MACHINE, {"risk": True}, cover="f3")
        for theta in (-30, 30)
    ]
    assert quotes[0]["price"] == pytest.approx(quotes[1]["price"])
    assert quotes[0]["sd"] < 0.995 * quotes[1]["sd"]


@pytest.mark.parametrize(
    ("principle", "loading", "expected"),
    [
        ("expected-value", 0.2, 240),
        ("standard-deviation", 0.5, 200 + 0.5 * math.sqrt(25_000)),
        ("variance", 0.001, 225),
        ("exponential", 0.002, 2 * ((1 - 0.002 * 25) ** -4 - 1) / 0.002),
    ],
)
def test_premium_principles_match_the_compound_poisson(principle, loading, expected):
    terms = {"principle": principle, "loading": loading, "expenses": 30, "commission": 0.2}
    quote = one(poisson({"mean": 100, "shape": 4}), **terms)
    assert quote["premium"] == pytest.approx((expected + 30) / 0.8, rel=2e-3)
    steps = quote[["price", "risk_loading", "expenses", "commission"]]
    assert steps.sum() == pytest.approx(quote["premium"])


@pytest.mark.parametrize(
    ("model", "loading"),
    [
        (poisson({"mean": 100, "shape": 4}), 0.04),
        (poisson({"mean": 100, "sigma": 0.5}), 1e-6),
        (poisson(100, frailty=2), 0.003),
    ],
)
def test_an_infinite_exponential_premium_is_refused(model, loading):
    with pytest.raises(fsc.ContractError, match="no finite value"):
        one(model, principle="exponential", loading=loading)
    capped = one(model, principle="exponential", loading=loading, limit=300)
    assert capped["price"] < capped["premium"] < 300


def test_an_exponential_premium_that_hangs_on_a_few_paths_is_refused():
    with pytest.raises(fsc.ContractError, match="no reliable value"):
        one(poisson({"mean": 100, "shape": 4}), principle="exponential", loading=0.03)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"duration": 0}, "duration= is 0"),
        ({"duration": math.nan}, "duration= is nan"),
        ({"duration": "2"}, "duration= is '2'"),
        ({"pm_interval": 1, "pm_visits": 2}, "Give one"),
        ({"pm_visits": 1.5}, "whole number"),
        ({"deductible": -1}, "0 or more"),
        ({"limit": 10, "event_limit": 20}, "above limit="),
        ({"inflation": 3}, "0.03 for 3%"),
        ({"duration": 8760, "discount_rate": 0.03}, "per year here"),
        ({"commission": 1}, "below 1"),
        ({"loading": 0.1}, "go together"),
        ({"principle": "var", "loading": 95}, "between 0 and 1"),
        ({"principle": "esscher", "loading": 1}, "Choose from"),
        ({"cover": "f9"}, "no event type 'f9'"),
        ({"cover": []}, "empty"),
        ({"cover": "m", "deductible": 5}, "apply to failures"),
        ({"cover": "f1", "downtime_cost": {"fc": 5}}, "no failure that the contract covers"),
    ],
)
def test_impossible_terms_are_refused(terms, message):
    with pytest.raises(fsc.ContractError, match=message):
        one(PAPER, **terms)


def test_parameter_risk_does_not_diversify_away():
    log = pd.DataFrame({"machine": 1, "time": np.arange(1.0, 101) / 2})
    model = fsc.fit(fsc.read_events(log), baseline="constant", unit_cost={"failure": 10})
    for size in 10, 400:
        machines = pd.DataFrame({"age": np.zeros(size)})
        risk = fsc.portfolio_risk(model, fsc.Contract(1), machines, paths=5_000)
        # The rate 2 is known to 10%, from 100 failures.
        process, parameter = 10 * math.sqrt(2 * size), 2.0 * size
        assert list(risk["source"]) == ["process", "parameter", "total"]
        assert list(risk["mean"]) == pytest.approx([20 * size] * 3)
        expected = [process, parameter, math.hypot(process, parameter)]
        assert list(risk["sd"]) == pytest.approx(expected, rel=0.04)


def test_simulated_quotes_do_not_depend_on_row_order_or_workers():
    machines = pd.DataFrame([MACHINE, MACHINE | {"x1": 1}, MACHINE | {"age": 0}])
    options = {"risk": True, "paths": 2_000, "seed": 3}
    forward = fsc.quote(PAPER, fsc.Contract(2), machines, **options)
    backward = fsc.quote(PAPER, fsc.Contract(2), machines[::-1], n_jobs=2, **options)
    pd.testing.assert_frame_equal(forward, backward[::-1].reset_index(drop=True))
