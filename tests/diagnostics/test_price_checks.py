"""The checks that hold a model against the latest periods and against the contract."""

import numpy as np
import pandas as pd
import pytest

import fsc


def failed(model, fleet, contract=None):
    return fsc.diagnose(model, fleet, contract).verdicts.query("not ok").set_index("check")


def test_a_doubled_last_quarter_is_noticed(dated_fleet):
    world = dated_fleet()
    assert failed(fsc.fit(fleet := world.read()), fleet).empty
    fleet = world.read(world.log, world.draw(1, "2024-10-01", "2024-12-31"))
    row = failed(fsc.fit(fleet), fleet).loc["failures by date"]
    assert row["verdict"].startswith("Since 2024-1")
    assert "too low" in row["verdict"]
    assert "auto" in row["remedy"]


def test_rising_costs_are_noticed_and_a_trend_cures_them(dated_fleet):
    """At 10% a year over five years, the mean cost is 21% below the last day's."""
    world = dated_fleet()
    years = (world.log["date"] - pd.Timestamp("2024-12-31")).dt.days / 365.25
    fleet = world.read(world.log.assign(cost=world.log["cost"] * 1.1**years))
    warnings = fsc.price(fsc.fit(fleet), fsc.Contract(1), fleet).warnings
    (text,) = [text for text in warnings if "today's money its prices" in text]
    assert 15 <= int(text.split("% too low")[0][-2:]) <= 24
    assert failed(fsc.fit(fleet, cost_trend=True), fleet).empty


def by_age(rng, size, shape, scale, costs):
    counts = rng.poisson((5 / scale) ** shape, size)
    log = pd.DataFrame({"machine": np.repeat(np.arange(size), counts), "event": "leak"})
    log["time"] = 5 * rng.random(len(log)) ** (1 / shape)
    ends = pd.DataFrame({"machine": range(size), "time": 5, "event": "end"})
    return fsc.read_events(pd.concat([log.assign(cost=costs(log)), ends]))


@pytest.mark.parametrize(
    ("shape", "scale", "duration", "words"), [(0.7, 1, 1, "too low"), (3, 3, 2, "too high")]
)
def test_a_straight_baseline_misprices_a_new_machine(shape, scale, duration, words):
    rng = np.random.default_rng(0)
    fleet = by_age(rng, 200, shape, scale, lambda log: rng.gamma(3, 100, len(log)))
    contract = fsc.Contract(duration)
    assert words in failed(fsc.fit(fleet), fleet, contract)["verdict"]["a new machine's contract"]
    assert failed(fsc.fit(fleet, baseline="weibull"), fleet, contract).empty


@pytest.mark.parametrize(
    ("terms", "words"), [({"deductible": 1000}, "too low"), ({"event_limit": 1}, None)]
)
def test_a_gamma_misprices_a_high_layer_of_lognormal_costs(terms, words):
    rng = np.random.default_rng(0)
    fleet = by_age(rng, 200, 1, 1, lambda log: rng.lognormal(5, 1.2, len(log)))
    contract = fsc.Contract(3, **terms)
    verdict = failed(fsc.fit(fleet), fleet, contract)["verdict"].get("the layer being priced")
    assert words in verdict if words else verdict is None
    assert failed(fsc.fit(fleet, cost_family="empirical"), fleet, contract).empty


def test_the_layers_amounts_by_hand():
    """Exponential costs of mean 100 pay 100 * (exp(-0.5) - exp(-1.5)) = 38.34 each."""
    model = fsc.make_model(baseline={"rate": 1}, costs={"failure": {"mean": 100, "shape": 1}})
    fleet = fsc.read_events(pd.DataFrame({"machine": 1, "time": [1, 2, 3], "cost": [20, 70, 500]}))
    verdicts = fsc.diagnose(model, fleet, fsc.Contract(1, deductible=50, event_limit=100)).verdicts
    assert "paid 120.00, where the model expects 115.02" in " ".join(verdicts["verdict"])


def test_costs_that_rise_with_age_pass_once_the_model_has_age():
    rng = np.random.default_rng(0)
    fleet = by_age(rng, 3000, 1, 4, lambda log: rng.gamma(4, 25 * np.exp(0.4 * log["time"])))
    remedy = failed(fsc.fit(fleet), fleet)["remedy"]["costs by age"]
    assert "age()" in remedy
    assert "bands" not in remedy
    result = fsc.diagnose(fsc.fit(fleet, costs="age()"), fleet)
    assert result.verdicts["ok"].all()
    costs = result.by_age.query("measure == 'cost'")
    assert costs["expected"].sum() == pytest.approx(3000 / 4 * 250 * np.expm1(2), rel=0.05)


def test_list_prices_pass_as_an_empirical_distribution():
    rng = np.random.default_rng(0)
    fleet = by_age(rng, 300, 1, 1, lambda log: rng.choice([40, 90, 700], len(log)))
    assert "cost distributions" in failed(fsc.fit(fleet), fleet).index
    assert failed(fsc.fit(fleet, cost_family="empirical"), fleet).empty


@pytest.mark.parametrize(
    "options",
    [{"auto": True}, {"frailty": True, "baseline": "bands", "failures": "(1 | site)"}],
    ids=str,
)
def test_the_newer_parts_pass_on_a_fleet_that_they_describe(dated_fleet, options):
    fleet = dated_fleet(frailty=0.5).read()
    assert failed(fsc.fit(fleet, **options), fleet, fsc.Contract(2, deductible=100)).empty
