"""One call of ``fit``: what its parts share."""

from collections.abc import Callable

from fsc._errors import ModelError
from fsc._fitting.selection import Fitted, select_terms
from fsc._fitting.thin_levels import check_levels
from fsc._formulas.formula import Formula, parse_formula
from fsc._history.fleet import Fleet
from fsc._model.provenance import Step
from fsc._process.estimates import is_reserved
from fsc._process.states import QUOTE_COLUMNS
from fsc._words import key


class Job:
    """One call of ``fit``: what its parts share."""

    def __init__(self, fleet: Fleet, robust: bool, select: bool, n_jobs: int | None) -> None:
        self.fleet, self.robust, self.select, self.n_jobs = fleet, robust, select, n_jobs
        self.steps: list[Step] = []

    def parse(self, text: str) -> Formula:
        formula = parse_formula(text, self.fleet._covariate_names, self.fleet._resolve)
        for name in formula.variables:
            if key(name) in QUOTE_COLUMNS or is_reserved(name):
                raise ModelError(
                    f"The covariate '{name}' has the name of a parameter or of a column in every "
                    f"quote. Rename it in the data, for instance to '{name}_value'."
                )
        check_levels(self.fleet, formula)
        return formula

    def choose(self, part: str, formula: Formula, fit: Callable[[Formula], Fitted]) -> Formula:
        if self.select:
            formula, steps = select_terms(part, formula, fit, self.n_jobs)
            self.steps += steps
        return formula
