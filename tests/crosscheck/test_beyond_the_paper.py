"""The parts that the paper's model lacks, and the formulas' columns, against live R."""

import sys

import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._crosscheck import check
from fsc._formulas import formula

pytestmark = pytest.mark.usefixtures("rpy2")
MACHINES = 100


@pytest.fixture(autouse=True)
def r_alone(monkeypatch):
    """lifelines takes several times as long as R, and has tests of its own."""
    monkeypatch.setattr(check, "_IN_LIFELINES", ())


@pytest.fixture(scope="module")
def log():
    """Twelve customers, which differ in their failure rates and in their costs."""
    model = fsc.make_model(
        baseline={"alpha": 0.5, "kappa": 0.6, "gamma": 0.3},
        failures={"wear": 0.15},
        catastrophic={"rate": 0.25, "shape": 2.5},
        costs={"failure": {"mean": 300, "sigma": 1.1}, "fc": {"mean": 3000, "shape": 5}, "m": 100},
        covariates={"wear": list(range(12))},
        frailty=0.3,
        pm_interval=1,
    )
    log = fsc.simulate(model, MACHINES, observation=7, seed=1)
    return log[["machine", "time", "event"]].assign(
        cost=log["cost"] * np.where(log["event"] == "m", 1, np.exp(0.4 * np.sin(log["wear"]))),
        customer=log["wear"].map("c{:g}".format),
        load=np.random.default_rng(1).uniform(1, 9, MACHINES)[log["machine"] - 1],
    )


def seen_late(log):
    entry = pd.DataFrame({"machine": range(1, MACHINES + 1)}).eval("observed_from = machine % 5")
    return fsc.read_events(log[log["time"] > log["machine"] % 5], machines=entry)


def verdicts(fleet, nudged=(), **options):
    """The terms with each verdict but ``agree``, once ``nudged`` are a fifth of an error off."""
    model = fsc.fit(fleet, **options)
    table = model.summary.set_index(["component", "term"])
    moved = {name: table["estimate"][name] + table["std_error"][name] / 5 for name in nudged}
    table = fsc.crosscheck(model.with_parameters(moved) if moved else model, fleet)
    assert len(table.drop_duplicates(["component", "term"])) >= len(model.summary)
    rest = table[table["verdict"] != "agree"].groupby("verdict")
    return {name: {*zip(own["component"], own["term"], strict=True)} for name, own in rest}


def test_bands_curves_offsets_and_empirical_costs_that_follow_age(log):
    nudged = {("minor", "bs(load, 4)[2]"), ("cost:failure", "age()")}
    assert verdicts(
        fsc.read_events(log),
        nudged,
        baseline="bands",
        failures="bs(load, 4) + offset(log(load))",
        overhauls="poly(load, 2) + offset(load / 9)",
        costs="age() + poly(load, 2)",
        cost_family="empirical",
    ) == {"disagree": nudged}


@pytest.mark.parametrize("family", ["gamma", "lognormal"])
def test_random_factors_are_those_of_mgcv(log, family):
    nudged = {("cost:failure", "customer[c3]"), ("cost:fc", "load")}
    text = "load + (1 | customer)"
    options = {"failures": text, "overhauls": text, "costs": text, "cost_family": family}
    assert verdicts(fsc.read_events(log), nudged, **options) == {"disagree": nudged}


def test_beside_frailty_the_levels_are_checked_and_the_variances_are_not(log):
    nudged = {("minor", "customer[c3]")}
    assert verdicts(fsc.read_events(log), nudged, failures="(1 | customer)", frailty=True) == {
        "disagree": nudged,
        "unchecked": {("minor", "customer[(new)]"), ("frailty", "variance")},
    }


@pytest.mark.parametrize("options", [{"frailty": True}, {"robust": True}], ids=str)
def test_unknown_earlier_overhauls(log, options):
    nudged = {("baseline", "kappa")}
    options = {"failures": "load", "overhauls": "load", "earlier_overhauls": "unknown", **options}
    assert verdicts(seen_late(log), nudged, **options) == {"disagree": nudged}


def test_an_overhaul_rate_that_is_off_disagrees_when_the_past_is_unknown(log):
    found = verdicts(seen_late(log[log["event"] != "failure"]), [("catastrophic", "rate")])
    assert found == {"disagree": {("catastrophic", "rate")}}


def test_the_usage_exponent(log):
    fleet = fsc.read_events(log.assign(usage_rate=log["load"], time=log.eval("time / load**0.7")))
    assert verdicts(fleet) == {}
    assert ("usage", "exponent") in verdicts(fleet, [("usage", "exponent")])["disagree"]


@pytest.mark.parametrize("by", ["cost_trend", "cost_index"])
def test_costs_brought_to_the_last_day(log, by):
    dates = pd.Timestamp("2010-01-01") + pd.to_timedelta(365 * log["time"], "D")
    dated = log.assign(date=dates, cost=log["cost"] * 1.1 ** log["time"]).drop(columns="time")
    machines = pd.DataFrame({"machine": range(1, MACHINES + 1), "commissioned": "2010-01-01"})
    dated = dated[dated["event"] != "m"]
    index = pd.DataFrame({"date": ["2009-01-01", "2014-01-01", "2018-01-01"], "index": [1, 1.5, 2]})
    options = {by: index if by == "cost_index" else True, "costs": "load"}
    assert verdicts(fsc.read_events(dated, machines=machines), **options) == {}


def test_under_auto_the_rating_is_unchecked_and_the_rest_agrees(log):
    found = verdicts(fsc.read_events(log), auto=True)
    rating = {("rating", term) for term in ("level", "variance", "fading", "silence")}
    variances = {("minor", "customer[(new)]"), ("frailty", "variance")}
    assert found == {"unchecked": rating | variances}


@pytest.mark.parametrize(
    ("text", "wrong", "fault"),
    [
        ("I((load - 5)^2)", "I(_v0_ - 5^2)", "does not give the column"),
        ("load + log(load)", "_v0_", "a term that the model lacks"),
        ("offset(log(load))", "offset(_v0_)", "another offset"),
    ],
)
def test_a_formula_that_fsc_misreads_is_caught(log, monkeypatch, text, wrong, fault):
    expand = formula.expand_terms
    fleet = fsc.read_events(log)
    with monkeypatch.context() as patch:
        patch.setattr(formula, "expand_terms", lambda _, spell: expand(wrong, spell))
        misread = formula.parse_formula(text, ["load"])
    monkeypatch.setattr(
        "fsc._fitting.job.parse_formula",
        lambda own, *rest: misread if own == text else formula.parse_formula(own, *rest),
    )
    model = fsc.fit(fleet, failures=text, baseline="constant")
    with pytest.warns(fsc.FscWarning, match=f"{fault}.*Do not price"):
        table = fsc.crosscheck(model, fleet)
    assert {*table.query("component == 'baseline'")["verdict"]} == {"disagree"}


def test_r_checks_everything_where_lifelines_is_absent(log, monkeypatch):
    fleet = fsc.read_events(log)
    monkeypatch.setattr(check, "_IN_LIFELINES", ("linear", "overhaul"))
    monkeypatch.setitem(sys.modules, "lifelines", None)
    with pytest.warns(fsc.FscWarning, match="lifelines is not installed"):
        table = fsc.crosscheck(fsc.fit(fleet), fleet)
    by_lifelines = table["reference"] == "lifelines"
    assert {*table["verdict"][by_lifelines]} == {"unchecked"}
    assert {*table["verdict"][~by_lifelines]} == {"agree"}
