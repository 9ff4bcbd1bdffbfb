"""The citations in the code and the manual are in step with the bibliography."""

import ast
import re
from collections import Counter
from functools import cache

import pytest

from robustfa.display.reports.method import WORKS
from tests.support import ROOT

BIBLIOGRAPHY = ROOT / "docs" / "bibliography.md"
ENTRIES = re.findall(r"^- (.*)", BIBLIOGRAPHY.read_text("utf-8"), re.MULTILINE)
SOURCES = sorted((ROOT / "robustfa").rglob("*.py"))
PROSE = [
    *SOURCES,
    *(path for folder in ("benchmarks", "vignettes") for path in (ROOT / folder).glob("*.py")),
    *(page for page in (ROOT / "docs").glob("*.md") if page != BIBLIOGRAPHY),
    ROOT / "README.md",
    ROOT / "data" / "README.md",
]

YEAR = r"(?:19|20)\d\d[a-z]?"
NAME = r"(?:(?:[Vv]an|[Dd]en?|[Dd]er|[Tt]en|Vanden) )*[A-ZÀ-Þ][a-zß-ÿ][^\W\d]*(?:-[^\W\d]+)?"
CITATION = re.compile(
    rf"({NAME}(?:(?:, {NAME})* (?:and|&) {NAME}| et al\.)?)(?:'s?)?(?: \(|, )({YEAR})(?=[),;])"
)


def surnames(authors):
    """From "Liu, C. and Rubin, D. B." or "Liu and Rubin", in lower case."""
    return tuple(name.lower() for name in re.findall(NAME, authors))


@cache
def key(entry):
    """The surnames and the year. Two of the papers have no year, and are cited without one."""
    dated = re.match(rf"(.*?) \(({YEAR})\)", entry)
    return (surnames(dated[1]), dated[2]) if dated else (entry, None)


def text_of(path):
    """On one line, without the marks of comments."""
    return re.sub(r"\s*\n\s*(?:# )?", " ", path.read_text("utf-8"))


def entries_for(authors, year):
    """The word before the first name may be no author's, as in "Here, Liu and Rubin (1995)"."""
    cited = surnames(authors)

    def fits(names):
        if authors.endswith("et al."):
            return len(names) > 2 and names[0] == cited[0]
        return names in (cited, cited[1:] if ", " in authors else None)

    return [entry for entry in ENTRIES if key(entry)[1] == year and fits(key(entry)[0])]


def bare(text):
    """Without the punctuation, editors and letter after a year, in which APA style differs."""
    text = re.sub(r"(?<=\(\d{4})[a-z]\)|(?<=\. In )[^()]*\(Eds?\.\)|\(pp\.", "", text)
    return re.sub(r"\band\b|https://doi.org/|doi:|\W", "", text.lower())


def references():
    """The works that reports and the docstrings' sections give in full."""
    works = {
        node.value
        for path in (ROOT / "robustfa" / "display" / "reports").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Constant)
        and re.match(rf"{NAME}, \w\..* \({YEAR}\)\. ", str(node.value))
    }
    for path in SOURCES:
        section = r'^( *)References\n *-+\n(.*?)\n *(?:\n|""")'
        for indent, text in re.findall(section, path.read_text("utf-8"), re.DOTALL | re.MULTILINE):
            works.update(re.split(rf"\n{indent}(?=\S)", text))
    return works


@pytest.fixture(scope="module")
def citations():
    return {(*found, path.name) for path in PROSE for found in CITATION.findall(text_of(path))}


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("the t (Liu and Rubin, 1995)", 1),
        ("Here, Liu and Rubin's (1995) steps", 1),
        ("Boudt et al. (2020)", 1),
        ("(Braeken & van Assen, 2017; others)", 1),
        ("Liu and Rubin (1996)", 0),
        ("Liu (1995)", 0),
        ("Raymaekers and Rousseeuw (2021)", 0),  # They have several works of that year.
    ],
)
def test_citations_are_recognised(text, count):
    assert len(entries_for(*CITATION.search(text).groups())) == count


def test_every_citation_leads_to_one_entry(citations):
    astray = sorted(found for found in citations if len(entries_for(*found[:2])) != 1)
    assert astray == [], "add these to docs/bibliography.md, or cite them as it does"


def test_every_reference_agrees_with_its_entry():
    assert references() > set(WORKS.values())
    listed = bare(" ".join(ENTRIES))
    assert [work for work in references() if bare(work) not in listed] == []


def test_every_entry_is_cited(citations):
    cited = {entry for found in citations for entry in entries_for(*found[:2])}
    full = [bare(work) for work in references()]
    unused = [e for e in ENTRIES if e not in cited and not any(w in bare(e) for w in full)]
    # A data set's entry ends with its name.
    assert [entry for entry in unused if not entry.endswith("`)")] == []


def test_no_two_entries_are_cited_alike():
    assert [work for work, count in Counter(map(key, ENTRIES)).items() if count > 1] == []
