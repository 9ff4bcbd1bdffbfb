"""Any two fits of the same columns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data

X = factor_data(600, 12, 3)
FIRST, SECOND = rf.FaClassic(X[:300], 3), rf.FaClassic(X[300:].iloc[:, ::-1], 3)


def test_two_groups_are_compared_under_their_labels():
    result = rf.Comparison(FIRST, SECOND, labels=("men", "women"))
    men, women = result.loadings["men"], result.loadings["women"]
    cosines = (men * women).sum() / np.sqrt((men**2).sum() * (women**2).sum())
    assert_allclose(result.congruence, cosines)
    assert cosines.min() > 0.95 and result.rows.empty
    assert result.uniquenesses["women"].equals(SECOND.standardized_uniquenesses[X.columns])
    assert rf.plot(result, follow="women").get_title().startswith("Men (hollow) and women")


@pytest.mark.parametrize("second", [SECOND, rf.FaClassic(X[300:].set_axis(X.index[:300]), 3)])
def test_two_classical_fits_are_not_called_robust(second):
    result = rf.Comparison(FIRST, second)
    assert "robust" not in (str(result) + rf.plot(result).get_title()).lower()


def test_a_factor_too_many_is_left_without_a_partner():
    four = rf.FaClassic(X, 4, method="pca", rotation="quartimax")
    more, fewer = rf.Comparison(FIRST, four), rf.Comparison(four, FIRST)
    assert more.loadings["second"].columns[-1] == "Unmatched1"
    assert_allclose(np.sort(more.congruence), np.sort(fewer.congruence))
    for result in (more, fewer):
        assert len(result.matches) == 3 and "Without a partner" in str(result)
        assert len(rf.plot(result, follow="second").get_legend().get_texts()) == 3


def test_other_columns_and_bad_labels_are_refused():
    with pytest.raises(rf.RobustFaError, match=f"only one has {X.columns[0]}"):
        rf.Comparison(FIRST, rf.FaClassic(X.iloc[:, 1:], 3))
    for labels in ("ab", ("a", "a"), ("a", "b", "c"), ("a", "outlier")):
        with pytest.raises(rf.ArgumentError, match="labels"):
            rf.Comparison(FIRST, SECOND, labels=labels)


def test_a_comparison_with_many_changes_gives_each_factor_a_strip():
    x = rf.contaminate(factor_data(300, 24, 5), 0.1).data
    fits = (
        rf.FaClassic(x, 5, method="pca", cor=True),
        rf.FaCov(x, 5, method="pca", cor=True, cov_control="ogk"),
    )
    result = rf.Comparison(*fits)
    ax = rf.plot(result)
    names = [text.get_text() for text in ax.get_yticklabels()]
    bars = np.reshape([bar.get_width() for bar in ax.patches], (5, 24)).T
    assert_allclose(bars, result.loadings["robust"].loc[names])
    assert len({bar.get_x() for bar in ax.patches}) == 5
