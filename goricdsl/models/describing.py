"""Derives each model's description, and the doubts about it that hold however it is fitted."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from goricdsl.arrays import BoolArray, FloatArray
from goricdsl.errors import FitError, GoricError, InputError
from goricdsl.models.base import Model
from goricdsl.models.descriptions import (
    Description,
    LinearDescription,
    Placement,
    RandomEffects,
    RowsDescription,
    SemDescription,
    TableDescription,
)
from goricdsl.models.glm import GeneralizedLinearModel, fit_glm
from goricdsl.models.linear import LinearModel
from goricdsl.models.regression.model import RegressionModel
from goricdsl.quantities import Quantity

if TYPE_CHECKING:
    from goricdsl.models.mixed import MixedModel
    from goricdsl.models.sem.model import SemModel
    from goricdsl.models.sem.ram import Moments, Ram
    from goricdsl.models.table.model import TableModel

_LEAST_SHARE = 0.15  # of a latent variable's variance, for its residual to stand for its scale


def describe(model: Model) -> Description:
    """Return the model as bare arrays, or raise an InputError if no posterior answers to it."""
    if getattr(model, "robust", None):
        hint = (
            "Remove it, or use `--backend ml`. For clusters, a term such as `(1 | school)` does the same job."
        )
        raise InputError(
            "a posterior cannot honour the option `covariance`", getattr(model, "span", None), hint
        )
    if "pymc" not in model.backends:
        raise InputError(
            f"this {model.title} cannot be sampled", hint=f"Use `--backend {model.backends[0]}`."
        )
    return _KINDS[model.kind][0](model)


def doubts_about(model: Model, quantities: Sequence[Quantity]) -> tuple[str, ...]:
    """Return warnings that hold for the model's posterior. This may fit it by maximum likelihood."""
    return _KINDS[model.kind][1](model, quantities)


def _placement(model: RegressionModel, basis: FloatArray) -> Placement:
    """Place the coefficients `basis @ coordinates` of each outcome in the parameter vector."""
    blocks, origin = np.kron(np.eye(len(model.outcome_names)), basis), np.zeros(len(model.parameters))
    origin[len(blocks) : len(blocks) + len(model.design.held)] = model.design.held
    return Placement(origin, np.pad(blocks, ((0, len(origin) - len(blocks)), (0, 0))))


def _linear(model: LinearModel) -> LinearDescription:
    fit, design, kept = model.least_squares, model.design, model.rank.kept
    weights = np.ones(design.rows) if model.weights is None else model.weights
    total = weights.sum()
    basis = fit.root * math.sqrt(total)
    constant = sum(weights[rows] @ design.matrix(rows) for rows in design.row_blocks()) @ basis / total
    return LinearDescription(
        _placement(model, basis),
        np.asarray(np.linalg.solve(basis[kept], fit.coefficients[:, kept].T).T, dtype=float),
        np.outer(weights @ model.response / total, constant),
        fit.residual * fit.n / total,
        fit.n,
    )


def _rows(
    model: "GeneralizedLinearModel | MixedModel", terms: tuple[RandomEffects, ...] = ()
) -> RowsDescription:
    response, kept, matrix = model.response, model.rank.kept, model.design.matrix()
    if not len(kept):
        raise InputError("every term of the formula is 0 in every row", model.span, "Add an intercept.")
    if response.family.has_dispersion and (model.design.rows <= len(kept) or not np.ptp(response.values)):
        message = f"the model fits {response.name} exactly, so there is no dispersion"
        raise InputError(message, model.span, "Is it constant, or are there too few rows?")
    shares = response.weights / response.weights.sum()
    basis = np.zeros((model.design.width, len(kept)))
    basis[kept] = np.linalg.inv(np.linalg.qr(matrix[:, kept] * np.sqrt(shares)[:, None], mode="r"))
    return RowsDescription(
        _placement(model, basis),
        response.family,
        response.link,
        response.values,
        response.weights,
        model.offset,
        matrix @ basis,
        terms,
        len(model.parameters) - 1 if terms and response.family_name == "normal" else None,
    )


def _mixed(model: "MixedModel") -> RowsDescription:
    return _rows(model, tuple(RandomEffects(term.matrix, term.codes, term.start) for term in model.terms))


def _separation(model: "GeneralizedLinearModel | MixedModel") -> tuple[str, ...]:
    try:
        fit_glm(model.design, model.rank.kept, model.response, model.offset, model.span)
    except FitError as error:
        if error.message.startswith("separation"):
            return (_left_to_the_prior(error.message.removeprefix("separation: ").rpartition(", so ")[0]),)
    return ()


def _left_to_the_prior(cause: str) -> str:
    return (
        f"Separation: {cause}. The data bound that effect on one side only, so the prior decides its size "
        "and its weight. State a `prior` that you can defend, and see how much the result depends on it."
    )


def _glm_doubts(model: GeneralizedLinearModel, quantities: Sequence[Quantity]) -> tuple[str, ...]:
    try:
        return model.estimate().doubts
    except FitError:
        return _separation(model)


def _mixed_doubts(model: "MixedModel", quantities: Sequence[Quantity]) -> tuple[str, ...]:
    from goricdsl.models.mixed.checks import overdispersion
    from goricdsl.models.mixed.identification import separating_terms

    response, doubts = model.response, list(_separation(model))
    for index in separating_terms(model.problem):
        doubts.append(_left_to_the_prior(f"{response.name} never varies within a {model.terms[index].group}"))
    if response.family_name == "poisson" or response.trials.max() > 1:
        with suppress(GoricError):
            if (means := model.maximum.means) is not None:
                doubts += overdispersion(response, means, model.coefficients)
    if model.reml:
        doubts.append("`reml` has no effect on a posterior, which allows for uncertain coefficients anyway.")
    return tuple(doubts)


def _sem(model: "SemModel") -> SemDescription:
    from goricdsl.models.sem.ram import INTERCEPT
    from goricdsl.models.sem.starts import starting_point

    ram, moments = model.ram.in_units(model.scales), model.moments.in_units(model.scales)
    units = model.ram.free_units(model.scales)
    try:
        start = model.free / units
    except GoricError:
        start = starting_point(ram, moments, np.full(ram.fixed.shape, np.nan))
    fills = ram.basis != 0
    is_own_variance = (ram.is_variance & (ram.fixed == 0) & (fills.sum(axis=-1) == 1))[..., None]
    is_intercept = fills[:, ram.matrix == INTERCEPT].any(axis=(0, 1))
    origin = model.ram.values(np.zeros(ram.free), model.moments).ravel()
    is_variance = np.asarray((is_own_variance & (ram.basis > 0)).any(axis=(0, 1)))
    return SemDescription(
        Placement(origin, model.ram.basis.reshape(-1, ram.free) * units),
        model.standardized,
        start,
        is_variance,
        np.maximum(np.abs(start), 1) + is_intercept * 10 * np.abs(moments.means).sum(axis=-1).max(),
        _sem_powers(ram, ram.values(start, moments), is_variance),
        partial(_sem_log_likelihood, ram, moments),
        lambda free: model.reported(free * units),
    )


def _sem_powers(ram: "Ram", values: FloatArray, is_variance: BoolArray) -> FloatArray:
    """Return 0 for a parameter whose cells would not all grow alike."""
    from goricdsl.models.sem.ram import COVARIANCE, PATH

    totals = np.diagonal(ram.implied(values).covariances, axis1=-2, axis2=-1)
    sets_scale = ram.is_variance & (ram.row >= ram.observed) & (values > _LEAST_SHARE * totals[:, ram.row])
    owners = np.zeros((len(values), ram.variables, is_variance.sum()))  # the variance behind each scale
    for group, cell in np.argwhere(sets_scale & (np.count_nonzero(ram.basis, axis=-1) == 1)):
        owners[group, ram.row[cell]] = ram.basis[group, cell, is_variance] > 0
    sign = np.select([ram.matrix == PATH, ram.matrix == COVARIANCE], [-1, 1], 0)[:, None]
    by_cell, powers = (
        (owners[:, ram.row] + sign * owners[:, ram.column]) / 2,
        np.zeros((ram.free, owners.shape[2])),
    )
    for free in np.flatnonzero(~is_variance):
        own = by_cell[ram.basis[..., free] != 0]
        powers[free] = own[0] * (own == own[0]).all()
    return powers


def _sem_log_likelihood(ram: "Ram", moments: "Moments", free: FloatArray) -> tuple[float, FloatArray]:
    from goricdsl.models.sem.discrepancy import Derivatives, Discrepancy

    at, n = Discrepancy(ram, free[None], moments), moments.n.sum()
    return float(-n * at.value[0]), -n * Derivatives(at).gradient()[0]


def _sem_doubts(model: "SemModel", quantities: Sequence[Quantity]) -> tuple[str, ...]:
    try:
        warnings = model.estimate().diagnostics.warnings
    except GoricError as error:
        return (f"By maximum likelihood {error.message}, so the priors decide part of the result.",)
    return tuple(f"By maximum likelihood: {warning}" for warning in warnings)


def _table_doubts(model: "TableModel", quantities: Sequence[Quantity]) -> tuple[str, ...]:
    from goricdsl.models.table.products import as_written
    from goricdsl.models.table.sparse import name_cells, small_counts

    small = small_counts(model.table, as_written(quantities))
    return (
        (f"{name_cells(small)} There the prior matters, which adds 0.5 to every cell of the table.",)
        if small
        else ()
    )


# For each kind of model, what describes it and what finds the doubts about it
_KINDS: dict[
    str, tuple[Callable[[Any], Description], Callable[[Any, Sequence[Quantity]], tuple[str, ...]]]
] = {
    "linear": (_linear, lambda model, _: model.doubts),
    "glm": (_rows, _glm_doubts),
    "mixed": (_mixed, _mixed_doubts),
    "sem": (_sem, _sem_doubts),
    "table": (lambda model: TableDescription(model.table.counts.ravel().astype(float)), _table_doubts),
}
