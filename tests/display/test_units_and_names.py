"""Names stay text, and what is drawn together is in the same units."""

import numpy as np
import pytest
from matplotlib.cbook import is_math_text
from matplotlib.text import Text
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data

X = factor_data(80)
DOLLARS = X.rename(columns="US$ % of US$ {}".format, index="$% {}$".format)
DOLLARS.iloc[:3] += [9, -9, 9, 0, 0, 0]
RESULTS = {
    "pca": lambda: rf.PcaHubert(DOLLARS, 2),
    "cov": lambda: rf.CovStudent(DOLLARS),
    "analysis": lambda: rf.Analysis(DOLLARS, 2),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", RESULTS)
def test_dollar_signs_start_no_formula(name):
    figure = rf.plot(RESULTS[name](), "all", main="$a % b$")
    figure.canvas.draw()
    texts = [text.get_text() for text in figure.findobj(Text) if "%" in text.get_text()]
    assert any("US" in text for text in texts) and not any(map(is_math_text, texts))


def test_the_classical_ellipse_is_of_the_rows_as_they_are_drawn():
    fit = rf.CovStudent(1000 * np.exp(factor_data(200)), transform=True)
    ax = rf.plot(fit, "tolEllipsePlot", classic=True)
    rows = np.concatenate([cloud.get_offsets() for cloud in ax.collections])
    assert_allclose(ax.lines[1].get_xydata(), rf.getEllipse(rows.mean(axis=0), np.cov(rows.T)))
