"""Random factors and offsets in ``--costs``."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import fsc


def customers_log(spread, noise, customers=60, size=12, seed=0):
    """A machine per customer, with a failure per time unit."""
    rng = np.random.default_rng(seed)
    which = np.repeat(np.arange(customers), size)
    level = rng.normal(0, spread, customers)[which]
    return pd.DataFrame(
        {
            "machine": which,
            "time": np.tile(np.arange(1.0, size + 1), customers),
            "event": "a",
            "cost": 100 * np.exp(level) * noise(rng, len(which)),
            "customer": [f"c{i}" for i in which],
            "length": rng.uniform(1, 9, customers)[which],
        }
    )


def gamma(rng, size):
    return rng.gamma(2, 0.5, size)


def lognormal(rng, size):
    return rng.lognormal(-0.72, 1.2, size)


def fit(log, costs, **options):
    return fsc.fit(fsc.read_events(log), baseline="constant", costs=costs, **options)


def prices(model, **machines):
    return fsc.quote(model, fsc.Contract(1), pd.DataFrame(machines), ci=True)


@pytest.mark.parametrize("family", ["gamma", "lognormal", "empirical"])
def test_an_offset_is_the_fit_of_the_cost_per_unit(family):
    log = customers_log(0, gamma)
    per_unit = fit(log, "1", cost_family=family)
    model = fit(log.eval("cost = cost * length"), "offset(log(length))", cost_family=family)
    pd.testing.assert_frame_equal(model.summary, per_unit.summary, rtol=1e-6)
    unit = fsc.quote(per_unit, fsc.Contract(1))["price"].iloc[0]
    assert list(prices(model, length=[2, 5])["price"]) == pytest.approx([2 * unit, 5 * unit])


def test_an_offset_without_its_log_is_refused():
    with pytest.raises(fsc.ModelError, match=r"offset\(log\(x\)\)"):
        fit(customers_log(0, gamma).eval("length = length * 1000"), "offset(length)")


@pytest.mark.parametrize("noise", [gamma, lognormal])
def test_customers_that_do_not_differ_get_nearly_one_price(noise):
    log = customers_log(0, noise)
    found = prices(fit(log, "(1 | customer)"), customer=log["customer"].unique())["price"]
    assert found.max() / found.min() < 1.1
    assert found.mean() == pytest.approx(log["cost"].mean(), rel=0.02)


def test_an_unseen_customer_gets_the_mean_and_a_wider_interval(tmp_path):
    log = customers_log(0.5, gamma)
    fit(log, "(1 | customer)").save(tmp_path / "model.json")
    found = prices(fsc.load(tmp_path / "model.json"), customer=[*log["customer"].unique(), "new"])
    width = found["price_high"] / found["price_low"]
    assert found["price"][:-1].mean() == pytest.approx(log["cost"].mean(), rel=0.02)
    assert found["price"].iloc[-1] == pytest.approx(log["cost"].mean(), rel=0.03)
    assert width.iloc[-1] > 2 * width[:-1].max()


def test_lognormal_levels_are_those_of_lme4(rscript, tmp_path):
    log = customers_log(0.5, lognormal)
    log.to_csv(tmp_path / "log.csv")
    code = """
        fit <- lme4::lmer(log(cost) ~ length + (1 | customer), read.csv("log.csv"), REML = FALSE)
        u <- lme4::ranef(fit)$customer
        cat(lme4::fixef(fit)[2], sigma(fit), u["c1", 1] - u["c2", 1])
    """
    run = subprocess.run([rscript, "-e", code], cwd=tmp_path, capture_output=True, check=True)
    model = fit(log, "length + (1 | customer)", cost_family="lognormal")
    ours = model.summary.set_index("term")["estimate"]
    first, second = prices(model, customer=["c1", "c2"], length=1)["price"]
    found = [ours["length"], ours["sigma"], np.log(first / second)]
    assert found == pytest.approx([*map(float, run.stdout.split())], abs=1e-4)
