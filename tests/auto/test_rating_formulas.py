"""The memory, the silence and the level, on cases worked by hand."""

import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._process.drift import Drift
from fsc._process.fleet_clock import FleetClock
from fsc._process.intervals import Intervals
from fsc._process.memory import Memory

FAILURES, EXPECTED = np.array([[3.0], [0], [1], [0]]), np.array([[1.0], [1], [2], [2]])


def periods(rows, length, count):
    fleet = fsc.read_events(pd.DataFrame(rows, columns=["machine", "time", "event"]))
    clock = FleetClock.of(fleet, Intervals.of(fleet, []))
    return clock.periods(clock.end, length, count)


def test_a_record_fades_by_the_same_share_in_each_period():
    # After one period: (1 + 0.5 * 0.8 * 3) / (1 + 0.5 * 0.8 * 1) = 2.2 / 1.4.
    rated = Memory(0.5, -np.log(0.8)).multipliers(FAILURES, EXPECTED, None)
    assert rated[:, 0] == pytest.approx([1, 1.571429, 1.139535, 0.912458, 0.666851], abs=1e-6)


def test_silence_divides_the_multiplier():
    rated = Memory(0.5, -np.log(0.8), 0.25).multipliers(FAILURES, EXPECTED, np.full((5, 1), 3.0))
    assert rated[-1, 0] == pytest.approx(0.666851 / (1 + 0.75**2), abs=1e-6)


def test_a_failure_on_an_edge_belongs_to_the_period_that_it_ends():
    cut = periods([("a", 1, "f"), ("a", 1.5, "f"), ("a", 4, "end")], 1.0, 4)
    assert cut.failures()[:, 0].tolist() == [1, 1, 0, 0]
    assert cut.table(cut.parts.stop - cut.parts.start)[:, 0] == pytest.approx(1)


def test_a_log_of_ages_lines_its_machines_up_at_their_ends():
    cut = periods([("a", 0.5, "f"), ("a", 4, "end"), ("b", 0.5, "f"), ("b", 1, "end")], 1.0, 4)
    assert cut.failures().T.tolist() == [[1, 0, 0, 0], [0, 0, 0, 1]]


def test_silence_counts_from_the_last_order_of_any_kind():
    cut = periods([("a", 0.5, "f"), ("a", 1, "pm"), ("a", 4, "end")], 1.0, 4)
    # Two orders by time 1, and a usual gap of 2: Z = (t - 1) * 2 * 3 / (1 + 2).
    assert cut.silence(2.0)[:, 0] == pytest.approx([0, 0, 2, 4, 6])


def test_a_steady_fleet_has_the_level_of_its_whole_log():
    failures = np.tile([95.0, 105.0], 12)
    drift = Drift.of(failures, np.full(24, 80.0))
    assert (drift.step, drift.shock, drift.variance_ahead(6)) == (0, 0, 0)
    assert drift.level == pytest.approx(1.25)


def test_the_level_follows_a_lasting_change_and_not_one_bad_period():
    expected = np.full(24, 500.0)
    lasting, passing = expected.copy(), expected.copy()
    lasting[16:], passing[21] = 750, 750
    assert Drift.of(lasting, expected).level == pytest.approx(1.5, rel=0.03)
    assert Drift.of(passing, expected).level == pytest.approx(1.0, rel=0.06)


def test_the_variance_ahead_is_that_of_a_simulated_walk():
    drift = Drift((1e12,), (1e12,), step=0.01, shock=0.04, levels=(1.0, 1.0), error=0.005)
    rng = np.random.default_rng(0)
    steps, shocks = rng.normal(0, 0.1, (2, 100_000, 6)) * [[[1]], [[2]]]
    mean = rng.normal(0, 0.005**0.5, 100_000) + (steps.cumsum(axis=1) + shocks).mean(axis=1)
    assert drift.variance_ahead(6) == pytest.approx(mean.var(), rel=0.02)
