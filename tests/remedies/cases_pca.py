"""Inputs that provoke the remedies of the principal components."""

import robustfa as rf
from tests.remedies.cases import TIED, TOTAL, WIDE, X
from tests.remedies.following import Call

LEVEL = X.mask(X.index.to_series() < 70, 0.0, axis=0)

CALLS = {
    "more components than dimensions": Call(rf.PcaClassic, TOTAL, k=7),
    "more components than kmax": Call(rf.PcaHubert, X, k=3, kmax=2),
    "a scale of 0": Call(rf.PcaClassic, TIED, k=2, scale="mad"),
    "eigenvalues on the sphere": Call(rf.PcaLocantore, 10 * X, k=2),
    "an exact fit of ROBPCA": Call(rf.PcaHubert, X.assign(Q6=LEVEL["Q6"]), k=6),
    "equal rows for ROBPCA": Call(rf.PcaHubert, LEVEL, k=2),
    "equal rows for projection pursuit": Call(rf.PcaGrid, LEVEL, k=2),
    "a component without a scale": Call(rf.PcaProj, WIDE, k=9, update=False),
}
