import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsc

TABLES = (
    *("loss_ratios", "loss_ratios_by_factor", "quantiles", "lorenz", "lorenz_gini"),
    *("ordered_lorenz", "gini", "double_lift", "adverse_selection"),
)


def evaluate(table, **options):
    return fsc.evaluate(table, cost_col="cost", prices=["old", "new"], **options)


def book(rng, size=300):
    risk = rng.choice([1.0, 2.0, 4.0], size)
    table = pd.DataFrame({"cost": rng.gamma(2, risk / 2), "old": 7 / 3, "new": risk})
    return table.assign(site=rng.choice(["north", "south"], size), load=rng.normal(size=size))


def test_the_published_gini_indices_of_autoclaim(data):
    result = fsc.evaluate(data / "autoclaim/scores.csv", cost_col="CLM_AMT5", prices=["P1", "P3"])
    found = result.gini[["gini", "std_error"]].to_numpy()
    np.testing.assert_allclose(found, [[0.11880, 0.02098], [0.03875, 0.02106]], atol=1e-4)
    assert result.best == "P3"


def test_four_contracts_by_hand():
    table = pd.DataFrame({"cost": [0, 10, 20, 50], "old": 20, "new": [5, 10, 25, 40]})
    result = evaluate(table.assign(site=list("abab")), bins=2, by="site")
    assert list(result.loss_ratios["loss_ratio"]) == [1, 1]
    assert list(result.loss_ratios_by_factor["loss_ratio"]) == [0.5, 1.5, 20 / 30, 60 / 50]
    curve = result.ordered_lorenz.query("base == 'old'")
    assert list(curve["cost_share"]) == [0, 0, 1 / 8, 3 / 8, 1]
    # The area under that curve is (0 + 1 + 4 + 11) / 64.
    assert result.gini["gini"][0] == pytest.approx(0.5)
    assert list(result.lorenz_gini["gini"]) == pytest.approx([0, 0.5])
    assert list(result.quantiles.query("tariff == 'new'")["mean_cost"]) == [5, 35]
    lift = result.double_lift.query("base == 'old'")
    assert list(lift["base_error"]) == pytest.approx([20 / 5 - 1, 20 / 35 - 1])
    assert list(lift["alternative_error"]) == pytest.approx([7.5 / 5 - 1, 32.5 / 35 - 1])
    assert list(result.adverse_selection.iloc[0, 2:]) == [2, 0.5, 1, 10 / 40, 70 / 40]
    assert result.best == "new"


def test_costs_with_times_develop():
    rows = pd.DataFrame({"id": list("aab"), "when": [0.5, 2, 1], "cost": [10, 20, 30]})
    result = evaluate(rows.assign(old=50, new=[40, 40, 20]), machine_col="id", time_col="when")
    ratios = result.development.query("tariff == 'old'").set_index("time")["loss_ratio"]
    assert list(ratios[[0.25, 0.5, 1, 2]]) == pytest.approx([0, 0.1, 0.4, 0.6])


@settings(max_examples=15)
@given(st.integers(0, 1000), st.floats(1e-3, 1e6))
def test_row_order_and_currency_change_nothing(seed, rate):
    table = book(np.random.default_rng(seed), 60)
    other = table.sample(frac=1, random_state=seed)
    first = evaluate(table, by=["site", "load"])
    second = evaluate(other, by=["site", "load"])
    for name in TABLES:
        pd.testing.assert_frame_equal(getattr(first, name), getattr(second, name))
    other[["cost", "old", "new"]] *= rate
    pd.testing.assert_frame_equal(evaluate(other).gini, first.gini)
    assert evaluate(other).verdict == first.verdict


def test_the_standard_errors_match_the_spread_over_many_books():
    rng = np.random.default_rng(0)
    results = [evaluate(book(rng)) for _ in range(150)]
    gini = pd.DataFrame([result.gini.iloc[0] for result in results])
    # The spread of 150 values is itself uncertain by 6%.
    assert gini["std_error"].mean() == pytest.approx(gini["gini"].std(), rel=0.18)
    ratios = pd.concat([result.loss_ratios for result in results])
    assert 0.9 < ((ratios["conf_low"] < 1) & (ratios["conf_high"] > 1)).mean() < 0.995


def test_the_verdict_tells_a_lead_from_noise_and_from_a_mere_markup():
    rng = np.random.default_rng(0)
    table = book(rng, 2000)
    assert "lead over 'old' is more than noise" in evaluate(table).verdict
    noise = table.assign(old=table["new"] * rng.lognormal(0, 0.01, 2000))
    assert "could be noise" in evaluate(noise).verdict
    markup = evaluate(table.assign(new=table["new"] * 1.3, old=table["new"] * 0.1 * 17))
    assert list(markup.gini["gini"]) == pytest.approx([0, 0])
    assert "in proportion" in markup.verdict
    assert "prices were above the costs" in markup.verdict


@pytest.mark.parametrize("price", ["0", "-5", "", "soon"])
def test_a_bad_price_names_its_row(tmp_path, price):
    (tmp_path / "book.csv").write_text(f"cost,old,new\n1,2,3\n4,5,{price}\n7,8,9\n")
    with pytest.raises(fsc.DataError, match=r"book\.csv, row 3.*'new'"):
        evaluate(tmp_path / "book.csv")
