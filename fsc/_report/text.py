"""How the reports write numbers, units and the names of columns."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fsc._contracts.calendar_time import Units
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._words import SINGULAR, time_unit

NONE = "–"
CURRENCY = "currency of the data"
COST_PARTS = {
    "maintenance_cost": "Visits",
    "minor_cost": "Minor failures",
    "catastrophic_cost": "Catastrophic failures",
}
_HEADINGS = {
    "pm_visits": "Visits",
    "sd": "Standard deviation",
    "std_error": "Standard error",
    "loss_probability": "Chance of a loss",
    "price": "Expected cost",
    "price_low": "Expected cost, low",
    "price_high": "Expected cost, high",
    "price_std_error": "Simulation error",
    "price_per_usage": "Cost per unit of usage",
    "maintenance_cost": "Cost of visits",
    "minor_cost": "Cost of minor failures",
    "catastrophic_cost": "Cost of catastrophic failures",
    "last_pm": "Age at last visit",
    "last_overhaul": "Age at last overhaul",
    "conf_low": "95% low",
    "conf_high": "95% high",
    "cost_low": "Cost, low",
    "cost_high": "Cost, high",
    "p_value": "p-value",
}


@dataclass(frozen=True)
class TimeUnit:
    """The unit of a log's times, as far as its time column's name tells."""

    column: str = "time"
    rates_per_year: bool = False

    @classmethod
    def of(cls, model: Model) -> "TimeUnit":
        units = Units.of(model)
        return cls(units.column, units.stated is not None)

    @property
    def plural(self) -> str:
        return time_unit(self.column)

    @property
    def singular(self) -> str:
        return SINGULAR.get(self.plural, self.plural.replace("units", "unit", 1))

    def span(self, time: float, digits: int = 5) -> str:
        """``1 year``, ``2.5 years``."""
        text = number(time, digits, trim=True)
        return f"{text} {self.singular if text == '1' else self.plural}"


def decimals(value: float, digits: int) -> int:
    """The decimal places that show ``digits`` significant digits of ``value``."""
    if not value or not math.isfinite(value):
        return 0
    return max(digits - 1 - math.floor(math.log10(abs(value))), 0)


def number(value: float, digits: int = 4, *, trim: bool = False) -> str:
    """At least ``digits`` significant digits, with thousands grouped."""
    if math.isnan(value):
        return NONE
    if value and not 1e-4 <= abs(value) < 1e12:
        return f"{value:.{digits - 1}e}".replace("-", "−")
    text = fixed(value, decimals(value, digits))
    return text.rstrip("0").rstrip(".") if trim and "." in text else text


def fixed(value: float, places: int) -> str:
    return NONE if math.isnan(value) else f"{value:z,.{places}f}".replace("-", "−")


def money_places(values: ArrayLike) -> int:
    """Cents, or more where costs are kept in thousands or millions."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return min(max(decimals(float(np.median(sizes)), 3), 2), 12) if len(sizes) else 2


def money(value: float) -> str:
    return fixed(value, money_places([value]))


def round_money(value: float) -> str:
    """For a reader who wants the size of an amount: no cents where they do not matter."""
    return fixed(value, decimals(value, 3))


def round_column(values: pd.Series, like: pd.Series | None = None) -> list[str]:
    places = decimals(float((values if like is None else like).abs().max()), 3)
    return [fixed(value, places) for value in values]


def currency_of(fleet: Fleet) -> str:
    return fleet._log.currency or "the currency of the log"


def selling_order(table: pd.DataFrame) -> pd.DataFrame:
    """With the premium, if there is one, before the expected cost."""
    names = [name for name in table.columns if name != "premium"]
    at = names.index("price")
    return table[[*names[:at], *["premium"] * ("premium" in table), *names[at:]]]


def percent(share: float, places: int = 0) -> str:
    return NONE if math.isnan(share) else f"{fixed(100 * share, places)}%"


def p_value(value: float) -> str:
    return "< 0.001" if value < 0.001 else fixed(value, 3)


def level_text(value: object) -> str:
    """A factor's level, or a covariate's value."""
    if isinstance(value, pd.Timestamp):
        return f"{value:%Y-%m-%d}"
    return value if isinstance(value, str) else NONE if pd.isna(value) else f"{value:.10g}"


def profile_text(profile: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {level_text(value)}" for name, value in profile.items())


def money_column(values: pd.Series, places: int | None = None) -> list[str]:
    places = money_places(values) if places is None else places
    return [fixed(value, places) for value in values]


def heading(column: str) -> str:
    """A result's column as a table on the page names it."""
    measure, _, level = column.partition("_")
    if measure in ("var", "tvar"):
        return f"{'VaR' if measure == 'var' else 'TVaR'} {level}%"
    name, bracket, label = column.partition("[")
    return _HEADINGS.get(name, name.replace("_", " ").capitalize()) + bracket + label
