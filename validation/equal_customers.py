"""How far apart sixty customers are priced when they do not differ.

python validation/equal_customers.py [FLEETS]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import fsc

CUSTOMERS, YEARS = 60, 5
RANDOM = "(1 | customer)"
FITS = {
    "plain factor": {"failures": "customer", "costs": "customer"},
    "random in failures": {"failures": RANDOM},
    "random in both": {"failures": RANDOM, "costs": RANDOM},
    "auto": {"auto": True},
}


def price_ratios(machines_each: int, seed: int) -> dict[str, float]:
    """The dearest customer's price over the cheapest's, for a new machine and two years."""
    truth = fsc.make_model(
        baseline={"alpha": 0.5, "kappa": 0.6, "gamma": 0.5},
        costs={"failure": {"mean": 300, "shape": 2}},
    )
    log = fsc.simulate(truth, CUSTOMERS * machines_each, observation=YEARS, seed=seed)
    names = np.array([f"c{i}" for i in range(CUSTOMERS)])
    log = log[["machine", "time", "event", "cost"]].assign(
        customer=names[log["machine"] % CUSTOMERS]
    )
    fleet, ratios = fsc.read_events(log), {}
    for name, options in FITS.items():
        model = fsc.fit(fleet, **options)
        prices = fsc.quote(model, fsc.Contract(2), pd.DataFrame({"customer": names}))["price"]
        ratios[name] = prices.max() / prices.min()
    return ratios


def main(fleets: int = 40) -> None:
    warnings.simplefilter("ignore", fsc.FscWarning)
    for each in 5, 25:
        ratios = pd.DataFrame([price_ratios(each, seed) for seed in range(fleets)])
        table = {
            "median": ratios.median(),
            "worst": ratios.max(),
            "within 10%": (ratios <= 1.1).mean(),
        }
        print(
            f"\n{each} machines a customer, {fleets} fleets\n{pd.DataFrame(table).round(3)}",
            flush=True,
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
