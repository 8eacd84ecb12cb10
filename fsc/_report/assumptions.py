"""The terms, the assumptions and the provenance, in the words that page and workbook share."""

import datetime
import platform
from collections.abc import Mapping, Sequence
from importlib.metadata import version
from importlib.util import find_spec

import numpy as np

from fsc import __version__
from fsc._contracts.contract import Contract
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._process.process import Process
from fsc._report.text import TimeUnit, money, number
from fsc._words import counted

_LIBRARIES = ("numpy", "scipy", "pandas", "statsmodels", "copulae", "matplotlib")
_PRINCIPLES = {
    "expected-value": "The expected cost plus {share} of it.",
    "standard-deviation": "The expected cost plus {loading} times its standard deviation.",
    "variance": "The expected cost plus {loading} times its variance.",
    "exponential": "The exponential principle, with a risk aversion of {loading}.",
    "var": "The cost that {share} of contracts stay within (value at risk).",
    "tvar": "The mean cost of the contracts beyond the {share} level (tail value at risk).",
}

Statements = list[tuple[str, str]]


def terms(contract: Contract, unit: TimeUnit, interval: float | None = None) -> Statements:
    """The contract's terms. ``interval`` is the time between visits that was used, if known."""
    stated = contract.pm_interval
    interval = interval or (None if isinstance(stated, Mapping) else stated)
    if isinstance(stated, Mapping):
        each = [
            f"{label}: {'none' if time == np.inf else f'one every {unit.span(time)}'}"
            for label, time in stated.items()
        ]
        visits = f"{'; '.join(each)}. Any other kind as in the fleet."
    elif contract.pm_visits == 0 or interval == np.inf:
        visits = "None."
    elif contract.pm_visits:
        visits = f"{counted(contract.pm_visits, 'visit')}, evenly spaced, with none at the end."
    elif interval is None:
        visits = "As they happen in the fleet."
    else:
        visits = f"One every {unit.span(interval)}. A visit that is due on the last day counts."
    if contract.pm_usage:
        visits += f" One is due after {_exact(contract.pm_usage)} of usage at the latest."
    cover = f"Only {', '.join(contract.cover)}." if contract.cover else "Every event, in full."
    limited = contract.deductible or contract.event_limit or contract.limit
    items = [
        ("Duration", f"{unit.span(contract.duration)}."),
        ("Maintenance visits", visits),
        ("Cover", cover.replace(", in full.", ".") if limited else cover),
    ]
    items += _time_and_usage(contract, unit)
    for name, amount, meaning in (
        ("Deductible", contract.deductible, "per failure"),
        ("Limit per failure", contract.event_limit, "after the deductible"),
        ("Limit per contract", contract.limit, "before discounting"),
        *(
            (f"Downtime, {label}", value, "per failure")
            for label, value in (contract.downtime_cost or {}).items()
        ),
    ):
        if amount and np.isfinite(amount):
            items.append((name, f"{money(amount)} {meaning}."))
    for name, rate in (
        ("Inflation", contract.inflation),
        ("Discount rate", contract.discount_rate),
        ("Cancellations", contract.lapse),
        ("Rise of the fee", contract.fee_index),
    ):
        if rate:
            per = "year" if unit.rates_per_year else unit.singular
            items.append((name, f"{_exact(100 * rate)}% per {per}, compounded."))
    if contract.principle and contract.loading is not None:
        words = {"loading": _exact(contract.loading), "share": f"{_exact(100 * contract.loading)}%"}
        items.append(("Risk loading", _PRINCIPLES[contract.principle].format(**words)))
    if contract.expenses:
        items.append(("Expenses", f"{money(contract.expenses)} per contract."))
    if contract.commission:
        items.append(("Commission", f"{_exact(100 * contract.commission)}% of the premium."))
    return items


def _time_and_usage(contract: Contract, unit: TimeUnit) -> Statements:
    items = []
    if contract.starts_after:
        items.append(("Start", f"After {unit.span(contract.starts_after)}."))
    if contract.usage_rate:
        items.append(("Usage", f"{_exact(contract.usage_rate)} per {unit.singular}."))
    if contract.usage_limit:
        items.append(("Usage limit", f"The contract ends after {_exact(contract.usage_limit)}."))
    ends = [] if contract.warranty is None else [f"the age of {unit.span(contract.warranty)}"]
    ends += (
        [] if contract.warranty_usage is None else [f"a usage of {_exact(contract.warranty_usage)}"]
    )
    if ends:
        first = ", whichever comes first" * (len(ends) > 1)
        items.append(("Warranty", f"Others pay for failures up to {' or '.join(ends)}{first}."))
    if contract.ends_at_catastrophic:
        items.append(
            ("Early end", "The first catastrophic failure is paid, and ends the contract.")
        )
    return items


def _exact(value: float) -> str:
    return number(value, 8, trim=True)


def _maintenance(process: Process) -> list[str]:
    """What repairs and visits do to a machine."""
    wear, said = process.minor and process.minor.wear, []
    reach = (
        "the machine's ageing"
        if wear and wear.maintenance.memory.carried
        else "the ageing since the last one"
    )
    if wear and wear.rho:
        reach = reach.replace("last one", "last visit or repair")
        said.append(f"A minor repair undoes {wear.rho:.0%} of {reach}.")
    elif wear:
        said.append("A minor repair leaves the machine as it was just before the failure.")
    for service in process.all_services * (process.kind_index(Role.VISIT) is not None):
        kappa = wear.kappa_of(service.label) if wear else 0.0
        name = f"A visit '{service.label}'" if process.services else "A visit"
        said.append(
            f"{name} undoes {kappa:.0%} of {reach}." if kappa else f"{name} prevents no failures."
        )
    return said


def assumptions(model: Model, contract: Contract) -> list[str]:
    """What a price rests on."""
    statements = [
        (True, "Machines will fail, and repairs will cost, as they did in the log."),
        (
            model.process.costs,
            "The expected cost is that of the covered events, in the currency of the log. It "
            "holds no margin, expenses or commission: a premium does.",
        ),
        (
            model.process.costs and not (contract.inflation or contract.discount_rate),
            "Costs are neither inflated nor discounted.",
        ),
        *((True, text) for text in _maintenance(model.process)),
        (
            model.process.catastrophic and not contract.ends_at_catastrophic,
            "After a catastrophic failure the machine is overhauled to as good as new, and its "
            "contract goes on.",
        ),
        (
            model.process.covariates,
            "A machine's factors keep their values throughout the contract.",
        ),
        (
            model.process.histories,
            "A history flag that switches on during the contract counts from then.",
        ),
        (
            model.process.frailty_variance,
            "Machines that look alike differ in how often they fail. A quote allows for the "
            "machine's own record; the tariff is for a machine without one.",
        ),
        (
            model.process.costs,
            "A 95% interval shows how well the data pin a price down if the model is right. It "
            "does not show how far one contract's cost may stray from it.",
        ),
    ]
    return [text for applies, text in statements if applies]


def provenance(source: str, checksum: str, command: str | None) -> Statements:
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES if find_spec(name))
    items: Sequence[tuple[str, str | None]] = (
        ("Command", command),
        ("Input", source),
        ("SHA-256", checksum),
        ("Written on", datetime.date.today().isoformat()),
        ("Versions", f"fsc {__version__}, Python {platform.python_version()}, {libraries}"),
    )
    return [(name, text) for name, text in items if text]
