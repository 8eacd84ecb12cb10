"""Every figure of an evaluation by hand, and the sentence that it leads to."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.genmod.families import Poisson, Tweedie

import fsc

FOUR = pd.DataFrame({"cost": [0.0, 20, 30, 70], "a": [10.0, 20, 30, 40], "b": [5.0, 15, 45, 80]})


def judged(table, *prices, **options):
    return fsc.evaluate(pd.DataFrame(table), cost_col="cost", prices=list(prices), **options)


def test_quantiles_and_double_lift_by_hand():
    result = judged(FOUR, "a", "b", bins=2)
    own = result.quantiles.query("tariff == 'a'")
    assert own[["bin", "contracts", "mean_price", "mean_cost"]].to_numpy().tolist() == [
        [1, 2, 15, 10],
        [2, 2, 35, 50],
    ]
    lift = result.double_lift.query("base == 'a'").drop(columns=["base", "alternative"])
    np.testing.assert_allclose(
        lift.to_numpy(),
        [[1, 2, 10 / 15, 10, 15, 10, 0.5, 0], [2, 2, 62.5 / 35, 50, 35, 62.5, -0.3, 0.25]],
    )
    leaving = result.adverse_selection.query("base == 'a'").iloc[0, 2:]
    assert list(leaving) == pytest.approx([2, 0.5, 1.2, 20 / 30, 100 / 70])


def test_the_interval_of_a_loss_ratio_by_hand():
    residuals = np.array([-12, -4, -6, 22])  # cost - 1.2 * price
    spread = np.exp(stats.t.ppf(0.975, 3) * np.sqrt(4 * residuals.var(ddof=1)) / 120)
    row = judged(FOUR, "a").loss_ratios.iloc[0]
    assert [row["conf_low"], row["conf_high"]] == pytest.approx([1.2 / spread, 1.2 * spread])


@pytest.mark.parametrize("power", [1, 1.3, 1.5])
def test_the_deviance_is_that_of_statsmodels_and_a_credit_is_no_cost(power):
    family = Poisson() if power == 1 else Tweedie(var_power=power)
    expected = family.deviance(FOUR["cost"].to_numpy(), FOUR["a"].to_numpy()) / 4
    found = judged(FOUR.assign(cost=[-5, 20, 30, 70]), "a", deviance_power=power).lorenz_gini
    assert found["deviance"].item() == pytest.approx(expected)


@pytest.fixture(scope="module")
def book():
    rng = np.random.default_rng(0)
    risk = rng.uniform(50, 150, 2000)
    cost = rng.gamma(20, risk / 20)
    return pd.DataFrame({"cost": cost, "true": risk * cost.sum() / risk.sum()})


@pytest.mark.parametrize(
    ("loss_ratio", "level", "apart"),
    [
        (1.25, "too low to cover the costs", "were 25% above the prices"),
        (0.8, "were above the costs", "were 20% below the prices"),
        (2.5, "too low to cover the costs", "were 2.5 times the prices"),
        (1.004, "agree in total, within noise", "were 0.4% above the prices"),
    ],
)
def test_the_verdict_says_on_which_side_the_costs_lie(book, loss_ratio, level, apart):
    verdict = judged(book.assign(true=book["true"] / loss_ratio), "true").verdict
    assert level in verdict
    assert apart in verdict
    assert "is the only tariff. It tells cheap from dear" in verdict
    assert "By deviance" not in verdict
    assert "nearer in level" not in verdict


def test_few_wild_costs_say_nothing_of_the_level():
    verdict = judged(FOUR, "a").verdict
    assert verdict.startswith("The costs vary too much to say")


def test_among_proportional_tariffs_the_best_has_the_right_level(book):
    table = book.assign(dear=book["true"] * 2, cheap=book["true"] * 0.9)
    result = judged(table, "dear", "cheap", "true")
    assert result.best == "true"
    assert "It and 'dear' are in proportion" in result.verdict
    assert "but not clearly" in result.verdict


def test_a_good_ranking_at_a_bad_level_is_told_as_both(book):
    table = book.assign(dear=book["true"] * 3, flat=book["cost"].mean() / 1.1)
    verdict = judged(table, "dear", "flat").verdict
    assert "'dear' is the best tariff by the mini-max Gini index. Its lead" in verdict
    assert "'flat' came nearer in level: it missed by 10.0%." in verdict
    assert "By deviance, which counts the level too, 'flat' is best." in verdict
    assert "backwards" not in verdict
    assert "misprices" not in verdict


def test_two_tariffs_that_each_know_half_suggest_a_blend():
    rng = np.random.default_rng(0)
    x, y = rng.uniform(1, 3, 2000), rng.uniform(1, 2.5, 2000)
    verdict = judged({"cost": x * y, "x": 1.75 * x, "y": 2 * y}, "x", "y").verdict
    assert "But 'y' finds contracts that 'x' misprices" in verdict
    assert "a blend may beat both" in verdict


def test_a_negative_gini_is_called_backwards(book):
    verdict = judged(book.assign(wrong=200 - book["true"]), "wrong").verdict
    assert "'wrong' ranks risks backwards" in verdict
    assert "could be noise" not in verdict
    assert "only tariff" not in verdict


def test_a_lead_is_clear_only_if_it_is_clear_over_every_rival(book):
    table = book.assign(flat=book["cost"].mean(), dear=2 * book["true"])
    assert "but not clearly" in judged(table, "true", "dear", "flat").verdict
    assert "but not clearly" not in judged(table, "true", "flat").verdict
