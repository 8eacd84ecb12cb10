"""Factors with more levels than the log can price one by one."""

import numpy as np
import pandas as pd

from fsc._arrays import distinct_rows, group_rows, sum_by
from fsc._errors import LimitError
from fsc._formulas.expression import compile_expression
from fsc._formulas.formula import Formula, term_name
from fsc._history.fleet import Fleet
from fsc._notes import warn

# A level with this many failures has its rate to within 14%, as one standard error.
_FEW_FAILURES = 50
_MANY_LEVELS = 10
SERIAL_LEVELS = 300


def check_levels(fleet: Fleet, formula: Formula) -> None:
    """Warn of each plain factor with many thin levels, and refuse a long list of serial numbers."""
    line = fleet._timeline
    for text in formula.expressions("plain", "factor"):
        expression = compile_expression(text)
        if not (expression.is_variable or expression.is_factor):
            continue
        frame = fleet._variables(expression.variables)
        if not expression.is_factor and expression.evaluate(frame[:1]).dtype != object:
            continue
        profile, profiles = distinct_rows(frame)
        codes, levels = pd.factorize(expression.evaluate(profiles), use_na_sentinel=False)
        if len(levels) < _MANY_LEVELS:
            continue
        level, name = codes[profile], term_name((text,))
        machines = np.bincount(level[group_rows([level, line.machine], len(level))[1]])
        failures = sum_by(level, (line.minor + line.catastrophic) * line.observed, len(levels))
        thin = int((failures < _FEW_FAILURES).sum())
        column = expression.variables[0] if expression.is_factor else name
        shrink = f"Write (1 | {column}) to shrink them toward the fleet."
        if np.mean(machines == 1) > 0.9:
            problem = (
                f"'{name}' has {len(levels):,} levels, nearly all with one machine, like a serial "
                "number. Leave it out, and use --frailty to rate each machine on its own record."
            )
            if len(levels) > SERIAL_LEVELS:
                raise LimitError(f"{problem} The limit is {SERIAL_LEVELS} such levels.")
            warn(problem)
        elif thin >= _MANY_LEVELS:
            warn(
                f"{thin:,} of the {len(levels):,} levels of '{name}' have fewer than "
                f"{_FEW_FAILURES} failures, so their prices differ largely by chance. {shrink}"
            )
