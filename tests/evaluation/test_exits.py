"""The fleets here are Poisson processes drawn by hand, so the true model is known."""

import numpy as np
import pandas as pd
import pytest

import fsc

SIZE = 6000


def draw(rng, rates):
    machine = np.repeat(np.arange(len(rates)), rng.poisson(6 * rates))
    return pd.DataFrame({"machine": machine, "time": rng.uniform(0, 6, len(machine))})


def judged(failures, end, contract=None, **options):
    failures = failures[failures["time"] <= end[failures["machine"]]]
    ends = pd.DataFrame({"machine": np.arange(len(end)), "time": end, "event": "end"})
    fleet = fsc.read_events(pd.concat([failures.assign(cost=10), ends]), ties="count")
    return fsc.backtest(fleet, contract or fsc.Contract(2), split=4, baseline="constant", **options)


def scrapped(failures, nth):
    later = failures[failures["time"] > 4].sort_values("time")
    last = later[later.groupby("machine").cumcount() == nth - 1]
    end = np.full(SIZE, 6.0)
    end[last["machine"]] = last["time"]
    return end


def assert_fair(result):
    assert any(text.startswith("Exits follow failures") for text in result.warnings)
    assert result.loss_ratios["loss_ratio"][0] == pytest.approx(1, abs=0.04)


def test_the_true_model_passes_when_a_catastrophic_failure_ends_observation():
    """A price for the time observed gives a loss ratio of about 1.4 here."""
    rng = np.random.default_rng(0)
    times = np.cumsum(2 * rng.weibull(3, (SIZE, 9)), axis=1)
    failures = pd.DataFrame({"machine": np.repeat(np.arange(SIZE), 9), "time": times.ravel()})
    assert_fair(judged(failures.assign(event="fc"), scrapped(failures, 1)))


@pytest.mark.parametrize("terms", [{}, {"discount_rate": 0.5}])
def test_the_true_model_passes_when_the_worst_machines_are_scrapped(terms):
    rng = np.random.default_rng(0)
    failures = draw(rng, rng.gamma(1.5, 0.6, SIZE)).assign(event="leak")
    assert_fair(judged(failures, scrapped(failures, 2), fsc.Contract(2, **terms), frailty=True))


@pytest.mark.parametrize("step", [1e-9, 1 / 12])
def test_exits_at_random_raise_no_warning_even_in_a_log_by_the_month(step):
    rng = np.random.default_rng(0)
    failures = draw(rng, np.full(1000, 3.0)).assign(event="leak")
    failures["time"] = np.ceil(failures["time"] / step) * step
    result = judged(failures, np.ceil(rng.uniform(4, 6, 1000) / step) * step)
    assert not any("Exits" in text for text in result.warnings)
