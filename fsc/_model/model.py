"""The whole model: plain parameters that price without the training data."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import TYPE_CHECKING

import pandas as pd

from fsc._display import panel
from fsc._errors import ModelError
from fsc._json import Json
from fsc._model.model_file import read_model_file, write_model_file
from fsc._model.parameter_table import parameter_table
from fsc._model.provenance import Step, Training
from fsc._model.statsmodels_results import results_of
from fsc._notes import Note, Noted
from fsc._output import PathLike
from fsc._process.copula import Copula
from fsc._process.costs import Cost
from fsc._process.intensity import Intensity
from fsc._process.money import Money
from fsc._process.process import Part, Process
from fsc._words import choices, counted, key, listed

if TYPE_CHECKING:
    from statsmodels.base.wrapper import ResultsWrapper


@dataclass(frozen=True, eq=False, repr=False)
class Model(Noted):
    """When a fleet's machines fail, how, and at what cost.

    Made by ``fit``, ``load``, ``make_model`` or ``paper_model``. A model never changes, and
    prices without its log. It has four kinds of part: the intensities of minor and catastrophic
    failures, a logit for the type of a minor one, a cost for each type, and a Frank copula for the
    two costs of a joint failure. Read its ``warnings`` before you trust a price.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 100, seed=1))
        >>> model = fsc.fit(fleet, failures="x1")
        >>> list(model.fit_statistics["part"][:3])
        ['minor', 'catastrophic', 'types']
    """

    # These, and ``money``, are for the package itself, and may change in any release.
    process: Process
    training: Training | None = None
    _steps: tuple[Step, ...] = ()
    _notes: tuple[Note, ...] = field(default=())
    money: Money | None = None  # Set if past costs were brought to the money of the last day.
    _options: Mapping[str, object] | None = None  # Of ``fit``, to repeat it. No file holds them.

    @property
    def summary(self) -> pd.DataFrame:
        """The parameter table: estimates, standard errors, 95% intervals and p-values.

        Effects are on the log scale, so 0.1 is about 10% more. A value that was given has an error
        of 0. The component ``money`` has the yearly rise of a cost trend, in logs.
        ``rating`` has what ``auto=True`` fitted: the ``variance`` between machines, the
        ``half_life`` of a machine's record, the weight of ``silence``, and the fleet's ``level``.

        Examples:
            >>> table = fsc.paper_model().summary.set_index(["component", "term"])
            >>> float(table.loc[("minor", "x2"), "estimate"])
            0.3
        """
        return parameter_table(self.process, self.money)

    @property
    def fit_statistics(self) -> pd.DataFrame:
        """For each fitted part: its formula, events, log-likelihood, AIC and BIC.

        A lower AIC or BIC is better, but only between fits of the same part to the same events.
        """
        rows = [
            (name, _describe(part), e.observations, e.parameters, e.log_likelihood, e.aic, e.bic)
            for name, part in self.process.parts.items()
            if (e := part.estimates).log_likelihood is not None
        ]
        names = ["part", "model", "events", "parameters", "log_likelihood", "aic", "bic"]
        return pd.DataFrame(rows, columns=names)

    @property
    def selection(self) -> pd.DataFrame:
        """The steps that ``auto=True``, ``baseline="auto"`` and ``select=True`` took."""
        return pd.DataFrame(list(self._steps), columns=Step._fields)

    @property
    def pm_interval(self) -> float | None:
        """The fleet's usual time between visits; None if it has none."""
        return self.process.pm_interval

    def with_parameters(self, values: Mapping[str | tuple[str, str], float]) -> "Model":
        """A copy with some parameters changed, for a what-if.

        Args:
            values: New values by ``(component, term)``, or by the term alone where only one
                component has it: ``{"kappa": 0.8, ("minor", "x1"): 0.0}``.

        Returns:
            The changed model.

        Examples:
            >>> changed = fsc.paper_model().with_parameters({"kappa": 0.8})
            >>> changed.summary.query("term == 'kappa'")["estimate"].item()
            0.8
        """
        places = [
            (name, i, pair)
            for name, part in self.process.parts.items()
            for i, pair in enumerate(part.estimates.names)
        ]
        process = self.process
        for wanted, value in values.items():
            path = [key(wanted)] if isinstance(wanted, str) else [*map(key, wanted)]
            found = [place for place in places if [*map(key, place[2][-len(path) :])] == path]
            if len(found) != 1:
                problem = "is in several components" if found else "is no parameter of the model"
                valid = [str(place[2]) for place in found or places]
                raise ModelError(f"{wanted!r} {problem}. {choices(wanted, valid)}")
            name, i, _ = found[0]
            estimates = process.parts[name].estimates
            changed = estimates.values.copy()
            changed[i] = estimates.given({estimates.names[i]: value}).values[0]
            estimates = replace(
                estimates,
                values=changed,
                log_likelihood=None,
                profiles={j: item for j, item in estimates.profiles.items() if j != i},
                p_values={j: item for j, item in estimates.p_values.items() if j != i},
            )
            process = process.with_estimates(name, estimates)
        return replace(self, process=process, _options=None)

    def statsmodels_results(self, part: str) -> "ResultsWrapper":
        """One of the model's regressions as statsmodels fits it, for residuals, tests and plots.

        It has a row per event, and the names and units of your columns. Its standard errors are
        statsmodels' defaults: for a gamma they use Pearson's dispersion, as R's ``glm`` does.
        Only the model that ``fit`` returned has these: a file or a pickle holds no row of the log.

        Args:
            part: ``"types"`` or ``"zero:LABEL"`` for an ``MNLogit``, or ``"cost:LABEL"`` for the
                ``GLM`` of the positive costs (for a lognormal, the ``OLS`` of their logs).

        Returns:
            The statsmodels results.

        Examples:
            >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 100, seed=1))
            >>> results = fsc.fit(fleet, costs="x1").statsmodels_results("cost:f1")
            >>> list(results.params.index)
            ['Intercept', 'x1']
        """
        return results_of(self.process, part)

    def save(self, path: PathLike) -> None:
        """Write the model as readable JSON. An existing file is replaced whole or not at all.

        Args:
            path: Where to write it. ``fsc.load`` reads it back.

        Examples:
            >>> fsc.paper_model().save("paper.json")
        """
        body = self.process.to_json() | {
            "training": self.training and self.training.to_json(),
            "selection": [step._asdict() for step in self._steps],
            "notes": [asdict(item) for item in self._notes],
        }
        write_model_file(body | ({"money": self.money.to_json()} if self.money else {}), path)

    def __repr__(self) -> str:
        return f"<Model: {self._headline()}>"

    def _repr_html_(self) -> str:
        chosen = [item.text for item in self._notes if item.is_choice]
        return panel("Model", self._headline(), {"": self.summary}, self.warnings, chosen)

    def _headline(self) -> str:
        minor = f"minor failures {_describe(self.process.minor)}; " if self.process.minor else ""
        origin = "written by hand"
        if self.training:
            origin = f"fitted to {counted(self.training.machines, 'machine')}"
        if self.process.rating:
            origin = f"machines rated on their records; {origin}"
        if self.money:
            day = self.money.last_day.astype("datetime64[D]")
            origin = f"costs in the money of {day}; {origin}"
        return f"{minor}event types {listed([kind.label for kind in self.process.kinds])}; {origin}"


def load(path: PathLike) -> Model:
    """Read a model that ``Model.save`` or ``fsc price`` wrote. No code in the file is run.

    Args:
        path: A model file of this release or of any earlier one.

    Returns:
        The model, with its notes and warnings.

    Examples:
        >>> fsc.paper_model().save("paper.json")
        >>> fsc.load("paper.json").pm_interval
        1.0
    """
    return read_model_file(path, _from_json)


def _from_json(body: Json) -> Model:
    return Model(
        Process.from_json(body),
        None if body["training"] is None else Training.from_json(body["training"]),
        tuple(Step(**step) for step in body["selection"]),
        tuple(Note(str(item["text"]), bool(item["is_warning"])) for item in body["notes"]),
        Money.from_json(body["money"]) if "money" in body else None,
    )


def _describe(part: Part) -> str:
    if isinstance(part, Copula):
        return "Frank"
    if isinstance(part, Intensity):
        form = "weibull" if "shape" in part.terms else part.baseline.replace("overhaul", "constant")
        form += " with frailty" * part.has_frailty
        form += ", imperfect repair" * part.maintenance.repairs_help
        form += ", memory all" * bool(part.maintenance.memory.carried)
    else:
        form = part.family if isinstance(part, Cost) else "logit"
    return f"{form} ~ {part.design.formula}"
