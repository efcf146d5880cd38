"""The normal linear model: ANOVA, ANCOVA and regression, for one outcome or several."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from goricdsl.arrays import FloatArray
from goricdsl.models.base import Estimate, Focus, Resampler
from goricdsl.models.regression.least_squares import LeastSquares, NormalModel
from goricdsl.models.regression.model import Regression, numeric_outcomes
from goricdsl.models.regression.rank import Rank
from goricdsl.models.regression.resampling import LinearResampler
from goricdsl.models.regression.robust import read_robust
from goricdsl.models.regression.variances import (
    ESTIMATED_RATIOS,
    group_sums,
    unequal_variances,
    variance_groups,
    variance_ratios,
)
from goricdsl.quantities import Quantity
from goricdsl.settings import Settings


class LinearModel(NormalModel):
    kind = "linear"
    title = "linear model"

    def __init__(self, regression: Regression) -> None:
        self.outcomes = numeric_outcomes(regression)
        super().__init__(regression.design(regression.formula.fixed), regression.outcome_names())
        self.robust = read_robust(regression)
        self.backends = ("ml", "bootstrap") if self.robust else ("normal", "ml", "bootstrap", "pymc")
        self.span, self.dropped, self.options = (
            regression.statement.span,
            regression.dropped,
            regression.options,
        )
        self.offset = regression.offset()
        self.response = np.column_stack([outcome.values - self.offset for outcome in self.outcomes])
        self.known_weights = regression.weights()
        self.variance_groups = variance_groups(self.options, regression.frame, self.design.categories)
        if len(self.outcomes) > 1:
            self.options.refuse("variances", "is for one outcome", "Give known ratios as `weights`.")
        if self.variance_groups is not None:
            self.diagnostics += ESTIMATED_RATIOS

    @cached_property
    def weights(self) -> FloatArray | None:
        """The precision of each row: `weights`, over its group's variance under `variances`."""
        if self.variance_groups is None:
            return self.known_weights
        codes, names = self.variance_groups
        known = np.ones(self.design.rows) if self.known_weights is None else self.known_weights
        first = self._solve(self.design.triangle(self.response, known), known)
        blocks = self.design.row_blocks()
        leverage = np.concatenate(
            [((self.design.matrix(rows) @ first.root) ** 2).sum(axis=1) for rows in blocks]
        )
        squares = group_sums(codes, known * self.residuals(first)[:, 0] ** 2)
        sizes, leverages = group_sums(codes, 1.0), group_sums(codes, known * leverage)
        total = float(known @ self.response[:, 0] ** 2)
        ratios = variance_ratios(squares, sizes, leverages, total, names, self.options)
        return np.asarray(known / ratios[codes])

    @cached_property
    def _triangle(self) -> FloatArray:
        return self.design.triangle(self.response, self.weights)

    @cached_property
    def rank(self) -> Rank:
        return Rank.of(self._triangle[: self.design.width, : self.design.width])

    @cached_property
    def least_squares(self) -> LeastSquares:
        return self._solve(self._triangle, self.weights, self.rank)

    def _solve(
        self, triangle: FloatArray, weights: FloatArray | None, rank: Rank | None = None
    ) -> LeastSquares:
        width = self.design.width
        log_ratios = 0.0 if weights is None else -float(np.log(weights).sum())
        fit = LeastSquares.from_triangle(
            triangle, rank or Rank.of(triangle[:width, :width]), self.design.rows, log_ratios
        )
        return self._checked(fit, (triangle[:, width:] ** 2).sum(axis=0))

    def _fit(self) -> Estimate:
        plain = super()._fit()
        if self.robust is None:
            return plain
        return self.robust.applied(plain, self, self._precisions(), self.residuals(self.least_squares))

    def focus(self, quantities: Sequence[Quantity], settings: Settings) -> Focus:
        if self.robust is None:
            return super().focus(quantities, settings)
        self.robust.verify(quantities, super()._fit(), self.estimate())
        return Focus(self, tuple(quantities), self.robust.caveats(settings))

    def resampler(self, scheme: str | None = None) -> Resampler:
        clusters = self.robust.clusters if self.robust else None
        return LinearResampler(
            self.design, self.rank.kept, self.outcomes, self.offset, self._precisions(), clusters, scheme
        )

    def _precisions(self) -> FloatArray:
        return np.ones(self.design.rows) if self.weights is None else self.weights

    def residuals(self, fit: LeastSquares) -> FloatArray:
        """Return the unweighted residuals, N × t."""
        fitted = [self.design.matrix(rows) @ fit.coefficients.T for rows in self.design.row_blocks()]
        return np.asarray(self.response - np.concatenate(fitted))

    @cached_property
    def doubts(self) -> tuple[str, ...]:
        if self.variance_groups is not None or not self.design.categories or len(self.outcomes) > 1:
            return ()
        squares = self.residuals(self.least_squares)[:, 0] ** 2 * (
            1 if self.weights is None else self.weights
        )
        groups = ((factor.name, factor.factor.codes) for factor in self.design.categories)
        return tuple(
            warning
            for name, codes in groups
            for warning in unequal_variances(name, group_sums(codes, 1.0), group_sums(codes, squares))
        )
