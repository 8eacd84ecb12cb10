"""What must change nothing: the time unit, the currency, the row order and split intervals."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fsc

LOG = fsc.simulate(fsc.paper_model().with_parameters({"gamma": 0.3}), 150, seed=5)
MODELS = st.fixed_dictionaries(
    {"baseline": st.sampled_from(["linear", "weibull", "constant"]), "frailty": st.booleans()}
)
FEW = settings(max_examples=8)


@cache
def usual(**options):
    return prices(LOG, **options)


def prices(log, unit=1.0, **options):
    fleet = fsc.read_events(log, joint={"f3": ("f1", "f2")})
    model = fsc.fit(fleet, failures="x2 + had(f3)", types="x1", costs="x3", **options)
    contract = fsc.Contract(2 * unit)
    quotes, tariff = fsc.quote(model, contract, fleet), fsc.tariff(model, contract)
    return np.r_[quotes["price"], tariff["price"], tariff["price_high"]]


@FEW
@given(MODELS, st.one_of(st.sampled_from([8766.0, 1e7]), st.floats(1e-4, 1e6)))
def test_prices_do_not_depend_on_the_time_unit(options, unit):
    scaled = LOG.assign(time=LOG["time"] * unit)
    np.testing.assert_allclose(prices(scaled, unit, **options), usual(**options), rtol=1e-6)


@FEW
@given(MODELS, st.floats(1e-6, 1e9))
def test_prices_scale_with_the_currency(options, rate):
    scaled = LOG.assign(cost=LOG["cost"] * rate)
    np.testing.assert_allclose(prices(scaled, **options), rate * usual(**options), rtol=1e-6)


@FEW
@given(MODELS, st.integers(0, 1000))
def test_prices_do_not_depend_on_the_row_order(options, seed):
    shuffled = LOG.sample(frac=1, random_state=seed)
    np.testing.assert_allclose(prices(shuffled, **options), usual(**options), rtol=1e-10)


@FEW
@given(MODELS, st.floats(0.01, 0.99))
def test_splitting_the_intervals_changes_nothing(options, share):
    rows = fsc.read_events(LOG).intervals()
    middle = rows["start"] + share * (rows["stop"] - rows["start"])
    split = pd.concat([rows.assign(start=middle), rows.assign(stop=middle, event=0)])
    whole, halves = (fsc.IntensityFitter(**options).fit(r, "x2 + had(f1)") for r in (rows, split))
    pd.testing.assert_frame_equal(halves.summary, whole.summary, rtol=1e-5)
    assert halves.log_likelihood_ == pytest.approx(whole.log_likelihood_, abs=1e-7)


def test_a_quote_from_the_log_is_the_quote_from_its_own_table():
    fleet = fsc.read_events(LOG)
    model = fsc.fit(fleet, failures="x2 + count(f1, 2) + overhauled()", frailty=True)
    quotes = fsc.quote(model, fsc.Contract(2), fleet)
    pd.testing.assert_frame_equal(fsc.quote(model, fsc.Contract(2), quotes), quotes)
    alone = fsc.quote(model, fsc.Contract(2), quotes.iloc[[7]])
    assert alone["price"][0] == pytest.approx(quotes["price"][7], rel=1e-6)
