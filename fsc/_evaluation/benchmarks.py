"""The tariffs that an actuary would use without a model: burning cost and credibility.

Both ask what the contract would have paid in the time before the split, so they need no fit.
"""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, Ints, chunks, sum_by
from fsc._contracts.claims import CoverTimes, Payer, events_within
from fsc._contracts.contract import Contract
from fsc._errors import DataError
from fsc._evaluation.cut import Cut
from fsc._evaluation.lift import divide
from fsc._evaluation.window import Window
from fsc._history.log import Role
from fsc._notes import collect, note
from fsc._pricing.premium import needs_simulation, premium_columns
from fsc._words import amount, counted, time_unit

BENCHMARKS = {
    "burning_cost": "The fleet's recent cost per unit of time, under the contract's terms",
    "credibility": "Each machine's recent cost weighed against the fleet's (Bühlmann and Straub)",
}

_FEWEST_PAYMENTS = 100
# Credibility reads this many windows, each cut in two to show how much a machine varies by itself.
_WINDOWS, _PERIODS = 3, 6
_MOST_CREDIBILITY = 0.999  # Leaves a machine that cost nothing a price to compare.
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class _Record:
    """What the contract would have paid in a stretch of time that ends at the split."""

    window: Window
    machine: Ints
    time: Floats
    paid: Floats
    role: Ints

    @classmethod
    def of(cls, cut: Cut, payer: Payer, length: float) -> "_Record":
        """Costs are brought to the money of mid-contract, where deductibles will meet them."""
        with collect(silent=True):  # The fits have said what is odd about these events.
            since = cut.ages[cut.known] - length
            times = CoverTimes.plain(np.arange(len(since)), since, length)
            machine, event, time = events_within(cut.past, times)
            middle = _middle(payer.contract)
            paid = payer.each_event(cut.past, event, length + middle - time, middle)
        events = cut.past._timeline.events
        role = np.array([kind.role for kind in events.types])[events.type[event]]
        return cls(Window.of(cut.past, since, 0, length), machine, time, paid, role)

    @property
    def exposure(self) -> float:
        return float((self.window.stop - self.window.start).sum())


def _middle(contract: Contract) -> float:
    return contract.starts_after + contract.duration / 2


def benchmark_prices(
    cut: Cut, window: Window, times: CoverTimes, payer: Payer, look_back: float | None
) -> dict[str, Floats]:
    """Each benchmark's break-even price for every machine of the fleet."""
    length, record = _recent(cut, payer, look_back)
    burning = record.paid.sum() / record.exposure
    rated = np.zeros(len(cut.fleet))
    longer = _Record.of(cut, payer, _WINDOWS * length)
    rated[cut.known] = buhlmann_straub(*_by_period(longer, len(cut.past), _WINDOWS * length))
    unit = time_unit(cut.fleet._log.time_unit)
    note(
        f"'burning_cost' charges what the contract would have paid in the last {length:g} {unit} "
        f"before the split, on {counted((record.paid != 0).sum(), 'event')}. 'credibility' weighs "
        f"each machine's last {_WINDOWS * length:g} against the fleet's."
    )
    worth = _worth(window, times, record, payer, len(cut.fleet)) * _share_under_limit(cut, payer)
    return {
        name: np.minimum(rate * worth, payer.terms.limit)
        for name, rate in zip(BENCHMARKS, (burning, rated), strict=True)
    }


def with_loadings(price: Floats, contract: Contract, risk_loading: float) -> Floats:
    """The premium. A benchmark has no distribution, so it borrows a model's ``risk_loading``."""
    loaded = price * (1 + risk_loading) if needs_simulation(contract) else None
    return premium_columns(contract, price, loaded).get("premium", price) * (price > 0)


def buhlmann_straub(paid: Floats, exposure: Floats) -> Floats:
    """Each machine's credible cost per unit of time, from arrays by machine and period.

    With ``x = paid / exposure``, ``w_i`` a machine's exposure and ``x_i`` its mean::

        s2 = sum w_ik (x_ik - x_i)^2 / sum (n_i - 1)
        a = [sum w_i (x_i - x)^2 - (I - 1) s2] / (w - sum w_i^2 / w)
        Z_i = w_i / (w_i + s2 / a)        rate_i = Z_i x_i + (1 - Z_i) sum Z x / sum Z

    The last mean makes the rates add up to what was paid (Bühlmann and Gisler, 2005, ch. 4).
    """
    weight = exposure.sum(axis=1)
    own = np.nan_to_num(divide(paid.sum(axis=1), weight))
    mean, machines = paid.sum() / weight.sum(), (weight > 0).sum()
    freedom = (exposure > 0).sum() - machines
    if not freedom or machines < 2:
        return np.full(len(own), mean)
    within = np.nansum(exposure * (divide(paid, exposure) - own[:, None]) ** 2) / freedom
    between = weight @ (own - mean) ** 2 - (machines - 1) * within
    between /= weight.sum() - weight @ weight / weight.sum()
    if between <= 0:
        return np.full(len(own), mean)
    z = np.nan_to_num(divide(weight, weight + within / between)).clip(max=_MOST_CREDIBILITY)
    return z * own + (1 - z) * (z @ own / z.sum())


def _recent(cut: Cut, payer: Payer, look_back: float | None) -> tuple[float, _Record]:
    """The last year, or the contract's length where years are unknown; more if that is thin."""
    log, duration = cut.past._log, payer.terms.contract.duration
    length = look_back or log.units_per_year or duration
    whole = float((cut.ages[cut.known] - log.entry).max())
    while True:
        record = _Record.of(cut, payer, length)
        is_thin = (record.paid != 0).sum() < _FEWEST_PAYMENTS and 2 * length <= duration
        if look_back or length >= whole or not (is_thin or record.paid.sum() <= 0):
            break
        length *= 2
    if not record.paid.sum() > 0:
        cure = "a longer --benchmark-window" if length < whole else "a later --split"
        raise DataError(
            f"The contract would have paid {amount(record.paid.sum())} in the {length:g} "
            f"{time_unit(log.time_unit)} before {cut.split}, so there is no burning cost. Choose "
            f"{cure}, or leave out --benchmarks."
        )
    return length, record


def _by_period(record: _Record, machines: int, length: float) -> tuple[Floats, Floats]:
    """The payments and the time at risk, by machine and period."""
    window, edges = record.window, np.linspace(0, length, _PERIODS + 1)
    overlap = np.diff(np.clip(edges, window.start[:, None], window.stop[:, None]), axis=1)
    # Rounding must not make a period of a sliver of time, or move an event on an edge into one.
    overlap[overlap < 1e-9 * length] = 0
    period = np.searchsorted(edges[1:-1] + 1e-9 * length, record.time)
    paid = sum_by(record.machine * _PERIODS + period, record.paid, machines * _PERIODS)
    return paid.reshape(machines, _PERIODS), sum_by(window.machine, overlap, machines)


def _worth(
    window: Window, times: CoverTimes, record: _Record, payer: Payer, machines: int
) -> Floats:
    """What a cost of 1 per unit of time, in the money of mid-contract, is worth at the split.

    The record tells the share of it that a warranty takes, and how soon a failure ends a contract.
    """
    terms, contract = payer.terms, payer.contract
    own = np.searchsorted(times.machine, window.machine)
    visits = record.paid[record.role == Role.VISIT].sum() / record.paid.sum()
    ending = (
        contract.ends_at_catastrophic * np.sum(record.role == Role.CATASTROPHIC) / record.exposure
    )
    stop, worth = np.minimum(window.stop, times.end[own]), np.zeros(len(own))
    for share, begin in (visits, times.start), (1 - visits, times.failures_from):
        start = np.clip(begin[own], window.start, None)
        span = np.maximum(stop - start, 0)
        for block in chunks(len(span), 100_000):
            time = start[block, None] + span[block, None] * (_NODES + 1) / 2
            value = np.exp(-ending * (time - contract.starts_after)) * terms.not_lapsed(time)
            value *= terms.growth(time) * terms.discount(time)
            worth[block] += share * span[block] * (value @ _WEIGHTS) / 2
    return sum_by(window.machine, worth, machines) / terms.growth(_middle(contract))


def _share_under_limit(cut: Cut, payer: Payer) -> float:
    """What a contract limit left of the payments, on contracts that ended at the split."""
    if not np.isfinite(payer.terms.limit):
        return 1.0
    record = _Record.of(cut, payer, payer.terms.contract.duration)
    totals = np.bincount(record.machine, record.paid)
    left = np.minimum(totals, payer.terms.limit).sum()
    return float(left / totals.sum()) if totals.sum() > 0 else 1.0
