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

    frail = fsc.read_events(fsc.simulate(frail_model(), MACHINES, seed=rng, observation=7))
    variance = fsc.fit(frail, frailty=True).summary.set_index("term").loc["variance"]
    tariffs = {"plain": "1", "rated": {"frailty": True}}
    result = fsc.backtest(frail, fsc.Contract(2), split=5, tariffs=tariffs)
    return {
        "false alarm": not verdicts["ok"].all(),
        "true terms kept": chosen.isin(PROFILE).sum(),
        "noise terms kept": chosen.isin(NOISE).sum(),
        "frailty variance": variance["estimate"],
        "its standard error": variance["std_error"],
        "Gini of rating": result.gini["gini"][0],
    }


def frail_model() -> fsc.Model:
    """The paper's baseline, overhauls and mean costs, with frailty in place of its factors."""
    return fsc.make_model(
        baseline={"alpha": 0.5, "kappa": 0.623, "gamma": 0.1},
        catastrophic={"rate": 0.2, "shape": 2},
        types={"f1": {}, "f2": {}},
        costs={
            label: {"mean": mean, "shape": 20}
            for label, mean in {"m": 60, "f1": 60, "f2": 150, "fc": 200}.items()
        },
        frailty=0.5,
        pm_interval=1,
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: one per core)")
    options = parser.parse_args()
    trials = joblib.Parallel(options.jobs)(map(joblib.delayed(trial), range(options.seeds)))
    table = pd.DataFrame(trials).astype(float).rename_axis("seed")
    mean = table.mean()
    print(pd.concat([table, mean.to_frame("mean").T]).to_string(float_format="{:.3f}".format))
    error = mean["its standard error"] / np.sqrt(options.seeds)
    marks = {
        "false alarms in at most 1 fleet of 10": mean["false alarm"] <= 0.1,
        "every true term is kept": mean["true terms kept"] == len(PROFILE),
        "under one noise term on average": mean["noise terms kept"] < 1,
        "the variance 0.5 is recovered": abs(mean["frailty variance"] - 0.5) < 3 * error,
        "experience rating has a Gini of 0.15": mean["Gini of rating"] >= 0.15,
    }
    for mark, met in marks.items():
        print(f"{'yes' if met else 'NO':3} {mark}")
    return int(not all(marks.values()))


if __name__ == "__main__":
    sys.exit(main())
