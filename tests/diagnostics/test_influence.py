"""Pison, Rousseeuw, Filzmoser and Croux (2003)."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import robustfa as rf
from robustfa.numerics.derivatives import scatter_weights
from robustfa.numerics.rotations import matching, procrustes
from tests.support import factor_data, recorded_input, tolerating

TIGHT = rf.FaControlPfa(maxiter=100_000, tol=1e-14)
LOADINGS = np.array([[0.8, 0.1], [0.7, 0.2], [0.75, -0.1], [0.1, 0.6], [0.2, 0.5], [-0.1, 0.55]])
SIGMA = LOADINGS @ LOADINGS.T + np.diag([0.3, 0.5, 0.4, 0.6, 0.9, 0.7])
POINT = np.array([1.5, -0.5, 0.3, 1.0, -1.2, 0.4])
PAPER = {
    "factors": 2,
    "cor": True,
    "method": "pfa",
    "control": rf.FaControlPfa(start="maxcor", maxiter=5),
}
MCD75 = rf.CovControlMcd(alpha=0.75, use_correction=False)


def solution(cov, cor, method="pfa", rotation="none", factors=2):
    control = TIGHT if method == "pfa" else None
    fit = rf.FaClassic(covmat=cov, factors=factors, cor=cor, method=method, control=control)
    return rf.rotate(fit, rotation, random_starts=1)


def quantities(fit):
    matrix = fit.usedMatrix if fit.method == "pca" else fit.reducedCorrelation
    values, vectors = np.linalg.eigh(matrix)
    vectors = vectors[:, :-3:-1]
    return {
        "uniquenesses": fit.uniquenesses,
        "eigenvalues": values[:-3:-1],
        "eigenvectors": vectors * np.sign(vectors.max(axis=0) + vectors.min(axis=0)),
        "loadings": fit.loadings,
        "common": fit.structure @ fit.loadings.T,
    }


def check_derivative(cov, direction, influence, t=1e-5, atol=1e-6, **options):
    up, down = (quantities(solution(cov + sign * t * direction, **options)) for sign in (1, -1))
    for name in up:
        numerical = np.ravel(up[name] - down[name]) / (2 * t)
        assert_allclose(getattr(influence, name).iloc[0], numerical, atol=atol, err_msg=name)


@pytest.mark.parametrize("cor", [False, True])
@pytest.mark.parametrize("method", ["pfa", "minres", "pca"])
@pytest.mark.parametrize("exact", [False, True])
def test_classical_influence_is_the_derivative(cor, method, exact):
    # The paper's formula holds at the model, and the exact one at any matrix.
    cov = rf.simulate(LOADINGS, 150).cov().to_numpy() if exact else SIGMA
    influence = rf.InfluenceFunction(solution(cov, cor, method), POINT, exact=exact)
    check_derivative(cov, np.outer(POINT, POINT) - cov, influence, cor=cor, method=method)


@pytest.mark.parametrize("rotation", ["varimax", "quartimax", "promax", "oblimin", "geomin"])
def test_the_influence_on_rotated_loadings(rotation):
    influence = rf.InfluenceFunction(solution(SIGMA, True, rotation=rotation), POINT)
    # The fits' own rotations stop at a gradient of 1e-5, which the difference divides by 2t.
    direction = np.outer(POINT, POINT) - SIGMA
    check_derivative(SIGMA, direction, influence, t=3e-3, atol=1e-2, cor=True, rotation=rotation)


def published_mcd_influence(x, coverage):
    """Theorem 1 of Croux and Haesbroeck (1999), at the standard normal."""
    p, q = len(x), stats.chi2.ppf(coverage, len(x))
    c2, c3 = -stats.chi2.cdf(q, p + 2) / 2, -stats.chi2.cdf(q, p + 4) / 2
    ratio, inside = 1 / (-2 * c2), x @ x <= q
    b1, b2 = ratio * (c3 - 3 * c3), 0.5 + ratio * (c3 - q / p * (c2 + coverage / 2))
    result = np.outer(x, x) * inside / (-2 * c3)
    shared = b2 * ratio * (x @ x) * inside + b1 * (ratio * q / p * (coverage - inside) - 1)
    np.fill_diagonal(result, (ratio * x**2 * inside + shared / (b1 - p * b2)) / b1)
    return result


@pytest.mark.parametrize("cor", [False, True])
@pytest.mark.parametrize("times", [1, 3])
@pytest.mark.parametrize("alpha", [0.5, 0.75])
def test_mcd_influence_has_its_published_form(cor, times, alpha):
    root, point = np.linalg.cholesky(SIGMA), times * POINT * 0.7
    direction = root @ published_mcd_influence(np.linalg.solve(root, point), alpha) @ root.T
    influence = rf.InfluenceFunction(solution(SIGMA, cor), point, "mcd", alpha=alpha)
    check_derivative(SIGMA, direction, influence, cor=cor, t=1e-6)


@pytest.mark.parametrize("radius", [0.5, 2.0, 2.8, 9.0])
def test_mcd_functionals_under_a_spherical_mass(radius):
    """By symmetry the ellipsoids stay spheres, so the functionals can be computed outright."""
    p, alpha, level, chi2 = 3, 0.75, 0.975, stats.chi2

    def trimmed_mean(limit, t):
        inside = radius**2 <= limit
        mass = (1 - t) * chi2.cdf(limit, p) + t * inside
        return mass, ((1 - t) * p * chi2.cdf(limit, p + 2) + t * inside * radius**2) / mass

    def traces(t):
        limit = optimize.brentq(lambda q: trimmed_mean(q, t)[0] - alpha, 1, 20, xtol=1e-14)
        raw = p * trimmed_mean(limit, t)[1] / trimmed_mean(chi2.ppf(alpha, p), 0)[1]
        cutoff = chi2.ppf(level, p)
        return np.array(
            [raw, p * trimmed_mean(cutoff * raw / p, t)[1] / trimmed_mean(cutoff, 0)[1]]
        )

    for name, expected in zip(("mcd", "reweighted"), (traces(1e-6) - traces(-1e-6)) / 2e-6):
        a, b = scatter_weights(name, np.array([radius**2]), p, alpha)
        assert a * radius**2 + b * p == pytest.approx(expected, abs=1e-5)


def test_examples_2_and_3():
    sigma = np.ones((3, 3)) + np.eye(3)
    grid = np.array([[a, b, 0] for a in np.linspace(-6, 6, 13) for b in np.linspace(-6, 6, 13)])
    inside = rf.mahalanobis(grid, [0, 0, 0], sigma) <= stats.chi2.ppf(0.75, 3)
    fit = solution(sigma, False, factors=1)
    assert_allclose([fit.loadings["Factor1"], fit.uniquenesses], 1)
    # With three variables, ψ₁ = s₁₁ − s₁₂s₁₃/s₂₃, whose derivative is plain.
    classical, robust = (rf.InfluenceFunction(fit, grid, name) for name in ("classical", "mcd"))
    assert_allclose(
        classical.uniquenesses["X1"], grid[:, 0] * (grid[:, 0] - grid[:, 1]) - 1, atol=1e-8
    )
    assert np.ptp(robust.uniquenesses["X1"][~inside]) < 1e-12 < abs(robust.uniquenesses["X1"][0])

    fit = solution(sigma, True, factors=1)
    assert_allclose([fit.loadings["Factor1"] ** 2, fit.uniquenesses], 0.5)
    classical, robust = (rf.InfluenceFunction(fit, grid, name) for name in ("classical", "mcd"))
    skipped = inside / stats.chi2.cdf(stats.chi2.ppf(0.75, 3), 7)
    assert_allclose(robust.common, classical.common.mul(skipped, axis=0), atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("control", "rotation"),
    [
        (None, "varimax"),
        (None, "oblimin"),
        (rf.CovControlMcd(0.75, nsamp=5), "varimax"),
        (rf.CovControlMcd(0.75, nsamp=5, raw_only=True), "none"),
    ],
    ids=["classical", "oblique", "reweighted", "raw"],
)
def test_standard_errors_match_a_simulation(control, rotation):
    options = {"cor": True, "cov_control": control, "method": "minres", "rotation": rotation}
    n = 4000 if rotation == "none" else 1500
    fits = [rf.FaCov(rf.simulate(LOADINGS, n, seed=seed), **options) for seed in range(200)]
    target = fits[0].loadings.to_numpy()
    spread = np.std(
        [fit.loadings @ matching(fit.loadings.to_numpy(), target) for fit in fits], axis=0
    )
    predicted = np.mean([rf.standard_errors(fit) for fit in fits[:5]], axis=0)
    # An SD from 200 samples is itself uncertain by 5%.
    assert_allclose(predicted, spread, rtol=0.2)
    assert np.mean(predicted / spread) == pytest.approx(1, abs=0.08)


# Tables 1 to 3: classical loadings, then robust ones. A printed 0 is a suppressed small loading.
TABLES = {
    "aircraft": [
        [-0.710, 0, -0.165, -0.898],
        [0.157, 0.672, 0.981, 0.110],
        [0.932, 0.306, 0.849, 0.513],
        [0.807, 0.485, 0.783, 0.523],
        [0.818, 0.244, 0.580, 0.679],
    ],
    "voles": [
        [0, 0.750, 0.657, 0.102],
        [0.791, 0.568, 0.742, 0.477],
        [0.671, 0.188, 0.147, 0.666],
        [0.646, 0.210, 0.344, 0.137],
        [0.126, 0, -0.426, 0],
    ],
    "banknote": [
        [-0.143, 0.403, 0.182, 0.517],
        [0, 0.807, -0.202, 0.787],
        [0.109, 0.744, 0, 0.732],
        [0.974, -0.199, -0.974, 0],
        [-0.664, 0, 0.879, 0],
        [0.302, 0, 0.167, 0.557],
    ],
}
INFLUENTIAL = {
    "aircraft": {14, 22},
    "voles": {8, 9, 39, 40, 41},
    "banknote": {11, 38, 48, 60, 61, 62, 67, 68, 71, 80, 82, 87, 92, 94},
}


def paper_fit(name, control=MCD75):
    with tolerating(rf.ConvergenceWarning, rf.SmallSampleWarning):
        return rf.FaCov(recorded_input(name), cov_control=control, **PAPER)


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.parametrize("robust", [False, True])
def test_tables_1_to_3(name, robust):
    printed = np.array(TABLES[name])[:, 2:] if robust else np.array(TABLES[name])[:, :2]
    loadings = paper_fit(name, MCD75 if robust else None).loadings.to_numpy()
    aligned = procrustes(loadings, printed)
    for _ in range(50):  # The suppressed entries must not steer the alignment.
        aligned = procrustes(loadings, np.where(printed == 0, aligned, printed))
    assert np.abs(aligned - printed)[printed != 0].max() < 0.02
    assert np.abs(aligned[printed == 0]).max(initial=0) < 0.11


@pytest.mark.parametrize("name", TABLES)
def test_the_papers_influential_rows(name):
    fit = paper_fit(name)
    eif = rf.Eif(fit, replicates=40)
    assert set(eif.norm.nlargest(len(INFLUENTIAL[name])).index) == INFLUENTIAL[name]
    assert INFLUENTIAL[name] <= set(eif.influential) == set(eif.norm.index[eif.norm > eif.cutoff])
    assert (rf.Eif(fit, "mcd", replicates=2).norm[list(INFLUENTIAL[name])] == 0).all()
    if name == "voles":
        assert fit.cov_fit.outliers.tolist() == [3, 4, 8, 9, 23, 39, 40, 41]


def test_the_cutoff_passes_five_percent_of_clean_rows():
    eif = rf.Eif(rf.FaClassic(factor_data(4000), cor=True, method="pfa"))
    assert len(eif.influential) / 4000 == pytest.approx(0.05, abs=0.012)
    assert_allclose(eif.norm, np.linalg.norm(eif.values, axis=1))
    assert str(rf.summary(pickle.loads(pickle.dumps(eif)))) == str(rf.summary(eif))


def test_labels_missing_rows_and_a_wild_cell():
    x = factor_data().set_axis([f"r{i}" for i in range(200)])
    x.iloc[3, 0], x.iloc[9, 1] = np.nan, 1e300
    with tolerating(rf.MissingValueWarning):
        pfa, mle = rf.FaCov(x, cor=True, method="pfa"), rf.FaCov(x)
        forward = rf.ForwardSearch(x, step=30).cook.iloc[0]
    for values in (rf.Eif(pfa, replicates=2).norm, rf.CookDistance(mle).cook, forward):
        assert values.index[~np.isfinite(values)].tolist() == ["r3"] and values.idxmax() == "r9"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: rf.Eif(rf.FaClassic(x)), "CookDistance"),
        (lambda x: rf.CookDistance(rf.FaClassic(x, method="pca")), "Eif"),
        (lambda x: rf.Eif(rf.FaClassic(x, method="pfa"), "robust"), "'classical', 'mcd'"),
        (lambda x: rf.Eif(rf.FaClassic(x.iloc[:, :4], method="pfa")), "not unique"),
        (lambda x: rf.Eif(rf.FaClassic(covmat=x.cov(), method="pfa")), "needs the rows"),
        (lambda x: rf.Eif(x), "not a DataFrame"),
        (lambda x: rf.standard_errors(rf.FaCov(x, cov_control="ogk", method="pfa")), "Bootstrap"),
    ],
)
def test_bad_calls(call, message):
    with tolerating(rf.ConvergenceWarning), pytest.raises(rf.RobustFaError, match=message):
        call(factor_data())
