"""What editors show. .ci/run has the type checkers read typing/script.py."""

import inspect

import attrs
import pytest

import robustfa as rf
from robustfa.cov.registry import ESTIMATORS

NOT_SETTINGS = {"x", "control", "weights", "cor"}

# A composition's only setting is its `control`, which may be any other estimator's.
WITH_SETTINGS = [each for each in ESTIMATORS.items() if each[1] is not rf.CovComposition]


@pytest.mark.parametrize(("control", "estimator"), WITH_SETTINGS)
def test_an_estimators_signature_has_its_controls_settings(control, estimator):
    parameters = inspect.signature(estimator).parameters
    shown = [each for each in parameters.values() if each.name not in NOT_SETTINGS]
    assert [(each.name, each.annotation, each.default) for each in shown] == [
        (field.name, field.type, field.default)
        for field in attrs.fields(control)
        if field.name != "control"
    ]
    assert all(each.kind is each.KEYWORD_ONLY for each in shown)
    # A control that only wraps another one gives its field to the estimator's `control`.
    inner = attrs.fields_dict(control).get("control")
    expected = (control | None, None) if inner is None else (inner.type, inner.default)
    assert (parameters["control"].annotation, parameters["control"].default) == expected


def test_only_a_given_setting_overrides_the_control():
    x, control = rf.data("hbk"), rf.CovControlMcd(alpha=0.75, nsamp=20)
    assert rf.CovMcd(x, control).alpha == 0.75
    assert rf.CovMcd(x, control, alpha=0.5).alpha == 0.5


def test_signatures_are_short():
    assert len(str(inspect.signature(rf.FaCov))) < 500
    functions = [each for name in rf.__all__ if inspect.isfunction(each := getattr(rf, name))]
    for each in [*functions, *ESTIMATORS.values(), rf.Analysis]:
        assert "_SupportsArray" not in str(inspect.signature(each)), each
