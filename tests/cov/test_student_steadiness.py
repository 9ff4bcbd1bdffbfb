"""`CovStudent` moves little when the data do, and keeps what is unusual but not wrong."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robustfa as rf
from robustfa.cov import student as estimator
from robustfa.numerics.cells import groups, margins, screen
from tests.support import ROOT, factor_data

RNG = np.random.default_rng
X = factor_data(400, 12, 3).to_numpy()
SIGNS = np.resize([1, -1, 1, 1, -1], 12)


def correlations(x, **settings):
    return rf.getCorr(rf.CovStudent(x, transform=True, **settings)).to_numpy()


def gap(a, b):
    return np.sqrt(np.mean((a - b)[np.triu_indices(len(a), 1)] ** 2))


def shifted(share, by):
    return X + by * (np.arange(len(X)) < share * len(X))[:, None]


def species(n=240, seed=0):
    """Four skewed species of different sizes, none of which is a main body."""
    rng = RNG(seed)
    kinds = rng.choice(4, n, p=[0.35, 0.3, 0.23, 0.12])
    return np.exp(
        0.5 * (factor_data(n, 10, 2, seed).to_numpy() + rng.normal(0, 1.3, (4, 10))[kinds])
    )


def test_within_the_tails_the_margins_are_the_normal_scores_of_the_ranks():
    x = np.exp(X[:, :2])
    scores = margins.SortedColumns.of(x, np.ones(400)).margins(np.ones(x.shape), 0.1, True)(x)
    expected = stats.norm.ppf((stats.rankdata(x, axis=0) - 0.5) / 400)
    inner = np.abs(expected) < 1.2
    # They are equal at the knots, and so differ by less than half the step from one knot to the next.
    assert_allclose(scores[inner], expected[inner], atol=stats.norm.ppf(0.9) / 16)


def test_beyond_the_tails_the_margins_are_straight_and_can_be_undone():
    x = np.exp(X[:, :2])
    curve = margins.SortedColumns.of(x, np.ones(400)).margins(np.ones(x.shape), 0.1, True)
    far = np.outer([100, 200, 300], [1, -1])
    assert_allclose(np.diff(curve(far), 2, axis=0), 0, atol=1e-9)
    assert_allclose(curve.inverse(curve(np.vstack([x, far]))), np.vstack([x, far]))


def test_only_skewed_columns_are_bent_and_predictions_are_in_the_datas_units():
    x = factor_data(2000, 6).assign(Q1=lambda x: np.exp(x.Q1))
    fit = rf.CovStudent(x, transform=True)
    assert_allclose(rf.getCorr(fit), x.assign(Q1=np.log(x.Q1)).corr(), atol=0.02)
    # The weights of cells and rows take a few percent off a normal variance.
    assert_allclose(np.diag(fit.cov)[1:], x.var()[1:], rtol=0.1)
    assert (fit.preds.Q1 > 0).all() and fit.preds.Q1.corr(x.Q1, method="spearman") > 0.6


def test_normal_scores_need_the_screen():
    with pytest.raises(rf.ArgumentError, match="screen=True"):
        rf.CovControlStudent(screen=False, transform=True)


def test_mixtures_of_species_stay_whole_and_steady():
    moves = []
    for seed in range(4):
        x = species(seed=seed)
        whole = rf.CovStudent(x, transform=True)
        assert (whole.wt == 0).mean() < 0.02
        assert gap(rf.getCorr(whole).to_numpy(), stats.spearmanr(x).statistic) < 0.11
        moves.append(gap(rf.getCorr(whole).to_numpy(), correlations(x[3:])))
    assert np.mean(moves) < 0.03


@pytest.mark.parametrize("margin", [np.positive, np.exp])
def test_clean_tables_have_no_groups(margin):
    for seed in range(6):
        fit = rf.CovStudent(margin(factor_data(300, 9, 3, seed)), transform=True)
        assert not fit.groups.any() and len(fit.outliers) <= 15


def test_one_skewed_column_of_a_long_table_makes_no_group():
    for seed in (4, 6):
        fit = rf.CovStudent(factor_data(2000, 6, seed=seed).assign(Q1=lambda x: np.exp(x.Q1)))
        assert not fit.groups.any()


def test_a_batch_among_species_loses_its_weight():
    x = species()
    spoiled = x.copy()
    spoiled[:24] += 3 * x.std(axis=0) * SIGNS[:10]
    assert gap(correlations(spoiled), correlations(x)) < 0.05


@pytest.mark.parametrize("by", [2, 3 * SIGNS])
def test_a_large_group_is_named_and_stays(by):
    x = shifted(0.3, by)
    fit = rf.CovStudent(x)
    assert np.mean((fit.groups == 1) == (np.arange(400) < 120)) > 0.95 and (fit.wt > 0).all()
    assert gap(rf.getCorr(fit).to_numpy(), np.corrcoef(x.T)) < 0.03


@pytest.mark.parametrize("by", [3, 8 * SIGNS])
def test_keep_groups_keeps_a_small_one(by):
    x = shifted(0.05, by)
    lost, kept = rf.CovStudent(x), rf.CovStudent(x, keep_groups=True)
    assert kept.groups.equals(lost.groups) and lost.wt[:20].mean() < 0.1 and (kept.wt > 0).all()
    assert gap(rf.getCorr(kept).to_numpy(), np.corrcoef(x.T)) < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    "tables",
    [
        [shifted(share, 3) for share in np.arange(0.14, 0.27, 0.01)],
        [shifted(0.3, by * SIGNS) for by in np.arange(4, 7.6, 0.25)],
    ],
    ids=["share", "distance"],
)
def test_a_group_comes_and_goes_in_small_steps(tables):
    path = [correlations(x) for x in tables]
    # No step is more than a third of the whole way, from without the group to with it.
    assert max(map(gap, path, path[1:])) < gap(path[0], path[-1]) / 3


def test_a_fifth_of_the_notes_moved_in_two_columns_do_not_pass_for_skew():
    notes = rf.data("banknote").iloc[:100].select_dtypes("number")
    for seed in range(5):
        x = notes.copy()
        rows = x.index[RNG(seed).choice(100, 20, replace=False)]
        x.loc[rows, ["Left", "Diagonal"]] += 8 * notes[["Left", "Diagonal"]].std()
        found = rf.getCorr(rf.CovStudent(x, transform=True)).Left.Right
        assert found == pytest.approx(notes.drop(rows).corr().Left.Right, abs=0.07)


@pytest.mark.parametrize("wild", [False, True])
def test_a_row_that_is_extreme_along_a_factor_keeps_its_score(wild):
    fit = rf.FaCov(X, 3, cor=True, cov_control="student", scoresMethod="Bartlett")
    sizes = np.array([4, 6, 10, 25, 100])
    rows = fit.center.to_numpy() + np.outer(
        sizes, fit.loadings.Factor1 * np.diag(fit.covariance) ** 0.5
    )
    if wild:
        rows[:, fit.loadings.Factor1.abs().argmin()] = 1e6
    found = rf.Scorer(fit).assess(rows)
    assert_allclose(found.Factor1, sizes, rtol=0.01)
    assert (found.flagged_cells == wild).all() and found.outlier[1:].all()


def test_a_row_that_is_far_out_in_most_cells_gets_far_scores():
    fit = rf.FaCov(X, 3, cov_control="student", scoresMethod="regression")
    row = 1000.0 * SIGNS[None]
    expected = (row - fit.center.to_numpy()) @ fit.scoringCoef.to_numpy().T
    assert np.linalg.norm(rf.predict(fit, rawdata=row) - expected) < np.linalg.norm(expected) / 4


def test_the_order_of_a_long_tables_rows_does_not_matter(monkeypatch):
    monkeypatch.setattr(estimator, "LEARNING_ROWS", 200)
    x = factor_data(800, 6)
    x = x.mask(RNG(1).random(x.shape) < 0.03, 3.5)
    fit, other = rf.CovStudent(x), rf.CovStudent(x[::-1])
    assert other.W[::-1].equals(fit.W) and other.flag[::-1].equals(fit.flag)


def test_the_manual_lists_the_tuning_constants():
    table = (ROOT / "docs" / "estimators.md").read_text("utf-8").split("## Tuning constants")[1]
    counts = ("STEPS", "PASSES", "STARTS", "MOST_GROUPS", "KNOTS")
    others = {"FARTHEST", "NORMAL", "FLAGGED_BELOW"}
    names = {
        name for module in (margins, groups, screen) for name in vars(module) if name.isupper()
    }
    tuned = {name for name in names - others if not name.endswith(counts)}
    assert [name for name in tuned if f"`{name}`" not in table] == []
