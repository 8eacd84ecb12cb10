"""Warranty, usage, cancellation and time as people say it."""

import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsc
from fsc._cli.main import main

PAPER, MACHINE = fsc.paper_model(), {"x1": 0, "x2": 1, "x3": 1, "x4": 0}
FLAT = fsc.make_model(baseline={"rate": 2}, costs={"failure": 100})


def quote(model=PAPER, machine=MACHINE, options=None, **terms):
    return fsc.quote(model, fsc.Contract(**terms), machine, **options or {}).iloc[0]


@pytest.mark.parametrize(
    ("terms", "price"),
    [
        ({}, 1222.2),
        ({"starts_after": 1, "duration": 4}, 1068.3),
        ({"warranty": 1}, 1128.3),
        ({"warranty": 3, "warranty_usage": 2500, "usage_rate": 2500}, 1128.3),
        ({"lapse": 0.1}, 902.3),
        ({"ends_at_catastrophic": True}, 951.3),
        ({"usage_rate": 2500, "usage_limit": 10_000, "pm_usage": 1500}, 971.4),
    ],
    ids=str,
)
def test_the_reference_prices(terms, price):
    assert quote(**{"duration": 5} | terms)["price"] == pytest.approx(price, rel=1e-3)


def test_the_reference_years_and_failures():
    years = fsc.price_by_period(PAPER, fsc.Contract(5), MACHINE, period="year", by_type=True)
    assert list(years["price"]) == pytest.approx([153.9, 211.8, 258.7, 290.2, 307.6], rel=1e-3)
    row = quote(duration=5, options={"by_type": True})
    names = [f"count[{label}]" for label in ("f1", "f2", "f3", "fc")]
    for counts in row[names], years[names].sum():
        assert list(counts) == pytest.approx([2.546, 2.814, 0.937, 0.753], rel=1e-3)
    assert row.filter(like="cost[").sum() == pytest.approx(row["price"])


@settings(max_examples=10, deadline=None, derandomize=True)
@given(age=st.floats(0, 2), left=st.floats(0.1, 2.5), rate=st.floats(0, 0.1))
def test_a_warrantys_part_and_the_rest_add_up(age, left, rate):
    shared = {"machine": MACHINE | {"age": age}, "pm_interval": 1, "discount_rate": rate}
    full, rest = quote(duration=3, **shared), quote(duration=3, warranty=age + left, **shared)
    part = quote(duration=left, cover="failures", **shared)
    assert part["price"] + rest["price"] == pytest.approx(full["price"], rel=1e-4)
    failures = full["minor_failures"] + full["catastrophic_failures"]
    assert part["covered_failures"] + rest["covered_failures"] == pytest.approx(failures, rel=1e-4)


@pytest.fixture(scope="module")
def by_the_meter():
    """Failures at 2 * age a year at the typical usage, and wear by the meter."""
    model = fsc.make_model(baseline={"alpha": 2, "gamma": 0}, costs={"failure": 100})
    rates = 1000 * np.tile([0.5, 2], 300)
    log = fsc.simulate(model, 600, observation=3 * rates / 1000, seed=0)
    rate = rates[log["machine"] - 1]
    log = log.assign(time=log["time"] * 1000 / rate, usage_rate=rate)
    return fsc.fit(fsc.read_events(log, time_unit="years"))


def test_usage_speeds_up_wear_and_prices_the_hour(by_the_meter):
    # At the rate r, two years cost 100 * (2 * r / 1000)**2.
    row = quote(by_the_meter, None, duration=2, usage_rate=1500)
    assert row["price"] == pytest.approx(900, rel=0.04)
    assert row["price_per_usage"] == pytest.approx(row["price"] / 3000)
    assert row["excess_usage_rate"] == pytest.approx(900 * (1.25**2 - 1) / 750, rel=0.05)
    capped = quote(by_the_meter, None, duration=2, usage_rate=1500, usage_limit=1500)
    assert capped["price"] == pytest.approx(225, rel=0.05)
    assert capped["excess_usage_rate"] == pytest.approx(row["excess_usage_rate"])


def test_an_unknown_usage_rate_is_the_fleets_mix(by_the_meter):
    row = quote(by_the_meter, None, {"risk": True, "paths": 40_000}, duration=2)
    assert row["price"] == pytest.approx((100 + 1600) / 2, rel=0.04)
    assert row["sd"] == pytest.approx(np.sqrt(100 * 850 + 750**2), rel=0.05)


def test_without_wear_by_usage_more_hours_cost_only_their_visits():
    row = quote(duration=4, usage_rate=1000, pm_usage=1000, cover="maintenance")
    assert row["excess_usage_rate"] == pytest.approx(60 / 1000)
    assert quote(duration=4, usage_rate=1000)["excess_usage_rate"] == 0


def test_fees_rise_with_their_index_and_are_weighted_by_lapse():
    terms = {"lapse": 0.1, "discount_rate": 0.05, "fee_index": 0.03, "expenses": 30}
    table = fsc.price_by_period(FLAT, fsc.Contract(2.5, **terms), period=1)
    premium, years = quote(FLAT, None, duration=2.5, **terms)["premium"], np.arange(3)
    shape = np.array([1, 1, 0.5]) * 1.03**years
    assert list(table["fee"]) == pytest.approx(premium * shape / (shape @ (0.9 / 1.05) ** years))
    assert list(table["period_end"]) == [1, 2, 2.5]


def test_fees_stop_with_the_first_catastrophic_failure():
    model = fsc.make_model(catastrophic={"rate": 0.5}, costs={"fc": 1000})
    table = fsc.price_by_period(model, fsc.Contract(2, ends_at_catastrophic=True))
    assert table["price"].sum() == pytest.approx(1000 * -np.expm1(-1), rel=1e-4)
    assert table["fee"][0] == pytest.approx(table["price"].sum() / (1 + np.exp(-0.5)), rel=1e-4)


@pytest.mark.parametrize("duration", ["36months", "3 years", datetime.timedelta(days=1095.75), 36])
def test_a_log_in_months_takes_times_with_units_and_rates_per_year(duration):
    log = pd.DataFrame({"machine": "A", "time": np.arange(6.0, 121, 6), "cost": 100})
    model = fsc.fit(fsc.read_events(log, time_unit="months"), baseline="constant")
    price = quote(model, None, duration=duration, inflation=0.03)["price"]
    assert price == pytest.approx(200 * (1.03**3 - 1) / np.log(1.03), rel=1e-5)


def test_a_yearly_rate_on_a_log_in_months_gets_the_converted_value():
    log = pd.DataFrame({"machine": "A", "months": np.arange(6.0, 121, 6), "cost": 100})
    model = fsc.fit(fsc.read_events(log), baseline="constant")
    with pytest.warns(fsc.FscWarning, match=f"give {1.03 ** (1 / 12) - 1:.4g}"):
        quote(model, None, duration=24, inflation=0.03)


def test_a_grid_of_ages_and_durations():
    model = fsc.make_model(baseline={"alpha": 2, "gamma": 0}, costs={"failure": 1})
    grid = fsc.quote(model, fsc.Contract(1), ages=[0, 2], durations=[1, 3])
    assert grid[["age", "duration"]].to_numpy().tolist() == [[0, 1], [0, 3], [2, 1], [2, 3]]
    assert list(grid["price"]) == pytest.approx([1, 9, 5, 21])


@pytest.mark.parametrize(
    ("terms", "problem"),
    [
        ({"usage_limit": 1000}, "needs a usage rate"),
        ({"pm_usage": 1000, "pm_visits": 2}, "both set the visits"),
        ({"event_limit": 500, "limit": 100}, "caps the whole contract"),
        ({"ends_at_catastrophic": True}, "needs catastrophic failures"),
        ({"warranty": "1 fortnight"}, "36months"),
    ],
)
def test_terms_that_cannot_apply_are_refused(terms, problem):
    with pytest.raises(fsc.ContractError, match=problem):
        quote(FLAT, None, duration=2, **terms)


def test_an_unknown_keyword_is_an_error():
    with pytest.raises(TypeError, match="deductible"):
        fsc.quote(FLAT, fsc.Contract(2), deductible=50)


def test_one_machine_gets_a_readable_quote(capsys):
    line = "quote paper --duration 60months --warranty 1 --at x1=0 --at x2=1 --at x3=1 --at x4=0"
    with pytest.raises(SystemExit, match="0"):
        main([*line.split(), "--at", "had(f3)=0"])
    said = " ".join(capsys.readouterr().out.split())
    assert "Expected cost 1,128.18 Per month 18.80" in said
    assert "Duration 5 years." in said and "no loading" in said
