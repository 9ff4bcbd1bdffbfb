"""The vignettes run and print the papers' numbers, and the docs are current."""

import doctest
import inspect
import re
import runpy
import shlex
import shutil
import warnings
from typing import Any

import pytest

import robustfa as rf
from robustfa.cli import main
from tests.support import ROOT, external

BUILD = runpy.run_path(str(ROOT / "docs" / "build.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PAGES_WITH_OUTPUT = [
    page.stem
    for page in sorted((ROOT / "docs").glob("*.md"))
    if page.stem != "architecture" and "```text" in page.read_text("utf-8")
]

# For each vignette: the data that it needs, its figures, and text that its output must have.
VIGNETTES = {
    "hbk": (
        None,
        6,
        ["1.935081", "1.436470", "20.139107", "id.n = 14", "The formula agrees: True"],
    ),
    "stock611": (
        "stock611",
        3,
        ["2.2712126", "-17.884384", "899.4280", "id.n = 287", "(8): True"],
    ),
    "influence": (
        "voles",
        9,
        [
            "Outliers: [3, 4, 8, 9, 23, 39, 40, 41]",
            "influential: [8, 9, 39, 40, 41]",
            "five: [0.0, 0.0, 0.0, 0.0, 0.0]",
        ],
    ),
    "forward_search": (None, 3, ["where the MVE flags all ten: 9.", "subsets of 19 to 100 rows"]),
    "rar": (None, 8, ["inhab_doc", "flagged: 30 of 30"]),
    "course": (None, 9, ["Factor correlations", "0 factor(s)", "Findings:"]),
    "troubles": ("stock611", 2, ["400 rows and", "with Cerioli's cutoffs", "transformed"]),
    "compositions": (None, 1, ["10 cells of lead", "Cu    -0.2"]),
    "confirm": (None, 1, ["Factor5 =~", "Measurement invariance"]),
    "pca": (None, 1, ["[11, 12, 13, 14]", "13         good leverage", "14    orthogonal outlier"]),
    "bfi": (None, 2, ["508 answers are skipped", "2800 people have scores", "Neuroticism"]),
}


def test_every_vignette_is_listed():
    assert {path.stem for path in (ROOT / "vignettes").glob("*.py")} == set(VIGNETTES)


@pytest.mark.slow
@pytest.mark.parametrize("name", VIGNETTES)
def test_vignette(name, tmp_path):
    needs, figures, expected = VIGNETTES[name]
    if needs:
        external(needs)
    page = BUILD["render_vignette"](name, tmp_path)
    output = "".join(re.findall(r"```text\n(.*?)```", page, re.DOTALL))
    assert [text for text in expected if text not in output] == []
    assert len(list(tmp_path.glob("*.png"))) == figures
    assert name != "hbk" or (output.count(" True") == 10 and "False" not in output)

    def code(text):
        return re.findall(r"```python\n(.*?)```", text, re.DOTALL)

    assert code(page) == code((ROOT / "docs" / "vignettes" / f"{name}.md").read_text("utf-8"))


def test_the_api_reference_is_current():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert page == BUILD["api_reference"](), "run python docs/build.py api"


def test_every_page_is_in_the_navigation_and_the_readme():
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]}
    in_site = set(
        re.findall(r": (\S+\.md)$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.MULTILINE)
    )
    assert not pages - in_site, "add these pages to nav in mkdocs.yml"
    assert not in_site - pages, "nav in mkdocs.yml lists pages that do not exist"
    in_readme = set(re.findall(r"\(docs/(\S+?\.md)\)", PAGES[0].read_text("utf-8")))
    assert not pages - in_readme, "add these pages to the table of the manual in README.md"


def test_every_slot_is_typed_and_documented():
    classes = [each for name in rf.__all__ if isinstance(each := getattr(rf, name), type)]
    bare = [
        f"{cls.__name__}.{name}"
        for cls in classes
        for name, slot in inspect.getmembers(cls, lambda each: isinstance(each, property))
        if not name.startswith("_")
        and (not slot.__doc__ or slot.fget.__annotations__.get("return", Any) is Any)
    ]
    assert bare == []


@pytest.mark.parametrize("page", ["README.md", "docs/architecture.md"])
def test_the_examples_run(page):
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)[1], names)
    assert set(range(1, 15)) <= set(names["fit"].cov_fit.outliers)


def blocks(page):
    """The language and the text of each fenced block."""
    return re.findall(r"^```(\w+)\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@pytest.mark.slow
@pytest.mark.parametrize("name", PAGES_WITH_OUTPUT)
def test_a_page_shows_what_its_code_prints(name, tmp_path, monkeypatch, capsys):
    """Each text block is the output of the code before it, with "..." for lines left out."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    found = blocks(ROOT / "docs" / f"{name}.md")
    last = max(i for i, (language, _) in enumerate(found) if language == "text")
    namespace, printed = {}, ""
    for language, text in found[: last + 1]:
        if language == "python":
            with warnings.catch_warnings():
                warnings.simplefilter("always", rf.RobustFaWarning)
                printed = BUILD["run_cell"](text, namespace)
        elif language == "sh" and text.startswith("robustfa "):
            assert main(shlex.split(text)[1:]) == 0
            printed = capsys.readouterr().out
        elif language == "text":
            options = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert doctest.OutputChecker().check_output(text, printed, options), (
                f"docs/{name}.md shows\n{text}\nbut its code prints\n{printed}"
            )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    targets = {
        (page.parent / link).resolve() for link in re.findall(r"\]\((?!https:)([^)#]+)", prose)
    }
    assert [target for target in targets if not target.exists()] == []
    # The site has only docs/. Its strict build checks the anchors.
    if page.is_relative_to(ROOT / "docs"):
        assert [target for target in targets if not target.is_relative_to(ROOT / "docs")] == []
