"""Holding a saved model against a later log, period by period."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats
from fsc._diagnostics import changes
from fsc._diagnostics.change_words import changes_table, verdict
from fsc._diagnostics.changes import LEAST_IN_FLEET, Change, critical_scores, find_spans
from fsc._diagnostics.control_limits import Series
from fsc._diagnostics.experience import UNKNOWN_TYPE, Experience, check_arguments
from fsc._diagnostics.ledger import Ledger
from fsc._diagnostics.strata import Factor, find_factors
from fsc._diagnostics.tally import ratio
from fsc._display import panel
from fsc._errors import DataError
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._notes import Note, Noted, collect, note
from fsc._output import PathLike
from fsc._words import choices, counted, key
from fsc._work import one_thread

_FREQUENCIES = {"week": "W", "month": "M", "quarter": "Q", "year": "Y"}
# The chance of a false alarm in one run, by where it comes from: 3.2% in all.
_SINGLE = {"failures": 0.014, "cost per event": 0.003}
_LASTING = {"failures": 0.006, "cost per event": 0.003}
_GROUPS = 0.006
_AMOUNTS = ["failures", "expected_failures", "cost", "expected_cost"]


@dataclass(frozen=True, eq=False, repr=False)
class Monitor(Noted):
    """A model held against a log by calendar period. Made by ``monitor``.

    Failures are minor and catastrophic ones together. Costs include the visits, which are taken
    as they came.

    Attributes:
        periods: ``period, failures, expected_failures, cost, expected_cost, alarm``. Then the
            control limits ``failures_low`` and ``failures_high``; ``cost_ratio``, the logged costs
            over the model's mean for the same events, with its limits; the ``exposure`` in years;
            and ``fitted``, true where the model has seen the period.
        by_type: Actual and expected events and cost, by ``period`` and ``event``.
        by_factor: Actual and expected failures and cost, by ``period``, ``factor`` and ``level``.
        changes: A row for each thing that changed: the ``measure``, the ``factor`` and ``level``
            (empty for the whole fleet), ``since``, ``until``, ``actual``, ``expected`` and their
            ``ratio``. A period has an ``alarm`` if it lies in one of these.
        verdict: The same in words.
    """

    periods: pd.DataFrame
    by_type: pd.DataFrame
    by_factor: pd.DataFrame
    changes: pd.DataFrame
    verdict: str
    _first_sentence: str
    _fleet: Fleet
    _files: tuple[PathLike, ...]  # The inputs, which no output may replace.
    _period: str
    _notes: tuple[Note, ...]

    def __repr__(self) -> str:
        return f"<Monitor: {self._headline()}>\n{self.verdict}"

    def _repr_html_(self) -> str:
        tables = {"Changes": self.changes, "The latest periods": self.periods.tail(12)}
        return panel("Monitor", self.verdict, tables, self.warnings)

    def _headline(self) -> str:
        alarms = self.periods["alarm"].sum()
        return f"{counted(len(self.periods), self._period)}, {alarms:,} with an alarm"


@one_thread()
def monitor(model: Model, fleet: Fleet, *, period: str = "quarter") -> Monitor:
    """Tell whether the fleet still does what the model expects, and if not, since when.

    The failures and the cost of an event are watched in the whole fleet, by type and by factor.
    The control limits allow for chance, the error of the estimates, the machines' frailty, the
    drift that the model expects, and the scatter between periods in its own log. If the model is
    right, fewer than 1 run in 20 has any alarm.

    Args:
        model: From ``fit`` or ``load``.
        fleet: A log with dates, from ``read_events``. It should hold the earlier history too,
            which sets each machine's clocks and rating.
        period: ``week``, ``month``, ``quarter`` or ``year``.

    Returns:
        Actual against expected by period, type and factor, the changes and a verdict.

    Examples:
        A failure every week, and in the last quarter every day:

        >>> weekly = pd.date_range("2022-01-01", "2024-09-30", freq="W")
        >>> daily = pd.date_range("2024-10-01", "2024-12-31")
        >>> log = pd.DataFrame({"machine": "A", "date": weekly.union(daily), "cost": 100})
        >>> fleet = fsc.read_events(log, observed_until="2024-12-31")
        >>> model = fsc.fit(fleet.until("2023-12-31"), baseline="constant")
        >>> monitor(model, fleet).changes[["measure", "since", "actual"]]
            measure   since  actual
        0  failures  2024Q4    92.0
    """
    if (name := key(period).removesuffix("ly").removesuffix("s")) not in _FREQUENCIES:
        raise DataError(f"--period is '{period}'. {choices(period, _FREQUENCIES)}")
    with collect() as notes:
        fleet = check_arguments("monitor", model, fleet)
        if fleet._log.origin is None:
            raise DataError(
                f"The monitor works by calendar period, but the times in all rows of "
                f"{fleet._log.source} are ages. Name its column of dates with --time-col, or check "
                "the model by age with fsc.diagnose."
            )
        experience = Experience(model, fleet)
        ledger, factors = Ledger(experience, _FREQUENCIES[name]), find_factors(experience)
        if model.money and ledger.fitted.any():
            note("Costs before the model's last day are shown in the money of that day.")
        periods, found = _whole_fleet(ledger)
        tables = [ledger.by_level(factor.level, len(factor.levels)) for factor in factors]
        found += _group_changes(ledger, factors, tables)
    for change in found:
        periods.loc[change.first : change.last, "alarm"] = True
    labels = [*(kind.label for kind in model.process.kinds), UNKNOWN_TYPE]
    by_type = _long(ledger, "event", labels, ledger.by_kind)
    by_type = by_type[by_type["event"].ne(UNKNOWN_TYPE) | by_type["events"].gt(0)]
    by_factor = [
        _long(ledger, "level", factor.levels, table).assign(factor=factor.name)
        for factor, table in zip(factors, tables, strict=True)
    ]
    columns = ["period", "factor", "level", "exposure", *_AMOUNTS]
    sentences = verdict(found, periods, name)
    return Monitor(
        periods,
        by_type.reset_index(drop=True),
        (pd.concat(by_factor, ignore_index=True) if factors else pd.DataFrame()).reindex(
            columns=columns
        ),
        changes_table(found, periods),
        " ".join(sentences),
        sentences[0],
        fleet,
        fleet._log.files,
        name,
        tuple(dict.fromkeys((*fleet._notes, *notes))),
    )


def _whole_fleet(ledger: Ledger) -> tuple[pd.DataFrame, list[Change]]:
    totals = ledger.by_level(0 * ledger.experience.machine, 1)
    table = pd.DataFrame({"period": ledger.periods.astype(str)})
    table = table.assign(**{name: totals[name][0] for name in _AMOUNTS}, alarm=False)
    low, high, found = _watch("failures", ledger.fleet_failures(), ledger.fitted)
    table = table.assign(failures_low=low, failures_high=high)
    table[["cost_ratio", "cost_ratio_low", "cost_ratio_high"]] = np.nan
    if ledger.experience.has_costs:
        sizes = ledger.fleet_sizes()
        low, high, dearer = _watch("cost per event", sizes, ledger.fitted)
        found += dearer
        for name, values in ("", sizes.actual), ("_low", low), ("_high", high):
            shares = ratio(values, sizes.expected)
            table[f"cost_ratio{name}"] = np.where(sizes.expected > 0, shares, np.nan)
    return table.assign(exposure=totals["exposure"][0], fitted=ledger.fitted), found


def _watch(measure: str, series: Series, fitted: Bools) -> tuple[Floats, Floats, list[Change]]:
    """The control limits of each period alone, and the changes."""
    series = changes.with_shocks(series, changes.reference_periods(fitted))
    single, lasting = (critical_scores(rates[measure], fitted) for rates in (_SINGLE, _LASTING))
    low, high = series.limits(single)
    found = [
        Change(
            measure, "", "", a, b, *(x[a : b + 1].sum() for x in (series.actual, series.expected))
        )
        for a, b in find_spans(series, single, lasting, LEAST_IN_FLEET)
    ]
    margin = LEAST_IN_FLEET * series.expected
    return (
        np.minimum(low, series.expected - margin),
        np.maximum(high, series.expected + margin),
        found,
    )


def _group_changes(
    ledger: Ledger, factors: Sequence[Factor], tables: Sequence[Mapping[str, Floats]]
) -> Iterator[Change]:
    labels = [kind.label for kind in ledger.experience.model.process.kinds]
    kinds, counts = ledger.failure_types()
    watched = [("failures", "event", [labels[i] for i in kinds], counts)]
    for factor, table in zip(factors, tables, strict=True):
        counts = ledger.group_failures(table["failures"], table["expected_failures"])
        watched.append(("failures", factor.name, factor.levels, counts))
    if ledger.experience.has_costs:
        watched.append(("cost per event", "event", labels, ledger.type_sizes()[:-1]))
        row = ledger.experience.costs.charges.row
        for factor in factors:
            sizes = ledger.sizes(factor.level[row], len(factor.levels))
            watched.append(("cost per event", factor.name, factor.levels, sizes))
    for what in watched:
        yield from changes.group_changes(*what, ledger.fitted, _GROUPS / len(watched))


def _long(
    ledger: Ledger, name: str, levels: Sequence[str], tables: Mapping[str, Floats]
) -> pd.DataFrame:
    """Tables by level and period, as one with a row for each pair."""
    index = pd.MultiIndex.from_product([ledger.periods.astype(str), levels], names=["period", name])
    columns = {column: table.T.ravel() for column, table in tables.items()}
    return pd.DataFrame(columns, index=index).reset_index()
