"""The computed price against reference values, closed forms and a plain simulation."""

import math
import random

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, linalg, stats

import fsc

PAPER = fsc.paper_model()
# From an independent simulator, 4 million paths each.
REFERENCE = [
    ("0000", 5, 0, 0, 0, 0, 1, 829.51, 264.7, 1306, 1557, 1693),
    ("0110", 5, 0, 0, 0, 0, 1, 1222.14, 366.0, 1877, 2210, 2389),
    ("0000", 2, 0, 0, 0, 0, 1, 256.91, 147.3, 540, 705, 795),
    ("0000", 2, 0, 0, 0, 1, 1, 267.24, 151.3, 556, 721, 812),
    ("0000", 2, 5, 0, 5, 0, 1, 502.84, 214.8, 901, 1131, 1256),
    ("0110", 2, 4.5, 2.25, 4, 1, 1, 613.38, 257.2, 1081, 1329, 1465),
    ("1001", 1.5, 3.7, 3.4, 3, 0, 1, 200.40, 113.2, 425, 560, 634),
    ("0110", 5, 0, 0, 0, 0, 0.5, 1428.04, 345.0, 2047, 2367, 2537),
]


def profile(digits):
    return {f"x{i + 1}": int(digit) for i, digit in enumerate(digits)}


def one(model, contract, machine=None, **options):
    return fsc.quote(model, contract, machine, **options).iloc[0]


@pytest.mark.parametrize("row", REFERENCE)
def test_the_reference_prices_and_risk_measures_are_met(row):
    digits, duration, age, overhaul, visit, flag, interval, price, *risk = row
    state = {"age": age, "last_overhaul": overhaul, "last_pm": visit, "had(f3)": flag}
    contract = fsc.Contract(duration, pm_interval=interval)
    quote = one(PAPER, contract, profile(digits) | state, risk=True)
    assert quote["price"] == pytest.approx(price, rel=1e-3)
    assert list(quote[["sd", "var_95", "var_99", "tvar_99"]]) == pytest.approx(risk, rel=1e-2)


def test_the_papers_estimates_give_its_five_year_prices():
    published = {
        "0000": 825.98,
        "1000": 749.85,
        "0100": 957.12,
        "0010": 1028.70,
        "0001": 788.12,
        "1100": 857.24,
        "1010": 918.04,
        "1001": 721.08,
        "0110": 1234.89,
        "0101": 905.70,
        "0011": 970.26,
        "1110": 1081.68,
        "0111": 1153.77,
        "1011": 872.32,
        "1101": 817.53,
        "1111": 1021.45,
    }
    estimates = [
        *(0.472, 0.599, 0.110, -0.186, 0.311, 0.411, -0.097, 0.101, 0.198, 1.990),
        *(0.948, 0.363, 0.055, 0.027, 0.141, 0.956, 0.474, -0.033, 0.213, 0.232),
    ]
    for shape, scale in (20.154, 2.984), (20.158, 2.984), (29.474, 5.100), (19.813, 10.070):
        estimates += [math.log(shape * scale), shape]
    names = zip(PAPER.summary["component"], PAPER.summary["term"], strict=True)
    model = PAPER.with_parameters(dict(zip(names, [*estimates, 0.509], strict=True)))
    quotes = fsc.quote(model, fsc.Contract(5), pd.DataFrame(map(profile, published)))
    assert list(quotes["price"]) == pytest.approx(list(published.values()), rel=5e-3)


def plain_path(rng, shape, age, overhaul, visit):
    """One three-year contract, event by event, sharing no code with the package."""
    time, end, had_a, had_b, cost = age, age + 3, 0, 0, 0.0
    next_visit = visit + 0.8
    while True:
        a = time - overhaul
        v = a - 0.6 * max(visit - overhaul, 0)
        risk = math.exp(0.3 + 0.7 * had_a - 0.5 * had_b)
        minor = time + 1.5 * ((v / 1.5) ** shape + rng.expovariate(risk)) ** (1 / shape) - v
        major = time + ((0.4 * a) ** 1.7 + rng.expovariate(1)) ** (1 / 1.7) / 0.4 - a
        time = min(minor, major, next_visit)
        if time > end:
            return cost
        if time == next_visit:
            cost, visit, next_visit = cost + 20 * math.exp(0.5 * had_b), time, time + 0.8
        elif time == major:
            cost, overhaul = cost + 200 * math.exp(0.4 * had_a), time
        elif rng.random() < 1 / (1 + math.exp(0.5 - had_b)):
            cost, had_a = cost + 50 * math.exp(0.2), 1
        else:
            cost, had_b = cost + 100 * math.exp(-0.6 * had_a), 1


@pytest.mark.parametrize("shape", [0.6, 2.2])
@pytest.mark.parametrize("state", [(0, 0, 0), (2.9, 1.1, 2.5)])
def test_two_flags_in_every_formula_agree_with_a_plain_simulation(shape, state):
    model = fsc.make_model(
        baseline={"shape": shape, "scale": 1.5, "kappa": 0.6},
        failures={"x": 0.3, "had(a)": 0.7, "had(b)": -0.5},
        catastrophic={"rate": 0.4, "shape": 1.7},
        types={"a": {"Intercept": -0.5, "had(b)": 1}, "b": {}},
        costs={
            "a": {"mean": 50, "x": 0.2},
            "b": {"mean": 100, "had(a)": -0.6},
            "m": {"mean": 20, "had(b)": 0.5},
            "fc": {"mean": 200, "had(a)": 0.4},
        },
        covariates={"x": [0, 1]},
        pm_interval=0.8,
    )
    rng = random.Random(1)
    costs = [plain_path(rng, shape, *state) for _ in range(50_000)]
    machine = dict(zip(["x", "age", "last_overhaul", "last_pm"], [1, *state], strict=True))
    price = one(model, fsc.Contract(3), machine)["price"]
    assert price == pytest.approx(np.mean(costs), abs=4 * stats.sem(costs))


@pytest.mark.parametrize("rate", [0.01, 1, 30, 2000])
@pytest.mark.parametrize("cap", [1, 4, 10])
@pytest.mark.parametrize("effect", [0.0, 0.2, -0.3])
def test_a_count_follows_its_markov_chain_whatever_the_overhauls(rate, cap, effect):
    # At a constant rate an overhaul changes nothing, so the matrix exponential is exact.
    model = fsc.make_model(
        baseline={"rate": rate},
        failures={f"count(a, {cap})": effect},
        catastrophic={"rate": 0.7, "shape": 2},
        types={"a": {}, "b": {}},
        costs={"a": 1, "b": 1, "fc": 0},
    )
    risks = rate * np.exp(effect * np.arange(cap + 1))
    generator = np.zeros((cap + 2, cap + 2))
    generator[:-1, -1] = risks
    for n in range(cap):
        generator[n, n : n + 2] = -risks[n] / 2, risks[n] / 2
    expected = linalg.expm(3 * generator)[:-1, -1]
    assert list(fsc.tariff(model, fsc.Contract(3))["price"]) == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("variance", [0.05, 0.5, 3.0])
def test_frailty_with_a_flag_matches_its_closed_form(variance):
    model = fsc.make_model(
        baseline={"rate": 2},
        failures={"had(a)": 0.8},
        types={"a": {}, "b": {}},
        costs={"a": 1, "b": 1},
        frailty=variance,
    )
    records = pd.DataFrame({"past_failures": [0, 7], "expected_failures": [0, 3.0]})
    quotes = fsc.quote(model, fsc.Contract(3), records)
    shape, rate = (
        1 / variance + records["past_failures"],
        1 / variance + records["expected_failures"],
    )
    exact = np.exp(0.8) * 6 * shape / rate - np.expm1(0.8) * 2 * (1 - (1 + 3 / rate) ** -shape)
    assert list(quotes["price"]) == pytest.approx(list(exact), rel=1e-4)
    assert list(quotes["experience_factor"]) == pytest.approx(list(shape / rate))
    assert list(quotes["credibility"]) == pytest.approx([0, 3 / rate[1]])


@pytest.mark.parametrize("rate", [0.05, 1, 20])
def test_overhauls_at_a_constant_rate_match_their_closed_form(rate):
    # The age since the overhaul has mean (1 - exp(-rate * t)) / rate at time t.
    model = fsc.make_model(baseline={"alpha": 1, "gamma": 0}, catastrophic={"rate": rate})
    quote = one(model, fsc.Contract(4))
    assert quote["catastrophic_failures"] == pytest.approx(4 * rate, rel=1e-4)
    exact = (4 + np.expm1(-4 * rate) / rate) / rate
    assert quote["minor_failures"] == pytest.approx(exact, rel=5e-4)


def test_a_continuous_overhaul_covariate_prices_as_one_machine_at_a_time():
    model = fsc.make_model(
        baseline={"alpha": 1, "kappa": 0.5, "gamma": 0.1},
        catastrophic={"rate": 0.5, "shape": 2, "x": 1},
        costs={"failure": 1, "fc": 5, "m": 0},
        covariates={"x": [0, 1]},
        pm_interval=1,
    )
    machines = pd.DataFrame({"x": np.linspace(-1, 1, 12), "age": np.linspace(0, 3, 12)})
    alone = [one(model, fsc.Contract(3), row)["price"] for _, row in machines.iterrows()]
    assert list(fsc.quote(model, fsc.Contract(3), machines)["price"]) == pytest.approx(alone, 1e-4)


def test_perfect_maintenance_makes_every_year_cost_the_same():
    model = fsc.make_model(
        baseline={"alpha": 0.6, "kappa": 1, "gamma": 0.1},
        costs={"failure": 100, "m": 25},
        pm_interval=1,
    )
    years = fsc.price_by_period(model, fsc.Contract(4))
    assert list(years["price"]) == pytest.approx([100 * 0.4 + 25] * 4)


@pytest.mark.parametrize(
    ("contract", "state", "visits"),
    [
        (fsc.Contract(2), {}, 2),
        (fsc.Contract(0.3, pm_interval=0.1), {}, 3),
        (fsc.Contract(1.999, pm_interval=1), {}, 1),
        (fsc.Contract(1.99), {}, 2),
        (fsc.Contract(2, pm_visits=3), {"age": 1.3}, 3),
        (fsc.Contract(2, pm_visits=0), {}, 0),
        (fsc.Contract(0.5), {"age": 3.7}, 1),
        (fsc.Contract(0.5), {"age": 3.7, "last_pm": 3.6}, 0),
        (fsc.Contract(0.5), {"age": 3.7, "last_pm": 1.0}, 1),
        (fsc.Contract(0.3, pm_interval=0.1), {"age": 0.7, "last_pm": 0.4}, 3),
    ],
)
def test_visits_are_counted_as_by_hand(contract, state, visits):
    quote = one(PAPER, contract, profile("0000") | state)
    assert quote["pm_visits"] == visits
    assert quote["maintenance_cost"] == pytest.approx(60 * visits)


def test_discounting_and_inflation_match_the_integral():
    model = fsc.make_model(
        baseline={"alpha": 0.6, "kappa": 0.5, "gamma": 0.1},
        costs={"failure": 100, "m": 25},
        pm_interval=1,
    )
    worth = 1.03 / 1.1

    def density(t):
        return 100 * (0.6 * (t - 0.5 * math.floor(t)) + 0.1) * worth**t

    exact = integrate.quad(density, 0, 3, points=[1, 2])[0] + 25 * (worth + worth**2 + worth**3)
    contract = fsc.Contract(3, inflation=0.03, discount_rate=0.1)
    assert one(model, contract)["price"] == pytest.approx(exact, rel=1e-4)
    periods = fsc.price_by_period(model, contract, period=2)
    assert periods["price"].sum() == pytest.approx(exact, rel=1e-4)
    assert list(periods["fee"]) == pytest.approx(
        exact / (1 + 0.5 / 1.21) * np.array([1, 0.5]), 1e-4
    )


def test_the_interval_is_the_poisson_and_gamma_error_by_hand():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"machine": 1, "time": np.arange(1.0, 51), "cost": rng.gamma(4, 25, 50)})
    model = fsc.fit(fsc.read_events(log), baseline="constant")
    shape = stats.gamma.fit(log["cost"], floc=0)[0]
    quote = fsc.tariff(model, fsc.Contract(10)).iloc[0]
    spread = math.exp(1.959964 * math.sqrt(1 / 50 + 1 / (50 * shape)))
    expected = 10 * log["cost"].mean() * np.array([1 / spread, 1, spread])
    assert list(quote[["price_low", "price", "price_high"]]) == pytest.approx(expected, rel=2e-4)


@pytest.mark.parametrize(
    ("machine", "message"),
    [
        ({"x1": 0}, "no column 'x2'"),
        (profile("0000") | {"x1": "high"}, "row 1.*high"),
        (profile("0000") | {"age": -1}, "'age' is negative"),
        (profile("0000") | {"age": 1, "last_pm": 2}, "'last_pm' is after 'age'"),
        (profile("0000") | {"had(f3)": 0.5}, "not a whole number"),
        (profile("0000") | {"x2": 1e6}, "No finite risk"),
    ],
)
def test_an_impossible_machine_is_refused(machine, message):
    with pytest.raises(fsc.DataError, match=message):
        fsc.quote(PAPER, fsc.Contract(2), machine)


def test_too_many_visits_or_profiles_are_refused():
    with pytest.raises(fsc.LimitError, match="visits in one contract"):
        fsc.quote(PAPER, fsc.Contract(2, pm_interval=1e-4))
    with pytest.raises(fsc.LimitError, match="tariff rows"):
        fsc.tariff(PAPER, fsc.Contract(2), at={f"x{i}": range(30) for i in (1, 2, 3, 4)})


@pytest.mark.parametrize(
    "names", [("had.f3.", "last.pm"), ("Had F3", "LastPM"), ("had_f3", "last pm")]
)
def test_state_columns_are_found_as_r_or_a_person_spells_them(names):
    machine = {"x1": 0, "x2": 1, "x3": 1, "x4": 0, "age": 4.5, "last_overhaul": 2.25}
    quote = fsc.quote(fsc.paper_model(), fsc.Contract(2), machine | {names[0]: 1, names[1]: 3.75})
    assert list(quote.loc[0, ["had(f3)", "last_pm"]]) == [1, 3.75]


@pytest.mark.parametrize(("yes", "no"), [("yes", "No"), (True, False), ("TRUE", "FALSE")])
def test_flags_may_be_words(yes, no):
    model = fsc.make_model(
        baseline={"rate": 1}, failures={"had(a)": 1, "had(b)": 1}, types={"a": {}, "b": {}}
    )
    quote = fsc.quote(model, fsc.Contract(1), {"age": 1, "had.a.": yes, "had(b)": no})
    assert list(quote.loc[0, ["had(a)", "had(b)"]]) == [1, 0]


def test_an_age_with_its_unit_in_the_header_is_read():
    machine = {"x1": 0, "x2": 0, "x3": 0, "x4": 0, "Age (years)": 4}
    assert fsc.quote(fsc.paper_model(), fsc.Contract(2), machine)["age"].item() == 4


@pytest.mark.parametrize("name", ["years", "Running hours", "commissioned"])
def test_an_age_under_another_name_is_not_passed_over_in_silence(name):
    machine = {"x1": 0, "x2": 0, "x3": 0, "x4": 0, name: 4}
    with pytest.warns(fsc.FscWarning, match="every machine is priced as new"):
        fsc.quote(fsc.paper_model(), fsc.Contract(2), machine)
