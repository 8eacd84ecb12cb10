"""A model's regressions as statsmodels results, with a row per event and the user's own names."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._formulas.design import INTERCEPT, Design
from fsc._process.costs import Cost
from fsc._process.logit import TypeLogit
from fsc._process.process import Process
from fsc._process.regression_rows import MOST_CELLS, MOST_ROWS, RegressionRows
from fsc._words import choices, find

if TYPE_CHECKING:
    from statsmodels.base.wrapper import ResultsWrapper


def results_of(process: Process, part: str) -> "ResultsWrapper":
    owners: dict[str, Cost | TypeLogit] = {"types": process.types} if process.types else {}
    owners |= {f"cost:{a}": cost for a, cost in process.costs.items() if cost.distribution.term}
    owners |= {f"zero:{a}": cost for a, cost in process.costs.items() if cost.zero_design}
    if (name := find(part, owners)) is None:
        raise ModelError(f"The model has no regression '{part}'. {choices(part, owners)}")
    owner = owners[name]
    values, priors = owner.estimates.values, owner.estimates.priors
    if isinstance(owner, TypeLogit):
        rows = _available(name, owner, owner.rows, separated=bool(priors))
        return _logit(rows, owner.design, owner.labels, values)
    if name.startswith("zero:"):
        assert owner.zero_design is not None
        rows = _available(name, owner, owner.zero_rows, separated=bool(priors))
        return _logit(
            rows, owner.zero_design, ("zero", "positive"), values[-rows.matrix.shape[1] :]
        )
    if owner.design.random:
        raise ModelError(f"'{name}' has a random factor, which statsmodels' GLM cannot fit.")
    return _regression(_available(name, owner, owner.rows), owner)


def _available(
    name: str, owner: Cost | TypeLogit, rows: RegressionRows | None, separated: bool = False
) -> RegressionRows:
    if owner.estimates.log_likelihood is None:
        raise ModelError(f"The parameters of '{name}' were given or changed, so it has no fit.")
    count = owner.estimates.observations
    if separated:
        raise ModelError(
            f"'{name}' has separation, so statsmodels has no finite fit. Merge small levels."
        )
    if rows is None and (count > MOST_ROWS or count * (len(owner.design.columns) + 1) > MOST_CELLS):
        raise ModelError(
            f"'{name}' has {count:,} events, too many to keep: the limits are {MOST_ROWS:,} rows "
            f"and {MOST_CELLS:,} cells. Fit a sample of the machines."
        )
    if rows is None:
        raise ModelError(
            "A model that was loaded, unpickled or copied holds no row of its log, so it has no "
            "statsmodels results. Call fsc.fit on the log again."
        )
    return rows


def _columns(rows: RegressionRows, design: Design) -> pd.DataFrame:
    return pd.DataFrame(rows.matrix[rows.group], columns=[INTERCEPT, *design.names])


def _logit(
    rows: RegressionRows, design: Design, labels: tuple[str, ...], start: Floats
) -> "ResultsWrapper":
    from statsmodels.discrete.discrete_model import MNLogit

    order = np.roll(np.arange(len(labels)), 1)  # Its reference is the first class.
    classes = pd.DataFrame(rows.outcome[:, None] == order, columns=[labels[k] for k in order])
    return MNLogit(classes.astype(float), _columns(rows, design)).fit(start, disp=False)


def _regression(rows: RegressionRows, cost: Cost) -> "ResultsWrapper":
    from statsmodels.genmod.families import Gamma, links
    from statsmodels.genmod.generalized_linear_model import GLM
    from statsmodels.regression.linear_model import OLS

    columns = _columns(rows, cost.design)
    if cost.family == "lognormal":
        logs = np.log(rows.outcome) - (0.0 if rows.offset is None else rows.offset)
        return OLS(pd.Series(logs, name="log(cost)"), columns).fit()
    model = GLM(pd.Series(rows.outcome, name="cost"), columns, Gamma(links.Log()), rows.offset)
    return model.fit(cost.estimates.values[: columns.shape[1]])
