"""Quotes and tariffs."""

from collections.abc import Mapping, Sequence

import pandas as pd
from numpy.typing import ArrayLike

from fsc._contracts.book import Book, contract_for, find_machines, open_book
from fsc._contracts.calendar_time import Time
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import FileFormat, Identifiers, MachineSource, Quoted
from fsc._contracts.profiles import profile_frame
from fsc._contracts.quote_grid import grid_book
from fsc._engines.computed import expected_flows
from fsc._engines.simulator import generator
from fsc._errors import ContractError
from fsc._model.model import Model
from fsc._pricing.cost_distribution import CostDistribution
from fsc._pricing.doubts import raise_doubts
from fsc._pricing.outcomes import choose_paths, simulate_contract
from fsc._pricing.quote_columns import price_columns
from fsc._pricing.risk_measures import Extras
from fsc._work import one_thread


@one_thread()
def quote(
    model: Model,
    contract: Contract,
    machines: MachineSource = None,
    *,
    machine: Identifiers | None = None,
    age: Time | None = None,
    ages: Sequence[Time] | None = None,
    durations: Sequence[Time] | None = None,
    by_type: bool = False,
    ci: bool = False,
    risk: bool = False,
    levels: Sequence[float] = (),
    at_price: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
    sheet: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
) -> pd.DataFrame:
    """Price a contract for each machine, from its own state.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        contract: The terms.
        machines: A fleet, each machine at its end of observation; or a data frame, file or
            mapping with the covariates and, optionally, ``machine``, ``age``, ``last_overhaul``,
            ``last_pm``, ``usage_rate``, ``meter`` and flags such as ``had(f3)``. The default is a
            new one of each profile.
        machine: Quote only the machine with this identifier, or those in this list.
        age: Quote used machines of this age, where ``machines`` gives none.
        ages: Instead, a row for each of these ages.
        durations: A row for each of these, in place of the contract's.
        by_type: Add ``count[LABEL]`` and ``cost[LABEL]`` for each event type.
        ci: Add ``price_low`` and ``price_high``, the 95% interval from the estimates' errors.
        risk: Add ``sd``, ``var_95``, ``var_99`` and ``tvar_99``, by simulation.
        levels: Add the VaR and the TVaR at each of these levels too.
        at_price: Add ``loss_probability``, the chance that the cost exceeds this price.
        paths: Simulated histories per contract. The default goes from 1,000,000 down to 10,000
            as the number of different contracts grows.
        seed: For the simulation.
        n_jobs: Workers for the simulation, through joblib.
        sheet: Of a workbook of machines.
        separator: Of a text file of machines, where it is not to be detected.
        decimal: Likewise its decimal mark.
        encoding: Likewise its encoding.
        date_format: Likewise the form of its commissioning dates, such as ``"%d/%m/%Y"``.

    Returns:
        The machines' columns, then ``price`` (the expected cost), ``pm_visits``, the expected
        failures and the price's three parts. Under a contract limit the price is simulated and has
        a ``price_std_error``. A premium comes with ``risk_loading``, ``expenses`` and
        ``commission``; a usage rate with ``price_per_usage`` and ``excess_usage_rate``.

    Examples:
        >>> forklift = {"x1": 0, "x2": 1, "x3": 1, "x4": 0}
        >>> quotes = fsc.quote(fsc.paper_model(), fsc.Contract(5), forklift, durations=[1, 5])
        >>> quotes[["duration", "price"]].round()
           duration   price
        0         1   154.0
        1         5  1222.0
    """
    file_format = FileFormat(sheet, separator, decimal, encoding, date_format)
    quoted = find_machines(model, contract, machines, file_format)
    if machine is not None:
        quoted = quoted.pick(machine)
    extras = Extras(ci, risk, levels, at_price, paths, seed, n_jobs, by_type, per_usage=True)
    return quote_table(grid_book(model, contract, quoted, age, ages, durations), extras)


@one_thread()
def tariff(
    model: Model,
    contract: Contract,
    *,
    at: Mapping[str, ArrayLike] | None = None,
    age: Time | None = None,
    ages: Sequence[Time] | None = None,
    durations: Sequence[Time] | None = None,
    by_type: bool = False,
    ci: bool = True,
    risk: bool = False,
    levels: Sequence[float] = (),
    at_price: float | None = None,
    paths: int | None = None,
    seed: int = 0,
    n_jobs: int | None = None,
) -> pd.DataFrame:
    """The price list: a new machine for each combination of factor levels and flags.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        contract: The terms.
        at: The values to list for any covariate, as in ``{"load": [1, 2.5]}``. By default a
            continuous one is listed near the fleet's 10th, 50th and 90th percentile.
        age: This and the other arguments are those of ``quote``.

    Returns:
        A row per profile, with the columns of ``quote``.

    Examples:
        >>> at = {"x1": 0, "x2": 1, "x3": 1, "x4": [0, 1], "had(f3)": 0}
        >>> fsc.tariff(fsc.paper_model(), fsc.Contract(5), at=at)["price"].round().tolist()
        [1222.0, 1145.0]
    """
    contract_for(model, contract)
    quoted = Quoted(profile_frame(model.process, at))
    extras = Extras(ci, risk, levels, at_price, paths, seed, n_jobs, by_type, per_usage=True)
    return quote_table(grid_book(model, contract, quoted, age, ages, durations), extras)


def quote_table(book: Book, extras: Extras) -> pd.DataFrame:
    raise_doubts(book, with_interval=extras.ci)
    return book.quoted.frame.assign(**price_columns(book, extras))


@one_thread()
def cost_distribution(
    model: Model,
    contract: Contract,
    machine: MachineSource = None,
    *,
    paths: int | None = None,
    seed: int = 0,
) -> CostDistribution:
    """Simulate the cost of one contract.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        contract: The terms.
        machine: One row, or a mapping, as for ``quote``.
        paths: Simulated histories. The default is 1,000,000.
        seed: For the simulation.

    Returns:
        The distribution, with ``mean``, ``sd``, ``var``, ``tvar`` and ``loss_probability``.

    Examples:
        >>> forklift = {"x1": 0, "x2": 1, "x3": 1, "x4": 0}
        >>> model, contract = fsc.paper_model(), fsc.Contract(5)
        >>> costs = fsc.cost_distribution(model, contract, forklift, paths=20_000)
        >>> 1800 < costs.var(0.95) < 2000
        True
    """
    book = open_book(model, contract, machine)
    if len(book) != 1:
        raise ContractError(
            f"cost_distribution takes one machine, and got {len(book):,}. Give its covariates, as "
            "in {'x1': 0}, or use quote(..., risk=True) or portfolio_risk."
        )
    generator(seed)
    flows = expected_flows(book)
    paths = choose_paths(paths, flows.counts.sum(axis=(1, 2)), ())
    return simulate_contract(book, flows.by_role(flows.payments)[0], paths, seed).distribution
