"""What the searches for the terms of costs and of failure types share."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from fsc._fitting.samples import Sample
from fsc._formulas.expression import compile_expression
from fsc._formulas.formula import Formula, Term, term_name, term_variables
from fsc._formulas.history_terms import parse_history
from fsc._model.provenance import Step

_MOST_EVENTS = 50_000  # Terms are judged on a sample of machines with about this many events.

Gains = list[tuple[Term, float]]  # Each chosen term, and the fall in BIC or AIC that it gave.


def factors_among(candidates: Formula, *, random: bool) -> Formula:
    """Those terms of the failure rate that describe a machine: no history, and no exposure."""
    unwanted = ("offset",) if random else ("offset", "random")
    return Formula(
        tuple(
            term
            for term in candidates.terms
            if compile_expression(term[0]).kind not in unwanted
            and not any(map(parse_history, term_variables(term)))
        )
    )


def with_terms(formula: Formula, terms: Collection[Term]) -> Formula:
    return Formula(tuple(term for term in formula.terms if term in terms))


def next_terms(candidates: Formula, chosen: Gains) -> Iterator[tuple[Term, Formula]]:
    """Each term that may be added, and the formula with it. An interaction needs its parts."""
    kept = [term for term, _ in chosen]
    for term in candidates.terms:
        parts = [other for other in candidates.terms if {*other} < {*term}]
        if term not in kept and all(part in kept for part in parts):
            yield term, with_terms(candidates, [*kept, term])


def steps_of(part: str, chosen: Sequence[tuple[Term, float]]) -> list[Step]:
    return [
        Step(part, number, "add", term_name(term), "fall in BIC or AIC", gain)
        for number, (term, gain) in enumerate(chosen, 1)
    ]


def thinned(sample: Sample) -> Sample:
    """Whole machines, drawn by a fixed seed, where there are more events than a choice needs."""
    share, machines = _MOST_EVENTS / max(len(sample.outcome), 1), int(sample.machine.max()) + 1
    if share >= 1:
        return sample
    kept = np.random.default_rng(0).random(machines) < max(share, 1000 / machines)
    return sample.take(kept[sample.machine])
