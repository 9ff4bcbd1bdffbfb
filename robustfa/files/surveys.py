"""The exports of survey services: their rows of headings, and the columns that are not answers."""

import re
from collections.abc import Sequence
from itertools import pairwise

from robustfa.files.headers import Header, merged
from robustfa.files.rows import Row

_TELLING = re.compile(
    r"respon(se|dent)id|collectorid|ipaddress|recordeddate|submitdate|distributionchannel"
    r"|durationinseconds|userlanguage|startlanguage|locationl(at|ong)itude"
)
_RECORDS = re.compile(
    rf"{_TELLING.pattern}|(start|end)date|date(created|modified|stamp)|status|progress|finished"
    r"|(recipient)?((first|last)name|email(address)?)|external(data)?reference|custom(data)?\d"
    r"|responseset|locationaccuracy|lastpage|seed|token|ipaddr|interviewtime"
    r"|q(recaptcha|relevantid|ballotbox|totalduration).*|.*(firstclick|lastclick|pagesubmit|clickcount)"
)
_DISPLAY_ORDER = re.compile(r".+_DO(_.+)?")
_IMPORT_ID = re.compile(r"""\{["']ImportId["']""")


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", name).lower()


def records(names: Sequence[str]) -> list[str]:
    """In an export from Qualtrics, SurveyMonkey or LimeSurvey, the service's own columns."""
    found = [name for name in names if _RECORDS.fullmatch(_key(name))]
    if len(found) < 3 or not any(_TELLING.fullmatch(_key(name)) for name in found):
        return []
    return [name for name in names if name in found or _DISPLAY_ORDER.fullmatch(name)]


def survey_header(top: list[Row]) -> Header | None:
    """The header of an export that has question texts, or items, in a second row."""
    for i, (names, second) in enumerate(pairwise(top)):
        if len(names.cells) != len(second.cells):
            continue
        if _IMPORT_ID.match(second.cells[0]):
            return Header(names.cells, i + 2)
        imported = i + 2 < len(top) and bool(_IMPORT_ID.match(top[i + 2].cells[0]))
        # Qualtrics' older exports call their own columns V1 to V10, and name them below.
        old = names.cells[0] == "V1" and bool(records(second.cells))
        own = records(names.cells)
        under = [cell for name, cell in zip(names.cells, second.cells) if name in own]
        generic = any(cell.lower().endswith("response") for cell in second.cells)
        if own and not any(under) and (generic or not all(names.cells)):
            return merged(names.cells, second.cells, i + 2)
        if imported or old or (own and _repeats(own, under)):
            kept = [
                text if old and re.fullmatch(r"V\d+", name) else name
                for name, text in zip(names.cells, second.cells)
            ]
            return Header(kept, i + 2 + imported, second.cells)
    return None


def _repeats(names: list[str], under: list[str]) -> bool:
    return any(_key(name) == _key(cell) for name, cell in zip(names, under))
