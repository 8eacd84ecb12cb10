"""A benchmark's result, and the paper's model as the jobs fit it."""

from dataclasses import dataclass, replace

import pandas as pd
from speed.timing import Usage

import fsc

TERMS = ["x1", "x2", "x3", "x4", "had(f3)"]
FAILURES, TYPES = " + ".join(TERMS), " + ".join(TERMS[:4])
JOINT = {"f3": ("f1", "f2")}
READ = ("--joint", "f3=f1+f2")
MODEL = (*READ, "--failures", FAILURES, "--types", TYPES)
TWO_YEARS = ("--duration", "2")


@dataclass(frozen=True)
class Result:
    job: str
    ours: Usage
    peer: str
    peer_seconds: float
    ratio: str
    target: str
    met: bool

    def __str__(self) -> str:
        return (
            f"| {self.job} | {self.ours.seconds:.3g} | {self.ours.megabytes:,.0f} | {self.peer} "
            f"| {self.peer_seconds:,.4g} | {self.ratio} | {self.target} "
            f"| {'yes' if self.met else 'NO'} |"
        )


def faster(job: str, ours: Usage, peer: str, seconds: float, target: float) -> Result:
    ratio = seconds / ours.seconds
    return Result(
        job, ours, peer, seconds, f"{ratio:,.1f}× as fast", f"{target:,}", ratio >= target
    )


def no_slower(job: str, ours: Usage, peer: str, seconds: float, target: float) -> Result:
    ratio = ours.seconds / seconds
    return Result(job, ours, peer, seconds, f"{ratio:.2f}× as long", f"{target}", ratio <= target)


def require(agree: bool, what: str) -> None:
    if not agree:
        raise SystemExit(f"The answers differ: {what}.")


def fit_whole(log: pd.DataFrame) -> tuple[fsc.Model, fsc.Fleet]:
    fleet = fsc.read_events(log, joint=JOINT)
    return fsc.fit(fleet, failures=FAILURES, types=TYPES), fleet


def within(result: Result, megabytes: int) -> Result:
    met = result.met and result.ours.megabytes <= megabytes
    return replace(result, target=f"{result.target}, in {megabytes:,} MB", met=met)
