"""The intervals, failures and costs that a model was fitted to."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from fsc._arrays import Ints, latest
from fsc._crosscheck.data_table import DataTable, Picked
from fsc._crosscheck.layout import COSTS, INTERVALS, PAIRS, TYPES
from fsc._fitting.cost_fit import CostData
from fsc._fitting.samples import Sample
from fsc._formulas.design import Design
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._process.actions import OVERHAUL
from fsc._process.earlier_overhauls import given_failures, with_past
from fsc._process.intervals import Intervals
from fsc._process.money import Money
from fsc._process.on_fleet import fleet_usage_rates


class FleetTables:
    def __init__(self, model: Model, fleet: Fleet) -> None:
        assert model.training is not None
        self.model, self.process, self.fleet = model, model.process, fleet
        self.unit_costs = model.training.unit_costs
        self.usage_rates = fleet_usage_rates(self.process, fleet)
        minor = self.process.minor
        rows = Intervals.of(fleet, [])
        self._actions = rows.maintained(fleet, minor.maintenance).actions if minor else None
        self.kinds = {kind.label: kind for kind in model.process.kinds}
        self.cost_data = self._cost_data(model.money)
        self.samples = self._samples(self.cost_data)
        self.as_logged = self._cost_data(None) if model.money else self.cost_data
        self.logged = self._samples(self.as_logged) if model.money else self.samples
        self.data = {
            INTERVALS: self._intervals(),
            TYPES: self._types(),
            COSTS: self._costs(),
            PAIRS: self._pairs(),
        }

    def past(self) -> pd.DataFrame | None:
        """Each late entrant's possible last overhauls, with their chances given its later ones."""
        overhauls, fleet, rates = self.process.catastrophic, self.fleet, self.usage_rates
        if overhauls is None or not overhauls.unknown_past:
            return None
        rows = Intervals.of(fleet, overhauls.design.variables, catastrophic=True)
        rows = replace(rows, usage_rate=None if rates is None else rates[rows.machine])
        past = given_failures(with_past(rows, fleet, overhauls, rates), overhauls, rows.events).past
        if past is None:
            return None
        names = fleet._machine_names(fleet._timeline.last[past.machine])
        who = pd.DataFrame({"machine": names, "first_seen": past.entry})
        ages = pd.DataFrame(past.ages).add_prefix("overhaul_")
        return pd.concat(
            [who, ages, pd.DataFrame(past.log_chances).add_prefix("log_chance_")], axis=1
        )

    def action_table(self) -> pd.DataFrame:
        """The visits and repairs, in runs that each begin with a new or overhauled machine."""
        actions = self._actions
        assert actions is not None
        terms = np.array([*actions.maintenance.terms, "overhaul"])[actions.term]
        rank = np.arange(len(terms)) - latest(actions.term == OVERHAUL)
        return pd.DataFrame({"rank": rank, "age": actions.age, "term": terms})

    def _cost_data(self, money: Money | None) -> CostData:
        return CostData(self.fleet, self.process.kinds, self.unit_costs, [], money)

    def _samples(self, data: CostData) -> dict[str, Sample]:
        """The costs that each cost model was fitted to. A unit cost has none."""
        samples = {}
        for name in self.process.costs:
            if (own := data.of_margin(name)) is not None:
                samples[name] = own
            elif name not in self.unit_costs and not {*self.pieces(name)} <= {*self.unit_costs}:
                samples[name] = data.totals(name)
        return samples

    def pieces(self, name: str) -> tuple[str, ...]:
        return (self.kinds[name].parts if name in self.kinds else ()) or (name,)

    def _intervals(self) -> DataTable:
        line = self.fleet._timeline
        own = {
            "start": line.start,
            "stop": line.stop,
            "event": (line.minor > 0).view(np.int8),  # Surv() would read a 2 as another coding.
            "failures": line.minor,
            "catastrophic": line.catastrophic.view(np.int8),
            "visit": line.visit.view(np.int8),
            "last_overhaul": line.last_overhaul,
            "last_pm": line.last_pm,
        }
        rows = np.flatnonzero(line.at_risk).astype(np.int32)
        designs = [part.design for part in (self.process.minor, self.process.catastrophic) if part]
        columns = {name: Picked(values, rows) for name, values in own.items()}
        if self.usage_rates is not None:
            columns["usage_rate"] = Picked(self.usage_rates, line.machine[rows])
        if self._actions is not None:
            columns["last_action"] = Picked(self._actions.last + 1)  # R counts from 1.
        return DataTable(self.fleet, rows, columns, designs)

    def _events(
        self, instants: Ints, own: Mapping[str, Picked], designs: Iterable[Design]
    ) -> DataTable:
        time = Picked(self.fleet._timeline.stop, instants)
        return DataTable(self.fleet, instants, {"time": time, **own}, designs)

    def _types(self) -> DataTable:
        labels = [kind.label for kind in self.process.minor_kinds]
        kind = self.cost_data.kind
        minor = (kind >= 0) & (kind < len(labels))
        return self._events(
            self.fleet._timeline.events.instant[minor],
            {"type": Picked(pd.Categorical.from_codes(kind[minor], labels))},
            [self.process.types.design] if self.process.types else [],
        )

    def _stacked(
        self, prefix: str, samples: Mapping[str, Sample], own: Mapping[str, list[np.ndarray]]
    ) -> DataTable:
        """The samples of several components in one table, with every cost model's columns."""
        instants = [sample.variables.index.to_numpy(np.int32) for sample in samples.values()]
        codes = np.repeat(np.arange(len(samples), dtype=np.int16), [*map(len, instants)] or 0)
        names = [f"{prefix}:{name}" for name in samples]
        columns = {"component": Picked(pd.Categorical.from_codes(codes, names))}
        columns |= {name: Picked(np.concatenate([[], *pieces])) for name, pieces in own.items()}
        designs = [d for c in self.process.costs.values() for d in (c.design, c.zero_design) if d]
        return self._events(np.concatenate([np.empty(0, np.int32), *instants]), columns, designs)

    def _costs(self) -> DataTable:
        own = {"cost": [sample.outcome for sample in self.samples.values()]}
        if self.model.money:
            own["logged_cost"] = [sample.outcome for sample in self.logged.values()]
            own["years"] = [np.asarray(sample.years) for sample in self.logged.values()]
        return self._stacked("cost", self.samples, own)

    def _pairs(self) -> DataTable:
        pairs = {label: self.cost_data.pairs(label) for label in self.process.copulas}
        known = {a: b.take(np.isfinite(b.outcome).all(axis=1)) for a, b in pairs.items()}
        own = {
            name: [sample.outcome[:, which] for sample in known.values()]
            for which, name in enumerate(("first_cost", "second_cost"))
        }
        return self._stacked("copula", known, own)
