import numpy as np
import pandas as pd
import pytest

import fsc

DAY = 1 / 365.25


def visited(*schedules, unit=1.0, cost=50.0):
    parts = [
        pd.DataFrame({"machine": i, "time": [*times, 6.0], "event": ["pm"] * len(times) + ["end"]})
        for i, times in enumerate(schedules)
    ]
    log = pd.concat(parts, ignore_index=True)
    log.loc[log["event"] == "pm", "cost"] = cost
    return fsc.read_events(log.assign(time=log["time"] * unit))


def over_days(times, days):
    return np.add.outer(times, np.arange(days) * DAY).ravel()


@pytest.mark.parametrize("unit", [1, 12, 8766])
@pytest.mark.parametrize(("interval", "days"), [(0.5, 2), (0.5, 3), (1 / 12, 2)])
def test_a_service_booked_on_consecutive_days_is_one_visit_in_any_unit(unit, interval, days):
    due = np.arange(interval, 5.9, interval)
    fleet = visited(over_days(due, days), unit=unit)
    assert fleet.events["time"].to_numpy() == pytest.approx(due * unit)
    assert set(fleet.events["cost"]) == {50.0 * days}
    assert fleet.pm_interval == pytest.approx(interval * unit)
    assert f"make {len(due)} visits" in " ".join(fleet.notes)


def test_a_split_visit_with_one_unknown_cost_is_unknown_and_accounted_for():
    fleet = visited([1, 1 + DAY, 2, 3, 4, 5], cost=[30, np.nan, 50, 50, 50, 50])
    assert fleet.events["cost"].isna().tolist() == [True] + [False] * 4
    account = fleet.account[["rows", "cost"]]
    assert account.iloc[0].tolist() == account.iloc[1:].sum().tolist() == [7, 230]


def test_weekly_visits_stay_apart_beside_yearly_ones_and_after_a_long_pause():
    weekly = np.arange(1, 300) * 7 * DAY
    schedules = [weekly, weekly[:40], *[np.arange(1.0, 6)] * 20]
    assert len(visited(*schedules).events) == 299 + 40 + 100


@pytest.mark.parametrize("shape", [1, 2])
def test_irregular_visits_that_are_close_by_chance_stay_apart(shape):
    times = np.random.default_rng(0).gamma(shape, 0.25 / shape, (100, 40)).cumsum(axis=1)
    assert len(visited(*(row[row < 6] for row in times)).events) == (times < 6).sum()
