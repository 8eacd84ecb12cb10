"""Usage from meter readings beside the times, or from a stated rate."""

import numpy as np
import pandas as pd
import pytest

import fsc

pytestmark = pytest.mark.filterwarnings("ignore::fsc.FscWarning")
STEADY = [1000, 2000, 3000, 4000, 5000, 6000]


def log_of(**readings):
    """A reading at each of the ages 1 to 6, and the end at 6.5."""
    rows = [
        (name, age, "leak", value) for name, a in readings.items() for age, value in enumerate(a, 1)
    ]
    rows += [(name, 6.5, "end", None) for name in readings]
    return pd.DataFrame(rows, columns=["machine", "time", "event", "smu"])


def read(log, **options):
    return fsc.read_events(log, meter_col="smu", **options)


@pytest.mark.parametrize(
    ("readings", "said"),
    [
        (STEADY, ""),
        ([1000, 2000, 30000, 4000, 5000, 6000], "1 out of line"),
        ([1000, 2000, 300, 4000, 5000, 6000], "1 out of line"),
        ([10000, 2000, 3000, 4000, 5000, 6000], "1 out of line"),
        ([1000, 2000, 3000, 4000, 5000, 60000], "1 far too high"),
        ([1000, 2000, 3000, 4000, 5000, 600], "1 lower"),
        ([1000, 2000, 3000, 400, 1400, 2400], "1 lower"),
        ([1000, 2000, 53000, 54000, 55000, 56000], "1 far too high"),
        ([1000, 20000, 30000, 4000, 5000, 6000], "2 far too high"),
        ([100, 2000, 3000, 4000, 5000, 6000], "1 out of line"),
        ([1000, None, 0, "broken", "5,000.0 h", "6000"], "No meter reading on 3 rows"),
    ],
    ids=str,
)
def test_a_wrong_reading_is_repaired_from_its_neighbours_and_counted(readings, said):
    fleet = read(log_of(A=readings, B=[3 * value for value in STEADY], C=STEADY))
    assert fleet._usage_rates() == pytest.approx([1000, 3000, 1000])
    assert fleet._meter_now() == pytest.approx([6500, 19_500, 6500])
    notes = " ".join([*fleet.notes, *fleet.warnings])
    assert said in notes and bool(said) == ("meter reading" in notes)


@pytest.mark.parametrize("first", [21_000, 210_000, 2100])
def test_a_machine_of_unknown_age_has_the_usage_that_its_meter_shows(first):
    log = log_of(A=[first, 22_000, 23_000, 24_000, 25_000, 26_000], B=STEADY)
    log["time"] = pd.Timestamp("2010-01-01") + pd.to_timedelta(log["time"] * 365.25, "D")
    fleet = read(log)
    assert (fleet._usage_rates()[0], fleet._meter_now()[0]) == pytest.approx((1000, 26_500))


def test_uneven_use_is_not_taken_for_a_wrong_reading():
    fleet = read(log_of(A=[500, 520, 2500, 2500, 4800, 6000], B=STEADY))
    assert fleet._usage_rates() == pytest.approx([1000, 1000])


def test_a_machine_without_readings_gets_the_median_rate_and_a_note():
    rates = {
        name: [rate * age for age in range(1, 7)]
        for name, rate in zip("ABC", (1, 2, 9), strict=True)
    }
    fleet = read(log_of(**rates, D=[None] * 6))
    assert fleet._usage_rates() == pytest.approx([1, 2, 9, 2])
    assert any("(D)" in text and "median" in text for text in fleet.notes)


def test_a_cut_uses_only_the_readings_up_to_it():
    log = log_of(A=[1000, 2000, 3000, 6000, 9000, 12_000])
    assert read(log)._usage_rates() == pytest.approx([2000])
    for fleet in read(log).until(3.5), read(log, until=3.5):
        assert (fleet._usage_rates()[0], fleet._meter_now()[0]) == pytest.approx((1000, 3500))


@pytest.mark.parametrize(
    "readings", [[900, 800, 1100, 700, 1200, 950], [None] * 6, ["n/a", "?", "broken"] * 2], ids=str
)
def test_a_mostly_unusable_meter_is_an_error(readings):
    with pytest.raises(fsc.DataError, match="meter_col"):
        read(log_of(A=readings, B=readings, C=readings))


def test_a_stated_rate_serves_where_there_is_no_meter():
    log = log_of(A=STEADY, B=[None] * 6, C=STEADY)
    machines = pd.DataFrame({"machine": [*"ABC"], "Usage rate": [10, 400, None]})
    assert fsc.read_events(log, machines=machines)._usage_rates() == pytest.approx([10, 400, 205])
    assert read(log, machines=machines)._usage_rates() == pytest.approx([1000, 400, 1000])
    assert fsc.read_events(log)._usage_rates() is None


def test_hours_that_fall_while_the_date_rises_get_a_warning():
    log = log_of(A=[1000, 2000, 3000, 400, 1400, 2400], B=STEADY).dropna()
    log["date"] = pd.Timestamp("2010-01-01") + pd.to_timedelta(log.pop("time") * 365, "D")
    warnings = [
        " ".join(fsc.read_events(rows, time_col="smu", observed_until=7000).warnings)
        for rows in (log, log.query("machine == 'B'"))
    ]
    assert "falls while the date rises for 1 machine" in warnings[0] and not warnings[1]


@pytest.mark.parametrize(("unit", "per_year"), [("Month", 12), ("days", 365.25), (None, None)])
def test_the_time_unit_says_how_long_a_year_is(unit, per_year):
    fleet = fsc.read_events(log_of(A=STEADY), time_unit=unit)
    assert (fleet._log.units_per_year, fleet.exposure) == (per_year, 6.5)


def test_rates_hardly_move_when_one_reading_in_twenty_is_wrong():
    rng = np.random.default_rng(0)
    rate, ages = rng.lognormal(7, 0.5, (400, 1)), np.sort(rng.uniform(0, 5, (400, 10)))
    smu = (
        rate * ages * np.where(rng.random(ages.shape) < 0.05, rng.choice([0.1, 10], ages.shape), 1)
    )
    log = pd.DataFrame(
        {"machine": np.repeat(range(400), 10), "time": ages.ravel(), "smu": smu.ravel()}
    )
    error = np.log(read(log, observed_until=5)._usage_rates() / rate[:, 0])
    assert (np.abs(error) > 0.1).mean() < 0.02
