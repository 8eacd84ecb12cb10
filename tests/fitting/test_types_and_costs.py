import numpy as np
import pandas as pd
import pytest
from scipy import stats

import fsc
from fsc._fitting.copula_fit import log_likelihood


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def fit(events, amounts=None, columns=None, time=None, **options):
    """One machine with a failure per time unit, so that a unit of time costs the mean failure."""
    size = len(events if amounts is None else amounts)
    time = np.arange(1.0, size + 1) if time is None else time
    log = pd.DataFrame({"machine": 1, "time": time, "event": events, **(columns or {})})
    log = log if amounts is None else log.assign(cost=amounts)
    return fsc.fit(fsc.read_events(log), baseline="constant", **options)


def price(model, **terms):
    return fsc.tariff(model, fsc.Contract(1, **terms))["price"].tolist()


def part(model, component):
    return model.summary.query("component == @component").set_index("term")


def pairs(first, second, lone):
    """Lone failures of types a and b, then joint ones."""
    n, m = len(lone), len(first)
    time = np.r_[np.arange(2 * n), np.tile(2 * n + np.arange(m), 2)] + 1.0
    events = np.repeat(["a", "b", "a", "b"], [n, n, m, m])
    return fit(events, np.r_[lone, lone, first, second], time=time)


def test_the_last_type_in_natural_order_is_the_reference():
    model = fit(["t2"] * 30 + ["t10"] * 10 + ["t1"] * 20)
    found = model.summary.tail(2)
    assert list(found["component"]) == ["type:t1", "type:t2"]
    assert list(found["estimate"]) == pytest.approx(np.log([2, 3]))
    assert list(found["std_error"]) == pytest.approx(np.sqrt([1 / 20 + 0.1, 1 / 30 + 0.1]))


def test_grouping_the_rows_changes_neither_the_logit_nor_the_glm():
    import statsmodels.api as sm

    rng = np.random.default_rng(1)
    x, kind = rng.integers(6, size=600), rng.integers(3, size=600)
    costs = rng.gamma(2, np.exp(0.2 * x))
    model = fit(np.array(["c", "a", "b"])[kind], costs, {"x": x}, types="x", costs="x")
    logit = sm.MNLogit(kind, sm.add_constant(x)).fit(disp=False)
    ours = pd.concat([part(model, "type:a"), part(model, "type:b")])
    np.testing.assert_allclose(ours["estimate"], logit.params.T.ravel(), atol=1e-8)
    np.testing.assert_allclose(ours["std_error"], logit.bse.T.ravel(), rtol=1e-6)
    family = sm.families.Gamma(sm.families.links.Log())
    glm = sm.GLM(costs[kind == 1], sm.add_constant(x[kind == 1]), family).fit(tol=1e-14)
    np.testing.assert_allclose(part(model, "cost:a")["estimate"][:2], glm.params, atol=1e-7)


def test_separation_gives_finite_prices_and_a_warning():
    events, site = ["a"] * 40 + ["a", "b"] * 20, ["p"] * 40 + ["q"] * 40
    model = fit(events, columns={"site": site}, types="site", unit_cost={"a": 10, "b": 20})
    assert any("Separation" in text for text in model.warnings)
    assert price(model) == pytest.approx([10, 15], rel=0.04)


def test_one_dominant_type_and_rare_ones_keep_the_total(rng):
    events = ["a"] * 500 + ["b", "c", "c", "d"]
    costs = np.r_[rng.gamma(3, 10, 500), 900, 40, 70, 0]
    model = fit(events, costs)
    assert list(model.fit_statistics["part"]) == ["minor", "types", "cost:a", "cost:other"]
    assert price(model) == pytest.approx([costs.mean()])
    assert price(fit(events, costs, min_type_count=1)) == pytest.approx([costs.mean()])
    with pytest.raises(fsc.ContractError, match="pooled into 'other'"):
        price(model, cover="b")


def test_too_many_types_are_refused():
    with pytest.raises(fsc.LimitError, match="201 failure types"):
        fit([f"t{i}" for i in range(201)], min_type_count=1)


def test_zero_costs_keep_the_mean_of_each_level_and_blank_ones_do_not_count():
    costs = np.array([0, 0, 0, 10, 30, 20, np.nan, 0, 50, 70, 40, 80] * 3)
    site = (["p"] * 6 + ["q"] * 6) * 3
    assert price(fit("a", costs, {"site": site}, costs="site")) == pytest.approx([10, 48])


@pytest.mark.parametrize("costs", [[75.0] * 30, [0.0] * 30, [75.0], [50.0, 100.0], [0.0, 10.0]])
def test_a_fixed_fee_or_very_few_costs_still_price(costs):
    model = fit("a", np.r_[costs, [np.nan] * 5])
    assert price(model) == pytest.approx([np.mean(costs)])
    assert np.isfinite(model.summary.iloc[:, 2:6]).all(axis=None)


def test_a_type_without_costs_needs_a_unit_cost():
    events, costs = ["a", "b"] * 10, [10, np.nan] * 10
    with pytest.raises(fsc.ContractError, match=r"unit_cost=\{'b': AMOUNT\}"):
        price(fit(events, costs))
    assert price(fit(events, costs), cover="a") == pytest.approx([5])
    assert price(fit(events, costs, unit_cost={"B": 30})) == pytest.approx([20])


def test_a_log_without_costs_quotes_counts_and_no_price():
    quote = fsc.tariff(fit(["a"] * 10), fsc.Contract(3)).iloc[0]
    assert quote["minor_failures"] == pytest.approx(3)
    assert np.isnan(quote["price"])


def test_aic_tells_lognormal_costs_from_gamma_ones(rng):
    heavy, light = rng.lognormal(3, 1, 500), rng.gamma(2, 10, 500)
    model = fit(["a"] * 500 + ["b"] * 500, np.r_[heavy, light], cost_family="auto")
    sigma, _, scale = stats.lognorm.fit(heavy, floc=0)
    expected = [np.log(scale) + sigma**2 / 2, sigma]
    assert list(part(model, "cost:a")["estimate"]) == pytest.approx(expected)
    assert part(model, "cost:b")["estimate"]["shape"] == pytest.approx(
        stats.gamma.fit(light, floc=0)[0]
    )


def test_a_lognormal_that_misses_the_total_is_warned_of(rng):
    model = fit("a", rng.gamma(0.4, 100, 500), cost_family="lognormal")
    assert any("part ways" in text for text in model.warnings)


@pytest.mark.parametrize("theta", [-8, 0.01, 3, 15])
def test_the_copulas_likelihood_is_that_of_copulae(theta):
    FrankCopula = pytest.importorskip("copulae").FrankCopula

    levels = np.random.default_rng(2).random((50, 2))
    mirrored = levels if theta > 0 else np.c_[levels[:, 0], 1 - levels[:, 1]]
    expected = FrankCopula(abs(theta)).log_lik(mirrored, to_pobs=False)
    assert log_likelihood(theta, levels) == pytest.approx(expected, rel=1e-8)


def test_negatively_dependent_costs_give_a_negative_theta():
    log = fsc.simulate(fsc.paper_model().with_parameters({"theta": -6}), 1000, seed=1)
    theta = part(fsc.fit(fsc.read_events(log)), "copula:f1+f2").loc["theta"]
    assert theta["estimate"] == pytest.approx(-6, abs=4 * theta["std_error"])


def test_nearly_identical_joint_costs_put_theta_on_its_bound(rng):
    lone, first = rng.gamma(9, 10, (2, 200))
    model = pairs(first, first + rng.normal(0, 0.01, 200), lone)
    theta = part(model, "copula:a+b").loc["theta"]
    assert 90 < theta["conf_low"] < theta["estimate"] == 100
    assert price(model, deductible=1e-9) == pytest.approx([4 / 3 * lone.mean()])


def test_parts_that_cost_less_together_get_margins_of_their_own(rng):
    lone, first, second = rng.gamma(9, 10, (3, 300))
    model = pairs(0.6 * first, second, lone)
    assert "cost:a+b:a" in set(model.summary["component"])
    assert price(model) == pytest.approx([(2 * lone + 0.6 * first + second).mean() / 3])


def test_models_compare_by_likelihood(paper_log):
    fleet = fsc.read_events(paper_log)
    flat, rated = fsc.fit(fleet), fsc.fit(fleet, failures="x2 + x3")
    direct = fsc.IntensityFitter().fit(fleet.intervals(), "x2 + x3").log_likelihood_ratio_test()
    test = fsc.likelihood_ratio_test(flat, rated).iloc[0]
    assert [test["statistic"], test["degrees_of_freedom"]] == pytest.approx(
        [direct.test_statistic, 2]
    )
    table = fsc.compare({"flat": flat, "rated": rated})
    assert list(table["delta_aic"]) == pytest.approx([direct.test_statistic - 4, 0])
    with pytest.raises(fsc.ModelError, match="no special case"):
        fsc.likelihood_ratio_test(rated, flat)
    with pytest.raises(fsc.ModelError, match="same events"):
        fsc.compare({"all": flat, "early": fsc.fit(fleet.until(2))})
