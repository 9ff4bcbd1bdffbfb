"""Confirmatory fits against their defining equations, on hard input, and with the other tools."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from robustfa import (
    Bootstrap,
    ConvergenceWarning,
    CookDistance,
    CovClassic,
    CovControlPolychoric,
    CovControlStudent,
    FaClassic,
    FaConfirm,
    ForwardSearch,
    HeywoodWarning,
    Invariance,
    MissingValueWarning,
    RobustFaError,
    RobustFaWarning,
    Scorer,
    anova,
    data,
    plot,
    predict,
    restimate,
    simple_structure,
    summary,
    update,
)
from robustfa.confirm.fit import confirmed_of

MODEL = "f =~ a + b + c\ng =~ d + e + h"
LOADINGS = np.array([0.8, 0.7, 0.6, 0.8, -0.7, 0.6])


def sample(n=300, seed=0):
    rng = np.random.default_rng(seed)
    factors = rng.standard_normal((n, 2)) @ [[1, 0.4], [0, np.sqrt(0.84)]]
    noise = rng.standard_normal((n, 6)) * np.sqrt(1 - LOADINGS**2)
    return pd.DataFrame(np.repeat(factors, 3, axis=1) * LOADINGS + noise, columns=list("abcdeh"))


def test_units_and_order_do_not_matter():
    x = sample()
    one, two = (
        FaConfirm(x, MODEL),
        FaConfirm((x * [1e-6, 1, 1e8, 3, 1e5, 1e-3] + 0).iloc[:, ::-1], MODEL),
    )
    assert_allclose(two.parameters[["z", "std_all"]], one.parameters[["z", "std_all"]], 1e-5)
    assert two.STATISTIC == pytest.approx(one.STATISTIC)


def test_a_matrix_an_estimate_and_a_dict_give_the_same_fit():
    x = sample().assign(spare=np.arange(300))
    wanted = FaConfirm(x, MODEL).parameters["est"]
    for fit in (
        FaConfirm(model=MODEL, covmat=x.cov(), n_obs=300),
        FaConfirm(CovClassic(x), MODEL),
        FaConfirm(x, {"f": list("abc"), "g": list("deh")}),
        FaConfirm("~ .", MODEL, data=x),
        FaConfirm(model=MODEL, data=x),
        update(FaConfirm(x, "f =~ a + b + c"), model=MODEL),
    ):
        assert_allclose(fit.parameters["est"], wanted, 1e-6)


def test_one_factor_is_the_exploratory_one():
    x = sample().iloc[:, :4]
    assert_allclose(
        FaConfirm(x, "f =~ a + b + c + d").loadings, FaClassic(x, 1).loadings, atol=1e-4
    )


def test_omega_is_the_common_share_of_the_sums_variance():
    fit = FaConfirm(sample(), MODEL)
    common = fit.loadings["g"].abs().sum() ** 2
    wanted = common / (common + fit.uniquenesses.iloc[3:].sum())
    assert fit.reliability.loc["g", "omega"] == pytest.approx(wanted)


def test_reversed_markers_of_a_second_order_factor_converge():
    lines = [f"{s} =~ {' + '.join(s + str(i) for i in range(1, 6))}" for s in "ACEO"]
    fit = FaConfirm(data("bfi").dropna(), "\n".join([*lines, "G =~ A + C + E + O"]))
    assert fit.converged and fit.loadings.columns.tolist() == list("ACEO")


@pytest.mark.parametrize(
    ("model", "named"),
    [
        ("f =~ a + b", "f =~ b"),
        ("f =~ NA*a + b + c + d", "f ~~ f"),
        (f"{MODEL}\nf ~~ 0*g\na ~~ b", "a ~~ b"),
        (f"{MODEL}\nG =~ f + g", "G =~ g"),
    ],
)
def test_a_model_that_is_not_identified_names_its_parameters(model, named):
    with pytest.raises(RobustFaError, match=f"not identified.*{named}"):
        FaConfirm(sample(), model)


def test_the_remedy_for_two_indicators_works():
    assert FaConfirm(sample(), "f =~ l*a + l*b").dof == 0


def test_a_misspelt_variable_is_named_with_its_line():
    with pytest.raises(RobustFaError, match=r"Line 2.*'Raises'.*Did you mean 'raises'"):
        FaConfirm(data("attitude"), "f =~ rating + complaints\n + Raises")


def test_a_negative_variance_is_named_and_its_remedy_works():
    cor = pd.DataFrame([[1, 0.8, 0.7], [0.8, 1, 0.4], [0.7, 0.4, 1]], list("abc"), list("abc"))
    with pytest.warns(HeywoodWarning, match=r"a ~~ a \(-0.39.*'a ~~ 0\*a'"):
        fit = FaConfirm(model="f =~ a + b + c", covmat=cor, n_obs=100)
    assert update(fit, model=f"{fit.model}\na ~~ 0*a").doubts == []


def test_no_convergence_names_the_parameters():
    cor = pd.DataFrame([[1, 0.4, 0.4], [0.4, 1, 0], [0.4, 0, 1]], list("abc"), list("abc"))
    with pytest.warns(RobustFaWarning) as caught:
        fit = FaConfirm(model="f =~ a + b + c", covmat=cor, n_obs=100)
    assert not fit.converged
    assert any(w.category is ConvergenceWarning and "f ~~ f" in str(w.message) for w in caught)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("control", "gaps", "tails"), [("em", 0.25, None), ("student", 0.1, 4), ("ogk", 0, None)]
)
def test_the_test_and_the_errors_match_the_spread_over_samples(control, gaps, tails):
    def table(seed):
        rng = np.random.default_rng(seed + 1000)
        x = sample(400, seed) / (np.sqrt(rng.chisquare(tails, (400, 1)) / tails) if tails else 1)
        return x.mask((rng.random(x.shape) < gaps) & (rng.integers(6, size=(400, 1)) != range(6)))

    matrices = [restimate(control, table(seed)).cov for seed in range(80)]
    plain = [FaConfirm(model=MODEL, covmat=each, n_obs=400) for each in matrices]
    own = [FaConfirm(table(seed), MODEL, control) for seed in range(3)]
    spread = np.std([fit.parameters["std_all"][:6] for fit in plain], axis=0).mean()
    assert np.mean([fit.standardized["se"][:6] for fit in own]) == pytest.approx(spread, rel=0.12)
    inflation = np.mean([fit.STATISTIC / fit.dof for fit in plain])
    assert inflation > 1.15
    assert np.mean([fit.scaling for fit in own]) == pytest.approx(inflation, rel=0.15)


def test_survey_weights_scale_the_test_by_their_own_spread():
    x, weights = sample(4000), np.tile([1, 5], 2000)
    assert FaConfirm(CovClassic(x, weights=weights), MODEL).scaling == pytest.approx(1, abs=0.05)


def test_polychoric_gaps_and_a_bootstrap_give_like_errors():
    x = sample(400).apply(np.digitize, bins=[-0.7, 0, 0.7]).astype(float)
    wanted = FaConfirm(x, MODEL, ordered=True).standardized["se"][:6]
    x.iloc[:20, 0] = np.nan
    for control in (CovControlPolychoric(c=np.inf, screen=True), "polychoric"):
        fit = FaConfirm(x, MODEL, control)
        assert fit.n_obs == 400
        assert (fit.standardized["se"][:6] / wanted).mean() == pytest.approx(1, abs=0.15)


def test_anova_takes_any_order_of_the_variables_and_refuses_what_is_not_nested():
    x = sample()
    free, one = FaConfirm(x, MODEL), FaConfirm(x, "f =~ d + e + h + a + b + c")
    assert anova(free, one).loc[2, "chisq_diff"] == pytest.approx(one.STATISTIC - free.STATISTIC)
    with pytest.raises(RobustFaError, match="no special case"):
        anova(free, FaConfirm(x, "f =~ a + b + c + d + e + h\nd ~~ e\na ~~ d"))
    with pytest.raises(RobustFaError, match="one estimate"):
        anova(free, FaConfirm(x[1:], MODEL))


def two_groups(change):
    second = sample(500, 1) + 0.5 * LOADINGS
    return pd.concat(
        [sample(500).assign(sex="m"), change(second).assign(sex="w")], ignore_index=True
    )


@pytest.mark.parametrize("control", [None, "student"])
@pytest.mark.parametrize(
    ("change", "level"),
    [
        (lambda x: x, "scalar"),
        (lambda x: x.assign(b=x["b"] + 0.7), "metric"),
        (lambda x: x.assign(b=x["b"] * 3), "configural"),
    ],
)
def test_invariance_finds_what_differs(control, change, level):
    result = Invariance(two_groups(change), MODEL, "sex", control)
    assert result.level == level
    assert "configural" in str(summary(result))
    if level == "scalar":
        assert_allclose(result.means, [[0, 0], [0.5, 0.5]], atol=0.15)
        scores = result.fits["scalar"].scores
        assert_allclose(scores[500:].mean() - scores[:500].mean(), 0.5, atol=0.15)


def test_groups_with_gaps_rare_answers_and_normal_scores():
    x = two_groups(lambda x: x)
    x.loc[0, "sex"] = None
    with pytest.warns(MissingValueWarning, match="no group"):
        fit = FaConfirm(x, MODEL, group="sex")
    assert fit.n_obs == 999 and fit.scores.isna().any(axis=1).tolist() == [True] + [False] * 999
    assert predict(fit.by_group["w"], rawdata=x[500:]).equals(fit.by_group["w"].scores)
    with pytest.raises(RobustFaError, match="transform=False"):
        FaConfirm(x[1:], MODEL, CovControlStudent(transform=True), group="sex")
    rated = x[1:].assign(**x.iloc[1:, :6].apply(np.digitize, bins=[-0.7, 0, 0.7]))
    rated.loc[999, "a"] = 4
    with pytest.warns(RobustFaWarning, match="merged.* a"):
        assert Invariance(rated, MODEL, "sex", ordered=True).level == "scalar"


def test_influence_is_the_derivative_under_a_small_mass_even_if_the_model_is_wrong():
    x, model = sample(100), "f =~ a + l*b + l*c + d + e + h"
    z, cov, mass = (x - x.mean()).iloc[7], x.cov(ddof=0), 1e-3

    def theta(share):
        matrix = (cov + share * (np.outer(z, z) - cov)) * 100 / 99
        return confirmed_of(FaConfirm(model=model, covmat=matrix, n_obs=100)).inference.point.theta

    result = CookDistance(FaConfirm(x, model))
    wanted = (theta(mass) - theta(-mass)) / (2 * mass)
    assert_allclose(result.eif.iloc[7], wanted, atol=2e-3)
    assert result.cook[7] == pytest.approx(wanted @ np.linalg.solve(result.acov, wanted), rel=1e-2)
    assert_allclose((result.components**2).sum(axis=1), result.cook)


def test_planted_rows_are_the_most_influential_and_enter_last():
    x = sample(120)
    x.iloc[:6] += [4, -4, 4, 0, 4, 4]
    search = ForwardSearch(x, model=MODEL, step=2)
    assert set(search.order[-6:]) == set(range(6))
    assert_allclose(search.uniquenesses.loc[114], FaConfirm(x[6:], MODEL).uniquenesses, atol=1e-5)
    assert set(CookDistance(FaConfirm(x, MODEL, "student")).cook.nlargest(6).index) == set(range(6))


def test_the_other_tools_take_the_fit(tmp_path):
    x = sample()
    fit = pickle.loads(pickle.dumps(FaConfirm(x, MODEL)))
    Scorer(fit).save(tmp_path / "m.json")
    assert_allclose(predict(Scorer.load(tmp_path / "m.json"), rawdata=x), fit.scores)
    errors = Bootstrap(fit, 60).loadings["se"].groupby(level=0, sort=False).max()
    assert (errors / fit.standardized["se"][:6].to_numpy()).mean() == pytest.approx(1, abs=0.2)
    assert "f =~ b" in str(summary(fit))
    texts = {text.get_text() for text in plot(fit, "diagram").texts}
    assert {"f", "h", f"{fit.loadings.loc['e', 'g']:.2f}", f"{fit.Phi.iloc[0, 1]:.2f}"} <= texts


def test_a_simple_structure_is_a_model_of_the_same_pattern():
    x = sample().rename(columns={"b": "how old?"}).assign(noise=sample(seed=1)["a"])
    fit = FaConfirm(x, simple_structure(FaClassic(x, 2)))
    pattern = {frozenset(column.index[column != 0]) for _, column in fit.loadings.items()}
    assert pattern == {frozenset(["a", "how old?", "c"]), frozenset("deh")}
