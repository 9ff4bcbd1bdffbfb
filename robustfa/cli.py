"""The command `robustfa`: flags in, `Analysis`, text out."""

import argparse
import os
import re
import sys
import zipfile
from collections import ChainMap
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import attrs
import pandas as pd

from robustfa import interrupt
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.analysis.columns import CodeNote
from robustfa.analysis.inputs import Loaded, read_file, suited
from robustfa.analysis.request import with_alpha
from robustfa.analysis.scales import Scales
from robustfa.cov.registry import takes_whole_rows
from robustfa.display.reports.findings import View
from robustfa.display.reports.report import check_report_target, report_content
from robustfa.display.reports.sections import analysis_blocks, distance_table
from robustfa.display.reports.tables import Layout, with_intervals
from robustfa.display.text.blocks import Block, Text, to_text
from robustfa.display.text.fits import MOST_LABELS, labels_block
from robustfa.display.text.scales import scale_tables
from robustfa.errors import (
    FileError,
    RobustFaError,
    UnknownColumnError,
    UnreadableError,
    UnreadableWarning,
    WordsWarning,
    check_known,
    collected,
)
from robustfa.files.options import Precedent
from robustfa.files.output import check_table_target, check_target, table_bytes, write_whole
from robustfa.flags import (
    READING,
    WITH_ALPHA,
    harmless,
    in_flags,
    one_line,
    parser,
    spelling,
    split_names,
)
from robustfa.frames.datasets import REMOTE, SHIPPED, data
from robustfa.scoring.alignment import align
from robustfa.scoring.faults import UNUSABLE, with_status
from robustfa.scoring.recipe import Recipe
from robustfa.scoring.scorer import Scorer

REPORT_MARK = re.compile(rb"(?s)\A<!doctype html>.*from robustfa import|software\s+was\s+robustfa")
"""What every web page has in its code, and every paper in its method."""


def load(args: argparse.Namespace) -> Loaded:
    """The table that the flags name, from a file or a data set."""
    given = _reading(args)
    if _is_dataset(args):
        return _dataset(args, set(given))
    if args.within or args.group:
        given["text"] = [args.within or args.group]
    table = _file(args, given, split_names(args.exclude or []))
    for_measurements = takes_whole_rows(args.estimator)
    columns, keep = _named(args.columns, table), _named(args.keep, table)
    return suited(
        args.source,
        table,
        columns,
        [*(keep or []), *filter(None, [args.weights])],
        for_measurements,
    )


def _reading(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in READING if getattr(args, name) is not None}


def _is_dataset(args: argparse.Namespace) -> bool:
    return args.source in (*SHIPPED, *REMOTE) and not Path(args.source).is_file()


def _named(lists: list[str] | None, table: Loaded) -> list[str] | None:
    return lists and split_names(lists, [str(name) for name in table.x.columns])


def _file(args: argparse.Namespace, given: dict[str, Any], exclude: list[str]) -> Loaded:
    """With --columns, a column that cannot be read stops the file if and only if it is named."""
    try:
        table = read_file(args.source, given | ({"exclude": exclude} if exclude else {}))
    except UnknownColumnError as error:  # A name may have commas in it.
        whole = split_names(args.exclude or [], error.names)
        if set(whole) <= set(exclude):
            raise
        return _file(args, given, whole)
    except UnreadableError as error:
        _check_weights(args, error)
        asked = split_names(args.columns, error.names) if args.columns else error.names
        if spare := [name for name in error.names if name not in asked]:
            return _file(args, given, [*exclude, *spare])
        raise
    for fault in (note.fault for note in table.notes if isinstance(note, UnreadableWarning)):
        _check_weights(args, fault, f"{args.source}: ")
        if set(fault.names) & set(split_names(args.columns or [], fault.names)):
            raise FileError(f"{args.source}: ", *fault.args)
    return table


def _check_weights(args: argparse.Namespace, fault: UnreadableError, start: str = "") -> None:
    """The reader's remedies don't apply to weights: they can be neither missing nor left out."""
    if args.weights in fault.names:
        end = f" Every row needs a number in {args.weights}; a weight of 0 leaves its row out."
        raise FileError(start, *fault.cause, end) from None


def _dataset(args: argparse.Namespace, given: set[str]) -> Loaded:
    if misplaced := sorted(given - {"labels"}):
        raise RobustFaError(f"--{misplaced[0]} is for files, and {args.source} is a data set.")
    x, code, gone = data(args.source), f"x = data({args.source!r})", split_names(args.exclude or [])
    check_known([*gone, *filter(None, [args.labels])], x.columns)
    if gone:
        x, code = x.drop(columns=gone), f"{code}.drop(columns={gone!r})"
    if args.labels:
        x, code = x.set_index(args.labels), f"{code}.set_index({args.labels!r})"
    return Loaded(x, code, options={"exclude": gone})


def analysed(args: argparse.Namespace, table: Loaded) -> Layout:
    columns = _named(args.columns, table)
    like = args.like and Scorer.load(args.like)
    with collected():  # The printout has the warnings.
        analysis = Analysis(
            table.x,
            args.factors,
            n_obs=args.n_obs,
            estimator=with_alpha(args.estimator, args.alpha, args.seed, WITH_ALPHA),
            method=args.method or "pca",
            rotation=args.rotation,
            transform=args.transform,
            seed=args.seed,
            columns=columns and [name for name in columns if name not in table.excluded],
            keep=_named(args.keep, table) or [],
            cor=args.cor,
            scoresMethod=args.scores_method,
            composition=args.composition,
            weights=args.weights,
            keep_groups=args.keep_groups,
            within=args.within,
            model=args.confirm and args.confirm.read_text("utf-8-sig", errors="replace"),
            group=args.group,
        )
        if like:
            analysis = align(analysis, like)
    outcome = outcome_of(analysis)
    # The reader has already spoken of codes for missing answers, with a flag as the remedy.
    notes = [note for note in outcome.notes if not isinstance(note, CodeNote)]
    outcome = attrs.evolve(outcome, notes=[*table.notes, *notes])
    if outcome.groups.any() and not (_is_dataset(args) or args.within):
        outcome = attrs.evolve(outcome, other_columns=_other_columns(args, table, analysis))
    # For these estimators the command shows the robust factors in the classical order and signs.
    matched = takes_whole_rows(args.estimator) and not like
    names = args.names and split_names(args.names)
    return Layout(outcome, spelling(args), matched=matched, factor_names=names, sort=args.sort)


def _other_columns(args: argparse.Namespace, table: Loaded, analysis: Analysis) -> pd.DataFrame:
    """The file's columns that are not in use, with those of text, which may name the groups found."""
    whole = read_file(args.source, table.options | {"text": True}).x
    return whole.drop(columns=[*analysis.robust.columns, args.weights], errors="ignore")


def _scales(args: argparse.Namespace, table: Loaded) -> Scales:
    with collected():  # The scales' table has the warnings.
        return Scales(table.x, args.key, weights=args.weights, seed=args.seed)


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


def apply_model(args: argparse.Namespace) -> str:
    """Score the table by a saved model, and return the text to print."""
    allowed = {"source", "model", "scores", *READING} - {"levels"}
    for name, default in vars(parser().parse_args(["x"])).items():
        if name not in allowed and getattr(args, name) != default:
            flag = {"cor": "cov", "sort": "no-sort"}.get(name, name.replace("_", "-"))
            raise RobustFaError(f"--model fits nothing, so --{flag} does not apply; leave it out.")
    scorer, given = Scorer.load(args.model), _reading(args)
    with collected() as notes:
        x = _dataset(args, set(given)).x if _is_dataset(args) else None
        result = scorer.assess(scorer.read_table(args.source, **given) if x is None else x)
    outliers = result.index[result["outlier"].fillna(False).to_numpy(bool)]
    scored = f"{result.iloc[:, 0].count():,} of {len(result):,} rows are scored by {args.model}."
    blocks: list[Block] = [Text(" ".join([scored, *(note.spelt(in_flags) for note in notes)]))]
    blocks.append(labels_block(outliers, "Outliers"))
    if len(unusable := result.index[result.iloc[:, -1].str.contains(UNUSABLE)]):
        blocks.append(
            labels_block(unusable, "Rows with a cell that cannot be used (see their status)")
        )
    if args.scores:
        return _written({args.scores: table_bytes(result, args.scores)}, to_text(blocks))
    return f"{to_text(blocks)}\n\n{result.round(3).to_string(max_rows=MOST_LABELS)}"


def _check_outputs(args: argparse.Namespace) -> None:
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


def run(args: argparse.Namespace) -> str:
    """Analyse the table, write the files that were asked for, and return the text to print."""
    _check_outputs(args)
    if args.model:
        return apply_model(args)
    table = load(args)
    scales = _scales(args, table) if args.key else None
    try:
        view = analysed(args, table)
    except RobustFaError as error:
        if table.x.shape[1] > 1:
            raise
        # With so few columns, the cause is what the reader left out.
        said = [part for note in table.notes[:3] for part in (" ", *note.cause)]
        raise RobustFaError(*error.args, *said) from None
    if scales is not None:
        if view.outcome.table is None:
            raise RobustFaError("A matrix has no rows to score; leave out --key.")
        view = attrs.evolve(view, scales=scale_tables(scales))
    with collected():
        view = with_intervals(view, args.intervals, args.seed)
    files: dict[Path, str | bytes] = {}
    if args.scores:
        files[args.scores] = table_bytes(scores_table(view, scales), args.scores)
    if args.report:
        title = f"Factor analysis of {Path(args.source).name}"
        files[args.report] = report_content(view, args.report, title, [table.code])
    if args.save_model:
        files[args.save_model] = model_text(view, table)
    return _written(files, to_text(analysis_blocks(view)))


def _written(files: dict[Path, str | bytes], text: str) -> str:
    write_whole(files)
    return text + "".join(f"\n\nWrote {path}." for path in files)


def main(argv: Sequence[str] | None = None) -> int:
    args = parser().parse_args(argv)
    try:
        interrupt.release()
        text = harmless(run(args))
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:  # as under `| head`; keep Python from complaining at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (RobustFaError, OSError) as error:
        text = error.spelt(spelling(args)) if isinstance(error, RobustFaError) else str(error)
        print(f"robustfa: {one_line(text)}", file=sys.stderr)
        return 1
    except MemoryError:
        print("robustfa: There is not enough memory; use fewer rows or columns.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(interrupt.MESSAGE, file=sys.stderr)
        return interrupt.STATUS
    return 0
