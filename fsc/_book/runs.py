"""One run of ``price``, in memory or in the folder that it was written to."""

import json
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
import pandas as pd

from fsc._contracts.contract import Contract
from fsc._contracts.machines_to_quote import machines_to_quote
from fsc._errors import DataError, FscError
from fsc._model.model import Model, load
from fsc._notes import collect
from fsc._output import PathLike, expanded
from fsc._tables.numbers import require_numbers
from fsc._tables.table import read_table

TERMS_FILE = "terms.json"


def terms_text(contract: Contract) -> str:
    """The terms that differ from the defaults. Its times must be plain numbers."""
    given = {f.name: v for f in fields(Contract) if (v := getattr(contract, f.name)) != f.default}
    plain = {a: dict(b) if hasattr(b, "keys") else b for a, b in given.items()}
    return json.dumps(plain, indent=2, default=lambda value: value.item()) + "\n"


@dataclass(frozen=True)
class Run:
    name: str
    model: Model
    contract: Contract | None  # None for a folder that does not say.
    machines: pd.DataFrame  # Those in service, by name, as a quote reads them.
    price: pd.Series
    files: tuple[Path, ...] = ()

    @classmethod
    def of(
        cls, name: str, model: Model, contract: Contract | None, quotes: pd.DataFrame | Path
    ) -> "Run":
        with collect(silent=True):  # The run has said it all.
            quoted = machines_to_quote(model, quotes, model.pm_interval)
            table = read_table(quotes)
            price = require_numbers(table, table.column("price", "quotes"), allow_blank=True)
        if np.isnan(price).any() or "machine" not in quoted.frame:
            raise DataError(f"{name} has no price for each named machine. Refit with --unit-cost.")
        machines = quoted.frame[quoted.in_service].set_index("machine")
        files = (quotes, quotes.with_name("model.json")) if isinstance(quotes, Path) else ()
        return cls(
            name,
            model,
            contract,
            machines,
            pd.Series(price[quoted.in_service], machines.index),
            files,
        )

    @classmethod
    def read(cls, folder: PathLike) -> "Run":
        path = expanded(folder)
        for name in "model.json", "quotes.csv":
            if not (path / name).is_file():
                raise DataError(f"{path} has no {name}. Give a folder that fsc price wrote.")
        contract = None
        if (path / TERMS_FILE).is_file():
            try:
                contract = Contract(**json.loads((path / TERMS_FILE).read_bytes()))
            except (FscError, OSError, TypeError, ValueError) as error:
                raise DataError(
                    f"Cannot read the terms in {path / TERMS_FILE} ({error}). Run fsc price again."
                ) from None
        return cls.of(str(path), load(path / "model.json"), contract, path / "quotes.csv")
