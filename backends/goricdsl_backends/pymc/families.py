"""The log-likelihood of each family by its mean μ and its dispersion parameter.

Rows that share a linear predictor are pooled into a cell with their total weight w and their mean y.
Whatever else the likelihood needs from the rows does not involve μ, and is summed once.
"""

import math
from abc import ABC, abstractmethod

import numpy as np
from scipy.special import digamma, gammaln

from goricdsl.backend import FloatArray, IntArray
from goricdsl_backends.pymc.blocks import Coordinate
from goricdsl_backends.pymc.laws import log_normal
from goricdsl_backends.pymc.linear import WIDTH, log_prior


class Outcome(ABC):
    dispersion: Coordinate | None = None
    default = ""  # the prior of the dispersion, in words
    canonical = ""  # the link under which the derivative by the linear predictor is w (y − μ)

    def __init__(self, y: FloatArray, weights: FloatArray, cells: IntArray) -> None:
        self.w: FloatArray = np.bincount(cells, weights).astype(float)
        self.wy: FloatArray = np.bincount(cells, weights * y).astype(float)
        self.y = self.wy / self.w

    @abstractmethod
    def log_likelihood(self, mu: FloatArray, dispersion: float) -> tuple[float, float]:
        """Return it, and its derivative by the dispersion. That by μ is `precision` times y − μ."""

    @abstractmethod
    def precision(self, mu: FloatArray, dispersion: float) -> FloatArray:
        """Return 1 over the variance of each cell's mean."""


class Binomial(Outcome):
    canonical = "logit"

    def log_likelihood(self, mu: FloatArray, dispersion: float) -> tuple[float, float]:
        return float(self.wy @ np.log(mu) + (self.w - self.wy) @ np.log1p(-mu)), 0.0

    def precision(self, mu: FloatArray, dispersion: float) -> FloatArray:
        return self.w / (mu * (1 - mu))


class Poisson(Outcome):
    canonical = "log"

    def log_likelihood(self, mu: FloatArray, dispersion: float) -> tuple[float, float]:
        return float(self.wy @ np.log(mu) - self.w @ mu), 0.0

    def precision(self, mu: FloatArray, dispersion: float) -> FloatArray:
        return self.w / mu


class Normal(Outcome):
    """Its dispersion is the standard deviation of a row of weight 1."""

    def __init__(self, y: FloatArray, weights: FloatArray, cells: IntArray) -> None:
        super().__init__(y, weights, cells)
        self._rows, self._within = len(y), float(weights @ (y - self.y[cells]) ** 2)
        sd = math.sqrt(weights @ (y - np.average(y, weights=weights)) ** 2 / len(y))
        self.dispersion = Coordinate(log_normal(sd, WIDTH), sd, sd)
        self.default = log_prior("residual sd", [sd])

    def log_likelihood(self, mu: FloatArray, dispersion: float) -> tuple[float, float]:
        squares = (self._within + float(self.w @ (self.y - mu) ** 2)) / dispersion**2
        return float(-self._rows * np.log(dispersion) - squares / 2), (squares - self._rows) / dispersion

    def precision(self, mu: FloatArray, dispersion: float) -> FloatArray:
        return self.w / dispersion**2


class Gamma(Outcome):
    """Its dispersion is the shape of a row of weight 1."""

    def __init__(self, y: FloatArray, weights: FloatArray, cells: IntArray) -> None:
        super().__init__(y, weights, cells)
        self._weights, self._counts = np.unique(weights, return_counts=True)
        self._logs, median = float(weights @ np.log(y)), 1 / float(weights.mean())
        self.dispersion = Coordinate(log_normal(median, WIDTH), median, math.inf)
        self.default = log_prior("shape", [median])

    def log_likelihood(self, mu: FloatArray, dispersion: float) -> tuple[float, float]:
        shapes, fit = dispersion * self._weights, self._logs - self.w @ (np.log(mu) + self.y / mu)
        value = dispersion * fit + self._counts @ (shapes * np.log(shapes) - gammaln(shapes))
        return float(value), float(
            fit + self._counts @ (self._weights * (np.log(shapes) + 1 - digamma(shapes)))
        )

    def precision(self, mu: FloatArray, dispersion: float) -> FloatArray:
        return self.w * dispersion / mu**2


class NegativeBinomial(Outcome):
    """Its dispersion is θ, in the variance μ + μ² / θ."""

    dispersion = Coordinate(log_normal(1, 3), 1.0, math.inf)
    default = log_prior("θ", [1], 3)

    def __init__(self, y: FloatArray, weights: FloatArray, cells: IntArray) -> None:
        super().__init__(y, weights, cells)
        self._values, codes = np.unique(y, return_inverse=True)
        self._counts = np.bincount(codes, weights)

    def log_likelihood(self, mu: FloatArray, dispersion: float) -> tuple[float, float]:
        theta, excess = dispersion, np.log1p(mu / dispersion)
        value = self._counts @ (gammaln(self._values + theta) - gammaln(theta))
        value += self.wy @ (np.log(mu / theta) - excess) - theta * (self.w @ excess)
        slope = self._counts @ (digamma(self._values + theta) - digamma(theta))
        return float(value), float(slope + self.w @ ((mu - self.y) / (mu + theta) - excess))

    def precision(self, mu: FloatArray, dispersion: float) -> FloatArray:
        return self.w / (mu + mu**2 / dispersion)


OUTCOMES: dict[str, type[Outcome]] = {
    "normal": Normal,
    "binomial": Binomial,
    "poisson": Poisson,
    "negative_binomial": NegativeBinomial,
    "gamma": Gamma,
}
