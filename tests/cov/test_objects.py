import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import robustfa as rf
from tests.support import ESTIMATORS


def test_abstract_classes_generate_a_subclass(hbk):
    assert type(rf.Cov(hbk)) is rf.CovClassic
    assert type(rf.CovRobust(hbk, "mcd")) is rf.CovMcd
    assert type(rf.CovRobust(hbk, control=rf.CovControlOgk())) is rf.CovOgk
    with pytest.raises(TypeError):
        rf.CovRobust()


def test_accessors(hbk):
    fit = rf.CovMcd(hbk)
    assert rf.getData(fit).equals(hbk) and not rf.isClassic(fit) and not rf.isSingular(fit)
    assert rf.isClassic(rf.Cov(hbk)) and "MCD" in rf.getMeth(fit)
    assert rf.getDet(fit) == pytest.approx(np.linalg.det(rf.getCov(fit)))
    assert np.linalg.det(rf.getShape(fit)) == pytest.approx(1)
    assert rf.getFlag(fit, 0.5).equals(rf.getDistance(fit) < stats.chi2.ppf(0.5, 3))
    raw = rf.getRaw(fit)
    assert raw.cov.equals(fit.raw_cov) and raw.cov.equals(rf.CovMcd(hbk, raw_only=True).cov)
    assert_allclose(raw.mah, rf.mahalanobis(hbk, fit.raw_center, fit.raw_cov))
    assert_allclose(hbk.iloc[fit.best].cov() * fit.raw_cnp2.prod(), fit.raw_cov)
    assert_allclose(rf.CovClassic(hbk, unbiased=False).cov, hbk.cov(ddof=0))


def test_legacy_scaling_changes_the_size_only(hbk):
    assert_allclose(rf.CovMcd(hbk, consistency="legacy").cov / rf.CovMcd(hbk).cov, 1.347, atol=2e-4)


def test_alpha_one_starts_from_the_classical_estimate(hbk):
    assert_allclose(rf.CovMcd(hbk, alpha=1).raw_cov, hbk.cov())


def test_users_functions(hbk):
    def mad(values):
        return np.median(values), stats.median_abs_deviation(values) * 1.4826

    def covariance(a, b):
        return (mad(a + b)[1] ** 2 - mad(a - b)[1] ** 2) / 4

    assert_allclose(
        rf.CovOgk(hbk, mrob=mad, vrob=covariance).raw_cov, rf.CovOgk(hbk, smrob="s_mad").raw_cov
    )
    assert len(rf.CovMcd(hbk, nsamp="deterministic", scalefn=lambda v: mad(v)[1]).outliers) == 14


def test_initcontrol_is_a_start(hbk):
    start = rf.CovOgk(hbk)
    given = rf.CovSest(hbk, method="rocke", t0=start.center, S0=start.cov)
    assert_allclose(rf.CovSest(hbk, method="rocke", initcontrol=rf.CovControlOgk()).cov, given.cov)


def test_a_setting_beside_a_control_wins(hbk):
    fit = rf.CovMcd(hbk, control=rf.CovControlMcd(alpha=0.9, nsamp=50), alpha=0.75)
    assert (fit.quan, fit.iter) == (57, 50)  # h = 2·39 − 75 + 2·36·0.75
    assert rf.CovSest(hbk, rf.CovControlSest(), method="rocke").method.endswith("Rocke type")


def test_flag_is_true_for_regular_rows(hbk):
    assert rf.CovMcd(hbk).flag.tolist() == [False] * 14 + [True] * 61


def test_new_rows_get_a_distance_and_a_flag(hbk):
    fit = rf.CovMcd(hbk)
    assessed = rf.predict(fit, hbk.loc[[1, 20], ::-1])
    assert_allclose(assessed["mah"], rf.mahalanobis(hbk.loc[[1, 20]], fit.center, fit.cov))
    assert assessed["flag"].to_dict() == {1: False, 20: True}


@pytest.mark.parametrize("cls", [rf.CovMcd, rf.CovSest])
def test_rs_names_for_the_scale(hbk, cls):
    how = {"nsamp": "deterministic"} if cls is rf.CovMcd else {"method": "sdet"}
    for name in ("hrv2012", "v2014"):  # both are Qn at this size
        assert cls(hbk, scalefn=name, **how).cov.equals(cls(hbk, **how).cov)


def test_seeds(hbk):
    crits = [
        rf.CovMve(hbk, nsamp=3, seed=seed).crit for seed in (0, None, np.random.default_rng(0), 1)
    ]
    assert crits[0] == crits[1] == crits[2] != crits[3]


def test_trace_prints(hbk, capsys):
    rf.CovMcd(hbk, trace=True)
    assert "crit=-1.0478" in capsys.readouterr().out


@pytest.mark.parametrize("control", ESTIMATORS.values(), ids=ESTIMATORS)
def test_pickling(hbk, control):
    fit = rf.CovRobust(hbk, control)
    assert str(rf.summary(pickle.loads(pickle.dumps(fit)))) == str(rf.summary(fit))
    assert pickle.loads(pickle.dumps(control)) == control


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda x: rf.CovMcd(x, rf.CovControlMcd(), alhpa=0.6), "Did you mean 'alpha'"),
        (lambda x: rf.CovMcd(x, rf.CovControlOgk()), "needs a CovControlMcd"),
        (lambda x: rf.CovMcd(x, alhpa=0.6), "it takes alpha, nsamp.*Did you mean 'alpha'"),
        (lambda x: rf.CovMcd(x, alpha=0.4), r"\[0.5, 1\]"),
        (lambda x: rf.CovMcd(x, nsamp="all"), "'best', 'exact', 'deterministic'"),
        (lambda x: rf.CovMcd(x, seed=-1), "whole number from 0"),
        (lambda x: rf.CovOgk(x, smrob="mad"), "'scaleTau2', 's_mad'"),
        (lambda x: rf.CovRobust(x, "mdc"), "'auto', 'mcd', 'ogk'"),
        (lambda x: rf.FaCov(x, 1, cov_control=rf.CovControlMcd), r"such as CovControlMcd\(\)"),
        (lambda x: rf.CovMest(x, t0=[0, 0, 0]), "go together"),
        (lambda x: rf.CovMest(x, t0=[0, 0], S0=np.eye(3)), "each of the 3 columns"),
        (lambda x: rf.CovMest(x, t0=[0, 0, 0], S0=np.ones((3, 3))), "S0 is singular"),
        (lambda x: rf.CovMrcd(x, h=10), "38 to 75"),
    ],
)
def test_bad_settings(hbk, call, message):
    with pytest.raises(rf.RobustFaError, match=message):
        call(hbk)
