"""A folder in which R alone can refit a model."""

from importlib.resources import files
from pathlib import Path

from fsc._crosscheck.layout import Tables
from fsc._crosscheck.reference_data import make_tables
from fsc._history.fleet import Fleet
from fsc._model.model import Model
from fsc._output import PathLike, expanded, protect, staged_folder
from fsc._tables.write import write_csv


def export(model: Model, fleet: Fleet, folder: PathLike) -> list[Path]:
    """Write the data, the estimates and ``refit.R``, which refits the model with no Python.

    ``Rscript refit.R`` prints the comparison and exits with status 1 on a disagreement. The rows
    of ``intervals.csv`` are ready for ``Surv(start, stop, event)``. Writing needs no R.

    Args:
        model: From ``fit`` or ``load``.
        fleet: The fleet that the model was fitted to.
        folder: Created if need be. Earlier files are replaced all together or not at all.

    Returns:
        The files written.

    Examples:
        >>> fleet = fsc.read_events(fsc.simulate(fsc.paper_model(), 40, seed=1))
        >>> files = fsc.export(fsc.fit(fleet, failures="x1"), fleet, "for-r")
        >>> {"intervals.csv", "refit.R"} <= {file.name for file in files}
        True
    """
    tables = make_tables(model, fleet)
    with protect(fleet._log.source, *fleet._log.files), staged_folder(folder) as stage:
        write_tables(tables, stage)
        names = sorted(path.name for path in stage.iterdir())
    return [expanded(folder) / name for name in names]


def write_tables(tables: Tables, folder: Path) -> None:
    frames = {"parameters.csv": tables.parameters, "parts.csv": tables.parts, **tables.small}
    for name, frame in frames.items():
        write_csv(frame, folder / name)
    for name, table in tables.data.items():
        table.write(folder / name)
    for script in (files(__package__) / "r").iterdir():
        if script.name.endswith(".R"):
            (folder / script.name).write_bytes(script.read_bytes())
