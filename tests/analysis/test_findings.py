"""Each sentence of the findings, held against the table that it is about."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.cli import main
from tests.support import factor_data

RNG = np.random.default_rng
X = factor_data(300, 9, 3)


def said(obj):
    return " ".join(str(obj).split())


def test_factors_come_in_order_of_size_everywhere(tmp_path):
    x = rf.data("bfi").iloc[:400, :25].dropna()
    result = rf.Analysis(x, 6)
    unsorted = rf.rotate(result.robust, "varimax")
    assert not (unsorted.loadings**2).sum().is_monotonic_decreasing
    assert (rf.getLoadings(result) ** 2).sum().is_monotonic_decreasing
    assert_allclose(rf.predict(result, rawdata=x), result.scores, atol=1e-8)
    names = {"x": x} | {name: getattr(rf, name) for name in rf.__all__}
    exec(result.code, names)
    assert_allclose(names["robust"].scores, result.scores, atol=1e-8)

    x.to_csv(tmp_path / "x.csv", index=False)
    main([str(tmp_path / "x.csv"), "--factors", "6", "--scores", str(tmp_path / "s.csv")])
    assert_allclose(
        pd.read_csv(tmp_path / "s.csv")[result.scores.columns], result.scores, atol=1e-6
    )


def test_sorting_only_renumbers_oblique_factors():
    plain = rf.FaClassic(rf.data("bfi").iloc[:, :25].dropna(), 6, True, "pca", rotation="oblimin")
    ordered = rf.rotate(plain, "oblimin", sort=True)
    sizes = rf.summary(plain).importance.loc["SS loadings"]
    order = sizes.sort_values(ascending=False).index
    assert not order.equals(sizes.index)
    assert_allclose(ordered.loadings, plain.loadings[order])
    assert_allclose(ordered.Phi, plain.Phi.loc[order, order])


def test_the_comparison_plot_has_the_robust_order_and_signs():
    result = rf.Analysis(rf.contaminate(X, 0.2, shift=[0, 9, 0] * 3).data, 3, estimator="mcd")
    assert not rf.Comparison(result.classical, result.robust).matches.is_monotonic_increasing
    filled = [
        each for each in rf.plot(result, "comparison").collections if "Fac" in each.get_label()
    ]
    drawn = np.column_stack([each.get_offsets()[:, 0] for each in filled])
    assert_allclose(drawn, result.robust.standardized_loadings)


def test_a_one_among_zeros_is_not_called_low():
    x = (factor_data(400, 12, 2) > 0.8).astype(int)
    text = said(rf.Analysis(x, 2))
    assert "= 1 (high)" in text and "= 1 (low)" not in text and "= 0 (high)" not in text
