"""Errors and warnings whose settings are the arguments of `read_table`."""

from collections.abc import Sequence

from robustfa.errors import RobustFaError, RobustFaWarning, in_read_table


class FileError(RobustFaError):
    """A file cannot be read, or could be read in two ways."""

    def __str__(self) -> str:
        return self.spelt(in_read_table)


class FileWarning(RobustFaWarning):
    """Something in a file was left out, renamed or guessed."""

    def __str__(self) -> str:
        return self.spelt(in_read_table)


class UnknownColumnError(FileError):
    """An option names a column that is not among the file's `names`."""

    names: Sequence[str] = ()


class WordsWarning(FileWarning):
    """Answers became numbers. `names` are the columns among them that held only words."""

    names: Sequence[str] = ()
