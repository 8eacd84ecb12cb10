"""Why the expected cost of the fleet changed between two runs.

The old run is turned into the new one a step at a time, and each step is priced. So the steps add
up exactly, and where two causes work together the later one gets their joint effect.
"""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from fsc._arrays import Floats
from fsc._book.runs import TERMS_FILE, Run
from fsc._contracts.book import open_book
from fsc._contracts.contract import Contract
from fsc._display import panel
from fsc._engines.cash_flows import WHOLE_COVER
from fsc._engines.computed import expected_flows
from fsc._errors import DataError
from fsc._history.log import Role
from fsc._model.model import Model
from fsc._notes import Note, Noted, collect, note, warn
from fsc._pricing.contract_limit import under_limit
from fsc._words import amount, key

_CLOCKS = ("age", "last_overhaul", "last_pm", "last_repair", "effective_age", "meter")
_SHARES = (0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0)
CAME, WENT = "machines that came", "machines that went"


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(Noted):
    """What ``explain`` returns. Amounts are expected costs of the machines in service.

    Attributes:
        steps: Each ``cause``, its ``change``, and that as a ``share`` of the old total.
        machines: Each machine's ``old`` and ``new`` price, its ``change`` and the part of each
            cause. Those that are in both runs come first, from the largest change.
        spread: The ``quantile`` of the ``relative_change`` among the machines in both runs.
    """

    steps: pd.DataFrame
    machines: pd.DataFrame
    spread: pd.DataFrame
    _names: tuple[str, str]
    _files: tuple[Path, ...]
    _notes: tuple[Note, ...] = ()

    @property
    def verdict(self) -> str:
        """The result in a few sentences."""
        old, new = self.machines[["old", "new"]].sum()
        if not (self.steps["change"].abs() > 1e-9 * old).any():
            return f"Nothing changed: the fleet's expected cost is {amount(new)} in both runs."
        largest = self.steps.loc[self.steps["change"].abs().nlargest(3).index]
        causes = [
            f"{row.cause} ({row.share:+.1%})"
            for row in largest.itertuples()
            if abs(row.share) > 5e-4
        ]
        said = f"The fleet's expected cost went from {amount(old)} to {amount(new)} "
        said += f"({new / old - 1:+.1%})."
        return f"{said} The largest causes: {', '.join(causes)}." if causes else said

    def __repr__(self) -> str:
        return f"<Explanation: {self.verdict}>"

    def _repr_html_(self) -> str:
        tables = {"Steps": self.steps, "The machines that moved most": self.machines.head(10)}
        return panel("Explanation", self.verdict, tables, self.warnings)


def explain_runs(old: Run, new: Run) -> Explanation:
    with collect() as notes:
        old, new = _with_terms(old, new), _with_terms(new, old)
        both = old.price.index.intersection(new.price.index, sort=False)
        table = pd.DataFrame({"old": old.price, "new": new.price})
        table["change"] = table["new"].fillna(0) - table["old"].fillna(0)
        table[CAME] = table["new"].where(table["old"].isna())
        table[WENT] = -table["old"].where(table["new"].isna())
        if len(both):
            with collect(silent=True):
                table = table.join(_causes(old, new, both))
        else:
            warn("No machine is in both runs. Check that they name the machines in the same way.")
    causes = list(table.columns[3:])
    table[causes] = table[causes].fillna(0.0)
    steps = table[causes].sum().rename_axis("cause").reset_index(name="change")
    steps["share"] = steps["change"] / old.price.sum()
    order = np.lexsort((-table["change"].abs(), ~table.index.isin(both)))
    relative = (table["change"] / table["old"].where(table["old"] > 0))[both]
    spread = (
        relative.quantile(list(_SHARES)).rename_axis("quantile").reset_index(name="relative_change")
    )
    machines = table.iloc[order].rename_axis("machine").reset_index()
    return Explanation(
        steps, machines, spread, (old.name, new.name), old.files + new.files, tuple(notes)
    )


def _with_terms(run: Run, other: Run) -> Run:
    """A folder without terms may borrow the other's, if they give its prices."""
    if run.contract is not None:
        return run
    if other.contract is not None:
        with collect(silent=True):
            again = _by_type(run.model, other.contract, run.machines)[1].sum(axis=1)
        if abs(again.sum() / run.price.sum() - 1) < 0.005:
            note(f"{run.name} has no {TERMS_FILE}. The terms of {other.name} give its prices.")
            return replace(run, contract=other.contract)
    raise DataError(
        f"{run.name} has no {TERMS_FILE}, so its terms are unknown. Run fsc price again."
    )


def _by_type(model: Model, contract: Contract, machines: pd.DataFrame) -> tuple[Floats, Floats]:
    """The expected events and their cost, by machine and kind."""
    book = open_book(model, contract, machines.reset_index(drop=True))
    flows = under_limit(book, expected_flows(book, by_type=True), WHOLE_COVER, most_paths=20_000)
    return flows.counts[:, 0], flows.payments[:, 0]


def _causes(old: Run, new: Run, both: pd.Index) -> pd.DataFrame:
    assert old.contract is not None and new.contract is not None
    then, now = old.machines.loc[both], new.machines.loc[both]
    clocks = [name for name in then if name.partition("[")[0] in _CLOCKS]
    aged = then.drop(columns=clocks).join(now[[name for name in now if name in clocks]])
    before = _by_type(old.model, old.contract, then)[1].sum(axis=1)
    older = _by_type(old.model, old.contract, aged)[1].sum(axis=1)
    counts, costs = _by_type(old.model, old.contract, _updated(old.model, aged, now))
    refitted = _by_type(new.model, old.contract, now)
    after = (
        refitted[1] if new.contract == old.contract else _by_type(new.model, new.contract, now)[1]
    )
    # What a table of quotes cannot show, such as a machine's own visits, is part of its record.
    unshown = before - old.price[both].to_numpy() + new.price[both].to_numpy() - after.sum(axis=1)
    causes = {"ageing": older - before, "experience": costs.sum(axis=1) - older + unshown}
    causes |= _refit(old.model, new.model, (counts, costs), refitted)
    causes["terms"] = (after - refitted[1]).sum(axis=1)
    return pd.DataFrame(causes, index=both)


def _updated(model: Model, machines: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    """With the later record and factors, as far as the old model knows their levels."""
    updated = machines.copy()
    for name in machines.columns.intersection(now.columns):
        variable = model.process.variables.get(name)
        is_known = np.ones(len(now), dtype=bool)
        if variable and variable.levels:
            is_known = now[name].map(key).isin([*map(key, variable.levels)]).to_numpy()
        updated[name] = np.where(is_known, now[name], machines[name])
    return updated


def _refit(
    old: Model, new: Model, then: tuple[Floats, Floats], now: tuple[Floats, Floats]
) -> dict[str, Floats]:
    """With ``n`` events of a role, shares ``p`` and mean payments ``c``, the cost is ``n * p @ c``.

    These change in that order. A type that only the new model has comes in at its own cost.
    """
    names = "failure rate", "visits", "mix of types"
    causes: dict[str, Floats] = {name: np.zeros(len(then[0])) for name in names}
    labels = {key(kind.label): k for k, kind in enumerate(old.process.kinds)}
    for role in Role.MINOR, Role.CATASTROPHIC, Role.VISIT:
        was, is_ = (
            [k for k, kind in enumerate(m.process.kinds) if kind.role == role] for m in (old, new)
        )
        cost, count = then[1][:, was].sum(axis=1), then[0][:, was].sum(axis=1)
        at_old_costs = np.zeros(len(cost))
        for k in is_:
            match = labels.get(
                key(new.process.kinds[k].label), was[0] if was and role != Role.MINOR else None
            )
            own = now[1][:, k].copy()
            if match is not None:
                seen = then[0][:, match] > 0
                own[seen] = (now[0][:, k] * then[1][:, match])[seen] / then[0][seen, match]
            at_old_costs += own
        scaled = np.divide(
            cost * now[0][:, is_].sum(axis=1), count, out=at_old_costs.copy(), where=count > 0
        )
        causes["visits" if role == Role.VISIT else "failure rate"] += scaled - cost
        causes["visits" if role == Role.VISIT else "mix of types"] += at_old_costs - scaled
    causes["costs"] = now[1].sum(axis=1) - then[1].sum(axis=1) - np.sum([*causes.values()], axis=0)
    if np.abs(causes["visits"]).sum() < 1e-9 * then[1].sum():
        causes["costs"] += causes.pop("visits")
    return causes
