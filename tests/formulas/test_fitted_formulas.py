"""Formulas from the log to the price."""

import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._formulas.design import Design

YEAR = fsc.Contract(1)


def fleet_of(machines, rate, cost=100.0, seed=1):
    """Machines watched for four years. ``rate`` and ``cost`` are one number, or one for each."""
    rng = np.random.default_rng(seed)
    machines = machines.assign(machine=range(len(machines)), cost=cost)
    failures = machines.loc[machines.index.repeat(rng.poisson(4 * rate, len(machines)))]
    failures = failures.assign(
        time=rng.uniform(0, 4, len(failures)),
        event="repair",
        cost=failures["cost"] * rng.gamma(8, 1 / 8, len(failures)),
    )
    return fsc.read_events(pd.concat([failures, machines.assign(time=4, event="end", cost=np.nan)]))


@pytest.fixture(scope="module")
def loads():
    """Failures are rarest at a load of 5, and as common at 1 as at 9."""
    load = np.repeat([1, 5, 9], 30)
    return fleet_of(pd.DataFrame({"load": load}), np.exp(0.1 * (load - 5) ** 2))


def yearly_failures(model):
    return fsc.quote(model, YEAR, pd.DataFrame({"load": [1, 5, 9]}))["minor_failures"].tolist()


@pytest.mark.parametrize("text", ["I((load-5)^2)", "I((load - 5)**2)", "I(abs(5 - load)^(1/2))"])
def test_brackets_beside_a_power_count(loads, text):
    rows = loads.intervals()
    ends, middle = (rows["event"][(rows["load"] == 5) == at].sum() for at in (False, True))
    model = fsc.fit(loads, failures=text, baseline="constant")
    assert yearly_failures(model) == pytest.approx([ends / 240, middle / 120, ends / 240])


def test_a_stored_term_that_lost_its_brackets_keeps_the_column_it_was_fitted_with():
    stored = {"expression": "I(load - 5 ^ 2)", "level": None}  # As format 1 wrote (load-5)^2.
    entry = {"columns": [{"name": stored["expression"], "factors": [stored]}], "levels": {}}
    matrix = Design.from_json(entry).matrix(pd.DataFrame({"load": [1, 9]}))
    assert matrix.tolist() == [[-24], [-16]]


@pytest.mark.parametrize(
    ("text", "advice"),
    [("load**2", "I(load^2)"), ("load * load", "I(load^2)"), ("load - log(load)", "I(a - b)")],
)
def test_a_term_that_the_rules_drop_gets_a_note(loads, text, advice):
    model = fsc.fit(loads, failures=text, baseline="constant")
    assert model.summary.query("component == 'minor'")["term"].tolist() == ["load"]
    assert any(advice in note for note in model.notes)


def test_a_huge_power_is_warned_of_and_too_many_terms_are_refused(loads):
    with pytest.warns(fsc.FscWarning, match=r"\^ makes interactions"):
        fsc.fit(loads, failures="load^99999999999")
    many = " + ".join(f"I(load > {k})" for k in range(40))
    with pytest.raises(fsc.LimitError, match="terms are over the limit of 500"):
        fsc.fit(loads, failures=f"({many})^99")


@pytest.mark.parametrize("option", ["failures", "types", "costs", "overhauls"])
def test_a_serial_number_is_refused_as_a_factor(option):
    fleet = fleet_of(pd.DataFrame({"serial": [f"S{i}" for i in range(301)]}), 1.0)
    with pytest.raises(fsc.LimitError, match=r"serial number.*The limit is 300"):
        fsc.fit(fleet, **{option: "serial"})


@pytest.fixture(scope="module")
def customers():
    """Customers differ in both rate and cost, which also grow with a machine's size."""
    rng = np.random.default_rng(2)
    rate, cost = np.exp(rng.normal(0, 0.4, (2, 30)))
    who, size = np.repeat(range(30), 6), rng.uniform(1, 3, 180)
    table = pd.DataFrame({"customer": [f"c{i}" for i in who], "size": size})
    table = table.assign(colour=rng.choice([*"abcdef"], 180), noise=rng.normal(size=180))
    return fleet_of(table, rate[who] * size, 100 * cost[who] * size), 100 * rate * cost


def test_many_thin_levels_of_a_plain_factor_are_warned_of(customers):
    with pytest.warns(fsc.FscWarning, match=r"fewer than 50 failures.*\(1 \| customer\)"):
        fsc.fit(customers[0], failures="customer", baseline="constant")


def test_selection_keeps_the_real_factor_and_the_offset_and_prices_a_tender(customers, tmp_path):
    fleet, truth = customers
    text = "offset(log(size)) + bs(noise, 4) + (1 | customer) + (1 | colour)"
    model = fsc.fit(fleet, failures=text, costs=text, baseline="constant", select=True)
    assert [*model.process.variables] == ["customer", "size"]
    model.save(tmp_path / "model.json")
    names = [*(f"c{i}" for i in range(30)), "tender"]
    machines = pd.DataFrame({"customer": names, "size": 2})
    quotes = fsc.quote(fsc.load(tmp_path / "model.json"), YEAR, machines, ci=True)
    known, tender = quotes.iloc[:-1], quotes.iloc[-1]
    assert pd.Series(4 * truth).between(known["price_low"], known["price_high"]).mean() > 0.85
    assert tender["price"] == pytest.approx(4 * truth.mean(), rel=0.1)
    widths = quotes["price_high"] / quotes["price_low"]
    assert widths.iloc[-1] > 2 * widths.iloc[:-1].median()
