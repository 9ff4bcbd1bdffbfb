"""Finite-sample cutoffs, and the warning that flags overcount."""

import pickle

import numpy as np
import pytest
from scipy import stats

from robustfa.numerics.linalg import Ellipsoid, moments
from robustfa.numerics.subsets import finite_sample
from robustfa.numerics.subsets.finite_sample import FiniteSample

# n, p, share, and the asymptotic and the Green-Martin m, from CerioliOutlierDetection 1.1.15.
DEGREES_OF_FREEDOM = [
    (50, 2, 0.55, 4.2823997384, 6.4337625986),
    (300, 2, 0.55, 25.6943984307, 29.2332337987),
    (50, 10, 0.55, 12.2805442013, 20.0459656769),
    (300, 10, 0.55, 73.6832652075, 86.0655272643),
    (50, 2, 0.75, 13.1081733903, 15.2523677984),
    (300, 2, 0.75, 78.6490403418, 82.3124804646),
    (50, 10, 0.75, 22.9271612066, 28.721758046),
    (300, 10, 0.75, 137.5629672393, 147.2007184314),
]


@pytest.mark.parametrize(("n", "p", "share", "m0", "m"), DEGREES_OF_FREEDOM)
def test_degrees_of_freedom_are_those_of_r(n, p, share, m0, m):
    assert finite_sample.asymptotic_df(n, p, share) == pytest.approx(m0, abs=1e-8)
    assert finite_sample.wishart_df(n, p, share) == pytest.approx(m, abs=1e-8)
    cutoff = p * m / (m - p + 1) * stats.f.ppf(0.975, p, m - p + 1)
    assert finite_sample.reweighting_cutoff(n, p, share) == pytest.approx(cutoff)


def test_p_values_are_uniform_for_rows_kept_at_random():
    rng = np.random.default_rng(0)
    reference = FiniteSample(np.arange(12) < 9, 4)
    samples = rng.normal(size=(1500, 12, 4))
    distances = [Ellipsoid.of(*moments(x, reference.kept)).distances(x) for x in samples]
    p_values = np.array([reference.p_values(d) for d in distances])
    for row in (0, -1):
        assert stats.kstest(p_values[:, row], "uniform").pvalue > 0.01


def test_cutoffs_invert_the_p_values():
    reference = pickle.loads(pickle.dumps(FiniteSample(np.arange(30) < 25, 6)))
    assert reference.p_values(reference.cutoffs(0.99)) == pytest.approx(np.full(30, 0.01))
    assert not reference.p_values(np.full(30, np.inf)).any()
