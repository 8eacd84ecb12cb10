"""Matching a contract and some machines to a model."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fsc import _limits
from fsc._arrays import Floats, Ints, group_rows
from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import machine_frame
from fsc._contracts.terms import Terms
from fsc._errors import ContractError, ModelError
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._process.machines import Machines
from fsc._process.visits import Schedule
from fsc._words import counted

_SNAP = 0.02
_FAR_AGE = 1.5
_FAR_SHARE = 0.25


@dataclass(frozen=True)
class Book:
    """Contracts to price: the same terms for machines that each have a state and a horizon."""

    model: Model
    terms: Terms
    machines: Machines
    schedule: Schedule
    horizon: Floats  # At most the contract's duration.

    def __len__(self) -> int:
        return len(self.machines)

    def take(self, rows: Any) -> "Book":
        return replace(
            self,
            machines=self.machines.take(rows),
            schedule=self.schedule.take(rows),
            horizon=self.horizon[rows],
        )

    def distinct(self) -> tuple[Ints, Ints]:
        """Each contract's group among those that are alike, and each group's first."""
        machines = self.machines
        keys = [machines.profile, machines.state, machines.overhaul_age, machines.visit_age]
        keys += [self.schedule.first, self.horizon, self.schedule.visits(self.horizon)]
        keys.append(machines.multiplier)
        if self.model.process.frailty_variance:
            keys += [machines.past_failures, machines.expected_failures]
        return group_rows(keys, len(self))


def open_book(
    model: Model, contract: Contract, machines: Any, **reading: Any
) -> tuple[pd.DataFrame, Book]:
    """The machines as a frame to show, and as a book to price."""
    check_arguments(model, contract)
    frame = machine_frame(model, machines, _snapped(model, contract), **reading)
    return frame, make_book(model, contract, frame)


def check_arguments(model: Any, contract: Any) -> None:
    if not isinstance(model, Model):
        raise ModelError(f"Expected a model from fsc.fit or fsc.load, not {type(model).__name__}.")
    if not isinstance(contract, Contract):
        raise ContractError(f"Expected an fsc.Contract(duration=...), not {contract!r}.")


def make_book(model: Model, contract: Contract, frame: pd.DataFrame) -> Book:
    machines = Machines.of(model.process, frame)
    horizon = np.full(len(machines), contract.duration)
    book = Book(
        model,
        Terms(model.process, contract),
        machines,
        _schedule(model, contract, machines),
        horizon,
    )
    _warn_if_far(book)
    return book


def _snapped(model: Model, contract: Contract) -> float | None:
    """The fleet's interval. The price jumps with the number of visits, so a near miss snaps."""
    usual = model.pm_interval
    if usual is None:
        return None
    even = contract.duration / max(round(min(contract.duration / usual, 1e15)), 1)
    return even if abs(usual - even) <= _SNAP * even else usual


def _schedule(model: Model, contract: Contract, machines: Machines) -> Schedule:
    interval = contract.pm_interval
    if model.process.kind_index(Role.VISIT) is None:
        if contract.pm_visits or (interval or np.inf) < np.inf:
            raise ContractError(
                "The model's log had no maintenance visits, so their cost and effect are unknown. "
                "Leave out --pm-interval and --pm-visits, or name the visits with --maintenance."
            )
        interval = np.inf
    elif interval is None and contract.pm_visits is None:
        interval = _snapped(model, contract)
        if interval is None or model.pm_interval is None:
            raise ContractError("The model has no usual visit interval. Give --pm-interval.")
        if abs(interval / model.pm_interval - 1) > 1e-9:
            note(
                f"The fleet's visit interval {model.pm_interval:.6g} is within 2% of "
                f"{interval:.6g}, which divides the contract evenly and is used instead."
            )
    visits = contract.pm_visits or contract.duration / (interval or np.inf) * (1 - 1e-12)
    cure = "Check that --duration and --pm-interval are in the log's time unit."
    _limits.check_limit(visits, _limits.VISITS, "visits in one contract", cure)
    if contract.pm_visits is not None:
        return Schedule.evenly(machines, contract.pm_visits, contract.duration)
    return Schedule.from_last_visit(machines, interval or np.inf)


def _warn_if_far(book: Book) -> None:
    training, machines = book.model.training, book.machines
    if training is None:
        return
    reached = machines.age + book.horizon
    if (far := reached > _FAR_AGE * training.oldest).any():
        warn(
            f"{counted(far.sum(), 'quote')} for ages up to {reached.max():.6g}, far beyond the "
            f"oldest age in the data ({training.oldest:.6g}): there the price rests on the "
            "baseline's form, not on experience."
        )
    for name in machines.profiles.columns:
        if (span := book.model.process.variables[name].range) is not None:
            values = np.asarray(machines.profiles[name], dtype=float)[machines.profile]
            outside = np.maximum(span[0] - values, values - span[1])
            if (far := outside > _FAR_SHARE * (span[1] - span[0])).any():
                warn(
                    f"{counted(far.sum(), 'quote')} with '{name}' as far out as "
                    f"{values[outside.argmax()]:g}, where the data run from {span[0]:g} to "
                    f"{span[1]:g}: the price is an extrapolation."
                )
