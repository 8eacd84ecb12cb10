"""Stepwise choice of terms by BIC."""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from fsc._errors import ModelError
from fsc._formulas.formula import Formula, Term, term_name
from fsc._model.provenance import Step
from fsc._notes import collect, note
from fsc._process.estimates import Estimates
from fsc._words import listed
from fsc._work import run_tasks


class Fitted(Protocol):
    @property
    def estimates(self) -> Estimates: ...


def select_terms(
    part: str, formula: Formula, fit: Callable[[Formula], Fitted], n_jobs: int | None
) -> tuple[Formula, list[Step]]:
    """Start from all terms, and drop or add back one at a time while the BIC falls.

    An interaction is in the model only with the terms that it is made of, and an offset always
    stays. Returns the chosen formula and the steps.
    """
    offsets = {(text,) for text in formula.expressions("offset")}
    if offsets >= {*formula.terms}:
        return formula, []
    kept = set(formula.terms)

    def may_switch(term: Term) -> bool:
        if term in kept:
            return not any({*term} < {*other} for other in kept)
        return all(other in kept for other in formula.terms if {*other} < {*term})

    with collect(silent=True):
        best = fit(formula).estimates.bic
    steps: list[Step] = [Step(part, 0, "start", str(formula), "BIC", best)]
    while True:
        moves = [term for term in formula.terms if term not in offsets and may_switch(term)]
        tasks = [(fit, formula.keep(kept ^ {term})) for term in moves]
        scores = list(run_tasks(_bic, tasks, n_jobs, f"Selecting terms for {part}"))
        if min(scores) >= best - 1e-6:
            break
        term, best = moves[int(np.argmin(scores))], min(scores)
        action = "drop" if term in kept else "add"
        steps.append(Step(part, len(steps), action, term_name(term), "BIC", best))
        kept ^= {term}
    dropped = [term_name(term) for term in formula.terms if term not in kept]
    note(
        f"Selection for {part} keeps {formula.keep(kept)} and drops {listed(dropped) or 'nothing'}."
    )
    return formula.keep(kept), steps


def _bic(fit: Callable[[Formula], Fitted], formula: Formula) -> float:
    with collect(silent=True):
        try:
            return float(fit(formula).estimates.bic)
        except ModelError:
            return np.inf
