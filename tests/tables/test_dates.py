import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsc._errors import DataError, FscWarning
from fsc._tables.dates import is_dated, parse_date, read_dates
from fsc._tables.table import read_table


def column(*cells, name="x"):
    return read_table(pd.DataFrame({"id": "A", name: list(cells)}))


def dates(*cells, date_format=None):
    table = column(*cells)
    assert is_dated(table, "x", date_format)
    values = read_dates(table, "x", date_format)
    assert values.dtype == "datetime64[us]"
    return values.tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-03-25", "2021/3/25", "25/03/2021", "3/25/2021", "25.3.2021", "25-Mar-21"),
        *("25MAR2021", "March 25th, 2021", "Thu, 25 Mar 2021", "25. März 2021", "25 mars 2021"),
        *("25 de marzo de 2021", "2021年3月25日", "20210325", "20210325.0", 20210325, 20210325.0),
        datetime.date(2021, 3, 25),
        pd.Timestamp("2021-03-25"),
    ],
)
def test_a_day_is_read_however_it_is_written(cell):
    assert dates(cell) == [datetime.datetime(2021, 3, 25)]


@pytest.mark.parametrize(
    "cell",
    [
        *("2021-03-25T13:30", "2021-03-25T13:30:00.0000000Z", "2021-03-25 13:30:00+02:00"),
        *(
            "2021-03-25 13:30 -0530",
            "2021-03-25 13:30 EST",
            "25-MAR-21 01.30.00.000000000 PM EUROPE/PARIS",
            "2021-03-25-13.30.00.000000",
            "3/25/2021 1:30 PM",
            "25MAR2021:13:30:00",
            "20210325133000",
        ),
        pd.Timestamp("2021-03-25 13:30", tz="Europe/Brussels"),
    ],
)
def test_times_are_those_of_the_local_clock(cell):
    assert dates(cell) == [datetime.datetime(2021, 3, 25, 13, 30)]


@settings(max_examples=100)
@given(
    values=st.lists(
        st.datetimes(datetime.datetime(1970, 1, 1), datetime.datetime(2060, 1, 1)),
        min_size=1,
        max_size=5,
    ),
    day=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%b %d, %Y", "%d-%b-%y"]),
    clock=st.sampled_from(["", " %H:%M", " %I:%M:%S %p", "T%H:%M:%S.%f"]),
)
def test_dates_are_read_as_strptime_reads_them_or_the_order_is_asked_for(values, day, clock):
    cells = [value.strftime(day + clock) for value in values]
    expected = [datetime.datetime.strptime(cell, day + clock) for cell in cells]
    assert dates(*cells, date_format=day + clock) == expected
    assert dates(*cells, date_format="mdy" if day.startswith("%m") else "dmy") == expected
    try:
        assert dates(*cells) == expected
    except DataError as error:
        assert "can be" in str(error)
        assert day == "%d.%m.%y" or max(value.day for value in values) <= 12


def test_one_telling_date_decides_the_order_of_the_column():
    assert dates("01/02/2021", "13/02/2021")[0] == datetime.datetime(2021, 2, 1)
    assert dates("01/02/2021", "02/13/2021")[0] == datetime.datetime(2021, 1, 2)
    assert dates("01/02/21", "28/02/21")[0] == datetime.datetime(2021, 2, 1)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2021"], "row 1: .* 2021-02-01 or 2021-01-02. Give date_format='dmy'"),
        (["21-03-01", "21-03-28"], "date_format='ymd'"),
        (["13/02/2021", "02/13/2021"], "row 1.*day first.*row 2.*month first"),
        (["2021-01-01", "2021-02-30"], "row 2: '2021-02-30' .* is not a date"),
        (["2021-01-01", "soon"], "row 2: 'soon'"),
        (["2021-01-01 10:00 or so"], "is not a date"),
        (["2021-01-01", "9999-12-31"], "row 2: .*stands for 'no date'"),
        (["2021-01-01", ""], "row 2: column 'x' is blank"),
        ([*range(20210101, 20210110), 20210231], "row 10: '20210231'"),
    ],
)
def test_doubtful_dates_stop_with_the_row_and_the_cure(cells, message):
    with pytest.raises(DataError, match=message):
        dates(*cells)


@pytest.mark.parametrize(
    "cells",
    [[1.5, 2.0], ["1.234.567", "12,5"], [19_876_543, 20_000_101, 20_345_678], [44280], [""]],
)
def test_plain_numbers_are_not_dates(cells):
    assert not is_dated(column(*cells), "x")


def test_the_option_settles_what_numbers_are():
    assert not is_dated(column(20210325), "x", "none")
    assert not is_dated(column(1.5), "x", "%d/%m/%Y")
    assert dates(44280.5, date_format="excel") == [datetime.datetime(2021, 3, 25, 12)]
    assert dates("44280,125", date_format="excel") == [datetime.datetime(2021, 3, 25, 3)]
    assert dates("25032021", date_format="%d%m%Y") == [datetime.datetime(2021, 3, 25)]
    with pytest.raises(DataError, match="date_format='excel'"):
        is_dated(column(44280, name="Date"), "Date")


@pytest.mark.parametrize("date_format", ["dmy", "mdy", "%d/%m/%Y", "excel", "DD/MM/YYYY"])
@pytest.mark.parametrize("cell", ["2021-03-04", 20210304, datetime.date(2021, 3, 4)])
def test_a_format_meant_for_another_table_leaves_clear_dates_alone(cell, date_format):
    assert dates(cell, date_format=date_format) == [datetime.datetime(2021, 3, 4)]


@pytest.mark.parametrize("date_format", ["european", "%d/%m", "%Y%Q", "%d/%m/%Y", "dmy"])
def test_a_format_that_does_not_fit_is_not_overruled(date_format):
    with pytest.raises(DataError, match="date_format="):
        dates("03/25/2021", date_format=date_format)


def test_dates_half_converted_by_a_spreadsheet_are_warned_about():
    converted = [datetime.date(2021, month, 3) for month in (1, 5, 9)]
    with pytest.warns(FscWarning, match="day and month swapped"):
        dates(*converted, "25/03/2021")


def test_an_option_takes_text_or_a_typed_date():
    day = np.datetime64("2021-03-04", "us")
    for value in ("2021-03-04", "4 March 2021", 20210304, day, day.item(), pd.Timestamp(day)):
        assert parse_date(value, "split=") == day
    assert parse_date("04/03/2021", "split=", "dmy") == day
    for value in ("04/03/2021", 3.5, "", None, pd.NaT):
        with pytest.raises(DataError, match="split="):
            parse_date(value, "split=")


@pytest.mark.parametrize(
    ("cell", "first", "last"),
    [
        *((month, "2020-02-01", "2020-02-29") for month in ("2020-02", "02/2020", "Feb 2020")),
        *((month, "2020-02-01", "2020-02-29") for month in (202002, "2020M02", "2.2020")),
        (pd.Period("2020-02"), "2020-02-01", "2020-02-29"),
        *((year, "2020-01-01", "2020-12-31") for year in (2020, 2020.0, pd.Period("2020"))),
        *((part, "2020-04-01", "2020-06-30") for part in ("Q2 2020", pd.Period("2020Q2"))),
        (pd.Period("2021Q1", "Q-MAR"), "2020-04-01", "2020-06-30"),
        *(
            (week, "2019-12-30", "2020-01-05")
            for week in ("2020-W01", pd.Period("2020-01-01", "W"))
        ),
        (pd.Period("2020-02-03"), "2020-02-03", "2020-02-03"),
    ],
)
def test_a_period_is_its_first_day_and_as_an_end_its_last(cell, first, last):
    table = column(cell, name="period")
    assert is_dated(table, "period")
    days = [str(read_dates(table, "period", end=end)[0])[:10] for end in (False, True)]
    assert days == [first, last]


def test_hours_that_look_like_years_stay_hours():
    assert not is_dated(column(1850, 1999, 2020, name="hours"), "hours")
    assert not is_dated(column(1850, 1999, 2020, name="years"), "years")
    assert not is_dated(column("1850:00:00", "2020:30:00"), "x")


@pytest.mark.parametrize(
    "cell",
    [
        "28-NOV-20 08.30.00 PM",
        "28-NOV-20 08.30.00.000000000 PM",
        "28-NOV-2020 08.30.00.000000 PM -05:00",
        "28-NOV-20 08.30.00.000000 PM EUROPE/BRUSSELS",
        "2020-11-28-20.30.00.000000",
        "Sat Nov 28 20:30:00 CET 2020",
    ],
)
def test_the_time_stamps_of_oracle_db2_and_java_are_read(cell):
    assert dates(cell) == [datetime.datetime(2020, 11, 28, 20, 30)]


def test_true_dates_before_1900_are_read_and_a_lone_one_is_questioned():
    assert [day.year for day in dates("1868-05-01", "1900-01-01", "1931-07-01")] == [
        1868,
        1900,
        1931,
    ]
    with pytest.warns(FscWarning, match="row 1: '1821-03-04'.* over 50 years before"):
        dates("1821-03-04", "2021-03-05")
