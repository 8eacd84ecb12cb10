import numpy as np
import pandas as pd
import pytest

import fsc

pytestmark = pytest.mark.filterwarnings("ignore::fsc.FscWarning")


def ending(*ends, **options):
    rows = [(i, "2010-01-01", "commissioned") for i in range(len(ends))]
    rows += [(i, end, "end") for i, end in enumerate(ends)] + [(0, ends[0], "pump")]
    return fsc.read_events(pd.DataFrame(rows, columns=["machine", "date", "event"]), **options)


def test_a_machine_that_ends_before_the_common_closing_day_has_left():
    ends = ["2023-12-31", "2023-12-31", "2023-12-20", "2015-03-01"]
    fleet = ending(*ends)
    assert list(fleet._in_service) == [True, True, False, False]
    assert list(fleet._observed_until) == list(np.array(ends, dtype="datetime64[us]"))


def test_ends_that_are_scattered_over_the_last_weeks_are_all_in_service():
    fleet = ending("2023-12-31", "2023-12-02", "2023-11-11", "2021-01-01")
    assert list(fleet._in_service) == [True, True, True, False]


def test_one_far_off_end_does_not_retire_the_fleet():
    assert ending("2023-12-31", "2023-12-31", "2030-01-01")._in_service.all()


def test_a_machine_sold_after_a_cut_was_in_service_at_the_cut():
    fleet = ending("2023-12-31", "2023-12-31", "2020-01-01", "2015-03-01")
    assert list(fleet.until("2018-01-01")._in_service) == [True, True, True, False]


def test_without_ends_only_a_long_silence_of_a_busy_machine_means_that_it_left():
    months = pd.date_range("2015-01-01", "2023-12-01", freq="MS")
    dates = {"A": months, "B": months[:30], "C": months[:-5], "D": months[[0, 80]]}
    log = pd.concat(pd.DataFrame({"machine": name, "date": when}) for name, when in dates.items())
    assert list(fsc.read_events(log)._in_service) == [True, False, True, True]


def test_in_a_log_of_ages_only_the_label_says_that_a_machine_left():
    log = pd.DataFrame({"machine": [*"AAB"], "time": [1, 9, 2], "event": ["pump", "end", "Sold"]})
    fleet = fsc.read_events(log, end=["end", "sold"])
    assert (list(fleet._in_service), fleet._observed_until) == ([True, False], None)


def test_a_failure_that_no_machine_survives_ends_its_service():
    log = pd.DataFrame({"machine": range(7), "time": range(1, 8), "event": ["fc"] * 6 + ["end"]})
    assert list(fsc.read_events(log)._in_service) == [False] * 6 + [True]


def test_the_time_unit_of_a_log_of_ages_is_known_only_when_it_is_given():
    log = pd.DataFrame({"machine": "A", "months": [3, 9]})
    assert fsc.read_events(log)._log.units_per_year is None
    assert fsc.read_events(log, time_unit="Month")._log.units_per_year == 12
    with pytest.raises(fsc.DataError, match="Choose from: hours, days"):
        fsc.read_events(log, time_unit="km")
    with pytest.raises(fsc.DataError, match="holds dates"):
        ending("2020-01-01", time_unit="days")
