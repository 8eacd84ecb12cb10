import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsc._errors import DataError, FscWarning
from fsc._history.log import Role
from fsc._history.log_reader import read_log
from fsc._history.reading import read_events
from fsc._history.request import Request
from fsc._notes import collect

MINOR, CATASTROPHIC, VISIT, NO_EVENT = Role


def frame(events, **columns):
    """One machine with these events at ages 1, 2, 3 and so on."""
    times = np.arange(1.0, len(events) + 1)
    return pd.DataFrame({"machine": "A", "time": times, "event": events} | columns)


def read(source, **options):
    with collect(silent=True) as notes:
        log = read_log(source, Request(**options))
    return log, " ".join(item.text for item in notes if item.is_warning)


def test_default_labels_match_in_any_case_and_spacing():
    log, warned = read(frame(["Start", " PM ", "pump", "OverHaul", "0.0"]))
    assert list(log.role) == [NO_EVENT, VISIT, MINOR, CATASTROPHIC, NO_EVENT]
    assert (log.entry[0], log.end[0], warned) == (1, 5, "")


@pytest.mark.parametrize("option", [1, 1.0, "1.0", [1], (" 1",), np.array([1])])
def test_a_label_option_takes_a_number_a_text_or_several(option):
    log, _ = read(frame([1.0, -1.0, 0.0]), maintenance=option)
    assert list(log.role) == [VISIT, MINOR, NO_EVENT]


def test_an_option_replaces_its_own_defaults_and_leaves_the_others():
    log, warned = read(frame(["pm", "check", "fc", "end"]), maintenance="check")
    assert list(log.role) == [MINOR, VISIT, CATASTROPHIC, NO_EVENT]
    assert "'pm' (1 row). Give such a label with --maintenance" in warned


def test_a_given_label_is_taken_from_another_roles_defaults():
    log, _ = read(frame(["0", "1", "end"]), maintenance=0)
    assert list(log.role) == [VISIT, MINOR, NO_EVENT]


def test_a_label_cannot_have_two_roles():
    with pytest.raises(DataError, match="'X' is given with both maintenance= and ignore="):
        read(frame(["x"]), maintenance="x", ignore="X")


def test_a_label_that_matches_no_row_is_questioned():
    _, warned = read(frame(["greasing", "end"]), maintenance="greasng")
    assert "'greasng' given with --maintenance. Did you mean 'greasing'?" in warned


@pytest.mark.parametrize(
    ("events", "spelling"),
    [(["pump", "Pump", "pump "], "pump"), (["pump", "Pump"], "Pump"), (["Pump", "pump"], "Pump")],
)
def test_the_commonest_spelling_names_a_label_and_then_the_alphabet(events, spelling):
    assert list(read(frame(events))[0].label.categories) == [spelling]


def test_a_blank_type_is_unknown():
    log, _ = read(frame(["", None, "NA", "n/a", "unknown"]))
    assert list(log.label) == ["unknown"] * 5
    assert set(log.role) == {MINOR}


def test_without_an_event_column_every_row_is_a_failure():
    log, _ = read(frame(["x", "y"]).drop(columns="event"))
    assert (list(log.label), log.cost) == (["failure"] * 2, None)


@pytest.mark.parametrize(
    ("label", "option"),
    [
        ("Preventive", "--maintenance"),
        ("PM01", "--maintenance"),
        ("500h service", "--maintenance"),
        ("Sold", "--end"),
        ("End of contract", "--end"),
        ("FALSE", "--end"),
        ("Engine rebuild", "--catastrophic"),
        ("Installed", "--commissioned"),
    ],
)
def test_a_failure_label_that_looks_like_something_else_is_questioned(label, option):
    _, warned = read(frame([label, "pump", "end"]))
    assert f"'{label}' (1 row). Give such a label with {option}" in warned


def test_ordinary_failure_labels_are_not_questioned():
    labels = ["rear end", "suspension", "starter", "corrective maintenance", "service brake", "end"]
    assert read(frame(labels))[1] == ""


def test_labels_that_differ_by_a_full_stop_or_an_accent_are_questioned():
    _, warned = read(frame(["pump", "pump.", "câble", "cable", "end"]))
    assert "'cable' and 'câble', 'pump' and 'pump.'" in warned


def test_numeric_codes_are_questioned_until_one_is_explained():
    assert "numeric codes" in read(frame([1, -1, 0]))[1]
    assert read(frame([1, -1, 2, 0]), maintenance=1)[1] == ""
    assert read(frame([1, 1, 0]))[1] == ""


def test_a_type_that_never_changes_within_a_machine_is_questioned():
    log = pd.DataFrame({"unit": list("AABB"), "hours": [1, 2, 1, 2], "type": list("xxyy")})
    assert "looks like the type of machine" in read(log)[1]
    assert "looks like" not in read(log, event_col="type")[1]


def test_the_status_of_work_orders_is_questioned():
    log = frame(["CLOSED", "OPEN"]).rename(columns={"event": "status"})
    assert "looks like the state of a work order" in read(log)[1]


def test_the_papers_censoring_flag_ends_observation():
    log = pd.DataFrame({"i": 1, "t": [1, 2], "t_": 0, "c": [1, 0], "y": ["f1", None], "X": [5, 0]})
    assert list(read(log)[0].role) == [MINOR, NO_EVENT]


@pytest.mark.parametrize("parts", [("F10", "f2"), "f10 + f2"])
def test_joint_parts_are_spelled_as_in_the_log_and_in_natural_order(parts):
    log, _ = read(frame(["f10", "f2", "Both"]), joint={"both": parts})
    assert log.joint == {"Both": ("f2", "f10")}


def test_all_spellings_of_a_joint_total_become_one_label():
    events = frame(["a", "b", "b + a", "a+b", "a+c"])
    log, _ = read(events)
    assert (list(log.label), log.joint) == (["a", "b", "a+b", "a+b", "a+c"], {"a+b": ("a", "b")})
    assert list(read(events, joint={"ab": ("a", "b")})[0].label)[2:4] == ["ab", "ab"]


@pytest.mark.parametrize(
    ("joint", "message"),
    [
        ({"j": ("a",)}, "two or more different"),
        ({"j": ("a", "A")}, "two or more different"),
        ({"j": ("a", "pm")}, "'pm' is a label of maintenance="),
        ({"pm": ("a", "b")}, "'pm' is a label of maintenance="),
        ({"a": ("a", "b")}, "'a' is itself the name"),
        ({"j": ("a", "b"), "k": ("b", "a")}, "repeats another"),
        ("j=a+b", "Write it as"),
    ],
)
def test_an_impossible_joint_failure_is_refused(joint, message):
    with pytest.raises(DataError, match=message):
        read(frame(["a", "b", "pm"]), joint=joint)


def test_a_joint_part_that_no_row_has_is_questioned():
    assert "label 'f22'" in read(frame(["f1", "f2"]), joint={"f3": ("f1", "f22")})[1]


def test_ignored_rows_are_accounted_for_and_not_validated():
    events = frame(["a", "wash", "wash", "end"], cost=["10", "2.5", "free", ""])
    events = events.assign(time=["1", "soon", "-3", "4"], machine=["A", "", "B", "A"])
    log, warned = read(events, ignore="WASH")
    assert (list(log.names), list(log.label.categories)) == (["A"], ["a", "end"])
    assert [(item.rows, item.cost) for item in log.left_out] == [(2, 2.5)]
    assert "leaves no row for 1 machine (B)" in warned


def test_ignoring_every_row_is_an_error():
    with pytest.raises(DataError, match="every row"):
        read(frame(["a"]), ignore="a")


def test_zero_and_negative_costs_stay_and_a_blank_is_unknown():
    log, _ = read(frame(list("abc"), cost=["0", "-5", ""]))
    np.testing.assert_array_equal(log.cost, [0, -5, np.nan])


def test_under_one_percent_of_costs_may_be_unreadable(tmp_path):
    events = frame(["a"] * 101, cost=["7"] * 3 + ["see invoice"] + ["7"] * 97)
    events.to_csv(tmp_path / "log.csv", index=False)
    log, warned = read(tmp_path / "log.csv")
    assert np.flatnonzero(np.isnan(log.cost)).tolist() == [3]
    assert "log.csv, row 5: 'see invoice'" in warned
    with pytest.raises(DataError, match=r"'see invoice'.*1\.0% of the rows"):
        read(events[:100])


def test_only_rows_equal_in_every_column_are_duplicates():
    events = frame(["a"] * 3, cost=12.5, order=["W1", "W2", "W1"]).assign(time=1)
    assert "1 exact duplicate of earlier rows" in read(events)[1]
    assert "add 12.50 to the costs" in read(events)[1]
    assert "duplicate" not in read(events[:2])[1]


def test_identifiers_stay_text_and_sort_by_length():
    log, warned = read(frame(["a"] * 4).assign(machine=["10", "007", "9", "7"]))
    assert list(log.names) == ["7", "9", "10", "007"]
    assert list(log.machine) == [2, 3, 1, 0]
    assert "only by case or leading zeros, and are read as different machines: 007, 7" in warned


def test_a_machine_called_na_is_questioned():
    assert "'NA' is read as the name of one" in read(frame(["a", "a"]).assign(machine="NA"))[1]


def test_an_id_that_differs_on_every_row_is_questioned():
    events = pd.DataFrame({"id": [1, 2, 3], "time": [1, 2, 3]})
    assert "like the number of a work order" in read(events)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("A,1,a\n,2,a", "row 3: the machine in column 'machine' is blank"),
        ("A,1,a\nA,-2,a", "row 3: 'time' is -2"),
        ("A,1,a\nA,soon,a", "row 3: .*soon"),
        ("A,1,a\nA,,a", "row 3: .*'time'"),
        ("A,5,end\nA,5.2,a", "row 3: machine A has 'a' at 5.2, after its end of observation at 5"),
        ("", "no rows"),
    ],
)
def test_bad_input_names_the_file_the_row_and_the_value(tmp_path, text, message):
    (tmp_path / "log.csv").write_text(f"machine,time,event\n{text}\n")
    with pytest.raises(DataError, match=f"log.csv.*{message}"):
        read(tmp_path / "log.csv")


def test_an_unknown_way_with_ties_is_refused():
    with pytest.raises(DataError, match="merge, count"):
        read(frame(["a"]), ties="sum")


def test_warnings_reach_python_and_stay_with_the_fleet():
    with pytest.warns(FscWarning, match="No end of observation"):
        fleet = read_events(frame(["a"]))
    assert len(fleet.warnings) == 1


def test_a_log_can_be_pickled_before_its_covariates_are_used():
    machines = pd.DataFrame({"machine": ["A"], "site": ["north"]})
    log, _ = read(frame(["a", "b"], load=[2.5, 1.0]), machines=machines)
    copy = pickle.loads(pickle.dumps(log))
    assert list(copy.row_covariates["load"]) == [2.5, 1.0]
    assert list(copy.machine_covariates["site"]) == ["north"]


MIXED = pd.DataFrame(
    [
        ("b", "2020-01-01", "commissioned", None, "x"),
        ("b", "2020-03-01", "Pump", 5.0, "x"),
        ("b", "2020-03-01", "belt", 7.0, "x"),
        ("b", "2020-05-01", "pump", 6.0, "y"),
        ("b", "2021-01-01", "end", None, "y"),
        ("a1", "2020-02-01", "PM", 1.0, "y"),
        ("a1", "2020-04-01", "wash", 1.0, "y"),
        ("a1", "2020-06-01", "pm", 2.0, None),
        ("a1", "2020-07-01", "", 0.0, "y"),
    ],
    columns=["machine", "time", "event", "cost", "site"],
)


@settings(max_examples=15)
@given(st.permutations(range(len(MIXED))))
def test_row_order_changes_nothing(order):
    plain, shuffled = (read_events(rows, ignore="wash") for rows in (MIXED, MIXED.iloc[order]))
    pd.testing.assert_frame_equal(shuffled.intervals(), plain.intervals(), check_exact=True)
    pd.testing.assert_frame_equal(shuffled.events, plain.events, check_exact=True)
    assert shuffled.notes == plain.notes


@pytest.mark.parametrize(
    ("file", "options", "machines", "events"),
    [
        ("offroad-engines/OREngines.csv", {"maintenance": 1}, 141, [208, 0, 52]),
        ("machine-h/machineh.csv", {}, 23, [550, 0, 0]),
        ("valve-seats/valveSeat.csv", {}, 41, [48, 0, 0]),
        ("halfbeak/halfbeak.csv", {}, 1, [71, 0, 0]),
        ("paper-fleet/paper-layout.csv", {}, 300, [1171, 229, 1448]),
        ("cincinnati-fleet/fact_work_orders_subset.csv", {"cost_col": ""}, 709, [24870, 0, 0]),
        (
            "power-transformers/power_transformer.csv",
            {"start_col": "entry", "catastrophic": 1},
            1650,
            [0, 318, 0],
        ),
    ],
)
def test_public_data_sets_read_without_column_options(data, file, options, machines, events):
    log, _ = read(data / file, **options)
    assert len(log.names) == machines
    assert np.bincount(log.role, minlength=4)[:3].tolist() == events


def test_the_excavators_money_is_all_there_and_the_broken_line_is_named(data):
    log, warned = read(data / "excavators/excavators-cleaned.csv", event_col="MajorSystem")
    assert np.nansum(log.cost) == pytest.approx(17_506_068.13, abs=0.005)
    assert "3454" in warned
