"""The vignettes run and print the papers' numbers, and the docs are current."""

import inspect
import re
import runpy
from typing import Any

import pytest

import robustfa as rf
from tests.support import ROOT, external

BUILD = runpy.run_path(str(ROOT / "docs" / "build.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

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
        8,
        ["Outliers: [3, 4, 8, 9, 23, 39, 40, 41]", "influential: [8, 9, 39, 40, 41]"],
    ),
    "forward_search": (None, 3, ["At subset size 90", "subsets of 19 to 100 rows"]),
    "rar": (None, 8, ["inhab_doc", "flagged: 30 of 30"]),
    "course": (None, 8, ["Factor correlations", "0 factor(s)", "Findings:"]),
    "troubles": ("stock611", 2, ["400 rows and", "with Cerioli's cutoffs", "transformed"]),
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


def test_the_api_reference_is_current_and_complete():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert page == BUILD["api_reference"](), "run python docs/build.py api"
    assert [name for name in rf.__all__ if f"### {name}\n" not in page] == []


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


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    assert [
        link
        for link in re.findall(r"\]\(([^)#]+)[^)]*\)", prose)
        if not (page.parent / link).exists()
    ] == []
