import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsc

TARIFFS = {
    "flat": "1",
    "full": "site + x2 + had(f3)",
    "rated": {"failures": "x3", "frailty": True, "select": True},
}


def prices(log, split=3, duration=2, **reading):
    fleet = fsc.read_events(log, joint={"f3": ("f1", "f2")}, **reading)
    result = fsc.backtest(fleet, fsc.Contract(duration), split=split, tariffs=TARIFFS)
    return result.contracts.set_index("machine")[list(TARIFFS)].sort_index()


@pytest.fixture(scope="module")
def log(paper_log):
    """It has a type that is rare enough to be pooled before the split."""
    log = paper_log[paper_log["machine"] <= 250].copy()
    log.loc[log.query("event == 'f1' and time < 3").index[:3], "event"] = "rare"
    return log.assign(site=np.where(log["x1"], "north", "south"))


def test_changing_the_log_after_the_split_changes_no_price(log):
    rng = np.random.default_rng(0)
    earlier, ends = log[(log["time"] <= 3) & (log["event"] != "end")], log[log["event"] == "end"]
    later = ends[ends["time"] > 3].sample(4000, replace=True, random_state=0)
    later = later.assign(
        time=rng.uniform(3.001, later["time"]),
        event=rng.choice(["m", "m", "m", "fc", "f1", "rare", "new type"], len(later)),
        cost=rng.gamma(1, 5000, len(later)),
        site=rng.choice(["abroad", "north"], len(later)),
    )
    newcomer = pd.DataFrame({"machine": 9999, "time": [3.5, 4, 5], "event": ["entry", "f2", "end"]})
    newcomer = newcomer.assign(site="abroad", x1=0, x2=7, x3=0, x4=0)
    changed = pd.concat([earlier, later, ends.assign(site="abroad"), newcomer])
    pd.testing.assert_frame_equal(prices(changed), prices(log), rtol=1e-12)


@settings(max_examples=3)
@given(st.sampled_from([1 / 12, 365.25, 8766.0]), st.integers(0, 99))
def test_time_unit_and_row_order_change_no_price(log, unit, seed):
    other = log.assign(time=log["time"] * unit).sample(frac=1, random_state=seed)
    pd.testing.assert_frame_equal(prices(other, 3 * unit, 2 * unit), prices(log), rtol=1e-6)


BY_HAND = pd.DataFrame(
    [
        *(
            ("A", 1, "leak", 100),
            ("A", 2, "leak", 100),
            ("A", 3, "leak", 70),
            ("A", 9, "end", None),
        ),
        *(("B", 0.5, "leak", 100), ("B", 2.25, "leak", 30), ("B", 2.5, "end", None)),
        *(("C", 1, "end", None), ("A", 4, "leak", 200), ("A", 4.5, "leak", 999)),
    ],
    columns=["machine", "time", "event", "cost"],
)


@pytest.mark.parametrize(
    ("terms", "costs", "paid"),
    [
        ({}, [270, 30], 100),
        ({"deductible": 40, "event_limit": 150}, [30 + 150, 0], 60),
        ({"downtime_cost": {"leak": 5}}, [280, 35], 105),
    ],
)
def test_three_machines_by_hand(terms, costs, paid):
    """Up to the split, 3 failures of cost 100 in 5 years. B then stays for only half a year."""
    fleet, contract = fsc.read_events(BY_HAND), fsc.Contract(2, **terms)
    result = fsc.backtest(fleet, contract, split=2, tariffs={"flat": "1"}, baseline="constant")
    assert list(result.contracts["machine"]) == ["A", "B"]
    assert list(result.contracts["cost"]) == costs
    assert list(result.contracts["flat"]) == pytest.approx([0.6 * 2 * paid, 0.6 * 0.5 * paid])


def test_actual_costs_are_limited_and_then_discounted():
    contract = fsc.Contract(2, limit=100, discount_rate=0.1)
    result = fsc.backtest(
        fsc.read_events(BY_HAND), contract, split=2, tariffs={"flat": "1"}, paths=1000
    )
    assert list(result.contracts["cost"]) == pytest.approx([70 / 1.1 + 30 / 1.21, 30 / 1.1**0.25])


def test_a_dated_log_is_split_at_a_date():
    born = {"A": "2020-01-01", "B": "2021-01-01"}
    log = pd.DataFrame(
        [("A", "2020-06-01", 10), ("B", "2021-06-01", 10), ("B", "2022-03-01", 7)],
        columns=["machine", "date", "cost"],
    )
    machines = pd.DataFrame({"machine": born.keys(), "commissioned": born.values()})
    fleet = fsc.read_events(log, machines=machines, observed_until="2024-01-01")
    result = fsc.backtest(
        fleet, fsc.Contract(1), split="2022-01-01", tariffs={"flat": "1"}, baseline="constant"
    )
    assert list(result.contracts["cost"]) == [0, 7]
    assert list(result.contracts["flat"]) == pytest.approx([20 / 3] * 2, rel=0.003)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"split": 0}, "split="),
        ({"split": 99}, "earlier split="),
        ({"tariffs": {"cost": "1"}}, "another name"),
        ({"tariffs": {"a": "colour"}}, "colour"),
        ({"by": "colour"}, "no covariate 'colour'"),
    ],
)
def test_an_impossible_backtest_is_refused(options, message):
    options = {"split": 2, "tariffs": {"flat": "1"}} | options
    with pytest.raises(fsc.FscError, match=message):
        fsc.backtest(fsc.read_events(BY_HAND), fsc.Contract(2), **options)
