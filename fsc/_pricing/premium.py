"""From the break-even price to the premium."""

import numpy as np

from fsc._arrays import Floats, group_rows, members_of
from fsc._contracts.book import Book
from fsc._contracts.contract import Contract
from fsc._errors import ContractError
from fsc._formulas.history_terms import AGE
from fsc._history.log import Role
from fsc._pricing.outcomes import Outcome
from fsc._process.clocks import Wear
from fsc._process.states import HistoryStates, Rates

_FEWEST_EFFECTIVE_PATHS = 200


def needs_simulation(contract: Contract) -> bool:
    return contract.principle not in (None, "expected-value")


def loaded_price(contract: Contract, price: float, outcome: Outcome) -> float:
    """The principle's value for one simulated contract."""
    loading, distribution = contract.loading or 0.0, outcome.distribution
    match contract.principle:
        case "standard-deviation":
            return price + loading * distribution.sd
        case "variance":
            return price + loading * distribution.sd**2
        case "var":
            return distribution.var(loading)
        case "tvar":
            return distribution.tvar(loading)
    if outcome.effective_paths < min(_FEWEST_EFFECTIVE_PATHS, distribution.paths / 2):
        raise ContractError(
            f"With --loading {loading:g} the exponential premium hangs on about "
            f"{outcome.effective_paths:.0f} of {distribution.paths:,} simulated contracts, so no "
            f"reliable value can be given. Lower it to about {0.5 / distribution.sd:.1g}, or set "
            "--limit."
        )
    # Only the loading is simulated; the price below it is exact.
    return price + outcome.exponential - distribution.mean


def premium_columns(contract: Contract, price: Floats, loaded: Floats | None) -> dict[str, Floats]:
    """The steps from ``price`` to ``premium``, which add up."""
    if not (contract.principle or contract.expenses or contract.commission):
        return {}
    if loaded is None:
        loaded = (1 + (contract.loading or 0.0)) * price
    premium = (loaded + contract.expenses) / (1 - contract.commission)
    return {
        "risk_loading": loaded - price,
        "expenses": np.full(len(price), contract.expenses),
        "commission": contract.commission * premium,
        "premium": premium,
    }


def require_finite_exponential(book: Book) -> None:
    """Refuse an exponential premium that is infinite: a simulation would return some number."""
    model, terms, contract = book.model, book.terms, book.terms.contract
    if contract.principle != "exponential" or not contract.loading or book.is_limited:
        return
    profiles, oldest = (
        book.cases.machines.profiles,
        (book.cases.machines.age + book.cases.horizon).max(),
    )
    if model.process.costs_depend_on_age:
        profiles = profiles.assign(**{AGE: oldest})
    rates = Rates.of(model.process, HistoryStates(model.process), profiles)
    end = float(book.cases.horizon.max())
    pull = contract.loading * max(1.0, terms.growth(end) * terms.discount(end))
    capped = (contract.event_limit or np.inf) < np.inf
    has_visits = book.cases.visits.any()
    for index, kind in enumerate(model.process.kinds):
        if not terms.pays[index] or (capped if kind.role != Role.VISIT else not has_visits):
            continue
        for name, weight in zip(kind.margins, terms.weights(kind, rates), strict=True):
            cost, mean = model.process.costs[name], np.max(weight * rates.positive_mean[name])
            if mean and pull * mean >= cost.distribution.tail_rate:
                most = contract.loading * cost.distribution.tail_rate / (pull * mean)
                cure = f"a --loading below {most:.3g}, " if most else ""
                raise _infinite(contract, f"the {cost.family} cost of '{name}'", cure)
    if variance := model.process.frailty_variance:
        _check_frailty(book, rates, variance)


def _check_frailty(book: Book, rates: Rates, variance: float) -> None:
    """Under gamma frailty the count is negative binomial, whose moments run out too."""
    model, terms, machines = book.model, book.terms, book.cases.machines
    contract = terms.contract
    assert model.process.minor is not None and contract.loading
    end = float(book.cases.horizon.max())
    levels = (np.arange(64) + 0.5) / 64
    excess = np.zeros(rates.risk.shape)
    for index, kind in enumerate(model.process.minor_kinds):
        if terms.pays[index]:
            weights = terms.weights(kind, rates)
            costs = sum(
                (w * rates.mean(m))[:, :, None]
                * model.process.costs[m].distribution.quantile(levels)
                for m, w in zip(kind.margins, weights, strict=True)
            )
            paid = (
                terms.layer(np.asarray(costs * terms.growth(end / 2))) + terms.downtime[index]
            ) * terms.discount(end / 2)
            growth = np.expm1(np.minimum(contract.loading * paid, 300)).mean(axis=2)
            excess += rates.risk * rates.shares[:, :, index] * growth
    # Before the frailty, a machine that is never overhauled expects this much of the baseline.
    schedule, speed = book.cases.schedule, model.process.speed(machines.usage_rate)
    times = speed * np.array(
        [machines.overhaul_age, machines.visit_age, schedule.first, book.cases.horizon]
    )
    own = model.process.minor.wear  # Leaving out what else takes back age errs on the safe side.
    wear = Wear(own.baseline, min(own.kappa_of(s.label) for s in model.process.all_services))
    integral, interval = np.empty(len(machines)), speed * schedule.interval
    for rows in members_of(group_rows([np.round(np.log(interval), 2)], len(machines))[0]):
        age, visit_age, first, horizon = times[:, rows]
        ahead = wear.ahead(age, visit_age, first, interval[rows[0]], horizon[:, None])
        integral[rows] = ahead[:, 0] * machines.multiplier[rows]
    if (excess.max(axis=1)[machines.profile] * integral >= machines.frailty(variance)[1]).any():
        raise _infinite(contract, "the number of failures under frailty", "a lower --loading, ")


def _infinite(contract: Contract, cause: str, cure: str) -> ContractError:
    return ContractError(
        f"The exponential principle has no finite value at --loading {contract.loading:g}: "
        f"{cause} has too heavy a tail. Use {cure}a --limit or another principle."
    )
