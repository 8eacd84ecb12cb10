"""Quotes and tariffs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._contracts.book import Book, check_arguments, make_book, open_book
from fsc._contracts.contract import Contract
from fsc._contracts.profiles import profile_frame
from fsc._engines.renewal.engine import COST_COLUMNS, COUNT_COLUMNS, expected_costs
from fsc._engines.simulator import generator
from fsc._errors import ContractError
from fsc._model.model import Model
from fsc._notes import note
from fsc._pricing import premium
from fsc._pricing.cost_distribution import CostDistribution, check_at_price
from fsc._pricing.outcomes import choose_paths, simulate_contract
from fsc._pricing.uncertainty import relative_error
from fsc._process.estimates import Z95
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


def quote(
    model: Model,
    contract: Contract,
    machines: Any = None,
    *,
    ci: bool = False,
    risk: bool = False,
    levels: Sequence[float] = (),
    at_price: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    **reading: Any,
) -> pd.DataFrame:
    """Price a contract for each machine, from its own state.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        contract: The terms.
        machines: A fleet, each machine at its end of observation; or a data frame, file or
            mapping with the covariates and, optionally, ``machine``, ``age``, ``last_overhaul``,
            ``last_pm`` and flags such as ``had(f3)``. The default is a new one of each profile.
        ci: Add ``price_low`` and ``price_high``, the 95% interval from the estimates' errors.
        risk: Add ``sd``, ``var_95``, ``var_99`` and ``tvar_99``, by simulation.
        levels: Add the VaR and the TVaR at each of these levels too.
        at_price: Add ``loss_probability``, the chance that the cost exceeds this price.
        paths: Simulated histories per contract. The default goes from 1,000,000 down to 10,000
            as the number of different contracts grows.
        seed: For the simulation.
        n_jobs: Workers for the simulation, through joblib.
        **reading: ``sheet``, ``separator``, ``decimal`` and ``encoding`` of a file of machines.

    Returns:
        The machines' columns, then ``price`` (break-even), ``pm_visits``, the expected failures
        and the price's three parts. Under a contract limit the price is simulated and has a
        ``price_std_error``. A premium comes with ``risk_loading``, ``expenses`` and ``commission``.
    """
    frame, book = open_book(model, contract, machines, **reading)
    extras = Extras(ci, risk, levels, at_price, paths, seed, n_jobs)
    return frame.assign(**price_columns(book, extras, machines))


def tariff(
    model: Model,
    contract: Contract,
    *,
    at: Mapping[str, Any] | None = None,
    ci: bool = True,
    risk: bool = False,
    levels: Sequence[float] = (),
    at_price: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """The price list: a new machine for each combination of factor levels and flags.

    ``at`` gives the values to list for any covariate, as in ``{"load": [1, 2.5]}``. By default a
    continuous one is listed near the fleet's 10th, 50th and 90th percentile. The other arguments
    and the columns are those of ``quote``.
    """
    check_arguments(model, contract)
    frame = profile_frame(model.process, at)
    extras = Extras(ci, risk, levels, at_price, paths, seed, n_jobs)
    return frame.assign(**price_columns(make_book(model, contract, frame), extras))


def cost_distribution(
    model: Model,
    contract: Contract,
    machine: Any = None,
    *,
    paths: int | None = None,
    seed: int = 0,
) -> CostDistribution:
    """Simulate the cost of one contract. ``machine`` is one row, or a mapping, as for ``quote``."""
    book = open_book(model, contract, machine)[1]
    if len(book) != 1:
        raise ContractError(
            f"cost_distribution takes one machine, and got {len(book):,}. Give its covariates, as "
            "in {'x1': 0}, or use quote(..., risk=True) or portfolio_risk."
        )
    generator(seed)
    computed = expected_costs(book)[0, 2:]
    return simulate_contract(book, computed, choose_paths(paths, 1, ()), seed).distribution


def price_columns(book: Book, extras: Extras, source: Any = None) -> dict[str, Any]:
    contract = book.terms.contract
    computed = expected_costs(book)
    costs = computed[:, 2:] if book.terms.has_costs else np.full((len(book), 3), np.nan)
    unlimited = costs.sum(axis=1)
    simulated = _simulated(book, extras, costs)
    if np.isfinite(book.terms.limit):
        costs = np.column_stack([simulated[name] for name in COST_COLUMNS])
    price = costs.sum(axis=1)

    columns: dict[str, Any] = {"price": price}
    columns["pm_visits"] = book.schedule.visits(book.horizon)
    columns |= dict(zip(COUNT_COLUMNS, computed.T, strict=False))
    columns |= dict(zip(COST_COLUMNS, costs.T, strict=True))
    if np.isfinite(book.terms.limit):
        columns["price_std_error"] = simulated["price_std_error"]
    if extras.ci:
        error = relative_error(book, unlimited, source) if book.terms.has_costs else price
        spread = np.exp(np.minimum(Z95 * error * simulated.get("elasticity", 1.0), 50))
        ceiling = book.terms.limit * max(1.0, book.terms.discount(contract.duration))
        columns |= {"price_low": price / spread, "price_high": np.minimum(price * spread, ceiling)}
    columns |= {name: simulated[name] for name in _measures(extras)}
    return columns | premium.premium_columns(contract, price, simulated.get("loaded"))


def level_name(level: float) -> str:
    return f"{100 * level:.10g}"


def _measures(extras: Extras) -> dict[str, tuple[str, float | None]]:
    """The risk columns, each with the distribution's method and its argument."""
    wanted: list[tuple[str, float]] = []
    if extras.risk:
        wanted += [("var", 0.95), ("var", 0.99), ("tvar", 0.99)]
    wanted += [(name, float(x)) for x in np.atleast_1d(extras.levels) for name in ("var", "tvar")]
    measures: dict[str, tuple[str, float | None]] = {"sd": ("sd", None)} if wanted else {}
    measures |= {f"{name}_{level_name(level)}": (name, level) for name, level in wanted}
    check_at_price(extras.at_price)
    if extras.at_price is not None:
        measures["loss_probability"] = ("loss_probability", extras.at_price)
    return measures


def _simulated(book: Book, extras: Extras, costs: Floats) -> dict[str, Floats]:
    contract, measures = book.terms.contract, _measures(extras)
    if not (measures or premium.needs_simulation(contract) or np.isfinite(book.terms.limit)):
        return {}
    generator(extras.seed)
    premium.require_finite_exponential(book)
    group, first = book.distinct()
    levels = [x for name, x in measures.values() if name in ("var", "tvar") and x is not None]
    if contract.principle in ("var", "tvar") and contract.loading:
        levels.append(contract.loading)
    paths = choose_paths(extras.paths, len(first), levels)
    note(f"Simulated {paths:,} histories for each of {counted(len(first), 'different contract')}.")
    extras = replace(extras, paths=paths)
    tasks = _Tasks(book, first, costs, extras)
    rows = pd.DataFrame(
        list(run_tasks(_simulate_one, tasks, extras.n_jobs, "Simulating contracts"))
    )
    return {name: rows[name].to_numpy()[group] for name in rows.columns}


@dataclass(frozen=True)
class _Tasks(Sequence[tuple[Any, ...]]):
    """One task per different contract, made only when it is due."""

    book: Book
    rows: Any
    costs: Floats
    extras: Extras

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, which: Any) -> Any:
        tasks = [
            (self.book.take([row]), self.costs[row], self.extras)
            for row in np.atleast_1d(self.rows[which])
        ]
        return tasks if isinstance(which, slice) else tasks[0]


def _simulate_one(book: Book, computed: Floats, extras: Extras) -> dict[str, float]:
    assert extras.paths is not None
    outcome = simulate_contract(book, computed, extras.paths, extras.seed)
    row = dict(zip(COST_COLUMNS, outcome.parts, strict=True))
    row |= {"price_std_error": outcome.std_error, "elasticity": outcome.elasticity}
    for name, (method, argument) in _measures(extras).items():
        value = getattr(outcome.distribution, method)
        row[name] = value if argument is None else value(argument)
    if premium.needs_simulation(book.terms.contract):
        row["loaded"] = premium.loaded_price(book.terms.contract, outcome.parts.sum(), outcome)
    return row
