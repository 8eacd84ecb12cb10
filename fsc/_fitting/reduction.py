"""The intervals, reduced to what an intensity's likelihood needs."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._arrays import Floats, Ints, distinct_rows, group_rows, run_ends, run_starts
from fsc._fitting.likelihood import Groups
from fsc._formulas.coding import code_formula
from fsc._formulas.design import Design, require_independent
from fsc._formulas.formula import Formula
from fsc._limits import check_limit
from fsc._notes import note
from fsc._process.actions import Actions
from fsc._process.baselines.derivatives import Ages, Clock
from fsc._process.intervals import Intervals

_ALTERNATIVE_ROWS = 100_000_000


@dataclass(frozen=True)
class Alternatives:
    """The machines with an unknown past. Each possible past counts as a machine of its own.

    Those come after the real machines, in the order of ``log_chances.ravel()``.
    """

    machine: Ints
    log_chances: Floats
    # What the chances depend on: the group and the age at entry, and ``Past``'s nodes.
    group: Ints
    entry: Floats
    shares: Floats
    placed_by: Floats | None


@dataclass(frozen=True)
class Reduced:
    """The columns are centred and have a range of 1."""

    design: Design
    ages: Ages
    groups: Groups
    pivot: Floats
    span: Floats
    center: Floats
    mean_offset: float  # Taken out of the groups' offsets.
    failures: int
    # What the unit of ``ages`` and the machines' speeds take from the log-likelihood.
    constant: float
    alternatives: Alternatives | None


def reduce_intervals(
    intervals: Intervals, formula: Formula, option: str, *, frailty: bool, robust: bool
) -> Reduced:
    """``option`` is the flag that gave the formula."""
    real = replace(intervals, variables=intervals.variables[formula.variables]).less_unreported()
    rows, alternatives = _with_alternatives(real, whole_machines=frailty)
    rows = rows.at_speed(rows.speed(rows.usage))
    profile, profiles = distinct_rows(rows.variables)
    design = code_formula(formula, profiles, offsets=True, random=True)
    matrix, offset = design.fixed.matrix(profiles), design.offset(profiles)
    levels = design.indicators(profiles) if design.random else None
    require_independent(design.fixed, matrix, option)
    machine: Ints = np.zeros(len(matrix), np.int64)
    group, machines, chance = profile, 1, None
    if frailty or robust or alternatives:
        group, first = group_rows([rows.machine, profile], len(profile))
        matrix, offset = np.asfortranarray(matrix[profile[first]]), offset[profile[first]]
        levels = None if levels is None else levels[profile[first]]
        machine = rows.machine[first]
        machines = int(machine.max()) + 1
    if alternatives:
        chances = np.exp(alternatives.log_chances.ravel())
        chance = np.r_[np.ones(machines - len(chances)), chances][machine]
        alternatives = replace(alternatives, group=group[alternatives.group])

    failed = np.flatnonzero(rows.events)
    failed = np.repeat(failed, rows.events[failed])
    ages = _ages(rows, failed, group, len(matrix), chance)
    weight = np.maximum(ages.total(ages.stop - ages.start), 0.0)
    center = _center(design.fixed, matrix, weight if chance is None else weight * chance, option)
    # Around the failures' mean, an effect can run to infinity without moving the baseline.
    pivot = np.bincount(group[failed], minlength=len(matrix)) @ matrix / len(failed)
    span = np.ptp(matrix, axis=0)
    mean_offset = offset.max() + np.log(np.average(np.exp(offset - offset.max()), weights=weight))
    groups = Groups(
        (matrix - pivot) / span, machine, machines, group[failed], offset - mean_offset, levels
    )
    failures, speed = int(real.events.sum()), real.speed(real.usage)
    constant = (0.0 if speed is None else real.events @ np.log(speed)) - failures * np.log(
        ages.unit
    )
    return Reduced(
        design, ages, groups, pivot, span, center, mean_offset, failures, constant, alternatives
    )


def _ages(rows: Intervals, failed: Ints, group: Ints, groups: int, chance: Floats | None) -> Ages:
    # The integrals over adjoining intervals add up to the integral over their union.
    keys = group, rows.visit_age, rows.weight, rows.actions.last if rows.actions else None
    opens = run_starts(*(key for key in keys if key is not None))
    opens[1:] |= rows.start[1:] != rows.stop[:-1]
    unit, first = float(rows.stop[failed].mean()), np.flatnonzero(opens)
    actions = rows.actions and rows.actions.scaled(1 / unit)

    def clock(which: Ints) -> Clock:
        return Clock(rows.visit_age[which] / unit, actions and actions.take(which))

    return Ages(
        unit,
        rows.start[first] / unit,
        rows.stop[run_ends(opens)] / unit,
        clock(first),
        group[first],
        groups,
        rows.stop[failed] / unit,
        clock(failed),
        chance,
        1.0 if rows.weight is None else rows.weight[first],
    )


def _center(design: Design, matrix: Floats, exposure: Floats, option: str) -> Floats:
    mean = exposure @ matrix / exposure.sum()
    deviation = np.sqrt(exposure @ (matrix - mean) ** 2 / exposure.sum())
    far = (np.abs(mean) > 10 * deviation) & ~((matrix == 0) | (matrix == 1)).all(axis=0)
    for name, value in zip(np.array(design.names)[far], mean[far], strict=True):
        note(f"{option}: '{name}' lies far from 0, so it stays centred at its mean, {value:g}.")
    return np.where(far, mean, 0.0)


def _with_alternatives(
    real: Intervals, whole_machines: bool
) -> tuple[Intervals, Alternatives | None]:
    """The rows, with those that depend on an unknown past once for each possible one.

    Under frailty that is all of such a machine's rows. The result's ``group`` holds rows.
    """
    past, unsure = real.past, real.unsure
    if past is None or unsure is None or not unsure.any():
        return real, None
    machine, opening = np.unique(real.machine[unsure], return_index=True)
    opening, own = np.flatnonzero(unsure)[opening], past.position(machine)
    varies = np.isin(real.machine, machine) if whole_machines else unsure
    rows, count = np.flatnonzero(varies), past.ages.shape[1]
    check_limit(
        len(rows) * count,
        _ALTERNATIVE_ROWS,
        "intervals under the possible earlier overhauls",
        "Fit a sample of the machines, give their earlier overhauls, or --earlier-overhauls none.",
    )
    number = int(real.machine.max()) + 1 + count * np.searchsorted(machine, real.machine[rows])
    parts = [real.take(np.flatnonzero(~varies))]
    parts += [replace(case, machine=number + k) for k, case in enumerate(real.alternatives(rows))]

    def joined(name: str) -> np.ndarray:
        return np.concatenate([getattr(part, name) for part in parts])

    expanded = Intervals(
        joined("machine"),
        joined("start"),
        joined("stop"),
        joined("visit_age"),
        joined("events"),
        pd.concat([part.variables for part in parts], ignore_index=True),
        usage_rate=None if real.usage_rate is None else joined("usage_rate"),
        usage=real.usage,
        actions=real.actions and Actions.joined([part.actions for part in parts if part.actions]),
        weight=None if real.weight is None else joined("weight"),
    )
    speed = real.speed(real.usage)
    return expanded, Alternatives(
        machine,
        past.log_chances[own],
        len(parts[0].start) + np.searchsorted(rows, opening),
        past.entry[own] * (1.0 if speed is None else speed[opening]),
        past.ages[own, 1:] / past.entry[own, None],
        None if past.placed_by is None else past.placed_by[own],
    )
