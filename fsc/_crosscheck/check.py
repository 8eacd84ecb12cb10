"""Our estimates beside those of R and lifelines, with a verdict on each."""

from importlib.util import find_spec
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fsc._crosscheck.layout import Tables
from fsc._crosscheck.r_references import NoR, refit_in_r
from fsc._crosscheck.reference_data import make_tables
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
_NO_REFERENCE, _COLUMNS_REFERENCE = "none", "model.matrix"
_IN_LIFELINES = ("linear", "constant", "weibull", "overhaul")


def crosscheck(model: Model, fleet: Fleet) -> pd.DataFrame:
    """Refit a model with R and lifelines, and compare every parameter.

    The references start from neutral values and share none of fsc's likelihood code. R builds the
    model's columns afresh from the formulas. Without R, rpy2 or lifelines the other checks still
    run, and a warning says how to install the rest.

    Args:
        model: From ``fit`` or ``load``.
        fleet: The fleet that the model was fitted to.

    Returns:
        A row per parameter and reference: ``component``, ``term``, ``estimate``, ``std_error``,
        ``reference``, ``reference_estimate``, ``reference_std_error``, ``difference`` and
        ``verdict``. The verdict is ``agree`` if the estimates are within a thousandth of a standard
        error and the standard errors within 1%, and else ``disagree``. It is ``unchecked`` if there
        is no reference, or if that did not run or converge; a note or a warning says which.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 40, seed=1))
        >>> table = fsc.crosscheck(fsc.fit(fleet, failures="x1"), fleet)
        >>> "disagree" in set(table["verdict"])
        False
    """
    tables = make_tables(model, fleet)
    found = [_by_r(tables), *_by_lifelines(tables)]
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


def _by_lifelines(tables: Tables) -> list[pd.DataFrame]:
    parts, parameters = tables.parts, tables.parameters
    suits = parts["form"].isin(_IN_LIFELINES) & parts["exponent"].isna() & ~parts["unknown_past"]
    suits &= (parts["memory"] == "") & (parts["unchecked"] == "")
    each = (parameters[parameters["part"] == part] for part in parts["part"][suits])
    own = [ours for ours in each if not (ours["role"] == "level").any()]
    if own and find_spec("lifelines") is None:
        warn("lifelines is not installed, so its checks did not run. Run: pip install lifelines")
        return [_unchecked(ours, "lifelines") for ours in own]
    return [_part_by_lifelines(tables, ours) for ours in own]


def _part_by_lifelines(tables: Tables, ours: pd.DataFrame) -> pd.DataFrame:
    from fsc._crosscheck.lifelines_reference import NotConverged, refit_in_lifelines

    try:
        fit = refit_in_lifelines(tables, ours["part"].iloc[0])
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
        if (rows["verdict"] == "disagree").any():
            warn(f"R disagrees on {what}: {problem}. Do not price with this model.")
        elif reference in (_NO_REFERENCE, _COLUMNS_REFERENCE):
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
    if len(rest := blank[~is_poisson]):
        note(
            "Checked without the standard error, which is on a bound or holds more than the "
            f"reference knows of: {listed((rest['component'] + ' ' + rest['term']).unique())}."
        )
