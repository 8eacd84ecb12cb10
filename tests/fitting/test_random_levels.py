import subprocess

import numpy as np
import pandas as pd
import pytest

import fsc


def customers(sd, frailty=0.0, seed=1, count=60, each=5):
    """Machines watched for four years at the rate 1 times their customer's and their own factor."""
    rng = np.random.default_rng(seed)
    effects, customer = rng.normal(0, sd, count), np.repeat(np.arange(count), each)
    own = rng.gamma(1 / frailty, frailty, len(customer)) if frailty else 1.0
    length = rng.uniform(0.5, 2, len(customer))
    rows = pd.DataFrame(
        {
            "machine": np.arange(len(customer)),
            "start": 0.0,
            "stop": 4.0,
            "event": rng.poisson(4 * length * own * np.exp(effects[customer])),
            "customer": [f"c{i}" for i in customer],
            "length": length,
        }
    )
    return rows, effects


def as_fleet(rows, label="failure"):
    rng = np.random.default_rng(0)
    failures = rows.loc[rows.index.repeat(rows["event"])]
    failures = failures.assign(time=rng.uniform(0, 4, len(failures)), event=label, cost=100.0)
    log = pd.concat([failures, rows.assign(time=4.0, event="end")])
    return fsc.read_events(log.drop(columns=["start", "stop"]))


def prices(model, ci=False):
    machines = pd.DataFrame({"customer": [f"c{i}" for i in range(60)] + ["tender"], "length": 1})
    return fsc.quote(model, fsc.Contract(1), machines, ci=ci)


FORMULA = "offset(log(length)) + (1 | customer)"


@pytest.mark.parametrize("baseline", ["constant", "bands"])
def test_an_offset_makes_the_rate_one_per_unit_of_length(baseline):
    rows = customers(0)[0].assign(length=lambda d: d["length"] * 1e6)
    fleet = as_fleet(rows)
    model = fsc.fit(fleet, failures="offset(log(length))", baseline=baseline)
    quote = fsc.quote(model, fsc.Contract(4), {"length": 2e6})
    assert quote["minor_failures"].item() == pytest.approx(
        2e6 * rows["event"].sum() / rows["length"].sum(), rel=1e-4
    )


@pytest.mark.parametrize("frailty", [0.0, 0.3])
def test_sixty_equal_customers_get_prices_within_a_tenth(frailty):
    ratios = []
    for seed in range(3):
        fleet = as_fleet(customers(0, frailty, seed)[0])
        quotes = prices(fsc.fit(fleet, failures=FORMULA, frailty=bool(frailty)))
        ratios.append(quotes["price"].max() / quotes["price"].min())
    assert np.median(ratios) < 1.1


@pytest.mark.parametrize("part", ["failures", "frailty", "overhauls"])
def test_real_differences_are_recovered_and_a_new_customer_gets_the_mean(part, tmp_path):
    rows, effects = customers(0.5, 0.1 * (part == "frailty"))
    if part == "overhauls":
        model = fsc.fit(as_fleet(rows, "fc"), overhauls=FORMULA)
    else:
        model = fsc.fit(as_fleet(rows), failures=FORMULA, frailty=part == "frailty")
    model.save(tmp_path / "model.json")
    quotes = prices(fsc.load(tmp_path / "model.json"), ci=True)
    known, new, truth = quotes.iloc[:-1], quotes.iloc[-1], 100 * np.exp(effects)
    assert np.corrcoef(np.log(known["price"]), effects)[0, 1] > 0.8
    assert ((known["price_low"] < truth) & (truth < known["price_high"])).mean() > 0.85
    assert new["price"] == pytest.approx(truth.mean(), rel=0.1)
    assert new["price_high"] / new["price_low"] > 3


def test_the_variance_and_the_aic_are_those_of_lme4(rscript, tmp_path):
    from scipy.special import gammaln

    rows = customers(0.4)[0]
    rows.to_csv(tmp_path / "rows.csv")
    script = """m <- lme4::glmer(event ~ length + offset(log(stop)) + (1 | customer),
        read.csv("rows.csv"), poisson, nAGQ = 0); cat(lme4::fixef(m)[2], AIC(m))"""
    run = subprocess.run([rscript, "-e", script], cwd=tmp_path, capture_output=True, check=True)
    slope, aic = map(float, run.stdout.split())
    fitter = fsc.IntensityFitter("constant").fit(rows, "length + (1 | customer)")
    assert fitter.params_["length"] == pytest.approx(slope, abs=1e-4)
    counting = (rows["event"] * np.log(4) - gammaln(rows["event"] + 1)).sum()
    assert fitter.AIC_ - 2 * counting == pytest.approx(aic, abs=0.01)
    assert fitter.log_likelihood_ratio_test().degrees_freedom == 2


def test_a_random_factor_is_one_variance_on_its_bound():
    from scipy.stats import chi2

    fleet = as_fleet(customers(0.15)[0])
    flat, rated = (fsc.fit(fleet, failures=text) for text in ("offset(log(length))", FORMULA))
    test = fsc.likelihood_ratio_test(flat, rated).iloc[0]
    assert test["degrees_of_freedom"] == 1
    assert test["p_value"] == pytest.approx(chi2.sf(test["statistic"], 1) / 2)
    with pytest.raises(fsc.ModelError, match="no special case"):
        fsc.likelihood_ratio_test(fsc.fit(fleet), rated)
