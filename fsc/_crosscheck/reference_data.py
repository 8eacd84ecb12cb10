"""A model and its fleet as plain tables: all that a reference gets to see."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Ints, distinct_rows
from fsc._errors import DataError, ModelError
from fsc._fitting.cost_fit import CostData
from fsc._fitting.cost_regression import FEWEST_FOR_SHAPE
from fsc._fitting.samples import Sample
from fsc._formulas.design import INTERCEPT, Column, Design
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._notes import collect
from fsc._process.copula import Copula
from fsc._process.costs import Cost
from fsc._process.intensity import Intensity
from fsc._process.logit import TypeLogit
from fsc._process.process import Part
from fsc._words import counted

INTERVALS, TYPES, COSTS, PAIRS = "intervals.csv", "types.csv", "costs.csv", "pairs.csv"
_PART_DEFAULTS = {"file": "", "rows": "", "robust": False, "first": "", "second": ""}
_TERM_DEFAULTS = {"column": "", "level": "", "center": 0.0, "given": False}


@dataclass(frozen=True)
class Tables:
    parameters: pd.DataFrame  # The parameter table, and what each row is in its part.
    parts: pd.DataFrame
    data: dict[str, pd.DataFrame]  # By file name.


def make_tables(model: Model, fleet: Fleet) -> Tables:
    _require_own_fleet(model, fleet)
    with collect(silent=True):  # The fit has said how blanks were filled in.
        return _Builder(model, fleet).tables()


def _require_own_fleet(model: Model, fleet: Fleet) -> None:
    if not isinstance(model, Model) or not isinstance(fleet, Fleet):
        raise ModelError("Give a Model and then the Fleet that it was fitted to.")
    seen = model.training
    if seen is None:
        raise ModelError(
            "This model was written by hand, so it has no estimates to check. Give one from "
            "fsc.fit, with its fleet."
        )
    if seen.machines != len(fleet) or not np.isclose(seen.exposure, fleet.exposure, 1e-9, 0):
        raise _other_fleet(
            fleet,
            f"{counted(seen.machines, 'machine')} with exposure {seen.exposure:,.9g}",
            f"{len(fleet):,} with {fleet.exposure:,.9g}",
        )


def _other_fleet(fleet: Fleet, fitted: str, found: str) -> DataError:
    return DataError(
        f"The model was fitted to {fitted}, but {fleet._log.source} has {found}. Give the log that "
        "the model was fitted to, read with the same options."
    )


class _Table:
    """Some of the fleet's instants, with the covariates and model columns of ``designs``."""

    def __init__(
        self, fleet: Fleet, instants: Ints, own: dict[str, Any], designs: Iterable[Design]
    ) -> None:
        self._columns = {"machine": fleet._machine_names(instants), **own}
        self._reserved = {*self._columns, "type", "component"}  # R reads the last two as text.
        self.headers: dict[Column, str] = {}
        for design in designs:
            if all(column in self.headers for column in design.columns):
                continue
            variables = fleet._variables(design.variables).iloc[instants]
            for name, values in variables.items():
                self._add(str(name), np.asarray(values))
            codes, profiles = distinct_rows(variables)
            for column, values in zip(design.columns, design.matrix(profiles).T, strict=True):
                self.headers[column] = self._add(column.name, values[codes])

    def _add(self, name: str, values: np.ndarray) -> str:
        while name in self._reserved or not np.array_equal(self._columns.get(name, values), values):
            name += "_"
        self._columns[name] = values
        return name

    def effects(self, design: Design) -> list[dict[str, Any]]:
        return [{"role": "effect", "column": self.headers[column]} for column in design.columns]

    def regression(self, design: Design) -> list[dict[str, Any]]:
        return [{"role": INTERCEPT.lower()}, *self.effects(design)]

    @property
    def frame(self) -> pd.DataFrame:
        return pd.DataFrame(self._columns)


class _Builder:
    def __init__(self, model: Model, fleet: Fleet) -> None:
        assert model.training is not None
        self.model, self.fleet, self.robust = model, fleet, model.training.robust
        self.unit_costs = model.training.unit_costs
        self.cost_data = CostData(
            fleet, model.process.kinds, self.unit_costs, model.process.cost_variables
        )
        self.kinds = {kind.label: kind for kind in model.process.kinds}
        self.samples = {
            name: sample
            for name in model.process.costs
            if (sample := self._sample(name)) is not None
        }
        self.data = {
            INTERVALS: self._intervals(),
            TYPES: self._types(),
            COSTS: self._costs(),
            PAIRS: self._pairs(),
        }
        self.parts: list[dict[str, Any]] = []
        self.terms: list[dict[str, Any]] = []

    def tables(self) -> Tables:
        priors = []
        for name, part in self.model.process.parts.items():
            if size := len(part.estimates.names):
                self._describe(name, part)
                priors += [part.estimates.priors.get(i, 0.0) for i in range(size)]
        parameters = self.model.summary.join(pd.DataFrame(self.terms))
        return Tables(
            parameters.assign(prior_precision=priors),
            pd.DataFrame(self.parts),
            {name: table.frame for name, table in self.data.items()},
        )

    def _sample(self, name: str) -> Sample | None:
        """The costs that a cost model was fitted to; None for a unit cost."""
        if (own := self.cost_data.of_margin(name)) is not None:
            return own
        parts = self.kinds[name].parts if name in self.kinds else ()
        if name in self.unit_costs or (parts and all(part in self.unit_costs for part in parts)):
            return None
        return self.cost_data.totals(name)

    def _intervals(self) -> _Table:
        line = self.fleet._timeline
        own = {
            "start": line.start,
            "stop": line.stop,
            "event": np.minimum(line.minor, 1),  # Surv() would read a 2 as another coding.
            "failures": line.minor,
            "catastrophic": line.catastrophic.astype(np.int8),
            "visit": line.visit.astype(np.int8),
            "last_overhaul": line.last_overhaul,
            "last_pm": line.last_pm,
        }
        rows = np.flatnonzero(line.at_risk)
        designs = [
            part.design
            for part in (self.model.process.minor, self.model.process.catastrophic)
            if part
        ]
        return _Table(self.fleet, rows, {name: own[name][rows] for name in own}, designs)

    def _events(self, instants: Ints, own: dict[str, Any], designs: Iterable[Design]) -> _Table:
        time = self.fleet._timeline.stop[instants]
        return _Table(self.fleet, instants, {"time": time, **own}, designs)

    def _types(self) -> _Table:
        labels = [kind.label for kind in self.model.process.minor_kinds]
        kind = self.cost_data.kind
        minor = (kind >= 0) & (kind < len(labels))
        return self._events(
            self.fleet._timeline.events.instant[minor],
            {"type": pd.Categorical.from_codes(kind[minor], labels)},
            [self.model.process.types.design] if self.model.process.types else [],
        )

    def _stacked(self, samples: dict[str, Sample], columns: list[str]) -> _Table:
        """The samples of several components in one table, with every cost model's columns."""
        instants = [sample.variables.index.to_numpy() for sample in samples.values()]
        costs = [sample.outcome.reshape(-1, len(columns)) for sample in samples.values()]
        codes = np.repeat(np.arange(len(samples)), np.array([*map(len, instants)], dtype=int))
        own = {"component": pd.Categorical.from_codes(codes, list(samples))}
        own |= dict(zip(columns, np.vstack([np.empty((0, len(columns))), *costs]).T, strict=True))
        designs = [
            d for c in self.model.process.costs.values() for d in (c.design, c.zero_design) if d
        ]
        return self._events(np.concatenate([np.empty(0, int), *instants]), own, designs)

    def _costs(self) -> _Table:
        return self._stacked({f"cost:{a}": sample for a, sample in self.samples.items()}, ["cost"])

    def _pairs(self) -> _Table:
        pairs = {
            f"copula:{label}": self.cost_data.pairs(label) for label in self.model.process.copulas
        }
        known = {a: b.take(np.isfinite(b.outcome).all(axis=1)) for a, b in pairs.items()}
        return self._stacked(known, ["first_cost", "second_cost"])

    def _add(self, name: str, form: str, terms: list[dict[str, Any]], **settings: Any) -> None:
        self.parts.append({"part": name, "form": form, **_PART_DEFAULTS, **settings})
        self.terms += [{"part": name, "role": "own", **_TERM_DEFAULTS, **term} for term in terms]

    def _require_count(self, name: str, part: Part, found: int) -> None:
        if found != part.estimates.observations:
            fitted = f"{counted(part.estimates.observations, 'event')} in the part '{name}'"
            raise _other_fleet(self.fleet, fitted, f"{found:,}")

    def _describe(self, name: str, part: Part) -> None:
        if isinstance(part, Intensity):
            self._describe_intensity(name, part)
        elif isinstance(part, TypeLogit):
            each = self.data[TYPES].regression(part.design)
            terms = [{**term, "level": label} for label in part.labels[:-1] for term in each]
            self._require_count(name, part, len(self.data[TYPES].frame))
            self._add(name, "logit", terms, file=TYPES, robust=self.robust)
        elif isinstance(part, Cost):
            self._describe_cost(name, part)
        elif isinstance(part, Copula):
            first, second = (f"cost:{margin}" for margin in self.kinds[part.label].margins)
            self._add(name, "frank", [{}], file=PAIRS, rows=name, first=first, second=second)
        else:
            self._add(name, "unknown", [{}] * len(part.estimates.names))

    def _describe_intensity(self, name: str, part: Intensity) -> None:
        line = self.fleet._timeline
        failures = line.minor if part is self.model.process.minor else line.catastrophic
        self._require_count(name, part, int(failures[line.at_risk].sum()))
        effects = zip(self.data[INTERVALS].effects(part.design), part.center, strict=True)
        terms: list[dict[str, Any]] = [{}] * len(part.terms)
        terms += [{**term, "center": center} for term, center in effects] + [{}] * part.has_frailty
        robust = self.robust and not part.has_frailty
        self._add(name, part.baseline, terms, file=INTERVALS, robust=robust)

    def _describe_cost(self, name: str, part: Cost) -> None:
        if part.label not in self.samples:
            self._add(name, "given", [{"role": INTERCEPT.lower(), "given": True}])
            return
        costs, table = self.samples[part.label].outcome, self.data[COSTS]
        self._require_count(name, part, len(costs))
        terms = table.regression(part.design)
        # Too few costs to estimate a shape: fsc sets it, and clusters nothing.
        given = part.family == "gamma" and np.count_nonzero(costs) < FEWEST_FOR_SHAPE
        terms += [{"given": bool(given)}] * (part.distribution.term is not None)
        settings = {"file": COSTS, "rows": name}
        self._add(name, part.family, terms, robust=self.robust and not given, **settings)
        if part.zero_design is not None:
            terms = table.regression(part.zero_design)
            self._add(f"zero:{part.label}", "zero", terms, robust=self.robust, **settings)
