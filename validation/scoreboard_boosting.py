"""The scoreboard's rival from machine learning: untuned boosting on age, factors and past rates."""

import re

import numpy as np
import pandas as pd
from scoreboard_fleets import Source
from sklearn.ensemble import HistGradientBoostingRegressor

_LOOK_BACK = (0.25, 1.0, 3.0, np.inf)  # In windows of the burning cost.
_ORIGINS = 6


def _clock(times: pd.Series) -> pd.Series:
    """Dates as years since 1970. Ages stay."""
    if pd.api.types.is_numeric_dtype(times):
        return times.astype(float)
    return (pd.to_datetime(times) - pd.Timestamp(0)) / pd.Timedelta(days=365.25)


class Boosting:
    def __init__(self, source: Source, measure: str) -> None:
        machines = source.machines.set_index("machine")
        known = {
            name: _clock(machines[name])
            for name in ("commissioned", "observed_from", "observed_until")
            if name in machines
        }
        self.end = known["observed_until"]
        self.born = known.get("commissioned", known.get("observed_from", 0 * self.end))
        self.start = np.maximum(known.get("observed_from", self.born), self.born)
        names = [name for name in re.findall(r"\w+", source.formula(measure)) if name in machines]
        self.factors = pd.get_dummies(machines[names], dtype=float) if names else machines[[]]
        events = source.events[source.events["event"] != "pm"]
        when = "date" if "date" in events else events.columns[1]
        if source.ties == "merge":
            events = events.drop_duplicates(["machine", when])
        self.machine, self.time = events["machine"], _clock(events[when])
        self.amount = events["cost"].fillna(0) if measure == "cost" else 1 + 0 * self.time
        self.window = source.burn_window

    def forecast(self, split: str | float, horizon: float) -> pd.Series:
        """Each machine's total over ``horizon``, learnt from earlier windows of the log."""
        now = _clock(pd.Series([split]))[0]
        history = now - self.start.min()
        ahead = min(horizon, history / 3)
        features, rates, weights = [], [], []
        for origin in np.linspace(now - history * 2 / 3, now - ahead, _ORIGINS):
            total, time = self._between(origin, origin + ahead)
            seen = (time > 0) & (self.start < origin)
            features.append(self._features(origin)[seen])
            rates.append((total / time)[seen])
            weights.append(time[seen])
        learner = HistGradientBoostingRegressor(
            loss="poisson", learning_rate=0.05, max_depth=3, min_samples_leaf=40, random_state=0
        )
        learner.fit(pd.concat(features), pd.concat(rates), sample_weight=pd.concat(weights))
        return learner.predict(self._features(now)) * self._between(now, now + horizon)[1]

    def _between(self, begin: float, end: float) -> tuple[pd.Series, pd.Series]:
        """Each machine's total, and its time observed."""
        inside = (self.time > begin) & (self.time <= end)
        total = self.amount[inside].groupby(self.machine[inside]).sum()
        time = (self.end.clip(upper=end) - self.start.clip(lower=begin)).clip(lower=0)
        return total.reindex(time.index, fill_value=0).astype(float), time

    def _features(self, now: float) -> pd.DataFrame:
        rates = {}
        for windows in _LOOK_BACK:
            total, time = self._between(now - windows * self.window, now)
            rates[f"rate over {windows}"] = total / time.where(time > 0)
        return self.factors.assign(age=now - self.born, **rates)
