"""``bs`` and ``poly``: one number spread over several columns, so that its effect can bend.

Both are fitted to the distinct values of the number, so that splitting an interval or logging a
machine more often changes nothing.
"""

from dataclasses import dataclass

import numpy as np

from fsc._arrays import Floats
from fsc._errors import ModelError
from fsc._formulas.expression import CurveRequest
from fsc._json import Json, json_numbers


@dataclass(frozen=True)
class Spline:
    """R's B-spline basis without its first column. Beyond the outer knots it stays level."""

    degree: int
    knots: tuple[float, ...]  # The lowest value seen, the inner knots, and the highest.

    def __post_init__(self) -> None:
        if self.degree < 1 or len(self.knots) < 2 or (np.diff(self.knots) <= 0).any():
            raise ValueError("a spline needs a degree and rising knots")

    @property
    def width(self) -> int:
        return self.degree + len(self.knots) - 2

    def columns(self, values: Floats) -> Floats:
        from scipy.interpolate import BSpline

        basis = BSpline(
            np.pad(self.knots, self.degree, mode="edge"), np.eye(self.width + 1), self.degree
        )
        return basis(np.clip(values, self.knots[0], self.knots[-1]))[:, 1:]

    def to_json(self) -> Json:
        return {"function": "bs", "degree": self.degree, "knots": list(self.knots)}


@dataclass(frozen=True)
class Polynomial:
    """R's orthonormal polynomials. Beyond ``span`` each follows its tangent.

    From ``p[0] = first``, ``p[k+1] = ((x - centres[k]) * p[k] - scales[k-1] * p[k-1]) / scales[k]``
    """

    first: float
    centres: tuple[float, ...]
    scales: tuple[float, ...]
    span: tuple[float, ...]

    def __post_init__(self) -> None:
        if len(self.centres) != len(self.scales) or min(self.scales) <= 0 or len(self.span) != 2:
            raise ValueError("a polynomial needs a span, and a positive scale for each centre")

    @property
    def width(self) -> int:
        return len(self.centres)

    def columns(self, values: Floats) -> Floats:
        x = np.clip(values, self.span[0], self.span[1])
        p, slope = np.zeros((2, self.width + 2, len(x)))  # Row k + 1 holds degree k.
        p[1] = self.first
        for k, (centre, scale) in enumerate(zip(self.centres, self.scales, strict=True), 1):
            back = self.scales[k - 2]
            p[k + 1] = ((x - centre) * p[k] - back * p[k - 1]) / scale
            slope[k + 1] = (p[k] + (x - centre) * slope[k] - back * slope[k - 1]) / scale
        return (p + slope * (values - x))[2:].T

    def to_json(self) -> Json:
        numbers = {name: list(getattr(self, name)) for name in ("centres", "scales", "span")}
        return {"function": "poly", "first": self.first, **numbers}


@dataclass(frozen=True)
class Powers:
    """``poly(x, degree, raw=TRUE)``."""

    width: int

    def columns(self, values: Floats) -> Floats:
        return values[:, None] ** np.arange(1, self.width + 1)

    def to_json(self) -> Json:
        return {"function": "powers", "degree": self.width}


Curve = Spline | Polynomial | Powers


def curve_from_json(entry: Json) -> Curve:
    def numbers(name: str) -> tuple[float, ...]:
        return tuple(json_numbers(entry[name]).tolist())

    if entry["function"] == "bs":
        return Spline(int(entry["degree"]), numbers("knots"))
    if entry["function"] == "poly":
        first = float(json_numbers(entry["first"]))
        return Polynomial(first, numbers("centres"), numbers("scales"), numbers("span"))
    if entry["function"] == "powers":
        return Powers(int(entry["degree"]))
    raise ValueError(f"{entry['function']!r} is no kind of curve")


def fit_curve(request: CurveRequest, values: Floats, name: str) -> Curve:
    """Place the knots, or find the polynomials, for the term ``name`` on these values."""
    x = np.unique(values)
    if len(x) <= request.width:
        raise ModelError(
            f"'{name}' needs at least {request.width + 1} different values, and has {len(x)}. "
            "Ask for fewer columns, or use it as a factor with C(...)."
        )
    low, high = float(x[0]), float(x[-1])
    if request.function == "bs":
        shares = np.linspace(0, 1, request.width - request.degree + 2)[1:-1]
        inner = request.knots or np.quantile(x, shares).tolist()
        if not all(low < knot < high for knot in inner):
            raise ModelError(f"'{name}' has values from {low:g} to {high:g}. Put its knots inside.")
        return Spline(request.degree, (low, *inner, high))
    if request.raw:
        return Powers(request.width)
    first = len(x) ** -0.5
    before, p = np.zeros(len(x)), np.full(len(x), first)
    centres, scales = [], [0.0]
    for _ in range(request.width):
        centres.append(float(x @ p**2))
        following = (x - centres[-1]) * p - scales[-1] * before
        scales.append(float(np.linalg.norm(following)))
        before, p = p, following / scales[-1]
    return Polynomial(first, tuple(centres), tuple(scales[1:]), (low, high))
