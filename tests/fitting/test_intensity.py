import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import fsc
from fsc._fitting.likelihood import Likelihood
from fsc._fitting.newton import maximise
from fsc._fitting.reduction import reduce_intervals
from fsc._formulas.formula import parse_formula
from fsc._process.baselines import BASELINES
from fsc._process.intensity import Intervals


@pytest.fixture(scope="module")
def fleet(paper_log):
    return fsc.read_events(paper_log, joint={"f3": ("f1", "f2")})


def plain_log_likelihood(rows, alpha, kappa, gamma, beta=0.0):
    stop = rows["overhaul_age"] - kappa * rows["visit_age"]
    start = stop - (rows["stop"] - rows["start"])
    risk = np.exp(beta * rows["x"])
    integral = alpha * (stop**2 - start**2) / 2 + gamma * (stop - start)
    return float((rows["event"] * np.log(risk * (alpha * stop + gamma)) - risk * integral).sum())


@pytest.mark.parametrize("baseline", BASELINES)
@pytest.mark.parametrize("variance", [None, 0.001, 0.7])
def test_the_derivatives_are_the_numerical_ones(fleet, baseline, variance):
    formula = parse_formula("x1 + had(f3)", ["x1"])
    data = reduce_intervals(
        Intervals.of(fleet, formula.variables), formula, "", frailty=True, robust=False
    )
    form = BASELINES[baseline].form(data.ages, BASELINES[baseline].terms, {})
    likelihood = Likelihood(form, data.groups, variance is not None)
    point = likelihood.start + 0.2
    point[-1] = variance or point[-1]
    _, gradient, hessian = likelihood(point)
    for i, step in enumerate(1e-6 * np.eye(len(point))):
        up, down = likelihood(point + step), likelihood(point - step)
        assert gradient[i] == pytest.approx((up[0] - down[0]) / 2e-6, rel=1e-5, abs=1e-4)
        np.testing.assert_allclose(hessian[i], (up[1] - down[1]) / 2e-6, rtol=1e-5, atol=1e-4)


def test_a_constant_rate_by_hand():
    rows = pd.DataFrame(
        {"start": [0, 2, 0, 1], "stop": [2, 4, 1, 3], "event": [1, 1, 3, 1], "x": [0, 0, 1, 1]}
    )
    fitter = fsc.IntensityFitter("constant").fit(rows, formula="x")
    assert list(fitter.params_) == pytest.approx([0.5, np.log(8 / 3)])
    assert list(fitter.standard_errors_) == pytest.approx([0.5 / 2**0.5, 0.75**0.5])
    value = 2 * np.log(0.5) + 4 * np.log(4 / 3) - 6
    assert fitter.log_likelihood_ == pytest.approx(value)
    assert pytest.approx([4 - 2 * value, 2 * np.log(6) - 2 * value]) == [fitter.AIC_, fitter.BIC_]
    test = fitter.log_likelihood_ratio_test()
    assert test.p_value == pytest.approx(stats.chi2.sf(2 * (value - 6 * np.log(6 / 7) + 6), 1))
    predicted = fitter.predict_cumulative_hazard(pd.DataFrame({"x": [0, 1]}), times=[3, 6])
    np.testing.assert_allclose(predicted, [[1.5, 4], [3, 8]])
    assert fitter.predict_survival_function(rows.iloc[0], [2]).iloc[0, 0] == pytest.approx(
        np.exp(-1)
    )
    assert [label.get_text() for label in fitter.plot().get_yticklabels()] == ["x"]


def test_predictions_follow_the_fleets_visits(fleet, capsys):
    fitter = fsc.IntensityFitter().fit(fleet.intervals())
    alpha, kappa, gamma = fitter.params_
    subject = pd.DataFrame(index=["A"])
    rate = fitter.predict_hazard(subject, [1, 2.5])["A"]
    assert list(rate) == pytest.approx([alpha + gamma, alpha * (2.5 - 2 * kappa) + gamma])
    total = fitter.predict_cumulative_hazard(subject, [2])["A"][2]
    assert total == pytest.approx(alpha * (2 - kappa) + 2 * gamma)
    fitter.print_summary()
    assert "coef lower 95%" in capsys.readouterr().out


def test_clustered_errors_by_hand():
    rows = pd.DataFrame({"machine": [1, 2, 3], "start": 0, "stop": [1, 2, 1], "event": [0, 2, 6]})
    fitter = fsc.IntensityFitter("constant").fit(rows, robust=True)
    assert fitter.standard_errors_["rate"] == pytest.approx(np.sqrt(4 + 4 + 16) / 4)


def test_frailty_is_the_negative_binomial():
    from statsmodels.discrete.discrete_model import NegativeBinomial

    counts = np.random.default_rng(0).negative_binomial(2, 0.4, 300)
    rows = pd.DataFrame({"machine": range(300), "start": 0, "stop": 1, "event": counts})
    fitter = fsc.IntensityFitter("constant", frailty=True).fit(rows)
    other = NegativeBinomial(counts, np.ones(300)).fit(method="newton", disp=False)
    assert list(fitter.params_) == pytest.approx([counts.mean(), other.params[1]], rel=1e-6)
    assert fitter.standard_errors_["variance"] == pytest.approx(other.bse[1], rel=1e-4)
    statistic = 2 * (other.llf - stats.poisson.logpmf(counts, counts.mean()).sum())
    assert fitter.summary["p"]["variance"] == pytest.approx(
        stats.chi2.sf(statistic, 1) / 2, 1e-4, 0
    )


@pytest.mark.parametrize(
    ("term", "truth"),
    [
        ("gamma", {"shape": 2.6, "scale": 2, "kappa": 0.6}),
        ("kappa", {"alpha": 1, "gamma": 0.2, "kappa": 1}),
    ],
)
def test_an_estimate_on_a_bound_has_a_profile_interval(term, truth):
    # Failures that fall with age since new push kappa to 1, and a convex rate gamma to 0.
    model = fsc.make_model(
        baseline=truth,
        failures={"x": 0.5, "had(failure)": -0.4 * (term == "kappa")},
        covariates={"x": [1, 2]},
        pm_interval=1,
    )
    rows = fsc.read_events(fsc.simulate(model, 150, seed=1)).intervals()
    fitter = fsc.IntensityFitter().fit(rows, formula="x")
    bound = float(term == "kappa")
    ends = list(fitter.confidence_intervals_.loc[term])
    assert fitter.params_[term] == bound == ends[int(bound)]
    others = fitter.params_.rename({"x": "beta"}).drop(term)

    def loss(values):
        given = dict(zip(others.index, values, strict=True)) | {term: ends[1 - int(bound)]}
        return -plain_log_likelihood(rows, **given)

    best = optimize.minimize(loss, others, method="Nelder-Mead", options={"fatol": 1e-7})
    assert fitter.log_likelihood_ + best.fun == pytest.approx(1.9207, abs=1e-3)


def test_a_rate_that_falls_with_age_has_no_kappa():
    model = fsc.make_model(baseline={"shape": 0.5, "scale": 0.3}, pm_interval=1)
    log = fsc.simulate(model, 100, seed=1).query("event != 'm' or time > 2")
    fleet = fsc.read_events(log)
    fitted = fsc.fit(fleet)
    found = fitted.summary.set_index("term")["estimate"]
    expected = {"alpha": 0, "gamma": (log["event"] == "failure").sum() / fleet.exposure}
    assert found.to_dict() == pytest.approx(expected)
    assert any("kappa is left out" in text for text in fitted.notes)


@pytest.mark.parametrize("baseline", BASELINES)
def test_a_covariate_near_20000_stays_centred_and_prices_the_same(paper_log, baseline):
    log = paper_log.assign(near=paper_log["x3"] * 20.0, far=paper_log["x3"] * 20.0 + 19_990)
    fleet = fsc.read_events(log)
    near, far = (
        fsc.fit(fleet, baseline=baseline, failures=name, types=name, costs=name, overhauls=name)
        for name in ("near", "far")
    )
    assert any("stays centred" in text for text in far.notes)
    prices = [fsc.tariff(m, fsc.Contract(2))[["price", "price_low"]] for m in (near, far)]
    np.testing.assert_allclose(*prices, rtol=2e-4)


@pytest.mark.parametrize("level", ["a first", "z last"])
@pytest.mark.parametrize("size", [1, 8, 400])
@pytest.mark.parametrize("baseline", ["linear", "weibull"])
def test_a_level_with_no_failures_has_a_low_price_and_a_warning(paper_log, level, size, baseline):
    quiet = paper_log["machine"] <= size
    log = paper_log.assign(site=np.where(quiet, level, "other"))
    log = log[~(quiet & log["event"].str.startswith("f"))]
    model = fsc.fit(
        fsc.read_events(log), failures="site", overhauls="site", types="site", baseline=baseline
    )
    assert any("a level has no failures" in text for text in model.warnings)
    tariff = fsc.tariff(model, fsc.Contract(5)).set_index("site")
    assert np.isfinite(tariff.to_numpy(dtype=float)).all()
    # All of the level's machines together are expected to have had about one failure.
    assert 0.1 < size * tariff["minor_failures"][level] < 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"stop": 0}, "is not after"),
        ({"event": 0}, "nothing to fit"),
        ({"event": 0.5}, "whole number"),
        ({"start": "soon"}, "must be a number"),
        ({"x1": np.nan}, "'x1' is missing"),
    ],
)
def test_bad_rows_are_refused(fleet, change, message):
    with pytest.raises(fsc.DataError, match=message):
        fsc.IntensityFitter().fit(fleet.intervals().assign(**change), formula="x1")


@pytest.mark.parametrize("seed", range(20))
def test_the_rounding_error_of_millions_of_rows_costs_no_steps(seed):
    """A Poisson likelihood whose value is as noisy as that of a million machines."""
    rng, points = np.random.default_rng(seed), []

    def objective(point):
        points.append(point)
        rate = np.exp(point)
        value = 1e6 * (point - rate).sum() * (1 + 1e-11 * rng.normal())
        return value, 1e6 * (1 - rate), -1e6 * np.diag(rate)

    assert maximise(objective, rng.uniform(-1, 1, 1)).point == pytest.approx([0], abs=1e-9)
    assert len(points) <= 8


@pytest.mark.parametrize("level", ["a first", "z last"])
def test_a_level_with_no_failures_reaches_from_0_to_the_exact_poisson_bound(level, tmp_path):
    failures = pd.DataFrame({"machine": np.repeat([1, 2], 500), "event": "f"})
    ends = pd.DataFrame({"machine": [1, 2, 3], "time": [100, 100, 4.5], "event": "end"})
    log = pd.concat([failures.assign(time=np.linspace(1, 99, 1000)), ends])
    log["site"] = log["machine"].map({1: "m", 2: "n", 3: level})
    fsc.fit(fsc.read_events(log), failures="site", baseline="constant").save(tmp_path / "m.json")
    model = fsc.load(tmp_path / "m.json")
    estimates, sites = model.process.minor.estimates, pd.DataFrame({"site": [level, "m", "n"]})
    parts = [model.process.with_estimates("minor", end).minor for end in estimates.at_ends()]
    rates = np.array([part.terms["rate"] * part.relative_risk(sites) for part in parts])
    assert rates[:, 0].max() == pytest.approx(stats.chi2.ppf(0.975, 2) / 2 / 4.5, rel=0.02)
    assert rates[:, 0].min() < 0.01
    np.testing.assert_allclose(rates[:, 1:], 5, rtol=0.03)
    if level == "z last":
        errors = np.sqrt(np.diag(estimates.without_ends().covariance))
        assert errors == pytest.approx([5 / 500**0.5, (2 / 500) ** 0.5, 0], rel=0.01)
