"""Premiums, books and intervals where a Poisson count gives the answer."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fsc
from fsc._contracts.book import open_book
from fsc._pricing.total_range import TotalRange, total_range

FLAT = fsc.make_model(baseline={"rate": 2}, costs={"failure": 100})
COUNTS = np.arange(60)


def limited_mean(rate, limit=250):
    return stats.poisson.pmf(COUNTS, rate) @ np.minimum(100 * COUNTS, limit)


@pytest.fixture(scope="module")
def fleet():
    """100 failures of 100 in 50 machine-years: a rate of 2, with an error of 10%."""
    rows = [(m, time, "failure", 100) for m in range(50) for time in (0.3, 0.7)]
    rows += [(m, 1.0, "end", np.nan) for m in range(50)]
    return fsc.read_events(pd.DataFrame(rows, columns=["machine", "time", "event", "cost"]))


@pytest.fixture(scope="module")
def model(fleet):
    return fsc.fit(fleet, baseline="constant")


def test_the_premium_is_the_value_at_risk_or_its_tail():
    premiums = [
        fsc.quote(FLAT, fsc.Contract(1, principle=name, loading=0.9), paths=200_000)["premium"][0]
        for name in ("var", "tvar")
    ]
    tail = stats.poisson.pmf(COUNTS, 2) @ np.maximum(COUNTS - 4, 0)
    assert premiums == pytest.approx([400, 400 + 100 * tail / 0.1], rel=0.01)


def test_machines_that_differ_only_in_their_last_visit_get_their_own_prices():
    model = fsc.make_model(
        baseline={"alpha": 2, "kappa": 1, "gamma": 0}, costs={"failure": 1, "m": 0}, pm_interval=1
    )
    machines = pd.DataFrame({"age": 3, "last_pm": [1, 2]})
    prices = fsc.quote(model, fsc.Contract(1, pm_interval=np.inf), machines)["price"]
    assert list(prices) == pytest.approx([3**2 - 2**2, 2**2 - 1**2])


def test_a_limit_lowers_a_books_mean_and_its_parameter_risk(model, fleet):
    risk = fsc.portfolio_risk(model, fsc.Contract(1, limit=250), fleet, paths=4000, at_price=8600)
    risk, chance = risk.set_index("source"), stats.poisson.pmf(COUNTS, 2)
    assert list(risk["mean"]) == pytest.approx([50 * limited_mean(2)] * 3, rel=0.005)
    process = np.sqrt(50 * chance @ (np.minimum(100 * COUNTS, 250) - limited_mean(2)) ** 2)
    parameter = 50 * (limited_mean(2.01) - limited_mean(1.99)) / 0.02 * 0.2
    expected = [process, parameter, np.hypot(process, parameter)]
    assert list(risk["sd"]) == pytest.approx(expected, rel=0.04)
    above = stats.norm.sf(8600, 50 * limited_mean(2), expected)
    assert list(risk["loss_probability"]) == pytest.approx(above, abs=0.03)
    assert list(risk["var_95"]) == pytest.approx(
        stats.norm.ppf(0.95, risk["mean"], expected), rel=0.01
    )


@pytest.mark.parametrize("limit", [50, 250, 2000])
def test_the_interval_under_a_limit_is_the_price_at_the_ends_of_the_rates(model, limit):
    row = fsc.quote(model, fsc.Contract(1, limit=limit), ci=True, paths=100_000).iloc[0]
    ends = [limited_mean(2 * np.exp(0.196 * sign), limit) for sign in (-1, 0, 1)]
    assert list(row[["price_low", "price", "price_high"]]) == pytest.approx(ends, rel=0.007)


def test_a_limit_by_period_and_type_is_used_up_in_time():
    table = fsc.price_by_period(FLAT, fsc.Contract(2, limit=250), by_type=True)
    years = [limited_mean(2), limited_mean(4) - limited_mean(2)]
    assert list(table["price"]) == pytest.approx(years, rel=0.01)
    assert list(table["cost[failure]"]) == pytest.approx(list(table["price"]))


def test_a_long_record_leaves_the_rate_little_say_in_a_machines_interval():
    truth = fsc.make_model(baseline={"rate": 10}, costs={"failure": 1}, frailty=1)
    fleet = fsc.read_events(fsc.simulate(truth, 20, observation=5, seed=0))
    model = fsc.fit(fleet, baseline="constant", frailty=True)
    row = fsc.quote(model, fsc.Contract(1), fleet, ci=True).nlargest(1, "past_failures").iloc[0]
    table = model.summary.set_index("term")["estimate"]

    def price(rate, variance):
        return rate * (1 + variance * row["past_failures"]) / (1 + variance * 5 * rate)

    at = table[["rate", "variance"]].to_numpy()
    slope = [np.log(price(*at + step) / price(*at - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    error = np.sqrt(slope @ model.process.minor.estimates.covariance @ slope)
    assert np.log(row["price_high"] / row["price"]) == pytest.approx(1.96 * error, rel=0.05)


def test_a_books_range_has_chance_and_parameters_apart(model, fleet):
    found = total_range(open_book(model, fsc.Contract(1), fleet))
    assert list(vars(found).values()) == pytest.approx([10_000, 1000, 1000, 0], rel=0.02)
    chance = stats.gamma.interval(0.95, 100, scale=100)
    assert TotalRange(10_000, 1000, 0, 0).low_and_high == pytest.approx(chance, rel=0.002)
    sigma = np.sqrt(np.log1p(0.5**2))
    shared = stats.lognorm.interval(0.95, sigma, scale=100 * np.exp(-(sigma**2) / 2))
    assert TotalRange(100, 0, 30, 40).low_and_high == pytest.approx(shared, rel=0.01)


def test_under_auto_a_book_has_calendar_risk():
    fleet = fsc.read_events(fsc.simulate(FLAT, 50, observation=2, seed=0))
    model = fsc.fit(fleet, auto=True, baseline="constant", drift_floor=0.2)
    risk = fsc.portfolio_risk(model, fsc.Contract(1), fleet, paths=2000).set_index("source")
    drift = np.sqrt(np.expm1(0.2**2))
    assert risk["sd"]["calendar"] == pytest.approx(risk["mean"].iloc[0] * drift, rel=0.02)
    assert risk["sd"]["total"] == pytest.approx(np.linalg.norm(risk["sd"][:3]), rel=0.04)


def test_a_level_with_no_failure_reaches_the_poisson_bound(fleet):
    rows = [(m, 1.5, "end", np.nan) for m in range(50, 53)]
    log = pd.concat(
        [
            fleet.events.drop(columns="role"),
            pd.DataFrame(rows, columns=["machine", "time", "event", "cost"]),
        ]
    )
    log = log.assign(machine=log["machine"].astype(int))
    model = fsc.fit(
        fsc.read_events(log.assign(new=log["machine"] >= 50)), baseline="constant", failures="new"
    )
    row = fsc.quote(model, fsc.Contract(1), {"new": 1}, ci=True).iloc[0]
    assert row["price_high"] == pytest.approx(100 * -np.log(0.025) / 4.5, rel=0.05)
    assert row["price_low"] < 1


def test_a_log_with_no_overhaul_says_how_much_could_be_hiding():
    truth = fsc.make_model(
        baseline={"alpha": 2, "gamma": 0.1, "kappa": 0.5},
        costs={"failure": 1, "m": 1},
        pm_interval=1,
    )
    model = fsc.fit(fsc.read_events(fsc.simulate(truth, 10, observation=4, seed=0)))
    with pytest.warns(fsc.FscWarning, match=f"up to {-np.log(0.025) / 40 * 2:.0%} of its cost"):
        fsc.tariff(model, fsc.Contract(2))


def test_sold_machines_are_in_no_portfolio():
    log = pd.DataFrame({"machine": range(10), "date": "2020-06-01", "cost": 100})
    ends = ["2021-01-01"] * 6 + ["2024-01-01"] * 4
    machines = pd.DataFrame(
        {"machine": range(10), "commissioned": "2020-01-01", "observed_until": ends}
    )
    fleet = fsc.read_events(log, machines=machines)
    assert list(fsc.quote(FLAT, fsc.Contract(1), fleet)["in_service"]) == [False] * 6 + [True] * 4
    assert fsc.portfolio_risk(FLAT, fsc.Contract(1), fleet, paths=1000)["mean"][0] == pytest.approx(
        800
    )


@pytest.mark.parametrize("options", [{"paths": 10**12}, {"levels": [0.999999999]}], ids=str)
def test_too_many_paths_are_refused_before_the_work(options):
    with pytest.raises(fsc.LimitError):
        fsc.quote(FLAT, fsc.Contract(1), risk=True, **options)
