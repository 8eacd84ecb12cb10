"""Measure by simulation how the methods for real fleets behave.

    python validation/real_fleets.py [--seeds N] [--jobs N]

Term selection among noise, false alarms of the diagnostics, and the value of experience rating.
The exit status is 1 if one of them misses its mark.
"""

import argparse
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
import published
from paper import JOINT, MACHINES, PROFILE, TARIFFS

import fsc

NOISE = [f"noise{number}" for number in range(10)]


def trial(seed: int) -> dict[str, float]:
    warnings.simplefilter("ignore", fsc.FscWarning)
    rng = np.random.default_rng(seed)
    log = fsc.simulate(fsc.paper_model(), MACHINES, seed=rng)
    fleet = fsc.read_events(log, joint=JOINT)
    verdicts = fsc.diagnose(fsc.fit(fleet, **TARIFFS["c"]), fleet).verdicts

    noise = {name: rng.integers(2, size=MACHINES + 1)[log["machine"]] for name in NOISE}
    noisy = fsc.read_events(log.assign(**noise), joint=JOINT)
    chosen = fsc.fit(noisy, failures=" + ".join(PROFILE + NOISE), select=True).summary["term"]

    return {
        "false alarm": not verdicts["ok"].all(),
        "true terms kept": chosen.isin(PROFILE).sum(),
        "noise terms kept": chosen.isin(NOISE).sum(),
        **experience_rating(rng),
    }


def experience_rating(rng: np.random.Generator) -> dict[str, float]:
    """The paper's fleet with frailty: five years to learn from, and two to be judged on."""
    truth = published.model("true", frailty=0.5)
    fleet = fsc.read_events(fsc.simulate(truth, MACHINES, seed=rng, observation=7), joint=JOINT)
    model = fsc.fit(fleet, **TARIFFS["c"], frailty=True)
    variance = model.summary.set_index("term").loc["variance"]
    found = {"frailty variance": variance["estimate"], "its error": variance["std_error"]}
    tariffs = {"plain": TARIFFS["c"], "rated": TARIFFS["c"] | {"frailty": True}}
    for name, cover in ("minor only", ["minor"]), ("full cover", None):
        contract = fsc.Contract(2, cover=cover)
        result = fsc.backtest(fleet, contract, split=5, tariffs=tariffs)
        found[f"Gini, {name}"] = result.gini["gini"][0]
    # No tariff can be expected to beat the true model's, given the same histories.
    best = fsc.quote(truth, contract, fleet.until(5)).set_index("machine")["price"]
    table = result.contracts.join(best, on="machine")
    ceiling = fsc.evaluate(table, cost_col="cost", prices=["plain", "price"])
    return found | {"Gini, true model": ceiling.gini["gini"][0]}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: one per core)")
    options = parser.parse_args()
    trials = joblib.Parallel(options.jobs)(map(joblib.delayed(trial), range(options.seeds)))
    table = pd.DataFrame(trials).astype(float).rename_axis("seed")
    mean = table.mean()
    print(pd.concat([table, mean.to_frame("mean").T]).to_string(float_format="{:.3f}".format))
    error = mean["its error"] / np.sqrt(options.seeds)
    marks = {
        "false alarms in at most 1 fleet of 10": mean["false alarm"] <= 0.1,
        "every true term is kept": mean["true terms kept"] == len(PROFILE),
        "under one noise term on average": mean["noise terms kept"] < 1,
        "the variance 0.5 is recovered": abs(mean["frailty variance"] - 0.5) < 3 * error,
        "experience rating has a Gini of 0.15": mean["Gini, full cover"] >= 0.15,
    }
    for mark, met in marks.items():
        print(f"{'yes' if met else 'NO':3} {mark}")
    return int(not all(marks.values()))


if __name__ == "__main__":
    sys.exit(main())
