"""Render the vignettes, with their output and figures, and list the public names.

python docs/build.py          # everything
python docs/build.py hbk api  # some pages
"""

import contextlib
import io
import re
import sys
import textwrap
import warnings
from pathlib import Path

import matplotlib
import matplotlib.pyplot as plt

import robustfa

DOCS = Path(__file__).parent
VIGNETTES = DOCS.parent / "vignettes"
SECTIONS = {
    "analysis": "One call",
    "fa": "Factor analysis",
    "confirm": "Confirmatory factor analysis",
    "pca": "Principal components",
    "cov": "Covariance estimators",
    "twoway": "Two-way tables",
    "diagnostics": "Diagnostics",
    "scoring": "Scoring new rows",
    "generics": "Generics and accessors",
    "frames": "Data and matrices",
    "files": "Files",
    "display": "Printing and reports",
    "errors": "Errors and warnings",
}


def run_cell(code: str, namespace: dict) -> str:
    """What a cell prints, with our warnings in their place."""
    output = io.StringIO()
    with contextlib.redirect_stdout(output):
        warnings.showwarning = lambda message, category, *_: print(
            textwrap.fill(f"{category.__name__}: {message}", 100)
        )
        exec(code, namespace)
    return output.getvalue().rstrip()


def render_vignette(name: str, folder: Path) -> str:
    folder.mkdir(exist_ok=True)
    for stale in folder.glob(f"{name}-*.png"):
        stale.unlink()
    source = (VIGNETTES / f"{name}.py").read_text("utf-8").replace("plt.show()", "")
    parts, namespace, count = [], {"__name__": "__main__"}, 0
    with warnings.catch_warnings():
        warnings.simplefilter("always", robustfa.RobustFaWarning)
        for cell in re.split(r"^# %%", source, flags=re.MULTILINE)[1:]:
            kind, _, body = cell.partition("\n")
            if "[markdown]" in kind:
                parts.append(re.sub(r"^# ?", "", body, flags=re.MULTILINE).strip())
            elif body.strip():
                output = run_cell(body, namespace)
                parts.append(f"```python\n{body.strip()}\n```")
                if output:
                    parts.append(f"```text\n{output}\n```")
            for number in plt.get_fignums():
                count += 1
                figure = plt.figure(number)
                figure.savefig(folder / f"{name}-{count}.png", dpi=80, metadata={"Software": None})
                parts.append(f"![{figure.axes[0].get_title() or 'Figure'}]({name}-{count}.png)")
            plt.close("all")
    parts.append(f"*Rendered from `vignettes/{name}.py` by `python docs/build.py {name}`.*")
    page = "\n\n".join(parts) + "\n"
    (folder / f"{name}.md").write_text(page, "utf-8")
    return page


def api_reference() -> str:
    """The public names by topic: a list of them, and the lines that mkdocstrings fills in."""
    topics: dict[str, list[str]] = {package: [] for package in SECTIONS}
    for name in robustfa.__all__:
        package = getattr(robustfa, name).__module__.split(".")[1]
        if package not in topics:
            raise KeyError(
                f"{name} is in robustfa.{package}; add that to SECTIONS in docs/build.py."
            )
        topics[package].append(name)
    parts = [
        "# API reference",
        "<!-- Written by `python docs/build.py api`. -->",
        "Import from `robustfa`; its submodules but `sklearn` are private. `help(name)` gives the "
        "arguments, slots, formulas and an example, and so does this page on the site.",
    ]
    for package, names in topics.items():
        rows = [
            f"- [`{name}`](#robustfa.{name}): {getattr(robustfa, name).__doc__.splitlines()[0]}"
            for name in names
        ]
        parts += [
            f"## {SECTIONS[package]}",
            "\n".join(rows),
            "\n".join(f"::: robustfa.{name}" for name in names),
        ]
    parts += [
        "## scikit-learn",
        "`RobustFactorAnalysis` is imported from `robustfa.sklearn`, and needs the `sklearn` extra.",
        "::: robustfa.sklearn.RobustFactorAnalysis",
    ]
    return re.sub(r"docs/(\S+\.md)", r"[\g<0>](\1)", "\n\n".join(parts)) + "\n"


if __name__ == "__main__":
    matplotlib.use("Agg")
    for page in sys.argv[1:] or ["api", *sorted(path.stem for path in VIGNETTES.glob("*.py"))]:
        if page == "api":
            (DOCS / "api.md").write_text(api_reference(), "utf-8")
        else:
            render_vignette(page, DOCS / "vignettes")
        print("Rendered", page)
