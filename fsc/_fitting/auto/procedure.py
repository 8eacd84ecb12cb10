"""One run of ``--auto``: its versions of the parts of a fit, and its account of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

from fsc._errors import ModelError
from fsc._fitting.auto.baseline_choice import BaselineChoice
from fsc._fitting.auto.candidates import candidate_factors
from fsc._fitting.auto.choice_words import ChoiceWords
from fsc._fitting.auto.rating_fit import fit_rating
from fsc._fitting.cost_choice import choose_cost_part
from fsc._fitting.cost_fit import FittedCosts
from fsc._fitting.cost_index import IndexSource
from fsc._fitting.event_parts import choose_type_part, fit_cost_part
from fsc._fitting.job import Job
from fsc._fitting.timing_parts import Recipe
from fsc._formulas.formula import Formula
from fsc._notes import AUTO, collect, note, tell, warn
from fsc._process.costs import Cost
from fsc._process.event_types import Kind
from fsc._process.fleet_clock import FleetClock
from fsc._process.intensity import Intensity
from fsc._process.intervals import Intervals
from fsc._process.logit import TypeLogit
from fsc._process.on_fleet import fleet_intervals
from fsc._process.process import Process

Timing = tuple[Intensity | None, Intensity | None]
Choose = Callable[[Intervals], Recipe]
Result = TypeVar("Result")


class Auto:
    def __init__(self, job: Job, failures: str | None) -> None:
        self._job, self._from_columns = job, failures is None
        self.candidates = candidate_factors(job, failures)
        self._choice: BaselineChoice | None = None
        self._cost_reasons: list[str] = []
        self._plain_costs: Mapping[str, Cost] = {}

    def timing(self, fit: Callable[[Recipe, Choose | None], Timing], asked: Recipe) -> Timing:
        """Choose what ``asked`` leaves open; its baseline is ``auto`` if that is open."""
        line = self._job.fleet._timeline
        if not line.minor[line.observed].any():
            return fit(replace(asked, formula=Formula()) if self._from_columns else asked, None)
        given = None if asked.baseline == "auto" else asked.baseline
        shrunk = replace(asked, baseline=given or "linear", shrink=True)
        self._choice = BaselineChoice(self._job, shrunk, given)
        steps = len(self._job.steps)
        try:
            return _or_nothing_said(lambda: fit(shrunk, self._choice))
        except ModelError as error:
            self._choice = None
            del self._job.steps[steps:]
            formula = Formula() if self._from_columns else asked.formula
            parts = fit(replace(asked, formula=formula, baseline=shrunk.baseline), None)
            warn(
                f"--auto could not choose a baseline and factors, so it has the default's. {error}"
            )
            return parts

    def types(self, kinds: Sequence[Kind]) -> TypeLogit | None:
        logit = choose_type_part(self._job, kinds, self.candidates)
        if logit and logit.design.columns:
            self._cost_reasons.append(
                f"The mix of failure types differs by {logit.design.formula}."
            )
        return logit

    def costs(
        self,
        job: Job,
        kinds: Sequence[Kind],
        formulas: Mapping[str, Formula],
        families: Mapping[str, str],
        unit_costs: Mapping[str, float],
        *,
        trend: bool = False,
        index: IndexSource | None = None,
    ) -> FittedCosts:
        given = formulas, families, unit_costs
        try:
            fitted = _or_nothing_said(
                lambda: choose_cost_part(
                    job, kinds, self.candidates, *given, trend=trend, index=index
                )
            )
        except ModelError as error:
            fitted = fit_cost_part(job, kinds, *given, trend=trend, index=index)
            warn(f"--auto could not choose the cost models, so it has the default's. {error}")
            return fitted
        self._cost_reasons += fitted.reasons
        if fitted.money or any(cost.variables for cost in fitted.costs.values()):
            with collect(silent=True):
                plain = fit_cost_part(Job(job.fleet, False, False, 1), kinds, {}, {}, unit_costs)
            self._plain_costs = plain.costs
        return fitted

    def rated(self, process: Process, floor: float) -> Process:
        """The process with its rating. Also says what was chosen."""
        fleet = self._job.fleet
        if process.minor is None:
            lines = [
                "With no minor failure, the baseline, memory, silence, level and --drift-floor "
                "are skipped.",
                *self._cost_reasons,
            ]
        else:
            clock = FleetClock.of(fleet, fleet_intervals(process, fleet))
            rating = fit_rating(fleet, clock, process.minor, floor)
            lines = self._lines(ChoiceWords(fleet, clock, process.minor, rating), process)
            process = replace(process, rating=rating)
        for line in lines:
            note(AUTO + line)
        return process

    def _lines(self, explain: ChoiceWords, process: Process) -> list[str]:
        choice = self._choice
        lines = [explain.baseline(choice.reason, choice.linear)] if choice else []
        lines += [*explain.factors(), *explain.rating()]
        costs = list(self._cost_reasons)
        if self._plain_costs:
            costs.append(explain.costs(process.costs, self._plain_costs))
        return [*lines, " ".join(costs)] if costs else lines


def _or_nothing_said(attempt: Callable[[], Result]) -> Result:
    """An attempt that fails leaves no notes about a model that was never made."""
    with collect(silent=True) as said:
        result = attempt()
    for item in said:
        tell(item)
    return result
