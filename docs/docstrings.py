"""Fit what mkdocstrings finds to the public interface. mkdocs.yml loads this Griffe extension."""

import inspect
import pkgutil
import re

import griffe

import robustfa

SHOWN = {*robustfa.__all__, "RobustFactorAnalysis"}


def is_public(cls: type) -> bool:
    return getattr(robustfa, cls.__name__, None) is cls


def plain_type(kind: object) -> str:
    """A type as a reader knows it: without modules, or an array's parameters."""
    text = kind.__name__ if isinstance(kind, type) else str(kind)
    text = re.sub(r"ndarray\[.*\]\]", "ndarray", re.sub(r"(\w+\.)+", "", text))
    return re.sub(r"Optional\[(.*)\]", r"\1 | None", text)


def linked(text: str) -> str:
    """With each path of a page, such as docs/plots.md, as a link."""
    return re.sub(r"\bdocs/([\w/-]+\.md)", r"[\g<0>](\1)", text)


def keep_types_as_written(docstring: griffe.Docstring) -> None:
    """Griffe reads "array (n, p)" as Python, and gives "factors, cor : int, bool" one type."""
    for section in docstring.parsed:
        if section.kind.value not in ("parameters", "attributes"):
            continue
        entries = []
        for entry in section.value:
            line = rf"^({re.escape(entry.name)}(?:, [\w*]+)*)(?: : (.*))?$"
            if found := re.search(line, docstring.value, re.MULTILINE):
                entry.name, entry.annotation, entry.value = found[1], found[2], None
                entries.append(entry)
        section.value = entries


def show_public_side(cls: griffe.Class) -> None:
    """Name only public bases, and list the slots of the private ones as the class's own."""
    live = pkgutil.resolve_name(cls.path)
    public = [base for base in live.__mro__[1:] if is_public(base)]
    cls.bases = [griffe.ExprName(base.__name__, parent=cls.package) for base in public]
    for name, slot in inspect.getmembers(live, lambda each: isinstance(each, property)):
        if not any(getattr(base, name, None) is slot for base in public):
            kind = plain_type(slot.fget.__annotations__.get("return"))
            text = griffe.Docstring(linked(slot.__doc__ or ""))
            cls.set_member(name, griffe.Attribute(name, annotation=kind, docstring=text))
    for name, member in list(cls.members.items()):
        if member.is_alias or name == "__init__":
            continue
        # Enum members and attrs fields have only the docstring of their value's type.
        if member.is_attribute and not isinstance(getattr(live, name, None), property):
            cls.del_member(name)
    if "__init__" in cls.members:
        if issubclass(live, BaseException) or inspect.isabstract(live):
            cls.del_member("__init__")
        elif not cls["__init__"].is_alias:
            cls["__init__"].docstring = None


class PublicSide(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **_: object) -> None:
        if obj.docstring and set(obj.path.split(".")) & SHOWN:
            obj.docstring.value = linked(obj.docstring.value)
            keep_types_as_written(obj.docstring)

    def on_class(self, *, cls: griffe.Class, **_: object) -> None:
        if cls.name in SHOWN:
            show_public_side(cls)

    def on_function(self, *, func: griffe.Function, **_: object) -> None:
        # The docstring gives each argument's type in words.
        func.returns = None
        for parameter in func.parameters:
            parameter.annotation = None
