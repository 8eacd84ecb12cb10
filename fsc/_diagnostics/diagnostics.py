"""How well a model fits a fleet: the verdicts, and the tables behind them on demand."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fsc._arrays import Floats, sum_by
from fsc._diagnostics import cost_checks, fit_curves
from fsc._diagnostics.checks import Verdict
from fsc._diagnostics.experience import UNKNOWN_TYPE, Experience, Pieces
from fsc._diagnostics.strata import Factor
from fsc._diagnostics.tally import Tally, ratio
from fsc._display import panel
from fsc._errors import DataError
from fsc._history.log import Role
from fsc._notes import Note, Noted
from fsc._words import choices, counted, find

_RATIOS = ["actual", "expected", "ratio", "std_error"]
_CURVE = ["at_risk", "actual", "conf_low", "conf_high", "expected"]
_MEAN = ["measure", "age", "at_risk", "actual", "std_error", "conf_low", "conf_high", "expected"]
_QUANTILES = 200
_POINTS_PER_LEVEL = 40


class Diagnostics(Noted):
    """A model checked against a fleet. Made by ``diagnose``.

    Each table is made when it is first used, and is empty if it does not apply. ``expected`` is
    always given the machine's history up to that time: its visits, overhauls, flags and, with
    frailty, its earlier failures.

    Attributes:
        verdicts: ``check, ok, verdict, remedy``, a row per check that applies.
    """

    def __init__(
        self,
        experience: Experience,
        factors: list[Factor],
        verdicts: Sequence[Verdict],
        notes: Sequence[Note],
    ) -> None:
        self._experience, self._factors, self._notes = experience, factors, tuple(notes)
        self.verdicts = pd.DataFrame(list(verdicts), columns=list(Verdict._fields))

    @cached_property
    def mean_cumulative(self) -> pd.DataFrame:
        """Failures and cost per machine up to each age, with Lawless and Nadeau's 95% band."""
        return fit_curves.mean_cumulative(self._experience, self._experience.whole.row, None)

    @cached_property
    def mean_cumulative_by_factor(self) -> pd.DataFrame:
        """``mean_cumulative`` for each level of each factor."""
        tables = [self._by_level(factor, None) for factor in self._factors]
        return _stack(tables, ["factor", "level", *_MEAN])

    def mean_cumulative_at(self, ages: ArrayLike, *, by: str | None = None) -> pd.DataFrame:
        """``mean_cumulative`` at the given ages, overall or for each level of the factor ``by``.

        Args:
            ages: One or more, in the log's time unit.
            by: A covariate.

        Returns:
            A row per measure and age, and per level with ``by``.

        Examples:
            >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 50, seed=1))
            >>> curve = fsc.diagnose(fsc.fit(fleet), fleet).mean_cumulative_at([1, 2])
            >>> curve["measure"].tolist()
            ['failures', 'failures', 'cost', 'cost']
        """
        points = np.asarray(pd.to_numeric(np.ravel(ages), errors="coerce"), dtype=float)
        if not len(points) or not (np.isfinite(points) & (points >= 0)).all():
            raise DataError(f"ages is {ages!r}. Give one or more numbers, each 0 or more.")
        if by is None:
            return fit_curves.mean_cumulative(self._experience, self._experience.whole.row, points)
        return self._by_level(self._factor(by), points)

    def _factor(self, wanted: str) -> Factor:
        factors = {factor.name: factor for factor in self._factors}
        if (name := find(wanted, factors)) is None:
            raise DataError(
                f"'{wanted}' is no factor of these diagnostics. {choices(wanted, factors)}"
            )
        return factors[name]

    def _by_level(
        self, factor: Factor, ages: Floats | None, only: Sequence[str] = ()
    ) -> pd.DataFrame:
        tables = [
            fit_curves.mean_cumulative(
                self._experience, np.flatnonzero(factor.level == i), ages, _POINTS_PER_LEVEL
            ).assign(factor=factor.name, level=level)
            for i, level in enumerate(factor.levels)
            if not only or level in only
        ]
        return _stack(tables, ["factor", "level", *_MEAN])

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """Time-rescaled gaps between minor failures: ``machine, age, gap, failed``.

        A gap ends at ``age``, with a failure or censored. It is a unit exponential under the model.
        """
        gaps = self._experience.gaps.copy()
        gaps["machine"] = self._experience.fleet._log.names[gaps["machine"]]
        return gaps if self._experience.model.process.minor else gaps.iloc[:0]

    @cached_property
    def residual_survival(self) -> pd.DataFrame:
        """Kaplan and Meier's curve of the rescaled gaps, against the unit exponential."""
        tables = (
            [fit_curves.gap_survival(self._experience)]
            if self._experience.model.process.minor
            else []
        )
        return _stack(tables, ["gap", *_CURVE])

    @cached_property
    def catastrophic_survival(self) -> pd.DataFrame:
        """Kaplan and Meier's curve of the time to a catastrophic failure, with late entry."""
        applies = self._experience.model.process.catastrophic
        tables = [fit_curves.overhaul_survival(self._experience)] if applies else []
        return _stack(tables, ["overhaul_age", *_CURVE])

    def _ratios(
        self, pieces: Pieces, group: np.ndarray, **labels: ArrayLike | Sequence[str]
    ) -> list[pd.DataFrame]:
        groups = int(group.max()) + 1
        exposure = sum_by(group, pieces.length, groups)
        return [
            self._experience.tally(measure, pieces)
            .table(group, groups)
            .assign(**labels, measure=measure, exposure=exposure)[exposure > 0]
            for measure in self._experience.measures
        ]

    @cached_property
    def by_factor(self) -> pd.DataFrame:
        """Actual against expected failures and cost for each level of each factor."""
        tables = [
            table
            for f in self._factors
            for table in self._ratios(
                self._experience.whole, f.level, factor=f.name, level=f.levels
            )
        ]
        return _stack(tables, ["factor", "level", "measure", "exposure", *_RATIOS])

    @cached_property
    def by_age(self) -> pd.DataFrame:
        """Actual against expected failures and cost in bands of age."""
        experience = self._experience
        edges = experience.bands(experience.start)
        pieces = experience.cut(experience.start, edges)
        tables = self._ratios(pieces, pieces.band, age_from=edges[:-1], age_to=edges[1:])
        return _stack(tables, ["age_from", "age_to", "measure", "exposure", *_RATIOS])

    @cached_property
    def by_type(self) -> pd.DataFrame:
        """Actual against expected ``events`` and ``cost`` for each event type."""
        experience, charges = self._experience, self._experience.costs.charges
        kinds = experience.model.process.kinds
        labels = [*(kind.label for kind in kinds), UNKNOWN_TYPE]
        each = np.arange(len(labels))
        kind = charges.kind % len(labels)
        count, cost = (np.r_[a[0], 0.0] for a in experience.expected_by_kind(experience.whole, 1))
        known_visits = charges.is_visit & (charges.kind >= 0)  # They are taken as they came.
        count += sum_by(kind, known_visits, len(labels))
        cost += sum_by(kind, charges.mean * known_visits, len(labels))
        is_random = np.array([item.role != Role.VISIT for item in kinds] + [False])
        events = np.bincount(kind, minlength=len(labels)).astype(float)
        tallies = {"events": Tally(events, count, count * is_random, each)}
        if experience.has_costs:
            paid = sum_by(kind, charges.filled, len(labels))
            deviation = charges.filled - charges.mean * ~is_random[kind]
            tallies["cost"] = Tally(paid, cost, sum_by(kind, deviation**2, len(labels)), each)
        tables = [
            tally.table(each, len(each)).assign(
                event=labels, measure=name, std_error=ratio(np.sqrt(tally.variance), tally.expected)
            )[(tally.actual > 0) | (tally.expected > 0)]
            for name, tally in tallies.items()
        ]
        return _stack(tables, ["event", "measure", *_RATIOS])

    @cached_property
    def dispersion(self) -> pd.DataFrame:
        """Each machine's minor ``failures``, the number ``expected`` of one like it, and the
        Pearson ``residual``, which has variance 1 under the model."""
        failures, expected = self._experience.records
        variance = expected * (1 + self._experience.model.process.frailty_variance * expected)
        columns = {"machine": self._experience.fleet._log.names, "failures": failures.astype(int)}
        columns |= {"expected": expected, "residual": ratio(failures - expected, np.sqrt(variance))}
        return pd.DataFrame(columns)[expected > 0].reset_index(drop=True)

    @cached_property
    def cost_quantiles(self) -> pd.DataFrame:
        """Q-Q points of each cost model's positive costs, as multiples of their fitted mean."""
        tables = []
        for name, (costs, means) in self._experience.costs.positive.items():
            count = len(costs)
            # Evenly spread, and then the largest costs one by one: they matter most.
            ranks = np.r_[np.linspace(0, count - 1, _QUANTILES), np.arange(count)[-20:]]
            ranks = np.unique(ranks.round().astype(int))
            level = (ranks + 0.5) / count
            expected = self._experience.model.process.costs[name].distribution.quantile(level)
            columns = {"event": name, "level": level, "actual": np.sort(costs / means)[ranks]}
            tables.append(pd.DataFrame({**columns, "expected": expected}))
        return _stack(tables, ["event", "level", "actual", "expected"])

    @cached_property
    def cost_by_frequency(self) -> pd.DataFrame:
        """The cost of minor failures against the mean for their type, on machines that fail
        less and more often than expected."""
        sizes, third = cost_checks.by_frequency(self._experience)
        names, tables = cost_checks.FREQUENCIES, []
        if len(third):
            failures = np.bincount(third, minlength=len(names))
            table = sizes.table(third, len(names)).assign(frequency=names, failures=failures)
            tables.append(table[failures > 0])
        return _stack(tables, ["frequency", "failures", *_RATIOS])

    def __repr__(self) -> str:
        lines = [
            f"{'ok' if row.ok else 'ACT':3} {row.verdict} {row.remedy}".rstrip()
            for row in self.verdicts.itertuples()
        ]
        return "\n".join([f"<Diagnostics: {self._headline()}>", *lines])

    def _repr_html_(self) -> str:
        return panel("Diagnostics", self._headline(), {"": self.verdicts})

    def _headline(self) -> str:
        failed = int((~self.verdicts["ok"]).sum())
        return f"{counted(len(self.verdicts), 'check')}, {failed} calling for action"


def _stack(tables: Sequence[pd.DataFrame], columns: list[str]) -> pd.DataFrame:
    tables = [table[columns] for table in tables if len(table)]
    return pd.concat(tables, ignore_index=True) if tables else pd.DataFrame(columns=columns)
