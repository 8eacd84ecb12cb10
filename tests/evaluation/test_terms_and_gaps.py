"""Gaps and the newer terms in a back-test, by hand."""

import numpy as np
import pandas as pd
import pytest

import fsc

SPANS = [(0, 1, 1), (1, 2, 1), (2, 2.5, 1), (2.5, 3, 0), (3.5, 3.8, 1), (3.8, 4, 0)]


@pytest.fixture(scope="module")
def fleet():
    """One failure of 100 a year up to age 2. Machine 1 is not at risk from 3 to 3.5."""
    rows = [(m, *span) for m in (0, 1) for span in SPANS] + [(0, 3, 3.5, 0)]
    log = pd.DataFrame(rows, columns=["machine", "start", "time", "event"])
    log = log.assign(
        event=np.where(log["event"], "failure", "end"), cost=np.where(log["event"], 100, np.nan)
    )
    return fsc.read_events(log, start_col="start")


@pytest.mark.parametrize(
    ("terms", "prices", "cost"),
    [
        ({}, [200, 150], 200),
        ({"commission": 0.2}, [250, 187.5], 200),
        ({"warranty": 2.6}, [140, 90], 100),
        ({"starts_after": 0.6, "duration": 1.4}, [140, 90], 100),
        ({"usage_rate": 1000, "usage_limit": 1600}, [160, 110], 100),
        (
            {"lapse": 0.5},
            np.array([0.75, 0.5**1.5 + 0.25]) * 100 / np.log(2),
            100 * (0.5**0.5 + 0.5**1.8),
        ),
    ],
    ids=str,
)
def test_prices_and_costs_are_for_the_time_at_risk_under_the_terms(fleet, terms, prices, cost):
    contract = fsc.Contract(**{"duration": 2} | terms)
    table = fsc.backtest(fleet, contract, split=2, baseline="constant").contracts
    assert list(table["flat"]) == pytest.approx(list(prices), rel=1e-4)
    assert list(table["cost"]) == pytest.approx([cost] * 2)


def test_the_range_beside_the_total_is_for_the_time_observed(fleet):
    row = fsc.backtest(fleet, fsc.Contract(2), split=2, baseline="constant").loss_ratios.iloc[0]
    assert (row["price"], row["cost"]) == pytest.approx((350, 400))
    # Four failures give the rate an error of 50%, and the count of 4 has as much.
    rng = np.random.default_rng(0)
    sigma = np.sqrt(np.log1p(0.25))
    totals = 350 * rng.gamma(4, 1 / 4, 200_000) * rng.lognormal(-(sigma**2) / 2, sigma, 200_000)
    assert [row["total_low"], row["total_high"]] == pytest.approx(
        np.quantile(totals, [0.025, 0.975]), rel=0.03
    )
