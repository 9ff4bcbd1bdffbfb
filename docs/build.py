"""Render the vignettes, with their output and figures, and the API reference.

python docs/build.py          # everything
python docs/build.py hbk api  # some pages
"""

import contextlib
import inspect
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
    "cov": "Covariance estimators",
    "twoway": "Two-way tables",
    "diagnostics": "Diagnostics",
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
                parts += [f"```python\n{body.strip()}\n```"] + [f"```text\n{output}\n```"] * bool(
                    output
                )
            for number in plt.get_fignums():
                count += 1
                figure = plt.figure(number)
                figure.savefig(folder / f"{name}-{count}.png", dpi=80, metadata={"Software": None})
                parts.append(f"![{figure.axes[0].get_title() or 'Figure'}]({name}-{count}.png)")
            plt.close("all")
    parts.append(
        f"*Rendered from [vignettes/{name}.py](../../vignettes/{name}.py) by `python docs/build.py {name}`.*"
    )
    page = "\n\n".join(parts) + "\n"
    (folder / f"{name}.md").write_text(page, "utf-8")
    return page


def signature(name: str, obj: object) -> str | None:
    """The call without annotations; None for what users do not call."""
    if isinstance(obj, type) and (
        issubclass(obj, BaseException | robustfa.Combination) or inspect.isabstract(obj)
    ):
        return None
    if name in ("Cov", "CovControl") or name.startswith("Summary"):
        return None
    if name.startswith(("get", "is")) and hasattr(obj, "register"):
        return f"{name}(obj)"
    full = inspect.signature(obj.__init__ if isinstance(obj, type) else obj)
    bare = [
        each.replace(annotation=each.empty)
        for each in full.parameters.values()
        if each.name != "self"
    ]
    text = name + str(full.replace(parameters=bare, return_annotation=full.empty))
    return textwrap.fill(text, 100, subsequent_indent="    ")


def as_markdown(docstring: str) -> str:
    """A numpydoc docstring: its lists become bullets, and its examples code."""
    summary, *sections = re.split(r"^(\w[\w ]*)\n-{3,}\n", docstring, flags=re.MULTILINE)
    parts = [summary.strip()]
    for title, body in zip(sections[::2], sections[1::2]):
        if title == "Examples":
            parts.append(f"```pycon\n{body.strip()}\n```")
            continue
        if title == "See Also" and " : " not in body:
            names = re.split(r",\s*|\n", body.strip())
            parts.append(f"**See also** {', '.join(f'`{name}`' for name in names)}")
            continue
        if title == "References":
            works = re.split(r"\n(?=\S)", re.sub(r"\.\. \[\w+\] ", "", body.strip()))
            parts += ["**References**", "\n".join(f"- {' '.join(work.split())}" for work in works)]
            continue
        entries, _, rest = body.strip().partition("\n\n")
        items = []
        for entry in re.split(r"\n(?=\S)", entries):
            head, _, description = entry.partition("\n")
            names, _, kind = head.partition(" : ")
            label = f"`{names}`" + (f" ({kind})" if kind else "") if title != "Returns" else head
            items.append(
                f"- {label}" + (f": {' '.join(description.split())}" if description else "")
            )
        parts += [f"**{title}**", "\n".join(items), rest]
    return "\n\n".join(filter(None, parts))


def slots(cls: type) -> list[str]:
    """A class's own properties and those of its private bases; public bases are linked."""
    public = [base for base in cls.__mro__[1:] if getattr(robustfa, base.__name__, None) is base]
    items = [
        f"- `{name}` ({kind}): {' '.join(member.__doc__.split())}"
        for name in dict.fromkeys(name for base in cls.__mro__ for name in vars(base))
        if isinstance(member := getattr(cls, name, None), property)
        if not name.startswith("_") and not any(getattr(b, name, None) is member for b in public)
        for kind in [annotation(member.fget.__annotations__["return"])]
    ]
    bases = [f"[{b.__name__}](#{b.__name__.lower()})" for b in public if "**Slots**" in slots(b)]
    inherited = [f"It has the slots of {' and '.join(bases)}."] * bool(bases)
    return ["**Slots**", "\n".join(items)] * bool(items) + inherited


def annotation(kind: object) -> str:
    """A type as a reader knows it: without modules, or an array's parameters."""
    text = kind.__name__ if isinstance(kind, type) else str(kind)
    text = re.sub(r"ndarray\[.*\]\]|\bArray\b", "ndarray", re.sub(r"(\w+\.)+", "", text))
    return re.sub(r"Optional\[(.*)\]", r"\1 | None", text).replace(" | ", " or ")


def entry(name: str, obj: object, level: str = "###") -> list[str]:
    call = signature(name, obj)
    parts = [
        f"{level} {name}",
        *([f"```python\n{call}\n```"] if call else []),
        as_markdown(inspect.cleandoc(obj.__doc__)),
    ]
    if isinstance(obj, type) and not issubclass(obj, BaseException):
        parts += slots(obj)
        for member in (each for each in vars(obj) if not each.startswith("_")):
            if inspect.isfunction(method := getattr(obj, member)) and method.__doc__:
                parts += entry(f"{name}.{member}", method, "####")
    return parts


def api_reference() -> str:
    parts = [
        "# API reference",
        "Made from the docstrings by `python docs/build.py api`. Every name is imported from "
        "`robustfa`; the submodules are private.",
    ]
    for package, title in SECTIONS.items():
        names = [
            name
            for name in robustfa.__all__
            if getattr(robustfa, name).__module__.split(".")[1] == package
        ]
        parts += [f"## {title}", " · ".join(f"[{name}](#{name.lower()})" for name in names)]
        parts += [part for name in names for part in entry(name, getattr(robustfa, name))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    matplotlib.use("Agg")
    for page in sys.argv[1:] or ["api", *sorted(path.stem for path in VIGNETTES.glob("*.py"))]:
        if page == "api":
            (DOCS / "api.md").write_text(api_reference(), "utf-8")
        else:
            render_vignette(page, DOCS / "vignettes")
        print("Rendered", page)
