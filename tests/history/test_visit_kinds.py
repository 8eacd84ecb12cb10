"""Merged visits keep their labels and costs."""

import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._history.visit_kinds import visit_parts

pytestmark = pytest.mark.filterwarnings("ignore::fsc.FscWarning")


def read(rows):
    log = pd.DataFrame(rows, columns=["machine", "time", "event", "cost"])
    return fsc.read_events(log, maintenance=["small", "large"])


def plan(costs):
    """Five machines with a visit each year; ``costs`` gives the rows of the even and odd years."""
    return [
        (machine, year, label, cost + machine)
        for machine in range(5)
        for year in range(1, 7)
        for label, cost in costs[year % 2].items()
    ] + [(machine, 6.5, "end", None) for machine in range(5)]


def test_each_label_of_a_visit_keeps_its_own_cost():
    rows = [("A", 1, "small", 10), ("A", 1.5, "pump", 7), ("A", 2, "small", 11)]
    rows += [("A", 2, "large", 90), ("A", 2, "large", -5), ("A", 2.5, "small", -3)]
    rows += [("A", 3, "small", None), ("A", 3.002, "large", 70), ("A", 4.001, "end", None)]
    fleet = read(rows)
    parts = visit_parts(fleet._log, fleet._timeline)
    assert list(parts.event) == [0, 2, 2, 3, 3]
    assert list(parts.label) == ["small", "large", "small", "large", "small"]
    np.testing.assert_equal(parts.cost, [10, 85, 11, 70, np.nan])
    assert list(parts.largest().label) == ["small", "large", "large"]
    np.testing.assert_equal(parts.largest().cost, [10, 96, np.nan])


def test_merged_visits_that_differ_much_in_cost_get_a_warning():
    (warning,) = read(plan([{"small": 48, "large": 346}, {"small": 48}])).warnings
    assert "'small' 50.00 (15 visits) and 'large' 398.00 (15 visits)" in warning


@pytest.mark.parametrize(
    "costs",
    [[{"large": 110}, {"small": 100}], [{"small": 50, "large": 400}] * 2],
    ids=["alike", "always together"],
)
def test_visits_that_cost_about_the_same_get_none(costs):
    assert not read(plan(costs)).warnings
