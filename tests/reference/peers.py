"""Record what factor_analyzer, statsmodels and scikit-learn give for the calls in docs/from-python.md.

pip install --target ../peers --no-deps factor_analyzer statsmodels patsy
PYTHONPATH=../peers python tests/reference/peers.py
"""

import json
import warnings
from importlib.metadata import version
from pathlib import Path

import factor_analyzer.factor_analyzer as internals
import numpy as np
from factor_analyzer import FactorAnalyzer, calculate_bartlett_sphericity, calculate_kmo
from sklearn.covariance import EmpiricalCovariance, MinCovDet
from sklearn.decomposition import PCA, FactorAnalysis
from sklearn.utils import check_array
from statsmodels.multivariate.factor import Factor

from robustfa import data


def renamed(*args, force_all_finite=True, **options):
    """factor_analyzer 0.5.1 uses an argument that scikit-learn has renamed."""
    return check_array(*args, ensure_all_finite=force_all_finite, **options)


def of_factor_analyzer(x):
    internals.check_array = renamed
    cases = {}
    for method, rotation in [
        ("minres", None),
        ("minres", "varimax"),
        ("minres", "promax"),
        ("minres", "oblimin"),
        ("ml", "varimax"),
        ("principal", "varimax"),
    ]:
        fit = FactorAnalyzer(3, rotation=rotation, method=method).fit(x)
        cases[f"{method} {rotation}"] = {
            "loadings": fit.loadings_,
            "phi": fit.phi_,
            "communalities": fit.get_communalities(),
            "uniquenesses": fit.get_uniquenesses(),
            "eigenvalues": fit.get_eigenvalues()[0],
            "variance": np.array(fit.get_factor_variance()),
            "scores": fit.transform(x)[:5],
        }
    matrix = FactorAnalyzer(3, rotation="varimax", is_corr_matrix=True).fit(x.corr())
    exact = FactorAnalyzer(3, rotation=None, method="principal", svd_method="lapack").fit(x)
    return cases | {
        "matrix": matrix.loadings_,
        "exact components": exact.loadings_[:, :3],
        "kmo": calculate_kmo(x),
        "bartlett": calculate_bartlett_sphericity(x),
    }


def of_statsmodels(x):
    cases = {}
    for method in ("pa", "ml"):
        fit = Factor(x, 3, method=method).fit(maxiter=1000)
        plain = np.array(fit.loadings)
        fit.rotate("varimax")
        cases[method] = {
            "loadings": plain,
            "uniqueness": fit.uniqueness,
            "varimax": fit.loadings,
            "bartlett": np.asarray(fit.factor_scoring(method="bartlett"))[:5],
        }
    return cases


def of_scikit_learn(x):
    fit = FactorAnalysis(3, tol=1e-10, max_iter=10**5, svd_method="lapack").fit(x)
    pca, hbk = PCA(3).fit(x), data("hbk").iloc[:, :3]
    return {
        "components": fit.components_,
        "noise_variance": fit.noise_variance_,
        "scores": fit.transform(x)[:5],
        "pca_components": pca.components_,
        "pca_variance": pca.explained_variance_,
        "covariance": EmpiricalCovariance().fit(x).covariance_,
        "mcd_distances": MinCovDet(random_state=0).fit(hbk).mahalanobis(hbk),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", FutureWarning)
    x = data("bfi").iloc[:, :15].dropna()
    cases = {
        "factor_analyzer": of_factor_analyzer(x),
        "statsmodels": of_statsmodels(x),
        "scikit-learn": of_scikit_learn(x),
    }
    record = {"made_with": {name: version(name) for name in cases}, "cases": cases}
    text = json.dumps(record, default=lambda values: np.round(values, 10).tolist())
    Path(__file__).with_suffix(".json").write_text(text + "\n")
