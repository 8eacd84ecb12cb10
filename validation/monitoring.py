"""The monitor's power and false alarms, and those of the diagnostics' checks by date.

    python validation/monitoring.py [RUNS]

Each run draws 2,000 machines with NumPy alone, fits a model up to the end of 2023, and watches
2024 by quarter: once as drawn, and once with 25% more failures in its third quarter.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import fsc

MACHINES = 2_000
ZERO, FITTED, END = 2018, 2024, 2025
RISE = (2024.5, 2024.75)


def date(years):
    return (pd.Timestamp(f"{ZERO}-01-01") + pd.to_timedelta((years - ZERO) * 365.25, "D")).floor(
        "D"
    )


def draw(rng, frailty):
    """The fleet as it is, and with the rise. A machine fails at the rate 0.6 + 0.15 * age."""
    born, south = rng.uniform(ZERO, FITTED - 1, MACHINES), rng.random(MACHINES) < 0.4
    risk = np.exp(0.3 * south) * (rng.gamma(1 / frailty, frailty, MACHINES) if frailty else 1)
    most = 1.25 * (0.6 + 0.15 * (END - ZERO))
    machine = np.repeat(np.arange(MACHINES), rng.poisson(most * risk * (END - born)))
    time = rng.uniform(born[machine], END)
    # A candidate failure is real if its mark is under 1, and under 1.25 during the rise.
    mark = rng.uniform(0, most, len(time)) / (0.6 + 0.15 * (time - born[machine]))
    kind = rng.choice(3, len(time), p=[0.5, 0.3, 0.2])
    log = pd.DataFrame({"machine": machine, "date": date(time)})
    log["event"] = np.array(["leak", "motor", "mast"])[kind]
    log["cost"] = rng.gamma(2, np.array([50, 200, 400])[kind])
    machines = pd.DataFrame({"machine": range(MACHINES), "commissioned": date(born)})
    machines["site"] = np.where(south, "south", "north")
    rising = (time >= RISE[0]) & (time < RISE[1])
    return [
        fsc.read_events(log[kept], machines=machines, observed_until="2024-12-31", ties="count")
        for kept in (mark < 1, mark < 1 + 0.25 * rising)
    ]


def run(rng, frailty, options):
    steady, risen = draw(rng, frailty)
    past = steady.until("2023-12-31")
    model = fsc.fit(past, failures="site", **options)
    quiet, loud = (fsc.monitor(model, fleet) for fleet in (steady, risen))
    verdicts = fsc.diagnose(model, past, fsc.Contract(2, deductible=500)).verdicts
    fleet_wide = loud.changes.query("measure == 'failures' and factor == ''")
    return {
        "false alarm": quiet.periods["alarm"].any(),
        "rise found": loud.periods.set_index("period")["alarm"]["2024Q3"],
        "dated exactly": fleet_wide[["since", "until"]].to_numpy().tolist() == [["2024Q3"] * 2],
        "a diagnostic fails": not verdicts["ok"].all(),
    }


def main(runs=200):
    warnings.simplefilter("ignore", fsc.FscWarning)
    rng = np.random.default_rng(0)
    for name, frailty, options, count in (
        ("no frailty", 0, {}, runs),
        ("frailty of variance 0.5", 0.5, {"frailty": True}, runs),
        ("the same under --auto", 0.5, {"auto": True}, runs // 4),
    ):
        shares = pd.DataFrame([run(rng, frailty, options) for _ in range(count)]).mean()
        found = ", ".join(f"{what} {share:.1%}" for what, share in shares.items())
        print(f"{name}, {count} runs: {found}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
