"""Running every check that applies to a model and a fleet."""

from collections.abc import Iterator

import numpy as np

from fsc._contracts.book import contract_for
from fsc._contracts.calendar_time import Units
from fsc._contracts.contract import Contract
from fsc._contracts.terms import Terms
from fsc._diagnostics import checks, cost_checks
from fsc._diagnostics.calendar_checks import check_calendar
from fsc._diagnostics.checks import Verdict
from fsc._diagnostics.contract_checks import check_contract
from fsc._diagnostics.diagnostics import Diagnostics
from fsc._diagnostics.experience import Experience, check_arguments
from fsc._diagnostics.strata import Factor, find_factors
from fsc._errors import ModelError
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._notes import collect, note
from fsc._work import one_thread


@one_thread()
def diagnose(
    model: Model,
    fleet: Fleet,
    contract: Contract | None = None,
    *,
    max_machines: int | None = 50_000,
) -> Diagnostics:
    """Check a model against a fleet: the one that it was fitted to, or a later one.

    A check calls for action when the misfit is both beyond chance and large enough to matter.
    Columns of the log that the model leaves out are checked too.

    Args:
        model: From ``fit``, ``load`` or ``make_model``.
        fleet: From ``read_events``.
        contract: Also check what its price rests on: the ages that it covers on a new machine, and
            the layer between its deductible and its limit per event.
        max_machines: A larger fleet is checked on an evenly spread sample of this many machines.
            None checks them all.

    Returns:
        A verdict and a remedy for each check, and the tables behind them.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 300, seed=1))
        >>> verdicts = diagnose(fsc.fit(fleet), fleet, fsc.Contract(2)).verdicts
        >>> verdicts.set_index("check")["ok"][["totals", "minor failures by factor"]].tolist()
        [True, False]
    """
    if max_machines is not None and not (
        isinstance(max_machines, int | np.integer) and max_machines > 0
    ):
        raise ModelError(f"max_machines is {max_machines!r}. Give a whole number above 0, or None.")
    with collect() as notes:
        fleet = check_arguments("diagnose", model, fleet)
        contract = None if contract is None else contract_for(model, contract)
        is_training = _is_training(model, fleet)
        if max_machines is not None and len(fleet) > max_machines:
            fleet = _sample(fleet, max_machines)
        experience = Experience(model, fleet)
        factors = find_factors(experience)
        verdicts = [checks.check_totals(experience, is_training), *_verdicts(experience, factors)]
        if contract is not None:
            with collect(silent=True):  # A quote says what is odd about the terms.
                terms = Terms(model.process, contract, Units.of(model))
            ages_fit = all(item.ok for item in verdicts if item.check == "minor failures by age")
            verdicts[1:1] = check_contract(experience, terms, ages_fit)
    return Diagnostics(experience, factors, verdicts, notes)


def _is_training(model: Model, fleet: Fleet) -> bool:
    fitted = model.training
    return fitted is not None and (fitted.machines, fitted.checksum, f"{fitted.exposure:.9g}") == (
        len(fleet),
        fleet._log.checksum,
        f"{fleet.exposure:.9g}",
    )


def _sample(fleet: Fleet, size: int) -> Fleet:
    note(
        f"The diagnostics use an evenly spread sample of {size:,} of the {len(fleet):,} machines, "
        "and so do their totals."
    )
    # Every k-th machine could fall in step with a numbering scheme; the golden ratio cannot.
    place = np.arange(len(fleet)) * (np.sqrt(5) - 1) / 2 % 1
    chosen = np.zeros(len(fleet), dtype=bool)
    chosen[np.argpartition(place, size)[:size]] = True
    with collect(silent=True):
        return fleet._select(chosen)


def _verdicts(experience: Experience, factors: list[Factor]) -> Iterator[Verdict]:
    yield from check_calendar(experience)
    yield from checks.check_failure_factors(experience, factors)
    if experience.model.process.minor:
        yield checks.check_ageing(experience)
        yield from checks.check_dispersion(experience)
        yield from checks.check_spacing(experience)
    if experience.model.process.catastrophic:
        yield checks.check_overhauls(experience)
    if experience.has_costs:
        yield from cost_checks.check_cost_factors(experience, factors)
        yield from cost_checks.check_cost_ageing(experience)
        yield from cost_checks.check_cost_shapes(experience)
        yield from cost_checks.check_cost_and_count(experience)
