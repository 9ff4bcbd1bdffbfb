"""Find the encoding of a text file."""

import codecs
import re
from itertools import islice

from robustfa.errors import FileWarning, Remedy, RobustFaError, Setting
from robustfa.files.text import code_pages
from robustfa.frames.datasets import optional

BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# The encodings that the detector may suggest.
SUGGESTED = (
    *("utf_8", "utf_16", "koi8_r", "cp874", "cp932", "cp949", "gb18030", "big5", "euc_jp"),
    *(f"cp{number}" for number in range(1250, 1258)),
)
SAMPLE = 2**16
SAMPLE_WORDS = 2000
"""The bytes, and the words beyond ASCII, that a guess looks at; the limits only save time."""

_FOREIGN_WORD = re.compile(rb"(?<![A-Za-z])[A-Za-z]*+[\x80-\xff][\x40-\xff]*")


def find_encoding(raw: bytes, encoding: str | None) -> tuple[str, list[FileWarning]]:
    """An encoding in which the bytes are valid, and a note if it is a guess."""
    encoding = encoding or _marked(raw)
    if encoding is None and b"\0" in raw:
        raise _not_text()
    if encoding is None:
        return ("utf-8", []) if raw.isascii() or _is_valid(raw, "utf-8") else _guessed(raw)
    try:
        if "\0" in raw.decode(encoding):
            raise _not_text()
    except LookupError as error:
        raise RobustFaError(
            Setting(encoding=encoding), " is unknown; try 'utf-8', 'cp1252' or 'gbk'."
        ) from error
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        cause = (
            f"Line {line} is not valid {encoding}. Save the file as UTF-8, or name its encoding."
        )
        raise RobustFaError(cause, *_suggestion(raw)) from error
    has_mark = raw.startswith(tuple(BYTE_ORDER_MARKS))
    if encoding.lower().replace("_", "-") in ("utf-16", "utf-32") and not has_mark:
        encoding += "-le"  # Without a mark, Python decodes a stream only if it is told the order.
    return encoding, []


def _not_text() -> RobustFaError:
    return RobustFaError(
        "It is not text, nor a workbook, nor a file of R, SPSS, Stata, SAS or Parquet; save the "
        "table as CSV."
    )


def _marked(raw: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 betray."""
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if raw.startswith(mark):
            return encoding
    even, odd = (raw[start:SAMPLE:2].count(0) for start in (0, 1))
    if max(even, odd) > max(min(len(raw), SAMPLE) / 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_valid(raw: bytes, encoding: str) -> bool:
    try:
        raw.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _guessed(raw: bytes) -> tuple[str, list[FileWarning]]:
    """The code page that gives plausible words.

    A table has too few letters for a statistical detector to be trusted, so that only advises.
    """
    words = b" ".join(
        dict.fromkeys(m[0] for m in islice(_FOREIGN_WORD.finditer(raw), SAMPLE_WORDS))
    )
    texts = {page: words.decode(page) for page in code_pages.PAGES if _is_valid(words, page)}
    encoding, sure = code_pages.likeliest(texts)
    if encoding is None or not _is_valid(raw, encoding):
        position = re.search(rb"[\x80-\xff]", raw)
        line = raw.count(b"\n", 0, position.start() if position else 0) + 1
        raise RobustFaError(
            f"The file is not UTF-8, and line {line} does not settle whether it is Windows-1252, GBK "
            "or something else.",
            *_suggestion(raw),
        )
    note = FileWarning(
        "The file is not UTF-8. It is read with ",
        Setting(encoding=encoding),
        f", a guess that gives {' '.join(texts[encoding].split()[:3])!r}; if that is garbled, name "
        "another encoding.",
    )
    return encoding, [] if sure else [note]


def _suggestion(raw: bytes) -> list[Remedy]:
    """An encoding in which the bytes are at least valid."""
    detector = optional("charset_normalizer", "Telling this file's encoding")
    whole_lines = raw[:SAMPLE].rpartition(b"\n")[0] or raw[:SAMPLE]
    best = detector.from_bytes(whole_lines, cp_isolation=list(SUGGESTED)).best()
    guesses = [*([best.encoding] if best else []), "cp1252", "latin1"]
    valid = (each for each in guesses if _is_valid(raw, each) and "\0" not in raw.decode(each))
    return [Remedy("or whichever it is", encoding=each) for each in islice(valid, 1)]
