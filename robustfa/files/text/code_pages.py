"""Tell a code page by whether the words that it gives could be those of a language."""

import re

WESTERN = (
    "àâæçéèêëîïôœùûüÿ",  # French and Dutch
    "äöüßé",  # German
    "áéíóúüñºª",  # Spanish
    "áàâãçéêíóôõúüºª",  # Portuguese
    "àèéìíîòóùúïüç",  # Italian and Catalan
    "åäöæøéüóòô",  # Nordic
)
CENTRAL = (
    "ąćęłńóśźż",  # Polish
    "áäčďéěíĺľňóôŕřšťúůýž",  # Czech and Slovak
    "áéíóöőúüű",  # Hungarian
    "čćđšž",  # Croatian and Slovene
)
TURKISH = ("çğıİöşüâîû",)
LATIN_PAGES = (
    ("cp1250", CENTRAL),
    ("cp1254", TURKISH),
    ("mac_roman", WESTERN),
    ("cp850", WESTERN),
)
PAGES = ("cp1252", "gbk", "cp949", *dict(LATIN_PAGES))
SIGNS = "€£¥°±µ²³§©®·×÷‰½¼¾–—‘’“”„«»…•™´¿¡\xa0"
COMMON_HANGUL = frozenset(
    "가각간갈감값강같개객거건걸검것게격견결경계고곡공과관광교구국군권귀규균그극근글금급기길김나낙난날남"
    "내너넓네년념노농높누눈느는능니다단달담답당대더던데도독돈동되된두드득들등디따때또라락란람랑래량러럭"
    "레려력련렬령례로록론료루류률르른를름리린림립마막만많말망매머먹메며면명모목몸무문물미민및바박반받발"
    "방배백버번벌범법변별병보복본봉부북분불비빈사산살삼상새색생서석선설성세소속손송수숙순술스습승시식신"
    "실심십아악안않알압앙애액야약양어언얼업없었에여역연열염영예오온올와완왕외요용우운울움원월위유육윤율"
    "으은을음응의이익인일임입있자작잔잘장재저적전절점접정제조족존종좋좌주준중즈증지직진질집차착참창채책"
    "처척천철첫청체초총최추축출충취측층치친카커코크큰키타탄태택터테토통투트특파판패퍼편평폐포폭표품풍프"
    "피필하학한할함합항해했행향허험혁현혈협형혜호혼홍화확환활황회획효후휴흥희히"
)
_SPOILT_UTF8 = re.compile("[ÂÃ][\xa1-\xbf]")  # Ã© and its like, with a stray byte elsewhere
_LETTER = r"[^\W\d_²³¹º¼½¾µ]"
_ODD_SIGN = re.compile(rf"{_LETTER}[£¥±²³§©®÷‰½¼¾„•™¿¡]+{_LETTER}|[³¾](?={_LETTER})")
# What the letters of other code pages look like when they are read as Windows-1252.
_ODD_IN_THE_WEST = re.compile(
    r"[aeiou]–[aeiou]|i—n\b|è[aeiouáí]|ì[a-z]|õ(?!e)|ø[íá]|[^d]û\b|æ\b(?<=[eoc]æ)|ñ[^aeiouáéíóú]"
)


def likeliest(texts: dict[str, str]) -> tuple[str | None, bool]:
    """A code page, given the words under each, and whether there is no doubt about it."""
    if _SPOILT_UTF8.search(texts.get("cp1252", "")):
        texts = {page: texts[page] for page in ("gbk", "cp949") if page in texts}
    latin = "cp1252" in texts and _is_latin(texts["cp1252"])
    chinese = _chinese_share(texts["gbk"]) if "gbk" in texts else 0
    if latin and not chinese and _is_western(texts["cp1252"]):
        return "cp1252", True
    if not latin:
        # The shares below are judgements; tests/files/test_encodings.py has the languages tried.
        several = len({char for char in texts.get("cp949", "") if not char.isascii()}) > 2
        if _korean_share(texts.get("cp949", "")) > 0.7 and several:
            return "cp949", False
        if chinese >= 0.5:
            return "gbk", False
    for page, languages in LATIN_PAGES:
        # A Mac's quotation marks are the only text without a letter that tells its code page.
        has_sign = page in texts and (page == "mac_roman" or _letters(texts[page]))
        if has_sign and _is_one_language(texts[page], languages):
            return page, False
    return "cp1252" if latin and not chinese else None, False


def _is_well_formed(text: str) -> bool:
    """No sign within a word, and no accented capital after a small letter or within small ones."""
    for run in re.finditer(r"(?s)(?<=(.))([^\x00-\x7f])(?=(.))", f" {text} "):
        before, char, after = run.groups()
        if not (char.isalpha() or char in SIGNS):
            return False
        if char.isupper() and before.isalpha() and after.islower() and not before.islower():
            return False
        # In Windows-1252, these capitals are what a Mac's accents and quotation marks look like.
        if char.isupper() and before.islower() and char in "ŠŽŸŒÒÓÔÕ":
            return False
    # A Latin alphabet has its accents among plain letters.
    return not _ODD_SIGN.search(text) and not re.search(r"(?:(?![a-zA-Z])[^\W\d_]){5}", text)


def _letters(text: str) -> set[str]:
    return {char for char in text if char.isalpha() and not char.isascii()}


def _is_in(text: str, alphabets: tuple[str, ...]) -> bool:
    letters = _letters(text) - {"µ"}
    return any(letters <= {*alphabet, *alphabet.upper()} for alphabet in alphabets)


def _is_one_language(text: str, alphabets: tuple[str, ...]) -> bool:
    words = re.findall(r"[^\W\d_]+", text)
    latin = sum(any(map(str.isascii, word)) for word in words if not word.isascii())
    others = sum(len(word) > 1 and not any(map(str.isascii, word)) for word in words)
    return (
        (latin > others or not _letters(text)) and _is_well_formed(text) and _is_in(text, alphabets)
    )


def _is_western(text: str) -> bool:
    """Whether each word could be West European. A list of names has many languages."""
    words = set(re.findall(r"[^\W\d_]+", text))
    known = all(_is_in(word, WESTERN) for word in words)
    return known and _is_well_formed(text) and not _ODD_IN_THE_WEST.search(text)


def _is_latin(text: str) -> bool:
    """Whether accents come singly or in pairs within words, with a few lone signs."""
    for run in re.finditer(r"[^\x00-\x7f]+", text):
        chars = run[0].replace("\xa0", "")
        neighbours = text[max(0, run.start() - 1) : run.start()] + text[run.end() : run.end() + 1]
        in_word = any(char.isalpha() for char in neighbours)
        known = all(char.isalpha() or char in SIGNS for char in chars)
        if not known or len(chars) > (3 if in_word else 1):
            return False
    return True


def _chinese_share(text: str) -> float:
    """The share of the non-ASCII characters that are GB2312's punctuation or commonest hanzi."""
    codes = [char.encode("gbk") for char in set(text) if not char.isascii()]
    return sum(
        code[-1] >= 0xA1 and (0xA1 <= code[0] <= 0xA3 or 0xB0 <= code[0] <= 0xD7) for code in codes
    ) / len(codes)


def _korean_share(text: str) -> float:
    """The share of the non-ASCII letters that are common syllables; 0 unless all are syllables."""
    letters = _letters(text)
    if not letters or not all("가" <= char <= "힣" for char in letters):
        return 0
    return len(letters & COMMON_HANGUL) / len(letters)
