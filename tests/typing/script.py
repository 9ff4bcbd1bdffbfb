"""A user's script. .ci/run has mypy and pyright check it against the installed package.

It is never run. A line that ends in `type: ignore` holds a mistake, and a checker that does not flag
it fails on the needless comment.
"""

from typing import assert_type

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import robustfa as rf

x = rf.data("hbk").iloc[:, :3]

mcd = rf.CovMcd(x, alpha=0.75, nsamp="deterministic")
assert_type(mcd, rf.CovMcd)
assert_type(rf.CovOgk(x=np.eye(3), control=rf.CovControlOgk(), niter=1), rf.CovOgk)
assert_type(rf.CovClassic({"a": [1.0, 2.0], "b": [2.0, 1.0]}), rf.CovClassic)
assert_type(rf.CovComposition(x, "mcd"), rf.CovComposition)
assert_type(rf.Cov(x), rf.Cov)
assert_type(rf.CovRobust(x, "ogk"), rf.CovRobust)
assert_type(rf.restimate(rf.CovControlMcd(), x), rf.Cov)

fit = rf.FaCov(x, factors=2, method="pca", scoresMethod="regression")
print(fit.cov_fit.outliers.tolist())
assert_type(rf.rotate(fit, "oblimin"), rf.FaCov)
assert_type(rf.update(fit, "~ . - X2", factors=1), rf.FaCov)
assert_type(rf.update(mcd, alpha=0.9), rf.CovMcd)
assert_type(rf.predict(fit, rawdata=x), pd.DataFrame)
assert_type(rf.summary(fit), rf.SummaryFa)
assert_type(rf.summary(mcd), rf.SummaryCov)
assert_type(rf.summary(rf.Analysis(x)).table, pd.DataFrame)

assert_type(rf.getCov(mcd), pd.DataFrame)
assert_type(rf.getDet(mcd), float)
assert_type(rf.getRaw(mcd), rf.CovRobust)
assert_type(rf.isClassic(fit), bool)
print(rf.getCenter(mcd).round(2), rf.getFlag(mcd, prob=0.99).sum(), rf.getEigenvalues(fit)[0])

student = rf.CovStudent(x, nu=5, screen=False)
assert_type(student.nu, float)
print(student.groups.value_counts())
analysis = rf.Analysis(x, weights=np.ones(len(x)))
print(analysis.set_aside.tolist())
assert_type(rf.tables(analysis, names=["Size"]), dict[str, pd.DataFrame])
assert_type(rf.SchmidLeiman(fit).loadings, pd.DataFrame)
assert_type(rf.SchmidLeiman(fit).omega_h, float)
assert_type(rf.explore(x, factors=2), Figure)

rf.Scorer(analysis).save("model.json")
scorer = rf.Scorer.load("model.json")
assert_type(scorer, rf.Scorer)
assert_type(scorer.assess(scorer.read_table("new.csv")), pd.DataFrame)
assert_type(rf.predict(scorer, rawdata=x), pd.DataFrame)


class Medians(rf.CovControl):
    traits = rf.CovTraits("medians")


@rf.restimate.register
def _(control: Medians, x: pd.DataFrame) -> rf.CovRobust:
    return rf.CovRobust.from_estimate(x, x.median(), x.cov(), control=control)


rf.FaCov(x, cov_control=Medians())

rf.CovMcd(x, alpah=0.75)  # type: ignore
rf.CovMcd(x, alpha="half")  # type: ignore
rf.CovMcd(x, rf.CovControlOgk())  # type: ignore
rf.CovControlMcd(alpah=0.75)  # type: ignore
rf.CovStudent(x, alpha=0.75)  # type: ignore
rf.CovComposition(x, contol="mcd")  # type: ignore
rf.FaCov(x, method="ml")  # type: ignore
rf.Analysis(x, factor=2)  # type: ignore
rf.Scorer(mcd)  # type: ignore
rf.SchmidLeiman(mcd)  # type: ignore
rf.tables(fit, name=["Size"])  # type: ignore
rf.explore(x, factor=2)  # type: ignore
rf.rotate(mcd)  # type: ignore
rf.predict(fit, raw=x)  # type: ignore
rf.getFlag(mcd, level=0.99)  # type: ignore
print(mcd.centre)  # type: ignore
print(fit.cov_fit.outlier)  # type: ignore
print(rf.summary(fit).evals)  # type: ignore
