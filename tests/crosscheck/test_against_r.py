"""Every kind of model, against live R."""

import subprocess

import numpy as np
import pandas as pd
import pytest

import fsc


def require_agreement(table, unchecked=0):
    wrong = table[table["verdict"] != "agree"]
    assert list(wrong["verdict"]) == ["unchecked"] * unchecked, wrong.to_string()
    assert (wrong["reference"] == "none").all()


def test_the_reference_fleet_agrees_to_the_last_digits(rpy2, data, fit_paper):
    fleet, model = fit_paper(data / "paper-fleet/events.csv")
    table = fsc.crosscheck(model, fleet)
    require_agreement(table)
    assert set(table["reference"]) == {
        *("optim", "glm(poisson)", "survival::survreg", "nnet::multinom", "glm(Gamma)"),
        *("MASS::gamma.shape", "optimize", "lifelines"),
    }
    in_r = table[table["reference"] != "lifelines"]
    assert len(in_r.drop_duplicates(["component", "term"])) == len(model.summary)
    regressions = table["reference"].isin(["nnet::multinom", "glm(Gamma)"])
    assert table["difference"][regressions].abs().max() < 1e-6
    assert table["difference"].abs().max() < 1e-4
    errors = table[table["reference"] != "glm(poisson)"]
    np.testing.assert_allclose(errors["std_error"], errors["reference_std_error"], rtol=0.01)


@pytest.mark.parametrize("baseline", ["linear", "weibull"])
def test_offroad_engines(rpy2, data, baseline):
    fleet = fsc.read_events(data / "offroad-engines/OREngines.csv", maintenance=1)
    require_agreement(fsc.crosscheck(fsc.fit(fleet, baseline=baseline), fleet))


def test_excavators(rpy2, data):
    fleet = fsc.read_events(data / "excavators/excavators-cleaned.csv", event_col="MajorSystem")
    table = fsc.crosscheck(fsc.fit(fleet), fleet)
    given = (table["term"] == "shape") & (table["std_error"] == 0)
    require_agreement(table, unchecked=given.sum())
    assert table["term"].str.startswith("zero:").any()


@pytest.fixture(scope="module")
def awkward(paper_log):
    """A model and its fleet, whose names would break R code if they were pasted into it."""
    load = np.random.default_rng(1).normal(20_000, 10, 601)
    log = paper_log.assign(
        **{
            "pays d'usage": np.where(paper_log["x2"], 'Côte "d\'Ivoire"', "NA land"),
            "charge utile é": load[paper_log["machine"]],
            "start": paper_log["x3"],
            "event": paper_log["event"].replace({"f1": '=stop("x") \\', "f2": "fuite d'huile"}),
        }
    )
    fleet = fsc.read_events(log)
    terms = "`pays d'usage` + `charge utile é` + start"
    return fsc.fit(fleet, failures=terms, types=terms, costs=terms, overhauls=terms), fleet


def test_names_with_spaces_quotes_and_accents(rpy2, awkward):
    require_agreement(fsc.crosscheck(*awkward))


@pytest.mark.parametrize(
    "options",
    [
        {"baseline": "weibull", "frailty": True, "cost_family": "lognormal"},
        {"baseline": "constant", "frailty": True, "robust": True, "costs": "load"},
        {"robust": True, "overhauls": "load", "types": "load + had(a)", "costs": "overhauled()"},
    ],
    ids=str,
)
def test_frailty_history_zero_costs_late_entry_and_clustering(rpy2, options):
    truth = fsc.make_model(
        baseline={"alpha": 0.5, "kappa": 0.6, "gamma": 0.3},
        failures={"load": 0.3},
        catastrophic={"rate": 0.2, "shape": 2},
        types={"a": {}, "b": {}, "ab": {"Intercept": -1}},
        joint={"ab": ("a", "b")},
        copula={"ab": -3},
        costs={
            "m": 30,
            "a": {"mean": 50, "shape": 3, "zero": 0.2},
            "b": {"mean": 90, "sigma": 0.5},
            "fc": {"mean": 400, "shape": 9},
        },
        frailty=0.4,
        covariates={"load": [0, 1, 2.5]},
        pm_interval=1,
    )
    entries = pd.DataFrame({"machine": range(1, 301), "observed_from": np.arange(300) % 3 * 0.7})
    fleet = fsc.read_events(fsc.simulate(truth, 300, seed=1), machines=entries)
    # The log holds each machine's past, so no earlier overhaul is unknown.
    options = {"earlier_overhauls": "none", **options}
    model = fsc.fit(fleet, failures="load + count(b, 2) + overhauled()", **options)
    table = fsc.crosscheck(model, fleet)
    require_agreement(table)
    assert set(table.query("component == 'catastrophic'")["reference"]) == {"optim", "lifelines"}


def test_one_nudged_estimate_disagrees_and_no_other(rpy2, paper_log, fit_paper):
    fleet, model = fit_paper(paper_log, unit_cost={"m": 60})
    table = model.summary.set_index(["component", "term"])
    nudged = [("minor", "x1"), ("type:f1", "x2"), ("cost:fc", "shape"), ("catastrophic", "rate")]
    values = {name: table["estimate"][name] + 0.01 * table["std_error"][name] for name in nudged}
    result = fsc.crosscheck(model.with_parameters(values), fleet)
    is_nudged = result.set_index(["component", "term"]).index.isin(nudged)
    assert set(result["verdict"][is_nudged]) == {"disagree"}
    require_agreement(result[~is_nudged], unchecked=1)


def test_the_export_refits_itself_with_plain_rscript(rscript, awkward, tmp_path):
    def refit(*parts):
        command = [rscript, "refit.R", *parts]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, encoding="utf-8")

    fsc.export(*awkward, tmp_path)
    done = refit()
    assert done.returncode == 0, done.stderr
    assert "agree, 0 disagree, 0 unchecked" in done.stdout

    parameters = pd.read_csv(tmp_path / "parameters.csv", keep_default_na=False)
    parameters.loc[parameters["term"] == "kappa", "estimate"] += 0.001
    parameters.to_csv(tmp_path / "parameters.csv", index=False)
    done = refit("minor")
    assert (done.returncode, "1 disagree" in done.stdout) == (1, True)
    assert refit("no such part").returncode == 2


def test_survival_gives_our_mean_cumulative_function(rscript, paper_log, fit_paper, tmp_path):
    fleet, model = fit_paper(paper_log[paper_log["event"] != "fc"])
    fsc.export(model, fleet, tmp_path)
    script = """
        library(survival)
        fit <- survfit(Surv(start, stop, event) ~ 1, read.csv("intervals.csv"), id = machine)
        at <- findInterval(c(1, 3, 4.5), fit$time)
        cat(format(c(fit$cumhaz[at], fit$std.chaz[at]), digits = 12))
    """
    said = subprocess.check_output([rscript, "-"], input=script, cwd=tmp_path, text=True)
    ours = fsc.diagnose(model, fleet).mean_cumulative_at([1, 3, 4.5]).query("measure == 'failures'")
    assert [*ours["actual"], *ours["std_error"]] == pytest.approx([*map(float, said.split())])
