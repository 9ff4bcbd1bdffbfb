"""Whatever was released still works: the interface may grow, but neither shrink nor shift.

reference/released.py records a release.
"""

import json
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest

import robustfa as rf
from tests.reference import released

RELEASES = json.loads(released.RECORD.read_text())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")

pytestmark = pytest.mark.filterwarnings("ignore::robustfa.RobustFaWarning")


def each(section):
    return pytest.mark.parametrize(
        ("name", "was"),
        [
            pytest.param(name, was, id=f"{commit}-{name}")
            for commit, release in RELEASES.items()
            for name, was in release[section].items()
        ],
    )


@pytest.fixture(scope="module")
def objects():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rf.RobustFaWarning)
        return released.samples()


def breaks(was, now):
    """The ways in which a call that suited the old arguments could fail or change."""
    was, now = ([[*text.split(" ", 2), None][:3] for text in texts] for texts in (was, now))
    positional = [entry for entry in now if entry[1] in POSITIONAL]
    found, matched = [], []
    for position, (name, kind, default) in enumerate(was):
        if kind in POSITIONAL:
            match = positional[position : position + 1]
            if kind == "POSITIONAL_OR_KEYWORD":
                match = [entry for entry in match if entry[:2] == [name, kind]]
        elif kind == "KEYWORD_ONLY":
            match = [e for e in now if e[0] == name and e[1] in (kind, "POSITIONAL_OR_KEYWORD")]
        else:
            match = [entry for entry in now if entry[1] == kind]
        matched += match
        if not match:
            found.append(f"{name} is gone or has moved")
        elif default is not None and match[0][2] != default:
            found.append(f"the default of {name} was {default}, and is {match[0][2]}")
    added = [entry for entry in now if entry not in matched and not entry[1].startswith("VAR")]
    return found + [f"{name} is new and required" for name, _, default in added if default is None]


@pytest.mark.parametrize(
    ("function", "compatible"),
    [
        (lambda a, /, b, c=1, *, d=2: 0, True),
        (lambda x, b=None, c=1, d=2, *, e=3, **more: 0, True),
        (lambda a, /, b, c=1: 0, False),
        (lambda a, /, b, e=0, c=1, *, d=2: 0, False),
        (lambda a, /, b, *, c=1, d=2: 0, False),
        (lambda a, b, /, c=1, *, d=2: 0, False),
        (lambda a, /, z, c=1, *, d=2: 0, False),
        (lambda a, /, b, c=2, *, d=2: 0, False),
        (lambda a, /, b, c, *, d=2: 0, False),
        (lambda a, /, b, c=1, *, d=2, e: 0, False),
    ],
)
def test_only_additions_are_compatible(function, compatible):
    was = released.arguments(lambda a, /, b, c=1, *, d=2: 0)
    assert (not breaks(was, released.arguments(function))) == compatible


def in_order(old, new):
    return [item for item in new if item in old] == old


def check(value, was, path):
    """Hold a live value to its recorded outline."""
    was = {"kind": was} if isinstance(was, str) else was
    if "arguments" in was:
        assert not breaks(was["arguments"], released.arguments(value)), path
    elif was["kind"] in rf.__all__:
        assert isinstance(value, getattr(rf, was["kind"])), path
    elif was["kind"] != "object":
        assert released.kind(value) == was["kind"], path
    for names in {"columns", "keys"} & set(was):
        assert in_order(was[names], list(value)), path
    for name, slot in was.get("slots", {}).items():
        check(getattr(value, name), slot, f"{path}.{name}")


def spelt_out(name, arguments):
    """An estimator's `**settings` took its control's arguments, and no call could leave out `x`."""
    control = name.replace("Cov", "CovControl", 1)
    records = [each["names"][control] for each in RELEASES.values() if control in each["names"]]
    if not records or arguments[-1] != "settings VAR_KEYWORD":
        return arguments
    settings = [text for record in records for text in record["arguments"]]
    keywords = [text.replace("POSITIONAL_OR_KEYWORD", "KEYWORD_ONLY") for text in settings]
    return ["x POSITIONAL_OR_KEYWORD", *arguments[1:-1], *keywords]


@each("names")
def test_public_name(name, was):
    assert name in rf.__all__
    obj = getattr(rf, name)
    if "arguments" in was:
        arguments = (
            spelt_out(name, was["arguments"]) if name.startswith("Cov") else was["arguments"]
        )
        assert not breaks(arguments, released.arguments(obj))
    for base in was.get("bases", []):
        assert base in [cls.__name__ for cls in obj.__mro__]
    for attribute in was.get("attributes", []):
        assert hasattr(obj, attribute)
    for method, arguments in was.get("methods", {}).items():
        assert not breaks(arguments, released.arguments(getattr(obj, method)))
    for member, value in was.get("members", {}).items():
        assert obj[member] == value


@each("choices")
def test_choices(name, was):
    assert set(was) <= set(released.choices(released.choosers()[name]))


@each("objects")
def test_slots(name, was, objects):
    check(objects[name], was, name)


@each("verbs")
def test_generics(name, was, objects):
    for verb, entry in was.items():
        generic = getattr(rf, verb)
        check(generic(objects[name]), entry["gives"], f"{verb}({name})")
        now = released.method_arguments(generic, objects[name])
        assert not breaks(entry.get("arguments", []), now), verb


@pytest.mark.parametrize("commit", RELEASES)
def test_options_of_show(commit, objects):
    now = released.method_arguments(rf.show, objects["FaClassic"])
    assert not breaks(RELEASES[commit]["show"], now)


def drawn(result):
    """What a plot shows: its points, lines and words."""
    figure = result.figure
    content = [
        [
            [line.get_xydata() for line in ax.lines],
            [np.asarray(points.get_offsets()) for points in ax.collections],
            [np.asarray(image.get_array()) for image in ax.images],
            [text.get_text() for text in (*ax.texts, ax.title, ax.xaxis.label, ax.yaxis.label)],
            len(ax.patches),
        ]
        for ax in figure.axes
    ]
    plt.close(figure)
    return content


@pytest.mark.slow
@each("plots")
def test_plots(name, was, objects):
    """Giving every released default must draw what giving none draws."""
    for position, (which, defaults) in enumerate(was.items()):
        options = {k: tuple(v) if isinstance(v, list) else v for k, v in defaults.items()}
        plain = rf.plot(objects[name], which) if position else rf.plot(objects[name])
        spelt_out = rf.plot(objects[name], which=which, **options)
        np.testing.assert_equal(drawn(spelt_out), drawn(plain), err_msg=which)


@each("flags")
def test_flag(name, was):
    now = released.flags()[name]
    if now["choices"] is not None:
        assert was["choices"] is not None
        assert set(was["choices"]) <= set(now["choices"])
    assert now | {"choices": None} == was | {"choices": None}


def test_no_new_flag_is_required():
    assert [name for name, flag in released.flags().items() if flag["required"]] == ["source"]
