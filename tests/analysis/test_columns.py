"""Which columns `Analysis` and the command use, and what they take for a matrix."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from robustfa.cli import main
from tests.support import factor_data

N = 400
X = factor_data(N, 12)
RATINGS = (X + 3).round().clip(1, 5)
ITEMS = X.columns.tolist()
WORDS = [
    "calm",
    "tense",
    "warm",
    "shy",
    "bold",
    "kind",
    "tidy",
    "lazy",
    "keen",
    "sad",
    "glad",
    "wary",
]
ROW = np.arange(N)


def noise(seed, *shape):
    return np.random.default_rng(seed).normal(size=(N, *shape))


def block(seed, names):
    """Columns with a factor of their own."""
    return pd.DataFrame(noise(seed)[:, None] + 0.7 * noise(seed + 1, len(names)), X.index, names)


def chosen(x, **arguments):
    result = rf.Analysis(x, 2, **{"estimator": "classical"} | arguments)
    return result.X.columns.tolist(), " ".join(result.notes)


AGES = block(1, ["ageyr", "agemo", "grade"]).add(0.3 * X.Q1, axis=0)
FACTS = 1 * (block(3, ["phd", "academic", "fulltime"]) > 0)
NO_INDICATORS = {
    "ages that go together": X.join(AGES),
    "yes or no among ratings": RATINGS.join(FACTS),
    "an unrelated measurement": RATINGS.assign(minutes=np.exp(noise(5))),
    "coordinates": X.assign(XCOO=X.Q1 + noise(6), YCOO=noise(7)),
    "coordinates in km": X.assign(XCOO_km=X.Q1 + noise(6), YCOO_km=noise(7)),
    "a rank in each of two groups": X.assign(place=ROW % 250 + 1),
    "points": X.assign(points=np.exp(X.sum(axis=1) / 200).mul(8000).round()),
    "a total before its parts": X.assign(total=X.sum(axis=1))[["total", *ITEMS]],
    "an identifier": X.assign(SubjectID=ROW * 7 % N),
    "an identifier that repeats": X.assign(classId=ROW * 7 % 40),
    "a few answers": X.assign(Q13=X.Q1.add(noise(8)).where(ROW < 20)),
    "a follow-up": RATINGS.assign(Q13=RATINGS.Q2.sample(frac=1, random_state=0).values).pipe(
        lambda x: x.assign(Q13=x.Q13.where(x.Q1 == 3))
    ),
}
INDICATORS = {
    "a block for a subsample": X.join(block(1, ["a", "b", "c"])[: int(0.45 * N)]),
    "a block of measurements": RATINGS.join(block(1, ["a", "b", "c"])),
    "a series of yes or no": RATINGS.join(FACTS.set_axis(["B1", "B2", "B3"], axis=1)),
    "a strong measurement": RATINGS.assign(Q1=X.Q1).rename(columns={"Q1": "speed"}),
    "an item about school": RATINGS.set_axis(["likes_school", *WORDS[1:]], axis=1),
    "a weight among sizes": X.set_axis(["weight", *WORDS[1:]], axis=1),
    "one axis only": X.set_axis(["long", *WORDS[1:]], axis=1),
    "near copies": X.mul(0.05).add(noise(9), axis=0),
    "shares of a whole": np.exp(X / 4).pipe(lambda x: x.div(x.sum(axis=1), axis=0)).round(3),
}


@pytest.mark.parametrize("case", NO_INDICATORS)
def test_a_column_that_is_no_indicator_is_left_out_by_name(case):
    x = NO_INDICATORS[case]
    columns, notes = chosen(x)
    assert columns == ITEMS and all(name in notes for name in x.columns.drop(ITEMS))


@pytest.mark.parametrize("case", INDICATORS)
def test_an_indicator_stays(case):
    assert chosen(INDICATORS[case])[0] == INDICATORS[case].columns.tolist()


def test_a_doubtful_column_gets_a_note_with_the_reason():
    assert (
        "doubtful: speed (not on the items' scale)" in chosen(INDICATORS["a strong measurement"])[1]
    )
    assert "doubtful: a, b, c (mostly missing)" in chosen(INDICATORS["a block for a subsample"])[1]
    assert "doubtful" not in chosen(RATINGS)[1]


def test_the_item_before_a_follow_up_stays_for_an_estimator_of_complete_rows():
    x = X.assign(Q1=RATINGS.Q1, Q13=pd.Series(noise(1), X.index).where(RATINGS.Q1 == 3))
    assert chosen(x, estimator="ogk")[0] == ITEMS


def test_a_column_is_put_back():
    x = X.join(AGES)
    assert "Use keep=['ageyr']" in chosen(x)[1]
    columns, notes = chosen(x, keep="ageyr")
    assert columns == [*ITEMS, "ageyr"] and "Use keep=['ageyr', 'agemo']" in notes
    assert chosen(x, columns=ITEMS[:4], keep=["grade"])[0] == [*ITEMS[:4], "grade"]
    with pytest.raises(rf.RobustFaError, match="There is no column 'aeg'"):
        chosen(x, keep=["aeg"])


def test_the_command_puts_back_background_and_an_identifier(tmp_path, capsys):
    X.join(AGES).assign(id=ROW * 7 % N).to_csv(tmp_path / "x.csv", index=False)
    flags = ["--estimator", "classical", "--factors", "2", "--keep", "grade,id"]
    assert main([str(tmp_path / "x.csv"), *flags]) == 0
    rows = {line.split()[0] for line in capsys.readouterr().out.splitlines() if line.strip()}
    assert {"grade", "id"} <= rows and "ageyr" not in rows


@pytest.mark.parametrize(
    "given",
    [
        {"x": X.assign(void=np.nan), "columns": [*ITEMS, "void"]},
        {"x": X.assign(void=np.nan), "keep": ["void"]},
        {"x": "~ Q1 + Q2 + Q3 + void", "data": X.assign(void=np.nan)},
    ],
    ids=["columns", "keep", "formula"],
)
def test_an_empty_column_that_is_asked_for_is_named(given):
    with pytest.raises(rf.RobustFaError, match="These columns are empty: void"):
        rf.Analysis(**given)


COR = X.corr().round(2)
LOWER = np.tri(12, dtype=bool)
SLIP = np.outer(np.eye(12)[3], np.eye(12)[1])
MATRICES = {
    "whole": COR,
    "zeros above": COR.where(LOWER, 0),
    "zeros below": COR.where(LOWER.T, 0),
    "gaps above": COR.where(LOWER),
    "no diagonal": COR.mask(LOWER.T),
    "asymmetric by 0.01": COR + 0.01 * SLIP,
    "covariances, with zeros above": X.cov().where(LOWER, 0),
}


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("case", MATRICES)
def test_a_frame_is_the_matrix_that_its_file_is(case, index, tmp_path):
    MATRICES[case].to_csv(tmp_path / "r.csv", index=index)
    x = pd.read_csv(tmp_path / "r.csv")
    result = rf.Analysis(x, 2)
    assert result.X is None
    assert_allclose(result.robust.correlation, COR, atol=0.006)
    of_file = rf.Analysis(rf.read_table(tmp_path / "r.csv"), 2)
    assert_allclose(result.robust.loadings, of_file.robust.loadings)
    names = {"x": x, "FaClassic": rf.FaClassic}
    exec(result.code, names)
    assert_allclose(names["robust"].loadings, result.robust.loadings)


def test_the_columns_of_a_matrix_may_be_in_another_order_than_its_rows():
    assert_allclose(rf.Analysis(COR[ITEMS[::-1]], 2).robust.correlation, COR)


def test_a_matrix_with_a_slip_is_refused():
    with pytest.raises(rf.RobustFaError, match="on one side of the diagonal"):
        rf.Analysis(COR + 0.2 * SLIP)


def test_a_square_of_data_is_no_matrix():
    assert rf.Analysis(RATINGS[:12], 2, estimator="classical").X.shape == (12, 12)
