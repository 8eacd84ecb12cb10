"""How a result shows in a notebook. Users' text stays text."""

import html
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS = 60


def panel(
    title: str,
    headline: str,
    tables: Mapping[str, "pd.DataFrame"],
    warnings: Sequence[str] = (),
    remarks: Sequence[str] = (),
) -> str:
    """The HTML of a headline, remarks, tables under their captions, and warnings."""
    import pandas as pd

    pieces = [f"<p><b>{html.escape(title)}</b>: {html.escape(headline)}</p>"]
    pieces += [f"<p>{html.escape(text)}</p>" for text in remarks]
    for caption, table in tables.items():
        if not len(table):
            continue
        if caption:
            pieces.append(f"<p><i>{html.escape(caption)}</i></p>")
        with pd.option_context("display.max_colwidth", None):
            pieces.append(
                table.to_html(
                    index=False, border=0, na_rep="", float_format=_number, max_rows=_MOST_ROWS
                )
            )
    pieces += [f"<p><b>Warning:</b> {html.escape(text)}</p>" for text in warnings]
    # Jupyter would set the text between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(pieces)}</div>'


def _number(value: float) -> str:
    return f"{value:,.2f}" if 100 <= abs(value) < 1e15 else f"{value:.4g}"
