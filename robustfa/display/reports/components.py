"""The tables and the report of principal components.

They have no rotation, scales or test of fit, and their outliers are those of the outlier map.
"""

from functools import partial

import attrs
import numpy as np
import pandas as pd

from robustfa import generics
from robustfa.diagnostics.bootstrap import Bootstrap
from robustfa.display.plots.dispatch import Plot
from robustfa.display.text.blocks import Grid
from robustfa.display.text.fits import arranged
from robustfa.display.text.names import plural
from robustfa.errors import ArgumentError, listing
from robustfa.fa.outlier_map import KINDS
from robustfa.pca.as_fa import FaOfPca
from robustfa.pca.base import Pca, projection_of
from robustfa.pca.verbs import importance_of

SOURCES = {
    "robpca": (
        "Hubert et al., 2005",
        "Hubert, M., Rousseeuw, P. J., & Vanden Branden, K. (2005). ROBPCA: A new approach to robust "
        "principal component analysis. Technometrics, 47, 64-79.",
    ),
    "grid": (
        "Croux et al., 2007",
        "Croux, C., Filzmoser, P., & Oliveira, M. R. (2007). Algorithms for projection-pursuit robust "
        "principal component analysis. Chemometrics and Intelligent Laboratory Systems, 87, 218-225.",
    ),
    "proj": (
        "Croux & Ruiz-Gazen, 2005",
        "Croux, C., & Ruiz-Gazen, A. (2005). High breakdown estimators for principal components: The "
        "projection-pursuit approach revisited. Journal of Multivariate Analysis, 95, 206-226.",
    ),
    "spherical": (
        "Locantore et al., 1999",
        "Locantore, N., Marron, J. S., Simpson, D. G., Tripoli, N., Zhang, J. T., & Cohen, K. L. "
        "(1999). Robust principal component analysis for functional data. Test, 8, 1-73.",
    ),
    "skew": (
        "Hubert et al., 2009",
        "Hubert, M., Rousseeuw, P. J., & Verdonck, T. (2009). Robust PCA for skewed data and its "
        "outlier map. Computational Statistics and Data Analysis, 53, 2264-2274.",
    ),
}

MEANINGS = (
    "extreme along the components, but fitted by them",
    "not fitted by the components",
    "both extreme along the components and not fitted by them",
)
"""What each of the `KINDS` of outlier is."""


@attrs.frozen(eq=False)
class PcaLayout:
    """A fit whose components have these `names`, with any `intervals` of its loadings."""

    fit: Pca
    names: list[str]
    sort: bool
    intervals: Bootstrap | None

    @classmethod
    def of(cls, fit: Pca, names: list[str], sort: bool, intervals: bool | Bootstrap) -> "PcaLayout":
        if not isinstance(intervals, Bootstrap):
            return cls(fit, names, sort, Bootstrap(fit) if intervals else None)
        if not intervals.fit.loadings.equals(fit.loadings):
            raise ArgumentError("intervals= is a Bootstrap of another fit; pass Bootstrap(fit).")
        return cls(fit, names, sort, intervals)

    def grids(self) -> dict[str, Grid]:
        fit = self.fit
        correlations = arranged(FaOfPca(fit).standardized_loadings, self.sort, cutoff=0)
        loadings = fit.loadings.loc[correlations.index].set_axis(self.names, axis=1)
        importance = importance_of(fit).T.set_axis(self.names)
        importance.insert(0, "Eigenvalue", fit.eigenvalues)
        note = "As in rrcov, the shares are of the eigenvalues from which their number was chosen."
        found = {
            "loadings": Grid(loadings, "Loadings", decimals=3, note="Each column has length 1."),
            "structure": Grid(
                correlations.set_axis(self.names, axis=1),
                "Correlations of the variables with the components",
                decimals=2,
            ),
            "eigenvalues": Grid(
                importance,
                "Variance of the components",
                digits=4,
                note=note if len(importance.columns) > 2 else "",
            ),
            "outliers": self._outliers(),
        }
        if self.intervals is not None:
            table = self.intervals.loadings
            labels = [f"{name} on {own}" for name in fit.loadings.index for own in self.names]
            title = f"Loadings with {self.intervals.level:.0%} bootstrap intervals"
            found["intervals"] = Grid(table.set_axis(labels), title, decimals=3)
        return found

    def frames(self) -> dict[str, pd.DataFrame]:
        grids = self.grids()
        for grid in grids.values():
            grid.frame.attrs = {"title": grid.title, "note": grid.note}
        return {key: grid.frame for key, grid in grids.items()}

    def _outliers(self) -> Grid:
        parts = projection_of(self.fit)
        rows = parts.rows
        worst = np.argsort(-rows.beyond, kind="stable")[: (~rows.regular).sum()]
        columns = {
            "score distance": rows.score,
            "orthogonal distance": rows.orthogonal,
            "kind": rows.kinds,
        }
        table = pd.DataFrame(
            {name: each[worst] for name, each in columns.items()}, parts.table.labels(worst)
        )
        note = f"The cutoffs are {rows.score_cutoff:.3g} and {rows.orthogonal_cutoff:.3g}."
        return Grid(table, "Outliers, farthest first", digits=3, note=note)

    def cited(self) -> list[tuple[str, str]]:
        """The source of the method, if it has one of its own, and then that of the outlier map."""
        keys = "skew" if getattr(self.fit, "skew", False) else self.fit.traits.name, "robpca"
        return [SOURCES[key] for key in keys if key in SOURCES]

    def sentences(self) -> list[str]:
        """The method and what it found, which serve as findings and as a paper's paragraph."""
        fit, parts, cited = self.fit, projection_of(self.fit), self.cited()
        n, p = parts.table.values.shape
        rows = (
            f"{n:,} observations"
            if fit.n_obs == n
            else f"the {fit.n_obs:,} usable observations of {n:,}"
        )
        scaled = "in their own units" if (fit.scale == 1).all() else "each divided by its scale"
        how = fit.traits.title + (f" ({cited[0][0]})" if len(cited) > 1 else "")
        if (estimate := parts.components.cov_fit) is not None:
            how = f"the eigenvectors of the {estimate.traits.title} covariance"
        text = f"We extracted {fit.k} {plural(fit.k, 'component')} by {how}"
        if len(importance := importance_of(fit)) > 1:
            text += f", which explained {importance.iloc[-1, -1]:.1%} of the variance"
        found = [f"We analysed {p:,} variables, {scaled}, on {rows}.", f"{text}."]
        count = len(fit.outliers)
        found.append(
            f"The outlier map ({cited[-1][0]}) flagged {count:,} {plural(count, 'observation')}."
            + ("" if parts.components.adjusted else _chance(fit))
        )
        for kind, meaning in zip(KINDS[1:], MEANINGS):
            if len(labels := parts.table.labels(parts.rows.kinds == kind)):
                found.append(f"{meaning.capitalize()}: {len(labels):,} ({listing(labels)}).")
        if generics.isClassic(fit):
            found.append("The fit is classical, so outliers can distort it, and hide each other.")
        return found

    def plots(self) -> list[Plot]:
        names = "outliermap", "screeplot", "biplot" if self.fit.k > 1 else "scorePlot"
        return [partial(generics.plot, self.fit, name) for name in names]


def _chance(fit: Pca) -> str:
    share = 1 - fit.crit_pca_distances ** (2 if fit.od.any() else 1)
    return f" Its cutoffs are set to flag about {share:.1%} of normal ones."
