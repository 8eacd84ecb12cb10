import math

import numpy as np
import pandas as pd
import pytest

import fsc

PROFILE = {"x1": 0, "x2": 1, "x3": 1, "x4": 0}


def test_the_best_interval_approaches_the_square_root_rule():
    model = fsc.make_model(
        baseline={"alpha": 0.5, "kappa": 0.6, "gamma": 0.1},
        failures={"x": 0.4},
        costs={"failure": 120, "m": 60},
        covariates={"x": [0, 1]},
        pm_interval=1,
    )
    best = fsc.optimize(model, fsc.Contract(100))
    rule = [math.sqrt(2 * 60 / (120 * 0.5 * 0.6 * math.exp(0.4 * x))) for x in (0, 1)]
    assert list(best["pm_interval"]) == pytest.approx(rule, rel=0.01)


def test_the_papers_profile_0110_wants_a_visit_every_1_3_years():
    model, contract = fsc.paper_model(), fsc.Contract(12)
    best = fsc.optimize(model, contract, PROFILE).iloc[0]
    assert best["pm_interval"] == pytest.approx(1.3, abs=0.05)
    today = fsc.quote(model, contract, PROFILE)["price"][0]
    then = fsc.quote(model, fsc.Contract(12, pm_visits=int(best["pm_visits"])), PROFILE)["price"][0]
    assert best["saving"] == pytest.approx(today - then)
    assert fsc.visit_cost_curve(model, contract, PROFILE)["price"].min() == best["price"]


def test_doubtful_advice_says_so():
    log = fsc.simulate(fsc.paper_model(), 12, seed=0)
    with pytest.warns(fsc.FscWarning) as caught:
        fsc.optimize(fsc.fit(fsc.read_events(log)), fsc.Contract(5))
    said = " ".join(str(item.message) for item in caught)
    assert "kappa is too uncertain" in said
    assert "outside those observed" in said


def test_a_contract_without_visits_has_no_best_schedule():
    with pytest.raises(fsc.ContractError, match="pays for the visits"):
        fsc.optimize(fsc.paper_model(), fsc.Contract(5, cover="failures"))


def test_advice_that_loses_money_within_the_interval_of_kappa_counts_its_rows():
    log = fsc.simulate(fsc.paper_model(), 12, seed=0)
    model, today = fsc.fit(fsc.read_events(log)), fsc.Contract(5, pm_visits=4)
    machines = pd.DataFrame({"age": [0, 1, 3, 6], "last_overhaul": 0, "last_pm": [0, 1, 3, 6]})
    machines = pd.concat([machines, machines.assign(last_pm=0)])
    with pytest.warns(fsc.FscWarning) as caught:
        advice = fsc.optimize(model, today, machines)
    loses = np.zeros(len(machines), dtype=bool)
    for kappa in model.summary.set_index("term").loc["kappa", ["conf_low", "conf_high"]]:
        other = model.with_parameters({"kappa": kappa})
        for row, visits in enumerate(advice["pm_visits"]):
            then, now = (
                fsc.quote(other, fsc.Contract(5, pm_visits=int(n)), machines.iloc[[row]])["price"]
                for n in (visits, 4)
            )
            loses[row] |= then.item() > now.item()
    assert 1 < loses.sum() < len(machines)
    assert f"loses money for {loses.sum()} rows" in " ".join(str(one.message) for one in caught)
