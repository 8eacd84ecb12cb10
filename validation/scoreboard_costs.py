"""The scoreboard's checks of costs under ``--auto``: layers, age and inflation.

    python validation/scoreboard_costs.py

``scoreboard.py`` runs these too. A miss is reported, and is no error.
"""

import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import integrate, stats
from scoreboard_fleets import FAILURE, SOURCES, excavators, folder

import fsc

Mark = tuple[str, float, float, float]  # A figure, its value, and the ends of its target.
Amounts = Callable[[np.ndarray], np.ndarray]

_MACHINES, _SEEDS = 5_000, range(3)
_VISIT = 150.0
_LAST_DAY = pd.Timestamp("2026-01-01")


def loss_ratios_of_layers() -> Iterator[Mark]:
    """Hours out of service, above a deductible and below a limit, at each listed split."""
    source = SOURCES["wmata"]()
    listed = pd.read_csv(folder() / "scoreboard.csv").query("fleet == 'wmata' & measure == 'cost'")
    fleet, tariffs = source.fleet("cost"), {"auto": {"auto": True, "failures": source.factors}}
    for name, amount in ("deductible", 24), ("event_limit", 8):
        for split, horizon in listed[["split", "horizon"]].drop_duplicates().to_numpy():
            contract = fsc.Contract(horizon, cover=["failures"], **{name: amount})
            result = fsc.backtest(fleet, contract, split=split, tariffs=tariffs)
            ratio = result.loss_ratios["loss_ratio"].item()
            yield f"wmata, {name} {amount}, from {split}: loss ratio", ratio, 0.75, 1.3


def loss_ratios_of_new_machines() -> Iterator[Mark]:
    """Each excavator is priced as new by a model of the other four."""
    log, rows = excavators(), []
    for machine, own in log.groupby("machine"):
        model = fsc.fit(fsc.read_events(log[log["machine"] != machine], ties="count"), auto=True)
        age = (own["date"] - own["date"].min()) / pd.Timedelta(days=365.25)
        for name, years in ("first year", 1), ("first 3 years", 3), ("whole log", age.max()):
            rows.append((name, own["cost"][age <= years].sum(), _price(model, years)))
    totals = pd.DataFrame(rows, columns=["span", "cost", "price"]).groupby("span", sort=False).sum()
    for name, ratio in (totals["cost"] / totals["price"]).items():
        yield f"excavators left out, {name}: pooled loss ratio", ratio, 0.8, 1.25


def _price(model: fsc.Model, years: float, **terms: float) -> float:
    return float(fsc.quote(model, fsc.Contract(years, **terms))["price"].item())


def _events(rng: np.random.Generator, ages: np.ndarray, rate: Amounts) -> pd.DataFrame:
    """Yearly visits and Poisson failures up to each machine's age, by thinning."""
    highest = rate(np.linspace(0, ages.max(), 10_000)).max() * 1.01
    machine = np.repeat(np.arange(len(ages)), rng.poisson(highest * ages))
    age = rng.uniform(0, ages[machine])
    failures = pd.DataFrame({"machine": machine, "age": age, "event": FAILURE})
    visited, year = np.nonzero(np.arange(1, ages.max()) <= ages[:, None])
    visits = pd.DataFrame({"machine": visited, "age": year + 1.0, "event": "pm"})
    return pd.concat([failures[rng.uniform(0, highest, len(age)) < rate(age)], visits])


def _undated(rng: np.random.Generator, size: int, rate: float, amounts: Amounts) -> fsc.Model:
    ages = rng.uniform(2, 7, size)
    log = _events(rng, ages, lambda age: np.full(len(age), rate))
    log["cost"] = np.where(log["event"] == "pm", _VISIT, amounts(log["age"].to_numpy()))
    ends = pd.DataFrame({"machine": range(size), "age": ages, "event": "end"})
    return fsc.fit(fsc.read_events(pd.concat([log, ends]), time_col="age"), auto=True)


def _free_first_year(rng: np.random.Generator) -> float:
    """The maker pays for nine in ten of the first year's failures, which are logged at 0."""

    def amounts(age: np.ndarray) -> np.ndarray:
        return rng.gamma(3, 300, len(age)) * ((age > 1) | (rng.random(len(age)) < 0.1))

    return _price(_undated(rng, _MACHINES, 1.0, amounts), 3) / (3 * _VISIT + 900 * (0.1 + 2))


def _deductible_on_a_heavy_tail(rng: np.random.Generator) -> float:
    """Chance alone moves this layer's logged cost by 6% on 5,000 machines, and 2% on 50,000."""
    sigma, size = 1.2, 10 * _MACHINES
    model = _undated(
        rng, size, 0.6, lambda age: 300 * rng.lognormal(-(sigma**2) / 2, sigma, len(age))
    )
    z = np.log(300 / 1000) / sigma + sigma / 2
    excess = 300 * stats.norm.cdf(z) - 1000 * stats.norm.cdf(z - sigma)
    visits = 3 * _VISIT
    return (_price(model, 3, deductible=1000) - visits) / (3 * 0.6 * excess)


def _inflation(rng: np.random.Generator) -> float:
    """Costs rose by 4% a year in a ten-year log of machines that serve for eight."""

    def rate(age: np.ndarray) -> np.ndarray:
        return 0.3 + 0.4 * (age - 0.6 * np.floor(age))

    def date(years: np.ndarray) -> pd.DatetimeIndex:
        return (_LAST_DAY + pd.to_timedelta(years * 365.25, "D")).floor("D")

    born = rng.uniform(-17.9, -0.5, _MACHINES)
    until = np.minimum(born + 8, 0)
    log = _events(rng, until - born, rate)
    years, size = born[log["machine"]] + log.pop("age").to_numpy(), len(log)
    today = np.where(log["event"] == "pm", rng.gamma(10, 15, size), rng.gamma(2, 150, size))
    log = log.assign(date=date(years), cost=today * 1.04**years)[years > -10]
    times = {"commissioned": born, "observed_from": born.clip(-10), "observed_until": until}
    machines = pd.DataFrame({"machine": range(_MACHINES)} | {a: date(b) for a, b in times.items()})
    model = fsc.fit(fsc.read_events(log, machines=machines), auto=True)
    failures = integrate.quad(lambda age: 300 * rate(age) * 1.04**age, 0, 3, points=[1, 2])[0]
    return _price(model, 3, inflation=0.04) / (failures + _VISIT * (1.04 + 1.04**2 + 1.04**3))


def prices_of_known_fleets() -> Iterator[Mark]:
    cases = {
        "a free first year": _free_first_year,
        "4% inflation": _inflation,
        "a deductible on lognormal costs": _deductible_on_a_heavy_tail,
    }
    for name, case in cases.items():
        for seed in _SEEDS:
            ratio = case(np.random.default_rng(seed))
            yield f"{name}, seed {seed}: price over the true one", ratio, 0.95, 1.05


def report() -> None:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fsc.FscWarning)
        marks = [
            *loss_ratios_of_layers(),
            *loss_ratios_of_new_machines(),
            *prices_of_known_fleets(),
        ]
    rows = [
        (figure, value, f"{low} to {high}", "met" if low <= value <= high else "MISS")
        for figure, value, low, high in marks
    ]
    table = pd.DataFrame(rows, columns=["figure", "measured", "target", "met"])
    print(f"\nCosts: layers, age and inflation\n{table.round(3).to_string(index=False)}")


if __name__ == "__main__":
    report()
