"""What was known at a back-test's split, and so may reach a fit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats
from fsc._errors import DataError, ModelError
from fsc._evaluation.evaluation import Split
from fsc._formulas.formula import Formula, parse_formula, term_name, term_variables
from fsc._formulas.history_terms import parse_history
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._notes import collect, warn
from fsc._process.event_types import ALL_OTHERS, by_label
from fsc._words import choices, find, listed


@dataclass(frozen=True)
class Cut:
    """A fleet, and what was known of it at the split."""

    fleet: Fleet
    past: Fleet
    split: Split
    known: Bools  # The fleet's machines that are in ``past``.
    ages: Floats  # At the split; infinite for the others.

    @classmethod
    def of(cls, fleet: Fleet, split: Split, date_format: str | None) -> "Cut":
        ages = fleet._ages_at(split, date_format)
        known = fleet._log.entry < ages
        if not known.any():
            raise DataError(
                f"{fleet._log.source}: no machine is observed before {split}. Choose a later "
                "--split."
            )
        with collect(silent=True):  # Reading the whole log has said all this already.
            past = fleet._select(known, ages)
        return cls(fleet, past, split, known, np.where(known, ages, np.inf))

    def is_new(self, label: str) -> bool:
        """Whether ``label`` names an event type that the log shows only after the split."""
        if label == ALL_OTHERS:
            return False
        try:
            (own,) = by_label(self.fleet, {label: None}, "")
        except ModelError:
            return False  # Whoever uses it says what is wrong.
        role = next((t.role for t in self.fleet._timeline.events.types if t.label == own), None)
        line = self.past._timeline
        codes = np.flatnonzero(np.bincount(line.events.type[line.observed[line.events.instant]]))
        seen = [line.events.types[code] for code in codes]
        if role in (Role.VISIT, Role.CATASTROPHIC) and own not in self.fleet._log.services:
            return all(kind.role != role for kind in seen)
        return all(own not in (kind.label, *kind.parts) for kind in seen)

    def factors(self, names: Sequence[str]) -> dict[str, pd.Categorical]:
        """Covariates and history covariates at the split, for the machines in ``past``."""
        found = {}
        for name in names:
            if item := parse_history(name):
                item = self.fleet._resolve(item)
                found[item.name] = pd.Categorical(self.past._history(item, at_end=True))
            elif own := find(name, self.past._covariate_names):
                found[own] = self.past._covariate(own)[self.past._timeline.last]
            else:
                raise DataError(
                    f"--by: {self.fleet._log.source} has no covariate '{name}'. "
                    f"{choices(name, self.past._covariate_names)}"
                )
        return found

    def formula(self, text: str, *, history: bool = True) -> str:
        """The formula without the terms on events that had not happened yet."""

        def is_usable(variable: str) -> bool:
            item = parse_history(variable)
            return item is None or bool(history and self.past._history(item)[at_risk].any())

        at_risk = self.past._timeline.at_risk
        terms = parse_formula(text, self.fleet._covariate_names, self.fleet._resolve).terms
        kept = tuple(term for term in terms if all(map(is_usable, term_variables(term))))
        if history and (dropped := [term_name(term) for term in terms if term not in kept]):
            warn(
                f"{listed(dropped)} is left out of the formula '{text}': no machine had such an "
                "event before the split."
            )
        return text if kept == terms else str(Formula(kept))
