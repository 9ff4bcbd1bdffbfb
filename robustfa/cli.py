"""The command `robustfa`."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NoReturn

import attrs
import numpy as np
import pandas as pd

from robustfa import __version__, defaults
from robustfa.cov.choice import CONTROLS
from robustfa.diagnostics.comparison import Comparison
from robustfa.display.page import Block, Grid, Text, blocks, to_text
from robustfa.display.report import counterpart, page
from robustfa.display.texts import factor_correlations
from robustfa.errors import RobustFaError, collected
from robustfa.fa.fits import FaCov
from robustfa.fa.model import CONTROL_CLASSES
from robustfa.fa.rotation import ROTATIONS
from robustfa.files.columns import check_known, left_out
from robustfa.files.output import check_target, csv_text, write_whole
from robustfa.files.read import read_table
from robustfa.frames.conversion import is_number_column
from robustfa.frames.datasets import REMOTE, SHIPPED, data
from robustfa.twoway.rar import FaRar

READING = ("labels", "na", "sep", "decimal", "encoding", "header", "skip", "table", "exclude")
RAR_METHODS = ("wl1", "l1")

# The library's remedies are in Python; these put them in the command's terms.
REWRITES = (
    (r"\w+=(?:\[[^\]]*\]|'[^']*'|\w+) \((--[^)]*)\)", r"\1"),
    (r"cov_control=CovControlMcd\(alpha=([\d.]+)\)", r"--estimator mcd --alpha \1"),
    (r"(the regularised )?cov_control=CovControlMrcd\(\)", "--estimator mrcd"),
    (r"(; so does|, or use) the classical cov_control=None", ""),
    (r"with x\.drop\(columns=.*?\]\)", "with --exclude"),
    (r" To go on, pass control=FaControlPfa\(.*?\)\.", " --method minres runs to the end."),
    (r"\b(method|rotation|factors|alpha|seed)='?([-\w.]*\w)'?", r"--\1 \2"),
    (r"\b(or|use) FaRar\b", r"\1 --estimator rar"),
)


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"robustfa: {_one_line(message)} (see robustfa --help)\n")


def _names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def _factors(text: str) -> int | None:
    if text != "auto" and not (text.isdecimal() and int(text) > 0):
        raise argparse.ArgumentTypeError(
            f"{text!r} is not allowed; use a whole number from 1, or auto"
        )
    return None if text == "auto" else int(text)


def parser() -> Parser:
    result = Parser(
        prog="robustfa",
        description="Compare a classical and a robust factor analysis of a table, and name its outliers.",
        allow_abbrev=False,
    )
    add: Any = result.add_argument
    sets = ", ".join([*SHIPPED, *REMOTE])
    add(
        "source",
        metavar="FILE_OR_DATASET",
        help=f"a CSV, TSV, text, xlsx or R file; or one of {sets}",
    )
    add("--version", action="version", version=f"robustfa {__version__}")
    names = {"type": _names, "action": "extend", "metavar": "A,B"}
    add = result.add_argument_group("columns").add_argument
    add("--columns", **names, help="the columns to use (default: all that hold measurements)")
    add("--exclude", **names, help="columns to leave out")
    add(
        "--labels",
        metavar="COLUMN",
        help="the column of row labels (default: the first of distinct words)",
    )
    add = result.add_argument_group("model").add_argument
    add(
        "--factors",
        type=_factors,
        metavar="N",
        help="a number, or auto for parallel analysis (default)",
    )
    add(
        "--estimator",
        choices=[*CONTROLS, "rar"],
        metavar="NAME",
        help=f"{', '.join(CONTROLS)} or rar (default: mcd; mrcd for few rows, rar for many gaps)",
    )
    add("--alpha", type=float, help="the share of rows that mcd, mve or mrcd keep, from 0.5 to 1")
    add("--method", choices=[*CONTROL_CLASSES, *RAR_METHODS], help="default: pca, or wl1 with rar")
    add("--rotation", choices=ROTATIONS, default="varimax", help="default: varimax")
    add("--cor", action="store_true", default=True, help="run on the correlation matrix (default)")
    add("--cov", action="store_false", dest="cor", help="run on the covariance matrix")
    add("--seed", type=int, default=0, help="default: 0")
    add = result.add_argument_group("output").add_argument
    add(
        "--scores",
        type=Path,
        metavar="OUT.csv",
        help="write scores, distances and flags for every row",
    )
    add("--report", type=Path, metavar="OUT.html", help="write a self-contained web page")
    add = result.add_argument_group(
        "reading (needed only when a message asks for one)"
    ).add_argument
    add("--na", action="append", metavar="WORD", help="a word that means missing; can be repeated")
    add(
        "--sep",
        type=lambda text: {"tab": "\t", "\\t": "\t", "space": " "}.get(text, text),
        help="a character, tab or space",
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


@attrs.frozen(eq=False)
class Input:
    """The table, and the lines of Python that make it."""

    x: pd.DataFrame
    code: list[str]


def load(args: argparse.Namespace, notes: list[str]) -> Input:
    given = {name: getattr(args, name) for name in READING if getattr(args, name) is not None}
    if args.source in (*SHIPPED, *REMOTE) and not Path(args.source).is_file():
        x, code = _dataset(args, set(given), notes)
    else:
        with collected() as pending:
            x = read_table(args.source, **given)
        notes += map(str, pending)
        arguments = [repr(args.source), *(f"{name}={value!r}" for name, value in given.items())]
        code = [f"x = read_table({', '.join(arguments)})"]
    if args.columns:
        check_known(args.columns, list(x.columns))
        x = x[list(dict.fromkeys(args.columns))]
    else:
        x = defaults.useful_columns(x, notes)
    if x.shape[1] < 2 or len(x) < 4:
        raise RobustFaError(
            f"A factor analysis needs at least 2 columns and 4 rows of numbers, and there are "
            f"{x.shape[1]} and {len(x)}. {' '.join(notes[:3])}"
        )
    return Input(x, [*code, f"x = x[{x.columns.tolist()!r}]"])


def _dataset(
    args: argparse.Namespace, given: set[str], notes: list[str]
) -> tuple[pd.DataFrame, list[str]]:
    if misplaced := sorted(given - {"labels", "exclude"}):
        raise RobustFaError(f"--{misplaced[0]} is for files, and {args.source} is a data set.")
    x, code = data(args.source), f"x = data({args.source!r})"
    check_known([*(args.exclude or []), *filter(None, [args.labels])], list(x.columns))
    x = x.drop(columns=args.exclude or [])
    if args.labels:
        x, code = x.set_index(args.labels), f"{code}.set_index({args.labels!r})"
    words = [name for name, column in x.items() if not is_number_column(column)]
    notes += [left_out(name, "it holds text or categories") for name in words]
    return x.drop(columns=words).astype(float), [code]


def fit(x: pd.DataFrame, args: argparse.Namespace, notes: list[str]) -> FaCov | FaRar:
    """The robust fit. By default it is Zhang's (8), which equals (6), and its counterpart is (4)."""
    name = args.estimator or (
        "rar" if args.method in RAR_METHODS else "mcd" if args.alpha or args.method else None
    )
    name = name or defaults.estimator_name(x, notes)
    method = args.method or ("wl1" if name == "rar" else "pca")
    if (name == "rar") != (method in RAR_METHODS) or (
        name == "rar" and (args.alpha or not args.cor)
    ):
        raise RobustFaError(
            "--estimator rar goes with --method wl1 or l1, and not with --alpha or --cov; the other "
            f"estimators go with --method {', '.join(CONTROL_CLASSES)}."
        )
    control = None if name == "rar" else defaults.control_for(name, x, args.alpha, args.seed)
    if name == "mcd" and args.estimator is None and args.alpha is None:
        control = defaults.untied(control, x, notes)  # type: ignore[arg-type]
    factors = args.factors or defaults.factor_count(x, control, method, args.seed, notes)
    if control is None:
        return FaRar(x, factors, method, rotation=args.rotation, seed=args.seed)  # type: ignore[arg-type]
    return FaCov(x, factors, args.cor, control, method, "regression", rotation=args.rotation)  # type: ignore[arg-type]


def scores_table(comparison: Comparison) -> pd.DataFrame:
    """One row for each input row. The factors are in the printed order and signs."""
    distances = comparison.distances
    scores = comparison.robust.scores
    assert scores is not None
    table = pd.DataFrame(
        scores.to_numpy() @ comparison.matching.to_numpy(), scores.index, scores.columns
    )
    outlier = pd.array(np.where(distances["robust"].isna(), None, distances["outlier"]), "boolean")
    return table.assign(
        robust_distance=distances["robust"].to_numpy(),
        classical_distance=distances["classical"].to_numpy(),
        outlier=outlier,
    )


def printout(comparison: Comparison, notes: list[str], warnings: list[str]) -> str:
    classical, robust = comparison.classical, comparison.robust
    loadings, congruence, rows = blocks(comparison)
    parts: list[Block] = [Text("\n".join(notes), "Notes")] if notes else []
    parts += [
        Text(f"classical: {classical.call}\nrobust: {robust.call}", "Fits", literal=True),
        loadings,
        congruence,
    ]
    parts += factor_correlations(robust, comparison.matching)
    parts.append(
        attrs.evolve(
            rows,
            title=f"Outliers, farthest first ({len(comparison.rows)} of {len(comparison.distances)} rows)",
        )
    )
    if isinstance(robust, FaRar):
        parts.append(
            Grid(robust.cells.set_index("row").head(20), "The most outlying cells", digits=4)
        )
    parts += [Text("\n".join(warnings), "Warnings")] if warnings else []
    return to_text(parts)


def _check_outputs(args: argparse.Namespace) -> None:
    taken = [Path(args.source)]
    for path in filter(None, (args.scores, args.report)):
        check_target(path)
        for other in taken:
            if (
                path.samefile(other)
                if path.exists() and other.exists()
                else path.resolve() == other.resolve()
            ):
                raise RobustFaError(
                    f"{path} is the input or the other output; choose another name."
                )
        taken.append(path)


def run(args: argparse.Namespace) -> str:
    _check_outputs(args)
    notes: list[str] = []
    table = load(args, notes)
    with collected() as of_robust:
        robust = fit(table.x, args, notes)
    with collected() as of_classical:
        comparison = Comparison(counterpart(robust), robust)
    found = (("Robust fit", of_robust), ("Classical fit", of_classical))
    warnings = [f"{kind}: {_plain(str(warning))}" for kind, each in found for warning in each]
    files = {}
    if args.scores:
        files[args.scores] = csv_text(scores_table(comparison))
    if args.report:
        title = f"Robust factor analysis of {Path(args.source).name}"
        files[args.report] = page(comparison, title, table.code, notes + warnings)
    write_whole(files)
    return printout(comparison, notes, warnings) + "".join(f"\n\nWrote {path}." for path in files)


def _plain(message: str) -> str:
    for pattern, replacement in REWRITES:
        message = re.sub(pattern, replacement, message)
    return message


def _harmless(text: str) -> str:
    """Without the control characters by which a name in a file could steer the terminal."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", text)


def _one_line(text: str) -> str:
    return _harmless(" ".join(text.split()))


def main(argv: Sequence[str] | None = None) -> int:
    args = parser().parse_args(argv)
    try:
        text = _harmless(run(args))
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # as under `| head`; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (RobustFaError, OSError) as error:
        print(f"robustfa: {_one_line(_plain(str(error)))}", file=sys.stderr)
        return 1
    except MemoryError:
        print("robustfa: There is not enough memory; use fewer rows or columns.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("robustfa: Interrupted.", file=sys.stderr)
        return 130
    return 0
