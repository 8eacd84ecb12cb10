"""Public data sets, against published values and those of a separate implementation."""

import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._fitting.copula_fit import fit_copula


def estimates(model, column="estimate"):
    return model.summary.drop_duplicates("term").set_index("term")[column]


def log_likelihood(model):
    return model.fit_statistics["log_likelihood"][0]


def test_the_reference_fleet(data, fit_paper):
    model = fit_paper(data / "paper-fleet/events.csv")[1]
    expected = pd.read_csv(data / "paper-fleet/expected.csv")
    pd.testing.assert_frame_equal(model.summary.iloc[:, :3], expected.iloc[:, :3], rtol=1e-5)
    known = expected["std_error"].notna()
    np.testing.assert_allclose(
        model.summary["std_error"][known], expected["std_error"][known], 1e-4
    )
    assert log_likelihood(model) == pytest.approx(-20747.424, abs=1e-3)
    assert model.summary.notna().all(axis=None)


def test_the_papers_layout(data, fit_paper):
    found = estimates(fit_paper(data / "paper-fleet/paper-layout.csv")[1])
    expected = [0.52198, 0.68631, 0.07839, 0.17511]
    assert list(found[["alpha", "kappa", "gamma", "had(f3)"]]) == pytest.approx(expected, abs=1e-5)


def test_offroad_engines(data):
    fleet = fsc.read_events(data / "offroad-engines/OREngines.csv", maintenance=1)
    weibull, linear = (fsc.fit(fleet, baseline=name) for name in ("weibull", "linear"))
    assert list(estimates(weibull)) == pytest.approx([2.25229, 17440.8, 0.86048], rel=1e-5)
    assert list(estimates(weibull, "std_error")) == pytest.approx([0.1230, 657, 0.0726], rel=1e-3)
    assert list(estimates(linear)) == pytest.approx([7.0671e-9, 0.89738, 0], rel=1e-5, abs=0)
    found = [log_likelihood(weibull), log_likelihood(linear)]
    assert found == pytest.approx([-2121.909, -2124.121], abs=1e-3)
    assert any("gamma is on its bound" in text for text in linear.notes)
    assert fsc.fit(fleet, baseline="auto").summary.equals(weibull.summary)


def test_machine_h(data):
    model = fsc.fit(fsc.read_events(data / "machine-h/machineh.csv"), baseline="weibull")
    found = estimates(model)
    found["Intercept"] = np.exp(found["Intercept"])
    assert list(found) == pytest.approx([1.08365, 312.512, 3.56127], rel=1e-5)
    assert fsc.tariff(model, fsc.Contract(5000))["price"][0] == pytest.approx(71.85, abs=0.005)


def test_valve_seats(data):
    fleet = fsc.read_events(data / "valve-seats/valveSeat.csv", ties="count")
    plain, frail = (fsc.fit(fleet, baseline="weibull", frailty=f) for f in (False, True))
    assert list(estimates(plain)) == pytest.approx([1.39958, 553.643], rel=1e-5)
    assert estimates(plain, "std_error")["shape"] == pytest.approx(0.2005, abs=5e-5)
    assert list(estimates(frail)) == pytest.approx([1.41247, 549.880, 0.43551], rel=2e-5)
    assert log_likelihood(frail) == pytest.approx(-345.194, abs=1e-3)


def test_halfbeak(data):
    model = fsc.fit(fsc.read_events(data / "halfbeak/halfbeak.csv"), baseline="weibull")
    assert list(estimates(model)) == pytest.approx([2.76031, 5.4473], rel=1e-5)


def test_power_transformers(data):
    path = data / "power-transformers/power_transformer.csv"
    model = fsc.fit(fsc.read_events(path, start_col="entry", catastrophic=1))
    assert list(estimates(model)) == pytest.approx([0.0122785, 3.46597], rel=1e-5)


def test_the_copula_of_loss_and_expense(data):
    pairs = pd.read_csv(data / "loss-alae/loss.csv")[["loss", "alae"]].to_numpy()
    levels = 1 - (1 + pairs / [16228.14797, 15133.603598]) ** -np.array([1.23766, 2.223039])
    fit = fit_copula("claim", levels).estimates
    assert [fit.values[0], fit.covariance[0, 0] ** 0.5] == pytest.approx([3.114, 0.169], abs=1e-3)
    assert fit.log_likelihood == pytest.approx(172.6, abs=0.05)


def test_cincinnati_by_department_is_each_departments_own_rate(data):
    orders, jobs, assets = (
        pd.read_csv(data / f"cincinnati-fleet/{name}.csv", sep=";", dtype=str)
        for name in ("fact_work_orders_subset", "dim_job_type", "dim_asset")
    )
    log = orders.merge(jobs, on="job_type_id").merge(assets, on="asset_id")
    log = log[["asset_id", "date_id", "job_type", "department_name"]]
    fleet = fsc.read_events(log, time_col="date_id", observed_until="2023-08-10")
    costs = {"REPAIR": 400, "PM": 150}
    model = fsc.fit(fleet, failures="department_name", baseline="constant", unit_cost=costs)
    prices = fsc.tariff(model, fsc.Contract(1, pm_visits=2)).set_index("department_name")["price"]

    own = log[log["department_name"] == "POLICE"]
    began = pd.to_datetime(own.groupby("asset_id")["date_id"].min())
    years = (pd.Timestamp("2023-08-10") - began).dt.days.sum() / 365.25
    repairs = len(own[own["job_type"] == "REPAIR"].drop_duplicates())
    assert prices["POLICE"] == pytest.approx(400 * repairs / years + 2 * 150, rel=1e-3)
