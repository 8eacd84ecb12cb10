"""The numbers that the release of format 1 gave. The files in ``format_1`` are never rewritten."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fsc

FOLDER = Path(__file__).with_name("format_1")
PINNED = json.loads((FOLDER / "numbers.json").read_text(encoding="utf-8"))
MACHINES = pd.DataFrame(PINNED["machines"])


@pytest.fixture(scope="module")
def fleet():
    return fsc.read_events(FOLDER / "log.csv", joint={"both": ("pump", "valve")})


def assert_pinned(table, pinned):
    for column, values in pinned.items():
        np.testing.assert_allclose(table[column], values, rtol=1e-4, atol=1e-9, err_msg=column)


@pytest.mark.parametrize("name", PINNED["fits"])
def test_a_fit_gives_the_pinned_estimates(fleet, name):
    summary = fsc.fit(fleet, **PINNED["fits"][name]).summary
    pinned = dict(PINNED["estimates"][name])
    assert list(summary["component"] + " " + summary["term"]) == pinned.pop("parameter")
    assert_pinned(summary, pinned)


@pytest.mark.parametrize("contract", PINNED["contracts"])
@pytest.mark.parametrize("name", PINNED["quotes"])
def test_a_saved_model_gives_the_pinned_quotes(name, contract):
    terms, options = PINNED["contracts"][contract]
    quotes = fsc.quote(
        fsc.load(FOLDER / f"{name}.json"), fsc.Contract(**terms), MACHINES, **options
    )
    assert_pinned(quotes, PINNED["quotes"][name][contract])


@pytest.mark.parametrize("name", PINNED["fleet_quotes"])
def test_a_fleet_gets_the_pinned_quotes(fleet, name):
    quotes = fsc.quote(fsc.load(FOLDER / f"{name}.json"), fsc.Contract(2), fleet, ci=True)
    assert_pinned(quotes.iloc[::15], PINNED["fleet_quotes"][name])


def test_periods_and_schedules_are_the_pinned_ones():
    model, contract = fsc.load(FOLDER / "linear.json"), fsc.Contract(3.5, discount_rate=0.04)
    assert_pinned(fsc.price_by_period(model, contract, MACHINES), PINNED["periods"])
    assert_pinned(fsc.optimize(model, fsc.Contract(4), MACHINES), PINNED["schedules"])
