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
COMMON_HANZI = frozenset(
    "的一是不了在人有我他这个们中来上大为和国地到以说时要就出会可也你对生能而子那得于着下自之年过发后作"
    "里用道行所然家种事成方多经么去法学如都同现当没动面起看定天分还进好小部其些主样理心本前开但因只从想"
    "实日者意无力与长把机十民第公此已工使情明性知全三又关点正业外将两高间由问很最重并物手应向头文体政美"
    "相见被利二等产或新制身果加西月话合回特代内信表化老给世位次度门任常先海通教原东声提立及比员解水名真"
    "论处义各入几口认条平系气题活更别女变四总何电数安少报才结反受目太量再感建务做接必场件计管期市直资命"
    "山金指克许统区保至队形社便空决治展科司五基书非则听白却界达光放强即难且权思王象完设式色路记南品住告"
    "类求据程北边张该交规万取格望觉术领共确传师观清今切院让识候带导争运风步改收根干造言联持组每济车亲极"
    "林服快办议往元英士证近失转令准布始存未远台单影具字爱流备兵连调深商算质团集百需价花华城石级整府离况"
    "际约示复病息究线似官火断精满支视消越器容照须九增研写称企八功包片史委查轻易早除农装广显李标图念六引"
    "历首医局突专费号另周较注语仅考落青随选列红响推势参希众构房半节土投某案维划致律足态护七兴派验责营星"
    "够章音志底站严例防族供效续施留讲型料终答察母京段依批群项按河米围江织害双境客纪采举父密低朝友止细愿"
    "千值男钱网热助育属限速刻职否状率独球般普校创假久错承印试股脑预阳益微酒血压省县温湿雨龄绩额均净润债"
    "销售税贷款比例编码序宽厚径积浓含糖脂胸腰肺跳跑季婚姓绿票盈亏负固库储蓄银财贸居食衣娱乐旅游评测卷"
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
        korean = _korean_share(texts.get("cp949", ""))
        # The shares below are judgements; tests/files/test_encodings.py has the languages tried.
        several = len({char for char in texts.get("cp949", "") if not char.isascii()}) > 2
        if korean > 0.7 and several:
            return "cp949", False
        if chinese >= 0.5:
            return "gbk", chinese > 0.8 and korean <= 0.5 and _is_everyday(texts["gbk"])
    for page, languages in LATIN_PAGES:
        if page in texts and _is_one_language(texts[page], languages):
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


def _is_everyday(text: str) -> bool:
    """Other code pages give valid hanzi too, but seldom those of daily use, and seldom many."""
    letters = _letters(text)
    return len(letters) > 30 or len(letters & COMMON_HANZI) >= 0.6 * len(letters)


def _korean_share(text: str) -> float:
    """The share of the non-ASCII letters that are common syllables; 0 unless all are syllables."""
    letters = _letters(text)
    if not letters or not all("가" <= char <= "힣" for char in letters):
        return 0
    return len(letters & COMMON_HANGUL) / len(letters)
