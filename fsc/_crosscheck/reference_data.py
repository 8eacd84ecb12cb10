"""A model and its fleet as plain tables: all that a reference gets to see."""

from collections.abc import Iterable
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from fsc._arrays import distinct_rows
from fsc._crosscheck.data_table import DataTable, source_of
from fsc._crosscheck.fleet_tables import FleetTables
from fsc._crosscheck.layout import COSTS, INTERVALS, PAIRS, TYPES, PartRow, Tables, TermRow
from fsc._errors import DataError, ModelError
from fsc._fitting.cost_evidence import FEWEST_FOR_SHAPE
from fsc._fitting.cost_regression import _FEWEST_MACHINES_TO_CLUSTER
from fsc._fitting.cost_trend import LoggedCosts
from fsc._formulas.design import Design
from fsc._formulas.expression import compile_expression
from fsc._formulas.history_terms import AGE, History
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._model.parameter_table import parts_table
from fsc._model.same_reading import read_alike
from fsc._notes import collect
from fsc._process.baselines.bands import STEP_SD
from fsc._process.copula import Copula
from fsc._process.costs import Cost
from fsc._process.delays import Delays
from fsc._process.experience_rating import ExperienceRating
from fsc._process.intensity import Intensity
from fsc._process.logit import TypeLogit
from fsc._process.money import Money
from fsc._process.process import Part
from fsc._process.usage import EXPONENT
from fsc._words import counted


def make_tables(model: Model, fleet: Fleet) -> Tables:
    _require_own_fleet(model, fleet)
    with collect(silent=True):  # The fit has said how blanks were filled in.
        return _Builder(model, read_alike(model, fleet)).tables()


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


def _effects(table: DataTable, design: Design) -> list[TermRow]:
    terms = [TermRow("effect", table.headers[column]) for column in design.fixed.columns]
    for text in design.random:
        terms += [TermRow("level", table.headers[text], level) for level in design.levels[text]]
        terms.append(TermRow("unseen", table.headers[text]))
    return terms


def _regression(table: DataTable, design: Design) -> list[TermRow]:
    return [TermRow("intercept"), *_effects(table, design)]


class _Builder:
    def __init__(self, model: Model, fleet: Fleet) -> None:
        assert model.training is not None
        self.model, self.process, self.fleet = model, model.process, fleet
        self.robust, self.unit_costs = model.training.robust, model.training.unit_costs
        self.seen = FleetTables(model, fleet)
        self.data, self.past = self.seen.data, self.seen.past()
        self.small = {} if self.past is None else {"past.csv": self.past}
        self.parts: list[PartRow] = []
        self.terms: list[tuple[str, TermRow]] = []
        self.symbols: list[tuple[str, str, str, bool]] = []

    def tables(self) -> Tables:
        priors = []
        for name, part in self.process.parts.items():
            if size := len(part.estimates.names):
                self._describe(name, part)
                priors += [part.estimates.priors.get(i, 0.0) for i in range(size)]
        estimates = [parts_table(self.process)]
        if self.model.money:
            estimates += self._describe_money(self.model.money)
        if self.process.rating:
            estimates.append(self._describe_rating(self.process.rating))
        parameters = pd.concat(estimates, ignore_index=True).join(
            pd.DataFrame([{"part": part, **asdict(term)} for part, term in self.terms])
        )
        parameters["prior_precision"] = np.pad(priors, (0, len(parameters) - len(priors)))
        names = ["part", "symbol", "column", "is_text"]
        self.small["variables.csv"] = pd.DataFrame(self.symbols, columns=names)
        return Tables(parameters, pd.DataFrame(self.parts), self.data, self.small)

    def _add(self, row: PartRow, terms: Iterable[TermRow], design: Design | None = None) -> None:
        if design is not None:
            table, source = self.data[row.file], source_of(design)
            row = replace(
                row,
                formula=source.text,
                whole=len(design.formula.terms) == source.terms,
                offset=table.headers.get(design.offsets, ""),
                robust=row.robust and not design.random,
            )
            for i, header in enumerate(table.covariates[name] for name in source.variables):
                self.symbols.append((row.part, f"v{i}", header, header in table.texts))
            if design.curves and row.file != INTERVALS:
                self._add_curve_values(row.part, design)
        self.parts.append(row)
        self.terms += [("usage" if term.role == "exponent" else row.part, term) for term in terms]

    def _add_curve_values(self, part: str, design: Design) -> None:
        """The knots of types and costs are placed on all of the fleet, and not on their events."""
        used = {name for text in design.curves for name in compile_expression(text).variables}
        values = distinct_rows(self.fleet._variables(used))[1]
        values = values[values[AGE] > 0] if AGE in used else values
        symbols = {name: f"v{i}" for i, name in enumerate(source_of(design).variables)}
        own = values.astype(object).rename(columns=symbols).assign(part=part)
        self.small["curves.csv"] = pd.concat([self.small.get("curves.csv"), own])

    def _require_count(self, name: str, part: Part, found: int) -> None:
        if found != part.estimates.observations:
            fitted = f"{counted(part.estimates.observations, 'event')} in the part '{name}'"
            raise _other_fleet(self.fleet, fitted, f"{found:,}")

    def _describe(self, name: str, part: Part) -> None:
        if isinstance(part, Intensity):
            self._describe_intensity(name, part)
        elif isinstance(part, TypeLogit):
            each = _regression(self.data[TYPES], part.design)
            terms = [replace(term, level=label) for label in part.labels[:-1] for term in each]
            self._require_count(name, part, len(self.data[TYPES]))
            self._add(PartRow(name, "logit", TYPES, robust=self.robust), terms, part.design)
        elif isinstance(part, Cost):
            self._describe_cost(name, part)
        elif isinstance(part, Copula):
            self._describe_copula(name, part)

    def _describe_intensity(self, name: str, part: Intensity) -> None:
        line = self.fleet._timeline
        failures = line.minor if part is self.process.minor else line.catastrophic
        self._require_count(name, part, int(failures[line.at_risk].sum()))
        row = PartRow(name, part.baseline, INTERVALS, robust=self.robust and not part.has_frailty)
        terms = [TermRow()] * len(part.terms)
        if part.baseline == "bands":
            terms = [TermRow(edge=edge) for edge in (*part.settings["edges"], np.nan)]
            row = replace(row, step_sd=part.settings.get("step_sd", STEP_SD))
        effects = zip(_effects(self.data[INTERVALS], part.design), part.center, strict=True)
        terms += [replace(term, center=center) for term, center in effects]
        has_exponent = EXPONENT in part.estimates.names
        terms += [TermRow("exponent")] * has_exponent + [TermRow()] * part.has_frailty
        if usage := part.usage:
            row = replace(row, exponent=usage.exponent, usual_usage=usage.reference, errors=False)
        row = replace(row, unknown_past=self.past is not None, unchecked=self._beyond_r(part))
        if not part.maintenance.is_plain:
            row = replace(row, memory=part.maintenance.memory.name)
            self.small["actions.csv"] = self.seen.action_table()
        self._add(row, terms, part.design)
        if has_exponent:
            reason = self._no_profile_in_r()
            self.parts.append(PartRow("usage", "usage", errors=not self.robust, unchecked=reason))

    def _beyond_r(self, part: Intensity) -> str:
        if Delays.of(self.fleet):
            return "R has no model of late reports"
        if not part.maintenance.is_plain and (self.past is not None or part.design.random):
            return "R follows repairs and services only with known overhauls and fixed factors"
        if part.design.random and part is self.process.catastrophic and self.past is not None:
            return "R has no model of unknown earlier overhauls with a random factor"
        if History(None).name in part.design.variables and self.past is not None:
            return "R has no model in which overhauled() can be unknown"
        return ""

    def _no_profile_in_r(self) -> str:
        parts = [part for part in (self.process.minor, self.process.catastrophic) if part]
        if Delays.of(self.fleet):
            return "R has no model of late reports"
        if self.past is not None or any(p.design.random or p.baseline == "bands" for p in parts):
            return "R finds no usage exponent with bands, random factors or unknown overhauls"
        return ""

    def _describe_cost(self, name: str, part: Cost) -> None:
        if part.label not in self.seen.samples:
            self._add(PartRow(name, "given"), [TermRow("intercept", given=True)])
            return
        sample, table, money = self.seen.samples[part.label], self.data[COSTS], self.model.money
        self._require_count(name, part, len(sample.outcome))
        row = PartRow(name, part.family, COSTS, name, self.robust)
        # Too few costs to estimate a shape: fsc sets it, and clusters nothing.
        given = part.family == "gamma" and np.count_nonzero(sample.outcome) < FEWEST_FOR_SHAPE
        positive = replace(
            row,
            robust=self.robust and not given,
            errors=not (money and money.is_trend),
            indexed=not np.array_equal(sample.outcome, self.seen.logged[part.label].outcome)
            and self.unit_costs.keys().isdisjoint(self.seen.pieces(part.label)),
        )
        if part.family == "empirical":  # A gamma regression whose errors are always the sandwich's.
            few = len(np.unique(sample.machine[sample.outcome > 0])) < _FEWEST_MACHINES_TO_CLUSTER
            positive = replace(positive, robust=True, by_row=few and not self.robust)
        terms = _regression(table, part.design)
        terms += [TermRow(given=bool(given))] * (part.distribution.term is not None)
        if part.family != "free":
            self._add(positive, terms, part.design)
        if (zero := part.zero_design) is not None:
            row = replace(row, part=f"zero:{part.label}", form="zero")
            self._add(row, _regression(table, zero), zero)

    def _describe_copula(self, name: str, part: Copula) -> None:
        labels = self.seen.kinds[part.label].margins
        first, second = (f"cost:{label}" for label in labels)
        margins = [self.process.costs[label] for label in labels]
        row = PartRow(name, "frank", PAIRS, name, first=first, second=second)
        if any(cost.family == "empirical" or cost.design.random for cost in margins):
            row = replace(row, unchecked="R refits no copula on empirical or random margins")
        self._add(row, [TermRow()])

    def _describe_rating(self, rating: ExperienceRating) -> pd.DataFrame:
        values = {"level": rating.level, **asdict(rating.memory)}
        reason = "R has no counterpart of the fading memory and the fleet's level of --auto"
        self._add(PartRow("rating", "rating", unchecked=reason), [TermRow()] * len(values))
        return pd.DataFrame({"component": "rating", "term": [*values], "estimate": values.values()})

    def _describe_money(self, money: Money) -> list[pd.DataFrame]:
        """The index, and a row for a trend."""
        self.small["index.csv"] = pd.DataFrame({"years": money.years, "index": money.index})
        if not money.is_trend:
            return []
        varying = LoggedCosts.of(self.seen.as_logged, self.process.kinds, self.unit_costs).varying
        plain = {row.part for row in self.parts if row.indexed and row.whole}
        row = PartRow("money", "trend", errors=False)
        if plain != {f"cost:{label}" for label in varying} or any(
            cost.design.random for cost in self.process.costs.values()
        ):
            reason = "it was fitted to other costs or terms than the cost models were"
            row = replace(row, unchecked=reason)
        self._add(row, [TermRow()])
        trend = {"component": "money", "term": "trend", "estimate": np.log1p(money.yearly_rate)}
        return [pd.DataFrame([trend])]
