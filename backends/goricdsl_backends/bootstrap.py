"""The GORICA with the covariance of the quantities over resamples (Efron 1979; Altinisik 2018)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from goricdsl.backend import (
    Diagnostics,
    Fact,
    FitError,
    FitOptions,
    FloatArray,
    GaussianLikelihood,
    InputError,
    Likelihood,
    Model,
    Quantity,
    Resampler,
    jacobian_of,
    stream,
    values_of,
)
from goricdsl_backends.ml import curved_ties, fitted_values

_WARN_ABOVE, _FAIL_ABOVE = 0.01, 0.10  # shares of failed resamples
_FEW_DRAWS = 200  # a standard error is then off by 5% or more
_FEW_UNITS = 20


class BootstrapBackend:
    """GORICA with the covariance over resamples of the data"""

    def supports(self, model: Model) -> bool:
        return "bootstrap" in model.backends

    def fit(self, model: Model, options: FitOptions) -> "BootstrapFit":
        return BootstrapFit(model, options)


@dataclass(frozen=True)
class _Plan:
    """All that a worker needs."""

    resampler: Resampler
    quantities: tuple[Quantity, ...]
    seed: int
    draws: int


def _run_block(plan: _Plan, block: int) -> FloatArray:
    """Return the quantities in one block of resamples. Its random numbers depend on its number alone."""
    size = min(plan.resampler.block, plan.draws - block * plan.resampler.block)
    return values_of(plan.quantities, plan.resampler.draw(stream(plan.seed, "bootstrap", block), size))


@dataclass(frozen=True)
class _Resamples:
    model: Model
    resampler: Resampler
    values: dict[Quantity, FloatArray]  # NaN or infinite where a resample failed


class BootstrapFit:
    def __init__(self, model: Model, options: FitOptions) -> None:
        self._model, self._options = model, options
        self._latest: _Resamples | None = None
        self._failed = 0  # in the comparison that lost most
        self.diagnostics = Diagnostics()

    def likelihood(self, quantities: Sequence[Quantity]) -> Likelihood:
        settings = self._options.settings
        focus = self._model.focus(quantities, settings)
        estimate = focus.model.estimate()
        resampler = self._resampler(focus.model)
        fitted = None if resampler.takes_mean else fitted_values(focus.quantities, estimate)
        values = self._values(focus.model, resampler, focus.quantities)
        kept = values[np.isfinite(values).all(axis=1)]
        warnings = self._judge_failures(focus.quantities, values, len(kept))
        with np.errstate(all="ignore"):
            expected = estimate.covariance_of(jacobian_of(focus.quantities, estimate.values))
        warnings += _still(focus.quantities, kept, expected) + curved_ties(
            focus.quantities, estimate, expected
        )
        self._failed = max(self._failed, len(values) - len(kept))
        self.diagnostics = estimate.diagnostics + self._account(resampler, len(values))
        return GaussianLikelihood.from_draws(
            kept,
            None if settings.center == "mean" else fitted,
            coefficients=self._model.coefficients,
            sample_size=self._model.n,
            diagnostics=focus.diagnostics + Diagnostics(warnings=warnings),
        )

    def _resampler(self, model: Model) -> Resampler:
        if self._latest is not None and self._latest.model is model:
            return self._latest.resampler
        return model.resampler(self._options.settings.resample)

    def _values(self, model: Model, resampler: Resampler, wanted: Sequence[Quantity]) -> FloatArray:
        """Return the quantities, a row a resample. One run serves every comparison on the same model."""
        latest, settings = self._latest, self._options.settings
        if latest is None or latest.model is not model or not all(each in latest.values for each in wanted):
            others = self._options.quantities if model is self._model else ()
            quantities = tuple(dict.fromkeys((*wanted, *others)))
            plan = _Plan(resampler, quantities, settings.seed, settings.draws or resampler.default_draws)
            blocks = range(-(-plan.draws // resampler.block))
            values = np.vstack(self._options.workers.map(_run_block, plan, blocks, "Resampling"))
            latest = self._latest = _Resamples(model, resampler, dict(zip(quantities, values.T, strict=True)))
        return np.column_stack([latest.values[quantity] for quantity in wanted])

    def _judge_failures(
        self, quantities: Sequence[Quantity], values: FloatArray, kept: int
    ) -> tuple[str, ...]:
        """Return a warning, or raise an error, if so many were dropped that the covariance shrinks."""
        draws, failed = len(values), len(values) - kept
        causes = "they separated, did not converge, lacked a level or gave an infinite value"
        lost = (~np.isfinite(values)).sum(axis=0)
        if lost.min() < lost.max():
            causes += f" (most often for `{quantities[int(lost.argmax())].name}`)"
        count = f"{failed:,} of {draws:,} resamples ({failed / draws:.1%}) failed: {causes}"
        remedy = "Use `--backend pymc`, which copes with sparse data, or `--backend ml`."
        if "pymc" not in self._model.backends:
            remedy = "Use `--backend ml`, or `--backend pymc` on a model without `covariance`."
        if self._model.kind == "table" and self._options.settings.sparse == "keep":
            remedy = f"Set `sparse = smooth`, or `ratios = product` for a ratio. {remedy}"
        if failed > _FAIL_ABOVE * draws:
            raise FitError(count, hint=f"The rest would understate the uncertainty. {remedy}")
        if kept <= len(quantities):
            message = f"{kept} resamples cannot give the covariance of the quantities in this comparison"
            raise InputError(
                message, self._options.settings.spans.get("draws"), "Raise `draws`, or leave it out."
            )
        if failed > _WARN_ABOVE * draws:
            return (f"{count}. Without them the uncertainty is understated. {remedy}",)
        return ()

    def _account(self, resampler: Resampler, draws: int) -> Diagnostics:
        facts = (
            Fact("resamples", "Resamples", draws),
            Fact("resampled", "Resampled", resampler.unit_name),
            Fact("failed_resamples", "Failed resamples", self._failed),
        )
        warnings, notes = [], []
        if draws < _FEW_DRAWS:
            warnings.append(f"With only {draws} resamples, the weights depend on the seed. Raise `draws`.")
        if resampler.units < _FEW_UNITS and resampler.unit_name in ("rows", "clusters"):
            warnings.append(
                f"With only {resampler.units} {resampler.unit_name}, resampling understates the uncertainty."
            )
        if self._options.settings.center == "mean" and not resampler.takes_mean:
            notes.append("The estimates are means over the resamples, which have twice the bias of the fit.")
        return Diagnostics(facts, tuple(warnings), tuple(notes))


def _still(quantities: Sequence[Quantity], draws: FloatArray, expected: FloatArray) -> tuple[str, ...]:
    """Warn of a quantity that varies in the model's own covariance, but is the same in every resample."""
    return tuple(
        f"`{quantity.name}` is the same in every resample, as in a group whose outcomes are alike, so it "
        "counts as known without error. `--backend ml` gives it a standard error."
        for quantity, found, usual in zip(quantities, draws.var(axis=0), np.diag(expected), strict=True)
        if found < 1e-12 * usual < np.inf
    )
