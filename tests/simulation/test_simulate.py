import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fsc

PAPER = fsc.paper_model()


@pytest.mark.parametrize(
    ("baseline", "cumulative"),
    [
        ({"alpha": 2, "kappa": 0.6, "gamma": 0.5}, lambda v: v**2 + 0.5 * v),
        ({"shape": 0.7, "scale": 0.5, "kappa": 0.6}, lambda v: (v / 0.5) ** 0.7),
        ({"shape": 2.5, "scale": 1.2, "kappa": 0.6}, lambda v: (v / 1.2) ** 2.5),
        ({"rate": 2}, lambda v: 2 * v),
    ],
)
def test_rescaled_waiting_times_are_exponential(baseline, cumulative):
    model = fsc.make_model(
        baseline=baseline,
        failures={"x": 0.5, "had(failure)": -0.3},
        catastrophic={"rate": 0.4, "shape": 2},
        covariates={"x": [0, 1]},
        pm_interval=0.7,
    )
    log = fsc.simulate(model, 100, seed=1, observation=60)
    # Joining the machines end to end keeps the unit Poisson process, so nothing is censored.
    minor, major, waits = 0.0, 0.0, {"failure": [], "fc": []}
    for _, rows in log.groupby("machine"):
        before = overhaul = visit = had = 0
        for time, event, x in zip(rows["time"], rows["event"], rows["x"], strict=True):
            origin = overhaul + 0.6 * max(visit - overhaul, 0)
            grown = cumulative(time - origin) - cumulative(before - origin)
            minor += math.exp(0.5 * x - 0.3 * had) * grown
            major += 0.16 * ((time - overhaul) ** 2 - (before - overhaul) ** 2)
            before = time
            if event == "failure":
                waits[event].append(minor)
                minor, had = 0.0, 1
            elif event == "fc":
                waits[event].append(major)
                major, overhaul = 0.0, time
            elif event == "m":
                visit = time
    for values in waits.values():
        assert len(values) > 2000
        assert stats.kstest(values, "expon").pvalue > 0.001


@pytest.mark.parametrize("theta", [-20, -2, 0.5, 5, 80])
def test_joint_costs_have_the_kendalls_tau_of_their_theta(theta):
    log = fsc.simulate(PAPER.with_parameters({"theta": theta}), 20_000, seed=2)
    minor = log[log["event"].isin(["f1", "f2"])]
    pairs = minor.pivot(index=["machine", "time"], columns="event", values="cost").dropna()
    debye = integrate.quad(lambda t: t / math.expm1(t), 0, theta)[0] / theta
    tau = stats.kendalltau(pairs["f1"], pairs["f2"]).statistic
    # Four standard errors under independence, where they are largest.
    assert tau == pytest.approx(1 + 4 * (debye - 1) / theta, abs=4 * (2 / 3) / len(pairs) ** 0.5)
    assert stats.kstest(pairs["f2"], stats.gamma(30, scale=5).cdf).pvalue > 0.001


def test_a_seed_fixes_the_log_and_numpys_own_generator_is_untouched():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first, again, other = (fsc.simulate(PAPER, 50, seed=seed) for seed in (1, 1, 2))
    pd.testing.assert_frame_equal(first, again)
    assert not first.equals(other)
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_the_default_observation_is_the_papers():
    ends = fsc.simulate(PAPER, 5000, seed=1).query("event == 'end'")["time"]
    assert (ends == 5).mean() == pytest.approx(0.9, abs=0.02)
    assert stats.kstest(ends[ends < 5], stats.uniform(3, 2).cdf).pvalue > 0.001


def test_both_layouts_give_the_same_failure_model(fit_paper):
    ours, papers = (
        fit_paper(fsc.simulate(PAPER, 300, seed=1, layout=layout))[1].summary.head(20)
        for layout in ("fsc", "paper")
    )
    pd.testing.assert_frame_equal(ours, papers)


def test_covariates_follow_the_given_distributions():
    given = {"x1": 1, "x2": {0: 0.9, 1: 0.1}, "x3": lambda rng, size: rng.normal(0, 0.5, size)}
    machines = fsc.simulate(PAPER, 4000, seed=1, covariates=given).drop_duplicates("machine")
    assert list(machines[["x1", "x2", "x4"]].mean()) == pytest.approx([1, 0.1, 0.5], abs=0.03)
    assert machines["x3"].std() == pytest.approx(0.5, abs=0.03)


def test_used_machines_go_on_from_their_state():
    state = {"x1": 0, "x2": 0, "x3": 0, "x4": 0, "age": 5, "last_pm": 5}
    log = fsc.simulate(PAPER, machines=pd.DataFrame([state] * 20_000), observation=2, seed=1)
    costs = log.groupby("machine")["cost"].sum()
    assert costs.mean() == pytest.approx(502.84, abs=4 * costs.sem())
    assert fsc.read_events(log).exposure == pytest.approx(40_000)


def test_a_covariate_path_changes_the_rate_when_it_says():
    model = fsc.make_model(baseline={"rate": 1}, failures={"x": math.log(3)}, covariates={"x": 0})
    paths = pd.DataFrame({"machine": np.repeat(np.arange(1, 2001), 2)})
    paths = paths.assign(time=[1, 3] * 2000, x=[1, 0] * 2000)
    log = fsc.simulate(model, 2000, seed=1, observation=4, covariate_paths=paths)
    counts = np.histogram(log.query("event == 'failure'")["time"], [0, 1, 3, 4])[0]
    assert list(counts / 2000) == pytest.approx([1, 6, 1], rel=0.09)
    fleet = fsc.read_events(log, start_col="start")
    effect = fsc.fit(fleet, failures="x", baseline="constant").summary.iloc[1]
    assert effect["estimate"] == pytest.approx(math.log(3), abs=4 * effect["std_error"])


def test_nothing_fails_during_downtime_and_a_refit_leaves_it_out():
    model = fsc.make_model(baseline={"rate": 4}, catastrophic={"rate": 1}, pm_interval=0.3)
    log = fsc.simulate(model, 500, seed=1, observation=10, downtime={"failure": 0.5})
    failures = log[log["event"].isin(["failure", "fc"])].groupby("machine")
    gaps = failures["time"].diff()[failures["event"].shift() == "failure"]
    assert gaps.min() >= 0.5
    rates = fsc.fit(fsc.read_events(log, start_col="start"), baseline="constant").summary.head(3)
    assert (abs(rates["estimate"] - [4, 1, 1]) < 4 * rates["std_error"]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either size="),
        ({"size": 0}, "1 or more"),
        ({"size": 10**9}, "over the limit"),
        ({"size": 5, "seed": -1}, "seed="),
        ({"size": 5, "observation": 0}, "positive time"),
        ({"size": 5, "covariates": {"x9": 1}}, "no covariate 'x9'"),
        ({"size": 5, "downtime": {"f9": 1}}, "no event type 'f9'"),
        ({"size": 5, "downtime": {"f1": 1}, "layout": "paper"}, "cannot hold"),
    ],
)
def test_an_impossible_simulation_is_refused(options, message):
    with pytest.raises(fsc.FscError, match=message):
        fsc.simulate(PAPER, **options)
