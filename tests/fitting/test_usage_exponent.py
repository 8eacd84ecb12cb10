import numpy as np
import pytest

import fsc
from fsc._process import on_fleet

MODEL = {
    "baseline": {"alpha": 0.5, "kappa": 0.6, "gamma": 0.3},
    "catastrophic": {"rate": 0.25, "shape": 2.5},
    "costs": {"failure": 300, "fc": 3000, "m": 100},
    "pm_interval": 1,
}


def used_fleet(exponent, size=400, seed=1, **changes):
    """A machine of speed ``s`` lives through ``s`` years of the model in each of its six."""
    rates = 2000 * np.random.default_rng(seed).lognormal(0, 0.5, size)
    speed = (rates / np.exp(np.log(rates).mean())) ** exponent
    log = fsc.simulate(fsc.make_model(**MODEL | changes), size, observation=6 * speed, seed=seed)
    own = log["machine"].to_numpy() - 1
    return log[["machine", "event", "cost"]].assign(
        time=log["time"] / speed[own], usage_rate=rates[own]
    )


def exponent_of(model):
    return model.summary.set_index(["component", "term"]).loc["usage", "exponent"]


@pytest.mark.parametrize(
    ("exponent", "options"),
    [(0, {}), (0.5, {"frailty": True}), (1, {"baseline": "auto"}), (1, {"baseline": "bands"})],
)
def test_the_exponent_is_recovered(exponent, options):
    found = exponent_of(fsc.fit(fsc.read_events(used_fleet(exponent)), **options))
    assert abs(found["estimate"] - exponent) < 3 * found["std_error"] < 0.15


@pytest.mark.parametrize("robust", [False, True])
def test_at_a_constant_rate_the_exponent_is_the_effect_of_the_log_usage(robust):
    log = used_fleet(0.7, baseline={"rate": 1}, catastrophic=None, costs={}, frailty=0.3)
    ours = fsc.fit(fsc.read_events(log), baseline="constant", robust=robust)
    centred = np.log(log["usage_rate"] / ours.process.minor.usage.reference)
    plain = log.drop(columns="usage_rate").assign(x=centred)
    other = fsc.fit(fsc.read_events(plain), failures="x", baseline="constant", robust=robust)
    ours, other = ours.process.minor.estimates, other.process.minor.estimates
    np.testing.assert_allclose(ours.values, other.values, rtol=1e-3)
    np.testing.assert_allclose(ours.covariance, other.covariance, rtol=0.3 if robust else 0.01)
    assert ours.covariance[1, 1] == pytest.approx(other.covariance[1, 1], rel=0.01)
    assert ours.aic == pytest.approx(other.aic, abs=0.01)


def test_a_saved_model_expects_the_failures_of_heavy_and_light_users(tmp_path):
    log = used_fleet(1)
    fleet = fsc.read_events(log)
    fsc.fit(fleet).save(tmp_path / "model.json")
    process = fsc.load(tmp_path / "model.json").process
    rates = log.groupby("machine")["usage_rate"].first().to_numpy()
    assert np.mean(process.minor.usage.nodes) == pytest.approx(rates.mean())
    rows = on_fleet.fleet_intervals(process, fleet)
    overhauls = fleet.intervals()["catastrophic"].to_numpy()
    for part, events in (process.minor, rows.events), (process.catastrophic, overhauls):
        for users in rows.usage_rate > 2500, rows.usage_rate < 1500:
            expected = part.expected(rows)[users].sum()
            assert abs(events[users].sum() - expected) < 3 * np.sqrt(expected)


def test_a_changed_exponent_reaches_both_intensities():
    model = fsc.fit(fsc.read_events(used_fleet(1, 100))).with_parameters({"exponent": 0.5})
    for part in model.process.minor, model.process.catastrophic:
        assert part.speed(np.array([4 * part.usage.reference])) == pytest.approx(2)


def test_usage_and_an_unknown_past_go_together():
    log = used_fleet(1, 500)
    late = log[["machine"]].drop_duplicates().assign(observed_from=lambda d: d["machine"] % 5)
    fleet = fsc.read_events(log[log["time"] > log["machine"] % 5], machines=late)
    table = fsc.fit(fleet, robust=True).summary.set_index("term")
    for term, truth in {"exponent": 1, "rate": 0.25}.items():
        assert abs(table["estimate"][term] - truth) < 3 * table["std_error"][term] < 0.15 * truth


@pytest.mark.parametrize("case", ["equal", "collinear", "in a formula"])
def test_an_exponent_that_the_log_cannot_show_is_left_out(case):
    log = used_fleet(0, 60, baseline={"rate": 1}, catastrophic=None, costs={})
    log = log.assign(usage_rate=2000.0) if case == "equal" else log.assign(x=log["usage_rate"])
    failures = {"equal": "1", "collinear": "log(x)", "in a formula": "usage_rate"}[case]
    model = fsc.fit(fsc.read_events(log), failures=failures, baseline="constant")
    assert model.process.minor.usage is None
    assert any("exponent is left out" in text for text in model.notes) == (case != "in a formula")
