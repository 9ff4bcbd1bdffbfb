import numpy as np
from numpy.testing import assert_allclose

from robustfa.numerics.linalg import EIGENVALUE_FLOOR, nearest_correlation


def test_highams_example():
    """Higham (2002), section 4; R's Matrix::nearPD(corr=TRUE) gives the same."""
    found = nearest_correlation(np.array([[1, 1, 0], [1, 1, 1], [0, 1, 1]]), floor=0)
    assert_allclose(found[np.triu_indices(3, 1)], [0.7607, 0.1573, 0.7607], atol=5e-5)


def test_the_result_meets_the_conditions_for_a_minimum():
    """Off the diagonal, the change is a positive semidefinite form in the floored directions."""
    upper = np.triu(np.random.default_rng(0).uniform(-1, 1, (30, 30)), 1)
    matrix = upper + upper.T + np.eye(30)
    found = nearest_correlation(matrix)
    assert_allclose(np.diag(found), 1)
    assert_allclose(np.linalg.eigvalsh(found)[0], EIGENVALUE_FLOOR, rtol=1e-4)
    change, slack = found - matrix, found - EIGENVALUE_FLOOR * np.eye(30)
    multiplier = change - np.diag(np.diag(change @ slack) / np.diag(slack))
    assert_allclose(multiplier @ slack, 0, atol=1e-6)
    assert np.linalg.eigvalsh(multiplier)[0] > -1e-6


def test_a_definite_matrix_stays():
    matrix = np.array([[1, 0.9], [0.9, 1]])
    assert_allclose(nearest_correlation(matrix), matrix, rtol=1e-15)
