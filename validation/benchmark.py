"""Time fsc beside its peers on the same data, after checking that their answers agree.

    python validation/benchmark.py              every job, about half an hour
    python validation/benchmark.py fit quotes   some jobs
    python validation/benchmark.py --small      a fiftieth of the machines, to see that it runs

Needs R, and Linux or macOS. A disagreement ends it with status 1; a missed target does not.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from speed import own_peers
from speed.peers import fit_in_lifelines, fit_in_r, peer_rows
from speed.results import (
    FAILURES,
    JOINT,
    MODEL,
    READ,
    TERMS,
    TWO_YEARS,
    Result,
    faster,
    fit_whole,
    no_slower,
    require,
    within,
)
from speed.timing import hardware, time_call, time_fsc, time_process

import fsc

SAMPLED_MACHINES = 25


class Bench:
    def __init__(self, folder: Path, divisor: int) -> None:
        self.folder, self.divisor = folder, divisor
        self.repeats = 7 if divisor == 1 else 1

    def log(self, size: int) -> pd.DataFrame:
        return fsc.simulate(fsc.paper_model(), size // self.divisor, seed=1)

    def file(self, size: int) -> Path:
        path = self.folder / f"log-{size}.csv"
        if not path.exists():
            time_fsc("simulate", "paper", "--size", size // self.divisor, "--seed", 1, "-o", path)
        return path

    def fit(self) -> Iterator[Result]:
        for size in 5_000, 50_000:
            intervals = fsc.read_events(self.log(size), joint=JOINT).intervals()
            fitter = fsc.IntensityFitter()
            ours = time_call(partial(fitter.fit, intervals, FAILURES), self.repeats)
            estimates, errors = fitter.params_.to_numpy(), fitter.standard_errors_.to_numpy()
            rows = peer_rows(intervals, TERMS)
            fits = {"R's `optim`": fit_in_r(rows, self.folder)}
            fits["lifelines"] = min(
                (fit_in_lifelines(rows) for _ in range(2)), key=lambda fit: fit.seconds
            )
            for name, fit in fits.items():
                # The peers stop at their usual tolerance, short of the last digits.
                require((abs(fit.estimates - estimates) < 0.05 * errors).all(), name)
                require(np.allclose(fit.std_errors, errors, rtol=0.02), f"{name}, standard errors")
                job = f"`IntensityFitter.fit`, {size // self.divisor:,} machines"
                yield faster(job, ours, name, fit.seconds, 50)

    def model(self) -> Iterator[Result]:
        for size in 5_000, 50_000:
            log = self.log(size)
            ours = time_call(partial(fit_whole, log), self.repeats)
            fsc.export(*fit_whole(log), self.folder / "r")
            # The script fails if it disagrees.
            peer = time_process("Rscript", "refit.R", folder=self.folder / "r")
            job = f"`read_events` and `fit`, {size // self.divisor:,} machines"
            yield faster(job, ours, "`Rscript refit.R`", peer.seconds, 10)

    def quotes(self) -> Iterator[Result]:
        log, contract = self.log(5_000), fsc.Contract(2)
        yield self._quotes("the paper's model", *fit_whole(log), contract)
        rng = np.random.default_rng(1)
        truth = fsc.make_model(
            baseline={"alpha": 0.5, "kappa": 0.623, "gamma": 0.1},
            failures={"load": 0.3, "had(f2)": 0.2},
            catastrophic={"rate": 0.2, "shape": 2},
            types={"f1": {"Intercept": 0.5}, "f2": {}},
            costs={
                label: {"mean": mean, "shape": 20}
                for label, mean in {"m": 60, "f1": 60, "f2": 150, "fc": 200}.items()
            },
            frailty=0.5,
            covariates={"load": rng.normal(size=5_000).tolist()},
            pm_interval=1,
        )
        fleet = fsc.read_events(fsc.simulate(truth, 5_000 // self.divisor, seed=1))
        model = fsc.fit(fleet, failures="load + had(f2)", frailty=True)
        yield self._quotes("frailty and a continuous factor", model, fleet, contract)
        rates = np.exp(rng.normal(7, 0.5, 5_000 // self.divisor))
        speed = (rates / np.exp(7)) ** 0.5
        log = fsc.simulate(fsc.paper_model(), len(rates), seed=1, observation=5 * speed)
        own = log["machine"].to_numpy() - 1
        log = log.assign(time=log["time"] / speed[own], usage_rate=rates[own])
        terms = fsc.Contract(2, pm_interval=1, usage_limit=3_000)
        yield self._quotes("each with its usage rate", *fit_whole(log), terms, 1_000)

    def _quotes(
        self,
        name: str,
        model: fsc.Model,
        fleet: fsc.Fleet,
        contract: fsc.Contract,
        target: int = 10_000,
    ) -> Result:
        # Most of these machines end at one age, and equal contracts are priced once.
        machines = fsc.quote(model, contract, fleet)
        machines["age"] += np.random.default_rng(1).uniform(0, 0.9, len(machines))
        ours = time_call(partial(fsc.quote, model, contract, machines), self.repeats)
        quotes = fsc.quote(model, contract, machines)
        seconds, errors = [], []
        for row in range(max(SAMPLED_MACHINES // self.divisor, 2)):
            simulate = partial(fsc.cost_distribution, model, contract, quotes.iloc[[row]], seed=row)
            pilot = simulate(paths=20_000)
            began = time.perf_counter()
            mean = simulate(paths=int((pilot.sd / pilot.mean / 0.001) ** 2)).mean
            seconds.append(time.perf_counter() - began)
            errors.append(quotes["price"].iloc[row] / mean - 1)
        leeway = 4 * 0.001
        require(np.abs(errors).max() < leeway, f"{name}, one quote")
        require(abs(np.mean(errors)) < leeway / np.sqrt(len(errors)), f"{name}, the mean quote")
        job = f"{len(quotes):,} quotes, {name}"
        return faster(job, ours, "our simulator", np.mean(seconds) * len(quotes), target)

    def simulate(self) -> Iterator[Result]:
        ours = time_call(partial(self.log, 100_000), 3)
        log = self.log(100_000)
        began = time.perf_counter()
        log.to_csv(self.folder / "pandas.csv", index=False)
        job = f"`simulate`, {100_000 // self.divisor:,} machines"
        yield no_slower(job, ours, "`to_csv` of that log", time.perf_counter() - began, 1)

    def start(self) -> Iterator[Result]:
        path = self.folder / "model.json"
        fit_whole(self.log(5_000))[0].save(path)
        peer = time_process(sys.executable, "-c", "import pandas", repeats=self.repeats).seconds
        ours = time_fsc("quote", path, *TWO_YEARS, repeats=self.repeats)
        yield no_slower("`fsc quote`, whole process", ours, "`import pandas`", peer, 3)
        ours = time_fsc("--help", repeats=self.repeats)
        yield no_slower("`fsc --help`", ours, "`import pandas`", peer, 1)

    def million(self) -> Iterator[Result]:
        path, output = self.file(1_000_000), self.folder / "prices"
        seconds = []
        for _ in range(2):
            began = time.perf_counter()
            rows = len(pd.read_csv(path))
            seconds.append(time.perf_counter() - began)
        ours = time_fsc("price", path, *MODEL, *TWO_YEARS, "--no-report", "-o", output)
        tariff = pd.read_csv(output / "tariff.csv")
        true = fsc.tariff(fsc.paper_model(), fsc.Contract(2))["price"]
        width = tariff["price_high"] - tariff["price_low"]
        require((abs(tariff["price"] - true) < width).all(), "the tariff and the true one")
        job = f"`fsc price --no-report`, {rows:,} rows"
        yield within(no_slower(job, ours, "`read_csv`", min(seconds), 3.5), 2_500)
        ours = time_fsc("price", path, *READ, "--auto", *TWO_YEARS, "--no-report", "-o", output)
        yield within(
            no_slower("The same with `--auto`", ours, "`read_csv`", min(seconds), 15), 6_000
        )

    def scaling(self) -> Iterator[Result]:
        model = self.folder / "model.json"
        fit_whole(self.log(5_000))[0].save(model)

        def commands(size: int) -> dict[str, tuple[object, ...]]:
            log, few = self.file(size), self.file(size // 10)
            output, test = self.folder / "output", self.folder / f"test-{size}"
            book = (model, *TWO_YEARS, *READ, "--format", "csv", "--events")
            tariffs = ("--tariff", "flat=1", "--tariff", f"full={FAILURES}")
            prices = ("--cost-col", "cost", "--price", "flat", "--price", "full")
            return {
                "simulate": ("paper", "--size", size // self.divisor, "-o", output / "log.csv"),
                "check": (log, *READ),
                "fit": (log, *MODEL),
                "price": (log, *MODEL, *TWO_YEARS, "-o", test / "prices"),
                "quote": (*book, log),
                "backtest": (log, *READ, "--split", 3, *TWO_YEARS, *tariffs, "-o", test),
                "evaluate": (test / "contracts.csv", *prices, "-o", output),
                "export": (log, *MODEL, "-o", output),
                "explain": (test / "prices", test / "prices"),
                # These repeat their work many times, so they get a tenth of the machines.
                "optimize": (*book, few),
                "portfolio": (*book, few, "--level", 0.9, "--paths", 200),
                "crosscheck": (few, *MODEL),
            }

        small, large = commands(100_000), commands(1_000_000)
        for name in small:
            one, ten = (time_fsc(name, *arguments[name]) for arguments in (small, large))
            ratios = ten.seconds / one.seconds, ten.megabytes / one.megabytes
            size = (100_000 if name in list(small)[-3:] else 1_000_000) // self.divisor
            result = Result(
                f"`fsc {name}`, {size:,} machines",
                ten,
                "a tenth of them",
                one.seconds,
                f"{ratios[0]:.1f}× the time, {ratios[1]:.1f}× the memory",
                "12",
                max(ratios) <= 12,
            )
            yield within(result, 3_000) if name == "export" else result

    def options(self) -> Iterator[Result]:
        yield from own_peers.options(self.log, min(self.repeats, 2))

    def report(self) -> Iterator[Result]:
        for size in 40_000, 100_000:
            line = ("price", self.file(size), *MODEL, *TWO_YEARS, "-o", self.folder / "prices")
            job = f"`fsc price` with its report, {size // self.divisor:,} machines"
            yield no_slower(
                job, time_fsc(*line), "without", time_fsc(*line, "--no-report").seconds, 2.5
            )

    def book(self) -> Iterator[Result]:
        yield from own_peers.book(100_000 // self.divisor)


def main() -> None:
    jobs = [
        "fit",
        "model",
        "quotes",
        "options",
        "book",
        "simulate",
        "start",
        "report",
        "million",
        "scaling",
    ]
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("jobs", nargs="*", help=f"any of {', '.join(jobs)}")
    parser.add_argument("--small", action="store_true", help="a fiftieth of the machines")
    options = parser.parse_args()
    if unknown := sorted({*options.jobs} - {*jobs}):
        parser.error(f"{unknown[0]} is no job. Choose from {', '.join(jobs)}.")
    warnings.simplefilter("ignore", fsc.FscWarning)
    print(f"{hardware()}\n")
    print("| Job | Seconds | MB | Against | Its seconds | Ratio | Target | Met |")
    print("|---|--:|--:|---|--:|--:|--:|---|")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), 50 if options.small else 1)
        for job in options.jobs or jobs:
            for result in getattr(bench, job)():
                print(result, flush=True)


if __name__ == "__main__":
    main()
