"""Each computed engine against simulated events, which this file pays for in code of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fsc
from fsc._contracts.book import make_book, open_book
from fsc._contracts.machines_to_quote import machines_to_quote
from fsc._engines.computed import expected_flows
from fsc._engines.renewal.renewal_counts import RenewalEngine
from fsc._engines.simulator import Simulator
from fsc._process.usage import Usage
from fsc._process.visit_plan import VisitHabit, VisitPlan

PATHS = 30_000


def with_usage(model, exponent):
    usage, process = Usage(exponent, 1000.0, 1000.0, (500.0, 1500.0)), model.process
    minor, overhauls = (
        p and replace(p, usage=usage) for p in (process.minor, process.catastrophic)
    )
    return replace(model, process=replace(process, minor=minor, catastrophic=overhauls))


def with_visits(model, spread, rate):
    habit = VisitHabit(*([(), ()] if spread else [(model.pm_interval,), (1.0,)]), rate, None)
    return replace(
        model, process=replace(model.process, visit_plan=VisitPlan(spread, (), {}, habit))
    )


def random_case(model, rng):
    offered = {
        "deductible": rng.uniform(10, 100),
        "event_limit": rng.uniform(60, 250),
        "inflation": rng.uniform(-0.05, 0.2),
        "discount_rate": rng.uniform(0, 0.15),
        "starts_after": rng.uniform(0.1, 1.5),
        "warranty": rng.uniform(0.5, 2),
        "warranty_usage": rng.uniform(500, 3000),
        "usage_limit": rng.uniform(1500, 4000),
        "pm_usage": rng.uniform(400, 1500),
        "lapse": rng.uniform(0.05, 0.3),
        "ends_at_catastrophic": model.process.catastrophic is not None,
    }
    terms = {name: value for name, value in offered.items() if rng.random() < 0.3}
    contract = fsc.Contract(rng.uniform(1.5, 4), usage_rate=rng.uniform(600, 1600), **terms)
    age = rng.choice([0, rng.uniform(0, 2)])
    machine = {"load": rng.normal(), "age": age, "had(a)": rng.integers(2)}
    machine |= {"last_overhaul": age * rng.choice([0, 0.6]), "last_pm": age * rng.uniform()}
    machine |= {"past_failures": rng.integers(4), "expected_failures": age}
    model = with_usage(model, rng.uniform()) if rng.random() < 0.3 else model
    spread, rate = [(None, 0), (None, 0), (0, rng.uniform(0.4, 0.9)), rng.uniform(0.3, 2, 2)][
        rng.integers(4)
    ]
    return (model if spread is None else with_visits(model, spread, rate)), contract, machine


def paid_by_hand(model, contract, machine, edges, rng):
    """Each path's payments by period and event type, from the contract's words."""
    cases, c = open_book(model, contract, machine).cases, contract
    end = c.starts_after + min(c.duration, (c.usage_limit or np.inf) / c.usage_rate)
    ends = [x for x in (c.warranty, c.warranty_usage and c.warranty_usage / c.usage_rate) if x]
    warranty = min(ends, default=0) - machine["age"]
    simulator = Simulator(model.process, cases.machines, cases.schedules, np.array([end]))
    labels = [kind.label for kind in model.process.kinds]
    paid, alive = np.zeros((PATHS, len(edges) - 1, len(labels))), np.ones(PATHS, dtype=bool)
    for step in simulator.run(np.zeros(PATHS, dtype=int), rng):
        label, time = np.array([*labels, ""])[step.kind], step.time
        cost = step.costs.sum(axis=1) * (1 + c.inflation) ** time
        layer = np.clip(cost - c.deductible, 0, c.event_limit) * (time > warranty)
        cost = np.where(label == "m", cost, layer) * ((1 - c.lapse) / (1 + c.discount_rate)) ** time
        rows = np.flatnonzero((label != "") & alive[step.path] & (time > c.starts_after))
        period = np.searchsorted(edges, time[rows]) - 1
        paid[step.path[rows], period, step.kind[rows]] += cost[rows]
        if c.ends_at_catastrophic:
            alive[step.path[rows][label[rows] == "fc"]] = False
    return paid


@pytest.mark.parametrize("seed", range(30))
def test_cash_flows_by_period_and_type_agree_with_simulated_events(random_model, seed):
    rng = np.random.default_rng(seed)
    model, contract, machine = random_case(random_model(rng), rng)
    edges = contract.starts_after + contract.duration * np.array([0, 0.31, 0.73, 1.001])
    computed = expected_flows(open_book(model, contract, machine), edges, by_type=True).payments[0]
    paid = paid_by_hand(model, contract, machine, edges, rng)
    for axes in (), (-1,), (-2, -1):
        sample, expected = paid.sum(axis=axes), computed.sum(axis=axes)
        noise = 4.5 * sample.std(axis=0) / np.sqrt(PATHS)
        assert (np.abs(sample.mean(axis=0) - expected) <= noise + 5e-4 * computed.sum()).all()
    # The package's own payments on simulated events, which risk measures rest on.
    sample = fsc.cost_distribution(model, contract, machine, paths=PATHS, seed=seed)
    assert sample.mean == pytest.approx(computed.sum(), abs=4 * sample.sd / np.sqrt(PATHS) + 1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_two_computed_engines_agree(random_model, monkeypatch, seed):
    rng = np.random.default_rng(seed)
    model, age = random_model(rng), rng.uniform(0, 3, 6) * (np.arange(6) > 0)
    machines = pd.DataFrame({"load": rng.normal(size=6), "age": age, "last_pm": 0.8 * age})
    contract = fsc.Contract(rng.uniform(1, 4), discount_rate=rng.choice([0, 0.1]))
    renewal = fsc.quote(model, contract, machines)["price"]
    monkeypatch.setattr(RenewalEngine, "supports", lambda *_: False)
    np.testing.assert_allclose(fsc.quote(model, contract, machines)["price"], renewal, rtol=1e-3)


def test_rows_with_their_own_terms_are_priced_as_if_alone():
    model, machine = fsc.paper_model(), {"x1": 1, "x2": 0, "x3": 1, "x4": 0, "age": 1.3}
    rows = [
        {"duration": 2.0},
        {"duration": 3.5, "pm_interval": 0.4, "deductible": 40.0},
        {"duration": 1.0, "starts_after": 2.0, "lapse": 0.2},
        {"duration": 3.5, "warranty": 2.0, "deductible": 40.0},
    ]
    quoted = machines_to_quote(model, pd.DataFrame([machine] * len(rows)), 1.0)
    book = make_book(model, fsc.Contract(1), quoted, pd.DataFrame(rows).to_dict("list"))
    alone = [fsc.quote(model, fsc.Contract(**row), machine)["price"].item() for row in rows]
    np.testing.assert_allclose(expected_flows(book).price, alone, rtol=1e-5)


@pytest.mark.parametrize("age", [0.0, 2.5])
def test_costs_that_rise_with_age_match_their_integral(age):
    """A constant rate of 2 and a mean cost of 100 * exp(0.3 * age)."""
    costs = {"failure": {"mean": 100, "shape": 4, "age()": 0.3}}
    model, contract = fsc.make_model(baseline={"rate": 2}, costs=costs), fsc.Contract(3)
    expected = 200 / 0.3 * np.exp(0.3 * age) * np.expm1(0.9)
    assert fsc.quote(model, contract, {"age": age})["price"][0] == pytest.approx(expected, rel=1e-6)
    sample = fsc.cost_distribution(model, contract, {"age": age}, paths=PATHS)
    assert sample.mean == pytest.approx(expected, abs=4 * sample.sd / np.sqrt(PATHS))


@pytest.mark.parametrize(("shape", "overhauls"), [(0.3, (1.0, 0.4)), (0.15, (0.3, 0.3))])
def test_very_low_weibull_shapes_agree_with_a_plain_simulation(shape, overhauls):
    """Given the overhauls, the expected failures are the sum of each life's ``age**shape``."""
    rng, (rate, power), size = np.random.default_rng(0), overhauls, 600_000
    born, now, failures = np.zeros(size), np.full(size, 2.5), np.zeros(size)
    going = np.arange(size)
    while len(going):
        age = now[going] - born[going]
        life = ((rate * age) ** power + rng.exponential(size=len(going))) ** (1 / power) / rate
        failures[going] += np.minimum(life, 5.5 - born[going]) ** shape - age**shape
        born[going] = now[going] = born[going] + life
        going = going[now[going] < 5.5]
    model = fsc.make_model(
        baseline={"shape": shape, "scale": 1},
        catastrophic={"rate": rate, "shape": power},
        costs={"failure": 1, "fc": 0},
    )
    price = fsc.quote(model, fsc.Contract(3), {"age": 2.5})["price"][0]
    assert price == pytest.approx(
        failures.mean(), abs=3 * failures.std() / np.sqrt(size) + 0.002 * price
    )
