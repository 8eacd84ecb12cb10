"""The model file: readable JSON that holds data only."""

import hashlib
import json
import re
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from fsc._errors import FscError, ModelError
from fsc._formulas.design import Column, Design
from fsc._history.log import Role
from fsc._history.overview import ROLE_NAMES
from fsc._model.model import STEP_COLUMNS, Model, Training, Variable
from fsc._notes import Note, warn
from fsc._output import PathLike, staged_file
from fsc._process.copula import Copula
from fsc._process.costs import Cost
from fsc._process.estimates import Estimates, Profile
from fsc._process.event_types import Kind
from fsc._process.intensity import Intensity
from fsc._process.logit import TypeLogit

FORMAT = "fsc-model"
FORMAT_VERSION = 1
Json = dict[str, Any]


def save(model: Model, path: PathLike) -> None:
    from fsc import __version__

    body = _write_model(model)
    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "fsc_version": __version__}
    document = {**head, "checksum": _checksum(body), **body}
    text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False)
    # A row of a matrix reads best on one line. No JSON string holds a bare line break.
    text = re.sub(r"\[\n[-+.,\deE\s]+\]", lambda m: f"[{' '.join(m[0][1:-1].split())}]", text)
    with staged_file(path) as staged:
        staged.write_text(text + "\n", encoding="utf-8")


def load(path: PathLike) -> Model:
    """Read a model that ``Model.save`` or ``fsc price`` wrote. No code in the file is run."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise ModelError(
            f"Cannot read the model {path}: {error.strerror}. Give the model.json that fsc price "
            "or fsc fit -o wrote."
        ) from None
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError(f"{path} is not an fsc model file. Write one with fsc fit LOG -o FILE.")
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise _damaged(path, f"its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise ModelError(
            f"{path} has format_version {version}, from a newer fsc; this one reads up to "
            f"{FORMAT_VERSION}. Upgrade fsc to open it."
        )
    try:
        model = _read_model(document)
    except FscError as error:
        raise _damaged(path, str(error).rstrip(".")) from None
    except KeyError as error:
        raise _damaged(path, f"{error} is missing or unknown") from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise _damaged(path, f"an entry has the wrong form ({error})") from None
    head = ("format", "format_version", "fsc_version", "checksum")
    if document.get("checksum") != _checksum({k: v for k, v in document.items() if k not in head}):
        warn(f"{path} was changed after fsc saved it. Unless you edited it, do not use its prices.")
    return model


def _damaged(path: PathLike, reason: str) -> ModelError:
    return ModelError(f"The model file {path} is damaged: {reason}. Restore it, or fit it again.")


def _checksum(body: Json) -> str:
    return hashlib.sha256(json.dumps(body, sort_keys=True).encode()).hexdigest()


def _write_model(model: Model) -> Json:
    types = model._types
    return {
        "pm_interval": model._pm_interval,
        "event_types": [{**asdict(k), "role": ROLE_NAMES[k.role]} for k in model._kinds],
        "minor": _write_intensity(model._minor),
        "catastrophic": _write_intensity(model._catastrophic),
        "types": types
        and {"design": _write_design(types.design), **_write_estimates(types.estimates)},
        "costs": [
            {
                "label": cost.label,
                "family": cost.family,
                "design": _write_design(cost.design),
                "zero_design": cost.zero_design and _write_design(cost.zero_design),
                **_write_estimates(cost.estimates),
            }
            for cost in model._costs.values()
        ],
        "copulas": [
            {"label": copula.label, **_write_estimates(copula.estimates)}
            for copula in model._copulas.values()
        ],
        "covariates": [{"name": name, **asdict(v)} for name, v in model._variables.items()],
        "training": model._training and asdict(model._training),
        "selection": [dict(zip(STEP_COLUMNS, step, strict=True)) for step in model._steps],
        "notes": [asdict(item) for item in model._notes],
    }


def _read_model(document: Json) -> Model:
    roles = {name: role for role, name in ROLE_NAMES.items()}
    kinds = tuple(
        Kind(
            str(k["label"]),
            roles[k["role"]],
            *(_texts(k[n]) for n in ("parts", "members", "margins")),
        )
        for k in document["event_types"]
    )
    labels = tuple(kind.label for kind in kinds if kind.role == Role.MINOR)
    types, training, interval = document["types"], document["training"], document["pm_interval"]
    costs = [
        Cost(
            cost["label"],
            cost["family"],
            _read_design(cost["design"]),
            None if cost["zero_design"] is None else _read_design(cost["zero_design"]),
            _read_estimates(cost),
        )
        for cost in document["costs"]
    ]
    return Model(
        _read_intensity(document["minor"]),
        _read_intensity(document["catastrophic"]),
        None
        if types is None
        else TypeLogit(labels, _read_design(types["design"]), _read_estimates(types)),
        kinds,
        {cost.label: cost for cost in costs},
        {c["label"]: Copula(c["label"], _read_estimates(c)) for c in document["copulas"]},
        {v["name"]: _read_variable(v) for v in document["covariates"]},
        None if interval is None else float(interval),
        None if training is None else _read_training(training),
        tuple(tuple(step[name] for name in STEP_COLUMNS) for step in document["selection"]),
        tuple(Note(str(item["text"]), bool(item["is_warning"])) for item in document["notes"]),
    )


def _texts(values: list[Any]) -> tuple[str, ...]:
    if not isinstance(values, list) or not all(isinstance(value, str) for value in values):
        raise TypeError(f"{values!r} is not a list of names")
    return tuple(values)


def _numbers(values: Any) -> np.ndarray:
    numbers = np.array(values, dtype=float)
    if not np.isfinite(numbers).all():
        raise ValueError("a number is missing or not finite")
    return numbers


def _pair(values: Any) -> tuple[float, float] | None:
    if values is None:
        return None
    low, high = _numbers(values).tolist()
    return low, high


def _read_variable(entry: Json) -> Variable:
    span = _pair(entry["range"])
    values, tabulated = (
        _texts(entry[name]) if span is None else tuple(_numbers(entry[name]).tolist())
        for name in ("values", "tabulated")
    )
    return Variable(values, tuple(_numbers(entry["shares"]).tolist()), tabulated, span)


def _read_training(entry: Json) -> Training:
    return Training(
        str(entry["source"]),
        str(entry["checksum"]),
        str(entry["time_unit"]),
        int(entry["machines"]),
        float(entry["exposure"]),
        float(entry["oldest"]),
        _pair(entry["visit_gaps"]),
        bool(entry["count_ties"]),
        bool(entry["robust"]),
        {label: float(value) for label, value in entry["unit_costs"].items()},
    )


def _write_intensity(part: Intensity | None) -> Json | None:
    if part is None:
        return None
    return {
        "baseline": part.baseline,
        "design": _write_design(part.design),
        "center": part.center.tolist(),
        **_write_estimates(part.estimates),
    }


def _read_intensity(entry: Json | None) -> Intensity | None:
    if entry is None:
        return None
    design, center = _read_design(entry["design"]), _numbers(entry["center"])
    return Intensity(entry["baseline"], design, center, _read_estimates(entry))


def _write_design(design: Design) -> Json:
    return {
        "columns": [
            {"name": c.name, "factors": [{"expression": a, "level": b} for a, b in c.factors]}
            for c in design.columns
        ],
        "levels": dict(design.levels),
    }


def _read_design(entry: Json) -> Design:
    levels = {text: _texts(values) for text, values in entry["levels"].items()}
    columns = tuple(
        Column(c["name"], tuple((f["expression"], f["level"]) for f in c["factors"]))
        for c in entry["columns"]
    )
    for text, level in (factor for column in columns for factor in column.factors):
        if level not in levels.get(text, [None]):
            raise ValueError(f"{level!r} is no level of {text}")
    return Design(columns, levels)


def _write_estimates(estimates: Estimates) -> Json:
    extras: Mapping[str, Mapping[int, Any]] = {
        "profile": {i: asdict(profile) for i, profile in estimates.profiles.items()},
        "prior_precision": estimates.priors,
        "p_value": estimates.p_values,
    }
    return {
        "parameters": [
            {"component": component, "term": term, "estimate": float(estimates.values[i])}
            | {name: values[i] for name, values in extras.items() if i in values}
            for i, (component, term) in enumerate(estimates.names)
        ],
        "covariance": estimates.covariance.tolist(),
        "log_likelihood": estimates.log_likelihood,
        "observations": estimates.observations,
    }


def _read_estimates(entry: Json) -> Estimates:
    rows, size = entry["parameters"], len(entry["parameters"])

    def extra(name: str) -> dict[int, Any]:
        return {i: row[name] for i, row in enumerate(rows) if name in row}

    return Estimates(
        tuple((row["component"], row["term"]) for row in rows),
        _numbers([row["estimate"] for row in rows]),
        _numbers(entry["covariance"]).reshape(size, size),
        None if entry["log_likelihood"] is None else float(entry["log_likelihood"]),
        int(entry["observations"]),
        {
            i: Profile(
                float(p["low"]), float(p["high"]), (*_numbers(p["step"]).reshape(size).tolist(),)
            )
            for i, p in extra("profile").items()
        },
        {i: float(value) for i, value in extra("prior_precision").items()},
        {i: float(value) for i, value in extra("p_value").items()},
    )
