"""Repairs that help and service plans, against a plain simulation that shares no code with fsc."""

import numpy as np
import pandas as pd
import pytest

import fsc

SHAPE, SCALE, RISK = 2.5, 1.6, 0.3
COSTS = {"small": 50, "large": 400, "m": 80, "failure": 100, "fc": 900}
KAPPAS = {"small": 0.3, "large": 0.9, "m": 0.6}
YEARLY = [(year, "m") for year in range(1, 6)]
ALTERNATING = [(year, "small" if year % 2 else "large") for year in range(1, 6)]


def model_of(rho=None, memory="last", services=False, **more):
    names = ("small", "large") if services else ("m",)
    shares = {f"kappa[{n}]" if services else "kappa": KAPPAS[n] for n in names}
    return fsc.make_model(
        baseline={"shape": SHAPE, "scale": SCALE, **shares, **({"rho": rho} if rho else {})},
        failures={"x": RISK},
        catastrophic={"rate": 0.15, "shape": 2},
        costs={name: COSTS[name] for name in (*names, "failure", "fc")},
        covariates={"x": [0, 1]},
        pm_interval={"small": 1, "large": 2} if services else 1,
        memory=memory,
        **more,
    )


def plain_events(size, visits, end, rho, memory, risk, rng):
    """Yields machines, times and a label, for new machines."""
    now, age, floor = np.zeros((3, size))  # ``floor`` is the age that the last action left.
    breakdown = rng.weibull(2, size) / 0.15

    def act(who, share):
        age[who] -= share * (age[who] - floor[who] * (memory == "last"))
        floor[who] = age[who]

    for stop, label in [*visits, (end, None)]:
        who = np.arange(size)
        while len(who):
            power = (age[who] / SCALE) ** SHAPE + rng.exponential(size=len(who)) / risk[who]
            failure = now[who] + SCALE * power ** (1 / SHAPE) - age[who]
            time = np.minimum(np.minimum(failure, breakdown[who]), stop)
            age[who] += time - now[who]
            now[who] = time
            failed, broke = who[time == failure], who[time == breakdown[who]]
            yield failed, now[failed], "failure"
            yield broke, now[broke], "fc"
            if rho:
                act(failed, rho)
            age[broke] = floor[broke] = 0
            breakdown[broke] = now[broke] + rng.weibull(2, len(broke)) / 0.15
            who = who[time < stop]
        if label:
            act(np.arange(size), KAPPAS[label])
        yield np.arange(size), now.copy(), label or "end"


def plain_log(size, visits, rho, memory, seed=0):
    x = np.arange(size) % 2
    events = plain_events(
        size, visits, 5, rho, memory, np.exp(RISK * x), np.random.default_rng(seed)
    )
    return pd.concat(
        pd.DataFrame(
            {
                "machine": who,
                "time": time,
                "event": label,
                "cost": COSTS.get(label, np.nan),
                "x": x[who],
            }
        )
        for who, time, label in events
    ).reset_index(drop=True)


CASES = [
    (0.5, "last", False),
    (0.3, "all", False),
    (None, "all", False),
    (None, "last", True),
    (0.2, "all", True),
]


@pytest.mark.parametrize(("rho", "memory", "services"), CASES)
def test_prices_are_those_of_a_plain_simulation(rho, memory, services):
    size, visits = 300_000, ALTERNATING if services else YEARLY
    events = plain_events(size, visits, 5, rho, memory, np.ones(size), np.random.default_rng(1))
    paid = sum(COSTS.get(label, 0) * (1.05**-time).sum() for _, time, label in events) / size
    model, contract = model_of(rho, memory, services), fsc.Contract(5, discount_rate=0.05)
    quote = fsc.quote(model, contract, {"x": 0})
    assert quote["price"].item() == pytest.approx(paid, rel=0.003)
    assert 0 < quote["price_std_error"].item() < 0.001 * paid
    costs = fsc.cost_distribution(model, contract, {"x": 0}, paths=100_000)
    assert costs.mean == pytest.approx(paid, rel=0.005)


@pytest.mark.parametrize(("rho", "memory", "services"), CASES)
def test_the_shares_are_recovered(rho, memory, services):
    log = plain_log(2000, ALTERNATING if services else YEARLY, rho, memory)
    model = fsc.fit(
        fsc.read_events(log),
        failures="x",
        baseline="weibull",
        repair="imperfect" if rho else "minimal",
        memory=memory,
        service=["small", "large"] * services,
    )
    truth = model_of(rho, memory, services).summary.query("component == 'baseline'")
    found = model.summary.query("component == 'baseline'")
    assert list(found["term"]) == list(truth["term"])
    assert ((found["estimate"] - truth["estimate"]).abs() < 3.5 * found["std_error"]).all()
    assert (found["std_error"] < 0.04).all()


@pytest.mark.parametrize(
    ("repair", "memory", "expected", "log_likelihood"),
    [
        ("minimal", "all", [2.26511, 17512.2, 0.81557], -2121.481),
        ("imperfect", "last", [2.66272, 16040.8, 0.89355, 0.54369], -2110.965),
        ("imperfect", "all", [2.64968, 16240.2, 0.83022, 0.47625], -2112.409),
    ],
)
def test_real_engines_give_the_values_of_vam(data, repair, memory, expected, log_likelihood):
    fleet = fsc.read_events(data / "offroad-engines/OREngines.csv", maintenance=1)
    model = fsc.fit(fleet, baseline="weibull", repair=repair, memory=memory)
    fitter = fsc.IntensityFitter("weibull", repair=repair, memory=memory)
    fitter.fit(fleet.intervals().sample(frac=1, random_state=0))
    for found in model.summary["estimate"], fitter.params_:
        assert list(found) == pytest.approx(expected, rel=1e-4)
    assert fitter.log_likelihood_ == pytest.approx(log_likelihood, abs=1e-3)


def test_a_used_machine_carries_its_effective_age():
    rows = [(1.0, "m"), (1.5, "failure"), (2.0, "m"), (2.2, "end")]
    fleet = fsc.read_events(pd.DataFrame(rows, columns=["time", "event"]).assign(machine=1, x=0))
    last = 0.4 * 1 + 0.5 * 0.5 + 0.4 * 0.5 + 0.2
    whole = ((0.4 * 1 + 0.5) * 0.5 + 0.5) * 0.4 + 0.2
    for memory, age in ("last", last), ("all", whole):
        model = model_of(0.5, memory)
        quote = fsc.quote(model, fsc.Contract(2), fleet)
        assert quote["effective_age"].item() == pytest.approx(age)
        again = fsc.quote(model, fsc.Contract(2), quote)
        assert again["price"].item() == pytest.approx(quote["price"].item())


def test_a_sampled_price_repeats_and_moves_smoothly():
    def price(rho, seed=0):
        return fsc.quote(model_of(rho), fsc.Contract(5), {"x": 0}, seed=seed)["price"].item()

    assert price(0.5) == price(0.5) != price(0.5, seed=1)
    steps = np.diff([price(rho) for rho in np.linspace(0.5, 0.52, 5)])
    assert steps == pytest.approx(np.full(4, steps.mean()), rel=0.05)


def test_the_sampled_engine_agrees_with_the_computed_one_where_both_apply():
    def model(kappa, pm_interval):
        return fsc.make_model(
            baseline={"alpha": 0.8, "gamma": 0.2, **kappa},
            failures={"had(a)": 0.4},
            types={"a": {}, "b": {}},
            catastrophic={"rate": 0.2, "shape": 2},
            costs={"a": 10, "b": 100, "fc": 300, "m": 20, **dict.fromkeys(pm_interval, 20)},
            frailty=0.5,
            pm_interval=pm_interval if len(pm_interval) > 1 else 1,
        )

    contract = fsc.Contract(4, starts_after=0.5, warranty=3, lapse=0.1, ends_at_catastrophic=True)
    machine = {"age": 1.7, "had(a)": 0, "past_failures": 3, "expected_failures": 2}
    one, two = model({"kappa": 0.6}, {"m": 1}), model({"kappa": 0.6}, {"m": 1, "big": 2})
    computed, sampled = (fsc.price_by_period(m, contract, machine)["price"] for m in (one, two))
    assert list(sampled) == pytest.approx(list(computed), rel=0.005)


@pytest.mark.parametrize(
    ("terms", "small", "large"),
    [
        ({"duration": 1}, 1, 0),
        ({"duration": 6}, 3, 3),
        ({"duration": 6, "pm_interval": {"large": 3}}, 4, 2),
        ({"duration": 6, "pm_interval": {"large": 1.5}}, 4, 4),
        ({"duration": 6, "pm_interval": {"large": np.inf}}, 6, 0),
        ({"duration": 6, "pm_interval": 0.5}, 6, 6),
        ({"duration": 6, "pm_visits": 3}, 2, 1),
        ({"duration": 6, "usage_rate": 1000, "pm_usage": 500}, 6, 6),
    ],
)
def test_a_larger_service_replaces_the_smaller(terms, small, large):
    model = model_of(services=True)
    quote = fsc.quote(model, fsc.Contract(**terms), {"x": 0}, by_type=True, paths=256).iloc[0]
    assert (quote["count[small]"], quote["count[large]"]) == pytest.approx((small, large))
    assert quote["maintenance_cost"] == pytest.approx(50 * small + 400 * large)


@pytest.mark.parametrize("beside", [False, True])
def test_the_log_shows_whether_a_large_service_replaces_the_small(beside, tmp_path):
    log = plain_log(60, ALTERNATING, None, "last")
    if beside:
        log = pd.concat([log, log[log["event"] == "large"].assign(event="small", cost=50)])
    fleet = fsc.read_events(log, maintenance=["small", "large"])
    assert any("service" in warning for warning in fleet.warnings)
    fsc.fit(fleet, baseline="weibull", service=["large", "small"]).save(tmp_path / "model.json")
    model = fsc.load(tmp_path / "model.json")
    assert not any("one kind" in warning for warning in model.warnings)
    new = fsc.quote(model, fsc.Contract(4), paths=256)["maintenance_cost"].item()
    assert new == pytest.approx(2 * 400 + (4 if beside else 2) * 50)
    # At age 5 the small one is just done, and the large one is next.
    used = fsc.quote(model, fsc.Contract(1), fleet, paths=256)["maintenance_cost"]
    assert list(used) == pytest.approx([400 + 50 * beside] * 60)


def test_kappa_is_shared_where_the_log_cannot_tell_the_services_apart():
    log = plain_log(300, YEARLY, None, "last")
    log.loc[(log["event"] == "m") & (log["time"] % 2 == 0), ["event", "cost"]] = "large", 400
    model = fsc.fit(fsc.read_events(log), baseline="weibull", service="large")
    assert list(model.summary.query("component == 'baseline'")["term"])[2:] == ["kappa"]
    assert any("share one" in note for note in model.notes)


def test_optimize_advises_on_each_service():
    model = model_of(None, "all", services=True).with_parameters({("cost:large", "Intercept"): 4.6})
    best = fsc.optimize(model, fsc.Contract(4), {"x": 1}).iloc[0]
    assert best["pm_visits[large]"] > 0 and best["saving"] > 0
    # Over a hair less time, since the advice has no visit on the last day.
    plan = {name: best[f"pm_interval[{name}]"] for name in ("small", "large")}
    stated = fsc.quote(model, fsc.Contract(3.999, pm_interval=plan), {"x": 1})
    assert best["price"] == pytest.approx(stated["price"].item(), rel=0.002)


def test_regular_failures_point_to_imperfect_repair_and_it_cures_them():
    fleet = fsc.read_events(plain_log(400, YEARLY, 0.8, "all"))
    for repair, ok in ("minimal", False), ("imperfect", True):
        model = fsc.fit(fleet, failures="x", baseline="weibull", repair=repair, memory="all")
        row = fsc.diagnose(model, fleet).verdicts.set_index("check").loc["spacing of failures"]
        assert (row["ok"], "imperfect" in row["remedy"]) == (ok, not ok)


@pytest.mark.parametrize(
    "options",
    [
        {"baseline": "weibull", "memory": "all", "frailty": True},
        {"baseline": "linear", "robust": True, "service": ["small", "large"]},
    ],
    ids=str,
)
def test_r_agrees(rpy2, options):
    entries = pd.DataFrame({"machine": range(200), "observed_from": np.arange(200) % 3 * 0.7})
    log = plain_log(200, ALTERNATING, 0.3, "all")
    fleet = fsc.read_events(log, machines=entries, maintenance=["small", "large"])
    model = fsc.fit(fleet, failures="x", repair="imperfect", earlier_overhauls="none", **options)
    assert set(fsc.crosscheck(model, fleet)["verdict"]) == {"agree"}


def test_options_that_cannot_apply_say_so():
    fleet = fsc.read_events(plain_log(40, YEARLY, None, "last"))
    with pytest.warns(fsc.FscWarning, match="no effect"):
        fsc.fit(fleet, baseline="constant", repair="imperfect")
    with pytest.raises(fsc.DataError, match="no 'big'"):
        fsc.fit(fleet, service="big")
    with pytest.raises(fsc.ContractError, match="no service 'big'"):
        fsc.quote(model_of(), fsc.Contract(1, pm_interval={"big": 1}))
    no_time_after = pd.DataFrame({"machine": range(30), "time": np.linspace(1, 3, 30)})
    model = fsc.fit(fsc.read_events(no_time_after), baseline="weibull", repair="imperfect")
    assert "rho" not in list(model.summary["term"])
    assert any("rho is left out" in note for note in model.notes)
