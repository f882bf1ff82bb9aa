"""The errors and the warning that the package raises."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Input that cannot be used. The message names the file and the line or key."""


class SimulatorError(RuntimeError):
    """A simulator is missing, or it failed or hung."""


class FetNoiseWarning(UserWarning):
    """A result was produced, but something limits how far it can be trusted."""


def warn(message: str) -> None:
    warnings.warn(message, FetNoiseWarning, stacklevel=3)


@contextmanager
def located(where: object) -> Iterator[None]:
    """Put a file, key or option in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
