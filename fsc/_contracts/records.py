"""The record that rates each machine of a fleet: its minor failures, and the model's for it."""

from dataclasses import replace

from fsc._arrays import Floats, Ints, sum_by
from fsc._history.fleet import Fleet
from fsc._process.machines import Machines
from fsc._process.on_fleet import expected_failures, fleet_intervals
from fsc._process.process import Process


class Records:
    def __init__(self, process: Process, fleet: Fleet, forecast: bool = False) -> None:
        self._forecast = forecast
        self._process, self._size = process, len(fleet)
        self._intervals = fleet_intervals(process, fleet) if process.frailty_variance else None

    def columns(self) -> dict[str, Floats | Ints]:
        """What a quote shows of the record. Empty if the process does not rate machines."""
        if (intervals := self._intervals) is None:
            return {}
        return {
            "past_failures": sum_by(intervals.machine, intervals.events, self._size).astype(int),
            "expected_failures": expected_failures(self._process, intervals, self._size),
        }

    def judged_again(self, process: Process, machines: Machines, rows: Ints) -> Machines:
        """The fleet's machines ``rows``, with their records held against another minor intensity.

        If the baseline is really higher, the same failures speak less against a machine.
        """
        if self._intervals is None:
            return machines
        expected = expected_failures(process, self._intervals, self._size)
        return replace(machines, expected_failures=expected[rows])
