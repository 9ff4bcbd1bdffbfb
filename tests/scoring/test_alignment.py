"""Factors take the order, signs and names of another fit's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import robustfa as rf
from tests.support import factor_data

X = factor_data(300, 12, 3)
NAMES = ["a", "b", "c"]
SHUFFLED = ["-Factor3", "Factor1", "Factor2"]
FITS = {
    "mle": lambda: rf.FaClassic(X, 3, scoresMethod="Bartlett", rotation="oblimin"),
    "without scores": lambda: rf.FaCov(X, 3, method="pca", cov_control="ogk"),
    "rar": lambda: rf.FaRar(X, 3, "l1"),
    "analysis": lambda: rf.Analysis(X, 3),
}


@pytest.fixture(scope="module")
def halves():
    bfi = rf.data("bfi")
    old, new = rf.Analysis(bfi[:1400]), rf.Analysis(bfi[1400:])
    traits = [name[0] for name in old.robust.loadings.abs().idxmax()]
    return rf.align(old, names=traits), new


@pytest.mark.parametrize("target", [lambda a: a, rf.Scorer, lambda a: rf.tables(a)["loadings"]])
def test_on_halves_of_bfi_every_factor_gets_its_name(halves, target, tmp_path):
    old, new = halves
    assert not rf.Comparison(old, new).matches.is_monotonic_increasing
    result = rf.align(new, to=target(old))
    loadings = result.robust.loadings
    assert loadings.columns.equals(old.robust.loadings.columns)
    assert loadings.abs().idxmax(axis=1).tolist() == [name[0] for name in loadings.index]
    assert ((loadings * old.robust.loadings).sum() > 2).all()
    rf.Scorer(result).save(tmp_path / "m.json")
    scores = rf.predict(rf.Scorer.load(tmp_path / "m.json"), rf.data("bfi")[1400:])
    assert scores.columns.equals(loadings.columns)
    assert_allclose(scores, result.scores, atol=1e-9)
    assert rf.tables(result)["reliability"].index[:5].equals(loadings.columns)


@pytest.mark.parametrize("kind", FITS)
def test_an_arrangement_is_undone_and_reaches_every_slot(kind):
    result = FITS[kind]()
    moved = rf.align(result, SHUFFLED, names=NAMES)
    fit, other = (getattr(each, "robust", each) for each in (result, moved))
    order = np.array([[0, 1, 0], [0, 0, 1], [-1, 0, 0]])
    assert type(moved) is type(result)
    for slot in ("loadings", "structure", "rotmat", *(["scores"] if fit.has("scores") else [])):
        assert getattr(other, slot).columns.tolist() == NAMES
        assert_allclose(getattr(other, slot), getattr(fit, slot).to_numpy() @ order, atol=1e-9)
    assert_allclose(other.Phi.loc[NAMES, NAMES], order.T @ fit.Phi.to_numpy() @ order, atol=1e-12)
    assert_allclose(rf.getLoadings(rf.align(moved, to=result)), fit.loadings)
    if fit.has("scores"):
        assert_allclose(rf.predict(moved, rawdata=X), other.scores, atol=1e-6)
    target = rf.Scorer(rf.align(FITS["mle"](), names=NAMES))
    both = [rf.getLoadings(rf.align(each, to=target)) for each in (result, moved)]
    assert_allclose(*both, atol=1e-12)
    assert rf.getLoadings(rf.rotate(moved, "quartimax")).columns[0] == "Factor1"


def test_the_code_of_an_aligned_analysis_gives_its_fit():
    result = rf.align(FITS["analysis"](), to=rf.align(FITS["mle"](), SHUFFLED, names=NAMES))
    scope = vars(rf) | {"x": X}
    exec(result.code, scope)
    assert scope["robust"].loadings.equals(result.robust.loadings)


def test_the_tools_use_the_names_order_and_signs():
    fit = rf.FaClassic(X, 3, method="pfa", cor=True)
    moved = rf.align(fit, SHUFFLED, names=NAMES)
    assert rf.Reliability(moved).alpha["a"] == rf.Reliability(fit).alpha["Factor3"]
    assert_allclose(rf.standard_errors(moved)["a"], rf.standard_errors(fit)["Factor3"], rtol=1e-3)
    draws = [rf.Bootstrap(each, 3, test=False).draws for each in (fit, moved)]
    assert_allclose(draws[1].xs("a", axis=1, level=1), -draws[0].xs("Factor3", axis=1, level=1))
    assert rf.Comparison(fit, moved).matches.tolist() == ["b", "c", "-a"]


@pytest.mark.parametrize("target", [lambda fit: fit, rf.Scorer])
def test_a_factor_without_a_good_partner_takes_no_name(target):
    old = rf.align(FITS["mle"](), names=NAMES)
    home = old.loadings.abs().idxmax(axis=1)
    b, c = home.index[home == "b"][:2], home.index[home == "c"][:2]
    swapped = X.rename(columns=dict(zip([*b, *c], [*c, *b])))
    with pytest.warns(rf.RobustFaWarning, match="No factor is a good match for [bc]"):
        result = rf.align(rf.FaClassic(swapped, 3), to=target(old))
    assert result.factor_names == ["a", "Unmatched1", "Unmatched2"]


@pytest.mark.parametrize("target", [lambda fit: fit, rf.Scorer])
def test_other_numbers_of_factors_and_other_columns_draw_warnings(target):
    three = rf.align(FITS["analysis"](), names=NAMES)
    home = three.robust.loadings.abs().idxmax(axis=1)
    two = rf.align(rf.Analysis(X[home.index[home != "b"]], 2), names=["p", "q"])
    with pytest.warns(rf.RobustFaWarning) as said:
        fewer, more = rf.align(two, to=target(three)), rf.align(three, to=target(two))
    assert fewer.robust.factor_names == ["a", "c"]
    assert more.robust.factor_names == ["p", "q", "Unmatched1"]
    assert len(said) == 4 and str(said[1].message) in fewer.notes


@pytest.mark.parametrize(
    ("to", "cause"),
    [
        ("m.json", "Scorer.load"),
        (["Verbal", "Spatial", "Speed"], "names="),
        (rf.FaClassic(rf.data("attitude")), "share 0 column"),
    ],
)
def test_a_bad_target_is_explained(to, cause):
    with pytest.raises(rf.RobustFaError, match=cause):
        rf.align(FITS["mle"](), to=to)


def test_a_model_within_groups_is_a_target():
    sites = np.arange(300) % 3
    x = X.add(5 * sites, axis=0).assign(site=np.array(list("pqr"))[sites])
    old = rf.align(rf.Analysis(x[:150], 3, within="site"), SHUFFLED, names=NAMES)
    new = rf.Analysis(x[150:], 3, within="site")
    assert rf.getLoadings(rf.align(new, rf.Scorer(old))).equals(rf.getLoadings(rf.align(new, old)))
