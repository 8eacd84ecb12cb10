"""The model file: readable JSON that holds data only."""

import hashlib
import json
import re
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from fsc._errors import FscError, ModelError
from fsc._json import Json
from fsc._model.migrations import FORMAT_VERSION, migrate
from fsc._notes import warn
from fsc._output import PathLike, expanded, protect, staged_file

FORMAT = "fsc-model"
Built = TypeVar("Built")


def write_model_file(body: Json, path: PathLike) -> None:
    from fsc import __version__

    head = {"format": FORMAT, "format_version": FORMAT_VERSION, "fsc_version": __version__}
    document = {**head, "checksum": _checksum(body), **body}
    text = json.dumps(document, indent=1, ensure_ascii=False, allow_nan=False)
    # A row of a matrix reads best on one line. No JSON string holds a bare line break.
    text = re.sub(r"\[\n[-+.,\deE\s]+\]", lambda m: f"[{' '.join(m[0][1:-1].split())}]", text)
    with protect(*_sources(body, path)), staged_file(path) as staged:
        staged.write_text(text + "\n", encoding="utf-8")


def _sources(body: Json, path: PathLike) -> list[PathLike]:
    """The log that the model was fitted to: by its name, or else by the content of ``path``."""
    if not (training := body.get("training")):
        return []
    with suppress(OSError):
        if expanded(path).is_file():
            with expanded(path).open("rb") as file:
                if hashlib.file_digest(file, "sha256").hexdigest() == training["checksum"]:
                    return [path]
    return [training["source"]]


def read_model_file(path: PathLike, build: Callable[[Json], Built]) -> Built:
    """What ``build`` makes of the file's content, once that is in today's format."""
    try:
        document = json.loads(expanded(path).read_bytes())
    except OSError as error:
        raise ModelError(
            f"Cannot read the model {path}: {error.strerror}. Give the file of a saved model, "
            "such as the model.json among a price list's results."
        ) from None
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"it is not valid JSON ({error})") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ModelError(f"{path} is not an fsc model file. Fit a model, and save it.")
    version = document.get("format_version")
    if type(version) is not int or version < 1:
        raise _damaged(path, f"its format_version is {version!r}")
    if version > FORMAT_VERSION:
        raise ModelError(
            f"{path} has format_version {version}, from a newer fsc; this one reads up to "
            f"{FORMAT_VERSION}. Upgrade fsc to open it."
        )
    try:
        json.dumps(document, allow_nan=False)  # What could not be saved again is refused here.
        model = build(migrate(document, version))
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
