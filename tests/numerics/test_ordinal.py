import numpy as np
import pytest
import scipy
from numpy.testing import assert_allclose, assert_array_equal

from robustfa.numerics.ordinal import contingency, styles
from robustfa.numerics.ordinal.contingency import distribution, normal_density
from robustfa.numerics.ordinal.levels import Crossed, ItemLevels, levels_of
from robustfa.numerics.ordinal.pairs import Discounting, fit_tables


@pytest.mark.parametrize("rho", [-0.999, -0.93, -0.5, 0, 0.29, 0.74, 0.92, 0.99, 0.999])
def test_the_bivariate_normal_is_the_integral_of_its_conditional(rho):
    h, k = np.array([-3, -0.4, 0, 1.5]), np.array([-1.5, 0, 0.41, 4])

    def integral(a, b):
        def slice_at(x):
            return normal_density(x) * scipy.special.ndtr((b - rho * x) / np.sqrt(1 - rho**2))

        jump = [np.clip(b / rho, -9, a)] if rho else None
        return scipy.integrate.quad(slice_at, -9, a, points=jump, epsabs=1e-14, limit=200)[0]

    expected = [[integral(a, b) for b in k] for a in h]
    assert_allclose(distribution(h[None], k[None], np.array([rho]))[0], expected, atol=1e-12)


@pytest.mark.parametrize("cap", [1.6, 1e9])
def test_the_derivatives_are_those_of_the_loss(cap):
    shares = np.random.default_rng(0).dirichlet(np.ones(12)).reshape(1, 3, 4)
    point, steps = np.array([0.6, 0.2, 0.7, 0.1, 0.4, 0.8]), 1e-6 * np.eye(6)

    def at(v):
        levels = [np.diff(part, prepend=0, append=1) for part in (v[1:3], v[3:])]
        theta = np.concatenate([v[:1], *levels])[None]
        fitted = contingency.probabilities(theta, 3)
        return contingency.loss(shares, fitted, cap)[0], contingency.slopes(
            theta, shares, fitted, cap
        )

    sides = [(at(point + step), at(point - step)) for step in steps]
    found = at(point)[1]
    assert_allclose(found.gradient[0], [(a[0] - b[0]) / 2e-6 for a, b in sides], atol=1e-7)
    hessian = [(a[1].gradient - b[1].gradient)[0] / 2e-6 for a, b in sides]
    assert_allclose(found.hessian[0], hessian, atol=1e-6)


def test_exact_tables_give_back_their_model_whatever_their_padding():
    rho = np.array([-0.99, -0.4, 0, 0.7, 0.99])
    theta = np.column_stack([np.arctanh(rho), [[0, 0.2, 0, 0.5, 0.3, 0.3, 0.25, 0.45, 0]] * 5])
    counts = 1e6 * contingency.probabilities(theta, 5).round(12)
    fit, _ = fit_tables(counts, Discounting(0.6))
    assert fit.converged.all()
    assert_allclose(np.tanh(fit.theta[:, 0]), rho, atol=1e-4)
    assert_allclose(fit.theta[:, 1:], theta[:, 1:], atol=1e-5)


@pytest.mark.parametrize(("people", "size"), [(15, 3), (40, 5), (60, 10), (200, 5)])
def test_noise_converges_and_does_not_run_away(people, size):
    rng = np.random.default_rng(0)
    margin = 0.6 ** np.arange(size) / (0.6 ** np.arange(size)).sum()
    counts = rng.multinomial(people, np.outer(margin, margin).ravel(), 100).reshape(-1, size, size)
    fit, _ = fit_tables(counts.astype(float), Discounting(0.6))
    assert fit.converged.all()
    assert np.sqrt(np.mean(np.tanh(fit.theta[:, 0]) ** 2)) < 2 / np.sqrt(people)
    assert np.abs(np.tanh(fit.theta[:, 0])).max() < 0.9


def test_two_rare_answers_that_never_meet_are_no_evidence():
    fit, _ = fit_tables(np.array([[[95.0, 3], [2, 0]]]), Discounting(0.6))
    assert abs(fit.theta[0, 0]) < 1e-6


def test_the_tables_count_those_who_answered_both():
    x = np.array([[1, 5], [1, 7], [2, 7], [np.nan, 9], [2, 7], [1, np.nan]])
    scales = [ItemLevels.of(column) for column in x.T]
    crossed = Crossed.of(levels_of(x, scales), scales)
    assert_array_equal(crossed.tables(np.array([0]), np.array([1])), [[[1, 1, 0], [0, 2, 0]]])
    assert_array_equal(crossed.margins, [[3, 2, 0], [1, 3, 1]])
    assert_array_equal(crossed.together, [[5, 4], [4, 5]])


@pytest.mark.parametrize(
    ("answers", "counts"),
    [
        (np.arange(100.0), [10] * 10),
        (np.repeat(np.arange(11.0), 2), [2] * 11),
        (np.r_[np.zeros(70), 1:31], [70, 10, 10, 10]),
        (np.r_[np.zeros(970), 1:31], [970, 30]),
        (-np.r_[np.zeros(970), 1:31], [30, 970]),
    ],
)
def test_many_values_are_cut_at_the_deciles(answers, counts):
    assert_array_equal(np.bincount(ItemLevels.of(answers).levels(answers)), counts)


def test_each_class_of_respondents_is_a_distribution_over_answers():
    levels = np.array(list(np.ndindex(4, 4, 2)), np.int8)
    scales = [ItemLevels.of(column) for column in levels.T.astype(float)]
    cuts = np.array([[-1, 0, 1], [-0.5, 0.2, 0.8], [0.3, 8, 8]])
    loadings = np.array([[0.7], [-0.6], [0.5]])
    honest = np.exp(styles._honest(levels, cuts, loadings, styles.HONEST))
    assert_allclose(np.exp(styles._careless(levels, scales)).sum(axis=0), 1)
    assert_allclose(honest.sum(axis=0), 1, atol=2e-3)

    # The plain model's probabilities are integrals over the factor.
    factor, weights = np.polynomial.hermite_e.hermegauss(60)
    edges = np.pad(cuts, ((0, 0), (1, 1)), constant_values=(-np.inf, np.inf))[:, :, None]
    below = scipy.special.ndtr(
        (edges - loadings[:, None] * factor) / np.sqrt(1 - loadings**2)[:, None]
    )
    exact = np.diff(below, axis=1)[np.arange(3), levels].prod(axis=1) @ weights / weights.sum()
    assert_allclose(honest[:, 0], exact, rtol=0.05)
