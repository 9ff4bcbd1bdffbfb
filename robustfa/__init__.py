"""Robust factor analysis, with the objects and the numbers of R's robustfa and rrcov.

The names in `__all__` are the public interface. The submodules are not part of it.
"""

from robustfa.cov.base import Cov, CovControl, SummaryCov
from robustfa.cov.classic import CovClassic
from robustfa.cov.mcd import CovControlMcd, CovMcd
from robustfa.cov.mest import CovControlMest, CovMest
from robustfa.cov.mmest import CovControlMMest, CovMMest
from robustfa.cov.mrcd import CovControlMrcd, CovMrcd
from robustfa.cov.mve import CovControlMve, CovMve
from robustfa.cov.ogk import CovControlOgk, CovOgk
from robustfa.cov.robust import CovRobust
from robustfa.cov.sde import CovControlSde, CovSde
from robustfa.cov.sest import CovControlSest, CovSest
from robustfa.display.cov_plots import myplotDD
from robustfa.display.texts import myFaPrint
from robustfa.errors import (
    ArgumentError,
    ConvergenceWarning,
    ExactFitWarning,
    HeywoodWarning,
    MissingValueWarning,
    RobustFaError,
    RobustFaWarning,
    SingularMatrixError,
    SmallSampleWarning,
)
from robustfa.fa.base import Fa, FaRobust, SummaryFa
from robustfa.fa.combinations import Combination, Combinations
from robustfa.fa.extraction import FaControlPfa
from robustfa.fa.fits import FaClassic, FaCov
from robustfa.fa.helpers import (
    compute_cov_cor,
    computeScores,
    detail,
    factorScorePca,
    factorScorePfa,
    fsOrder,
)
from robustfa.fa.likelihood import FaControlMle
from robustfa.frames.datasets import data
from robustfa.frames.transforms import cov2cor, getEllipse, mahalanobis, scale
from robustfa.generics import (
    biplot,
    getCenter,
    getCorr,
    getCov,
    getData,
    getDet,
    getDistance,
    getEigenvalues,
    getEvals,
    getFa,
    getFlag,
    getLoadings,
    getMeth,
    getQuan,
    getRaw,
    getScores,
    getSdev,
    getShape,
    isClassic,
    isSingular,
    plot,
    predict,
    restimate,
    screeplot,
    show,
    summary,
)

__version__ = "0.1.0"

__all__ = [
    "ArgumentError",
    "Combination",
    "Combinations",
    "ConvergenceWarning",
    "Cov",
    "CovClassic",
    "CovControl",
    "CovControlMMest",
    "CovControlMcd",
    "CovControlMest",
    "CovControlMrcd",
    "CovControlMve",
    "CovControlOgk",
    "CovControlSde",
    "CovControlSest",
    "CovMMest",
    "CovMcd",
    "CovMest",
    "CovMrcd",
    "CovMve",
    "CovOgk",
    "CovRobust",
    "CovSde",
    "CovSest",
    "ExactFitWarning",
    "Fa",
    "FaClassic",
    "FaControlMle",
    "FaControlPfa",
    "FaCov",
    "FaRobust",
    "HeywoodWarning",
    "MissingValueWarning",
    "RobustFaError",
    "RobustFaWarning",
    "SingularMatrixError",
    "SmallSampleWarning",
    "SummaryCov",
    "SummaryFa",
    "biplot",
    "computeScores",
    "compute_cov_cor",
    "cov2cor",
    "data",
    "detail",
    "factorScorePca",
    "factorScorePfa",
    "fsOrder",
    "getCenter",
    "getCorr",
    "getCov",
    "getData",
    "getDet",
    "getDistance",
    "getEigenvalues",
    "getEllipse",
    "getEvals",
    "getFa",
    "getFlag",
    "getLoadings",
    "getMeth",
    "getQuan",
    "getRaw",
    "getScores",
    "getSdev",
    "getShape",
    "isClassic",
    "isSingular",
    "mahalanobis",
    "myFaPrint",
    "myplotDD",
    "plot",
    "predict",
    "restimate",
    "scale",
    "screeplot",
    "show",
    "summary",
]
