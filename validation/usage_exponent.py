"""Is the usage exponent recovered from meter readings, also when some of them are wrong?

Run: python validation/usage_exponent.py [FLEETS]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import fsc

MACHINES, YEARS, WRONG = 200, 6, 0.05
MODEL = fsc.make_model(
    baseline={"alpha": 0.5, "kappa": 0.6, "gamma": 0.3},
    catastrophic={"rate": 0.25, "shape": 2.5},
    costs={"failure": 300, "fc": 3000, "m": 100},
    pm_interval=1,
)


def metered_log(exponent: float, seed: int) -> pd.DataFrame:
    """A machine of speed ``s`` lives through ``s`` years of the model in each of its own."""
    rates = 2000 * np.random.default_rng(seed).lognormal(0, 0.5, MACHINES)
    speed = (rates / np.exp(np.log(rates).mean())) ** exponent
    log = fsc.simulate(MODEL, MACHINES, observation=YEARS * speed, seed=seed)
    own = log["machine"].to_numpy() - 1
    time = log["time"] / speed[own]
    return log[["machine", "event", "cost"]].assign(time=time, meter=time * rates[own])


def with_slips(log: pd.DataFrame, seed: int) -> pd.DataFrame:
    """A digit too many or too few, a zero, or another machine's reading."""
    rng, meter = np.random.default_rng(seed), log["meter"].to_numpy()
    slip = np.choose(
        rng.integers(4, size=len(log)), [meter * 10, meter / 10, 0, rng.permuted(meter)]
    )
    return log.assign(meter=np.where(rng.random(len(log)) < WRONG, slip, meter))


def estimate(log: pd.DataFrame) -> pd.Series:
    fleet = fsc.read_events(log.drop(columns="cost"), meter_col="meter", time_unit="years")
    return fsc.fit(fleet).summary.set_index("component").loc["usage"]


def coverage(fleets: int) -> pd.DataFrame:
    rows = []
    for exponent in 0, 0.5, 1:
        for seed in range(fleets):
            log = metered_log(exponent, seed)
            for readings, given in ("right", log), ("5% wrong", with_slips(log, seed)):
                found = estimate(given)
                covers = found["conf_low"] <= exponent <= found["conf_high"]
                rows.append((exponent, readings, found["estimate"], found["std_error"], covers))
    table = pd.DataFrame(rows, columns=["exponent", "readings", "estimate", "std_error", "covers"])
    return table.groupby(["exponent", "readings"], sort=False).mean()


def price_in_years_and_in_hours() -> tuple[float, float]:
    """Two years at 3,000 hours a year, from a log in years at exponent 1 and from it in hours."""
    log = metered_log(1, 0)
    hours = fsc.fit(fsc.read_events(log.drop(columns="meter").assign(time=log["meter"])))
    years = fsc.fit(fsc.read_events(log, meter_col="meter", time_unit="years"))
    contracts = (
        fsc.Contract(2, pm_interval=1, usage_rate=3000),
        fsc.Contract(6000, pm_interval=3000),
    )
    first, second = (
        fsc.quote(model, contract)["price"].item()
        for model, contract in zip((years, hours), contracts, strict=True)
    )
    return first, second


if __name__ == "__main__":
    warnings.simplefilter("ignore", fsc.FscWarning)
    print(coverage(int(sys.argv[1]) if len(sys.argv) > 1 else 100).round(3))
    print("Price from years and from hours: {:.1f}, {:.1f}".format(*price_in_years_and_in_hours()))
