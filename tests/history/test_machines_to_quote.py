"""A table of machines to quote gives each its name and its true age."""

import datetime

import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._contracts.listed_machines import read_listed_machines
from fsc._notes import collect

pytestmark = pytest.mark.filterwarnings("ignore::fsc.FscWarning")


def fitted(column, **options):
    ages = [1.0, 2.5, 3.0, 3.5, 3.8, 4.0]
    log = pd.DataFrame({"machine": "A", column: ages, "event": [*["pump"] * 5, "end"]})
    log["cost"] = [90, 100, 110, 120, 80, np.nan]
    return fsc.fit(fsc.read_events(log, time_col=column, **options), baseline="weibull")


@pytest.fixture(scope="module")
def models():
    return {
        "years": fitted("time", time_unit="years"),
        "days": fitted("days"),
        "hours": fitted("hours"),
        "unknown": fitted("time"),
    }


def read(model, columns, **reading):
    with collect(silent=True) as notes:
        frame = read_listed_machines(model, pd.DataFrame(columns), None, reading)
    return frame, " ".join(item.text for item in notes if item.is_warning)


@pytest.mark.parametrize("name", ["Asset No.", "serial number", "vehicle_id", "Unit", "VIN"])
def test_the_identifier_is_kept_under_its_usual_names(models, name):
    quotes = fsc.quote(models["years"], fsc.Contract(1), pd.DataFrame({name: ["007"], "age": 2}))
    assert list(quotes["machine"]) == ["007"]


def test_a_timedelta_gives_the_price_of_that_age(models):
    prices = [
        fsc.quote(models["years"], fsc.Contract(1), pd.DataFrame({"age": [age]}))["price"][0]
        for age in (2.0, pd.Timedelta(days=730.5), 0.0)
    ]
    assert prices[0] == pytest.approx(prices[1], rel=1e-12) and prices[0] > 2 * prices[2]


@pytest.mark.parametrize(
    ("unit", "columns", "age"),
    [
        ("years", {"age": ["18 months"]}, 1.5),
        ("years", {"Age (months)": [18]}, 1.5),
        ("years", {"Machine age": [3]}, 3),
        ("days", {"age in years": [2]}, 730.5),
        ("days", {"age": [pd.Timedelta(hours=36)]}, 1.5),
        ("hours", {"age": [pd.Timedelta(days=2)]}, 48),
        ("hours", {"age": ["1200 h"]}, 1200),
        ("hours", {"Hours": [1200]}, 1200),
        ("years", {"In service since": ["2016-03-01"], "As of": ["2020-03-01"]}, 4),
        ("days", {"commissioned": ["2020-01-01"], "Contract start": ["2020-01-31"]}, 30),
        ("years", {"commissioned": ["2030-01-01"], "as_of": ["2020-01-31"]}, 0),
        ("years", {"commissioned": ["2001-01-01"], "age": [1]}, 1),
    ],
)
def test_an_age_is_converted_to_the_models_unit(models, unit, columns, age):
    frame, warned = read(models[unit], columns)
    assert (frame["age"][0], warned) == (pytest.approx(age), "")


def test_without_a_date_for_the_quote_the_age_is_todays_and_a_warning_says_so(models):
    since = datetime.date.today() - datetime.timedelta(days=1461)
    frame, warned = read(models["years"], {"Install date": [since, None], "age": [None, 1]})
    assert list(frame["age"]) == pytest.approx([4, 1], abs=0.003)
    assert "to today" in warned and "'as_of'" in warned


def test_the_last_visit_and_overhaul_may_be_dates(models):
    dates = {"commissioned": "01/02/2020", "last_overhaul": "11/02/2020", "Last PM": "02/03/2020"}
    frame, _ = read(models["days"], {"age": [50]} | dates, date_format="dmy")
    assert frame.loc[0, ["age", "last_overhaul", "last_pm"]].tolist() == pytest.approx([50, 10, 30])


@pytest.mark.parametrize(
    ("unit", "columns", "message"),
    [
        ("years", {"machine": ["A", "B"], "age": [None, None]}, "'age' is blank"),
        ("years", {"machine": ["A", "B"], "commissioned": ["2020-01-01", None]}, "row 2.*is blank"),
        ("unknown", {"age": [pd.Timedelta(days=9)]}, "plain numbers in the model's unit"),
        ("hours", {"age": ["3 years"]}, "is in years, and the model's time is in hours"),
        ("years", {"age": ["9000 h"]}, "is in hours, and the model's time is in years"),
        ("hours", {"commissioned": ["2020-01-01"]}, "gives no age"),
        ("years", {"age": [3], "last_pm": ["2020-01-01"]}, "Add a column 'commissioned'"),
        ("years", {"Install date": ["2020-01-01"], "In service since": "2021-01-01"}, "any of"),
    ],
)
def test_an_age_that_cannot_be_known_is_refused(models, unit, columns, message):
    with pytest.raises(fsc.DataError, match=message):
        read(models[unit], columns)


@pytest.mark.parametrize("name", ["Year built", "Odometer", "Purchase date"])
def test_a_sign_of_use_without_an_age_gets_a_warning(models, name):
    assert "priced as new" in read(models["years"], {name: [2015]})[1]


def test_the_usage_rate_and_the_meter_are_kept(models):
    columns = {"age": 2, "Usage rate": [2500, None, 0], "Hour meter": ["4,100.5 h", "7 h", None]}
    frame, warned = read(models["years"], columns)
    np.testing.assert_equal(frame["usage_rate"].to_numpy(), [2500, np.nan, np.nan])
    np.testing.assert_equal(frame["meter"].to_numpy(), [4100.5, 7, np.nan])
    assert "row 3" in warned
