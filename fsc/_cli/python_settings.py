"""A settings file as the keywords of Python's functions."""

import click

import fsc
from fsc._cli.contract_options import make_contract
from fsc._cli.main import cli
from fsc._cli.model_options import MODEL
from fsc._cli.options import Options, Written, converted
from fsc._cli.parsing import expand_paths
from fsc._cli.reading_options import FILE, LOG
from fsc._cli.settings_file import SettingsFile
from fsc._errors import ContractError, DataError
from fsc._output import PathLike
from fsc._words import choices


class Settings(Options):
    """A settings file's values by their keywords, such as ``time_col``, and in three bundles."""

    @property
    def reading(self) -> Options:
        """The keywords for ``read_events``."""
        return LOG.given(self) | FILE.given(self)

    @property
    def fitting(self) -> Options:
        """The keywords for ``fit``."""
        return MODEL.given(self)

    @property
    def contract(self) -> "fsc.Contract":
        """The terms."""
        if "duration" not in self:
            raise ContractError("The settings have no duration. Add one, or choose a --product.")
        return make_contract(_unset(cli.commands["price"]) | self)


def load_config(
    path: PathLike = "fsc.toml", product: str | None = None, *, command: str | None = None
) -> Settings:
    """Read a settings file, as ``--config`` does.

    Args:
        path: A TOML file, such as one that ``fsc init`` or ``fsc price`` wrote.
        product: The product whose terms are laid over the shared ones.
        command: Give only what this command would use. By default, every shared setting is
            given, with those of the table ``[price]``.

    Returns:
        A dict of the settings by their keywords, with paths that lead from the current folder.
        Its attributes ``reading`` and ``fitting`` hold the keywords for ``read_events`` and
        ``fit``, and ``contract`` is the ``Contract``. Without ``product``, the key ``products``
        holds each product's own settings, if the file has any.

    Raises:
        DataError: A key is unknown, or its value has the wrong form.

    Examples:
        >>> from pathlib import Path
        >>> text = 'time-col = "Completed"\\nduration = 3\\n[products.basic]\\ndeductible = 100'
        >>> _ = Path("fsc.toml").write_text(text)
        >>> settings = fsc.load_config("fsc.toml", product="basic")
        >>> settings.reading, settings.contract.deductible
        ({'time_col': 'Completed'}, 100.0)
    """
    if command is not None and command not in cli.commands:
        raise DataError(f"There is no command '{command}'. {choices(command, cli.commands)}")
    file, chosen = SettingsFile(path, cli.commands), cli.commands[command or "price"]
    if command is None:
        # Price comes first, so that it decides the form of an option that commands share.
        every = [item for one in (chosen, *cli.commands.values()) for item in one.params]
        chosen = click.Command("price", params=list({p.name: p for p in every[::-1]}.values()))
    products = file.products
    if product is None:
        file.products = {}
    settings = Settings(_values(chosen, file.under(chosen, {}, product)))
    if products and product is None:
        settings["products"] = {
            name: _values(chosen, file.written(entries, chosen))
            for name, entries in products.items()
        }
    return settings


def _values(command: click.Command, written: Written) -> Options:
    parameters = {item.name: item for item in command.params}
    values: Options = {}
    for name, given in written.items():
        parameter = parameters[name]
        if not (texts := expand_paths(parameter, given)):
            continue
        found = converted(parameter, texts)
        if isinstance(found, tuple):
            found = found[0] if len(found) == 1 else list(found)
        values[name] = found
    return values


def _unset(command: click.Command) -> Options:
    return {str(item.name): None for item in command.params}
