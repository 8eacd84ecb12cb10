"""Our estimates beside those of R and lifelines, with a verdict on each."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fsc._crosscheck.r_references import NoR, refit_in_r
from fsc._crosscheck.reference_data import INTERVALS, Tables, make_tables
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._notes import note, warn
from fsc._words import counted, listed

if TYPE_CHECKING:
    from fsc._crosscheck.lifelines_reference import Reference

COLUMNS = [
    *("component", "term", "estimate", "std_error"),
    *("reference", "reference_estimate", "reference_std_error", "difference", "verdict"),
]
_NO_REFERENCE = "none"


def crosscheck(model: Model, fleet: Fleet) -> pd.DataFrame:
    """Refit a model with R and lifelines, and compare every parameter.

    The references start from neutral values and share none of fsc's likelihood code. Without R or
    rpy2 the checks in lifelines still run, and a warning says how to install the rest.

    Args:
        model: From ``fit`` or ``load``.
        fleet: The fleet that the model was fitted to.

    Returns:
        A row per parameter and reference: ``component``, ``term``, ``estimate``, ``std_error``,
        ``reference``, ``reference_estimate``, ``reference_std_error``, ``difference`` and
        ``verdict``. The verdict is ``agree`` if the estimates are within a thousandth of a standard
        error and the standard errors within 1%, and else ``disagree``. It is ``unchecked`` if there
        is no reference, or if that did not run or converge; a note or a warning says which.
    """
    tables = make_tables(model, fleet)
    intensities = tables.parts["part"][tables.parts["file"] == INTERVALS]
    found = [_by_r(tables), *(_by_lifelines(tables, part) for part in intensities)]
    table = pd.concat(found).sort_values("row", kind="stable").join(tables.parameters, on="row")
    table["difference"] = table["estimate"] - table["reference_estimate"]
    _explain(table)
    return table[COLUMNS].reset_index(drop=True)


def _unchecked(ours: pd.DataFrame, reference: str, problem: str = "") -> pd.DataFrame:
    blank = {"reference_estimate": np.nan, "reference_std_error": np.nan, "verdict": "unchecked"}
    return pd.DataFrame({"row": ours.index, "reference": reference, "problem": problem, **blank})


def _by_r(tables: Tables) -> pd.DataFrame:
    try:
        return refit_in_r(tables)
    except NoR as error:
        warn(str(error))
        return _unchecked(tables.parameters, "R")


def _by_lifelines(tables: Tables, part: str) -> pd.DataFrame:
    from fsc._crosscheck.lifelines_reference import BASELINES, NotConverged, refit_in_lifelines

    ours = tables.parameters[tables.parameters["part"] == part]
    if tables.parts.set_index("part")["form"][part] not in BASELINES:
        return _unchecked(ours, "lifelines", "it has no such baseline")
    try:
        fit = refit_in_lifelines(tables, part)
    except NotConverged as error:
        return _unchecked(ours, "lifelines", str(error))
    return _unchecked(ours, "lifelines").assign(
        reference_estimate=fit.estimate,
        reference_std_error=fit.std_error,
        verdict=np.where(_agrees(ours, fit), "agree", "disagree"),
    )


def _agrees(ours: pd.DataFrame, fit: "Reference") -> pd.Series:
    """The rule of ``judge`` in compare.R, which must work without Python as this does without R."""
    tolerance = 1e-3 * np.maximum(ours["std_error"], fit.yardstick)
    close = (ours["estimate"] - fit.estimate).abs() <= tolerance
    alike = (ours["std_error"] - fit.std_error).abs() <= np.maximum(0.01 * fit.std_error, tolerance)
    return close & (np.isnan(fit.std_error) | alike)


def _explain(table: pd.DataFrame) -> None:
    """Give the reason for every blank in the table."""
    for (reference, problem), rows in table[table["problem"] != ""].groupby(
        ["reference", "problem"]
    ):
        what = f"{counted(len(rows), 'parameter')} of {listed(rows['component'].unique())}"
        if reference == _NO_REFERENCE:
            note(f"Unchecked: {what}, since {problem}.")
        else:
            warn(
                f"{reference} could not check {what}: {problem}. That is no verdict on fsc's "
                "estimates. A simpler model is easier to check."
            )
    blank = table[table["reference_estimate"].notna() & table["reference_std_error"].isna()]
    is_poisson = blank["reference"] == "glm(poisson)"
    if is_poisson.any():
        note("glm(poisson) takes the baseline as known, so it checks no standard error.")
    if len(bound := blank[~is_poisson]):
        names = (bound["component"] + " " + bound["term"]).unique()
        note(f"On a bound, so checked without the standard error: {listed(names)}.")
