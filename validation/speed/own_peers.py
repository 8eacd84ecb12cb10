"""Jobs whose peer is a simpler job of fsc's own."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd
from book import TODAY, dated_log, read
from speed.results import FAILURES, JOINT, TYPES, Result, fit_whole, no_slower, require
from speed.timing import time_call

import fsc


def options(log: Callable[[int], pd.DataFrame], repeats: int) -> Iterator[Result]:
    """What an interval, --auto and imperfect repair add."""

    def beside(job: str, more: Callable, peer: str, plain: Callable, target: float) -> Result:
        seconds = time_call(plain, repeats).seconds
        return no_slower(job, time_call(more, repeats), peer, seconds, target)

    model, fleet = fit_whole(log(5_000))
    machines = fsc.quote(model, fsc.Contract(2), fleet)
    machines["age"] += np.random.default_rng(1).uniform(0, 0.9, len(machines))
    quote = partial(fsc.quote, model, fsc.Contract(2), machines)
    job = f"{len(fleet):,} quotes with intervals"
    yield beside(job, partial(quote, ci=True), "without", quote, 5)

    fit = partial(fsc.fit, fleet, failures=FAILURES, types=TYPES, baseline="weibull")
    job = f"`--repair imperfect`, {len(fleet):,} machines"
    yield beside(job, partial(fit, repair="imperfect"), "minimal repair", fit, 10)

    fleet = fsc.read_events(log(20_000), joint=JOINT)
    plain = partial(fsc.fit, fleet, failures=FAILURES, types=TYPES)
    job = f"`--auto`, {len(fleet):,} machines"
    yield beside(job, partial(fsc.fit, fleet, auto=True), "a plain fit", plain, 30)


def book(size: int) -> Iterator[Result]:
    """Three-year contracts that began in the last two years, by month."""
    usages, model = [], fsc.fit(read(*dated_log(1_000, 1)), failures=FAILURES, types=TYPES)
    for count in size // 10, size:
        log, machines = dated_log(count, 1)
        fleet = read(log, machines)
        start = TODAY - pd.to_timedelta(np.random.default_rng(1).integers(0, 730, count), "D")
        start = np.maximum(start, machines["commissioned"])
        contracts = machines[["machine"]].assign(start=start, duration=3, fee=1_000)
        usages.append(time_call(partial(fsc.book, model, fleet, contracts), 1))
    result = fsc.book(model, fleet, contracts.head(100))
    require(
        np.isclose(result.forecast["cost"].sum(), result.provision["future_cost"].sum()), "book"
    )
    quoting = time_call(partial(fsc.quote, model, fsc.Contract(3), fleet), 1).seconds
    job = f"`book`, {size:,} contracts by month"
    yield no_slower(job, usages[1], "quoting them", quoting, 5)
    yield no_slower(job, usages[1], "a tenth of them", usages[0].seconds, 12)
