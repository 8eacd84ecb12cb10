"""The machines to quote or simulate: a fleet, a table, or a new one of each profile."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints
from fsc._contracts.contract import flag
from fsc._contracts.listed_machines import read_listed_machines
from fsc._contracts.profiles import profile_frame, whole_numbers
from fsc._contracts.records import Records
from fsc._contracts.unreported_state import with_unreported_visit
from fsc._errors import DataError
from fsc._history.fleet import Fleet
from fsc._history.timeline import last_time
from fsc._model.model import Model
from fsc._model.same_reading import check_same_reading, read_alike
from fsc._notes import note
from fsc._output import PathLike
from fsc._process.earlier_overhauls import PossibleOverhauls
from fsc._process.event_types import visits_of
from fsc._process.frailty import frailty_posterior_mean
from fsc._process.machines import RECORD_COLUMNS, STATE_COLUMNS, last_pm_of
from fsc._process.on_fleet import (
    fleet_usage_rates,
    fleet_variables,
    possible_overhauls,
)
from fsc._process.process import Process
from fsc._words import choices, counted, find

MachineSource: TypeAlias = Fleet | pd.DataFrame | pd.Series | Mapping[str, object] | PathLike | None
Identifiers = str | int | Sequence[str | int]


@dataclass(frozen=True)
class FileFormat:
    """How to read a file of machines."""

    sheet: str | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    date_format: str | None = None

    @property
    def given(self) -> dict[str, str]:
        return {name: value for name, value in asdict(self).items() if value is not None}


DETECTED = FileFormat()


@dataclass(frozen=True)
class Quoted:
    """A frame of machines as a quote shows them, and the log that tells more about them.

    A blank ``last_overhaul``, ``last_pm`` or ``usage_rate`` is not known.
    """

    frame: pd.DataFrame
    fleet: Fleet | None = None
    records: Records | None = None
    # For each row, its position in the fleet, or -1 for a machine that is not in it.
    fleet_rows: Ints | None = None
    overhauls: PossibleOverhauls | None = None  # Of the fleet's machines with a blank last one.

    def __len__(self) -> int:
        return len(self.frame)

    def take(self, rows: Ints) -> "Quoted":
        frame = self.frame.iloc[rows].reset_index(drop=True)
        own = None if self.fleet_rows is None else self.fleet_rows[rows]
        return replace(self, frame=frame, fleet_rows=own)

    def column(self, name: str, default: float = np.nan) -> Floats:
        return (
            self.frame[name].to_numpy(float) if name in self.frame else np.full(len(self), default)
        )

    def from_fleet(self, values: Floats, default: float = np.nan) -> Floats:
        """Values by the fleet's machines, for these rows."""
        assert self.fleet_rows is not None
        return np.where(self.fleet_rows >= 0, values[self.fleet_rows], default)

    @cached_property
    def in_service(self) -> Bools:
        if self.fleet is None:
            is_marked = "in_service" in self.frame and self.frame["in_service"].dtype == bool
            return self.column("in_service") > 0 if is_marked else np.ones(len(self), dtype=bool)
        return self.from_fleet(self.fleet._in_service.astype(float), 1.0) > 0

    def only_in_service(self) -> "Quoted":
        if self.in_service.all():
            return self
        if not self.in_service.any():
            raise DataError("No machine is in service at the end of the log. Give a table of them.")
        note(f"Left out {counted((~self.in_service).sum(), 'machine')} out of service.")
        return self.take(np.flatnonzero(self.in_service))

    def pick(self, wanted: Identifiers) -> "Quoted":
        if "machine" not in self.frame:
            raise DataError(
                "--machine picks among named machines. Give their log with --events, or a table "
                "with a column 'machine'."
            )
        names, rows = self.frame["machine"].astype(str).to_numpy(), []
        for name in [wanted] if isinstance(wanted, str | int | float | np.number) else wanted:
            if (found := find(name, names)) is None:
                raise DataError(f"--machine: there is no machine '{name}'. {choices(name, names)}")
            rows.append(np.flatnonzero(names == found))
        return self.take(np.concatenate(rows))


def machines_to_quote(
    model: Model,
    source: MachineSource,
    pm_interval: float | None,
    file_format: FileFormat = DETECTED,
    *,
    forecast: bool = False,
) -> Quoted:
    """For None, a new machine of each profile.

    ``pm_interval`` is the schedule that a machine has kept where its last visit is not given. A
    ``forecast`` of a fleet's log allows for machines that may have left without a trace.
    """
    process = model.process
    if file_format.given and (source is None or isinstance(source, Fleet)):
        raise DataError(
            f"{flag(next(iter(file_format.given)))} is for a file of machines. Leave it out."
        )
    if source is None:
        return Quoted(profile_frame(process))
    if isinstance(source, Fleet):
        check_same_reading(model, source := read_alike(model, source))
        records = Records(process, source, forecast)
        overhauls = possible_overhauls(process, source) if process.has_unknown_past else None
        frame = _from_fleet(model, source, overhauls).assign(**records.columns())
        quoted = Quoted(frame, source, records, np.arange(len(frame)), overhauls)
    else:
        table = pd.DataFrame([dict(source)]) if isinstance(source, Mapping | pd.Series) else source
        quoted = Quoted(frame := read_listed_machines(model, table, pm_interval, file_format.given))
    if variance := process.frailty_variance:
        failures, expected = (frame[name].to_numpy() for name in RECORD_COLUMNS)
        frame["credibility"] = variance * expected / (1 + variance * expected)
        frame["experience_factor"] = frailty_posterior_mean(variance, failures, expected)
    return quoted


def _from_fleet(model: Model, fleet: Fleet, overhauls: PossibleOverhauls | None) -> pd.DataFrame:
    line = fleet._timeline
    last = line.last
    frame = whole_numbers(fleet_variables(model.process, fleet, at_end=True))
    frame.insert(0, "machine", np.asarray(fleet._log.names, dtype=object))
    age = line.stop[last]
    state = (
        age,
        np.where(line.catastrophic[last], age, line.last_overhaul[last]),
        with_unreported_visit(
            model.process, fleet, np.where(line.visit[last], age, line.last_pm[last])
        ),
    )
    for position, (name, values) in enumerate(zip(STATE_COLUMNS, state, strict=True)):
        frame.insert(1 + len(model.process.covariates) + position, name, values)
    frame = frame.assign(**_last_actions(model.process, fleet))
    if overhauls is not None:
        frame.loc[overhauls.machine, "last_overhaul"] = np.nan
    rates = fleet_usage_rates(model.process, fleet) if model.process.usage else fleet._usage_rates()
    if rates is not None and "usage_rate" not in frame:
        frame["usage_rate"] = rates
    if (meter := fleet._meter_now()) is not None and "meter" not in frame:
        frame["meter"] = meter
    status = {"in_service": fleet._in_service, "observed_until": fleet._observed_until}
    # A covariate of such a name keeps its column.
    return frame.assign(
        **{f"{name}_" if name in frame else name: a for name, a in status.items() if a is not None}
    )


def _last_actions(process: Process, fleet: Fleet) -> dict[str, Floats]:
    """The ages at the last visit of each service and at the last repair, where they matter."""
    line = fleet._timeline
    marked: dict[str, Bools] = {}
    if process.services:
        names = [last_pm_of(service.label) for service in process.services]
        marked |= dict(zip(names, visits_of(fleet, process.kinds), strict=True))
    if process.minor and process.minor.maintenance.repairs_help:
        marked["last_repair"] = line.minor > 0
    columns = {}
    for name, happens in marked.items():
        age = np.where(happens, line.stop, last_time(happens, line.stop, line.first))[line.last]
        columns[name] = np.where((age == 0) & (fleet._log.entry > 0), np.nan, age)
    return columns
