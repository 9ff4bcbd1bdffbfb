"""Inputs that provoke every remedy."""

import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
import pyreadstat

import robustfa as rf
from robustfa.cov import sde
from robustfa.numerics import rotations, solvers
from tests.files.tables import csv_of, in_words, likert, normal, workbook, zipped
from tests.remedies.following import Call
from tests.support import factor_data

X = factor_data(80).round(3)
ROW = np.arange(80)
WIDE = factor_data(10, 12).round(3)
RATINGS = (X + 3).round().clip(1, 5)
BINARY = (factor_data(150, 5, 1) > -0.4).astype(int)
SMALL_DUMMY = factor_data(36, 7, 1).round(2).assign(dummy=(ROW[:36] % 17 < 9).astype(int))
TIED = X.assign(Q6=X["Q6"].where(ROW % 5 < 2, 0))
TOTAL = X.assign(total=X["Q1"] + X["Q2"])
SHARES = np.exp(X).div(np.exp(X).sum(axis=1), axis=0)
APART = X.assign(Q5=X["Q5"].where(ROW < 40), Q6=X["Q6"].where(ROW >= 40))
WILD = X.assign(Q1=X["Q1"].mask(ROW == 3, 1e200))
TWO_RANKS = X[["Q1", "Q2"]].assign(a=X["Q1"], b=X["Q2"])
UNITS = X * 1e3 ** np.arange(6)


def gaps(x, every):
    """One cell is missing in each `every`th row."""
    i, j = np.indices(x.shape)
    return x.mask((i % every == 0) & (i // every % x.shape[1] == j))


TABLES = {
    "a constant column": (X.assign(Q6=1), {"estimator": "ogk", "columns": list(X)}),
    "a constant column for rar": (X.assign(Q6=1), {"estimator": "rar", "columns": list(X)}),
    "a total": (TOTAL, {"estimator": "ogk", "columns": list(TOTAL)}),
    "a total, classical": (TOTAL, {"estimator": "classical", "method": "pfa"}),
    "a total in most rows": (
        TOTAL.assign(total=TOTAL["total"].mask(ROW % 16 == 0, 2.5)),
        {"estimator": "cellmcd"},
    ),
    "a few gaps": (gaps(X, 8), {"estimator": "ogk"}),
    "no complete row": (gaps(X, 1), {"estimator": "ogk"}),
    "a gap in each of few rows": (gaps(WIDE, 1), {"estimator": "mrcd"}),
    "few complete rows": (gaps(WIDE, 2), {"estimator": "ogk"}),
    "few rows with gaps": (gaps(X[:20], 2), {"estimator": "em"}),
    "a thin column": (X.assign(Q6=X["Q6"][:5]), {"estimator": "em"}),
    "a sparse column": (X.assign(Q6=X["Q6"][:30]), {"estimator": "em"}),
    "columns never together": (APART, {"estimator": "em"}),
    "items never together": (RATINGS.where(APART.notna()), {"estimator": "polychoric"}),
    "more columns than rows": (WIDE, {"estimator": "mcd"}),
    "more columns than rows, by mle": (WIDE, {"estimator": "ogk", "method": "mle"}),
    "few rows, classical": (X[:11], {"estimator": "classical"}),
    "few rows for the MCD": (X[:36], {"estimator": "mcd"}),
    "ties": (TIED, {"estimator": "mcd"}),
    "ties for cellmcd": (TIED, {"estimator": "cellmcd"}),
    "ties for rar": (TIED, {"estimator": "rar"}),
    "ties for plain L1": (TIED, {"estimator": "rar", "method": "l1"}),
    "ratings for cellmcd": (RATINGS, {"estimator": "cellmcd"}),
    "a wild cell": (WILD, {"estimator": "classical"}),
    "a wild cell and gaps": (gaps(WILD, 8), {"estimator": "em"}),
    "too many factors": (X, {"estimator": "classical", "method": "mle", "factors": 4}),
    "too many for pfa": (X, {"estimator": "classical", "method": "pfa", "factors": 5}),
    "far too many for pfa": (X, {"estimator": "classical", "method": "pfa", "factors": 6}),
    "too many for rar": (X, {"estimator": "rar", "factors": 3}),
}
"""A table and the arguments of `Analysis`. Each goes to the fit's own class, and to the command too."""

CHOICES = {
    "scores for rar": (X[:30], {"estimator": "rar", "scoresMethod": "Bartlett"}),
    "undefined scores": (X, {"estimator": "classical", "factors": 6, "scoresMethod": "Bartlett"}),
    "bifactor with one factor": (X, {"estimator": "classical", "rotation": "bifactor"}),
    "a method of rar": (X, {"estimator": "ogk", "method": "l1"}),
    "a method of rar on covariances": (X, {"estimator": "ogk", "method": "l1", "cor": False}),
    "rar by mle": (X, {"estimator": "rar", "method": "mle"}),
    "a robust fit of a matrix": (X.corr(), {"estimator": "mcd"}),
    "a transformed matrix": (X.corr(), {"transform": True}),
    "skew": (np.exp(1.5 * X[["Q1", "Q3", "Q5"]]), {}),
    "shares": (SHARES, {"estimator": "classical"}),
    "centred log ratios": (X.sub(X.mean(axis=1), axis=0), {"estimator": "classical"}),
    "weights for the MCD": (X.assign(w=1 + ROW % 3), {"estimator": "mcd", "weights": "w"}),
    "groups for the MCD": (X, {"estimator": "mcd", "keep_groups": True}),
    "background": (X.assign(year=2000 + ROW % 13), {"estimator": "classical"}),
    "a doubtful column": (X.set_axis([*"abcde", "age"], axis=1), {"estimator": "classical"}),
    "more factors than mle allows": (
        X.iloc[:, :4],
        {"estimator": "classical", "method": "mle", "factors": None},
    ),
    "correlated factors": (X.add(X.mean(axis=1), axis=0), {"estimator": "classical", "factors": 2}),
}
"""The same, for what only `Analysis` and the command say."""


def scored(x, **arguments):
    return rf.predict(rf.FaClassic(x, **arguments), rawdata=x)


def cell_map(x, **arguments):
    return rf.plot(rf.FaCov(x, **arguments), "cells")


def targeted(x, **arguments):
    return rf.update(rf.rotate(rf.FaClassic(x), "target", target=TARGET), **arguments)


def rotated(x, **arguments):
    return rf.rotate(rf.FaClassic(x), **arguments)


def resampled(x, **arguments):
    return rf.Bootstrap(rf.FaCov(x, 1, cov_control="polychoric"), replicates=2, **arguments)


def hurried(function, module, **limits):
    """The function under lower limits, which a small table reaches as a hard one does the usual."""

    def call(x, **arguments):
        with mock.patch.multiple(module, **limits):
            return function(x, **arguments)

    return call


few_directions = hurried(rf.FaCov, sde, DEFAULT_WORK=1, CAPPED_WORK=1, FEWEST_DIRECTIONS=100)
few_newton_steps = hurried(rf.FaClassic, solvers, MOST_STEPS=0, GOOD_ENOUGH=0)
few_turns = hurried(rotated, rotations, MOST_STEPS=1)
TARGET = np.where(np.arange(6)[:, None] % 2 == np.arange(2), np.nan, 0)
LOOSE = np.where(np.arange(12).reshape(6, 2) == 1, 0, np.nan)
CALLS = {
    "shares for the MCD": Call(rf.FaCov, SHARES, factors=1),
    "gaps in a composition": Call(
        rf.FaCov, gaps(SHARES, 8), factors=1, cov_control=rf.CovControlComposition("ogk")
    ),
    "an empty column": Call(rf.FaClassic, X.assign(Q6=np.nan)),
    "words": Call(rf.FaClassic, X.assign(town="Ayr")),
    "gaps for FaClassic": Call(rf.FaClassic, gaps(X, 8)),
    "gaps in a formula": Call(rf.FaClassic, "~ .", data=gaps(X, 8)),
    "a total in an array": Call(rf.FaClassic, TOTAL.to_numpy()),
    "a total in a formula": Call(rf.FaClassic, "~ .", data=TOTAL.rename(columns="the {}".format)),
    "a constant term": Call(rf.FaClassic, "~ . + I(0 * Q1)", data=X),
    "a total, with a control": Call(rf.FaClassic, TOTAL, control=rf.FaControlMle(nstart=2)),
    "a wide table for CovMcd": Call(rf.CovMcd, WIDE),
    "ties for CovMcd": Call(rf.CovMcd, TIED),
    "few rows of ratings": Call(rf.CovOgk, RATINGS[:30]),
    "no regularisation": Call(rf.CovMrcd, WIDE, rho=0),
    "ties for CovMrcd": Call(rf.CovMrcd, BINARY, maxcond=40),
    "all subsets": Call(rf.CovMcd, X, nsamp="exact"),
    "all directions": Call(rf.CovSde, factor_data(200, 8), nsamp=10**13),
    "capped directions": Call(few_directions, X, cov_control="sde"),
    "a start for sfast": Call(rf.CovSest, X, initcontrol=rf.CovControlOgk()),
    "few steps of EM": Call(rf.FaCov, gaps(X, 2), cov_control=rf.CovControlEm(maxiter=1)),
    "few steps of EM in an analysis": Call(
        rf.Analysis, gaps(X, 2), factors=2, estimator=rf.CovControlEm(maxiter=1)
    ),
    "few rounds of rar": Call(rf.FaRar, X[:30], factors=1, maxiter=1),
    "few rounds of pfa": Call(rf.FaClassic, X, method="pfa", control=rf.FaControlPfa(maxiter=1)),
    "few steps of mle": Call(few_newton_steps, X, start=np.full(6, 0.5)),
    "a start for pca": Call(rf.FaClassic, X, method="pca", start=np.full(6, 0.5)),
    "an empty factor": Call(rf.FaClassic, TWO_RANKS, factors=4, method="pca"),
    "an empty oblique factor": Call(
        rf.FaClassic, TWO_RANKS, factors=4, method="pca", rotation="oblimin"
    ),
    "few steps of oblimin": Call(few_turns, X, rotation="oblimin"),
    "few steps of varimax": Call(few_turns, X, rotation="varimax", random_starts=1),
    "few steps to a target": Call(few_turns, X, rotation="target", target=TARGET, oblique=True),
    "promax in mixed units": Call(rf.FaClassic, UNITS, factors=3, method="pca", rotation="promax"),
    "no uniqueness": Call(rf.FaClassic, X, factors=6, method="pca", scoresMethod="Bartlett"),
    "too few factors for bifactor": Call(rotated, X, rotation="bifactor", oblique=True),
    "no scores": Call(scored, X),
    "no cells": Call(cell_map, X, cov_control="ogk"),
    "an outgrown target": Call(targeted, X, factors=3),
    "a loose target": Call(rotated, X, rotation="target", target=LOOSE, oblique=True),
    "a wild cell for least squares": Call(rf.FaRar, WILD[:30], factors=1, method="ls"),
    "an additive table": Call(rf.Fanova, np.add.outer(ROW[:8], ROW[:6]), factors=1),
    "Box-Cox of negative values": Call(rf.transfo, X[["Q1"]], type="BC"),
    "smoothed ratings": Call(resampled, RATINGS.iloc[:, :3], smoothing=0.2),
}
"""What only the library says."""


def misdeclared():
    """An SPSS file that claims UTF-8, with a label in Latin-1."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "x.sav")
        pyreadstat.write_sav(normal(), path, column_labels=["cafX au lait", "b", "c", "d"])
        return path.read_bytes().replace(b"cafX", b"caf\xe9")


def with_cell(frame, value):
    return frame.astype(object).mask((frame.index == 3)[:, None] & (frame.columns == "q2"), value)


PLAIN = csv_of(normal())
SHEET = [list(normal()), *normal().to_numpy().tolist()]
OFTEN = in_words(likert(), ["never", "rarely", "sometimes", "often", "always"])
FILES = {
    "a word": csv_of(with_cell(normal(), "what's this")),
    "a code": csv_of(with_cell(likert(60), -99)),
    "a percent": csv_of(with_cell(normal(), "5%")),
    "a stray answer": csv_of(with_cell(OFTEN, "oftn")),
    "a short line": PLAIN + "1,2\n" + csv_of(normal(seed=1), header=False),
    "a word in the first line": "1,x,3\n" + csv_of(likert(p=3), header=False),
    "numbers or names": "1,2,3,4,5\n" + csv_of(likert(p=5), header=False),
    "numbers taken for names": "2,3,7,12\n" + csv_of(normal(), header=False),
    "numbers taken for data": "30,10,20\n" + csv_of(likert(p=3), header=False),
    "too few names": "a,b,c\n" + csv_of(normal(p=5), header=False),
    "either mark": csv_of(normal().abs() + 1, sep=";", decimal=",", float_format="%.3f"),
    "a stray byte": PLAIN.replace("q1", "é").encode().replace(b"q2", b"\xeb"),
    "a false encoding": misdeclared(),
    "an identifier": csv_of(normal(40).assign(id=np.arange(40) // 2)),
    "sheets": workbook(SHEET, SHEET),
    "sheets in an archive": zipped({"a b.xlsx": workbook(SHEET, SHEET)}),
    "a gap in a matrix": X.corr()
    .round(2)
    .mask(np.eye(6)[::-1] * np.eye(6)[[0, 5]].sum(0) > 0)
    .to_csv(),
}
"""For `read_table` and the command."""
