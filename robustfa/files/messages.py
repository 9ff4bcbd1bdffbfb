"""Errors and warnings whose settings are the arguments of `read_table`."""

from robustfa.errors import RobustFaError, RobustFaWarning
from robustfa.remedies import keywords


class FileError(RobustFaError):
    """A file cannot be read, or could be read in two ways."""

    def __str__(self) -> str:
        return self.spelt(keywords)


class FileWarning(RobustFaWarning):
    """Something in a file was left out, renamed or guessed."""

    def __str__(self) -> str:
        return self.spelt(keywords)
