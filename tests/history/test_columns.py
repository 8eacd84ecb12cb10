import pandas as pd
import pytest

from fsc._errors import DataError
from fsc._history.columns import choose_columns
from fsc._notes import collect
from fsc._tables.table import read_table


def choose(names, **given):
    table = read_table(pd.DataFrame([range(len(names))], columns=names))
    options = dict.fromkeys(["machine", "time", "event", "cost", "start"]) | given
    with collect(silent=True) as notes:
        columns = choose_columns(table, options)
    return columns, notes


def four(columns):
    return [columns.machine, columns.time, columns.event, columns.cost]


def warnings(notes):
    return " ".join(item.text for item in notes if item.is_warning)


@pytest.mark.parametrize(
    "names",
    [
        ["unit", "hours", "status", "amount"],
        ["Asset No.", "Completion Date", "Failure Mode", "Total cost (EUR)"],
        ["SerialNumber", "BscStartDate", "Type", "Costs €"],
        ["asset_id", "date_id", "job_type", "total_cost"],
        ["Équipment", "Age (years)", "Event type", "Invoice amount"],
        ["VIN", "Odometer", "fault_code", "repair cost"],
    ],
)
def test_usual_names_are_found_and_the_choice_is_said(names):
    columns, notes = choose([*names, "site"])
    assert four(columns) == names
    assert columns.covariates == ("site",)
    assert all(f"'{name}'" in notes[0].text for name in names)
    assert not warnings(notes)


def test_default_names_win_in_any_case_and_need_no_note():
    columns, notes = choose(["unit", "type", "amount", "MACHINE", "Time", "Event", "Cost"])
    assert four(columns) == ["MACHINE", "Time", "Event", "Cost"]
    assert notes == []


def test_two_candidates_are_listed_with_the_option():
    with pytest.raises(DataError, match=r"any of 'date', 'hours'.*time_col="):
        choose(["unit", "date", "hours"])


def test_an_option_settles_two_candidates_and_the_other_is_a_covariate():
    columns, _ = choose(["unit", "date", "hours"], time="HOURS")
    assert (columns.time, columns.covariates) == ("hours", ("date",))


@pytest.mark.parametrize("name", ["machine type", "MachineType", "vehicle_type", "fuel type"])
def test_the_machines_type_is_not_the_event(name):
    columns, _ = choose(["machine", "time", name])
    assert (columns.event, columns.covariates) == (None, (name,))


@pytest.mark.parametrize("name", ["purchase date", "Commissioning date", "labor hours", "downtime"])
def test_other_dates_and_hours_are_not_the_time(name):
    with pytest.raises(DataError, match=r"no column 'time'.*time_col="):
        choose(["machine", name])


def test_a_part_of_the_cost_is_not_taken_for_the_whole_but_pointed_out():
    columns, notes = choose(["machine", "time", "event", "parts cost", "cost centre"])
    assert columns.cost is None
    assert "'parts cost', name it with --cost-col" in warnings(notes)
    assert "centre" not in warnings(notes)


def test_a_column_that_may_be_the_event_is_pointed_out():
    assert "'PMType', name it with --event-col" in warnings(choose(["unit", "date", "PMType"])[1])


@pytest.mark.parametrize("nothing", ["", "none", "None"])
def test_none_says_that_there_is_no_such_column(nothing):
    names = ["machine", "time", "event", "cost"]
    columns, notes = choose(names, machine=nothing, event=nothing, cost=nothing)
    assert four(columns) == [None, "time", None, None]
    assert notes == []


def test_a_time_column_beside_a_date_is_questioned():
    assert "not from 'Date'" in warnings(choose(["machine", "Date", "Time", "event"])[1])


def test_an_unused_start_column_is_pointed_out():
    assert "--start-col start" in warnings(choose(["id", "start", "stop", "status"])[1])


def test_a_missing_machine_column_is_an_error_unless_rows_are_spans():
    with pytest.raises(DataError, match="machine_col='none'"):
        choose(["time", "event", "entry"])
    assert choose(["time", "event", "entry"], start="entry")[0].machine is None


def test_one_column_cannot_serve_twice():
    with pytest.raises(DataError, match="both machine_col= and event_col="):
        choose(["a", "time"], machine="a", event="a")


def test_the_papers_layout_needs_no_options():
    columns, _ = choose(["i", "t", "t_", "c", "y", "X", "x1"])
    assert four(columns) == ["i", "t", "y", "X"]
    assert (columns.start, columns.covariates) == (None, ("x1",))


def test_the_papers_previous_event_is_refused_as_a_start():
    with pytest.raises(DataError, match="previous event of the same kind"):
        choose(["i", "t", "t_", "c", "y", "X"], start="t_")
