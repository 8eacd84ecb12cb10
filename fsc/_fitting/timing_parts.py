"""The parts of a fit that say when machines fail."""

from collections.abc import Callable, Sequence
from functools import partial

from fsc._errors import ConvergenceError, ModelError
from fsc._fitting.intensity_fit import fit_intensity
from fsc._fitting.job import Job
from fsc._formulas.formula import Formula
from fsc._history.log import Role
from fsc._model.provenance import Step
from fsc._notes import collect, note, warn
from fsc._process.baselines import OVERHAUL
from fsc._process.event_types import Kind
from fsc._process.intensity import Intensity, Intervals

_CANDIDATES = ("linear", "weibull", "constant")  # Of --baseline auto.


def fit_minor_part(
    job: Job, kinds: Sequence[Kind], formula: Formula, baseline: str, frailty: bool
) -> Intensity | None:
    if kinds[0].role != Role.MINOR:
        note("The log has no minor failure, so the model has no minor part.")
        if formula.terms or frailty:
            warn("--failures and --frailty apply to minor failures: try --overhauls instead.")
        return None
    if frailty and len(job.fleet) < 2:
        raise ModelError("--frailty compares machines, and the log has one. Leave it out.")
    if frailty and job.robust:
        note("Frailty already allows for clustering, so --robust skips the minor intensity.")
    intervals = Intervals.of(job.fleet, formula.variables)
    quick = partial(fit_intensity, intervals, frailty=frailty, profile=False)
    if baseline == "auto":
        baseline = _best_baseline(job, partial(quick, formula))
    formula = job.choose("minor", formula, partial(quick, baseline=baseline))
    return fit_intensity(intervals, formula, baseline, frailty=frailty, robust=job.robust)


def _best_baseline(job: Job, fit: Callable[[str], Intensity]) -> str:
    scores = {}
    for name in _CANDIDATES:
        try:
            with collect(silent=True):
                scores[name] = fit(name).estimates.aic
        except ConvergenceError:
            note(f"The {name} baseline did not converge, so it is no candidate.")
    best = min(scores, key=lambda name: scores[name], default="constant")
    for name, score in scores.items():
        action = "choose" if name == best else "reject"
        job.steps.append(Step("baseline", len(job.steps), action, name, "AIC", score))
    note(
        f"The {best} baseline has the lowest AIC: "
        f"{', '.join(f'{name} {score:,.1f}' for name, score in scores.items())}."
    )
    return best


def fit_catastrophic_part(job: Job, kinds: Sequence[Kind], formula: Formula) -> Intensity | None:
    if all(kind.role != Role.CATASTROPHIC for kind in kinds):
        note("The log has no catastrophic failure, so the model has no catastrophic part.")
        return None
    intervals = Intervals.of(job.fleet, formula.variables, catastrophic=True)
    fit = partial(fit_intensity, intervals, baseline=OVERHAUL)
    return fit(job.choose("catastrophic", formula, fit), robust=job.robust)
