"""The GORICA from the fitted values, with the delta method for nonlinear quantities."""

from collections.abc import Sequence

import numpy as np

from goricdsl.backend import (
    Diagnostics,
    FitOptions,
    GaussianLikelihood,
    InputError,
    Likelihood,
    Model,
    Quantity,
    Settings,
    jacobian_of,
    values_of,
)


class MaximumLikelihoodBackend:
    """GORICA from maximum likelihood estimates, by the delta method"""

    def supports(self, model: Model) -> bool:
        return "ml" in model.backends

    def fit(self, model: Model, options: FitOptions) -> "DeltaFit":
        return DeltaFit(model, options.settings)


class DeltaFit:
    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings = model, settings
        self.diagnostics = Diagnostics()

    def likelihood(self, quantities: Sequence[Quantity]) -> Likelihood:
        focus = self._model.focus(quantities, self._settings)
        estimate = focus.model.estimate()
        self.diagnostics = estimate.diagnostics + Diagnostics(warnings=estimate.doubts)
        values = values_of(focus.quantities, estimate.values)
        jacobian = jacobian_of(focus.quantities, estimate.values)
        for quantity, value, slopes in zip(quantities, values, jacobian, strict=True):
            if not np.isfinite(value) or not np.isfinite(slopes).all():
                problem = "no finite value" if not np.isfinite(value) else "no standard error"
                hint = "Is there a division by 0, or a logarithm or root of a number that is not positive?"
                raise InputError(f"`{quantity.name}` has {problem} at the estimates", quantity.span, hint)
        with np.errstate(all="ignore"):
            covariance = estimate.covariance_of(jacobian)
        return GaussianLikelihood(
            values, covariance, self._model.coefficients, self._model.n, diagnostics=focus.diagnostics
        )
