"""A contract pays for visits as the log shows them, unless it states a schedule."""

import numpy as np
import pandas as pd
import pytest

import fsc


def fitted(visit_times, size=400, years=6, **options):
    """``visit_times(machine, rng)`` gives each machine's visits. Even machines are ``heavy``."""
    rng, rows = np.random.default_rng(0), []
    for machine in range(size):
        times = np.asarray(visit_times(machine, rng))
        rows += [(machine, time, "pm", 100) for time in times[times <= years]]
        rows += [(machine, rng.uniform(0, years), "fail", 1), (machine, years, "end", np.nan)]
    log = pd.DataFrame(rows, columns=["machine", "time", "event", "cost"])
    fleet = fsc.read_events(log.assign(heavy=1 - log["machine"] % 2), time_unit="years")
    return fsc.fit(fleet, baseline="constant", **options), fleet


def mixed(machine, rng):
    return np.arange(1, 80) * (1 if machine % 2 else 1 / 12)


def visits(model, machines=None, duration=3, **terms):
    return list(fsc.quote(model, fsc.Contract(duration, **terms), machines)["pm_visits"])


def test_each_profile_and_each_machine_keeps_its_own_interval():
    model, fleet = fitted(mixed, failures="heavy")
    assert visits(model) == [3, 36]
    assert visits(model, fleet)[:2] == [36, 3]
    assert visits(model, pm_interval=0.5) == [6, 6]


def test_without_the_factor_a_new_machine_is_the_fleets_mix():
    model, fleet = fitted(mixed)
    assert visits(model) == [pytest.approx(19.5)]
    assert visits(model, fleet)[:2] == [36, 3]


@pytest.mark.parametrize(
    ("times", "per_year"),
    [
        (lambda machine, rng: (np.arange(1, 25) / 4)[rng.random(24) < 0.75], 3),
        (lambda machine, rng: np.cumsum(rng.gamma(2, 0.125, 80)), 4),
        (lambda machine, rng: np.add.outer(np.arange(1, 12) / 2, [0, 1 / 365]).ravel(), 2),
    ],
    ids=["skipped", "irregular", "split"],
)
def test_the_visits_expected_are_those_that_happen(times, per_year):
    model, fleet = fitted(times, years=5.9)
    assert np.mean(visits(model, fleet, duration=10)) == pytest.approx(10 * per_year, rel=0.03)


def test_a_visit_that_was_due_is_said_to_be_missed(caplog):
    machine = {"x1": 0, "x2": 0, "x3": 0, "x4": 0, "age": 2.5, "last_pm": 1}
    with caplog.at_level("INFO", "fsc"):
        assert visits(fsc.paper_model(), machine, duration=1) == [1]
    assert "counts as missed" in caplog.text


def test_optimize_measures_its_saving_from_the_real_visits():
    model, _ = fitted(mixed, failures="heavy")
    best = fsc.optimize(model, fsc.Contract(3))
    assert list(best["saving"]) == pytest.approx([300, 3600])


def test_the_visits_expected_of_real_fleets_are_those_logged(data):
    """Each machine is quoted from its entry, for the time that the log observes it."""
    events, machines = (pd.read_csv(data / "wmata" / f"{n}.csv") for n in ("events", "machines"))
    model = fsc.fit(fsc.read_events(events, machines=machines), failures="kind")
    days = pd.to_datetime(machines["observed_until"]) - pd.to_datetime(machines["observed_from"])
    years = (days.dt.days[machines["kind"] == "ESCALATOR"] / 365.25).value_counts()
    escalator = {"kind": "ESCALATOR"}
    expected = sum(count * visits(model, escalator, time)[0] for time, count in years.items())
    logged = events.merge(machines).query("event == 'pm' and kind == 'ESCALATOR'")
    assert expected == pytest.approx(len(logged), rel=0.03)
