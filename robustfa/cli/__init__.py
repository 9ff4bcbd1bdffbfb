"""The command `robustfa`: flags in, `Analysis`, text out."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import cast

import attrs

from robustfa import interrupt
from robustfa.analysis import codes
from robustfa.analysis.analysis import Analysis, outcome_of
from robustfa.analysis.columns import CodeNote
from robustfa.analysis.inputs import Loaded
from robustfa.analysis.record import Outcome
from robustfa.analysis.request import with_alpha
from robustfa.analysis.scales import Scales
from robustfa.cli.loading import (
    dataset,
    is_dataset,
    load,
    named_columns,
    other_columns,
    reading_options,
)
from robustfa.cli.writing import check_outputs, model_text, scores_table, written
from robustfa.cov.registry import takes_whole_rows
from robustfa.display.reports.report import report_content
from robustfa.display.reports.sections import analysis_blocks
from robustfa.display.reports.tables import Layout, with_intervals
from robustfa.display.text.blocks import Block, Text, to_text
from robustfa.display.text.fits import MOST_LABELS, labels_block
from robustfa.display.text.scales import scale_tables
from robustfa.errors import (
    Message,
    RobustFaError,
    collected,
)
from robustfa.files.output import table_bytes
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
from robustfa.scoring.alignment import align
from robustfa.scoring.faults import UNUSABLE
from robustfa.scoring.scorer import Scorer


def analysed(args: argparse.Namespace, table: Loaded) -> Layout:
    columns = named_columns(args.columns, table)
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
            keep=named_columns(args.keep, table) or [],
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
    outcome = attrs.evolve(outcome, notes=_notes(args, table, outcome))
    if outcome.groups.any() and not (is_dataset(args) or args.within):
        outcome = attrs.evolve(outcome, other_columns=other_columns(args, table, analysis))
    # For these estimators the command shows the robust factors in the classical order and signs.
    matched = takes_whole_rows(args.estimator) and not like
    names = args.names and split_names(args.names)
    return Layout(outcome, spelling(args), matched=matched, factor_names=names, sort=args.sort)


def _notes(args: argparse.Namespace, table: Loaded, outcome: Outcome) -> list[Message]:
    """The reader's notes and the analysis's, of which only one speaks of each code for a gap.

    That is the analysis if it has left the code out everywhere, and else the reader, with a flag.
    """
    settled = set(args.na or [])
    if outcome.table is not None:
        found = set().union(*codes.of_table(outcome.table).values())
        settled |= {f"{code:.10g}" for code in found if code not in outcome.table.values}

    def outdated(note: Message) -> bool:
        offered = [each.values["na"] for each in note.remedies if "na" in each.values]
        return any(settled.issuperset(cast(list[str], words)) for words in offered)

    own = [note for note in outcome.notes if not isinstance(note, CodeNote)]
    return [*(note for note in table.notes if not outdated(note)), *own]


def _scales(args: argparse.Namespace, table: Loaded) -> Scales:
    with collected():  # The scales' table has the warnings.
        return Scales(table.x, args.key, weights=args.weights, seed=args.seed)


def apply_model(args: argparse.Namespace) -> str:
    """Score the table by a saved model, and return the text to print."""
    allowed = {"source", "model", "scores", *READING} - {"levels"}
    for name, default in vars(parser().parse_args(["x"])).items():
        if name not in allowed and getattr(args, name) != default:
            flag = {"cor": "cov", "sort": "no-sort"}.get(name, name.replace("_", "-"))
            raise RobustFaError(f"--model fits nothing, so --{flag} does not apply; leave it out.")
    scorer, given = Scorer.load(args.model), reading_options(args)
    with collected() as notes:
        x = dataset(args, set(given)).x if is_dataset(args) else None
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
        return written({args.scores: table_bytes(result, args.scores)}, to_text(blocks))
    return f"{to_text(blocks)}\n\n{result.round(3).to_string(max_rows=MOST_LABELS)}"


def run(args: argparse.Namespace) -> str:
    """Analyse the table, write the files that were asked for, and return the text to print."""
    check_outputs(args)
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
    return written(files, to_text(analysis_blocks(view)))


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
