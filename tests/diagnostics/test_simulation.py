"""A seed gives the same rows on every processor."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf

EQUAL = [(r + (1 - r) * np.eye(k)).tolist() for k in (3, 4, 6) for r in (0.3, 0.4)]
UNSTEADY_SIGNS = [[1, 0.2, 0.1], [0.2, 1, 0], [0.1, 0, 1]]
SCRIPT = """
import json, sys, numpy, robustfa
rows = [robustfa.simulate(numpy.eye(len(phi)), 1, Phi=phi) for phi in json.loads(sys.argv[1])]
print(json.dumps(numpy.hstack(rows).tolist()))
"""


def rows(phi):
    return rf.simulate(np.eye(len(phi)), 1, Phi=phi).to_numpy()


def test_the_kernels_of_an_old_processor_give_the_same_rows():
    cases = [*EQUAL, UNSTEADY_SIGNS]
    command = [sys.executable, "-c", SCRIPT, json.dumps(cases)]
    output = subprocess.check_output(command, env=os.environ | {"OPENBLAS_CORETYPE": "Prescott"})
    assert_allclose(json.loads(output), np.hstack([rows(phi) for phi in cases]), atol=1e-9)


@pytest.mark.parametrize("phi", EQUAL)
def test_rounding_does_not_choose_among_equal_eigenvalues(phi):
    nudged = np.array(phi)
    nudged[0, 1] = nudged[1, 0] = nudged[0, 1] + 1e-15
    assert_allclose(rows(nudged), rows(phi), atol=1e-9)


@pytest.mark.parametrize(
    "phi", [np.eye(3), [[1, 0.4], [0.4, 1]], [[1, 0.5, 0.2], [0.5, 1, 0.35], [0.2, 0.35, 1]]]
)
def test_otherwise_the_factors_are_drawn_along_the_eigenvectors(phi):
    values, vectors = np.linalg.eigh(phi)
    assert_allclose(rows(phi), rf.simulate(vectors * np.sqrt(values), 1), atol=1e-9)


@pytest.mark.parametrize("phi", [EQUAL[2], np.ones((3, 3))])
def test_the_factors_have_the_given_correlations(phi):
    assert_allclose(rf.simulate(np.eye(len(phi)), 20_000, Phi=phi).cov(), phi, atol=0.03)
