"""Make a call, read what its messages advise, and do as they say."""

import ast
import contextlib
import inspect
import io
import re
import shlex
import sys
from pathlib import Path
from unittest import mock

import attrs
import numpy as np

import robustfa as rf
from robustfa import cli
from robustfa.errors import Message, Remedy, collected
from robustfa.flags import one_line, parser

PACKAGE = Path(rf.__file__).parent
PYTHON = re.compile(r"Control|FaCov|FaRar|\b(?!lmin)[A-Za-z_]{4,}=(?!-)|\.drop\(")


def site(path, line, column):
    return f"{Path(path).relative_to(PACKAGE).as_posix()}:{line}:{column}"


def sites():
    """Every place in the source that makes a remedy."""
    return {
        site(path, node.lineno, node.col_offset)
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func).split(".")[-1] == "Remedy"
    }


@attrs.frozen
class Offer:
    """A remedy as the user reads it, the cause before it, and where it was made."""

    cause: str
    text: str
    site: str


@attrs.frozen
class Heard:
    """What a call said: the causes of its messages, their remedies, and its error if it failed."""

    causes: list[str]
    offers: list[Offer]
    error: str


def heard(call):
    """Make a call, and keep the messages that its user gets to see."""
    make, spell, rendered = Remedy.__init__, Message.spelt, []

    def made(self, *note, **values):
        make(self, *note, **values)
        frame = sys._getframe(1)
        place = inspect.getframeinfo(frame, 0).positions
        self.site = site(frame.f_code.co_filename, place.lineno, place.col_offset)

    def spelt(self, spelling):
        rendered.append((self, spelling))
        return spell(self, spelling)

    with mock.patch.object(Remedy, "__init__", made), mock.patch.object(Message, "spelt", spelt):
        shown, error = call.run()
    causes, offers, shown = [], [], one_line(f"{shown} {error}")
    for message, spelling in rendered:
        if one_line(text := message.spelt(spelling)) not in shown:
            continue
        cause = message.offering([], spelling).spelt(spelling)
        causes.append(gist(cause))
        assert not (isinstance(call, Command) and PYTHON.search(text)), f"Python in: {text}"
        for remedy in message.remedies:
            if words := spelling(remedy.values):
                assert words in text.removeprefix(cause)
                offers.append(Offer(gist(cause), words, remedy.site))
    return Heard(causes, list(dict.fromkeys(offers)), error)


def gist(cause):
    """A cause without its numbers, which a remedy may change and yet not cure."""
    return re.sub(r"\b\d[\d.]*(e[-+]?\d+)?", "#", cause)


def follow(call):
    """Follow each remedy that a call's messages give, and return them. Each must cure its cause."""
    offers = heard(call).offers
    results = {text: heard(call.following(text)) for text in {offer.text for offer in offers}}
    for offer in offers:
        after = results[offer.text]
        assert not after.error, f"{offer} leads to: {after.error}"
        assert offer.cause not in after.causes, f"{offer} does not help"
    return offers


@attrs.frozen(init=False)
class Call:
    """`function(x, **arguments)`, to which advice is applied as the Python that it is."""

    function: object
    x: object
    arguments: dict

    def __init__(self, function, x, /, **arguments):
        self.__attrs_init__(function, x, arguments)

    def run(self):
        with collected() as warnings:
            try:
                result = self.function(self.x, **self.arguments)
            except rf.RobustFaError as error:
                return "", str(error)
        said = [*result.notes, result] if isinstance(result, rf.Analysis) else warnings
        return " ".join(map(str, said)), ""

    def following(self, text):
        names = {**vars(rf), "np": np, "x": self.x, "data": self.arguments.get("data")}
        if text.startswith(("x.drop(", "np.delete(")):
            return Call(self.function, eval(text, names), **self.arguments)
        if text.startswith(("FaRar", "FaCov", "PcaCov")):
            name, _, arguments = text.partition("(")
            kept = {
                key: self.arguments[key]
                for key in ("factors", "k", "data")
                if key in self.arguments
            }
            x, changes = eval(f"(lambda x, **given: (x, given))({arguments or 'x)'}", names)
            return Call(names[name], x, **kept | changes)
        changes = eval(f"dict({text})", names)
        if "cov_control" in changes and self._is_estimator():
            return Call(lambda x: rf.restimate(changes["cov_control"], x), self.x)
        return Call(self.function, changes.pop("x", self.x), **self.arguments | changes)

    def _is_estimator(self):
        return isinstance(self.function, type) and issubclass(self.function, rf.Cov)


@attrs.frozen
class Command:
    """The command's arguments, to which advice is appended."""

    arguments: list[str]

    def run(self):
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
            status = cli.main(self.arguments)
        assert bool(status) == bool(err.getvalue())
        said = f"{out.getvalue()} {err.getvalue()}"
        assert set(re.findall(r"(?<!\S)--[a-z][a-z-]*", said)) <= set(
            parser()._option_string_actions
        )
        return out.getvalue(), err.getvalue()

    def following(self, text):
        text, dropping, _ = text.partition(" without --alpha")
        before = list(self.arguments)
        if dropping:
            del before[before.index("--alpha") : before.index("--alpha") + 2]
        after = [*before, *shlex.split(text)]
        assert parser().parse_args(after) != parser().parse_args(before), f"{text} is in use"
        return Command(after)
