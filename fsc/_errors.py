"""The exceptions and the warning that users can catch."""

from fsc._dialect import for_caller


class FscError(Exception):
    """Root of every error that fsc raises on purpose. Its message names the cause and the cure."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


class DataError(FscError, ValueError):
    """A table cannot be read, or contradicts itself."""


class ModelError(FscError, ValueError):
    """A formula, a model option or a model file is wrong."""


class ConvergenceError(ModelError):
    """A fit found no maximum of the likelihood."""


class ContractError(FscError, ValueError):
    """The terms of a contract are impossible, or have no finite price."""


class LimitError(FscError, ValueError):
    """The job is larger than one of the documented limits."""


class OutputError(FscError, OSError):
    """A result cannot be written. Earlier output is left whole."""


class FscWarning(UserWarning):
    """Something that may make a result unfit for use."""
