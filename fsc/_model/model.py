"""The whole model: plain parameters that price without the training data."""

import html
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._formulas.history_terms import History, parse_history
from fsc._history.log import Role
from fsc._history.overview import ROLE_NAMES
from fsc._notes import Note, Noted
from fsc._output import PathLike
from fsc._process.copula import Copula
from fsc._process.costs import Cost
from fsc._process.event_types import Kind
from fsc._process.intensity import Intensity
from fsc._process.logit import TypeLogit
from fsc._words import choices, counted, key, listed

Part = Intensity | TypeLogit | Cost | Copula
STEP_COLUMNS = ["part", "step", "action", "term", "criterion", "value"]


@dataclass(frozen=True)
class Variable:
    """What the fleet showed of one covariate."""

    # Its distribution over machines, for simulation: levels, or numbers.
    values: tuple[Any, ...]
    shares: tuple[float, ...]
    tabulated: tuple[Any, ...]  # The values at which a tariff lists it.
    range: tuple[float, float] | None = None  # None for a factor.

    def __post_init__(self) -> None:
        if not self.tabulated or len(self.values) != len(self.shares):
            raise ModelError("A covariate needs values, and a share for each.")


@dataclass(frozen=True)
class Training:
    """The data that a model was fitted to."""

    source: str
    checksum: str
    time_unit: str
    machines: int
    exposure: float
    oldest: float  # The highest age observed.
    visit_gaps: tuple[float, float] | None  # The 5th and 95th percentile.
    count_ties: bool
    robust: bool
    unit_costs: Mapping[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class Model(Noted):
    """When a fleet's machines fail, how, and at what cost.

    Made by ``fit``, ``load``, ``make_model`` or ``paper_model``. A model never changes.
    """

    _minor: Intensity | None
    _catastrophic: Intensity | None
    _types: TypeLogit | None
    _kinds: tuple[Kind, ...]  # Minor ones first, in the logit's order.
    _costs: Mapping[str, Cost]
    _copulas: Mapping[str, Copula]
    _variables: Mapping[str, Variable]
    _pm_interval: float | None
    _training: Training | None = None
    _steps: tuple[tuple[Any, ...], ...] = ()
    _notes: tuple[Note, ...] = field(default=())

    def __post_init__(self) -> None:
        labels = tuple(kind.label for kind in self._minor_kinds)
        roles = [kind.role for kind in self._kinds]
        consistent = (
            (self._minor is not None) == bool(labels)
            and (self._types.labels == labels if self._types else len(labels) < 2)
            and roles == sorted(roles)
            and roles.count(Role.CATASTROPHIC) == (self._catastrophic is not None)
            and roles.count(Role.VISIT) <= 1
            and all(name in self._costs for kind in self._kinds for name in kind.margins)
            and all(len(kind.margins) in (0, 1, 2 * (len(kind.parts) == 2)) for kind in self._kinds)
        )
        if not consistent or not (self._minor or self._catastrophic):
            raise ModelError("The model's event types do not match its intensities and costs.")
        for item in self._histories:
            if item.label is not None and item.label not in labels:
                raise ModelError(f"{item.name} names no minor type. {choices(item.label, labels)}")
        if missing := [name for name in self._covariates if name not in self._variables]:
            raise ModelError(f"The model uses {listed(missing)}, but has no values for it.")
        if self._catastrophic and any(map(parse_history, self._catastrophic.design.variables)):
            raise ModelError("The catastrophic intensity cannot use history covariates.")
        if self._pm_interval is not None and not 0 < self._pm_interval < np.inf:
            raise ModelError(f"pm_interval is {self._pm_interval}. Give a positive number.")

    @property
    def summary(self) -> pd.DataFrame:
        """The parameter table: estimates, standard errors, 95% intervals and p-values."""
        tables = [part.estimates.table() for part in self._parts.values() if part.estimates.names]
        return pd.concat(tables, ignore_index=True)

    @property
    def fit_statistics(self) -> pd.DataFrame:
        """For each fitted part: its formula, events, log-likelihood, AIC and BIC."""
        rows = [
            (name, _describe(part), e.observations, len(e.names), e.log_likelihood, e.aic, e.bic)
            for name, part in self._parts.items()
            if (e := part.estimates).log_likelihood is not None
        ]
        names = ["part", "model", "events", "parameters", "log_likelihood", "aic", "bic"]
        return pd.DataFrame(rows, columns=names)

    @property
    def selection(self) -> pd.DataFrame:
        """The steps that ``baseline="auto"`` and ``select=True`` took."""
        return pd.DataFrame(list(self._steps), columns=STEP_COLUMNS)

    @property
    def pm_interval(self) -> float | None:
        """The fleet's usual time between visits; None if it has none."""
        return self._pm_interval

    def with_parameters(self, values: Mapping[str | tuple[str, str], float]) -> "Model":
        """A copy with some parameters changed, for a what-if.

        Args:
            values: New values by ``(component, term)``, or by the term alone where only one
                component has it: ``{"kappa": 0.8, ("minor", "x1"): 0.0}``.
        """
        places = [
            (name, i, pair)
            for name, part in self._parts.items()
            for i, pair in enumerate(part.estimates.names)
        ]
        model = self
        for wanted, value in values.items():
            path = [key(wanted)] if isinstance(wanted, str) else [*map(key, wanted)]
            found = [place for place in places if [*map(key, place[2][-len(path) :])] == path]
            if len(found) != 1:
                problem = "is in several components" if found else "is no parameter of the model"
                valid = [str(place[2]) for place in found or places]
                raise ModelError(f"{wanted!r} {problem}. {choices(wanted, valid)}")
            name, i, _ = found[0]
            estimates = model._parts[name].estimates
            changed = estimates.values.copy()
            changed[i] = estimates.given({estimates.names[i]: value}).values[0]
            model = model._with_estimates(
                name,
                values=changed,
                log_likelihood=None,
                profiles={j: item for j, item in estimates.profiles.items() if j != i},
                p_values={j: item for j, item in estimates.p_values.items() if j != i},
            )
        return model

    def save(self, path: PathLike) -> None:
        """Write the model as readable JSON. An existing file is replaced whole or not at all."""
        from fsc._model.model_file import save

        save(self, path)

    def __repr__(self) -> str:
        return f"<Model: {self._headline()}>"

    def _repr_html_(self) -> str:
        table = self.summary.to_html(index=False, float_format="{:.4g}".format, max_rows=80)
        warnings = "".join(f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in self.warnings)
        return f"<p><b>Model</b>: {html.escape(self._headline())}</p>{table}{warnings}"

    def _headline(self) -> str:
        minor = f"minor failures {_describe(self._minor)}; " if self._minor else ""
        origin = "written by hand"
        if self._training:
            origin = f"fitted to {counted(self._training.machines, 'machine')}"
        return f"{minor}event types {listed([kind.label for kind in self._kinds])}; {origin}"

    @cached_property
    def _parts(self) -> dict[str, Part]:
        parts: dict[str, Part | None] = {
            "minor": self._minor,
            "catastrophic": self._catastrophic,
            "types": self._types,
            **{f"cost:{name}": cost for name, cost in self._costs.items()},
            **{f"copula:{name}": copula for name, copula in self._copulas.items()},
        }
        return {name: part for name, part in parts.items() if part is not None}

    @cached_property
    def _variable_names(self) -> list[str]:
        """The covariates and history covariates that any part uses."""
        designs = [part.design for part in (self._minor, self._catastrophic, self._types) if part]
        names = [name for design in designs for name in design.variables]
        return list(dict.fromkeys([*names, *self._cost_variables]))

    @property
    def _cost_variables(self) -> list[str]:
        return list(dict.fromkeys(name for cost in self._costs.values() for name in cost.variables))

    @property
    def _covariates(self) -> list[str]:
        return [name for name in self._variable_names if not parse_history(name)]

    @property
    def _histories(self) -> list[History]:
        return [item for name in self._variable_names if (item := parse_history(name))]

    @property
    def _minor_kinds(self) -> list[Kind]:
        return [kind for kind in self._kinds if kind.role == Role.MINOR]

    def _kind_index(self, role: Role) -> int | None:
        return next((i for i, kind in enumerate(self._kinds) if kind.role == role), None)

    @property
    def _reading(self) -> dict[str, Any]:
        """The options of ``read_events`` that give a log the roles that this model's log had."""
        from fsc._history.labels import DEFAULT_LABELS

        options: dict[str, Any] = {}
        for kind in self._kinds:
            usual = DEFAULT_LABELS.get(ROLE_NAMES[kind.role], ())
            labels = kind.members or (kind.label,)
            if usual and not {*map(key, labels)} <= {*usual}:
                options[ROLE_NAMES[kind.role]] = labels
        if self._training and self._training.count_ties:
            options["ties"] = "count"
        return options

    @property
    def _frailty_variance(self) -> float:
        return self._minor.frailty_variance if self._minor else 0.0

    def _with_estimates(self, name: str, **changes: Any) -> "Model":
        part = self._parts[name]
        new: Any = replace(part, estimates=replace(part.estimates, **changes))
        if isinstance(part, Cost):
            return replace(self, _costs={**self._costs, part.label: new})
        if isinstance(part, Copula):
            return replace(self, _copulas={**self._copulas, part.label: new})
        return replace(self, **{f"_{name}": new})

    def _nudged(self) -> Iterator[tuple[str, "Model", float]]:
        """Copies moved a little along each independent error: the part, the copy, the share."""
        for name, part in self._parts.items():
            for step in part.estimates.directions():
                yield name, *self._nudge(name, step)

    def _nudge(self, name: str, step: Floats) -> tuple["Model", float]:
        values = self._parts[name].estimates.values
        for share in 0.02, -0.02, 1e-4, -1e-4:
            try:
                return self._with_estimates(name, values=values + share * step), share
            except ModelError:
                continue  # That step left a parameter's range.
        return self, 1.0


def _describe(part: Part) -> str:
    if isinstance(part, Copula):
        return "Frank"
    if isinstance(part, Intensity):
        form = "weibull" if "shape" in part.terms else part.baseline.replace("overhaul", "constant")
        form += " with frailty" * part.has_frailty
    else:
        form = part.family if isinstance(part, Cost) else "logit"
    return f"{form} ~ {part.design.formula}"
