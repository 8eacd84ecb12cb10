"""The factors that ``--auto`` prices by, and why it leaves out the others."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, distinct_rows, sum_by
from fsc._errors import FscError
from fsc._fitting.job import Job
from fsc._formulas.coding import RANDOM_LEVELS, code_formula
from fsc._formulas.design import independent_columns
from fsc._formulas.expression import compile_expression, quoted
from fsc._formulas.formula import Formula, Term, parse_formula, term_name, term_variables
from fsc._history.columns import words
from fsc._history.covariates import MISSING, is_numeric
from fsc._history.fleet import Fleet
from fsc._notes import collect, note, warn
from fsc._process.estimates import is_reserved
from fsc._process.states import QUOTE_COLUMNS
from fsc._words import key, listed

_MANY_LEVELS = 10  # From here on, a factor's levels can show how much levels vary.
_FAILURES_PER_EFFECT = 10
_MOST_TARIFF_ROWS = 10_000
_MOST_COLUMNS = 12
_CODE = re.compile(r"\b(id|no|nr|number|code|zip|postcode|customer)$")
_SKEWED = 10  # A positive number whose largest value is this many times its median goes in logs.


class _Unusable(Exception):
    """Why a column is no candidate."""


@dataclass(frozen=True)
class _Column:
    term: str
    effects: int
    tariff_rows: int
    evidence: float  # That failures differ by it, in standard errors.


def candidate_factors(job: Job, text: str | None) -> Formula:
    """The terms of ``text`` that can be fitted; for None, of every column fixed per machine."""
    fleet, left_out = job.fleet, dict[str, list[str]]()
    written = _from_columns(fleet, left_out) if text is None else text
    formula = parse_formula(written, fleet._covariate_names, fleet._resolve)
    kept: list[Term] = []
    with collect(silent=True):
        for term in formula.terms:
            try:
                kept.append(_usable(fleet, formula, kept, term))
            except _Unusable as why:
                left_out.setdefault(str(why), []).append(term_name(term))
    for why_not, names in left_out.items():
        (note if text is None else warn)(f"--auto leaves out {listed(names)}: {why_not}")
    return job.parse(str(Formula(tuple(kept))))


def _usable(fleet: Fleet, formula: Formula, kept: list[Term], term: Term) -> Term:
    """The term as it goes into the model beside ``kept``: a factor of many levels is shrunk."""
    try:
        alone = (
            sum(bool({*term_variables(t)} & {*term_variables(term)}) for t in formula.terms) == 1
        )
        if len(term) == 1 and alone:
            term = _shrunk(fleet, term)
        longer = Formula((*kept, term))
        profiles = distinct_rows(fleet._variables(longer.variables)[fleet._timeline.at_risk])[1]
        design = code_formula(longer, profiles, offsets=True, random=True).fixed
        independent = independent_columns(design.matrix(profiles)).all()
    except FscError as error:
        raise _Unusable(str(error)) from None
    if not independent:
        raise _Unusable("constant, or told by the factors before it.")
    return term


def _shrunk(fleet: Fleet, term: Term) -> Term:
    expression = compile_expression(term[0])
    if not expression.is_variable or expression.kind not in ("plain", "factor"):
        return term
    (name,) = expression.variables
    values = fleet._variables([name], at_end=True)[name]
    if not isinstance(values.dtype, pd.CategoricalDtype):  # A history covariate.
        return term
    if is_numeric(pd.Categorical(values)) and not expression.is_factor:
        return term
    levels = values.nunique()
    if levels < _MANY_LEVELS:
        return term
    if levels > min(len(fleet) / 2, RANDOM_LEVELS):
        raise _Unusable("too many levels, like an identifier. Machines are rated on their records.")
    return parse_formula(f"(1 | {quoted(name)})", [name]).terms[0]


def _from_columns(fleet: Fleet, left_out: dict[str, list[str]]) -> str:
    """A formula of as many columns as the failures can support, and a tariff can list."""
    line = fleet._timeline
    failures = sum_by(line.machine, line.minor * line.observed, len(fleet))
    time = sum_by(line.machine, line.stop - line.start, len(fleet))
    expected = time * failures.sum() / time.sum()
    columns: dict[str, _Column] = {}
    with collect(silent=True):
        for name in fleet._covariate_names:
            try:
                columns[name] = _column(fleet, name, failures, expected)
            except _Unusable as why:
                left_out.setdefault(str(why), []).append(name)
    chosen: list[str] = []
    effects, rows = 0, 1
    events = failures.sum() or line.catastrophic.sum()
    for name in sorted(columns, key=lambda name: -columns[name].evidence):
        more, times = effects + columns[name].effects, rows * columns[name].tariff_rows
        if more * _FAILURES_PER_EFFECT > events:
            left_out.setdefault("too few failures for more factors.", []).append(name)
        elif times > _MOST_TARIFF_ROWS or len(chosen) == _MOST_COLUMNS:
            why_not = "weaker than the others, and too much for one tariff. See --failures."
            left_out.setdefault(why_not, []).append(name)
        else:
            chosen.append(name)
            effects, rows = more, times
    return " + ".join(column.term for name, column in columns.items() if name in chosen)


def _column(fleet: Fleet, name: str, failures: Floats, expected: Floats) -> _Column:
    values = _per_machine(fleet, name)
    codes, levels = values.codes, len(values.categories)
    if levels < 2:
        raise _Unusable("the same for every machine.")
    term = quoted(name)
    if is_numeric(values):
        numbers = np.asarray(values, dtype=float)
        is_whole = not (numbers % 1).any()
        if is_whole and levels == len(fleet) >= _MANY_LEVELS and np.ptp(numbers) < 2 * levels:
            raise _Unusable("a running number, like an identifier.")
        if not (is_whole and _CODE.search(words(name))):
            if numbers.min() > 0 and numbers.max() > _SKEWED * np.median(numbers):
                term, numbers = f"log({term})", np.log(numbers)
            evidence = _evidence(failures, expected, np.zeros(len(codes), int), numbers)
            return _Column(term, 1, levels if levels <= 5 else 3, evidence)
        term = f"C({term})"
    if levels > len(fleet) / 2:
        raise _Unusable("too many levels, like an identifier. Machines are rated on their records.")
    effects = levels - 1 if levels < _MANY_LEVELS else 1
    return _Column(term, effects, levels + 1, _evidence(failures, expected, codes, None))


def _per_machine(fleet: Fleet, name: str) -> pd.Categorical:
    if key(name) in QUOTE_COLUMNS or key(name) == "usage_rate" or is_reserved(name):
        raise _Unusable("the name has a meaning of its own in fsc.")
    line = fleet._timeline
    try:
        values = fleet._covariate(name)
    except FscError as error:
        raise _Unusable(str(error)) from None
    if ((values.codes[1:] != values.codes[:-1]) & ~line.first[1:]).any():
        raise _Unusable("not fixed per machine.")
    # A column of the log is blank for machines without events, which would give those away.
    is_blank = values.isna() | ((values == MISSING) & (name in fleet._log.row_covariates))
    if is_blank.any():
        raise _Unusable("blank for some machines.")
    return values[line.last].remove_unused_categories()


def _evidence(failures: Floats, expected: Floats, level: Ints, numbers: Floats | None) -> float:
    """A score test that allows for frailty: of the levels, or of a slope in ``numbers``."""
    excess = ((failures - expected) ** 2 - expected).sum() / max(expected @ expected, 1e-300)
    weight = 1 / (1 + max(excess, 0.0) * expected)
    x = np.ones(len(level))
    if numbers is not None:
        x = numbers - np.average(numbers, weights=weight * expected + 1e-300)
    count = int(level.max()) + 1
    score = sum_by(level, weight * x * (failures - expected), count)
    information = sum_by(level, weight * x**2 * expected, count)
    freedom = max(count - 1, 1)
    return float((score**2 / (information + 1e-300)).sum() - freedom) / np.sqrt(2 * freedom)
