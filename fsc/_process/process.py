"""What a machine does: when it fails, how, and at what cost."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._formulas.history_terms import AGE, History, parse_history
from fsc._history.log import Role
from fsc._json import Json
from fsc._process.copula import Copula
from fsc._process.costs import Cost
from fsc._process.estimates import Estimates
from fsc._process.event_types import Kind
from fsc._process.experience_rating import ExperienceRating
from fsc._process.intensity import Intensity
from fsc._process.logit import TypeLogit
from fsc._process.maintenance import is_share
from fsc._process.usage import Usage
from fsc._process.variables import Variable
from fsc._process.visit_plan import Service, VisitPlan
from fsc._words import choices, listed

Part = Intensity | TypeLogit | Cost | Copula


@dataclass(frozen=True, eq=False)
class Process:
    """Plain parameters, which fitting makes and which simulation and pricing read."""

    minor: Intensity | None
    catastrophic: Intensity | None
    types: TypeLogit | None
    kinds: tuple[Kind, ...]  # Minor ones first, in the logit's order.
    costs: Mapping[str, Cost]
    copulas: Mapping[str, Copula]
    variables: Mapping[str, Variable]
    pm_interval: float | None
    rating: ExperienceRating | None = None
    visit_plan: VisitPlan | None = None  # None if every machine is visited each ``pm_interval``.
    units_per_year: float | None = None  # If the time unit is known.
    services: tuple[Service, ...] = ()  # If there are several kinds of visit, from the smallest.

    def __post_init__(self) -> None:
        labels = tuple(kind.label for kind in self.minor_kinds)
        roles = [kind.role for kind in self.kinds]
        visits = [kind.label for kind in self.kinds if kind.role == Role.VISIT]
        consistent = (
            (self.minor is not None) == bool(labels)
            and (self.types.labels == labels if self.types else len(labels) < 2)
            and roles == sorted(roles)
            and roles.count(Role.CATASTROPHIC) == (self.catastrophic is not None)
            and [service.label for service in self.services] == visits * (len(visits) > 1)
            and all(name in self.costs for kind in self.kinds for name in kind.margins)
            and all(len(kind.margins) in (0, 1, 2 * (len(kind.parts) == 2)) for kind in self.kinds)
        )
        if not consistent or not (self.minor or self.catastrophic):
            raise ModelError("The model's event types do not match its intensities and costs.")
        for item in self.histories:
            if item.label is not None and item.label not in labels:
                raise ModelError(f"{item.name} names no minor type. {choices(item.label, labels)}")
        if missing := [name for name in self.covariates if name not in self.variables]:
            raise ModelError(f"The model uses {listed(missing)}, but has no values for it.")
        if self.catastrophic and any(map(parse_history, self.catastrophic.design.variables)):
            raise ModelError("The catastrophic intensity cannot use history covariates.")
        for part in self.minor, self.catastrophic, self.types:
            if part and AGE in part.design.variables:
                raise ModelError(f"{AGE} is for --costs alone. In a rate, the baseline holds it.")
        for name in "pm_interval", "units_per_year":
            if (value := getattr(self, name)) is not None and not 0 < value < np.inf:
                raise ModelError(f"{name} is {value}. Give a positive number.")
        if any(s.plan and not {*s.plan.factors} <= {*self.covariates} for s in self.all_services):
            raise ModelError("The visit plan depends on a covariate that the model does not have.")

    @cached_property
    def parts(self) -> dict[str, Part]:
        """Everything that has estimates, by name."""
        parts: dict[str, Part | None] = {
            "minor": self.minor,
            "catastrophic": self.catastrophic,
            "types": self.types,
            **{f"cost:{name}": cost for name, cost in self.costs.items()},
            **{f"copula:{name}": copula for name, copula in self.copulas.items()},
        }
        return {name: part for name, part in parts.items() if part is not None}

    @cached_property
    def variable_names(self) -> list[str]:
        """The covariates and history covariates that any part uses."""
        designs = [part.design for part in (self.minor, self.catastrophic, self.types) if part]
        names = [name for design in designs for name in design.variables]
        return [name for name in dict.fromkeys([*names, *self.cost_variables]) if name != AGE]

    @property
    def cost_variables(self) -> list[str]:
        return list(dict.fromkeys(name for cost in self.costs.values() for name in cost.variables))

    @cached_property
    def costs_depend_on_age(self) -> bool:
        return AGE in self.cost_variables

    @property
    def covariates(self) -> list[str]:
        return [name for name in self.variable_names if not parse_history(name)]

    @property
    def histories(self) -> list[History]:
        return [item for name in self.variable_names if (item := parse_history(name))]

    @property
    def minor_kinds(self) -> list[Kind]:
        return [kind for kind in self.kinds if kind.role == Role.MINOR]

    def cost_has_history(self, role: Role) -> bool:
        margins = [name for kind in self.kinds if kind.role == role for name in kind.margins]
        return any(parse_history(name) for m in margins for name in self.costs[m].variables)

    @property
    def intensities(self) -> list[Intensity]:
        return [part for part in (self.minor, self.catastrophic) if part]

    @property
    def usage(self) -> Usage | None:
        return self.intensities[0].usage

    def speed(self, usage_rate: Floats) -> Floats:
        """How fast machines with these usage rates age, against the fleet's typical one."""
        return self.intensities[0].speed(usage_rate)

    @property
    def lowest_power(self) -> float:
        """Below 1, a new machine's rate is infinite; see ``Baseline.power``."""
        return min(part.wear.baseline.power for part in self.intensities)

    @property
    def has_unknown_past(self) -> bool:
        """Whether a used machine may have had overhauls that nobody recorded."""
        return bool(self.catastrophic and self.catastrophic.unknown_past)

    @property
    def all_services(self) -> tuple[Service, ...]:
        """``services``, or else the one kind of visit, even if the model has no visits."""
        label = next((kind.label for kind in self.kinds if kind.role == Role.VISIT), "")
        return self.services or (Service(label, self.pm_interval, self.visit_plan),)

    @property
    def is_sampled(self) -> bool:
        """Whether the effective age depends on more than the last visit of one calendar."""
        if self.minor is None:
            return False
        by_services = bool(self.services) and any(map(is_share, self.minor.terms))
        return by_services or not self.minor.maintenance.is_plain

    def kind_index(self, role: Role) -> int | None:
        return next((i for i, kind in enumerate(self.kinds) if kind.role == role), None)

    @property
    def frailty_variance(self) -> float:
        """The variance of the multiplier of a machine with no record."""
        if self.rating:
            return self.rating.variance
        return self.minor.frailty_variance if self.minor else 0.0

    @property
    def level(self) -> float:
        """What multiplies every machine's minor intensity from now on."""
        return self.rating.level if self.rating else 1.0

    def with_estimates(self, name: str, estimates: Estimates) -> "Process":
        part = replace(self.parts[name], estimates=estimates)
        if isinstance(part, Cost):
            return replace(self, costs={**self.costs, part.label: part})
        if isinstance(part, Copula):
            return replace(self, copulas={**self.copulas, part.label: part})
        if isinstance(part, TypeLogit):
            return replace(self, types=part)
        if name == "catastrophic":
            return replace(self, catastrophic=part)
        overhauls = self.catastrophic and self.catastrophic.following(part)
        return replace(self, minor=part, catastrophic=overhauls)

    def nudged(self) -> Iterator[tuple[str, "Process", float]]:
        """Copies moved a little along each independent error: the part, the copy, the share."""
        for name, part in self.parts.items():
            for step in part.estimates.directions():
                yield name, *self.nudge(name, step)

    def nudge(self, name: str, step: Floats) -> tuple["Process", float]:
        estimates = self.parts[name].estimates
        # A sampled price has tiny jumps, which a long step drowns.
        for share in *[0.5, -0.5] * self.is_sampled, 0.02, -0.02, 1e-4, -1e-4:
            try:
                moved = replace(estimates, values=estimates.values + share * step)
                return self.with_estimates(name, moved), share
            except ModelError:
                continue  # That step left a parameter's range.
        return self, 1.0

    def to_json(self) -> Json:
        return {
            "pm_interval": self.pm_interval,
            "event_types": [kind.to_json() for kind in self.kinds],
            "minor": self.minor and self.minor.to_json(),
            "catastrophic": self.catastrophic and self.catastrophic.to_json(),
            "types": self.types and self.types.to_json(),
            "costs": [cost.to_json() for cost in self.costs.values()],
            "copulas": [copula.to_json() for copula in self.copulas.values()],
            "covariates": [{"name": name, **v.to_json()} for name, v in self.variables.items()],
            "rating": self.rating and self.rating.to_json(),
            "visit_plan": self.visit_plan and self.visit_plan.to_json(),
            "units_per_year": self.units_per_year,
            "services": [service.to_json() for service in self.services],
        }

    @classmethod
    def from_json(cls, entry: Json) -> "Process":
        kinds = tuple(map(Kind.from_json, entry["event_types"]))
        labels = tuple(kind.label for kind in kinds if kind.role == Role.MINOR)
        minor, catastrophic = (
            None if entry[name] is None else Intensity.from_json(entry[name])
            for name in ("minor", "catastrophic")
        )
        return cls(
            minor,
            catastrophic,
            None if entry["types"] is None else TypeLogit.from_json(entry["types"], labels),
            kinds,
            {cost.label: cost for cost in map(Cost.from_json, entry["costs"])},
            {copula.label: copula for copula in map(Copula.from_json, entry["copulas"])},
            {item["name"]: Variable.from_json(item) for item in entry["covariates"]},
            None if entry["pm_interval"] is None else float(entry["pm_interval"]),
            None if entry["rating"] is None else ExperienceRating.from_json(entry["rating"]),
            None if entry["visit_plan"] is None else VisitPlan.from_json(entry["visit_plan"]),
            None if entry["units_per_year"] is None else float(entry["units_per_year"]),
            tuple(map(Service.from_json, entry["services"])),
        )
