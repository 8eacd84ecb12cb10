"""Models written by hand, the paper's among them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fsc._errors import ModelError
from fsc._formulas.design import INTERCEPT, Column, Design
from fsc._formulas.expression import quoted
from fsc._formulas.formula import parse_formula
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._notes import note
from fsc._process.baselines import BASELINES, OVERHAUL, baseline_class
from fsc._process.copula import Copula
from fsc._process.costs import Cost, cost_names, fixed_cost
from fsc._process.estimates import Estimates
from fsc._process.event_types import Kind
from fsc._process.intensity import Intensity, parameter_names
from fsc._process.logit import TypeLogit, type_names
from fsc._process.maintenance import PLAIN, REPAIRS, RHO, Maintenance, kappa_of
from fsc._process.process import Process
from fsc._process.variables import Variable
from fsc._process.visit_plan import Service
from fsc._words import as_label, choices, listed, natural_order

Coefficients = Mapping[str, float]
# One value, equally likely values, or their probabilities.
Values = ArrayLike | Mapping[str, float] | Mapping[float, float] | Mapping[int, float]


def make_model(
    *,
    baseline: Coefficients | None = None,
    failures: Coefficients | None = None,
    catastrophic: Coefficients | None = None,
    types: Mapping[str, Coefficients] | None = None,
    costs: Mapping[str, float | Coefficients] | None = None,
    joint: Mapping[str, Sequence[str]] | None = None,
    copula: Coefficients | None = None,
    frailty: float = 0.0,
    covariates: Mapping[str, Values] | None = None,
    pm_interval: float | Mapping[str, float] | None = None,
    memory: str = "last",
    maintenance_label: str = "m",
    catastrophic_label: str = "fc",
) -> Model:
    """Write a model by hand. Coefficients are named as in the parameter table.

    Args:
        baseline: ``alpha``, ``gamma`` (linear), ``shape``, ``scale`` (Weibull) or ``rate``
            (constant); the first two with an optional ``kappa`` (or ``kappa[LABEL]`` for each
            service) and ``rho``.
        failures: Effects on minor failures: ``{"load": 0.1, "country[T.DE]": 0.3}``.
        catastrophic: ``rate``, ``shape`` and any effects.
        types: The logit coefficients of each minor type; one that is left out is 0. The default
            is a single type, ``failure``.
        costs: By label, a fixed amount, or ``mean`` with ``shape`` (gamma) or ``sigma``
            (lognormal), and optionally ``zero`` (the probability of no cost) and effects,
            which may include ``age()``.
        joint: The parts of each joint type. A pair with no cost of its own costs their sum.
        copula: Frank's theta for such a pair.
        frailty: The variance of the gamma frailty.
        covariates: The values of each covariate, base level first, or their probabilities.
        pm_interval: The time between maintenance visits, or one by label for several services,
            of which the rarer replaces the other when both fall due.
        memory: As for ``fit``.
        maintenance_label: The label of a visit.
        catastrophic_label: The label of a catastrophic failure.

    Returns:
        A model that prices and simulates like a fitted one. Its parameters have no errors.

    Examples:
        Two failures a year at a mean of 300 each, and 50% more of them in the south:

        >>> model = fsc.make_model(
        ...     baseline={"rate": 2},
        ...     failures={"site[T.south]": np.log(1.5)},
        ...     costs={"failure": {"mean": 300, "shape": 2}},
        ...     covariates={"site": ["north", "south"]},
        ... )
        >>> fsc.tariff(model, fsc.Contract(1))["price"].round().tolist()
        [600.0, 900.0]
    """
    variables = {name: as_variable(name, values) for name, values in (covariates or {}).items()}
    joint, costs, copula = joint or {}, costs or {}, copula or {}
    if not baseline and (failures or types or frailty or not catastrophic):
        raise ModelError("Give a baseline for the minor failures, such as {'rate': 0.5}.")
    types = types or ({"failure": {}} if baseline else {})
    labels = tuple(sorted(types, key=natural_order))

    kinds = []
    for label in labels:
        parts = tuple(sorted(joint.get(label, ()), key=natural_order))
        in_parts = len(parts) == 2 and all(part in costs for part in parts)
        margins = (label,) if label in costs else parts if in_parts else ()
        kinds.append(Kind(label, Role.MINOR, parts, margins=margins))
    services = _services(pm_interval, maintenance_label, costs)
    others = [(catastrophic_label, Role.CATASTROPHIC)] * bool(catastrophic)
    others += [(service.label, Role.VISIT) for service in services]
    kinds += [Kind(label, role, margins=(label,) * (label in costs)) for label, role in others]
    own_kappas = tuple(s.label for s in services if kappa_of(s.label) in (baseline or {}))
    maintenance = Maintenance.named(REPAIRS[RHO in (baseline or {})], memory)
    maintenance = replace(maintenance, services=own_kappas and tuple(s.label for s in services))
    _require_known("joint", joint, labels)
    _require_known("costs", costs, [name for k in kinds for name in (k.label, *k.parts)])
    _require_known("copula", copula, [kind.label for kind in kinds if len(kind.margins) == 2])

    process = Process(
        _minor(baseline, failures or {}, frailty, variables, maintenance) if baseline else None,
        _catastrophic(catastrophic, variables) if catastrophic else None,
        _types(types, labels, variables) if len(labels) > 1 else None,
        tuple(kinds),
        {label: _cost(label, terms, variables) for label, terms in costs.items()},
        {a: Copula(a, Estimates.given({(f"copula:{a}", "theta"): b})) for a, b in copula.items()},
        variables,
        services[0].interval if services else None,
        services=services * (len(services) > 1),
    )
    if unused := [name for name in variables if name not in process.covariates]:
        note(f"No term uses {listed(unused)}, so the model and its simulated logs leave that out.")
    return Model(process)


def paper_model() -> Model:
    """The true model of the simulated fleet in Deprez, Antonio and Boute. Time is in years.

    Returns:
        A model with four binary covariates, yearly visits, two minor types and their joint
        failure ``f3``, and catastrophic failures.

    Examples:
        >>> log = fsc.simulate(fsc.paper_model(), 100, seed=1)
        >>> log["machine"].nunique()
        100
    """
    model = make_model(
        baseline={"alpha": 0.5, "kappa": 0.623, "gamma": 0.1},
        failures={"x1": -0.2, "x2": 0.3, "x3": 0.4, "x4": -0.1, "had(f3)": 0.1},
        catastrophic={"rate": 0.2, "shape": 2},
        types={
            "f1": {INTERCEPT: 0.9, "x1": 0.4, "x2": 0.1, "x3": 0.0, "x4": 0.1},
            "f2": {INTERCEPT: 0.9, "x1": 0.5, "x2": 0.0, "x3": 0.2, "x4": 0.2},
            "f3": {},
        },
        joint={"f3": ("f1", "f2")},
        costs={
            "m": {"mean": 60, "shape": 20},
            "f1": {"mean": 60, "shape": 20},
            "f2": {"mean": 150, "shape": 30},
            "fc": {"mean": 200, "shape": 20},
        },
        copula={"f3": 0.5},
        covariates=dict.fromkeys(("x1", "x2", "x3", "x4"), (0, 1)),
        pm_interval=1.0,
    )
    return replace(model, process=replace(model.process, units_per_year=1.0))


def as_variable(name: str, given: object) -> Variable:
    """A covariate's distribution from one value, equally likely values, or their probabilities."""
    listed_values = list(given) if isinstance(given, Mapping) else given
    values = np.array(listed_values, dtype=object).ravel().tolist()
    shares = np.array(list(given.values()) if isinstance(given, Mapping) else [1] * len(values))
    if not values or shares.dtype.kind not in "fi" or not (shares >= 0).all() or not shares.any():
        raise ModelError(f"The covariate '{name}' needs values, with probabilities of 0 or more.")
    span = None
    if any(isinstance(value, str) for value in values):
        values = [as_label(value) for value in values]
    else:
        values = [float(value) for value in values]
        span = min(values), max(values)
    shares = shares / shares.sum()
    return Variable(tuple(values), tuple(shares.tolist()), tuple(dict.fromkeys(values)), span)


def _services(
    intervals: float | Mapping[str, float] | None, label: str, costs: Iterable[str]
) -> tuple[Service, ...]:
    if not isinstance(intervals, Mapping):
        return (Service(label, intervals),) * (intervals is not None or label in costs)
    ordered = sorted(intervals, key=lambda name: intervals[name])
    return tuple(Service(name, intervals[name], None, name != ordered[-1]) for name in ordered)


def _require_known(argument: str, given: Iterable[str], known: Sequence[str]) -> None:
    if unknown := [label for label in given if label not in known]:
        raise ModelError(f"{argument} names {listed(unknown)}. {choices(unknown[0], known)}")


def _design(names: Iterable[str], variables: Mapping[str, Variable]) -> Design:
    columns, levels = [], {}
    for name in names:
        factors: list[tuple[str, str | None]] = []
        for piece in re.split(r":(?![^\[(]*[\])])", name):
            if level := re.fullmatch(r"(.+?)\[(?:T\.)?(.+)\]", piece):
                _require_known(f"The term '{name}'", [level[1]], list(variables))
                variable = variables[level[1]]
                text = quoted(level[1]) if variable.range is None else f"C({quoted(level[1])})"
                levels[text] = tuple(map(as_label, variable.tabulated))
                _require_known(f"The term '{name}'", [level[2]], levels[text])
                factors.append((text, level[2]))
            elif len(terms := parse_formula(piece, list(variables)).terms) == 1:
                factors += [(text, None) for text in terms[0]]
            else:
                raise ModelError(f"'{name}' is not a single term. Give each its own coefficient.")
        columns.append(Column(name, tuple(factors)))
    return Design(tuple(columns), levels)


def _intensity(
    name: str,
    own: Coefficients,
    effects: Coefficients,
    frailty: float,
    variables: Mapping[str, Variable],
    maintenance: Maintenance = PLAIN,
) -> Intensity:
    terms = tuple(term for term in baseline_class(name).terms_under(maintenance) if term in own)
    design = _design(effects, variables)
    values = [*(own[term] for term in terms), *effects.values(), *[frailty] * bool(frailty)]
    names = parameter_names(name, terms, design, bool(frailty))
    estimates = Estimates.given(dict(zip(names, values, strict=True)))
    return Intensity(name, design, np.zeros(len(effects)), estimates, maintenance=maintenance)


def _minor(
    baseline: Coefficients,
    effects: Coefficients,
    frailty: float,
    variables: Mapping[str, Variable],
    maintenance: Maintenance,
) -> Intensity:
    for name, form in BASELINES.items():
        if {*baseline} <= {*form.terms_under(maintenance)}:
            return _intensity(name, baseline, effects, frailty, variables, maintenance)
    options = "; ".join(f"{a}: {', '.join(b.terms)}" for a, b in BASELINES.items() if b.terms)
    raise ModelError(f"No baseline has the terms {listed(list(baseline))}. They are {options}.")


def _catastrophic(terms: Coefficients, variables: Mapping[str, Variable]) -> Intensity:
    effects = {name: value for name, value in terms.items() if name not in ("rate", "shape")}
    return _intensity(OVERHAUL, terms, effects, 0.0, variables)


def _types(
    types: Mapping[str, Coefficients], labels: tuple[str, ...], variables: Mapping[str, Variable]
) -> TypeLogit:
    names = dict.fromkeys(name for label in labels for name in types[label] if name != INTERCEPT)
    design = _design(names, variables)
    reference = types[labels[-1]]
    values = {
        (component, term): types[component.removeprefix("type:")].get(term, 0.0)
        - reference.get(term, 0.0)
        for component, term in type_names(labels, design)
    }
    return TypeLogit(labels, design, Estimates.given(values))


def _cost(label: str, given: float | Coefficients, variables: Mapping[str, Variable]) -> Cost:
    terms = dict(given) if isinstance(given, Mapping) else {"mean": given}
    mean, zero = terms.pop("mean", None), terms.pop("zero", 0.0)
    if not (isinstance(mean, int | float | np.number) and mean >= 0 and 0 <= zero < 1):
        raise ModelError(f"The cost of '{label}' needs a mean of 0 or more, and a zero below 1.")
    if mean == 0:
        return fixed_cost(label, 0.0)
    family = "gamma" if "shape" in terms else "lognormal" if "sigma" in terms else "fixed"
    spread = [] if family == "fixed" else [terms.pop("shape" if family == "gamma" else "sigma")]
    design, zero_design = _design(terms, variables), Design() if zero else None
    values = [
        np.log(mean),
        *terms.values(),
        *spread,
        *([np.log(zero / (1 - zero))] if zero else []),
    ]
    names = cost_names(label, family, design, zero_design)
    estimates = Estimates.given(dict(zip(names, values, strict=True)))
    return Cost(label, family, design, zero_design, estimates)
