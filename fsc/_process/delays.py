"""How long events take to enter the log.

A log taken at ``T`` shows an event at ``t`` only if its delay is at most ``T - t``. With ``F`` the
delay's distribution, it shows the rate ``rate(t) * F(T - t)``.
"""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats, Ints
from fsc._history.fleet import Fleet
from fsc._history.log import Role
from fsc._json import Json, json_numbers

_NODES = 24


@dataclass(frozen=True)
class Delay:
    """Equally likely delays, each the mean of its share of the distribution."""

    nodes: tuple[float, ...]

    def __post_init__(self) -> None:
        if not self.nodes or min(self.nodes) < 0:
            raise ValueError("a reporting delay is negative")

    @classmethod
    def of(cls, delays: Floats, windows: Floats) -> "Delay":
        """From delays that were seen because they are within their ``windows``.

        Kaplan-Meier in reversed time: ``F(d)`` is the product of ``1 - n_j / R_j`` over the
        ``d_j > d``, where ``n_j`` delays are ``d_j`` and ``R_j`` have ``delay <= d_j <= window``.
        """
        values, ties = np.unique(delays, return_counts=True)
        at_risk = np.cumsum(ties) - np.searchsorted(np.sort(np.maximum(windows, delays)), values)
        # With R_j = n_j, the shorter delays would have no probability although they were seen.
        factors = 1 - ties / np.maximum(at_risk, ties + 1)
        below = np.r_[0.0, np.cumprod(factors[:0:-1])[::-1], 1.0]
        total = np.r_[0.0, np.cumsum(values * np.diff(below))]
        means = _NODES * np.diff(np.interp(np.linspace(0, 1, _NODES + 1), below, total))
        return cls(tuple(np.maximum(means, 0.0).tolist()))

    @property
    def mean(self) -> float:
        return float(np.mean(self.nodes))

    def reported(self, elapsed: Floats) -> Floats:
        """``F``."""
        return np.searchsorted(np.sort(self.nodes), elapsed, "right") / len(self.nodes)

    def hidden(self, window: Floats, length: Floats) -> tuple[Ints, Floats, Floats]:
        """The parts of spells that begin ``window`` before the log was taken, and that it misses.

        Returns, for each delay and each spell that it reaches: the spell, the time into it from
        which events with that delay are missing, and the delay's probability.
        """
        nodes, counts = np.unique(self.nodes, return_counts=True)
        near = np.flatnonzero(window - length < nodes[-1])
        node, spell = np.nonzero((window - length)[near] < nodes[:, None] * (1 - 1e-12))
        spell = near[spell]
        return spell, np.maximum(window[spell] - nodes[node], 0.0), counts[node] / len(self.nodes)

    def hidden_time(self, window: Floats, length: Floats) -> Floats:
        """``integral of 1 - F`` over each spell."""
        spell, low, chance = self.hidden(window, length)
        return np.bincount(spell, chance * (length[spell] - low), len(window)).astype(float)


@dataclass(frozen=True)
class Delays:
    failures: Delay
    visits: Delay

    @classmethod
    def of(cls, fleet: Fleet) -> "Delays | None":
        """None unless the log says when its events were reported."""
        line, events = fleet._timeline, fleet._timeline.events
        if events.reported is None:
            return None
        known = line.observed[events.instant] & ~np.isnan(events.reported)
        if not known.any():
            return None
        time = line.stop[events.instant]
        delays = np.maximum(events.reported - time, 0.0)
        windows = ages_at_export(fleet)[line.machine[events.instant]] - time
        is_visit = np.array([kind.role == Role.VISIT for kind in events.types])[events.type]
        groups = (own if own.any() else known for own in (known & ~is_visit, known & is_visit))
        # Rounding must not decide whether a delay of so many days is within a window of as many.
        return cls(*(Delay.of(delays[own], windows[own] + 1e-9 * time.max()) for own in groups))

    def to_json(self) -> Json:
        return {"failures": self.failures.nodes, "visits": self.visits.nodes}

    @classmethod
    def from_json(cls, entry: Json) -> "Delays":
        return cls(*(Delay(tuple(json_numbers(entry[n]).tolist())) for n in ("failures", "visits")))


def ages_at_export(fleet: Fleet) -> Floats:
    """Each machine's age when the log was taken."""
    log = fleet._log
    if log.exported is None or log.reported is None:
        if log.origin is None:
            return log.end
        ends = log.dates(log.end)
        return np.maximum(fleet._ages_at(ends.max()), log.end)
    if log.origin is not None:
        return log.exported
    # A log of ages does not tell. Was it taken at each machine's end, no report would follow that.
    known = ~np.isnan(log.reported)
    delays, left = (log.reported - log.time)[known], (log.end[log.machine] - log.time)[known]
    if_taken_later = (1 - np.searchsorted(np.sort(delays), left, "right") / len(delays)).sum()
    if (delays > left).sum() < if_taken_later / 2:
        return log.exported
    return log.end + (log.exported - log.end).max()
