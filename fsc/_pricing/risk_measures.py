"""What a quote takes from simulation: risk measures, loaded prices, and the price under a limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints
from fsc._contracts.book import Book
from fsc._engines.cash_flows import COST_COLUMNS, CashFlows
from fsc._engines.simulator import generator
from fsc._notes import note
from fsc._pricing.cost_distribution import check_at_price
from fsc._pricing.outcomes import choose_paths, simulate_contract
from fsc._pricing.premium import loaded_price, needs_simulation, require_finite_exponential
from fsc._words import counted
from fsc._work import run_tasks


@dataclass(frozen=True)
class Extras:
    """What a quote holds beyond the price, and how it is simulated."""

    ci: bool = False
    risk: bool = False
    levels: Sequence[float] = ()
    at_price: float | None = None
    paths: int | None = None
    seed: int = 0
    n_jobs: int | None = None
    by_type: bool = False
    per_usage: bool = False

    @property
    def measures(self) -> dict[str, tuple[str, float | None]]:
        """The risk columns, each with the distribution's method and its argument."""
        wanted = [("var", 0.95), ("var", 0.99), ("tvar", 0.99)] * self.risk
        wanted += [(name, float(x)) for x in np.atleast_1d(self.levels) for name in ("var", "tvar")]
        measures: dict[str, tuple[str, float | None]] = {"sd": ("sd", None)} if wanted else {}
        measures |= {f"{name}_{level_name(level)}": (name, level) for name, level in wanted}
        check_at_price(self.at_price)
        if self.at_price is not None:
            measures["loss_probability"] = ("loss_probability", self.at_price)
        return measures


def level_name(level: float) -> str:
    return f"{100 * level:.10g}"


def simulated_columns(book: Book, flows: CashFlows, extras: Extras) -> dict[str, Floats]:
    """The measures, ``COST_COLUMNS``, ``price_std_error`` and ``loaded``, if needed."""
    contract, measures = book.terms.contract, extras.measures
    if not (measures or needs_simulation(contract) or book.is_limited):
        if extras.paths is not None and not book.model.process.is_sampled:
            note("Nothing here needs a simulation, so --paths changes nothing.")
        return {}
    generator(extras.seed)
    require_finite_exponential(book)
    group, first = book.distinct()
    levels = [x for name, x in measures.values() if name in ("var", "tvar") and x is not None]
    if contract.principle in ("var", "tvar") and contract.loading:
        levels.append(contract.loading)
    paths = choose_paths(extras.paths, flows.counts.sum(axis=(1, 2))[first], levels)
    note(f"Simulated {paths:,} histories for each of {counted(len(first), 'different contract')}.")
    tasks = _Tasks(book, first, flows.by_role(flows.payments), replace(extras, paths=paths))
    rows = pd.DataFrame(
        list(run_tasks(_simulate_one, tasks, extras.n_jobs, "Simulating contracts"))
    )
    return {name: rows[name].to_numpy()[group] for name in rows.columns}


@dataclass(frozen=True)
class _Tasks(Sequence[tuple[object, ...]]):
    """One task per different contract, made only when it is due."""

    book: Book
    rows: Ints
    costs: Floats
    extras: Extras

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: int | slice) -> Any:
        # A worker needs the contract, and not the log that it came from.
        tasks = [
            (self.book.take([row]).without_log(), self.costs[row], self.extras)
            for row in np.atleast_1d(self.rows[which])
        ]
        return tasks if isinstance(which, slice) else tasks[0]


def _simulate_one(book: Book, computed: Floats, extras: Extras) -> dict[str, float]:
    assert extras.paths is not None
    outcome = simulate_contract(book, computed, extras.paths, extras.seed)
    row = dict(zip(COST_COLUMNS, outcome.parts, strict=True))
    row["price_std_error"] = outcome.std_error
    for name, (method, argument) in extras.measures.items():
        value = getattr(outcome.distribution, method)
        row[name] = value if argument is None else value(argument)
    if needs_simulation(book.terms.contract):
        row["loaded"] = loaded_price(book.terms.contract, outcome.parts.sum(), outcome)
    return row
