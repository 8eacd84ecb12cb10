import datetime

import numpy as np
import pandas as pd
import pytest

from fsc._errors import DataError
from fsc._history.log_reader import read_log
from fsc._history.reading import read_events
from fsc._history.request import Request
from fsc._notes import collect


def table(*rows, columns="machine time event"):
    """A table from rows of cells between spaces, with ``_`` for a blank."""
    cells = [[None if cell == "_" else cell for cell in row.split()] for row in rows]
    return pd.DataFrame(cells, columns=columns.split())


def spans(*rows):
    return table(*rows, columns="machine start time event")


def read(source, **options):
    with collect(silent=True) as notes:
        log = read_log(source, Request(**options))
    return log, " ".join(item.text for item in notes if item.is_warning)


def days(ages):
    return pytest.approx(np.array(ages) / 365.25, rel=1e-14)


def test_a_machine_with_no_end_ends_at_its_last_row_with_a_warning():
    log, warned = read(table("A 1 a", "A 4 end", "B 3 a", "B 2 a"))
    assert (list(log.entry), list(log.end)) == ([0, 0], [4, 3])
    assert "1 machine (B): each ends at its last row, which overstates failure rates" in warned


def test_observed_until_ends_only_the_machines_without_an_end():
    log, warned = read(table("A 1 a", "A 9 end", "B 3 a"), observed_until="5")
    assert (list(log.end), warned) == ([9, 5], "")


def test_a_row_after_observed_until_is_an_error():
    with pytest.raises(DataError, match="machine B has 'a' at 7, after observed_until=5"):
        read(table("A 1 a", "B 7 a"), observed_until=5)


@pytest.mark.parametrize("value", ["2020-01-01", datetime.date(2020, 1, 1), -1, np.nan, np.inf])
def test_observed_until_must_be_an_age_when_times_are_ages(value):
    with pytest.raises(DataError, match="the log's times are ages"):
        read(table("A 1 a"), observed_until=value)


def test_dates_become_years_since_commissioning():
    log, warned = read(table("A 2020-01-01 commissioned", "A 2020-03-01 a", "A 2024-01-01 end"))
    assert log.time == days([0, 60, 1461])
    assert (log.end[0], log.time_unit, warned) == (4, "years", "")
    assert log.origin[0] == np.datetime64("2020-01-01")


def test_equal_spans_of_dates_give_equal_ages_to_the_last_digit():
    rows = "A 1999-01-01T00:00:07 a", "A 1999-01-12T03:00:08 a"
    log, _ = read(table(*rows, "B 2031-07-01T00:00:00 a", "B 2031-07-12T03:00:01 a"))
    assert log.time[1] == log.time[3]


@pytest.mark.parametrize("until", ["2020-01-31", datetime.date(2020, 1, 31)])
def test_without_commissioning_age_runs_from_the_first_row(until):
    log, warned = read(table("A 2020-01-11 a", "A 2020-01-01 a"), observed_until=until)
    assert (log.time, log.end) == (days([10, 0]), days([30]))
    assert "No commissioning date for 1 machine (A)" in warned


def test_an_end_without_a_time_of_day_includes_that_days_events():
    log, _ = read(
        table("A 2020-01-01T00:00 a", "A 2020-01-31T12:00 a"), observed_until="2020-01-31"
    )
    assert log.end == days([30.5])


def test_rows_before_entry_are_kept_as_the_known_past():
    log, _ = read(table("A 1 overhaul", "A 2 entry", "A 5 end"))
    assert (list(log.time), log.entry[0]) == ([1, 2, 5], 2)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["A 1 end", "A 2 end"], "'end' at 1, and another end row at 2.*start_col="),
        (["A 1 entry", "A 2 start"], "'entry' at 1, and another entry row at 2"),
        (["A 1 end", "A 2 entry"], "'entry' at 2, after its end"),
        (["A 2015 commissioned"], "the log's times are ages"),
        (["A 2020-01-01 commissioned", "A 2020-01-02 commissioned"], "another commissioned row"),
        (["A 2020-01-02 commissioned", "A 2020-01-01 a"], "before its commissioning on 2020-01-02"),
    ],
)
def test_rows_that_contradict_each_other_are_refused(rows, message):
    with pytest.raises(DataError, match=message):
        read(table(*rows))


def test_years_before_the_log_begins_are_not_silently_free_of_failures():
    log = table(*(f"A 2020-{month:02}-15 a" for month in range(1, 13)), "A 2021-01-01 end")
    machines = pd.DataFrame({"machine": ["A"], "commissioned": ["2011-01-01"]})
    assert "90% of the observed time lies before the first" in read(log, machines=machines)[1]
    assert read(log, machines=machines.assign(observed_from="2020-01-01"))[1] == ""


def test_an_end_long_after_the_log_stops_is_questioned():
    log = table(*(f"A 2020-{month:02}-15 a" for month in range(1, 13)))
    assert "after the last event" in read(log, observed_until="2030-01-01")[1]


def test_the_machines_table_gives_dates_covariates_and_machines_without_events():
    machines = table(
        "B 2020-01-01 _ 2020-01-21 south",
        "A 2019-12-22 2020-01-01 _ north",
        columns="asset Commissioned observed_from observed_until site",
    )
    log, warned = read(table("A 2020-01-11 a"), machines=machines, observed_until="2020-01-31")
    assert (list(log.names), warned) == (["A", "B"], "")
    assert (log.entry, log.time, log.end) == (days([10, 0]), days([20]), days([40, 20]))
    assert {name: list(v) for name, v in log.machine_covariates.items()} == {
        "site": ["north", "south"]
    }


def test_a_machine_without_events_adds_exposure():
    machines = table("A 4", "B 6", columns="machine observed_until")
    assert read_events(table("B 1 a"), machines=machines).exposure == 10


def test_a_listed_machine_with_no_known_span_is_left_out_with_a_warning():
    log, warned = read(table("B 1 a"), machines=table("A x", "B y", columns="machine site"))
    assert (list(log.names), list(log.machine)) == (["B"], [0])
    assert list(log.machine_covariates["site"].categories) == ["y"]
    assert "Left out 1 machine (A)" in warned


def test_observation_cannot_start_before_commissioning():
    machines = table("A 2020-01-01 2015-01-01", columns="machine commissioned observed_from")
    assert read(table("A 2020-01-11 a"), machines=machines)[0].entry[0] == 0


def test_a_machine_missing_from_the_table_has_blank_covariates():
    log, warned = read(table("A 1 a", "B 1 a"), machines=table("A 3", columns="machine load"))
    np.testing.assert_array_equal(np.asarray(log.machine_covariates["load"]), [3, np.nan])
    assert "does not list 1 machine (B)" in warned


def test_a_machine_listed_twice_alike_counts_once():
    log, _ = read(table("A 1 a"), machines=table("A x", "A x", columns="machine site"))
    assert list(log.machine_covariates["site"]) == ["x"]


@pytest.mark.parametrize(
    ("columns", "rows", "message"),
    [
        ("machine site", ["007 x", "007 y"], "machine 007 is listed more than once"),
        ("machine site", ["7 x"], "machine '007' where .* has '7'"),
        ("machine site", ["Z x"], "lists none of the log's machines"),
        ("machine site", ["007 x", "_ y"], "machine in column 'machine' is blank"),
        ("name site", ["007 x"], "no column 'machine'"),
        ("machine observed_until", ["007 6"], "'end' at 5, but its 'observed_until' .* is 6"),
        ("machine observed_from", ["007 6"], "observed from 6 until 5"),
        ("machine observed_until", ["007 2020-01-01"], "holds dates, but the log's times are"),
    ],
)
def test_a_table_of_machines_that_does_not_fit_the_log_is_refused(columns, rows, message):
    with pytest.raises(DataError, match=message):
        read(table("007 1 a", "007 5 end"), machines=table(*rows, columns=columns))


def test_a_covariate_in_both_tables_is_one_where_they_agree():
    events = table("A 1 a 2", "A 2 a _", "B 1 a 3", columns="machine time event load")
    log, _ = read(events, machines=table("A 2.0", "B _", columns="machine Load"))
    assert list(log.row_covariates) == []
    assert list(log.machine_covariates["Load"]) == [2, 3]


def test_a_covariate_that_differs_between_the_tables_gets_two_names():
    events = table("A 1 a north", columns="machine time event site")
    log, warned = read(events, machines=table("A south", columns="machine site"))
    assert [list(v) for v in log.row_covariates.values()] == [["north"]]
    assert [list(v) for v in log.machine_covariates.values()] == [["south"]]
    assert "choose between 'site_log' and 'site_machines'" in warned


def test_spans_run_from_the_first_start_to_the_last_stop_and_gaps_are_not_at_risk():
    rows = spans("A 6 9 0", "A 2 3 0", "A 3 4 a", "A 3 4 b", "A 4 4 pm")
    log, warned = read(rows, start_col="start")
    assert (log.entry[0], log.end[0], warned) == (2, 9, "")
    assert read_events(rows, start_col="start").exposure == 5


def test_without_a_machine_column_each_span_is_a_machine():
    log, _ = read(table("0 5 1", "2 4 0", columns="entry time event"), start_col="entry")
    assert (list(log.entry), list(log.end)) == ([0, 2], [5, 4])


def test_dated_spans_count_from_commissioning():
    rows = spans("A _ 2020-01-01 commissioned", "A 2020-01-11 2020-01-21 a")
    log, _ = read(rows, start_col="start")
    assert (log.start, log.entry, log.end) == (days([0, 10]), days([10]), days([20]))


def test_a_start_that_misses_the_previous_stop_by_rounding_is_no_overlap():
    rows = pd.DataFrame({"machine": "A", "start": [0, 0.3], "time": [0.1 + 0.2, 1], "event": 1})
    log, _ = read(rows, start_col="start")
    assert log.start[1] == log.time[0]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["A 3 2 a"], "'a' at 2, before the row's start at 3"),
        (["A 2 5 a", "B 0 9 a", "A 0 3 a"], r"\(2, 5\], which overlaps \(0, 3\]"),
        (["A 0 5 a", "A 0 3 a"], r"\(0, 5\], which overlaps \(0, 3\]"),
        (["A 0 5 a", "A 2 2 a"], "overlaps"),
        (["A 0 1 a", "A _ 2 a"], "start in column 'start' is blank"),
        (["A -1 2 a"], "'start' is -1"),
    ],
)
def test_impossible_spans_are_refused(rows, message):
    with pytest.raises(DataError, match=message):
        read(spans(*rows), start_col="start")


@pytest.mark.parametrize(
    ("options", "message"),
    [({"ignore": "b"}, "ignored rows cover is not at risk"), ({"observed_until": 9}, "not used")],
)
def test_options_that_mean_something_else_with_spans_are_questioned(options, message):
    assert message in read(spans("A 0 1 a", "A 1 2 b"), start_col="start", **options)[1]


def test_among_several_sheets_the_machines_are_on_the_one_of_that_name(tmp_path):
    def workbook(second):
        with pd.ExcelWriter(tmp_path / "fleet.xlsx") as writer:
            table("A 1 a").to_excel(writer, sheet_name="Orders", index=False)
            table("A x", columns="machine site").to_excel(writer, sheet_name=second, index=False)
        return tmp_path / "fleet.xlsx"

    file = workbook("Machines")
    assert list(read(file, sheet="Orders", machines=file)[0].machine_covariates["site"]) == ["x"]
    with pytest.raises(DataError, match="Name the one for machines='machines'"):
        read(workbook("Assets"), sheet="Orders", machines=file)
