"""Simulating a whole fleet's event log."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fsc import _limits
from fsc._arrays import Floats, chunks
from fsc._contracts.covariate_paths import read_covariate_paths
from fsc._contracts.machines_to_quote import MachineSource, Quoted, machines_to_quote
from fsc._contracts.possibilities import draw_cases
from fsc._contracts.profiles import whole_numbers
from fsc._contracts.unknowns import possible_machines
from fsc._contracts.visit_terms import simulated_schedules
from fsc._engines.simulator import Simulator, Step, generator
from fsc._errors import DataError, ModelError
from fsc._history.log import Role
from fsc._model.handwritten import as_variable
from fsc._model.model import Model
from fsc._notes import collect, note, warn
from fsc._output import PathLike
from fsc._process.event_types import find_label
from fsc._process.machines import Machines
from fsc._process.visits import Schedule
from fsc._simulation.layouts import LAYOUTS, Simulated
from fsc._words import choices, find
from fsc._work import one_thread, track

Observation = ArrayLike | Callable[[np.random.Generator, int], ArrayLike] | None

_MACHINES_AT_ONCE = 50_000
_PILOT = 1_000
_BYTES_PER_ROW, _MUCH_MEMORY = 200, 3e9
_CURE = "Simulate fewer machines or a shorter time, and check the time unit."


@one_thread()
def simulate(
    model: Model,
    size: int | None = None,
    *,
    seed: int | np.random.Generator | None = None,
    machines: MachineSource = None,
    covariates: Mapping[str, object] | None = None,
    observation: Observation = None,
    pm_interval: float | None = None,
    covariate_paths: pd.DataFrame | PathLike | None = None,
    downtime: Mapping[str, float] | None = None,
    layout: str = "fsc",
) -> pd.DataFrame:
    """Draw an event log from a model.

    Args:
        model: Fitted or written by hand.
        size: The number of new machines. Leave it out when you give ``machines``.
        seed: The same seed gives the same log.
        machines: A table of machines as for ``quote``, or a fleet. Each goes on from its state.
        covariates: For new machines, by name: one value, equally likely values, a mapping of
            values to probabilities, or a function of a generator and a size. The others are
            drawn independently, as the model's fleet had them.
        observation: How long each machine is followed: a number, one per machine, or such a
            function. By default nine in ten are followed for 5 years and the rest for 3 to 5.
        pm_interval: The time between visits: by default as in the model's fleet, and ``math.inf``
            for none.
        covariate_paths: A table of ``machine``, ``time`` and covariates. From that age on the
            machine has those values; a blank keeps the one before. The log gets a column ``start``.
        downtime: By label, the time after such an event in which no failure can happen. The log
            gets a column ``start`` for ``start_col``, so that a refit leaves that time out.
        layout: ``fsc``, or ``paper`` for the paper's table.

    Returns:
        A row per event and one for each machine's end, which ``read_events`` reads as it is.

    Examples:
        >>> log = fsc.simulate(fsc.paper_model(), 100, seed=1)
        >>> len(fsc.read_events(log, joint={"f3": ("f1", "f2")}))
        100
    """
    if layout not in LAYOUTS:
        raise ModelError(f"--layout is '{layout}'. {choices(layout, LAYOUTS)}")
    if (size is None) == (machines is None) or (machines is not None and covariates):
        raise ModelError("Give either --size, with any covariates, or --machines.")
    rng = generator(seed)
    if machines is None:
        if not isinstance(size, int | np.integer) or size < 1:
            raise ModelError(f"--size is {size!r}. Give the number of machines, 1 or more.")
        if size > _MACHINES_AT_ONCE and not np.ndim(observation):  # type: ignore[arg-type]
            with collect(silent=True):
                pilot = simulate(
                    model,
                    _PILOT,
                    seed=0,
                    covariates=covariates,
                    observation=observation,
                    pm_interval=pm_interval,
                )
            _check_size(len(pilot) / _PILOT * size)
        quoted = Quoted(_new_machines(model, int(size), covariates or {}, rng))
    else:
        quoted = machines_to_quote(model, machines, model.pm_interval)
    frame = quoted.frame
    names = frame["machine"].to_numpy() if "machine" in frame else np.arange(1, len(frame) + 1)
    if pd.Index(names).has_duplicates or pd.isna(names).any():
        raise DataError("The machines to simulate need a different name each. Check 'machine'.")
    horizon = _observation_times(model, observation, len(frame), rng)
    start, schedules = _start(model, quoted, pm_interval, rng)
    _limits.check_limit(schedules[0].expected(horizon).sum(), _limits.ROWS, "visits", _CURE)
    changes = None
    if covariate_paths is not None:
        start, changes = read_covariate_paths(model.process, start, names, covariate_paths)
    if machines is not None and (start.age.any() or start.state.any()):
        note("The log starts at each machine's state, and does not hold the events before it.")

    simulator = Simulator(
        model.process, start, schedules, horizon, _downtimes(model, downtime), changes
    )
    steps: list[Step] = []
    rows = 0
    blocks = list(chunks(len(start), _MACHINES_AT_ONCE))
    for block in track(blocks, len(blocks), "Simulating"):
        for step in simulator.run(np.arange(block.start, block.stop), rng):
            steps.append(replace(step, path=step.path + block.start))
            rows += len(step.path)
            _limits.check_limit(rows, _limits.ROWS, "rows", _CURE)
    return LAYOUTS[layout](Simulated.of(simulator, names, steps))


def _check_size(rows: float) -> None:
    _limits.check_limit(round(rows, -3), _limits.ROWS, "rows", _CURE)
    if (memory := rows * _BYTES_PER_ROW) > _MUCH_MEMORY:
        warn(
            f"The log will have about {round(rows, -5):,.0f} rows, and need {memory / 1e9:.0f} GB."
        )


def _start(
    model: Model, quoted: Quoted, pm_interval: float | None, rng: np.random.Generator
) -> tuple[Machines, tuple[Schedule, ...]]:
    """The machines and their visits, with a draw for whatever is not known of them."""
    process, size = model.process, len(quoted)
    stated = (
        {} if pm_interval is None else {"pm_interval": np.full(size, _checked(model, pm_interval))}
    )
    with collect(silent=True):  # The notes speak of prices.
        cases, machines = possible_machines(process, quoted, stated)
    drawn = draw_cases(cases.contract, cases.weight, np.arange(size), rng)
    if len(machines) > size:
        machines = machines.take(drawn)
    columns = {name: values[drawn] for name, values in cases.columns.items()}
    with collect(silent=True):
        return machines, simulated_schedules(process, machines, columns)


def _new_machines(
    model: Model, size: int, given: Mapping[str, object], rng: np.random.Generator
) -> pd.DataFrame:
    _limits.check_limit(size, _limits.ROWS // 2, "machines", "Simulate fewer.")
    variables = model.process.variables
    sources: dict[str, object] = {}
    for written, source in given.items():
        if (name := find(written, variables)) is None:
            raise ModelError(
                f"The model has no covariate '{written}'. {choices(written, variables)}"
            )
        sources[name] = source
    columns = {}
    for name, variable in variables.items():
        source = sources.get(name)
        if callable(source):
            columns[name] = np.asarray(source(rng, size))
            if columns[name].shape != (size,):
                raise ModelError(f"The function for '{name}' must return {size} values.")
            continue
        variable = variable if source is None else as_variable(name, source)
        shares = np.array(variable.shares) / sum(variable.shares)
        values = np.array(variable.values, dtype=object if variable.range is None else float)
        columns[name] = rng.choice(values, size, p=shares)
    frame = whole_numbers(pd.DataFrame(columns, index=pd.RangeIndex(size)))
    return frame.assign(**{item.name: 0 for item in model.process.histories})


def _observation_times(
    model: Model, given: Observation, size: int, rng: np.random.Generator
) -> Floats:
    if given is None:
        longest, training = 5.0, model.training
        if training and training.time_unit != "years" and not 3 <= training.oldest <= 5:
            longest = training.oldest
            note(f"Machines are followed for up to {longest:g}, the oldest age in the model's log.")
        return np.where(rng.random(size) < 0.9, longest, longest * rng.uniform(0.6, 1, size))
    try:
        times = np.broadcast_to(
            np.asarray(given(rng, size) if callable(given) else given, float), size
        )
    except (TypeError, ValueError):
        times = np.zeros(1)
    if not ((times > 0) & (times < np.inf)).all():
        raise ModelError("--observation must be a positive time, or one for each machine.")
    return times


def _checked(model: Model, given: float) -> float:
    if not given > 0:
        raise ModelError(f"--pm-interval is {given}. Give a positive time, or inf for no visits.")
    if model.process.kind_index(Role.VISIT) is None and np.isfinite(given):
        raise ModelError("The model knows no maintenance visit. Leave out --pm-interval.")
    return given


def _downtimes(model: Model, given: Mapping[str, float] | None) -> Floats | None:
    if not given:
        return None
    by_label = {
        find_label(label, model.process.kinds, "--downtime"): time for label, time in given.items()
    }
    if not all(0 <= time < np.inf for time in by_label.values()):
        raise ModelError(f"--downtime is {dict(given)}. Give times of 0 or more.")
    return np.array([kind.own_or_largest_part(by_label) for kind in model.process.kinds])
