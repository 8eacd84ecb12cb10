"""Covariates that a machine's own events drive: ``had``, ``count`` and ``overhauled``."""

import re
from dataclasses import dataclass

from fsc import _limits
from fsc._errors import ModelError

# The machine's age at an event, as a variable in a cost formula.
AGE = "age()"
_CALL = re.compile(r"\s*(had|count|overhauled)\s*\((.*)\)\s*", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class History:
    """The number of earlier events of one type, up to ``cap``.

    ``label`` is None for overhauls. A joint failure is a type of its own, so it does not count
    for its parts, and an overhaul clears nothing.
    """

    label: str | None
    cap: int = 1

    @property
    def name(self) -> str:
        if self.label is None:
            return "overhauled()"
        return f"had({self.label})" if self.cap == 1 else f"count({self.label}, {self.cap})"


def parse_history(text: str) -> History | None:
    """The history covariate that ``text`` names, or None if it names something else."""
    call = _CALL.fullmatch(text)
    if not call:
        return None
    function, inside = call[1].lower(), call[2].strip()
    if function == "overhauled":
        if inside:
            raise ModelError(f"'{text}' takes no argument. Write overhauled().")
        return History(None)
    cap = "1"
    if function == "count":
        inside, _, cap = inside.rpartition(",")
        cap = re.sub(r"^\s*cap\s*=", "", cap).strip()
        if not (cap.isdecimal() and len(cap) < 9 and 1 <= int(cap) <= _limits.COUNT_CAP):
            raise ModelError(
                f"'{text}' needs a failure type and a cap from 1 to {_limits.COUNT_CAP}, "
                "as in count(f1, 3)."
            )
    label = inside.strip()
    if len(label) > 1 and label[0] == label[-1] and label[0] in "'\"`":
        label = label[1:-1]
    if not label:
        raise ModelError(f"'{text}' needs a failure type, as in had(f3).")
    return History(label, int(cap))
