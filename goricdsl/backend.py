"""The public interface for backends: all that a plugin needs, and all that the built-in ones use.

A backend turns a model into estimates and a covariance for any quantities. It never sees a
hypothesis. It is a class without arguments, registered in the entry point group `goricdsl.backends`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Protocol

from goricdsl import progress
from goricdsl.arrays import FloatArray, IntArray
from goricdsl.criteria.likelihood import GaussianLikelihood, Likelihood
from goricdsl.criteria.normal import NormalLikelihood
from goricdsl.errors import FitError, InputError
from goricdsl.facts import Diagnostics, Fact
from goricdsl.models.base import Estimate, Focus, Model, Resampler
from goricdsl.models.least_squares import NormalModel
from goricdsl.parallel import Workers
from goricdsl.quantities import Quantity, jacobian_of, values_of
from goricdsl.randomness import stream
from goricdsl.settings import Settings
from goricdsl_grammar import Span

__all__ = [
    "Backend",
    "Diagnostics",
    "Estimate",
    "Fact",
    "Fit",
    "FitError",
    "FitOptions",
    "FloatArray",
    "Focus",
    "GaussianLikelihood",
    "InputError",
    "IntArray",
    "Likelihood",
    "Model",
    "NormalLikelihood",
    "NormalModel",
    "Prior",
    "Quantity",
    "Resampler",
    "Settings",
    "Workers",
    "jacobian_of",
    "progress",
    "stream",
    "values_of",
]


@dataclass(frozen=True, slots=True)
class Prior:
    """`prior x ~ normal(0, 1)`, with a known distribution and possible arguments."""

    target: Quantity
    distribution: str
    arguments: tuple[float, ...]
    span: Span


@dataclass(frozen=True, slots=True)
class FitOptions:
    settings: Settings = field(default_factory=Settings)
    workers: Workers = field(default_factory=Workers)
    priors: tuple[Prior, ...] = ()
    save_draws: Path | None = None
    quantities: tuple[Quantity, ...] = ()  # all that `likelihood` will be asked for


class Fit(Protocol):
    @property
    def diagnostics(self) -> Diagnostics:
        """How the fit went. It is read after the last call of `likelihood`."""

    def likelihood(self, quantities: Sequence[Quantity]) -> Likelihood:
        """Return the likelihood of the quantities of one comparison."""


class Backend(Protocol):
    """The first line of its docstring describes it in `goricdsl backends`.

    It may also have `check(model, options)`, to refuse input before any study's long fit starts,
    and the class attributes `uses_priors` and `saves_draws`, which are False by default.
    """

    def supports(self, model: Model) -> bool: ...

    def fit(self, model: Model, options: FitOptions) -> Fit:
        """Fit, resample or sample once, however many comparisons follow."""
