"""Reporting dates, and stretches of the calendar that seem incomplete."""

import numpy as np
import pandas as pd
import pytest

import fsc

pytestmark = pytest.mark.filterwarnings("ignore::fsc.FscWarning")
NEW = pd.Timestamp("2018-01-01")


def days(count):
    return NEW + pd.to_timedelta(count, "D")


def read(log, machines):
    return fsc.read_events(log, machines=machines, reported_col="entered")


@pytest.fixture
def reported():
    log = pd.DataFrame({"machine": "K0", "date": days([100, 100, 200, 300]), "cost": [1, 2, 4, 8]})
    return log.assign(entered=days([150, 110, 420, np.nan]))


def test_an_event_is_reported_with_its_first_row(reported, machines):
    fleet = read(reported, machines)
    np.testing.assert_allclose(fleet._timeline.events.reported * 365.25, [110, 420, np.nan])
    assert fleet._log.exported == pytest.approx([4] * 6)


def test_a_log_was_taken_no_earlier_than_its_last_report(reported, machines):
    machines.loc[1, "commissioned"] = "2019-01-01"
    fleet = read(reported.assign(entered=days(1500)), machines)
    assert fleet._log.exported[:2] * 365.25 == pytest.approx([1500, 1135])


@pytest.mark.parametrize(
    ("day", "costs"), [(120, [2]), (150, [3]), (400, [3, 8]), (420, [3, 4, 8])]
)
def test_a_cut_hides_what_was_reported_after_it(reported, machines, day, costs):
    cut = fsc.read_events(reported, machines=machines, reported_col="entered", until=days(day))
    for fleet in read(reported, machines).until(days(day)), cut:
        assert list(fleet.events["cost"]) == costs
        assert fleet._log.exported * 365.25 == pytest.approx([day] * 6)


def test_a_report_before_its_event_is_refused_unless_on_the_same_day(reported, machines):
    with pytest.raises(fsc.DataError, match=r"row 3.*before the event"):
        read(reported.assign(entered=days(100)), machines)
    log = reported.assign(entered=reported["date"], date=reported["date"] + pd.Timedelta(9, "h"))
    fleet = read(log, machines)
    assert fleet._timeline.events.reported == pytest.approx(fleet.events["time"])


def poisson_log(rng, weight, size=3000):
    """Four years of failures, with a rate in proportion to ``weight`` of the day."""
    day = np.arange(1, 1461)
    chosen = rng.choice(day, size, p=weight(day) / weight(day).sum())
    machine = [f"K{n}" for n in rng.integers(6, size=size)]
    return pd.DataFrame({"machine": machine, "date": days(chosen + rng.random(size))})


def test_a_missing_year_is_named(repairs, machines):
    fleet = fsc.read_events(repairs[repairs["date"].dt.year != 2020], machines=machines)
    (warning,) = fleet.warnings
    # December 2019 happens to have no repair either.
    assert "0 failures" in warning and "2019-12 to 2020-12" in warning


def test_thin_last_weeks_get_a_warning_unless_reports_are_dated(machines):
    rng = np.random.default_rng(0)
    log = poisson_log(rng, np.ones_like)
    log["entered"] = log["date"] + pd.to_timedelta(rng.exponential(45, len(log)), "D")
    log = log[log["entered"] < "2022-01-01"]
    (warning,) = fsc.read_events(log, machines=machines).warnings
    assert "The last" in warning and "reported_col" in warning
    assert not read(log, machines).warnings


@pytest.mark.parametrize(
    "weight",
    [
        np.ones_like,
        lambda day: day**2.0,
        lambda day: np.exp(-day / 300),
        lambda day: np.where(day % 365.25 > 250, 0.02, 1),
        lambda day: np.where(day < 700, 1, 0.2),
    ],
    ids=["steady", "wearing", "settling", "seasonal", "improved"],
)
def test_a_complete_log_gets_no_warning(machines, weight):
    for seed in range(5):
        log = poisson_log(np.random.default_rng(seed), weight)
        assert not fsc.read_events(log, machines=machines).warnings
