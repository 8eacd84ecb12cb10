"""A fleet's service history, ready for fitting."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Bools, Floats, Ints, count_before, sum_by
from fsc._display import panel
from fsc._errors import DataError, ModelError
from fsc._formulas.history_terms import AGE, History, parse_history
from fsc._history import reading_summary, split
from fsc._history.covariates import interval_values, is_numeric, require_complete
from fsc._history.in_service import in_service
from fsc._history.log import DAYS_PER_YEAR, Log, Role
from fsc._history.request import Time
from fsc._history.services import with_services
from fsc._history.timeline import TIME_TOLERANCE, build_timeline
from fsc._history.usage_rates import machine_usage
from fsc._history.visit_kinds import question_merged_visits
from fsc._notes import Note, Noted, collect, note, tell
from fsc._words import amount, as_label, choices, counted, find, key


class Fleet(Noted):
    """The machines of an event log and what happened to them. Made by ``read_events``.

    ``len(fleet)`` is the number of machines.
    """

    def __init__(self, log: Log, notes: Iterable[Note] = (), *, whole: bool = True) -> None:
        self._log, self._is_whole = log, whole
        with collect() as made:
            self._timeline = build_timeline(log)
            self._usage = machine_usage(log, self._timeline, strict=whole)
            if whole:
                question_merged_visits(log, self._timeline)
        self._reading_notes = tuple(notes)
        self._notes = (*self._reading_notes, *made)
        self._filled: dict[str, tuple[pd.Categorical, list[Note]]] = {}

    def __len__(self) -> int:
        return len(self._log.names)

    @property
    def exposure(self) -> float:
        """The total time at risk."""
        return float((self._timeline.stop - self._timeline.start).sum())

    @property
    def pm_interval(self) -> float | None:
        """The median gap between a machine's visits; None if the log shows no such gap."""
        return self._timeline.pm_interval

    @property
    def summary(self) -> pd.DataFrame:
        """Events by label and role: how many, how many have a cost, and that cost."""
        return reading_summary.event_counts(self._timeline)

    @property
    def account(self) -> pd.DataFrame:
        """Where every row and all money went. The lines after the first add up to it."""
        return reading_summary.account(self._log, self._timeline)

    @property
    def covariates(self) -> pd.DataFrame:
        """The columns that could be factors, and what stands in the way of the others."""
        return reading_summary.covariate_table(self._timeline, self._readable_covariates())

    @property
    def events(self) -> pd.DataFrame:
        """The observed events after merging: ``machine, time, event, role, cost``."""
        line, events = self._timeline, self._timeline.events
        seen = line.observed[events.instant]
        instant, kind = events.instant[seen], events.type[seen]
        roles = [reading_summary.ROLE_NAMES[item.role] for item in events.types]
        return pd.DataFrame(
            {
                "machine": self._machine_names(instant),
                "time": line.stop[instant],
                "event": pd.Categorical([item.label for item in events.types])[kind],
                "role": pd.Categorical(roles)[kind],
                "cost": events.cost[seen],
            }
        )

    def intervals(self, history: Sequence[str] = ()) -> pd.DataFrame:
        """Counting-process rows, one per ``(start, stop]`` at risk.

        ``event`` counts the minor failures at ``stop``; ``catastrophic`` and ``visit`` are 0 or 1.
        ``last_overhaul`` and ``last_pm`` are the machine's age at each, 0 for none. They give the
        two clocks: ``overhaul_age`` is the time from the overhaul to ``stop``, and ``visit_age``
        is what that clock showed at the last visit. The covariates follow, then ``had(...)`` for
        each minor type (the 200 most frequent) and ``overhauled()``.

        Args:
            history: Further history covariates to add, such as ``"count(f1, 3)"``.

        Returns:
            A row per interval, in order of machine and time.

        Examples:
            >>> import pandas as pd
            >>> log = pd.DataFrame({"machine": "A", "time": [1, 3], "event": ["pump", "end"]})
            >>> fsc.read_events(log).intervals()[["start", "stop", "event", "had(pump)"]]
               start  stop  event  had(pump)
            0    0.0   1.0      1          0
            1    1.0   3.0      0          1
        """
        line = self._timeline
        columns: dict[str, np.ndarray | pd.Categorical] = {
            "machine": self._machine_names(slice(None)),
            "start": line.start,
            "stop": line.stop,
            "event": line.minor,
            "catastrophic": line.catastrophic.astype(np.int8),
            "visit": line.visit.astype(np.int8),
            "last_overhaul": line.last_overhaul,
            "last_pm": line.last_pm,
            "overhaul_age": line.stop - line.last_overhaul,
            "visit_age": visit_age(line.last_overhaul, line.last_pm),
        }
        for name, values in self._readable_covariates().items():
            columns[f"{name}_" if name in columns else name] = (
                np.asarray(values, dtype=float) if is_numeric(values) else values
            )
        minor = self.summary.query("role == 'minor'")
        frequent = minor.nlargest(_limits.FAILURE_TYPES, "events").sort_index()["event"]
        wanted = [History(label) for label in frequent] + [History(None)]
        for text in [history] if isinstance(history, str) else history:
            if (item := parse_history(text)) is None:
                raise ModelError(f"'{text}' is no history covariate. Write it as count(f1, 3).")
            wanted.append(self._resolve(item))
        columns |= {item.name: self._history(item) for item in wanted}
        return pd.DataFrame(columns)[line.at_risk].reset_index(drop=True)

    def until(self, time: Time) -> "Fleet":
        """The fleet as it was known at an age or, in a dated log, at a date.

        Args:
            time: The last age or date to keep. A month or a year means its last day.

        Returns:
            The machines that were observed by then, with the events reported by then.

        Examples:
            >>> import pandas as pd
            >>> log = pd.DataFrame({"machine": "A", "time": [1, 3], "event": ["pump", "end"]})
            >>> fsc.read_events(log).until(2).exposure
            2.0
        """
        ages = self._ages_at(time, end=True)
        seen = self._log.entry < ages
        if not seen.any():
            raise DataError(
                f"{self._log.source}: no machine is observed before {time}. Choose a later time."
            )
        return self._select(seen, ages)

    def __repr__(self) -> str:
        return f"<Fleet: {self._headline()}>"

    def _repr_html_(self) -> str:
        return panel("Fleet", self._headline(), {"": self.summary}, self.warnings)

    def _headline(self) -> str:
        line = self._timeline
        return (
            f"{counted(len(self), 'machine')}, exposure {amount(self.exposure)} "
            f"({self._log.time_unit}), "
            f"{counted(line.minor[line.observed].sum(), 'minor failure')}, "
            f"{counted(line.catastrophic[line.observed].sum(), 'catastrophic failure')}, "
            f"{counted(line.visit[line.observed].sum(), 'visit')}"
        )

    def _select(self, machines: Bools, until: Floats | None = None) -> "Fleet":
        part = Fleet(split.select(self._log, machines, until), whole=False)
        reached = False if until is None else self._log.end >= until * (1 - TIME_TOLERANCE)
        part._in_service = (self._in_service | reached)[machines]
        return part

    def _with_services(self, labels: Iterable[str], *, required: bool = True) -> "Fleet":
        if (log := with_services(self._log, labels, required=required)) is self._log:
            return self
        with collect(silent=True):
            fleet = Fleet(log, self._reading_notes, whole=self._is_whole)
        fleet._in_service = self._in_service
        return fleet

    @cached_property
    def _in_service(self) -> Bools:
        """For each machine, whether it is still there when the log ends."""
        return in_service(self._log, self._timeline)

    @property
    def _observed_until(self) -> np.ndarray | None:
        """Each machine's end of observation as datetime64[us]; None in a log of ages."""
        return None if self._log.origin is None else self._log.dates(self._log.end)

    def _usage_rates(self) -> Floats | None:
        """Each machine's usage per unit of the log's time; None if the log tells no usage."""
        return None if self._usage is None else self._usage.rate

    def _meter_now(self) -> Floats | None:
        """Each machine's usage at its end of observation, over all the meters that it has had."""
        return None if self._usage is None else self._usage.now

    def _ages_at(self, time: Time, date_format: str | None = None, *, end: bool = False) -> Floats:
        """Each machine's age at ``time``, which is an age or a date."""
        from fsc._tables.dates import parse_date

        try:
            age = float(str(time)) if not isinstance(time, np.datetime64 | pd.Period) else np.nan
        except ValueError:
            age = np.nan
        origin = self._log.origin
        # In a dated log 20210630 is a date; no machine is a thousand years old.
        if np.isfinite(age) and (origin is None or age < 1000):
            return np.full(len(self), age)
        if origin is None:
            raise DataError(
                f"--split is '{time}', but the times in {self._log.source} are numbers. "
                "Give an age in the same unit."
            )
        days = (parse_date(time, "--split", date_format, end=end) - origin) / np.timedelta64(1, "D")
        # The log's own ages may be rounded another way, and an event on that date is before it.
        return days / DAYS_PER_YEAR * (1 + 1e-15)

    def _machine_names(self, intervals: Ints | slice) -> pd.Categorical:
        return pd.Categorical.from_codes(self._timeline.machine[intervals], self._log.names)

    @property
    def _covariate_names(self) -> list[str]:
        return [*self._log.row_covariates, *self._log.machine_covariates]

    def _covariate(self, name: str) -> pd.Categorical:
        if name not in self._filled:
            with collect(silent=True) as notes:
                self._filled[name] = interval_values(self._log, self._timeline, name), notes
        values, notes = self._filled[name]
        for item in notes:
            tell(item)
        return values

    def _readable_covariates(self) -> dict[str, pd.Categorical]:
        """All of them, quietly: a column that no formula uses must not stop or clutter a run."""
        columns = {}
        for name in self._covariate_names:
            try:
                with collect(silent=True):
                    columns[name] = self._covariate(name)
            except DataError as error:
                note(f"'{name}' cannot be a covariate as it stands. {error}")
        return columns

    def _resolve(self, item: History) -> History:
        """``item`` with its label spelled as in this fleet, or an error if there is none such."""
        if item.label is None:
            return item
        types = {kind.label: kind for kind in self._timeline.events.types}
        label = find(as_label(item.label), types)
        if label is None:
            parts = {key(part) for part in item.label.split("+")}
            same = (name for name, kind in types.items() if {*map(key, kind.parts)} == parts)
            label = next(same, None)
        if label is not None and types[label].role == Role.MINOR:
            return History(label, item.cap)
        if label is not None and types[label].role == Role.CATASTROPHIC and item.cap == 1:
            return History(None)
        minor = [name for name, kind in types.items() if kind.role == Role.MINOR]
        raise ModelError(
            f"{item.name}: {self._log.source} has no minor failure of type '{item.label}'. "
            f"{choices(item.label, minor)} Name a joint failure with --joint f3=f1+f2."
        )

    def _history(self, item: History, *, at_end: bool = False) -> Ints:
        """The history covariate over each interval, or for each machine after its last."""
        line = self._timeline
        if item.label is None:
            hits = line.catastrophic.astype(np.int64)
        else:
            wanted = np.array([kind.label == item.label for kind in line.events.types], dtype=bool)
            hits = np.bincount(
                line.events.instant[wanted[line.events.type]], minlength=len(line.stop)
            )
        count = sum_by(line.machine, hits, len(self)) if at_end else count_before(hits, line.first)
        return np.minimum(count, item.cap).astype(np.int8)

    def _variables(self, names: Iterable[str], *, at_end: bool = False) -> pd.DataFrame:
        """Covariates and history covariates, for every interval or each machine's end."""
        line = self._timeline
        columns: dict[str, np.ndarray | pd.Categorical] = {}
        for name in names:
            if item := parse_history(name):
                columns[name] = self._history(item, at_end=at_end)
                continue
            if name == AGE:
                columns[name] = line.stop[line.last] if at_end else line.stop
                continue
            own = find(name, self._covariate_names)
            if own is None:
                raise DataError(
                    f"{self._log.source} has no column '{name}', which the model needs. "
                    f"{choices(name, self._covariate_names)}"
                )
            values = self._covariate(own)
            require_complete(self._log, line, own, values)
            columns[name] = values[line.last] if at_end else values
        size = len(self) if at_end else len(line.stop)
        return pd.DataFrame(columns, index=pd.RangeIndex(size), copy=False)


def visit_age(last_overhaul: Floats, last_pm: Floats) -> Floats:
    """The time from the last overhaul to the last visit; 0 if there was no visit since."""
    return np.maximum(last_pm - last_overhaul, 0.0)
