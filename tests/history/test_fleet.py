"""Small logs whose intervals, clocks and accounts are worked by hand."""

import numpy as np
import pandas as pd
import pytest

import fsc

NAN = np.nan


def read(rows, columns="machine time event cost", **options):
    return fsc.read_events(pd.DataFrame(rows, columns=columns.split()), **options)


def test_both_clocks_and_the_flags_by_hand():
    events = [(0.5, "a"), (1, "pm"), (1.5, "a"), (2, "pm"), (2, "b"), (2.25, "overhaul")]
    events += [(3, "pm"), (3.5, "end")]
    rows = read([("A", *event) for event in events], "machine time event")
    rows = rows.intervals(history=["count(a, 3)"])
    assert list(rows["start"]) == [0, 0.5, 1, 1.5, 2, 2.25, 3]
    assert list(rows["event"]) == [1, 0, 1, 1, 0, 0, 0]
    assert list(rows["overhaul_age"]) == [0.5, 1, 1.5, 2, 2.25, 0.75, 1.25]
    assert list(rows["visit_age"]) == [0, 0, 1, 1, 2, 0, 0.75]
    assert list(rows["had(b)"]) == [0, 0, 0, 0, 1, 1, 1]
    assert list(rows["count(a, 3)"]) == [0, 1, 1, 2, 2, 2, 2]
    assert list(rows["overhauled()"]) == [0, 0, 0, 0, 0, 1, 1]


TIED = [("A", 1, "a", 10), ("A", 1, "a", 5), ("A", 1, "b", 20), ("A", 2, "end", NAN)]


def test_ties_add_up_and_different_types_join():
    events = read(TIED).events
    assert list(zip(events["event"], events["cost"], strict=True)) == [("a+b", 35)]


def test_counted_ties_are_separate_failures():
    fleet = read(TIED, ties="count", joint={"ab": ("a", "b")})
    assert dict(zip(fleet.events["event"], fleet.events["cost"], strict=True)) == {"ab": 30, "a": 5}
    assert list(fleet.intervals()["event"]) == [2, 0]


def test_every_row_and_all_money_is_accounted_for():
    rows = [(1, "a", 100), (1, "a", -30), (2, "a", -7), (3, "a", 5), (3, "a", -9), (4, "a", NAN)]
    rows += [(5, "a", 11), (5, "b", NAN), (6, "wash", 3), (7, "a", 0), (8, "end", 2)]
    fleet = read([("A", *row) for row in rows], ignore="wash")
    np.testing.assert_array_equal(fleet.events["cost"], [70, NAN, NAN, NAN, 0])
    account = fleet.account.set_index("item")
    assert list(account.loc["read"]) == [11, 75]
    assert list(account.drop("read").sum()) == [11, 75]
    assert account.loc["negative cost", "cost"] == -11
    assert any("-11.00" in text for text in fleet.warnings)


def test_an_invoice_that_is_credited_in_full_costs_zero():
    rows = [("A", 1, "a", 0.3), ("A", 1, "a", -0.1), ("A", 1, "a", -0.2)]
    assert list(read(rows).events["cost"]) == [0]


def test_a_failure_at_the_very_start_is_kept():
    rows = [("A", 0, "a"), ("A", 2000, "end"), ("B", 4000, "end")]
    assert list(read(rows, "machine time event").events["time"]) == [3]
    rows = [("A", "2020-01-01", "a"), ("A", "2021-01-01", "end")]
    assert list(read(rows, "machine time event").events["time"]) == [0.5 / 365.25]


def test_start_equal_to_stop_keeps_the_failure_and_a_gap_is_not_at_risk():
    rows = [("A", 0, 2, 1), ("A", 2, 2, 1), ("A", 5, 5, 1), ("A", 5, 10, 0)]
    found = read(rows, "machine from time event", start_col="from", ties="count").intervals()
    assert found[["start", "stop", "event"]].to_numpy().tolist() == [
        [0, 2, 2],
        [5, 5.01, 1],
        [5.01, 10, 0],
    ]


def test_a_late_entry_assumes_visits_on_schedule_unless_the_log_knows_better():
    rows = [("A", 2, "pm"), ("A", 4, "pm"), ("A", 5, "a"), ("B", 7, "entry"), ("B", 9, "end")]
    rows += [("C", 1, "overhaul"), ("C", 3, "pm"), ("C", 7, "entry"), ("C", 9, "end")]
    fleet = read(rows, "machine time event")
    late = fleet.intervals().tail(2)[["start", "last_overhaul", "last_pm"]]
    assert late.to_numpy().tolist() == [[7, 0, 6], [7, 1, 3]]
    assert "overhaul" not in set(fleet.events["event"])


def test_blank_factor_values_are_filled_only_where_the_machine_agrees():
    rows = [("A", 1, "BE"), ("A", 2, None), ("A", 3, " be"), ("A", 4, "BE")]
    rows += [("B", 1, "BE"), ("B", 2, None), ("B", 3, "DE")]
    found = read(rows, "machine time country").intervals()["country"]
    assert list(found) == ["BE"] * 5 + ["missing", "DE"]


def test_a_blank_number_names_its_machines():
    fleet = read([("A", 1, 2.0), ("A", 2, 3.0), ("B7", 1, NAN)], "machine time load")
    with pytest.raises(fsc.DataError, match=r"'load' is blank for 1 machine \(B7\)"):
        fsc.fit(fleet, failures="load")


def test_a_column_that_cannot_be_read_does_not_stop_a_run_that_does_not_use_it(tmp_path):
    (tmp_path / "log.csv").write_text("machine,time,worth\nA,1,$5\nA,2,€6\n", encoding="utf-8")
    fleet = fsc.read_events(tmp_path / "log.csv")
    assert len(fleet.intervals()) == 2
    assert not len(fleet.covariates)


def test_a_row_of_units_above_a_blank_cell_is_no_event(tmp_path):
    text = "machine,time,event,cost\n,,,$\nA,0,start,\nA,1,pump,12.5\n"
    (tmp_path / "log.csv").write_text(text)
    assert list(fsc.read_events(tmp_path / "log.csv").events["cost"]) == [12.5]
