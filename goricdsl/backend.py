"""The public interface for backends: all that a plugin needs, and all that the built-in ones use.

A backend turns a model into estimates and a covariance for any quantities. It never sees a
hypothesis. It is a class without arguments, registered in the entry point group `goricdsl.backends`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Protocol

from goricdsl import progress
from goricdsl.arrays import BoolArray, FloatArray, IntArray
from goricdsl.criteria.incomplete import IncompleteLikelihood
from goricdsl.criteria.likelihood import GaussianLikelihood, Likelihood
from goricdsl.criteria.normal import NormalLikelihood
from goricdsl.errors import FitError, InputError
from goricdsl.facts import Diagnostics, Fact
from goricdsl.models.base import Estimate, Focus, Model, Resampler
from goricdsl.models.regression.least_squares import NormalModel
from goricdsl.parallel import Workers
from goricdsl.quantities import Quantity, jacobian_of, values_of
from goricdsl.randomness import stream
from goricdsl.settings import Settings
from goricdsl_grammar import Span

if TYPE_CHECKING:
    from goricdsl.models.describing import describe, doubts_about
    from goricdsl.models.descriptions import (
        LinearDescription,
        Placement,
        RandomEffects,
        RowsDescription,
        SemDescription,
        TableDescription,
    )
    from goricdsl.models.draws.model import DrawsModel
    from goricdsl.models.draws.saved import save_draws

__all__ = [
    "Backend",
    "BoolArray",
    "Diagnostics",
    "DrawsModel",
    "Estimate",
    "Fact",
    "Fit",
    "FitError",
    "FitOptions",
    "FloatArray",
    "Focus",
    "GaussianLikelihood",
    "IncompleteLikelihood",
    "InputError",
    "IntArray",
    "Likelihood",
    "LinearDescription",
    "Model",
    "NormalLikelihood",
    "NormalModel",
    "Placement",
    "Prior",
    "Quantity",
    "RandomEffects",
    "Resampler",
    "RowsDescription",
    "SemDescription",
    "Settings",
    "TableDescription",
    "Workers",
    "describe",
    "doubts_about",
    "jacobian_of",
    "progress",
    "save_draws",
    "stream",
    "values_of",
]

_HOMES = {
    "describe": "describing",
    "doubts_about": "describing",
    "DrawsModel": "draws.model",
    "save_draws": "draws.saved",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        """Import what only samplers need when it is first asked for."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return resolve_name(f"goricdsl.models.{_HOMES.get(name, 'descriptions')}:{name}")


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
