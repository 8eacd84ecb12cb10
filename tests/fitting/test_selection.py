import numpy as np
import pandas as pd
import pytest

import fsc


def terms(model, component):
    return list(model.summary.query("component == @component")["term"])


def test_whole_terms_are_chosen_for_each_part(paper_log, fit_paper):
    rng = np.random.default_rng(0)
    machine = paper_log["machine"]
    log = paper_log.assign(
        duty=np.where(paper_log["x3"], "heavy", rng.choice(["light", "idle"], 601)[machine]),
        colour=rng.choice(list("rgb"), 601)[machine],
        cost=paper_log["cost"] * np.where(paper_log["x4"] & (paper_log["event"] == "f1"), 2, 1),
    )
    every = "duty + colour + x4"
    model = fit_paper(log, failures="duty + colour", types="colour", costs=every, select=True)[1]
    assert terms(model, "minor") == ["duty[T.idle]", "duty[T.light]"]
    assert terms(model, "type:f1") == ["Intercept"]
    assert terms(model, "cost:f1") == ["Intercept", "x4", "shape"]
    assert terms(model, "cost:f2") == ["Intercept", "shape"]
    assert "colour" in model.selection.to_string()


def test_the_bic_of_a_selection_is_the_lowest_of_all_subsets(paper_log, fit_paper):
    def bic(formula, **options):
        model = fit_paper(paper_log, failures=formula, types="1", **options)[1]
        return model.fit_statistics["bic"][0]

    subsets = ["1", "x1", "x3", "x4", "x1 + x3", "x1 + x4", "x3 + x4", "x1 + x3 + x4"]
    assert bic(subsets[-1], select=True) == pytest.approx(min(map(bic, subsets)))


def test_frailty_is_recovered_and_its_rating_wins_out_of_time():
    truth = fsc.make_model(
        baseline={"alpha": 0.5, "kappa": 0.623, "gamma": 0.1},
        costs={"failure": {"mean": 120, "shape": 5}, "m": 60},
        frailty=0.5,
        pm_interval=1,
    )
    fleet = fsc.read_events(fsc.simulate(truth, 2000, seed=0, observation=7))
    model = fsc.fit(fleet, frailty=True)
    variance = model.summary.set_index("term").loc["variance"]
    assert variance["estimate"] == pytest.approx(0.5, abs=3 * variance["std_error"])
    tariffs = {"plain": "1", "rated": {"frailty": True}}
    result = fsc.backtest(fleet, fsc.Contract(2), split=5, tariffs=tariffs)
    assert result.gini["gini"][0] >= 0.15

    quotes = fsc.quote(model, fsc.Contract(2), fleet)
    weight = quotes["expected_failures"] / (quotes["expected_failures"] + 1 / variance["estimate"])
    factor = weight * quotes["past_failures"] / quotes["expected_failures"] + 1 - weight
    pd.testing.assert_series_equal(quotes["credibility"], weight, check_names=False)
    pd.testing.assert_series_equal(quotes["experience_factor"], factor, check_names=False)
