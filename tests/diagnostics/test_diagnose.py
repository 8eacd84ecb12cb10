import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsc

TABLES = (
    *("mean_cumulative", "mean_cumulative_by_factor", "residuals", "residual_survival"),
    *("catastrophic_survival", "by_factor", "by_age", "by_type", "dispersion", "cost_quantiles"),
    "cost_by_frequency",
)


def alarms(fleet, model):
    return fsc.diagnose(model, fleet).verdicts.query("not ok").set_index("check")


def draw(size=1500, **parts):
    plain = {"baseline": {"rate": 1.0}, "costs": {"failure": {"mean": 100, "shape": 4}}}
    return fsc.simulate(fsc.make_model(**plain | parts), size, seed=0)


def test_the_mean_cumulative_function_of_valve_seats(data):
    fleet = fsc.read_events(data / "valve-seats/valveSeat.csv", ties="count")
    found = fsc.diagnose(fsc.fit(fleet), fleet).mean_cumulative_at([200, 400, 600])
    assert list(found["actual"]) == pytest.approx([0.26829, 0.65854, 1.01426], abs=5e-6)
    assert list(found["std_error"]) == pytest.approx([0.07732, 0.13184, 0.17384], abs=5e-6)


def test_the_events_of_machine_h_are_too_regular(data):
    fleet = fsc.read_events(data / "machine-h/machineh.csv")
    prices = fsc.price(fsc.fit(fleet, baseline="weibull"), fsc.Contract(5000), fleet)
    assert any(text.startswith("Events are too regular") for text in prices.warnings)


def test_the_excavators_expected_cost_is_near_their_actual_cost(data):
    fleet = fsc.read_events(data / "excavators/excavators-cleaned.csv", event_col="MajorSystem")
    prices = fsc.price(fsc.fit(fleet), fsc.Contract(1), fleet)
    expected = prices.diagnostics.by_age.query("measure == 'cost'")["expected"].sum()
    assert expected == pytest.approx(17_506_068.13, rel=0.05)
    assert any("3454" in text for text in prices.warnings)
    # The median cost of an order doubles over seven years, which no single year shows clearly.
    assert "costs by age" in alarms(fleet, prices.model).index


def test_two_machines_by_hand():
    """Three failures in six years, so half a failure and a cost of 10 a year are expected."""
    log = pd.DataFrame({"machine": list("aaabb"), "time": [1, 3, 4, 0.5, 2]})
    log = log.assign(event=["x", "x", "end", "x", "end"], cost=[10, 20, None, 30, None])
    fleet = fsc.read_events(log)
    result = fsc.diagnose(fsc.fit(fleet, baseline="constant"), fleet)
    curve = result.mean_cumulative_at([1, 4])
    assert list(curve["actual"]) == pytest.approx([1, 2, 20, 40])
    assert list(curve["expected"]) == pytest.approx([0.5, 2, 10, 40])
    assert list(result.residuals["gap"]) == pytest.approx([0.5, 1, 0.5, 0.25, 0.75])
    assert list(result.residuals["failed"]) == [True, True, False, True, False]
    assert list(result.dispersion["residual"]) == pytest.approx([0, 0])


def test_the_papers_fleet_raises_no_false_alarm_in_nine_of_ten(fit_paper):
    logs = (fsc.simulate(fsc.paper_model(), 5000, seed=seed) for seed in range(10))
    assert sum(alarms(*fit_paper(log)).empty for log in logs) >= 9


SITE = {"covariates": {"site": ["north", "south"]}}
SOUTH = {"site[T.south]": 0.4}
GAMMA = {"mean": 100, "shape": 4}


@pytest.mark.parametrize(
    ("truth", "check", "remedy", "cure"),
    [
        ({"frailty": 0.3}, "dispersion between machines", "--frailty", {"frailty": True}),
        (
            {"failures": SOUTH, **SITE},
            "minor failures by factor",
            "Add site to --failures",
            {"failures": "site"},
        ),
        (
            {"baseline": {"shape": 0.6, "scale": 0.5}},
            "minor failures by age",
            "--baseline auto",
            {"baseline": "auto"},
        ),
        (
            {"costs": {"failure": GAMMA | SOUTH}, **SITE},
            "costs by factor",
            "Add site to --costs",
            {"costs": "site"},
        ),
        (
            {"costs": {"failure": {"mean": 100, "sigma": 1.0}}},
            "cost distributions",
            "--cost-family auto",
            {"cost_family": "auto"},
        ),
        (
            {"types": {"a": SOUTH, "b": {}}, "costs": {"a": 1000, "b": 10}, **SITE},
            "types by factor",
            "Add site to --types",
            {"types": "site"},
        ),
        (
            {"catastrophic": {"rate": 0.3, "shape": 2, **SOUTH}, "costs": None, **SITE},
            "catastrophic failures by factor",
            "Add site to --overhauls",
            {"overhauls": "site"},
        ),
        (
            {"costs": {"failure": GAMMA | {"count(failure, 8)": 0.1}}},
            "costs against failure count",
            "count(",
            {"costs": "count(failure, 8)"},
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_model_is_noticed_and_its_remedy_cures_it(truth, check, remedy, cure):
    fleet = fsc.read_events(draw(**truth))
    assert remedy in alarms(fleet, fsc.fit(fleet))["remedy"][check]
    assert alarms(fleet, fsc.fit(fleet, **cure)).empty


def test_repeat_work_orders_show_as_bunches():
    log = draw()
    again = log[log["event"] == "failure"].query("time < 2.9").iloc[::3]
    fleet = fsc.read_events(pd.concat([log, again.assign(time=again["time"] + 0.01)]))
    assert "bunches" in alarms(fleet, fsc.fit(fleet))["verdict"]["spacing of failures"]


def test_times_logged_by_the_week_are_not_taken_for_regularity():
    log = draw()
    fleet = fsc.read_events(log.assign(time=np.ceil(log["time"] * 52) / 52), ties="count")
    assert alarms(fleet, fsc.fit(fleet)).empty


def test_kaplan_meier_allows_for_late_entry(data):
    path = data / "power-transformers/power_transformer.csv"
    fleet = fsc.read_events(path, start_col="entry", catastrophic=1)
    curve = fsc.diagnose(fsc.fit(fleet), fleet).catastrophic_survival
    rows = pd.read_csv(path)
    times, deaths = np.unique(rows["time"][rows["event"] == 1], return_counts=True)
    at_risk = [((rows["entry"] < time) & (rows["time"] >= time)).sum() for time in times]
    survival = np.r_[1, np.cumprod(1 - deaths / at_risk)]
    expected = survival[np.searchsorted(times, curve["overhaul_age"], "right")]
    np.testing.assert_allclose(curve["actual"], expected, atol=1e-9)


@settings(max_examples=5)
@given(st.sampled_from([1e-3, 100.0, 1e6]), st.floats(1e-2, 1e4), st.integers(0, 99))
def test_units_and_row_order_change_no_verdict(paper_log, fit_paper, unit, rate, seed):
    other = paper_log.assign(time=paper_log["time"] * unit, cost=paper_log["cost"] * rate)
    first, second = (
        fsc.diagnose(*fit_paper(log, failures="x1")[::-1])
        for log in (paper_log, other.sample(frac=1, random_state=seed))
    )
    assert not first.verdicts["ok"].all()
    assert list(first.verdicts["ok"]) == list(second.verdicts["ok"])
    np.testing.assert_allclose(first.by_factor["ratio"], second.by_factor["ratio"], rtol=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_a_tiny_fleet_of_any_model_has_complete_tables(random_model, seed):
    rng = np.random.default_rng(seed)
    model = random_model(rng)
    log = fsc.simulate(model, int(rng.choice([1, 3, 25])), seed=rng)
    result = fsc.diagnose(model, fsc.read_events(log, joint={"ab": ("a", "b")}))
    for name in TABLES:
        assert getattr(result, name).notna().all(axis=None), name
    assert "nan" not in " ".join(result.verdicts["verdict"]).replace("maintenance", "")
