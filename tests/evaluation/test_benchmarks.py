import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._evaluation.benchmarks import buhlmann_straub

# In the 2 units before the split at 6: 50 + 150 + 400 in 2 + 2 + 1 units at risk.
LOG = pd.DataFrame(
    [
        *(
            ("A", 1, "leak", 900),
            ("A", 4, "leak", 70),
            ("A", 4.5, "leak", 50),
            ("A", 6, "leak", 150),
        ),
        *(
            ("A", 7, "leak", 180),
            ("A", 9, "end", None),
            ("B", 6.5, "leak", 9),
            ("B", 7, "end", None),
        ),
        *(("C", 4.5, "leak", 400), ("C", 5, "end", None)),
    ],
    columns=["machine", "time", "event", "cost"],
)


def benchmarks(log=LOG, duration=2, window=None, **terms):
    result = fsc.backtest(
        fsc.read_events(log),
        fsc.Contract(duration, **terms),
        split=6,
        benchmarks=True,
        benchmark_window=window,
        baseline="constant",
    )
    return result.contracts


@pytest.mark.parametrize(
    ("terms", "prices"),
    [
        ({}, [240, 120]),
        ({"deductible": 100, "event_limit": 200}, [2 * 250 / 5, 250 / 5]),
        ({"downtime_cost": {"leak": 10}}, [252, 126]),
        # The limit leaves 200 + 250 of the 600.
        ({"limit": 250}, [180, 90]),
        (
            {"principle": "expected-value", "loading": 0.1, "expenses": 6, "commission": 0.25},
            [360, 184],
        ),
        ({"discount_rate": 0.1}, [120 * (1 - 1.1**-t) / np.log(1.1) for t in (2, 1)]),
        # Two of the costs are 1.5 units old at the split.
        (
            {"inflation": 0.1},
            [(450 * 1.1**1.5 + 150) / 5 * (1.1**t - 1) / np.log(1.1) for t in (2, 1)],
        ),
    ],
)
def test_burning_cost_by_hand(terms, prices):
    assert list(benchmarks(**terms)["burning_cost"]) == pytest.approx(prices)


def test_the_window_widens_until_something_was_paid_unless_it_is_given():
    quiet = LOG[~LOG["time"].between(4.2, 6) | (LOG["event"] == "end")]
    assert benchmarks(quiet)["burning_cost"][0] == pytest.approx(2 * 70 / 11)
    with pytest.raises(fsc.DataError, match="Choose a longer benchmark_window"):
        benchmarks(quiet, window=1)


def test_credibility_by_hand():
    """Within 2, between 7, so Z = 7/8 around a mean of 4."""
    rates = buhlmann_straub(
        np.array([[1.0, 3], [5, 7], [0, 0]]), np.array([[1.0, 1], [1, 1], [0, 0]])
    )
    assert list(rates) == pytest.approx([2.25, 5.75, 4])


def test_machines_that_differ_only_by_chance_get_one_rate():
    assert list(buhlmann_straub(np.array([[1.0, 7], [6, 0]]), np.ones((2, 2)))) == [3.5, 3.5]


def test_credibility_in_a_backtest_is_that_of_actuar():
    """Against ``predict(cm(...))`` in R, on six periods. D enters half-way through the third."""
    paid = {
        "A": [10, 0, 25, 5, 0, 20],
        "B": [60, 45, 0, 80, 55, 70],
        "C": [0, 0, 30, 0, 10, 0],
        "D": [0, 0, 40, 35, 20, 50],
    }
    rows = [(m, k + 1, "leak", x) for m in paid for k, x in enumerate(paid[m]) if x]
    rows += [("D", 2.5, "entry", None), ("A", 7, "leak", 5), *((m, 8, "end", None) for m in paid)]
    found = benchmarks(pd.DataFrame(rows, columns=LOG.columns))["credibility"]
    assert list(found / 2) == pytest.approx([11.9588647, 48.8724669, 9.0057765, 38.8506719])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"benchmark_window": 1}, "benchmarks=True too"),
        ({"benchmarks": True, "benchmark_window": 0}, "positive time"),
        ({"benchmarks": True, "tariffs": {"Credibility": "1"}}, "another name"),
    ],
)
def test_benchmark_options_that_cannot_apply_are_refused(options, message):
    with pytest.raises(fsc.DataError, match=message):
        fsc.backtest(fsc.read_events(LOG), fsc.Contract(2), split=6, **options)
