"""Failures that are explained to the user instead of being shown as a traceback.

A message names the place, the cause and the cure.
"""


class NormalcyError(Exception):
    """A run failed, wholly or in part."""

    exit_code = 1


class InputError(NormalcyError):
    """The command line, the configuration or a data file is wrong."""

    exit_code = 2


class SourceError(NormalcyError):
    """History could not be fetched."""


class DetectorError(NormalcyError):
    """A detector failed, or returned something that is not a band."""


class OutputError(NormalcyError):
    """Bands could not be written."""


class DeliveryError(NormalcyError):
    """A receiver did not accept a message."""


class StateError(NormalcyError):
    """The state directory cannot be used."""


class CorruptStateError(StateError):
    """The database, or a record in it, is damaged. A run salvages the rest."""
