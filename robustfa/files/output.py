"""Files that we write: whole or not at all, and with users' names kept as text."""

import csv
import io
import os
import secrets
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from robustfa.errors import RobustFaError
from robustfa.files.numbers import is_number


def check_target(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise RobustFaError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    if not path.resolve().parent.is_dir():
        raise RobustFaError(f"Cannot write {path}: the folder does not exist. Create it first.")


def write_whole(files: Mapping[Path, str]) -> None:
    """Write every text beside its target, and only then move them all into place."""
    drafts: dict[Path, Path] = {}
    try:
        for path, text in files.items():
            check_target(path)
            drafts[path] = path.resolve().with_name(f".robustfa-{secrets.token_hex(6)}.tmp")
            with drafts[path].open("x", encoding="utf-8", errors="replace", newline="") as stream:
                if path.exists():
                    drafts[path].chmod(path.stat().st_mode)
                stream.write(text)
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path.resolve())
    except OSError as error:
        raise RobustFaError(f"Cannot write {path}: {error.strerror}.") from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


def _inert(label: object) -> str:
    """A spreadsheet runs a cell that starts like a formula; an apostrophe makes it text."""
    text = str(label)
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky and not is_number(text) else text


def csv_text(frame: pd.DataFrame) -> str:
    index = pd.Index(
        [_inert(label) for label in frame.index], name=_inert(frame.index.name or "row")
    )
    stream = io.StringIO()
    # Quoted, so that a semicolon in a name does not start a new cell in a European Excel.
    quoting = csv.QUOTE_NONNUMERIC if index.str.contains(r"[;\t]").any() else csv.QUOTE_MINIMAL
    frame.set_axis(index).rename(columns=_inert).to_csv(
        stream, lineterminator="\r\n", quoting=quoting
    )
    text = stream.getvalue()
    return text if text.isascii() else "\ufeff" + text  # Excel needs the mark to read UTF-8
