import io

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import fsc
from fsc._cli.main import cli
from fsc._diagnostics.control_limits import score


@pytest.fixture
def world(dated_fleet):
    return dated_fleet()


@pytest.fixture(scope="module")
def model(dated_fleet):
    return dated_fleet().model()


def found(result):
    return result.changes[["measure", "factor", "level", "since", "until"]].to_numpy().tolist()


def test_periods_by_hand():
    """A rate of 4 a year and a cost of 10. The first of April belongs to the second quarter."""
    model = fsc.make_model(baseline={"rate": 4}, costs={"failure": 10})
    dates = ["2023-01-15", "2023-03-31", "2023-04-01", "2023-09-30"]
    log = pd.DataFrame({"machine": "A", "date": dates, "cost": [1, 2, 4, 8]})
    machines = pd.DataFrame({"machine": ["A"], "commissioned": ["2023-01-01"]})
    fleet = fsc.read_events(log, machines=machines, observed_until="2023-10-01")
    periods = fsc.monitor(model, fleet).periods
    assert list(periods["period"]) == ["2023Q1", "2023Q2", "2023Q3"]
    assert (list(periods["failures"]), list(periods["cost"])) == ([2, 1, 1], [3, 4, 8])
    expected = 4 * np.array([89, 91, 93]) / 365.25
    assert list(periods["expected_failures"]) == pytest.approx(expected, rel=1e-5)
    assert list(periods["expected_cost"]) == pytest.approx(10 * expected, rel=1e-5)
    assert list(periods["cost_ratio"]) == pytest.approx([0.15, 0.4, 0.8])


@pytest.mark.parametrize("period", ["week", "month", "quarter", "year"])
def test_a_steady_fleet_has_no_alarm_and_its_tables_add_up(world, model, period):
    result = fsc.monitor(model, world.read(), period=period)
    assert not result.periods["alarm"].any()
    assert result.verdict.startswith("Nothing has changed")
    columns = ["failures", "expected_failures", "cost", "expected_cost"]
    totals = result.periods[columns].to_numpy()
    assert totals[:, 0].sum() == pytest.approx(len(world.log), abs=10)  # A few are joint failures.
    assert totals[:, 2].sum() == pytest.approx(world.log["cost"].sum())
    np.testing.assert_allclose(result.by_factor.groupby("period")[columns].sum(), totals)
    np.testing.assert_allclose(result.by_type.groupby("period").sum(numeric_only=True), totals)


@pytest.mark.parametrize(
    ("share", "last", "until", "words"),
    [(0.4, "2024-06-30", "2024Q2", "In 2024Q2"), (0.25, "2024-12-31", "2024Q4", "Since 2024Q2")],
)
def test_a_rise_is_found_and_dated(world, model, share, last, until, words):
    result = fsc.monitor(model, world.read(world.log, world.draw(share, "2024-04-01", last)))
    assert found(result) == [["failures", "", "", "2024Q2", until]]
    assert result.changes["ratio"][0] == pytest.approx(1 + share, abs=0.12)
    assert result.verdict.startswith(words)
    periods = result.periods
    assert list(periods["alarm"]) == list(periods["period"].between("2024Q2", until))


def test_a_fall_at_the_end_asks_whether_the_log_is_complete(world, model):
    log = world.log[(world.log["date"] < "2024-10-01") | (world.log["machine"] % 2 == 0)]
    result = fsc.monitor(model, world.read(log))
    assert "fewer failures" in result.verdict
    assert "all in the log" in result.verdict
    assert result.periods["failures"].iloc[-1] < result.periods["failures_low"].iloc[-1]


def test_a_type_and_a_site_that_change_are_named_and_the_others_are_not(world, model):
    extra = world.draw(1.5, "2024-07-01", "2024-12-31")
    result = fsc.monitor(model, world.read(world.log, extra[extra["event"] == "mast"]))
    assert [row[:4] for row in found(result) if row[1]] == [["failures", "event", "mast", "2024Q3"]]
    south = extra[world.machines["site"].to_numpy()[extra["machine"]] == "south"]
    result = fsc.monitor(model, world.read(world.log, south))
    assert [row[:4] for row in found(result) if row[1]] == [["failures", "site", "south", "2024Q3"]]
    assert "where site is south" in result.verdict


def test_dearer_repairs_are_a_change_and_one_huge_repair_is_not(world, model):
    log = world.log.copy()
    log.loc[log["date"] >= "2024-07-01", "cost"] *= 1.3
    assert found(fsc.monitor(model, world.read(log))) == [
        ["cost per event", "", "", "2024Q3", "2024Q4"]
    ]
    world.log.loc[world.log["date"].idxmax(), "cost"] = 50_000
    assert not found(fsc.monitor(model, world.read()))


@pytest.mark.parametrize("options", [{"frailty": True}, {"auto": True}])
def test_a_rating_does_not_learn_the_change_away(dated_fleet, options):
    world = dated_fleet(frailty=1.0)
    model = world.model(**options)
    assert not found(fsc.monitor(model, world.read()))
    result = fsc.monitor(model, world.read(world.log, world.draw(1, "2024-01-01", "2024-12-31")))
    assert found(result) == [["failures", "", "", "2024Q1", "2024Q4"]]
    assert result.changes["ratio"][0] == pytest.approx(2, abs=0.12)


def test_the_limits_are_wider_where_the_models_own_log_was_restless(world):
    for quarter in pd.period_range("2020Q2", "2024Q4", freq="Q"):
        extra = world.draw(world.rng.uniform(0, 0.8), quarter.start_time, quarter.end_time)
        world.log = pd.concat([world.log, extra])
    periods = fsc.monitor(world.model(), world.read()).periods.tail(4)
    assert not periods["alarm"].any()
    assert (periods["failures_high"] > 1.35 * periods["expected_failures"]).all()


def test_a_log_by_the_month_raises_no_alarm(world):
    world.log["event"] = "leak"
    model = world.model()
    log = world.log.assign(date=world.log["date"] + pd.offsets.MonthEnd(0) + pd.Timedelta(days=1))
    fleet = world.read(log[log["date"] < "2024-12-02"], observed_until="2024-12-01")
    assert not found(fsc.monitor(model, fleet))


def test_machines_that_end_at_their_last_failure_raise_no_alarm(world, model):
    assert not found(fsc.monitor(model, world.read(observed_until=None)))


def test_a_score_has_the_tail_of_its_distribution():
    def tail(actual, expected, variance, is_count):
        values = (np.array([float(x)]) for x in (actual, expected, variance))
        return stats.norm.sf(abs(score(*values, is_count=is_count)[0]))

    assert tail(9, 3, 3, True) == pytest.approx(stats.poisson.sf(8, 3), rel=1e-4)
    assert tail(2, 10, 30, True) == pytest.approx(stats.nbinom.cdf(2, 5, 1 / 3))
    assert tail(50, 20, 100, False) == pytest.approx(stats.gamma.sf(50, 4, scale=5))
    assert tail(0, 20, 100, False) == pytest.approx(np.exp(-4))


def test_a_log_of_ages_and_an_unknown_period_are_refused(paper_log, world, model):
    with pytest.raises(fsc.DataError, match="column of dates"):
        fsc.monitor(fsc.paper_model(), fsc.read_events(paper_log, joint={"f3": ("f1", "f2")}))
    with pytest.raises(fsc.DataError, match="Did you mean 'quarter'"):
        fsc.monitor(model, world.read(), period="quater")


def test_the_command_reads_a_saved_model_and_writes_its_tables(world, model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model.save("model.json")
    pd.concat([world.log, world.draw(1, "2024-10-01", "2024-12-31")]).to_csv("log.csv", index=False)
    world.machines.to_csv("machines.csv", index=False)
    line = "monitor model.json log.csv --machines machines.csv --observed-until 2024-12-31"
    run = CliRunner().invoke(cli, f"{line} --period month --format csv -o out".split())
    assert run.exit_code == 0, run.output
    periods = pd.read_csv(io.StringIO(run.stdout))
    assert list(periods.query("alarm")["period"]) == ["2024-10", "2024-11", "2024-12"]
    assert (~periods["fitted"]).sum() == 12
    assert "Since 2024-10" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv("out/changes.csv")) == 1
