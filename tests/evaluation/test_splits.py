import inspect

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config

import fsc

TARIFFS = {"flat": "1", "full": "x1 + x2"}
TABLES = ("contracts", "loss_ratios", "loss_ratios_by_factor", "development", "quantiles")
TABLES += ("lorenz", "lorenz_gini", "ordered_lorenz", "gini", "double_lift", "adverse_selection")


@pytest.fixture(scope="module")
def fleet(paper_log):
    return fsc.read_events(paper_log[paper_log["machine"] <= 200], joint={"f3": ("f1", "f2")})


@pytest.fixture(scope="module")
def both(fleet):
    return fsc.backtest(fleet, fsc.Contract(1), split=[3, 4], tariffs=TARIFFS)


def test_several_splits_stack_the_tables_of_each_alone(fleet, both):
    alone = fsc.backtest(fleet, fsc.Contract(1), split=4, tariffs=TARIFFS)
    for name in TABLES:
        table = getattr(both, name)
        assert list(table["split"].unique()) == [3, 4]
        own = table[table["split"] == 4].drop(columns="split").reset_index(drop=True)
        pd.testing.assert_frame_equal(own, getattr(alone, name))
    assert both.at("4").verdict == alone.verdict


def test_workers_change_no_number_and_lose_no_note(fleet, both):
    with parallel_config(backend="threading"):
        again = fsc.backtest(fleet, fsc.Contract(1), split=[3, 4], tariffs=TARIFFS, n_jobs=2)
    pd.testing.assert_frame_equal(again.contracts, both.contracts, check_exact=True)
    assert again.notes == both.notes
    assert any(text.startswith("Split 4: ") for text in again.notes)


def test_the_verdict_over_splits_gives_the_typical_miss(both):
    first, second = both.loss_ratios.query("tariff == @both.best")["loss_ratio"]
    miss = np.sqrt(max(first, 1 / first) * max(second, 1 / second))
    assert f"a typical miss of {miss - 1:.1%}" in both.verdict


@pytest.mark.parametrize(("split", "message"), [([], "empty"), ([3, "3.0"], "twice")])
def test_an_empty_or_repeated_split_is_refused(fleet, split, message):
    with pytest.raises(fsc.DataError, match=message):
        fsc.backtest(fleet, fsc.Contract(1), split=split)


def test_backtest_takes_every_keyword_of_fit():
    fit, backtest = (list(inspect.signature(f).parameters) for f in (fsc.fit, fsc.backtest))
    assert set(fit) - {"fleet", "n_jobs"} <= set(backtest[backtest.index("auto") :])


def test_a_shared_option_that_every_tariff_overrules_gets_a_warning(fleet):
    result = fsc.backtest(fleet, fsc.Contract(1), split=4, tariffs={"a": "1"}, failures="x1")
    assert any("own failures=" in text for text in result.warnings)
    default = fsc.backtest(fleet, fsc.Contract(1), split=4, failures="x1")
    assert default.tariffs == ("flat", "model")
    assert not any("idle" in text for text in default.warnings)
