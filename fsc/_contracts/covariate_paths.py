"""Reading a table of the covariate values that machines take later."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fsc._arrays import distinct_rows, latest, run_ends, run_starts
from fsc._contracts.profiles import whole_numbers
from fsc._errors import DataError
from fsc._output import PathLike
from fsc._process.machines import Changes, Machines
from fsc._process.process import Process
from fsc._tables.numbers import require_numbers
from fsc._tables.table import read_table
from fsc._words import as_label, find, listed


def read_covariate_paths(
    process: Process, start: Machines, names: np.ndarray, source: pd.DataFrame | PathLike
) -> tuple[Machines, Changes]:
    """The machines with the profiles that they reach later added, and when they reach them."""
    wanted = ["machine", "time", *process.covariates]
    table = read_table(source, expect=wanted)
    paths = pd.DataFrame(index=table.rows)
    for column in table.columns:
        name = find(column, wanted) or column
        if name == "time" or (name in process.covariates and process.variables[name].range):
            paths[name] = require_numbers(table, column, allow_blank=name != "time")
        else:
            paths[name] = np.asarray(table.labels(column), dtype=object)
    unknown = [name for name in paths.columns if name not in wanted]
    if unknown or not {"machine", "time"} < {*paths.columns}:
        raise DataError(
            f"covariate_paths needs machine, time and some of {listed(process.covariates)}, "
            f"and has {listed(list(paths.columns))}."
        )
    machine = pd.Index([*map(as_label, names)]).get_indexer([*map(as_label, paths["machine"])])
    time = paths["time"].to_numpy()
    if (wrong := (machine < 0) | ~(time >= 0)).any():
        raise DataError(
            f"{table.where(np.flatnonzero(wrong))}: the machine is not among "
            "those simulated, or the time is no age. New machines are called 1, 2, ..."
        )
    first = start.profiles.iloc[start.profile].assign(machine=np.arange(len(start)), time=-np.inf)
    later = paths.assign(machine=machine, time=time - start.age[machine])
    rows = pd.concat([first.astype(object), later.astype(object)], ignore_index=True)
    rows = rows.astype({"machine": int, "time": float}).sort_values(
        ["machine", "time"], kind="stable"
    )
    given = {name: rows[name].to_numpy() for name in process.covariates}
    filled = {name: a[latest(pd.notna(a))] for name, a in given.items()}
    values = pd.DataFrame(filled, index=range(len(rows))).infer_objects()
    profile, profiles = distinct_rows(whole_numbers(values))
    owner, when = rows["machine"].to_numpy(), rows["time"].to_numpy()
    # Each row leads to the next one's profile; a machine's last row leads nowhere.
    next_time = np.where(run_ends(run_starts(owner)), np.inf, np.roll(when, -1))
    current = np.flatnonzero((when <= 0) & (next_time > 0))
    start = replace(start, profiles=profiles, profile=profile[current])
    return start, Changes(current, next_time, np.roll(profile, -1))
