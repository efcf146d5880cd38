"""The GORICA from the mean and covariance of posterior draws, whichever sampler made them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

import goricdsl.backend as backend
from goricdsl.backend import (
    Diagnostics,
    Fact,
    FitOptions,
    FloatArray,
    GaussianLikelihood,
    InputError,
    Likelihood,
    Model,
    Quantity,
)
from goricdsl_backends.convergence import ENOUGH_DRAWS, Convergence

_REMEDY = "Sample for longer."


class DrawsBackend:
    """GORICA from draws of any sampler, in CSV or ArviZ's NetCDF"""

    def supports(self, model: Model) -> bool:
        return isinstance(model, backend.DrawsModel)

    def fit(self, model: Model, options: FitOptions) -> "DrawsFit":
        assert isinstance(model, backend.DrawsModel)
        facts = [Fact("draws", "Draws", model.count)]
        warnings = few_draws(model.count, _REMEDY) + list(_about_the_options(model, options))
        if options.quantities and model.chains > 1:
            values = finite(model.values(options.quantities), options.quantities)
            names = [quantity.name for quantity in options.quantities]
            facts.append(Fact("chains", "Chains", model.chains))
            if convergence := Convergence.of(values.reshape(model.chains, -1, len(names)), names):
                facts += convergence.facts
                warnings += convergence.warnings(model.count, _REMEDY)
        if model.divergences is not None:
            facts.append(Fact("divergences", "Divergences", model.divergences))
            warnings += divergences(
                model.divergences, "Sample again with smaller steps, or with firmer priors."
            )
        return DrawsFit(model, model.values, Diagnostics(tuple(facts), tuple(warnings)), _REMEDY)


def _about_the_options(model: "backend.DrawsModel", options: FitOptions) -> list[str]:
    settings, warnings = options.settings, []
    if settings.draws not in (None, model.count):
        warnings.append(f"The setting `draws` has no effect here: all {model.count:,} draws are used.")
    if (
        settings.small_sample != "false"
        and not model.knows_coefficients
        and model.coefficients > len(options.quantities)
    ):
        warnings.append(
            f"The small-sample correction counts all {model.coefficients:,} parameters among the draws as "
            "coefficients. Leave any others, such as variances and predictions, out of the draws."
        )
    return warnings


def few_draws(count: int, remedy: str) -> list[str]:
    if count >= ENOUGH_DRAWS:
        return []
    return [f"With only {count} draws, fewer than {ENOUGH_DRAWS}, the weights owe much to chance. {remedy}"]


def divergences(count: int, remedy: str) -> list[str]:
    if not count:
        return []
    return [
        f"The sampler diverged in {count:,} of the draws, and may have missed part of the posterior. {remedy}"
    ]


def require_draws(count: int, quantities: int, remedy: str) -> None:
    if count < quantities + 2:
        message = (
            f"too few draws: the covariance of these quantities takes {quantities + 2} or more, not {count}"
        )
        raise InputError(message, hint=f"{remedy} Thousands are usual.")


def finite(values: FloatArray, quantities: Sequence[Quantity]) -> FloatArray:
    """Return the values, unless one is undefined: dropping such draws would distort the rest."""
    for quantity, bad in zip(quantities, (~np.isfinite(values)).sum(axis=0), strict=True):
        if bad:
            message = f"`{quantity.name}` has no finite value in {bad:,} of the {len(values):,} draws"
            hint = "Is there a division by 0, or a logarithm or root of a number that is not positive?"
            raise InputError(message, quantity.span, hint)
    return values


@dataclass(frozen=True)
class DrawsFit:
    model: Model
    values: Callable[[Sequence[Quantity]], FloatArray]  # a row a draw
    diagnostics: Diagnostics
    remedy: str  # for too few draws

    def likelihood(self, quantities: Sequence[Quantity]) -> Likelihood:
        values = finite(self.values(quantities), quantities)
        require_draws(len(values), len(quantities), self.remedy)
        warnings = tuple(
            f"`{quantity.name}` is the same in every draw, so it counts as known without error."
            for quantity, spread in zip(quantities, np.ptp(values, axis=0), strict=True)
            if not spread and quantity.function.degree
        )
        return GaussianLikelihood.from_draws(
            values,
            coefficients=self.model.coefficients,
            sample_size=self.model.n,
            diagnostics=Diagnostics(warnings=warnings),
        )
