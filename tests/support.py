"""Data and recorded answers that several test files share."""

import json
import os
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from robustfa import CovControlMcd, data, scale
from robustfa.cov.registry import CONTROLS
from robustfa.errors import collected
from robustfa.frames.datasets import REMOTE

ROOT = Path(__file__).parents[1]
FOR_GAPS = ("cellmcd", "em", "polychoric", "student")
# The robust estimators of complete rows.
ESTIMATORS = {name: make() for name, make in CONTROLS.items() if name not in FOR_GAPS} | {
    "detmcd": CovControlMcd(nsamp="deterministic")
}


def external(name):
    """stock611 or voles from ROBUSTFA_DATA. Tests never download them."""
    folder, filename = os.environ.get("ROBUSTFA_DATA", ""), REMOTE[name].filename
    if not (folder and (Path(folder) / filename).is_file()):
        reason = f"{filename} is not in the folder that ROBUSTFA_DATA names"
        if os.environ.get("ROBUSTFA_REQUIRE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)
    return data(name)


@cache
def recorded(name):
    return json.loads((ROOT / "tests" / "reference" / f"{name}.json").read_text())["cases"]


def recorded_input(name):
    """The matrix behind R's recorded answers."""
    if name == "stock611_scaled":
        return scale(external("stock611").iloc[:, 2:12])
    if name == "voles":
        return external("voles")
    if name == "banknote":
        return data(name).iloc[100:, 1:].set_axis(pd.RangeIndex(1, 101))
    return data(name).iloc[:, :3] if name == "hbk" else data(name)


def case_id(case):
    keys = ("data", "estimator", "method", "factors", "cor", "rotation")
    return "-".join(str(case[key]) for key in keys if key in case)


def details(kind, name="details"):
    """Run a test on each recorded case of a kind."""
    return pytest.mark.parametrize(
        "case", [c for c in recorded(name) if c["kind"] == kind], ids=case_id
    )


@contextmanager
def tolerating(*categories):
    """Let warnings of these kinds pass, whether or not they come; any other fails the test."""
    with collected() as found:
        yield found
    assert [warning for warning in found if not isinstance(warning, categories)] == []


def factor_data(n=200, p=6, factors=2, seed=0, loading=0.8):
    """Normal rows with unit variances, where variable j loads on factor j mod k."""
    rng = np.random.default_rng(seed)
    common = rng.standard_normal((n, factors))[:, np.arange(p) % factors]
    values = loading * common + np.sqrt(1 - loading**2) * rng.standard_normal((n, p))
    return pd.DataFrame(values, columns=[f"Q{j + 1}" for j in range(p)])


def with_covariance(matrix, n=200, seed=0):
    """Rows with mean 0 whose sample covariance is exactly `matrix`."""
    noise = np.random.default_rng(seed).standard_normal((n, len(matrix)))
    white = np.linalg.qr(noise - noise.mean(axis=0))[0] * np.sqrt(n - 1)
    return pd.DataFrame(
        white @ np.linalg.cholesky(matrix).T, columns=list("abcdefgh")[: len(matrix)]
    )


def assert_printed(actual, printed):
    """Numbers agree with a paper's, given as text, to the last digit that it prints."""
    words = printed.split()
    for value, word in zip(np.ravel(actual), words, strict=True):
        mantissa, _, exponent = word.partition("e")
        unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
        assert abs(value - float(word)) <= 0.5001 * unit, (value, word)


def assert_same_matrix(actual, expected, tolerance):
    """Covariances agree to a tolerance on the correlation scale."""
    sd = np.sqrt(np.diag(expected))
    unit = np.outer(sd, sd)
    np.testing.assert_allclose(np.asarray(actual) / unit, expected / unit, rtol=0, atol=tolerance)
