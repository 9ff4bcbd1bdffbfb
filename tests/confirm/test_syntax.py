"""The model's syntax."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from robustfa import RobustFaError
from robustfa.confirm.parameters import ModelOptions, parameters_of
from robustfa.confirm.syntax import Specification, as_text, parse, quoted

seeded = settings(derandomize=True, max_examples=100, deadline=None, database=None)

names = st.text("abxyNA019_. -+~#é", min_size=1, max_size=5).filter(lambda name: name != "NA")
values = st.floats(-1e6, 1e6) | st.just(math.nan) | st.sampled_from(["a", "b1", "c", "l.2"])
terms = st.tuples(names, st.none() | st.lists(values, min_size=1, max_size=3))
formulas = st.tuples(names, st.sampled_from(["=~", "~~"]), st.lists(terms, min_size=1, max_size=4))


def spelt(modifier):
    if modifier is None:
        return ""
    words = ["NA" if value != value else str(value) for value in modifier]
    return f"{words[0]}*" if len(words) == 1 else f"c({', '.join(words)}) * "


@seeded
@given(
    st.lists(formulas, min_size=1, max_size=4),
    st.sampled_from(["+", " + ", " +\n  ", "\n + ", " + # why ~ ;\n"]),
    st.sampled_from(["\n", ";", "\r\n\r\n", " ! f =~ x\n"]),
)
def test_what_is_written_is_read_in_any_layout(model, plus, end):
    text = end.join(
        f"{quoted(lhs)} {op} {plus.join(spelt(modifier) + quoted(rhs) for rhs, modifier in right)}"
        for lhs, op, right in model
    )
    wanted = [
        (lhs, op, rhs, () if modifier is None else (tuple(modifier),))
        for lhs, op, right in model
        for rhs, modifier in right
    ]
    found = parse(text)
    assert repr([(s.lhs, s.op, s.rhs, s.modifiers) for s in found]) == repr(wanted)
    assert all(s.rhs in text.split("\n")[s.line - 1] for s in found)


@seeded
@given(
    st.lists(st.sampled_from([*"fgxy1*+-(),;\n`#|~ ", "=~", "~~", "NA", "c(", ".5"]), max_size=12)
)
def test_any_text_gives_a_model_or_one_of_our_errors(pieces):
    try:
        table = parameters_of(Specification.of("h =~ x + y\n" + "".join(pieces)), ModelOptions())
    except RobustFaError as error:
        assert str(error).startswith("Line ")
    else:
        assert len({row.key for row in table.rows}) == len(table.rows) >= 5


@seeded
@given(st.lists(names, min_size=3, max_size=6, unique=True))
def test_a_dict_takes_any_names(labels):
    model = Specification.of({labels[0]: labels[1:]})
    assert (model.factors, model.variables) == ((labels[0],), tuple(labels[1:]))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("y ~ f", "regression"),
        ("y ~ f + 1", "regression"),
        ("g <~ a + b", "formative"),
        ("d := a*b", "defines"),
        ("a == b", "constraint"),
        ("g =~ a b", "'b' where +"),
        ("g =~ a +", "ends where a name"),
        ("g = a + b", "no =~"),
        ("g =~ start(1)*a", r"start\(\)"),
        ("g =~ a + g", "measure itself"),
        ("g =~ c(1, 2)*a", "for each group"),
        ("f ~~ a", "covary with a variable"),
    ],
)
def test_a_faulty_line_is_named(line, cause):
    with pytest.raises(RobustFaError, match=rf"^Line 3 .*{cause}") as caught:
        parameters_of(Specification.of(f"f =~ x + y + z\n# a comment\n{line}"), ModelOptions())
    assert repr(line) in str(caught.value)


def test_a_parameter_that_is_named_twice_takes_both_modifiers():
    table = parameters_of(Specification.of("f =~ NA*x + a*x + a*y + z\nf ~~ 1*f"), ModelOptions())
    assert table.design[:3].argmax(axis=1).tolist() == [0, 0, 1]


def test_a_dict_needs_lists():
    with pytest.raises(RobustFaError, match="list of variables"):
        as_text({"f": "x1 + x2"})
