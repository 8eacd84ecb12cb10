"""Reproduce the paper through fsc's public interface, and go further on its simulation study.

    python validation/paper.py [--small] [--jobs N] [--scheduler ADDRESS]

Prints tables beside the paper's values, and writes them and the figures to validation/output/.
The exit status is 1 if one of the checks at the end fails.
"""

import argparse
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import figures
import joblib
import numpy as np
import pandas as pd
import published
from published import FACTORS

import fsc

FIXED = " + ".join(FACTORS)
PROFILE = [*FACTORS, "had(f3)"]
TARIFFS = {
    "a": {},
    "b": {"failures": FIXED, "types": FIXED},
    "c": {"failures": f"{FIXED} + had(f3)", "types": FIXED},
}
JOINT = {"f3": ("f1", "f2")}
MACHINES, STUDY_MACHINES, REPLICATIONS = 5_000, 1_000, 250
Z95 = 1.959964
ESTIMATE = ["estimate", "std_error", "conf_low", "conf_high"]


def contract(years: float) -> fsc.Contract:
    return fsc.Contract(years, pm_interval=1)


def new_fleet(size: int, *seed: int) -> fsc.Fleet:
    log = fsc.simulate(fsc.paper_model(), size, seed=np.random.default_rng(seed))
    return fsc.read_events(log, joint=JOINT)


def parameters(model: fsc.Model) -> pd.DataFrame:
    """The parameter table, with the paper's gamma scale beside our log mean and shape."""
    table = model.summary.set_index(["component", "term"])[ESTIMATE]
    rows = {}
    for (component, term), row in table.iterrows():
        rows[component, term] = row.to_list()
        if component.startswith("cost") and term == "shape":
            mean = table.loc[component, "Intercept"]
            scale = np.exp(mean["estimate"]) / row["estimate"]
            # The estimates of a gamma's mean and shape are asymptotically independent.
            error = np.hypot(mean["std_error"], row["std_error"] / row["estimate"])
            limits = scale * np.exp(np.array([-Z95, Z95]) * error)
            rows[component, "scale"] = [scale, scale * error, *limits]
    index = pd.MultiIndex.from_tuples(rows, names=table.index.names)
    return pd.DataFrame(rows.values(), index=index, columns=ESTIMATE)


def parameters_and_prices(model: fsc.Model) -> pd.DataFrame:
    """``parameters``, then the 32 two-year prices, each named by its five digits."""
    tariff = fsc.tariff(model, contract(2))
    names = tariff[PROFILE].astype(str).agg("".join, axis=1)
    low, high = tariff["price_low"], tariff["price_high"]
    columns = [tariff["price"], tariff["price"] * np.log(high / low) / (2 * Z95), low, high]
    index = pd.MultiIndex.from_product([["price"], names], names=["component", "term"])
    prices = pd.DataFrame(np.column_stack(columns), index=index, columns=ESTIMATE)
    return pd.concat([parameters(model), prices])


def exploration(fleet: fsc.Fleet) -> pd.DataFrame:
    """The share of exposure and the failures per year at each level of each factor."""
    rows = fleet.intervals().assign(exposure=lambda x: x["stop"] - x["start"])
    is_f1 = fleet.events.query("event == 'f1'").set_index(["machine", "time"]).index
    rows["f1"] = rows.set_index(["machine", "stop"]).index.isin(is_f1)
    rows["five years"] = rows.groupby("machine", observed=True)["stop"].transform("max") == 5
    counts = ["exposure", "event", "f1", "catastrophic"]
    sums = {
        name: rows.groupby(rows[name].astype(int))[counts].sum()
        for name in ["five years", *PROFILE]
    }
    table = pd.concat(sums, names=["factor", "level"]).rename(columns={"event": "minor"})
    rates = table.drop(columns="exposure").div(table["exposure"], axis=0)
    return rates.assign(exposure_share=table["exposure"] / fleet.exposure).reset_index()


def estimates(models: dict[str, fsc.Model]) -> pd.DataFrame:
    """Our estimates beside the paper's. ``z`` is their gap in its standard errors."""
    truth, tables = parameters(fsc.paper_model())["estimate"], {}
    for name, model in models.items():
        paper = published.PARAMETERS[[name, f"{name}_low", f"{name}_high"]].dropna()
        paper.columns = ["paper", "paper_low", "paper_high"]
        table = paper.join(parameters(model)).assign(truth=truth)
        paper_error = (table["paper_high"] - table["paper_low"]) / (2 * Z95)
        table["z"] = (table["estimate"] - table["paper"]) / np.hypot(
            table["std_error"], paper_error
        )
        table["width_ratio"] = table["std_error"] / paper_error
        columns = ["truth", "estimate", "conf_low", "conf_high", *paper, "z", "width_ratio"]
        tables[name] = table[columns]
    return pd.concat(tables, names=["tariff"]).reset_index()


def prices(models: dict[str, fsc.Model], years: float, machines: pd.DataFrame) -> pd.DataFrame:
    quotes = {name: fsc.quote(model, contract(years), machines) for name, model in models.items()}
    return pd.DataFrame({name: quote["price"].to_numpy() for name, quote in quotes.items()})


def price_lists(models: dict[str, fsc.Model]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The two-year and the five-year prices of new machines."""
    ours = {**models, "truth": fsc.paper_model()}
    profiles = fsc.tariff(fsc.paper_model(), contract(2), ci=False)[PROFILE]
    paper = published.FIVE_YEAR_PRICES
    new = paper[FACTORS].assign(**{"had(f3)": 0})
    repriced = prices({name: published.model(name) for name in models}, 5, new)
    five = [paper[FACTORS], prices(ours, 5, new), paper[list(models)].add_prefix("paper_")]
    five.append(repriced.add_prefix("repriced_"))
    return profiles.join(prices(ours, 2, profiles)), pd.concat(five, axis=1)


def out_of_time(
    fleet: fsc.Fleet, models: dict[str, fsc.Model], seed: int
) -> tuple[fsc.Evaluation, pd.DataFrame]:
    """The paper's test: every machine starts anew, and keeps only its flag.

    Returns the evaluation of two-year contracts, and the loss ratios of other durations.
    """
    machines = fsc.quote(models["c"], contract(2), fleet)[["machine", *PROFILE]]
    rng = np.random.default_rng([seed, 1])
    log = fsc.simulate(fsc.paper_model(), machines=machines, observation=5, seed=rng)
    log = log.loc[log["cost"].notna(), ["machine", "time", "cost"]]
    ratios = {
        years: log.loc[log["time"] <= years, "cost"].sum() / prices(models, years, machines).sum()
        for years in np.arange(1, 21) / 4
    }
    # Every machine has a visit within two years, so none is lost in the join.
    rows = log[log["time"] <= 2].merge(machines.join(prices(models, 2, machines)), on="machine")
    result = fsc.evaluate(
        rows,
        cost_col="cost",
        prices=list(models),
        by=PROFILE,
        machine_col="machine",
        time_col="time",
    )
    return result, pd.DataFrame(ratios).T.rename_axis("duration").reset_index()


def replicate(seed: int, number: int) -> pd.DataFrame:
    """One fleet of the study. It has its own seed, so it is the same on any worker."""
    model = fsc.fit(new_fleet(STUDY_MACHINES, seed, 2, number), **TARIFFS["c"])
    return parameters_and_prices(model).reset_index().assign(replication=number)


@contextmanager
def workers(jobs: int, scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        with joblib.parallel_config(n_jobs=jobs):
            yield
        return
    from distributed import Client

    with Client(scheduler), joblib.parallel_config(backend="dask", n_jobs=-1):
        yield


def study(replications: pd.DataFrame) -> pd.DataFrame:
    """Bias with its Monte Carlo error, and how often the 95% intervals cover the truth."""
    truth = parameters_and_prices(fsc.paper_model())["estimate"].rename("truth")
    rows = replications.join(truth, on=["component", "term"])
    rows["covered"] = rows["truth"].between(rows["conf_low"], rows["conf_high"])
    table = rows.groupby(["component", "term"], sort=False).agg(
        truth=("truth", "first"),
        mean=("estimate", "mean"),
        bias_error=("estimate", "sem"),
        sd=("estimate", "std"),
        std_error=("std_error", "mean"),
        coverage=("covered", "mean"),
    )
    table.insert(2, "paper_mean", published.PARAMETERS["study"])
    table.insert(3, "bias", table["mean"] - table["truth"])
    return table.reset_index()


def checks(tables: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Each claim, what was measured, and the range that it must lie in."""
    five, gini = tables["five_year_prices"], tables["gini"].query("base == 'a'")
    gaps = [five[f"repriced_{name}"] / five[f"paper_{name}"] - 1 for name in TARIFFS]
    claims = {
        "estimates less the paper's, in standard errors": (tables["estimates"]["z"], -4, 4),
        "interval widths over the paper's": (tables["estimates"]["width_ratio"], 0.85, 1.15),
        "five-year prices at the paper's estimates, relative gap": (pd.concat(gaps), -0.005, 0.005),
        "two-year loss ratios": (tables["loss_ratios"]["loss_ratio"], 0.97, 1.03),
        "Gini of b and c over a, in standard errors": (gini["gini"] / gini["std_error"], 4, np.inf),
    }
    # With fewer replications, chance alone would take some coverage out of this range.
    if tables["replications"]["replication"].nunique() >= REPLICATIONS:
        claims["coverage of every parameter and price"] = (tables["study"]["coverage"], 0.91, 0.99)
    rows = [
        (claim, values.min(), values.max(), low, high, values.between(low, high).all())
        for claim, (values, low, high) in claims.items()
    ]
    return pd.DataFrame(rows, columns=["check", "lowest", "highest", "from", "to", "ok"])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--small", action="store_true", help="6 replications, for CI")
    parser.add_argument("--replications", type=int, help=f"of the study (default {REPLICATIONS})")
    parser.add_argument("--jobs", type=int, default=-1, help="workers (default: one per core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster that has fsc")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-o", "--output", type=Path, default=Path(__file__).parent / "output")
    options = parser.parse_args()
    count = options.replications
    count = (6 if options.small else REPLICATIONS) if count is None else count
    if count < 2 or options.jobs == 0 or options.seed < 0:
        parser.error("give 2 or more replications, a seed of 0 or more, and --jobs other than 0")
    options.output.mkdir(parents=True, exist_ok=True)
    tables: dict[str, pd.DataFrame] = {}

    def keep(name: str, table: pd.DataFrame, title: str | None = None) -> None:
        tables[name] = table
        table.to_csv(options.output / f"{name}.csv", index=False)
        if title:
            text = table.to_string(index=False, na_rep="", float_format="{:.4f}".format)
            print(f"\n{title}\n{text}", flush=True)

    fleet = new_fleet(MACHINES, options.seed, 0)
    keep("events", fleet.summary, f"1. The fleet of {MACHINES:,} machines")
    keep("exploration", exploration(fleet), "Failures per year, and the share of exposure")

    models = {name: fsc.fit(fleet, **formulas) for name, formulas in TARIFFS.items()}
    keep("estimates", estimates(models), "2. Estimates and 95% intervals")

    two, five = price_lists(models)
    keep("two_year_prices", two, "3. Two-year prices")
    keep("five_year_prices", five, "Five-year prices; 'repriced' is fsc at the paper's estimates")

    result, by_duration = out_of_time(fleet, models, options.seed)
    ratios = result.loss_ratios.assign(paper=lambda x: x["tariff"].map(published.LOSS_RATIOS))
    keep("loss_ratios", ratios, "4. Out of time: two-year loss ratios")
    keep("loss_ratios_by_duration", by_duration)
    keep("lorenz_gini", result.lorenz_gini, "Gini indices of the Lorenz curves")
    keep("gini", result.gini, "Gini indices of the ordered Lorenz curves")
    keep("adverse_selection", result.adverse_selection, "Adverse selection")
    keep("quantiles", result.quantiles)
    keep("double_lift", result.double_lift)
    print(f"\n{result.verdict}", flush=True)

    with workers(options.jobs, options.scheduler):
        runs = joblib.Parallel()(joblib.delayed(replicate)(options.seed, i) for i in range(count))
    keep("replications", pd.concat(runs, ignore_index=True))
    title = f"5. {count:,} fleets of {STUDY_MACHINES:,}; a price is named by {' '.join(PROFILE)}"
    keep("study", study(tables["replications"]), title)

    figures.draw_all(options.output, fleet, result, tables)
    keep("checks", checks(tables), "Checks")
    print(f"\nTables and figures are in {options.output}")
    return 0 if tables["checks"]["ok"].all() else 1


if __name__ == "__main__":
    sys.exit(main())
