"""From bytes to text."""

import codecs
import re

from robustfa.errors import RobustFaError
from robustfa.frames.datasets import optional
from robustfa.remedies import Remedy, Setting

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SAMPLE = 2**16
WESTERN_SIGNS = "€£¥°±µ²³§©®·×÷‰½¼¾–—‘’“”„«»…•™´\xa0"


def decode(raw: bytes, encoding: str | None) -> str:
    encoding = encoding or _marked(raw) or _unmarked(raw)
    try:
        text = raw.decode(encoding)
    except LookupError as error:
        raise RobustFaError(
            f"encoding={encoding!r} is unknown; try 'utf-8', 'cp1252' or 'gbk'."
        ) from error
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise RobustFaError(
            f"Line {line} is not valid {encoding}. Name the right encoding, as in ",
            Setting(encoding="cp1252"),
            ", or save the file as UTF-8.",
        ) from error
    if "\0" in text:
        raise RobustFaError("This is not a text, xlsx or R data file; save the table as CSV.")
    return text.lstrip("\ufeff").rstrip("\x1a")


def _marked(raw: bytes) -> str | None:
    """The encoding that a byte-order mark declares, or that the zero bytes of UTF-16 betray."""
    for mark, encoding in MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = (raw[start:SAMPLE:2].count(0) for start in (0, 1))
    if max(even, odd) > max(min(len(raw), SAMPLE) / 4, 10 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _unmarked(raw: bytes) -> str:
    """UTF-8 if it is valid, else whichever of Windows-1252 and GBK gives plausible words.

    A table has too few letters for a statistical detector to be trusted, so that only advises.
    """
    if _attempt(raw, "utf-8") is not None or b"\0" in raw:
        return "utf-8"
    western, chinese = _is_western(_attempt(raw, "cp1252")), _common_share(_attempt(raw, "gbk"))
    if western and not chinese:
        return "cp1252"
    if chinese is not None and chinese >= 0.5 and not western:
        return "gbk"
    detector = optional("charset_normalizer", "Telling this file's encoding")
    best = detector.from_bytes(raw[:SAMPLE]).best()
    position = re.search(rb"[\x80-\xff]", raw)
    line = raw.count(b"\n", 0, position.start() if position else 0) + 1
    raise RobustFaError(
        f"The file is not UTF-8, and line {line} does not settle whether it is Windows-1252, GBK or "
        f"something else.",
        Remedy("or whichever it is", encoding=best.encoding if best else "cp1252"),
    )


def _attempt(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeDecodeError:
        return None


def _is_western(text: str | None) -> bool:
    """Western text has its accents singly or in pairs within words, and a few lone signs."""
    # Ã© and its like are UTF-8 that a stray byte elsewhere has spoilt.
    if text is None or re.search("[ÂÃ][\xa1-\xbf]", text):
        return False
    for run in re.finditer(r"[^\x00-\x7f]+", text):
        chars = run[0].replace("\xa0", "")
        neighbours = text[max(0, run.start() - 1) : run.start()] + text[run.end() : run.end() + 1]
        in_word = any(char.isalpha() for char in neighbours)
        known = all(char.isalpha() or char in WESTERN_SIGNS for char in chars)
        if not known or len(chars) > (3 if in_word else 1):
            return False
    return True


def _common_share(text: str | None) -> float | None:
    """The share of the non-ASCII characters that are GB2312's punctuation or commonest hanzi."""
    if text is None:
        return None
    codes = [char.encode("gbk") for char in set(text) if not char.isascii()]
    return sum(
        code[-1] >= 0xA1 and (0xA1 <= code[0] <= 0xA3 or 0xB0 <= code[0] <= 0xD7) for code in codes
    ) / len(codes)
