"""Trends, price indices, and what ``--auto`` chooses for the costs."""

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import fsc
from fsc._cli.main import cli
from fsc._formulas.history_terms import AGE

LAST_DAY = pd.Timestamp("2026-01-01")


def orders(machines=200, each=15, seed=0):
    """Failures of mean cost 100 over ten years, on machines that each serve for three."""
    rng = np.random.default_rng(seed)
    machine = np.repeat(np.arange(machines), each)
    born, age = np.linspace(-10, -3, machines)[machine], rng.uniform(0.01, 2.99, len(machine))
    return pd.DataFrame(
        {
            "machine": machine,
            "born": born,
            "age": age,
            "year": born + age,
            "event": "a",
            "cost": rng.gamma(4, 25, len(machine)),
            "site": np.array(["north", "south"])[machine % 2],
            "customer": [f"c{i}" for i in machine * 40 // machines],
        }
    )


def tables(rows):
    def date(years):
        return LAST_DAY + pd.to_timedelta(years * 365.25, "D").dt.round("s")

    log = rows[["machine", "event", "cost"]].assign(date=date(rows["year"]))
    first = rows.drop_duplicates("machine")
    machines = first.drop(columns=["born", "age", "year", "event", "cost"]).assign(
        commissioned=date(first["born"]), observed_until=date(first["born"] + 3)
    )
    return log, machines


def fit(rows, **options):
    log, machines = tables(rows)
    return fsc.fit(fsc.read_events(log, machines=machines), baseline="constant", **options)


def choose(rows, failures="site", **options):
    return fit(rows, auto=True, failures=failures, **options)


def formula(model):
    return model.fit_statistics.set_index("part")["model"]["cost:a"]


def mean_cost(model, **values):
    return model.process.costs["a"].mean(pd.DataFrame(values or {"any": [0]}))


def test_a_trend_brings_costs_to_the_last_day_and_is_not_continued(tmp_path):
    rows = orders().assign(cost=lambda rows: np.tile([80, 120], 1500) * 1.05 ** rows["year"])
    fit(rows, cost_trend=True).save(tmp_path / "model.json")
    model = fsc.load(tmp_path / "model.json")
    assert model.money.yearly_rate == pytest.approx(0.05, abs=0.003)
    one, five = (fsc.quote(model, fsc.Contract(years))["price"].item() for years in (1, 5))
    assert (one, five) == pytest.approx((5 * 100, 5 * one), rel=0.015)
    assert any("inflation" in text and "do not continue" in text for text in model.notes)


def test_an_index_from_the_command_line_undoes_exactly_the_inflation_it_lists(tmp_path):
    rows = orders()
    years = np.array([-11.0, -4.0, 0.0])
    index = np.exp(np.interp(rows["year"], years, np.log([50, 60, 100])))
    log, machines = tables(rows.assign(cost=rows["cost"] * index / 100))
    dates = LAST_DAY + pd.to_timedelta(years * 365.25, "D")
    files = {"log": log, "machines": machines, "cpi": pd.DataFrame({"at": dates, "i": [5, 6, 10]})}
    for name, table in files.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    line = "fit {0}/log.csv --machines {0}/machines.csv --cost-index {0}/cpi.csv -o {0}/model.json"
    result = CliRunner().invoke(cli, [word.format(tmp_path) for word in line.split()])
    assert result.exit_code == 0, result.output
    found = mean_cost(fsc.load(tmp_path / "model.json"))
    assert found == pytest.approx([rows["cost"].mean()], rel=1e-4)


@pytest.mark.parametrize("costs", ["offset(log(size))", "(1 | customer)"])
def test_dearer_customers_who_came_later_are_no_trend(costs):
    rows = orders()
    rows["size"] = np.exp(rows["machine"] // 5 / 20)
    rows["cost"] *= rows["size"]
    assert fit(rows, cost_trend=True).money.yearly_rate > 0.15
    assert abs(fit(rows, cost_trend=True, costs=costs).money.yearly_rate) < 0.04


def test_a_trend_or_an_index_that_cannot_work_is_refused():
    index = pd.DataFrame({"year": [1990, 1995], "index": [1, 1.1]})
    with pytest.raises(fsc.DataError, match="covers none"):
        fit(orders(20), cost_index=index)
    with pytest.raises(fsc.ModelError, match="same job"):
        fit(orders(20), cost_index=index, cost_trend=True)
    with pytest.raises(fsc.DataError, match="date of each cost"):
        fsc.fit(fsc.read_events(fsc.simulate(fsc.paper_model(), 20, seed=1)), cost_trend=True)


def test_auto_leaves_plain_gamma_costs_alone():
    model = choose(orders(), "site + customer")
    assert (formula(model), model.money) == ("gamma ~ 1", None)


def test_auto_takes_a_heavy_tail_for_no_term_and_gives_it_its_own_distribution():
    rows = orders().assign(cost=np.random.default_rng(0).lognormal(3, 2, 3000))
    model = choose(rows, "site + customer")
    assert (formula(model), model.money) == ("empirical ~ 1", None)


def test_auto_tells_a_factor_age_and_inflation_apart():
    rows = orders().eval("cost = cost * (1 + (site == 'south')) * 1.3**age * 1.06**year")
    model = choose(rows)
    assert model.money.yearly_rate == pytest.approx(0.06, abs=0.012)
    found = mean_cost(model, **{"site": ["north", "south", "north"], AGE: [0.5, 0.5, 2.5]})
    assert found == pytest.approx(100 * np.array([1, 2, 1.3**2]) * 1.3**0.5, rel=0.08)


def test_auto_finds_the_year_that_the_maker_paid_for():
    rows = orders()
    rows["cost"] *= (rows["age"] > 1) | (rows.index % 10 == 0)
    found = mean_cost(choose(rows), **{AGE: [0.1, 0.9, 1.1, 2.9]})
    assert found == pytest.approx([10, 10, 100, 100], abs=3)


def test_auto_takes_one_dear_year_for_no_trend():
    rows = orders().eval("cost = cost * (1 + 2 * (-3 < year < -2))")
    assert choose(rows).money is None


def test_auto_rates_customers_that_differ_but_not_machines_that_do():
    rows, factors = orders(), np.random.default_rng(1).lognormal(0, 0.3, 200)
    by_customer = rows.assign(cost=rows["cost"] * factors[rows["machine"] // 5])
    assert "(1 | customer)" in formula(choose(by_customer, "customer"))
    by_machine = rows.assign(cost=rows["cost"] * factors[rows["machine"]])
    assert "customer" not in formula(choose(by_machine, "customer"))


def test_auto_does_not_price_a_level_at_its_one_cheap_cost():
    # One exponential cost in ten is below a tenth of its mean.
    rows = orders().assign(cost=np.random.default_rng(0).exponential(100, 3000))
    rows = rows.eval("cost = cost * (1 + (site == 'south'))")
    rows = rows[(rows["machine"] > 0) | (rows.index == 0)]
    rows.loc[0, ["site", "cost"]] = "east", 10.0
    east, north, south = mean_cost(choose(rows), site=["east", "north", "south"])
    assert [north, south] == pytest.approx(list(rows.groupby("site")["cost"].mean()[1:]), rel=0.01)
    assert 3 * 10 < east < 150


def test_auto_obeys_the_formula_and_the_family_that_it_is_given():
    rows = orders().eval("cost = cost * (1 + (site == 'south'))")
    assert formula(choose(rows, costs="1", cost_family="lognormal")) == "lognormal ~ 1"


def test_auto_prices_a_site_that_has_more_of_the_dear_failures():
    rows = orders()
    is_dear = rows.index % 15 < np.where(rows["site"] == "south", 9, 3)
    rows["event"] = np.where(is_dear, "b", "a")
    model = choose(rows, unit_cost={"a": 10, "b": 100})
    prices = fsc.tariff(model, fsc.Contract(1))["price"]
    assert list(prices) == pytest.approx([4 * 10 + 1 * 100, 2 * 10 + 3 * 100], rel=0.005)
    assert any("mix of failure types differs by site" in text for text in model.notes)
    assert not choose(rows, types="1").process.types.design.columns


def test_machines_that_each_repeat_one_type_are_no_evidence_for_a_factor():
    rows = orders()
    # 56 of the 100 machines in the south have type b, and 44 in the north: a chance split.
    rows["event"] = np.where(rows["machine"] < np.where(rows["site"] == "south", 112, 88), "b", "a")
    assert not choose(rows).process.types.design.columns


def test_the_summary_shows_the_trend_and_the_rating(tmp_path):
    choose(orders().eval("cost = cost * 1.1**year")).save(tmp_path / "model.json")
    summary = fsc.load(tmp_path / "model.json").summary.set_index(["component", "term"])
    trend = summary.loc["money", "trend"]
    assert trend["conf_low"] < np.log(1.1) < trend["conf_high"] < trend["conf_low"] + 0.03
    assert summary["estimate"]["rating", "level"] == pytest.approx(1, abs=0.05)
