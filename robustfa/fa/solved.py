"""A factor model of a covariance matrix, as arrays: the solution, its source and its scores."""

from collections.abc import Mapping
from typing import ClassVar, Self

import attrs
import numpy as np

from robustfa.cov.estimate import Judged
from robustfa.errors import RobustFaError
from robustfa.fa.base import Factors, without_scores
from robustfa.fa.covariance import Source
from robustfa.fa.extraction import Extraction
from robustfa.fa.model import Model, Solution, solve
from robustfa.fa.rotation import Rotation
from robustfa.fa.scores import score_rows, scoring_coefficients, warn_if_raw
from robustfa.frames.table import Table
from robustfa.numerics import Array


@attrs.frozen(eq=False, slots=False)
class Solved(Factors):
    """`given` has what the source and the model do not keep of the call.

    That is the table's "origin", the "cov_control", and as "finished" the name of the argument that
    brought a finished covariance, if one did.
    """

    source: Source
    model: Model
    solution: Solution
    given: Mapping[str, object]

    listed: ClassVar[tuple[str, ...]] = (
        *Factors.listed,
        *("covariance", "correlation", "usedMatrix", "reducedCorrelation", "scoringCoef"),
        *("criteria", "dof", "STATISTIC", "PVAL", "cov_control"),
        *("residuals", "RMSR", "RMSEA", "TLI", "BIC"),
    )

    @classmethod
    def of(
        cls, source: Source, model: Model, extraction: Extraction, given: Mapping[str, object]
    ) -> Self:
        solution = solve(extraction, model)
        bare = cls(
            columns=source.columns,
            table=source.table,
            rotation=model.rotation,
            rotated=solution.rotated,
            loadings=solution.loadings,
            uniquenesses=extraction.uniquenesses,
            variances=np.diag(model.matrix(source.cov)),
            scores=None,
            is_robust=source.is_robust,
            source=source,
            model=model,
            solution=solution,
            given=given,
        )
        if model.scoresMethod == "none" or source.table is None:
            return bare
        return attrs.evolve(bare, scores=bare.own_scores(model.scoresMethod))

    def under(self, rotation: Rotation) -> Self:
        model = attrs.evolve(self.model, rotation=rotation)
        return self.of(self.source, model, self.solution.extraction, self.given)

    @property
    def rows(self) -> Judged:
        return self.source.rows

    @property
    def matrix(self) -> Array:
        """The matrix that the loadings reproduce."""
        return self.model.matrix(self.source.cov)

    @property
    def unit(self) -> Array:
        """What R's convention divides centred rows by."""
        return self.source.sd if self.model.cor else np.ones(len(self.columns))

    def coefficients(self, method: str) -> Array:
        """Scoring coefficients (k, p) for centred rows in the data's own units."""
        self.source.require_inverse()
        scoring = scoring_coefficients(
            self.loadings, self.rotated.phi, self.uniquenesses, self.matrix, method, self.columns
        )
        return scoring * (np.sqrt(self.variances) / self.source.sd)

    def own_scores(self, method: str) -> Array:
        assert self.source.center is not None
        return score_rows(self.source.completed, self.source.center, self.coefficients(method))

    def score(self, rows: Table, raw: bool) -> Array:
        source, x = self.source, rows.x
        if self.model.scoresMethod == "none":
            raise without_scores("scoring coefficients")
        coefficients, center = self.coefficients(self.model.scoresMethod), source.center
        if center is None and raw:
            raise RobustFaError(
                "A fit from a matrix alone has no centre; centre the rows and pass them as newdata."
            )
        if not raw and center is not None and not rows.takes.ordinal:
            training = None if self.table is None else self.table.x
            warn_if_raw(rows.values[rows.complete], center, source.sd, self.model.cor, training)
        if source.judge is not None and center is not None:
            x = source.judge(x if raw else center + x * self.unit).completed
        elif center is None or not raw:
            center, coefficients = np.zeros(len(self.columns)), coefficients * self.unit
        return score_rows(x, center, coefficients)
