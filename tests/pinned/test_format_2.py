"""The prices that files of format 2 gave when released. ``format_2`` is never rewritten."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fsc

FOLDER = Path(__file__).with_name("format_2")
PINNED = json.loads((FOLDER / "numbers.json").read_text(encoding="utf-8"))


def assert_pinned(table, pinned):
    # A sampled price rests on SciPy's Sobol points, which may change between its versions.
    rtol = 5e-3 if "price_std_error" in table else 1e-4
    for column, values in pinned.items():
        np.testing.assert_allclose(table[column], values, rtol=rtol, atol=1e-6, err_msg=column)


@pytest.mark.parametrize("contract", PINNED["contracts"])
@pytest.mark.parametrize("name", PINNED["quotes"])
def test_a_saved_model_gives_the_pinned_quotes(name, contract):
    model, terms = fsc.load(FOLDER / f"{name}.json"), PINNED["contracts"][contract]
    machines, pinned = pd.DataFrame(PINNED["machines"]), PINNED["quotes"][name][contract]
    quotes = fsc.quote(model, fsc.Contract(**terms), machines, ci="price_low" in pinned)
    assert_pinned(quotes, pinned)


@pytest.mark.parametrize("name", PINNED["fleet_quotes"])
def test_a_saved_model_rates_a_fleet_as_pinned(name):
    fleet = fsc.read_events(FOLDER / "log.csv", maintenance=["small", "large"], meter_col="hours")
    model = fsc.load(FOLDER / f"{name}.json")
    quotes = fsc.quote(model, fsc.Contract(2), fleet, machine=["M0", "M1", "M2"])
    assert_pinned(quotes, PINNED["fleet_quotes"][name])
