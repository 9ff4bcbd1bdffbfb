"""The command's flags, and how a setting of the library reads as flags."""

import argparse
import csv
import io
import re
import shlex
from collections.abc import Collection
from pathlib import Path
from typing import Any, NoReturn

import attrs

from robustfa import __version__
from robustfa.analysis.request import ESTIMATORS, METHODS, SCORES
from robustfa.cov.registry import names_with
from robustfa.errors import Spelling
from robustfa.fa.rotation import PLAIN_ROTATIONS
from robustfa.frames.datasets import REMOTE, SHIPPED

READING = (
    "labels",
    "na",
    "levels",
    "sep",
    "decimal",
    "encoding",
    "header",
    "skip",
    "table",
    "censored",
    "below_limit",
)
"""The flags that go to `read_table` as they are."""

VALUED = (
    "factors",
    "estimator",
    "alpha",
    "method",
    "rotation",
    "n_obs",
    "seed",
    "weights",
    "within",
    *READING,
)
LISTS = ("columns", "keep", "exclude", "levels")
SWITCHES = {
    "header": ("--no-header", "--header"),
    "transform": ("--no-transform", "--transform"),
    "cor": ("--cov", "--cor"),
    "composition": ("", "--composition"),
    "keep_groups": ("", "--keep-groups"),
}
WITH_ALPHA = names_with("alpha")
SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " "}


def _as_flags(name: str, value: Any) -> str | None:
    """An argument as it is typed after the command; None if the command has no such flag."""
    if name in SWITCHES:
        return SWITCHES[name][bool(value)]
    if name == "scoresMethod":
        return _flag("scores_method", value)
    if name in LISTS:
        return _flag(name, _joined(value))
    if name not in VALUED or isinstance(value, bool) or (name == "method" and value not in METHODS):
        return None
    return " ".join(_flag(name, each) for each in (value if isinstance(value, list) else [value]))


in_flags = Spelling(_as_flags, " ", control=None, exclude=None)


def spelling(args: argparse.Namespace) -> Spelling:
    """`in_flags` for one run, in which --alpha would keep some estimators from being used."""
    refusing = [name for name in ESTIMATORS if args.alpha is not None and name not in WITH_ALPHA]
    return attrs.evolve(in_flags, obstacles=dict.fromkeys(refusing, "--alpha"))


def _flag(name: str, value: object) -> str:
    text = "tab" if value == "\t" else str(value)
    joint = "=" if text.startswith("-") else " "  # Else argparse would take the value for a flag.
    return f"--{name.replace('_', '-')}{joint}{shlex.quote(text)}"


def _joined(names: list[object]) -> str:
    stream = io.StringIO()
    csv.writer(stream, lineterminator="").writerow(names)
    return stream.getvalue()


def split_names(arguments: list[str], known: Collection[str] = ()) -> list[str]:
    """The names in lists such as A,B. One with a comma is quoted, or is found among the `known`."""
    plain = {re.sub(r"\s*,\s*", ",", name): name for name in known}
    names = []
    for text in arguments:
        pieces = [piece.strip() for piece in next(csv.reader([text], skipinitialspace=True), [])]
        while pieces:
            runs = (k for k in range(len(pieces), 1, -1) if ",".join(pieces[:k]) in plain)
            length = next(runs, 1)
            name = ",".join(pieces[:length])
            names.append(plain.get(name, name))
            del pieces[:length]
    return names


def harmless(text: str) -> str:
    """The text without the control characters by which a name in a file could steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def one_line(text: str) -> str:
    return harmless(" ".join(text.split()))


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"robustfa: {one_line(message)} (see robustfa --help)\n")


def _factors(text: str) -> int | None:
    if text != "auto" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not allowed; use a whole number from 1, or auto"
        )
    return None if text == "auto" else int(text)


def parser() -> Parser:
    result = Parser(
        prog="robustfa",
        description="A robust factor analysis of a table, beside the classical one.",
        allow_abbrev=False,
    )
    add: Any = result.add_argument
    sets = ", ".join([*SHIPPED, *REMOTE])
    add(
        "source",
        metavar="FILE_OR_DATASET",
        help=f"a text, spreadsheet, SPSS, Stata, SAS, parquet or R file; or one of {sets}",
    )
    add("--version", action="version", version=f"robustfa {__version__}")
    names = {"action": "append", "metavar": "A,B"}
    add = result.add_argument_group("columns").add_argument
    add("--columns", **names, help="the columns to use (default: the measurements or items)")
    add("--keep", **names, help="columns to use in any case, beside those that are chosen")
    add("--exclude", **names, help="columns to leave out")
    add(
        "--labels",
        metavar="COLUMN",
        help="the column of row labels (default: the first of distinct words)",
    )
    add("--weights", metavar="COLUMN", help="the column of survey weights")
    add("--within", metavar="COLUMN", help="the column of groups to pool the correlations within")
    add = result.add_argument_group("model").add_argument
    add(
        "--factors",
        type=_factors,
        metavar="N",
        help="a number, or auto to have it chosen (default)",
    )
    add(
        "--estimator",
        choices=ESTIMATORS,
        metavar="NAME",
        help=f"{', '.join(ESTIMATORS)} (default: the one that suits the table)",
    )
    add(
        "--alpha",
        type=float,
        help=f"the share of rows that {', '.join(WITH_ALPHA[:-1])} or {WITH_ALPHA[-1]} keep, "
        "from 0.5 to 1",
    )
    add("--method", choices=METHODS, help="default: pca, or wl1 with rar")
    add("--confirm", type=Path, metavar="MODEL.txt", help="test a model in lavaan's syntax")
    add("--group", metavar="COLUMN", help="with --confirm, test invariance across these groups")
    add("--rotation", choices=PLAIN_ROTATIONS, default="varimax", help="default: varimax")
    add("--scores-method", choices=SCORES, default="regression", help="default: regression")
    add("--cor", action="store_true", default=True, help="run on the correlation matrix (default)")
    add("--cov", action="store_false", dest="cor", help="run on the covariance matrix")
    add(
        "--transform",
        action=argparse.BooleanOptionalAction,
        help="whether to take the skew out of measurements (default: of the skewed ones)",
    )
    add(
        "--composition",
        action="store_true",
        help="the columns are parts of a whole: use log ratios",
    )
    add("--keep-groups", action="store_true", help="let no row lose weight for being in a group")
    add("--n-obs", type=int, metavar="N", help="the sample size, if the file holds a matrix")
    add("--seed", type=int, default=0, help="default: 0")
    add = result.add_argument_group("output").add_argument
    add(
        "--scores",
        type=Path,
        metavar="OUT.csv",
        help="write scores, distances and flags for every row, as CSV or xlsx",
    )
    add(
        "--report",
        type=Path,
        metavar="OUT.html",
        help="write a web page; or as .docx, .tex or .xlsx, a paper's method and tables",
    )
    add("--save-model", type=Path, metavar="M.json", help="write what it takes to score new rows")
    add("--model", type=Path, metavar="M.json", help="fit nothing, and score by a saved model")
    add("--names", **names, help="the factors' names, in the printed order")
    add("--like", type=Path, metavar="M.json", help="take a saved model's order, signs and names")
    add(
        "--key",
        type=Path,
        metavar="KEY.txt",
        help="also score scales, with a line for each such as 'Careful: C1, C2, -C4'",
    )
    add("--intervals", action="store_true", help="add bootstrap intervals for the loadings")
    add("--no-sort", action="store_false", dest="sort", help="keep the variables in their order")
    add = result.add_argument_group(
        "reading (needed only when a message asks for one)"
    ).add_argument
    add(
        "--na",
        action="append",
        metavar="WORD",
        help="a word or code that means missing, or NAME=CODE for one column; can be repeated",
    )
    add(
        "--censored",
        action="append",
        metavar="WORD",
        help="a word that means below the detection limit, or 'negative' for minus the limit",
    )
    add(
        "--below-limit",
        type=float,
        metavar="SHARE",
        help="the share of the limit to put in the place of <5 (default: it is censored)",
    )
    add(
        "--sep",
        type=lambda text: SEPARATORS.get(text, text),
        help="a character, tab or space",
    )
    add(
        "--levels",
        type=lambda text: split_names([text]),
        metavar="A,B",
        help="the answers' words, in order",
    )
    add("--decimal", metavar="MARK", help="a point or a comma")
    add("--encoding", help="such as utf-8, cp1252 or gbk")
    add(
        "--header",
        action=argparse.BooleanOptionalAction,
        help="whether the first row holds the names",
    )
    add(
        "--skip",
        type=int,
        action="append",
        metavar="LINE",
        help="a line to ignore; can be repeated",
    )
    add("--table", metavar="NAME", help="the sheet of a workbook, or the object of an R file")
    return result
