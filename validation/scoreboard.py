"""Back-test ``--auto`` and its rivals on real fleets, and check it on simulated ones.

    python validation/scoreboard.py [--small | --held-out] [--fleet NAME] [--jobs N]

``FSC_DATA`` names the folder with the reference data and its ``scoreboard.csv``, which lists the
splits. A miss is reported; the exit status is 1 only if a back-test's actual total is not the
listed one, or ``--auto`` does worse than the paper's model.
"""

import argparse
import sys
import warnings

import joblib
import numpy as np
import pandas as pd
import scoreboard_costs
from scoreboard_boosting import Boosting
from scoreboard_fleets import FAILURE, HELD_OUT, SOURCES, folder

import fsc

TEST = ["fleet", "measure", "split", "horizon"]
_SMALL = ("lanl-numa", "cylinders")


def back_test(name: str, measure: str, split: str, horizon: float) -> pd.DataFrame:
    """A row for each model: its loss ratio, range, Gini over exposure, and deviance."""
    warnings.simplefilter("ignore", fsc.FscWarning)
    source = SOURCES[name]()
    at = split if "-" in split else float(split)
    power, factors = 1 if measure == "count" else 1.5, source.formula(measure)
    result = fsc.backtest(
        source.fleet(measure),
        fsc.Contract(horizon, cover=["failures"]),
        split=at,
        tariffs={
            "auto": {"auto": True, "failures": factors},
            "paper": {"failures": factors, "frailty": True},
        },
        benchmarks=True,
        benchmark_window=source.burn_window,
        unit_cost={FAILURE: 1} if measure == "count" else None,
        deviance_power=power,
    )
    boosted = Boosting(source, measure).forecast(at, horizon)
    table = result.contracts.assign(boosting=boosted[result.contracts["machine"]].to_numpy())
    models = [*result.tariffs, "boosting"]
    judged = fsc.evaluate(table, cost_col="cost", prices=models, deviance_power=power)
    gini = judged.gini.query("base == 'burning_cost'").set_index("alternative")["gini"]
    ranges = result.loss_ratios.set_index("tariff").reindex(columns=["total_low", "total_high"])
    found = judged.loss_ratios.set_index("tariff")[["loss_ratio"]].join(ranges)
    found = found.assign(gini=gini, deviance=judged.lorenz_gini.set_index("tariff")["deviance"])
    found = found.assign(fleet=name, measure=measure, split=split, horizon=horizon)
    return found.assign(actual=table["cost"].sum()).rename_axis("model").reset_index()


def by_fleet(rows: pd.DataFrame, values: pd.Series) -> pd.DataFrame:
    """The mean of each fleet's tests, and last the mean of the fleets."""
    table = values.groupby([rows["fleet"], rows["model"]]).mean().unstack()
    return pd.concat([table, table.mean().to_frame("all").T])


def summarise(rows: pd.DataFrame, measure: str) -> dict[str, pd.DataFrame]:
    rows = rows[rows["measure"] == measure]
    burn = rows[rows["model"] == "burning_cost"].set_index(TEST)["deviance"].rename("burn")
    tables = {
        "typical miss": np.exp(by_fleet(rows, np.log(rows["loss_ratio"]).abs())),
        "deviance over burning cost's": by_fleet(
            rows, rows["deviance"] / rows.join(burn, on=TEST)["burn"]
        ),
        "Gini": by_fleet(rows, rows["gini"].fillna(0)),
    }
    for title, table in tables.items():
        show(f"{measure.capitalize()}s: {title}", table)
    return tables


def marks(rows: pd.DataFrame, measure: str) -> list[tuple[str, float, str, bool]]:
    """Each figure, its value, its target, and whether that is met."""
    miss, deviance, gini = summarise(rows, measure).values()
    own = deviance["auto"]["all"]
    found = [
        (f"deviance over that of {rival}", own / best, "at most 1", own <= best)
        for rival, best in deviance.filter(like="boosting").loc["all"].items()
    ]
    if measure == "cost":
        lowest = gini["auto"].min()
        found.append((f"lowest Gini ({gini['auto'].idxmin()})", lowest, "0.25", lowest >= 0.25))
    else:
        typical, worst = miss["auto"]["all"], miss["auto"].max()
        found.append(("typical miss", typical, "at most 1.13", typical <= 1.13))
        found.append((f"worst ({miss['auto'].idxmax()})", worst, "at most 1.25", worst <= 1.25))
    auto = rows[(rows["measure"] == measure) & (rows["model"] == "auto")]
    held = auto["actual"].between(auto["total_low"], auto["total_high"])
    width = (auto["total_high"] / auto["total_low"]).median()
    found.append(
        (f"totals in their range, of {len(held)}", held.sum(), "11 in 12", held.mean() >= 11 / 12)
    )
    if measure == "count":
        found.append(("median high over low", width, "at most 1.7", width <= 1.7))
    return [(f"{measure}s: {figure}", *rest) for figure, *rest in found]


def show(title: str, table: pd.DataFrame, index: bool = True) -> None:
    print(f"\n{title}\n{table.to_string(index=index, float_format='{:,.3f}'.format)}", flush=True)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    size = parser.add_mutually_exclusive_group()
    size.add_argument("--small", action="store_true", help="two small fleets, for a quick check")
    size.add_argument("--held-out", action="store_true", help="other splits and other fleets")
    parser.add_argument("--fleet", action="append", choices=SOURCES, help="only its back-tests")
    parser.add_argument("--measure", choices=["count", "cost"], help="only these back-tests")
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: one per core)")
    options = parser.parse_args()
    listed = pd.read_csv(folder() / "scoreboard.csv", dtype={"split": str})
    tests = pd.DataFrame(HELD_OUT, columns=TEST) if options.held_out else listed[TEST]
    tests = tests.drop_duplicates()
    if fleets := options.fleet or (options.small and _SMALL):
        tests = tests[tests["fleet"].isin(fleets)]
    if options.measure:
        tests = tests[tests["measure"] == options.measure]
    tasks = (joblib.delayed(back_test)(*test) for test in tests.itertuples(index=False))
    rows = pd.concat(joblib.Parallel(options.jobs)(tasks), ignore_index=True)
    auto = rows[rows["model"] == "auto"]
    shown = [*TEST, "actual", "total_low", "total_high", "loss_ratio", "gini", "deviance"]
    show("--auto", auto[shown], index=False)

    theirs = listed[listed["model"] == "boosting"].merge(tests).assign(model="listed boosting")
    totals = auto.merge(theirs, on=TEST)
    is_sound = np.allclose(totals["actual_x"], totals["actual_y"], rtol=1e-4)
    rows = pd.concat([rows, theirs], ignore_index=True) if len(theirs) else rows
    found = [mark for measure in tests["measure"].unique() for mark in marks(rows, measure)]
    table = pd.DataFrame(found, columns=["figure", "measured", "target", "met"])
    show("Marks", table.assign(met=np.where(table["met"], "met", "MISS")), index=False)
    if not (fleets or options.held_out or options.measure == "count"):
        scoreboard_costs.report()
    if not is_sound:
        print("An actual total differs from the listed one.")
    miss = np.log(rows["loss_ratio"]).abs().groupby(rows["model"]).mean()
    return int(not is_sound or miss["auto"] > miss["paper"])


if __name__ == "__main__":
    sys.exit(main())
