"""The verdicts on totals, factors and the timing of failures.

A check fails only if the misfit is both beyond chance and large enough to matter.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._diagnostics.experience import Experience
from fsc._diagnostics.strata import Factor
from fsc._diagnostics.tally import Tally, is_clear, more_or_less, ratio
from fsc._fitting.likelihood import _GammaMixture
from fsc._formulas.expression import quoted
from fsc._history.log import DAYS_PER_YEAR
from fsc._history.timeline import last_time
from fsc._words import amount, listed, time_unit

# The smallest misfits that call for action.
LEAST_IN_TOTAL = LEAST_IN_LEVEL = 0.05
LEAST_IN_BAND, LEAST_SHARE_OF_ALL = 0.10, 0.01
_LEAST_IN_SPACING = 0.25
_LEAST_FRAILTY = 0.02
# "Soon after a failure" lasts until this many more are expected.
_SOON = 0.25

MEASURE_NAMES = {"minor": "minor failures", "catastrophic": "catastrophic failures", "cost": "cost"}


class Verdict(NamedTuple):
    check: str
    ok: bool
    verdict: str
    remedy: str = ""


def try_auto(experience: Experience, gain: str, otherwise: str) -> str:
    """A remedy: ``--auto`` unless the model has it, and then the narrower cure."""
    return otherwise if experience.model.process.rating else f"Use --auto, {gain}. {otherwise}"


def price_error(excess: float) -> str:
    """What it does to a price that the truth lies ``excess`` above the model."""
    if not -0.9 < excess < 9:
        return f"many times too {'low' if excess > 0 else 'high'}"
    if excess < -0.5:
        return f"about {1 / (1 + excess):.1f} times too high"
    return f"about {more_or_less(1 / (1 + excess) - 1, 'too high', 'too low')}"


def check_totals(experience: Experience, is_training: bool) -> Verdict:
    said, off = [], []
    for measure in experience.measures:
        tally = experience.tally(measure, experience.whole)
        total = tally.table(np.zeros(len(tally.actual), dtype=np.int8), 1).iloc[0]
        actual, expected, excess = total["actual"], total["expected"], total["ratio"] - 1
        if measure == "cost":
            said.append(f"a cost of {amount(actual)} against {amount(expected)}")
        else:
            noun = MEASURE_NAMES[measure].removesuffix("s" if actual == 1 else "")
            said.append(f"{actual:,.0f} {noun} against {expected:,.1f}")
        clear = np.isinf(excess) or is_clear(ratio(excess, total["std_error"]))
        if clear and abs(excess) > LEAST_IN_TOTAL:
            off.append(measure)
    if not off:
        return Verdict("totals", True, f"No total is clearly off: {'; '.join(said)} expected.")
    wrong = [text for m, text in zip(experience.measures, said, strict=True) if m in off]
    if not is_training:
        remedy = "Fit the model to this log, and check that it is in the model's units."
    elif "minor" in off:
        # Only a frailty fit can miss its own count: each rating then trails a drifting machine.
        remedy = try_auto(
            experience,
            "which lets a machine's old record fade",
            "Check the prices of used machines with fsc backtest.",
        )
    else:
        remedy = "Use --cost-family gamma with fewer terms in --costs, and check the largest costs."
    return Verdict("totals", False, f"The fleet had {'; '.join(wrong)} expected.", remedy)


class Part(NamedTuple):
    """A part of the model whose formula might lack a factor."""

    check: str
    subject: str  # "Minor failures"
    finding: str  # "there are {} minor failures than expected"
    option: str
    variables: Sequence[str]
    tally: Tally  # Clustered by machine.
    rows: Ints  # The interval of each of the tally's rows.
    words: tuple[str, str] = ("more", "fewer")


def check_factors(
    experience: Experience, factors: Sequence[Factor], part: Part, machines: Tally | None = None
) -> Iterator[Verdict]:
    """Compare a part by each factor. ``machines`` replaces its tally for the fixed factors."""
    machines = machines or part.tally.by_cluster(experience.machines)
    contrasts = [
        part.tally.contrast(factor.level[part.rows], len(factor.levels))
        if factor.of_machine is None
        else machines.contrast(factor.of_machine, len(factor.levels))
        for factor in factors
    ]
    tested = [(f, c) for f, c in zip(factors, contrasts, strict=True) if c.tests]
    if not tested:
        return
    found = [
        (abs(contrast.score[i]), factor, factor.levels[i], contrast.excess[i])
        for factor, contrast in tested
        if (i := contrast.worst(contrast.tests * len(tested), LEAST_IN_LEVEL)) is not None
    ]
    if not found:
        names = listed([factor.name for factor, _ in tested])
        yield Verdict(part.check, True, f"{part.subject} show no clear misfit by {names}.")
        return
    found.sort(key=lambda item: -item[0])
    _, worst, level, excess = found[0]
    others = [item[1].name for item in found[1:]]
    verdict = (
        f"Where {worst.name} is {level}, {part.finding.format(more_or_less(excess, *part.words))}"
    )
    verdict += f"; the model is also off by {listed(others)}." if others else "."
    absent = [quoted(item[1].name) for item in found if item[1].name not in part.variables]
    if absent:
        choose = ", with --select to keep those that count" * (len(absent) > 1)
        remedy = f"Add {' + '.join(absent[:8])} to {part.option}{choose}."
    elif worst.is_number:
        name = quoted(worst.name)
        remedy = f"Give {name} another form in {part.option}, such as {name} + I({name}**2)."
    else:
        remedy = f"Fit the model to this log, with {quoted(worst.name)} by itself in {part.option}."
    yield Verdict(part.check, False, verdict, remedy)


def check_failure_factors(experience: Experience, factors: Sequence[Factor]) -> Iterator[Verdict]:
    model, whole = experience.model, experience.whole
    for measure, intensity, option in (
        ("minor", model.process.minor, "--failures"),
        ("catastrophic", model.process.catastrophic, "--overhauls"),
    ):
        if intensity is None:
            continue
        name, machines = MEASURE_NAMES[measure], None
        tally = Tally.of_counts(
            getattr(experience, measure), getattr(whole, measure), experience.machine
        )
        if variance := model.process.frailty_variance * (measure == "minor"):
            # Experience rating hides a factor that a new machine's price needs. These weights
            # give the score of the frailty likelihood, which does not.
            failures, expected = experience.records
            weight = 1 / (1 + variance * expected)
            machines = Tally.of_counts(weight * failures, weight * expected, np.arange(len(weight)))
        finding = f"there are {{}} {name} than expected"
        variables = intensity.design.variables
        part = Part(
            f"{name} by factor", name.capitalize(), finding, option, variables, tally, whole.row
        )
        yield from check_factors(experience, factors, part, machines)


def short_time(value: float) -> str:
    return np.format_float_positional(value, 3, fractional=False, trim="-")


def band_text(edges: Floats, band: int) -> str:
    return f"between {edges[band]:,.6g} and {edges[band + 1]:,.6g}"


def _worst_band(experience: Experience, measure: str, clocks: dict[str, Floats]) -> str | None:
    found = []
    for name, clock in clocks.items():
        edges = experience.bands(clock)
        pieces = experience.cut(clock, edges)
        contrast = experience.tally(measure, pieces).contrast(pieces.band, len(edges) - 1)
        band = contrast.worst(contrast.tests * len(clocks), LEAST_IN_BAND, LEAST_SHARE_OF_ALL)
        if band is not None:
            text = (
                f"At {name} {band_text(edges, band)} there are "
                f"{more_or_less(contrast.excess[band])} {MEASURE_NAMES[measure]} than expected."
            )
            found.append((abs(contrast.score[band]), text))
    return max(found)[1] if found else None


def check_ageing(experience: Experience) -> Verdict:
    assert experience.model.process.minor is not None
    intervals, baseline = experience.intervals, experience.model.process.minor.baseline
    clocks = {"ages": experience.start}
    if (intervals.start != experience.start).any():
        clocks["times since an overhaul"] = intervals.start
    if intervals.visit_age.any():
        clocks["times since a visit"] = np.maximum(intervals.start - intervals.visit_age, 0)
    check = "minor failures by age"
    if (verdict := _worst_band(experience, "minor", clocks)) is None:
        return Verdict(check, True, f"The {baseline} baseline shows no clear misfit at any age.")
    remedy = "Try --baseline auto or --baseline bands."
    if baseline == "bands" or (experience.model.selection["part"] == "baseline").any():
        remedy = "Check the prices at these ages with fsc backtest."
    remedy = try_auto(experience, "which lets the log shape the ageing", remedy)
    return Verdict(check, False, verdict, remedy)


def check_overhauls(experience: Experience) -> Verdict:
    check = "catastrophic failures by age"
    clocks = {"times since new or overhauled": experience.intervals.start}
    if (verdict := _worst_band(experience, "catastrophic", clocks)) is None:
        return Verdict(check, True, "Catastrophic failures show no clear misfit at any age.")
    remedy = "Add factors to --overhauls, and check that --catastrophic names one kind of failure."
    return Verdict(check, False, verdict, remedy)


def _soon(experience: Experience) -> tuple[float, bool]:
    """How long "soon after a failure" lasts, and whether times are logged in coarse steps."""
    failed = experience.minor > 0
    length = (experience.stop - experience.start)[failed]
    soon = _SOON / max(float(np.median(experience.whole.minor[failed] / length)), 1e-300)
    # In a log by the day no gap is under a day, which is no sign of regularity: use whole steps.
    step = np.quantile(length, 0.02, method="lower")
    steps = length[length < 4.5 * step] / step
    on_steps = np.mean(np.abs(steps - np.round(steps)) < 0.15) > 0.95
    if not on_steps or len(steps) < 20 or np.mean(length < 1.5 * step) > 0.9:
        return soon, False
    soon = max(np.round(soon / step), 1) * step
    near = length[np.abs(length - soon) < 0.15 * step]  # Months differ in length.
    return float(near.max(initial=soon)), True


def check_spacing(experience: Experience) -> Iterator[Verdict]:
    """Count the failures soon after another: the short ones among the time-rescaled gaps."""
    if not experience.minor.any():
        return
    soon, is_coarse = _soon(experience)
    previous = last_time(experience.minor > 0, experience.stop, experience.first)
    clock = np.where(previous > 0, experience.start - previous, 2 * soon)
    pieces = experience.cut(clock, np.array([0, soon, np.inf]))
    failures = experience.minor[pieces.row] * pieces.closes
    tied = np.flatnonzero((failures > 1) & (not is_coarse))
    extra = failures[tied] - 1
    failures[tied] = 1
    tally = Tally.of_counts(
        np.r_[failures, extra], np.r_[pieces.minor, 0 * extra], np.r_[pieces.row, pieces.row[tied]]
    )
    contrast = tally.contrast(np.r_[pieces.band, 0 * extra], 2)
    if not contrast.tests:
        return
    check, excess = "spacing of failures", contrast.excess[0]
    log = experience.fleet._log
    span = f"{short_time(soon)} {time_unit(log.time_unit)}"
    if log.origin is not None:
        span = f"{short_time(soon * DAYS_PER_YEAR)} days"
    finding = f"within {span} of a failure there are {more_or_less(excess)} than expected"
    if abs(excess) <= _LEAST_IN_SPACING or not is_clear(contrast.score[0]):
        yield Verdict(check, True, "Failures are not clearly more regular or bunched than assumed.")
    elif excess < 0:
        minor = experience.model.process.minor
        helps = minor is not None and minor.maintenance.repairs_help
        yield Verdict(
            check,
            False,
            f"Events are too regular for the model, which overstates their spread: {finding}.",
            "Try --repair imperfect. " * (not helps)
            + "Name planned work with --maintenance, and repairs that renew with --catastrophic.",
        )
    else:
        remedy = "Merge repeat work orders for one fault, or add count(TYPE, 3) to --failures."
        if experience.machines > 1 and not experience.model.process.frailty_variance:
            remedy = "Try --frailty, and merge repeat work orders for one fault."
        verdict = f"Failures come in bunches, so the model understates their spread: {finding}."
        yield Verdict(check, False, verdict, remedy)


def check_dispersion(experience: Experience) -> Iterator[Verdict]:
    """The likelihood ratio of the best frailty variance against the model's, all else fixed."""
    from scipy.optimize import minimize_scalar

    failures, expected = experience.records
    # A record that fades makes no claim on how far the machines' whole lives differ.
    if (expected > 0).sum() < 2 or not failures.any() or experience.model.process.rating:
        return
    assert experience.model.process.minor is not None
    assumed, has_frailty = (
        experience.model.process.frailty_variance,
        experience.model.process.minor.has_frailty,
    )
    if not assumed:
        expected = expected * failures.sum() / expected.sum()

    def deviance(log_variance: float) -> float:
        return -2 * _GammaMixture(np.exp(log_variance), failures, expected).value

    floor = -14.0
    best = minimize_scalar(deviance, bounds=(floor, 5), method="bounded", options={"xatol": 1e-3})
    variance = float(np.exp(best.x))
    gain = deviance(np.log(max(assumed, np.exp(floor)))) - best.fun
    matters = abs(variance - assumed) > max(_LEAST_FRAILTY, 0.25 * assumed)
    check = "dispersion between machines"
    if matters and is_clear(np.sqrt(max(gain, 0.0))):
        yield Verdict(
            check,
            False,
            f"Machines differ {'more' if variance > assumed else 'less'} than the model allows: "
            f"their failure rates have a standard deviation of {variance**0.5:.0%} around it"
            f"{f', not {assumed**0.5:.0%}' * bool(assumed)}.",
            "Fit the model to this log, with --frailty."
            if has_frailty
            else "Use --auto or --frailty, so that each machine's own history rates it.",
        )
    else:
        allowance = f"a frailty variance of {assumed:.3g}" if assumed else "chance"
        yield Verdict(check, True, f"Machines do not differ clearly more than {allowance} allows.")
