"""What every kind of model offers: names, an estimate, resamples, and an account of its data."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar

import numpy as np

from goricdsl.arrays import FloatArray, IntArray
from goricdsl.errors import InputError
from goricdsl.facts import Diagnostics, Listing
from goricdsl.quantities import Quantity, Vocabulary
from goricdsl.settings import Settings


@dataclass(frozen=True)
class Estimate:
    """The fitted parameter vector and its covariance.

    With `is_root`, `spread` is a matrix W whose W W′ is the covariance. That keeps the precision of
    a contrast between strongly correlated parameters.
    """

    values: FloatArray
    spread: FloatArray
    diagnostics: Diagnostics = field(default_factory=Diagnostics)
    is_root: bool = False
    doubts: tuple[str, ...] = ()  # warnings about this covariance alone, which resampling does not share

    def covariance_of(self, jacobian: FloatArray) -> FloatArray:
        """Return J V J′: the covariance of quantities with these derivatives, by the delta method."""
        half = jacobian @ self.spread
        return half @ (half.T if self.is_root else jacobian.T)


class Resampler(ABC):
    """Refits a model to its units (rows or clusters), each counted any whole number of times."""

    default_draws: ClassVar[int] = 2_000
    units: int
    unit_name: str = "rows"
    strata: IntArray | None = None  # a code a unit, if units are drawn only within their own stratum
    takes_mean: bool = False  # whether its draws give the estimate too, as those of a smoothed table do
    block: int = 100  # how many resamples one call should make. It never depends on the number of workers

    @abstractmethod
    def refit(self, counts: IntArray) -> FloatArray:
        """Return a parameter vector for each row of `counts`, with NaN where the fit failed."""

    def draw(self, rng: "np.random.Generator", count: int) -> FloatArray:
        """Return the parameter vectors of `count` bootstrap resamples (Efron 1979)."""
        if self.strata is None:
            picks = rng.integers(self.units, size=(count, self.units))
        else:
            order, sizes = np.argsort(self.strata, kind="stable"), np.bincount(self.strata)
            starts = np.cumsum(sizes) - sizes
            picks = order[
                np.repeat(starts, sizes) + rng.integers(np.repeat(sizes, sizes), size=(count, self.units))
            ]
        picks += self.units * np.arange(count)[:, None]
        return self.refit(np.bincount(picks.ravel(), minlength=picks.size).reshape(picks.shape))


@dataclass(frozen=True, slots=True)
class Focus:
    """The model and the quantities that serve one comparison best."""

    model: "Model"
    quantities: tuple[Quantity, ...]
    diagnostics: Diagnostics = field(default_factory=Diagnostics)


class Model(ABC):
    """A model with its data. Building one checks the input and is quick; it is fitted on first use."""

    kind: str  # linear, glm, mixed, sem, table, means, estimates or draws
    title: str  # for the report, as "linear model"
    backends: tuple[str, ...]  # the built-in ones that serve it, the default first
    vocabulary: Vocabulary
    parameters: tuple[str, ...]  # a name for each entry of the parameter vector
    n: int | None = None
    outcome_count: int = 1
    dropped: int = 0  # rows with a missing value
    diagnostics: Diagnostics = Diagnostics()  # about the data, known before any fit

    @property
    def coefficients(self) -> int:
        """How many free coefficients the small-sample correction counts, whether or not they are named."""
        return 0

    def estimate(self) -> Estimate:
        """Return the maximum likelihood or least-squares fit, or raise FitError."""
        return self._estimate

    @cached_property
    def _estimate(self) -> Estimate:
        return self._fit()

    @abstractmethod
    def _fit(self) -> Estimate: ...

    def resampler(self, scheme: str | None = None) -> Resampler:
        """Return the resampler for the `resample` setting, or for the model's own default."""
        raise InputError(f"{self.title} cannot be resampled, as there are no rows of data behind it")

    def focus(self, quantities: Sequence[Quantity], settings: Settings) -> Focus:
        """Narrow the model to some quantities, as a table does by pooling and smoothing its cells."""
        return Focus(self, tuple(quantities))

    def verify(self, quantities: Sequence[Quantity]) -> None:  # noqa: B027
        """Raise an InputError for a quantity that these data cannot estimate."""

    def count_independent(self, quantities: Sequence[Quantity]) -> int | None:
        """Return how many of these quantities are independent by their definition, if the model can tell."""
        return None

    def listings(self) -> tuple[Listing, ...]:
        """Return small tables about the data for the report, such as the group sizes."""
        return ()
