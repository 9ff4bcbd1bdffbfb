"""The paragraph on the method that a paper needs, and the works that it cites."""

import re

import attrs

import robustfa
from robustfa import generics
from robustfa.diagnostics.ladder import CLEAR_DROP
from robustfa.display.reports import confirm, limits
from robustfa.display.reports.tables import Layout
from robustfa.display.reports.view import counted, known_groups
from robustfa.display.text.names import plural
from robustfa.errors import listing

# By the name of an estimator, a method, a rotation or a step.
WORKS = {
    **confirm.WORKS,
    "cellmcd": "Raymaekers, J., & Rousseeuw, P. J. (2024). The cellwise minimum covariance "
    "determinant estimator. Journal of the American Statistical Association, 119, 2610–2621.",
    "em": "Dempster, A. P., Laird, N. M., & Rubin, D. B. (1977). Maximum likelihood from incomplete "
    "data via the EM algorithm. Journal of the Royal Statistical Society B, 39, 1–38.",
    "mcd": "Rousseeuw, P. J., & Van Driessen, K. (1999). A fast algorithm for the minimum covariance "
    "determinant estimator. Technometrics, 41, 212–223.",
    "mrcd": "Boudt, K., Rousseeuw, P. J., Vanduffel, S., & Verdonck, T. (2020). The minimum "
    "regularized covariance determinant estimator. Statistics and Computing, 30, 113–128.",
    "student": "Liu, C., & Rubin, D. B. (1995). ML estimation of the t distribution using EM and its "
    "extensions, ECM and ECME. Statistica Sinica, 5, 19–39.",
    **dict.fromkeys(
        ["ogk", "m", "mve", "sde", "s", "mm"],
        "Todorov, V., & Filzmoser, P. (2009). An object-oriented framework for robust multivariate "
        "analysis. Journal of Statistical Software, 32(3).",
    ),
    "discounting": "Welz, M., Mair, P., & Alfons, A. (2026). Robust estimation of polychoric "
    "correlation. Psychometrika, 91, 247–278.",
    "robust": "Pison, G., Rousseeuw, P. J., Filzmoser, P., & Croux, C. (2003). Robust factor "
    "analysis. Journal of Multivariate Analysis, 84, 145–172.",
    "parts": "Filzmoser, P., Hron, K., Reimann, C., & Garrett, R. (2009). Robust factor analysis for "
    "compositional data. Computers & Geosciences, 35, 1854–1861.",
    "censored": limits.REFERENCE,
    "weights": "Kish, L. (1965). Survey sampling. Wiley.",
    "transfo": "Raymaekers, J., & Rousseeuw, P. J. (2021). Transforming variables to central "
    "normality. Machine Learning. https://doi.org/10.1007/s10994-021-05960-5",
    "parallel": "Horn, J. L. (1965). A rationale and test for the number of factors in factor analysis. "
    "Psychometrika, 30, 179–185.",
    "ekc": "Braeken, J., & van Assen, M. A. L. M. (2017). An empirical Kaiser criterion. "
    "Psychological Methods, 22, 450–466.",
    "mle": "Jöreskog, K. G. (1967). Some contributions to maximum likelihood factor analysis. "
    "Psychometrika, 32, 443–482.",
    "minres": "Harman, H. H., & Jones, W. H. (1966). Factor analysis by minimizing residuals "
    "(minres). Psychometrika, 31, 351–368.",
    "rar": "Croux, C., Filzmoser, P., Pison, G., & Rousseeuw, P. J. (2003). Fitting multiplicative "
    "models by robust alternating regressions. Statistics and Computing, 13, 23–36.",
    "varimax": "Kaiser, H. F. (1958). The varimax criterion for analytic rotation in factor "
    "analysis. Psychometrika, 23, 187–200.",
    "bifactor": "Jennrich, R. I., & Bentler, P. M. (2011). Exploratory bi-factor analysis. "
    "Psychometrika, 76, 537–549.",
    "tenBerge": "ten Berge, J. M. F., Krijnen, W. P., Wansbeek, T., & Shapiro, A. (1999). Some new "
    "results on correlation-preserving factor scores prediction methods. Linear Algebra and its "
    "Applications, 289, 311–318.",
    "promax": "Hendrickson, A. E., & White, P. O. (1964). Promax: A quick method for rotation to "
    "oblique simple structure. British Journal of Statistical Psychology, 17, 65–70.",
    **dict.fromkeys(
        ["oblimin", "quartimax", "geomin", "equamax", "target"],
        "Bernaards, C. A., & Jennrich, R. I. (2005). Gradient projection algorithms and software for "
        "arbitrary rotation criteria in factor analysis. Educational and Psychological Measurement, "
        "65, 676–696.",
    ),
}


@attrs.frozen(eq=False)
class Method:
    """Each sentence is a method, and notes what it cites in `cited`."""

    view: Layout
    cited: set[str] = attrs.field(factory=set)

    def paragraph(self) -> str:
        sentences = [
            self.rows(),
            self.censoring(),
            self.within(),
            self.transformation(),
            self.correlations(),
            self.set_aside(),
            *(
                [confirm.method_sentences(self.view, self.cite)]
                if confirm.confirms(self.view)
                else [self.extraction(), self.rotation()]
            ),
            self.scores(),
            f"The software was robustfa {robustfa.__version__} for Python.",
        ]
        return " ".join(filter(None, sentences))

    def cite(self, key: str | None) -> str:
        """Such as " (Horn, 1965)"; nothing if no work is known, as for a user's estimator."""
        if key not in WORKS:
            return ""
        self.cited.add(WORKS[key])
        authors, year = re.split(r" \((\d{4})\)", WORKS[key])[:2]
        surnames = authors.replace("& ", "").split(", ")[::2]
        who = " & ".join(surnames) if len(surnames) <= 2 else f"{surnames[0]} et al."
        return f" ({who}, {year})"

    def rows(self) -> str:
        fit, rows = self.view.outcome.robust, self.view.quality.recorded
        variables = counted(len(fit.loadings), "variable")
        if rows is None:
            size = "" if fit.n_obs is None else f", from {counted(fit.n_obs, 'observation')}"
            return f"We analysed a given matrix of {variables}{size}."
        text = f"We analysed {variables} on {counted(len(rows), 'observation')}"
        estimate = fit.cov_fit
        total = len(rows if estimate is None else estimate.table.index)
        if estimate is not None and total > len(rows):
            lacking = "no values" if estimate.traits.gaps else "missing values"
            if estimate.weights is not None and (estimate.weights == 0).any():
                lacking += " or a weight of 0"
            if (within := self.view.outcome.within) is not None and within.warnings:
                lacking += " or no group in common with another"
            text += f", after leaving out {total - len(rows):,} of {total:,} that had {lacking}"
        if missing := int(rows.isna().sum(axis=None)):
            text += f". Incomplete observations were kept, with {counted(missing, 'missing value')}"
        if estimate is not None and estimate.weights is not None:
            text += (
                ". The observations had survey weights, and tests used the effective sample size of "
                f"{fit.n_obs:,}{self.cite('weights')}, which does not allow for strata or clusters"
            )
        return f"{text}."

    def censoring(self) -> str:
        outcome = self.view.outcome
        return limits.method(outcome, self.cite("censored") if outcome.censored else "")

    def within(self) -> str:
        if (within := self.view.outcome.within) is None:
            return ""
        centers = within.centers
        text = f"We pooled the correlations within {known_groups(within)}, by centring each group "
        text += "on its biweight estimates of location" if within.robust else "on its means"
        if centers.ratios.all():
            return f"{text}, on the log scale."
        logged = listing(within.table.columns[centers.ratios])
        return f"{text}, on the log scale for {logged}." if logged else f"{text}."

    def transformation(self) -> str:
        if self.view.outcome.robust.settings.parts:
            return f"They are parts of a whole, so we used their centred log ratios{self.cite('parts')}."
        if len(skewed := self.view.normal_scores):
            return (
                f"The skewed {plural(len(skewed), 'variable')} {listing(skewed)} entered as normal "
                "scores, continued along straight lines in the tails so that far values stayed far."
            )
        if (transformation := self.view.outcome.transformation) is None:
            return ""
        names = listing(transformation.lambdahats.index)
        return f"A robust power transformation{self.cite('transfo')} was applied to {names}."

    def correlations(self) -> str:
        fit, quality = self.view.outcome.robust, self.view.quality
        if (traits := self.view.outcome.estimator) is None:
            return ""
        matrix = "correlations" if fit.cor or fit.settings.uses("mle") else "covariances"
        if traits.ordinal:
            if not self.view.discounts:
                return "We used polychoric correlations, estimated by maximum likelihood."
            return f"We used robust polychoric correlations{self.cite('discounting')}."
        if quality.correlations.endswith("Pearson"):
            return f"We used {'Pearson' if matrix == 'correlations' else 'the sample'} {matrix}."
        own = self.cite(None if traits.name == "robust" else traits.name)
        text = f"The {matrix} were those of the {traits.title} estimator{own}"
        if self.view.outcome.student is not None and self._screens:
            text = (
                f"The {matrix} were those of an estimator of the software's own, which builds on "
                f"the Student-t{own} and takes weight from outlying values and observations"
            )
            return f"{text}, so that the analysis is robust{self.cite('robust')}."
        if generics.isClassic(fit):
            return f"{text}."
        return f"{text}, which makes the analysis robust to outliers{self.cite('robust')}."

    def set_aside(self) -> str:
        outcome, fit = self.view.outcome, self.view.outcome.robust
        table, estimate, screen = outcome.working, fit.cov_fit, outcome.screen
        if table is None or estimate is None or (generics.isClassic(fit) and screen is None):
            return ""
        if fit.table is not estimate.table:  # The rows are only scored.
            return ""
        reasons = {self.view.why(each): each.rows & table.used for each in self.view.set_aside}
        aside, total = sum(rows.sum() for rows in reasons.values()), len(table.x)
        text = "No observation was set aside."
        if aside:
            kinds = "; ".join(
                f"{rows.sum():,} {why}" for why, rows in reasons.items() if rows.any()
            )
            text = (
                f"Of the observations, {aside:,} ({aside / total:.1%}) had no weight in the "
                f"estimate: {kinds}. That left {total - aside:,}."
            )
        for group in self.view.groups:
            if group.kept:
                less = f", with {group.weight:.0%} of the usual weight" if group.reduced else ""
                text += f" A distinct group of {counted(group.rows.sum(), 'observation')} was kept{less}."
        cells = (estimate if screen is None else screen.fit).cell_assessment
        if cells is not None and (count := int(cells.flagged[~outcome.weightless].sum())):
            values = counted(count, "outlying value")
            if outcome.student is None or screen is not None:
                text += f" We treated {values} as missing."
            else:
                text += (
                    f" We replaced {values}, wholly or mostly, by what the other values predict."
                )
        if self._screens:
            text += " The rules of this screening are the software's own."
        return text

    @property
    def _screens(self) -> bool:
        control = self.view.outcome.robust.cov_control
        return bool(getattr(getattr(control, "control", control), "screen", False))

    def extraction(self) -> str:
        view = self.view
        fit, count = view.outcome.robust, view.outcome.count
        how = "principal component analysis" if fit.settings.uses("pca") else fit.traits.title
        if fit.settings.own is None:
            how += self.cite(fit.method if fit.has("matrix") else "rar")
        text = (
            f"We extracted {counted(fit.factors, view.noun)} by {how}, "
            f"which explained {view.shares.sum():.1%} of the variance. "
        )
        if count.evidence is None:
            return f"{text}The number was set by the analyst."
        if count.evidence.replicates:
            bound = f"parallel analysis{self.cite('parallel')}"
        elif count.evidence.effective_n is not None:
            bound = f"the empirical Kaiser criterion{self.cite('ekc')}"
        else:
            bound = "the number of eigenvalues above 1"
        rule = (
            "a rule of the software's own: the largest number for which each factor is the main "
            f"loading of enough variables, and the last eigenvalue at least {CLEAR_DROP} times the "
            f"next, with {bound} as the upper bound"
        )
        if count.of_ranks:
            rule += ", on the ranks"
        found = count.evidence.factors
        other = "" if found == fit.factors else f". It suggested {found or 'none'}"
        return f"{text}The number was chosen by {rule}{other}."

    def rotation(self) -> str:
        fit = self.view.outcome.robust
        settings = fit.settings.rotation
        if fit.factors == 1 or settings.name == "none":
            return "There was no rotation."
        kind = "oblique" if self.view.oblique else "orthogonal"
        text = f"The rotation was {settings.name}{self.cite(settings.name)}, which is {kind}"
        if settings.name == "promax" and not settings.normalize:
            return f"{text}, with Kaiser's normalisation in its varimax step only."
        normalized = (
            settings.name == "varimax" if settings.normalize is None else settings.normalize
        )
        return f"{text}, {'with' if normalized else 'without'} Kaiser's normalisation."

    def scores(self) -> str:
        fit = self.view.outcome.robust
        if not fit.has("matrix"):
            return "The scores were fitted together with the loadings."
        if fit.scores is None:
            return ""
        name = {"Anderson": "Anderson-Rubin", "tenBerge": "ten Berge"}.get(fit.scoresMethod)
        return f"Scores were computed by the {name or fit.scoresMethod} method{self.cite(fit.scoresMethod)}."
