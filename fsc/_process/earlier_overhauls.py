"""The overhauls that came before the log, and what a machine's record says about them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsc._arrays import Bools, Floats, Ints, sum_by
from fsc._history.fleet import Fleet
from fsc._process import last_renewal
from fsc._process.baselines import WeibullBaseline
from fsc._process.intensity import Intensity
from fsc._process.intervals import Intervals, Past

_FEW = 4  # Possible overhauls for a quote, beside none.


def late_entrants(fleet: Fleet) -> Bools:
    """The machines first seen at a later age, with no overhaul in their known past."""
    line, entry = fleet._timeline, fleet._log.entry
    late = entry > 0
    late[line.machine[line.catastrophic & (line.stop <= entry[line.machine])]] = False
    return late


def possible_past(
    overhauls: Intensity, machine: Ints, age: Floats, variables: pd.DataFrame, rates: Floats | None
) -> Past:
    """For machines of these ages, covariates and usage rates, of which no more is known."""
    life = overhauls.wear.baseline
    assert isinstance(life, WeibullBaseline)
    # A relative risk changes a Weibull's scale, and so does a speed.
    scaled = age * overhauls.relative_risk(variables) ** (1 / life.shape) / life.scale
    if rates is not None:
        scaled = scaled * overhauls.speed(rates)
    shares = last_renewal.quadrature(life.shape, scaled)
    return Past(
        machine,
        age,
        np.c_[np.zeros(len(age)), shares * age[:, None]],
        last_renewal.log_chances(life.shape, scaled),
        last_renewal.log_density(life.shape, scaled, shares),
    )


def with_past(
    intervals: Intervals, fleet: Fleet, overhauls: Intensity, rates: Floats | None
) -> Intervals:
    """The fleet's intervals, with what may have happened before each machine was first seen."""
    line, late = fleet._timeline, late_entrants(fleet)
    if not late.any():
        return intervals
    machine = np.flatnonzero(late)
    # The covariates that a machine enters with are taken to have held before.
    opening = line.last.copy()
    rows = np.flatnonzero(line.at_risk)[::-1]
    opening[line.machine[rows]] = rows
    variables = fleet._variables(overhauls.design.variables).iloc[opening[machine]]
    rates = None if rates is None else rates[machine]
    past = possible_past(overhauls, machine, fleet._log.entry[machine], variables, rates)
    unsure = (late[line.machine] & (line.last_overhaul == 0))[line.at_risk]
    return replace(intervals, unsure=unsure, past=past)


def given_failures(intervals: Intervals, part: Intensity, events: Ints) -> Intervals:
    """The same rows, with the chances of their past revised by Bayes' rule for these failures."""
    if (past := intervals.past) is None:
        return intervals
    joint = past.log_chances + _by_past(replace(intervals, events=events), part)
    revised = replace(past, log_chances=last_renewal.normalised(joint)[0], placed_by=None)
    return replace(intervals, past=revised)


def machine_log_likelihoods(intervals: Intervals, part: Intensity) -> Floats:
    """Each machine's log-likelihood, but for a term in the frailty variance alone."""
    machines = int(intervals.machine.max()) + 1
    if (past := intervals.past) is None:
        return _log_likelihoods(intervals, part, intervals.machine, machines)
    values = _log_likelihoods(
        replace(intervals, past=None), part, intervals.machine, max(machines, past.machine[-1] + 1)
    )
    values[past.machine] = last_renewal.normalised(past.log_chances + _by_past(intervals, part))[1]
    return values


def _by_past(intervals: Intervals, part: Intensity) -> Floats:
    """The log-likelihood of each machine of ``intervals.past``, after each possible overhaul."""
    past = intervals.past
    assert past is not None
    rows = np.flatnonzero(np.isin(intervals.machine, past.machine))
    position, size = past.position(intervals.machine[rows]), len(past.machine)
    cases = intervals.alternatives(rows)
    return np.column_stack([_log_likelihoods(case, part, position, size) for case in cases])


def _log_likelihoods(rows: Intervals, part: Intensity, machine: Ints, machines: int) -> Floats:
    failed = np.flatnonzero(rows.events)
    log_rates = rows.events[failed] * np.log(np.maximum(part.rate(rows.take(failed)), 1e-300))
    # Minus the log chance of no further failure, or of its mean over a gamma frailty.
    quiet = sum_by(machine, part.expected(rows), machines)
    if variance := part.frailty_variance:
        quiet = (1 / variance + sum_by(machine, rows.events, machines)) * np.log1p(variance * quiet)
    return sum_by(machine[failed], log_rates, machines) - quiet


@dataclass(frozen=True)
class PossibleOverhauls:
    """A few possible last overhauls, for the machines whose last one is not known."""

    machine: Ints
    last_overhaul: Floats  # A row per machine: ages at that overhaul. The first, 0, is none.
    probability: Floats

    @classmethod
    def of(cls, past: Past | None, wanted: Bools | None = None) -> "PossibleOverhauls":
        """Those of ``past``, or of its machines that are ``wanted``."""
        if past is None:
            return cls(np.zeros(0, np.int64), *np.zeros((2, 0, _FEW + 1)))
        rows = slice(None) if wanted is None else wanted[past.machine]
        log_weights, log_total = last_renewal.normalised(past.log_chances[rows, 1:])
        ages, weights = _gauss_rule(past.ages[rows, 1:], np.exp(log_weights))
        return cls(
            past.machine[rows],
            np.c_[np.zeros(len(ages)), ages],
            np.c_[past.chances[rows, 0], np.exp(log_total)[:, None] * weights],
        )


def _gauss_rule(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """For each row, ``_FEW`` points and weights with the same first ``2 * _FEW - 1`` moments.

    By Golub and Welsch: with orthonormal polynomials ``p``, they come from the eigenvalues and
    eigenvectors of the matrix ``sum(weights * points * p_i * p_j)``.
    """
    low, width = points[:, :1], points[:, -1:] - points[:, :1]
    powers = (2 * (points - low) / width - 1)[:, :, None] ** np.arange(_FEW)
    basis = np.linalg.qr(np.sqrt(weights)[:, :, None] * powers)[0]
    values, vectors = np.linalg.eigh(np.einsum("mki,mk,mkj->mij", basis, points, basis))
    return values, vectors[:, 0] ** 2
