"""From text to rows of cells."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import attrs

from robustfa.errors import RobustFaError
from robustfa.files.numbers import is_number
from robustfa.files.options import Options
from robustfa.files.rows import Row

SEPARATORS = "\t;,| "
SAMPLE_LINES = 200
_RUN_TOGETHER = re.compile(r"(?=.*\d)(?=.*[\t;,| ])[-+\d.eE%*\t;,| \"NA]*")
_DECLARATION = re.compile(r'"?sep=(.)"?[;,\t]*\n?')


@attrs.frozen
class Text:
    """The lines of a file, which can be gone through again. Those to be ignored are empty."""

    opener: Callable[[], Iterator[str]]
    skip: frozenset[int]
    sep: str

    def lines(self) -> Iterator[str]:
        return ("\n" if i in self.skip else line for i, line in enumerate(self.opener(), start=1))

    def rows(self) -> Iterator[Row]:
        """The rows that are not empty."""
        return _split(self.lines(), self.sep)


def delimited(opener: Callable[[], Iterator[str]], options: Options) -> Text:
    text = Text(opener, options.skip, options.sep or "")
    if declared := _DECLARATION.fullmatch(next(text.lines(), "")):
        text = Text(opener, options.skip | {1}, text.sep or declared[1])
    if text.sep:
        return text
    sample = itertools.islice(filter(str.strip, text.lines()), SAMPLE_LINES)
    return attrs.evolve(text, sep=_separator(list(sample)))


def is_run_together(cell: str) -> bool:
    """Whether a cell looks like a line of numbers that was split at the wrong character."""
    return _RUN_TOGETHER.fullmatch(cell) is not None and not _is_entry(cell)


def _is_entry(cell: str) -> bool:
    return is_number(cell.rstrip("* "))


def _split(lines: Iterable[str], sep: str) -> Iterator[Row]:
    if sep == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader, start = csv.reader(lines, delimiter=sep, skipinitialspace=True), 1
    try:
        for record in reader:
            cells = list(map(str.strip, record))
            if reader.line_num > start:
                cells = [_one_line(cell, start, sep) for cell in cells]
            if any(cells):
                yield Row(start, cells)
            start = reader.line_num + 1
    except csv.Error as error:
        raise _open_quote(start) from error


def _one_line(cell: str, line: int, sep: str) -> str:
    """A quoted cell may hold line breaks, but one that holds rows of the table was never closed."""
    parts = cell.split("\n")[1:]
    numbers = any(sum(map(is_number, part.split(sep))) > 1 for part in parts)
    words = sum(part.count(sep) > 2 and f"{sep} " not in part for part in parts)  # unlike prose
    if numbers or (words > 2 and sep != " "):
        raise _open_quote(line)
    return " ".join(cell.split())


def _open_quote(line: int) -> RobustFaError:
    return RobustFaError(f"A quotation mark on line {line} is never closed; close or remove it.")


def _separator(sample: list[str]) -> str:
    """The first character that gives rows with numbers in them, and none run together; or, before
    spaces are tried, rows of words that are all of one width."""
    garbling = []
    for sep in SEPARATORS:
        if sep == " " and (even := _between_words(sample)):
            return even
        if not any(sep in line for line in sample) and sep != " ":
            continue
        rows = [row for row in _trial(sample, sep) if len(row) > 1 and any(map(_is_entry, row))]
        if not rows or len(rows) < min(len(sample) / 3, len(sample) - 1):
            continue
        if not _garbled(rows):
            return sep
        garbling.append(sep)
    return garbling[0] if garbling else "\t"


def _trial(sample: list[str], sep: str) -> list[list[str]]:
    try:
        return [row.cells for row in _split(sample, sep)]
    except RobustFaError:
        return [line.strip().split(sep) for line in sample]


def _garbled(rows: list[list[str]]) -> bool:
    """A few faulty lines must not decide: they are reported later, by line and column."""
    suspect = {cell for cell in set().union(*rows) if is_run_together(cell)}
    return sum(not suspect.isdisjoint(row) for row in rows) > len(rows) / 4


def _between_words(sample: list[str]) -> str | None:
    for sep in SEPARATORS.strip(" "):
        rows = _trial(sample, sep)
        width, count = Counter(map(len, rows)).most_common(1)[0] if rows else (0, 0)
        # Aligned text with a comma in each label gives few cells, and the last ends in numbers.
        ends = sum(" " in row[-1] and _is_entry(row[-1].split()[-1]) for row in rows)
        spaced = width < 4 and 2 * ends > len(rows)
        if width > 1 and count >= 0.8 * len(rows) and not spaced and not _garbled(rows):
            return sep
    return None
