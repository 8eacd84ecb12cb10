"""The notes of a back-test count the right machines and events, and are silent otherwise."""

import numpy as np
import pandas as pd
import pytest

import fsc


def spans(machine, *rows):
    return [(machine, *row, np.nan if row[2] == "end" else 100.0) for row in rows]


def yearly(machine, until=4, visits=4):
    """A failure in the middle of each year, and a visit at the end of the first ``visits``."""
    rows = []
    for year in range(until):
        last = "pm" if year < visits else "end"
        rows += [(year, year + 0.5, "pump"), (year + 0.5, year + 1, last)]
    return spans(machine, *rows)


def back_test(rows, contract=None, **options):
    log = pd.DataFrame(rows, columns=["machine", "start", "time", "event", "cost"])
    fleet = fsc.read_events(log, start_col="start")
    return fsc.backtest(fleet, contract or fsc.Contract(2), split=2, baseline="constant", **options)


STEADY = [row for machine in range(12) for row in yearly(machine)]


def said(result):
    return " ".join([*result.notes, *result.warnings])


def test_a_steady_fleet_gets_none_of_these_notes():
    text = said(back_test(STEADY))
    for words in "left out", "fit only", "part of", "gaps", "first seen", "prices hold", "no row":
        assert words not in text


def test_each_kind_of_machine_is_counted():
    rows = [*STEADY, *spans("new", (2.5, 4, "end")), *yearly("a", 1), *yearly("b", 2)]
    rows += [row for name in "cde" for row in yearly(name, 3)]
    rows += [*yearly("gap", 2), *spans("gap", (3, 3.5, "belt"), (3.5, 4, "pm"))]
    text = said(back_test(rows))
    assert "1 machine first observed at or after the split: left out" in text
    assert "2 machines not observed during the contract" in text
    assert "4 machines observed for part of the contract" in text
    assert "1 machine with gaps in the time at risk" in text
    assert "1 covered event of types first seen after the split (belt)" in text


def test_visits_that_stop_after_the_split_get_a_warning_if_they_are_covered():
    rows = [row for machine in range(12) for row in yearly(machine, visits=3)]
    assert "The prices hold 24 visits and the log shows 12" in said(back_test(rows))
    assert "prices hold" not in said(back_test(rows, fsc.Contract(2, cover="failures")))


def test_the_visits_in_a_gap_are_not_priced():
    rows = []
    for machine in range(12):
        rows += [*yearly(machine, 2), *spans(machine, (3.25, 3.5, "pump"), (3.5, 4, "pm"))]
    result = back_test(rows)
    assert list(result.contracts["flat"]) == pytest.approx([100 * 0.75 + 100] * 12)
    assert "prices hold" not in said(result)


def test_the_burning_cost_of_a_contract_that_ends_at_a_catastrophic_failure():
    rows = []
    for machine in range(12):
        late = "fc" if machine < 3 else "pump"
        rows += spans(machine, (0, 0.5, "pump"), (0.5, 1.5, late), (1.5, 4, "pump"))
    contract = fsc.Contract(2, ends_at_catastrophic=True)
    result = back_test(rows, contract, benchmarks=True, benchmark_window=2)
    # 100 a year, until an end that comes at the rate of 3 in 24 years.
    assert result.contracts["burning_cost"].max() == pytest.approx(100 * 8 * -np.expm1(-2 / 8))


def test_exits_are_blamed_on_failures_only_if_they_come_right_after_one():
    def fleet(wait):
        rows = STEADY.copy()
        for n in range(12):
            exit_ = 2.5 + n / 12
            rows += [*yearly(f"x{n}", 2), *spans(f"x{n}", (2, exit_ - wait, "pump"))]
            rows += spans(f"x{n}", (exit_ - wait, exit_, "end"))
        return rows

    # Twelve leavers have 36 failures in 35.5 years, so "right after" is within 0.0197.
    assert "Exits follow failures" in said(back_test(fleet(0.015)))
    assert "Exits follow failures" not in said(back_test(fleet(0.025)))


def test_a_cover_may_name_a_visit_that_is_first_seen_after_the_split():
    rows = []
    for machine in range(12):
        rows += spans(machine, (0, 1, "pump"), (1, 2, "pump"), (2, 3, "pm"), (3, 4, "pump"))
    table = back_test(rows, fsc.Contract(2, cover=["pump", "pm"])).contracts
    assert list(table["flat"]) == pytest.approx([200] * 12)
    assert list(table["cost"]) == pytest.approx([200] * 12)


def test_a_cover_keeps_a_failure_type_whose_neighbours_are_new():
    rows = [*STEADY, *yearly("late", 2), *spans("late", (2, 3, "fc"), (3, 4, "belt"))]
    table = back_test(rows, fsc.Contract(2, cover=["pump", "belt", "fc"])).contracts
    assert list(table["flat"]) == pytest.approx([200] * 13)
    assert list(table["cost"]) == pytest.approx([200] * 13)


def test_covariates_from_after_the_split_are_noted_for_the_machines_that_need_them():
    rows = [(m, t, "pump", 100, "port") for m in range(5) for t in (1, 3)]
    rows += [(m, 4, "end", np.nan, "port") for m in range(7)]
    fleet = fsc.read_events(
        pd.DataFrame(rows, columns=["machine", "time", "event", "cost", "site"])
    )
    result = fsc.backtest(fleet, fsc.Contract(2), split=2, baseline="constant")
    assert "2 machines with no row before the split" in said(result)


def test_the_burning_cost_is_over_the_time_that_each_machine_was_observed():
    rows = [*STEADY, *spans("late", (1.5, 1.75, "pump"), (1.75, 4, "end"))]
    result = back_test(rows, fsc.Contract(2, cover="pump"), benchmarks=True, benchmark_window=1)
    assert list(result.contracts["burning_cost"]) == pytest.approx([2 * 1300 / 12.5] * 13)


def test_a_benchmark_carries_the_risk_loading_of_the_first_tariff():
    contract = fsc.Contract(2, cover="pump", principle="standard-deviation", loading=0.5)
    table = back_test(STEADY, contract, benchmarks=True, paths=200_000).contracts
    premium = 200 + 0.5 * 100 * np.sqrt(2)  # Two Poisson failures of 100.
    assert list(table[["flat", "burning_cost"]].mean()) == pytest.approx([premium] * 2, rel=0.01)


@pytest.mark.parametrize(("terms", "cost"), [({"usage_limit": 2000}, 100), ({}, 200)])
def test_a_usage_limit_ends_the_contract_by_the_meter_after_the_split(terms, cost):
    """1,000 hours a year up to the split, and 2,000 after it."""
    new, ages = pd.Timestamp("2020-01-01"), [0, 0.5, 1, 1.5, 2, 2.5, 3.5, 4]
    events = ["commissioned", *["pump"] * 6, "end"]
    rows = [
        (m, new + pd.Timedelta(days=round(365.25 * age)), event, 100, 1000 * max(age, 2 * age - 2))
        for m in range(6)
        for age, event in zip(ages, events, strict=True)
    ]
    log = pd.DataFrame(rows, columns=["machine", "date", "event", "cost", "hours"])
    fleet = fsc.read_events(log, meter_col="hours")
    result = fsc.backtest(fleet, fsc.Contract(2, **terms), split="2022-01-01", baseline="constant")
    assert list(result.contracts["cost"]) == [cost] * 6


def test_options_by_label_reach_the_fit():
    options = {"unit_cost": {"pump": 7}, "costs": "1", "cost_family": {"pm": "gamma"}}
    table = back_test(STEADY, fsc.Contract(2, cover="pump"), **options).contracts
    assert list(table[["flat", "cost"]].mean()) == pytest.approx([14, 14])
