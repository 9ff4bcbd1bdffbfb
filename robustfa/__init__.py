"""Robust factor analysis, with the objects and the numbers of R's robustfa and rrcov.

The names in `__all__` are the public interface. The submodules are not part of it.
"""

from robustfa import interrupt as _interrupt  # noqa: F401  (It must precede the slow imports.)
from robustfa.analysis.analysis import Analysis
from robustfa.analysis.scales import Scales
from robustfa.confirm.exploratory import simple_structure
from robustfa.confirm.fit import FaConfirm
from robustfa.confirm.nested import Invariance, anova
from robustfa.cov.base import Cov, SummaryCov
from robustfa.cov.cellmcd import CovCellMcd, CovControlCellMcd
from robustfa.cov.classic import CovClassic
from robustfa.cov.composition import CovComposition, CovControlComposition
from robustfa.cov.em import CovControlEm, CovEm
from robustfa.cov.estimate import CovControl, CovTraits
from robustfa.cov.mcd import CovControlMcd, CovMcd
from robustfa.cov.mest import CovControlMest, CovMest
from robustfa.cov.mmest import CovControlMMest, CovMMest
from robustfa.cov.mrcd import CovControlMrcd, CovMrcd
from robustfa.cov.mve import CovControlMve, CovMve
from robustfa.cov.ogk import CovControlOgk, CovOgk
from robustfa.cov.polychoric import CovControlPolychoric, CovPolychoric
from robustfa.cov.robust import CovRobust
from robustfa.cov.sde import CovControlSde, CovSde
from robustfa.cov.sest import CovControlSest, CovSest
from robustfa.cov.student import CovControlStudent, CovStudent
from robustfa.diagnostics.adequacy import Adequacy
from robustfa.diagnostics.bootstrap import Bootstrap
from robustfa.diagnostics.comparison import Comparison
from robustfa.diagnostics.cook import CookDistance
from robustfa.diagnostics.count import FactorCount
from robustfa.diagnostics.forward import ForwardSearch
from robustfa.diagnostics.hierarchy import SchmidLeiman
from robustfa.diagnostics.influence import Eif, InfluenceFunction, standard_errors
from robustfa.diagnostics.parallel import ParallelAnalysis
from robustfa.diagnostics.reliability import Reliability
from robustfa.diagnostics.simulation import contaminate, simulate
from robustfa.display.plots.components import pca_scoreplot, scorePlot
from robustfa.display.plots.cov import myplotDD
from robustfa.display.plots.explore import explore
from robustfa.display.reports.report import report
from robustfa.display.reports.tables import tables
from robustfa.display.text.fits import detail, myFaPrint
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
from robustfa.fa.base import Fa, FaRobust
from robustfa.fa.combinations import Combination, Combinations, compute_cov_cor
from robustfa.fa.extraction import Extraction, FaControlPfa
from robustfa.fa.fits import FaClassic, FaCov
from robustfa.fa.likelihood import FaControlMle
from robustfa.fa.methods import FaMethod, FaTraits
from robustfa.fa.r_functions import computeScores, factorScorePca, factorScorePfa, fsOrder
from robustfa.fa.refit import rotate
from robustfa.fa.verbs import SummaryFa
from robustfa.files.read import read_table
from robustfa.frames.datasets import data
from robustfa.frames.r_helpers import cov2cor, getEllipse, mahalanobis, scale
from robustfa.frames.transfo import transfo
from robustfa.frames.within import center_within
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
    loadings,
    plot,
    predict,
    restimate,
    screeplot,
    show,
    summary,
    update,
)
from robustfa.pca import as_fa as _as_fa  # noqa: F401  (It lets the tools take a Pca.)
from robustfa.pca.base import Pca, PcaRobust
from robustfa.pca.covariance import PcaClassic, PcaCov
from robustfa.pca.hubert import PcaHubert
from robustfa.pca.locantore import PcaLocantore
from robustfa.pca.pursuit import PcaGrid, PcaProj
from robustfa.pca.verbs import SummaryPca, getPrcomp, getScale, pca_distances
from robustfa.scoring.alignment import align
from robustfa.scoring.scorer import Scorer
from robustfa.twoway.fanova import Fanova
from robustfa.twoway.r2 import R2Path
from robustfa.twoway.rar import FaRar

__version__ = "0.1.0"

__all__ = [
    "Adequacy",
    "Analysis",
    "ArgumentError",
    "Bootstrap",
    "Combination",
    "Combinations",
    "Comparison",
    "ConvergenceWarning",
    "CookDistance",
    "Cov",
    "CovCellMcd",
    "CovClassic",
    "CovComposition",
    "CovControl",
    "CovControlCellMcd",
    "CovControlComposition",
    "CovControlEm",
    "CovControlMMest",
    "CovControlMcd",
    "CovControlMest",
    "CovControlMrcd",
    "CovControlMve",
    "CovControlOgk",
    "CovControlPolychoric",
    "CovControlSde",
    "CovControlSest",
    "CovControlStudent",
    "CovEm",
    "CovMMest",
    "CovMcd",
    "CovMest",
    "CovMrcd",
    "CovMve",
    "CovOgk",
    "CovPolychoric",
    "CovRobust",
    "CovSde",
    "CovSest",
    "CovStudent",
    "CovTraits",
    "Eif",
    "ExactFitWarning",
    "Extraction",
    "Fa",
    "FaClassic",
    "FaConfirm",
    "FaControlMle",
    "FaControlPfa",
    "FaCov",
    "FaMethod",
    "FaRar",
    "FaRobust",
    "FaTraits",
    "FactorCount",
    "Fanova",
    "ForwardSearch",
    "HeywoodWarning",
    "InfluenceFunction",
    "Invariance",
    "MissingValueWarning",
    "ParallelAnalysis",
    "Pca",
    "PcaClassic",
    "PcaCov",
    "PcaGrid",
    "PcaHubert",
    "PcaLocantore",
    "PcaProj",
    "PcaRobust",
    "R2Path",
    "Reliability",
    "RobustFaError",
    "RobustFaWarning",
    "Scales",
    "SchmidLeiman",
    "Scorer",
    "SingularMatrixError",
    "SmallSampleWarning",
    "SummaryCov",
    "SummaryFa",
    "SummaryPca",
    "align",
    "anova",
    "biplot",
    "center_within",
    "computeScores",
    "compute_cov_cor",
    "contaminate",
    "cov2cor",
    "data",
    "detail",
    "explore",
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
    "getPrcomp",
    "getQuan",
    "getRaw",
    "getScale",
    "getScores",
    "getSdev",
    "getShape",
    "isClassic",
    "isSingular",
    "loadings",
    "mahalanobis",
    "myFaPrint",
    "myplotDD",
    "pca_distances",
    "pca_scoreplot",
    "plot",
    "predict",
    "read_table",
    "report",
    "restimate",
    "rotate",
    "scale",
    "scorePlot",
    "screeplot",
    "show",
    "simple_structure",
    "simulate",
    "standard_errors",
    "summary",
    "tables",
    "transfo",
    "update",
]
