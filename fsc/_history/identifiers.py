"""The identifiers of machines: text, in one column or in several."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from fsc._arrays import Ints, group_rows
from fsc._errors import DataError
from fsc._history.columns import key_name
from fsc._history.lookups import with_more_columns
from fsc._notes import warn
from fsc._tables.cells import from_text
from fsc._tables.table import Table
from fsc._words import counted, listed


def with_key(table: Table, parts: Sequence[str]) -> Table:
    """The table with one more column that joins the parts of a key, as in ``North/17``."""
    if len(parts) < 2:
        return table
    values = [table.labels(name) for name in parts]
    group, first = group_rows(values, len(table))
    texts = [
        pa.array(np.asarray(one[first], dtype=object), pa.string(), from_pandas=True)
        for one in values
    ]
    # A slash within a part is doubled, so that A/1 and 2 is not A and 1/2.
    joined = pc.binary_join_element_wise(*(pc.replace_substring(t, "/", "//") for t in texts), "/")
    return with_more_columns(table, {key_name(parts): from_text(joined.take(group))})


def identifiers(table: Table, column: str) -> tuple[pd.Index, Ints]:
    """The distinct identifiers in a column, and each row's position among them."""
    values = table.labels(column)
    if len(blank := np.flatnonzero(values.codes < 0)):
        raise DataError(
            f"{table.where(blank)}: the machine in column '{column}' is blank. Fill it in, or "
            "remove the row."
        )
    used = np.zeros(len(values.categories), dtype=bool)
    used[values.codes] = True
    names = values.categories.astype(object)
    if used.all():
        return names, values.codes
    return names[used], (np.cumsum(used) - 1)[values.codes]


def ranks(names: pa.Array) -> tuple[Ints, Ints]:
    """The order of identifiers by length and then text, and the place of each in that order."""
    keys = pa.table({"length": pc.utf8_length(names), "text": names})
    order = pc.sort_indices(keys, [("length", "ascending"), ("text", "ascending")]).to_numpy()
    order = order.astype(np.int64)
    rank = np.empty(len(order), dtype=np.int32)
    rank[order] = np.arange(len(order))
    return order, rank


def loosely(names: pa.Array) -> pa.Array:
    """Identifiers without what spreadsheets and typists change: leading zeros and case."""
    return pc.utf8_ltrim(pc.utf8_lower(names), "0")


def question_identifiers(table: Table, names: pd.Index, text: pa.Array) -> None:
    loose = loosely(text)
    if pc.any(pc.is_in(loose, pa.array(["na", "n/a", "#n/a", "nan", "null"]))).as_py():
        found = names[names.str.fullmatch(r"(?i)0*(#?n/?a|nan|null)")]
        warn(
            f"{table.name}: '{found[0]}' is read as the name of one machine. If it marks rows "
            "whose machine is not known, fill them in or remove them."
        )
    if loose.equals(text):
        return
    groups = loose.dictionary_encode().indices.to_numpy()
    alike = np.bincount(groups)[groups] > 1
    if alike.any():
        pairs = sorted(zip(loose.filter(alike).to_pylist(), names[alike], strict=True))
        warn(
            f"{table.name}: {counted(len(pairs), 'identifier')} differ from another only by case "
            f"or leading zeros, and are read as different machines: "
            f"{listed([name for _, name in pairs])}. Spell each machine in one way."
        )
