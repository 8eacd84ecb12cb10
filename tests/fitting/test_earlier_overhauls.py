import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import fsc
from fsc._fitting.intensity_fit import _likelihood
from fsc._fitting.reduction import reduce_intervals
from fsc._formulas.formula import parse_formula
from fsc._process import on_fleet
from fsc._process.baselines import baseline_class
from fsc._process.earlier_overhauls import with_past
from fsc._process.intensity import Intervals

TRUTH = {"alpha": 0.5, "kappa": 0.4, "gamma": 0.1, "rate": 0.2, "shape": 3.0}


def old_fleet(size, seed=1, frailty=0.0):
    """Machines aged 1 to 20 with a log of the last five years, and what that log leaves out."""
    model = fsc.make_model(
        baseline={term: TRUTH[term] for term in ("alpha", "kappa", "gamma")},
        catastrophic={"rate": 0.2, "shape": 3},
        frailty=frailty,
        costs={"failure": 300, "fc": 3000, "m": 100},
        pm_interval=1,
    )
    rng = np.random.default_rng(seed)
    machines = pd.DataFrame({"machine": range(1, size + 1), "end": rng.uniform(1, 20, size)})
    machines["observed_from"] = (machines["end"] - 5).clip(lower=0)
    whole = fsc.simulate(model, size, observation=20, seed=seed).query("event != 'end'")
    whole = whole[["machine", "time", "event", "cost"]].merge(machines).query("time < end")
    log = pd.concat(
        [whole.query("time > observed_from"), machines.assign(event="end", time=machines["end"])]
    )
    machines = machines.assign(x=rng.integers(2, size=size), site=rng.choice([*"abcde"], size))
    fleet = fsc.read_events(
        log[["machine", "time", "event", "cost"]], machines=machines.drop(columns="end")
    )
    return fleet, whole


@pytest.fixture(scope="module")
def old():
    fleet, whole = old_fleet(1500)
    return fleet, whole, fsc.fit(fleet)


def by_age(shape, ages, variables=None):
    model = fsc.make_model(catastrophic={"rate": 0.5, "shape": shape})
    process = model.process
    object.__setattr__(process.catastrophic, "unknown_past", True)
    return on_fleet.possible_overhauls_by_age(process, ages, pd.DataFrame(index=range(len(ages))))


@pytest.mark.parametrize("shape", [0.6, 1, 3, 8])
def test_the_last_overhaul_has_the_distribution_of_simulated_renewals(shape):
    ages = np.array([0.0, 1.5, 3.0, 9.0])
    renewals = np.cumsum(2 * np.random.default_rng(0).weibull(shape, (40_000, 40)), axis=1)
    found = by_age(shape, ages)
    assert list(found.machine) == [1, 2, 3]
    for age, possible, chance in zip(ages[1:], found.last_overhaul, found.probability, strict=True):
        last = np.where(renewals < age, renewals, 0).max(axis=1)
        assert chance[0] == pytest.approx(np.exp(-((age / 2) ** shape)))
        for power in 1, 2:
            since = (age - last) ** power
            assert chance @ (age - possible) ** power == pytest.approx(since.mean(), rel=0.02)


def test_an_old_fleets_short_log_gives_the_true_parameters(old):
    fleet, _, model = old
    table = model.summary.set_index("term").query("component in ('baseline', 'catastrophic')")
    assert ((table["estimate"] - pd.Series(TRUTH)).abs() < 3 * table["std_error"]).all()
    assert table["std_error"]["shape"] < 0.1
    assert any("earlier overhauls are unknown" in text for text in model.notes)
    as_new = fsc.fit(fleet, earlier_overhauls="none")
    assert as_new.summary.query("term == 'shape'")["estimate"].iloc[0] < 2
    assert fsc.compare({"unknown": model, "none": as_new})["delta_aic"][1] > 100


def test_the_likelihood_is_the_integral_over_the_last_overhaul():
    # With too few overhauls for a shape they are a Poisson process, whose m is its rate.
    log = pd.DataFrame(
        [
            (1, 1.0, "f"),
            (1, 2.0, "fc"),
            (1, 2.5, "f"),
            (1, 5.0, "f"),
            (1, 6.0, "end"),
            (2, 4.5, "f"),
            (2, 5.0, "f"),
            (2, 5.5, "f"),
            (2, 6.0, "end"),
        ],
        columns=["machine", "time", "event"],
    )
    machines = pd.DataFrame({"machine": [1, 2], "observed_from": [0, 4]})
    process = fsc.fit(fsc.read_events(log, machines=machines), baseline="weibull").process
    rate, life = (
        1 / 8,
        stats.weibull_min(process.minor.terms["shape"], 0, process.minor.terms["scale"]),
    )
    assert process.catastrophic.terms == pytest.approx({"rate": rate})

    def given(failures, start, stop):
        return np.prod(life.pdf(failures) / life.sf(failures)) * life.sf(stop) / life.sf(start)

    def second(u):
        return given(np.array([4.5, 5, 5.5]) - u, 4 - u, 6 - u)

    mixed = integrate.quad(lambda u: rate * np.exp(-rate * (4 - u)) * second(u), 0, 4)[0]
    first = given([1.0], 0, 2) * given([0.5, 3.0], 0, 4)
    expected = np.log(first * (np.exp(-4 * rate) * second(0) + mixed))
    assert process.minor.estimates.log_likelihood == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("baseline", "frailty"), [("overhaul", False), ("linear", False), ("weibull", True)]
)
def test_the_mixtures_derivatives_are_the_numerical_ones(old, baseline, frailty):
    fleet = old_fleet(60)[0]
    text = "x + (1 | site)" + " + overhauled()" * frailty
    formula = parse_formula(text, ["x", "site"])
    rows = Intervals.of(fleet, formula.variables, catastrophic=baseline == "overhaul")
    rows = with_past(rows, fleet, old[2].process.catastrophic, None)
    data = reduce_intervals(rows, formula, "", frailty=frailty, robust=False)
    kind = baseline_class(baseline)
    likelihood = _likelihood(data, baseline, kind.form(data.ages, kind.terms, {}), frailty)
    size = len(likelihood.start)

    def whole(point):
        (value, gradient, hessian), levels = likelihood.with_levels(point[:size], point[size:])
        blocks = [[hessian, levels.cross.T], [levels.cross, levels.hessian.toarray()]]
        return value, np.r_[gradient, levels.gradient], np.block(blocks)

    point = np.r_[likelihood.start + 0.3, np.linspace(-0.5, 0.5, 6)]
    _, gradient, hessian = whole(point)
    for i, step in enumerate(1e-4 * np.eye(len(point))):
        up, down = whole(point + step), whole(point - step)
        assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-4, rel=1e-5, abs=1e-4)
        np.testing.assert_allclose(hessian[i], (up[1] - down[1]) / 2e-4, rtol=1e-4, atol=1e-3)
    scores = likelihood.machine_scores(point[:size])
    np.testing.assert_allclose(scores.sum(axis=0), likelihood(point[:size])[1])


def test_possible_overhauls_foretell_the_hidden_ones(old, tmp_path):
    fleet, whole, model = old
    model.save(tmp_path / "model.json")
    found = on_fleet.possible_overhauls(fsc.load(tmp_path / "model.json").process, fleet)
    names = np.array(fleet._log.names, dtype=int)[found.machine]
    overhauls = whole.query("event == 'fc'")
    hidden = overhauls.groupby("machine")["time"].max().reindex(names, fill_value=0)
    late = set(whole.query("observed_from > 0")["machine"])
    assert set(names) == late - set(overhauls.query("time > observed_from")["machine"])
    assert found.probability.sum(axis=1) == pytest.approx(1)
    mean = (found.probability * found.last_overhaul).sum(axis=1)
    variance = (found.probability * found.last_overhaul**2).sum(axis=1) - mean**2
    assert abs((hidden - mean).sum()) < 3 * np.sqrt(variance.sum())
    assert ((hidden - mean) ** 2).sum() == pytest.approx(variance.sum(), rel=0.3)


def test_expected_failures_match_the_real_ones_before_and_after_any_age(old):
    fleet, _, model = old
    events, machine = fleet.events, np.arange(len(fleet))
    for role in "minor", "catastrophic":
        times = events.query("role == @role")["time"]
        for low, high in (0, 7.3), (7.3, np.inf):
            ages = np.full(len(fleet), low), np.full(len(fleet), high)
            expected = on_fleet.expected_between(
                model.process, fleet, machine, *ages, catastrophic=role != "minor"
            ).sum()
            assert abs(times.between(low, high).sum() - expected) < 2 * np.sqrt(expected)


def test_expected_failures_count_only_the_time_at_risk():
    log = pd.DataFrame({"machine": [1, 1, 2], "time": [3, 5, 2], "event": ["f", "end", "end"]})
    fleet = fsc.read_events(
        log, machines=pd.DataFrame({"machine": [1, 2], "observed_from": [2, 0]})
    )
    process = fsc.make_model(baseline={"alpha": 2, "gamma": 0}).process
    machine, start, stop = np.array([[0, 0, 4], [0, 2.5, 9], [0, 0, 1], [1, 1, 7]]).T
    found = on_fleet.expected_between(process, fleet, machine.astype(int), start, stop)
    assert found == pytest.approx([16 - 4, 25 - 6.25, 0, 4 - 1])


def test_frailty_does_not_absorb_the_unknown_past():
    for variance in 0.0, 0.3:
        table = fsc.fit(old_fleet(500, frailty=variance)[0], frailty=True).summary
        found = table.set_index("term").loc["variance"]
        assert found["conf_low"] <= variance <= found["conf_high"] < variance + 0.15


def test_failures_that_end_a_machines_life_leave_no_room_for_earlier_ones():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"machine": range(50), "time": 3 + rng.weibull(2, 50), "event": "fc"})
    fleet = fsc.read_events(log, machines=log[["machine"]].assign(observed_from=3))
    model = fsc.fit(fleet)
    assert not model.process.catastrophic.unknown_past
    assert any("no earlier overhaul, as" in text for text in model.notes)
    assert fsc.fit(fleet, earlier_overhauls="unknown").process.catastrophic.unknown_past
    with pytest.raises(fsc.ModelError, match="none, unknown"):
        fsc.fit(fleet, earlier_overhauls="some")
    minor = fsc.read_events(log.assign(event="f"))
    assert "no effect" in " ".join(fsc.fit(minor, earlier_overhauls="unknown").warnings)
