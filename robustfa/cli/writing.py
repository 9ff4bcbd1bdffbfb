"""The files that the command writes, and those that it must not replace."""

import argparse
import re
import sys
import zipfile
from collections import ChainMap
from contextlib import suppress
from pathlib import Path

import attrs
import pandas as pd

from robustfa.analysis.inputs import Loaded
from robustfa.analysis.scales import Scales
from robustfa.display.reports.report import check_report_target
from robustfa.display.reports.sections import distance_table
from robustfa.display.reports.view import View
from robustfa.errors import (
    RobustFaError,
    WordsWarning,
    collected,
)
from robustfa.files.options import Precedent
from robustfa.files.output import check_table_target, check_target, write_whole
from robustfa.flags import (
    one_line,
)
from robustfa.scoring.faults import with_status
from robustfa.scoring.recipe import Recipe

REPORT_MARK = re.compile(rb"(?s)\A<!doctype html>.*from robustfa import|software\s+was\s+robustfa")
"""What every web page has in its code, and every paper in its method."""


def check_outputs(args: argparse.Namespace) -> None:
    if args.scores:
        check_table_target(args.scores)
    if args.report:
        with collected() as warnings:
            check_report_target(args.report)
        for warning in warnings:
            print(f"robustfa: {one_line(str(warning))}", file=sys.stderr)
    taken = [Path(args.source), *filter(None, [args.model, args.like, args.key, args.confirm])]
    for path in filter(None, (args.scores, args.report, args.save_model)):
        check_target(path)
        for other in taken:
            both = path.exists() and other.exists()
            if path.samefile(other) if both else path.resolve() == other.resolve():
                raise RobustFaError(
                    f"{path} is the input or the other output; choose another name."
                )
        taken.append(path)
    if args.report and args.report.exists() and not _is_replaceable(args.report):
        raise RobustFaError(
            f"{args.report} exists, and is not a report of robustfa. Choose another name, or delete it."
        )


def _is_replaceable(path: Path) -> bool:
    """Whether a file is empty or an earlier report. Word and Excel keep their text in an archive."""
    contents = [path.read_bytes()]
    if zipfile.is_zipfile(path):
        with suppress(zipfile.BadZipFile, RuntimeError), zipfile.ZipFile(path) as archive:
            contents = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
    return not path.stat().st_size or any(REPORT_MARK.search(each) for each in contents)


def scores_table(view: View, scales: Scales | None = None) -> pd.DataFrame:
    """One row for each input row. The factors are in the printed order and signs."""
    scores = view.outcome.scores
    if view.outcome.table is None:
        raise RobustFaError("A matrix has no rows to score; leave out --scores.")
    if scores is None or view.outcome.suspects is None:
        estimate = view.outcome.robust.cov_fit
        assert estimate is not None and estimate.singularity is not None
        raise RobustFaError(
            "The file of scores needs the rows' distances. ", *estimate.singularity.parts
        )
    columns = {name: column.array for name, column in distance_table(view).items()}
    if scales is not None:
        for kind, values in (("mean", scales.scores), ("sum", scales.sums)):
            columns |= {f"{name}_{kind}": column.array for name, column in values.items()}
    found, suspects = (scores @ view.order).assign(**columns), view.outcome.suspects
    return with_status(
        found, view.outcome.censored or view.outcome.table, suspects.cells, suspects.rows
    )


def model_text(view: View, table: Loaded) -> str:
    """The model's file. Its factors are those that were printed, and it knows how `table` was read."""
    if view.outcome.table is None:
        raise RobustFaError("A matrix has no centre to score rows by; leave out --save-model.")
    from robustfa.scoring.schema import as_json

    recipe = Recipe.of(view.outcome)
    words = ChainMap(*(note.numbers for note in table.notes if isinstance(note, WordsWarning)))
    answers = {name: words.get(name, {}) for name in recipe.columns}
    given = {key: table.options[key] for key in table.options.keys() & attrs.fields_dict(Precedent)}
    given.setdefault("decimal", table.x.attrs.get("decimal"))
    reading = Precedent(answers, table.x.index.name, **given)
    return as_json(attrs.evolve(recipe.reordered(view.order), reading=reading))


def written(files: dict[Path, str | bytes], text: str) -> str:
    write_whole(files)
    return text + "".join(f"\n\nWrote {path}." for path in files)
