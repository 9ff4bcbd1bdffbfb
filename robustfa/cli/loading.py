"""The table that the command's flags name."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from robustfa.analysis.analysis import Analysis
from robustfa.analysis.inputs import Loaded, read_file, suited
from robustfa.cov.registry import takes_whole_rows
from robustfa.errors import (
    FileError,
    RobustFaError,
    UnknownColumnError,
    UnreadableError,
    UnreadableWarning,
    check_known,
)
from robustfa.flags import (
    READING,
    split_names,
)
from robustfa.frames.datasets import REMOTE, SHIPPED, data


def load(args: argparse.Namespace) -> Loaded:
    """The table that the flags name, from a file or a data set."""
    given = reading_options(args)
    if is_dataset(args):
        return dataset(args, set(given))
    if args.within or args.group:
        given["text"] = [args.within or args.group]
    table = _file(args, given, split_names(args.exclude or []))
    for_measurements = takes_whole_rows(args.estimator)
    columns, keep = named_columns(args.columns, table), named_columns(args.keep, table)
    return suited(
        args.source,
        table,
        columns,
        [*(keep or []), *filter(None, [args.weights])],
        for_measurements,
    )


def reading_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: getattr(args, name) for name in READING if getattr(args, name) is not None}


def is_dataset(args: argparse.Namespace) -> bool:
    return args.source in (*SHIPPED, *REMOTE) and not Path(args.source).is_file()


def named_columns(lists: list[str] | None, table: Loaded) -> list[str] | None:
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


def dataset(args: argparse.Namespace, given: set[str]) -> Loaded:
    if misplaced := sorted(given - {"labels"}):
        raise RobustFaError(f"--{misplaced[0]} is for files, and {args.source} is a data set.")
    x, code, gone = data(args.source), f"x = data({args.source!r})", split_names(args.exclude or [])
    check_known([*gone, *filter(None, [args.labels])], x.columns)
    if gone:
        x, code = x.drop(columns=gone), f"{code}.drop(columns={gone!r})"
    if args.labels:
        x, code = x.set_index(args.labels), f"{code}.set_index({args.labels!r})"
    return Loaded(x, code, options={"exclude": gone})


def other_columns(args: argparse.Namespace, table: Loaded, analysis: Analysis) -> pd.DataFrame:
    """The file's columns that are not in use, with those of text, which may name the groups found."""
    whole = read_file(args.source, table.options | {"text": True}).x
    return whole.drop(columns=[*analysis.robust.columns, args.weights], errors="ignore")
