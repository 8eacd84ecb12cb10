"""Each format of the model file, turned into the next. What a format lacked changes no price."""

from collections.abc import Callable

from fsc._json import Json


def _from_format_1(body: Json) -> Json:
    in_years = (body.get("training") or {}).get("time_unit") == "years"
    lacking: Json = {"rating": None, "visit_plan": None, "services": []}
    return body | lacking | {"units_per_year": 1.0 if in_years else None}


MIGRATIONS: dict[int, Callable[[Json], Json]] = {1: _from_format_1}
FORMAT_VERSION = len(MIGRATIONS) + 1


def migrate(body: Json, version: int) -> Json:
    for step in range(version, FORMAT_VERSION):
        body = MIGRATIONS[step](body)
    return body
