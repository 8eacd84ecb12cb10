"""--auto on fleets whose truth is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._report.overview import Overview

NEW = pd.Timestamp("2015-01-01")


def dated_fleet(rate, size=400, days=2920, seed=0, more=(), **options):
    """Poisson failures at ``rate(year)`` a year, at most 8, that cost 100 each."""
    rng = np.random.default_rng(seed)
    machine = np.repeat(np.arange(size), rng.poisson(8 * days / 365.25, size))
    day = rng.uniform(0, days, len(machine))
    kept = rng.uniform(0, 8, len(day)) < rate(day / 365.25)
    log = pd.DataFrame(
        [*zip(machine[kept], day[kept], strict=True), *more], columns=["machine", "day"]
    )
    log = log.assign(date=NEW + pd.to_timedelta(log.pop("day"), "D"), cost=100)
    return fsc.read_events(log, **options)


def next_year(model, fleet):
    return fsc.quote(model, fsc.Contract(1), fleet)["price"].mean()


def test_the_papers_fleet_gets_the_papers_model_and_prices():
    log = fsc.simulate(fsc.paper_model(), 5000, seed=0)
    fleet = fsc.read_events(log, joint={"f3": ("f1", "f2")})
    formulas = {"failures": "x1 + x2 + x3 + x4 + had(f3)"}
    auto, paper = (
        fsc.fit(fleet, auto=True, **formulas),
        fsc.fit(fleet, types="x1+x2+x3+x4", **formulas),
    )
    assert auto.fit_statistics["model"][0].startswith("linear ~ x1 + x2 + x3 + x4")
    ours, theirs = (fsc.quote(model, fsc.Contract(2), fleet)["price"] for model in (auto, paper))
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.01)


def test_the_level_follows_a_fleet_that_changed_and_the_file_holds_it(tmp_path):
    rng = np.random.default_rng(1)
    machines = pd.DataFrame({"machine": range(400), "observed_from": NEW})
    machines["commissioned"] = NEW - pd.to_timedelta(rng.integers(0, 9000, 400), "D")
    options = {"machines": machines, "observed_until": NEW + pd.Timedelta(days=2920)}
    fleet = dated_fleet(lambda year: np.where(year < 6, 4, 2), **options)
    fsc.fit(fleet, auto=True).save(tmp_path / "model.json")
    assert next_year(fsc.load(tmp_path / "model.json"), fleet) == pytest.approx(200, rel=0.12)


def test_one_stray_late_order_does_not_set_the_fleets_level():
    fleet = dated_fleet(lambda year: 8, size=4, more=[(0, 3600)])
    model = fsc.fit(fleet, auto=True)
    assert fsc.quote(model, fsc.Contract(1))["price"].item() == pytest.approx(800, rel=0.3)


def test_a_level_far_from_the_logs_average_is_warned_of():
    rng = np.random.default_rng(1)
    machines = pd.DataFrame({"machine": range(400), "observed_from": NEW})
    machines["commissioned"] = NEW - pd.to_timedelta(rng.integers(0, 9000, 400), "D")
    with pytest.warns(fsc.FscWarning, match="no stray date"):
        fleet = dated_fleet(lambda year: 2, machines=machines, observed_until="2024-01-01")
        fsc.fit(fleet, auto=True)


@pytest.mark.parametrize("rows", [1, 3, 30])
def test_a_tiny_log_is_fitted_with_steps_skipped(rows):
    log = pd.DataFrame({"machine": np.arange(rows) % 2, "time": np.arange(rows) + 1.0, "cost": 5})
    model = fsc.fit(fsc.read_events(log), auto=True)
    assert 0 < fsc.quote(model, fsc.Contract(1))["price"].item() < np.inf


def test_a_machine_that_rarely_has_an_order_has_not_left(data):
    """All 41 engines ran on. By day 500 they had had 33 replacements."""
    rows = pd.read_csv(data / "valve-seats" / "valveSeat.csv")
    log = rows.assign(status=rows["status"].map({1: "seat", 0: "end"}))[["id", "time", "status"]]
    model = fsc.fit(fsc.read_events(log, ties="count", until=500), auto=True)
    assert not [text for text in model.notes if "probably left" in text]


def test_machines_that_leave_without_a_trace_drop_out_of_a_forecast():
    rng = np.random.default_rng(0)
    machine = np.repeat(np.arange(300), rng.poisson(6 * 8, 300))
    age = rng.uniform(0, 8, len(machine))
    leaves = np.where(np.arange(300) < 100, rng.uniform(1, 5, 300), 8)
    log = pd.DataFrame({"machine": machine, "age": age, "cost": 1})[age < leaves[machine]]
    fleet = fsc.read_events(log, observed_until=8, time_unit="years")
    tariffs = {"auto": {"auto": True, "baseline": "constant"}}
    table = fsc.backtest(fleet, fsc.Contract(1), split=7, tariffs=tariffs).contracts
    has_left = table["machine"].astype(int) < 100
    assert table["auto"][has_left].mean() < 0.3
    assert table["auto"][~has_left].mean() == pytest.approx(6, rel=0.1)

    prices = fsc.price(fsc.fit(fleet, **tariffs["auto"]), fsc.Contract(1), fleet)
    assert "100 machines probably left the fleet" in Overview.of(prices).attention[0]


def test_the_quotes_of_a_fading_record_can_be_quoted_again():
    folder = Path(__file__).parents[1] / "pinned/format_2"
    fleet = fsc.read_events(folder / "log.csv", maintenance=["small", "large"], meter_col="hours")
    # A table holds no record of visits, so the contract states them.
    model, contract = fsc.load(folder / "auto.json"), fsc.Contract(2, pm_interval=0.5)
    quotes = fsc.quote(model, contract, fleet).head(10)
    assert (quotes["past_failures"] % 1).any()
    assert list(fsc.quote(model, contract, quotes)["price"]) == pytest.approx(list(quotes["price"]))
