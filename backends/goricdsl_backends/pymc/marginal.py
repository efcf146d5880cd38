"""The posterior of a linear mixed model with its random effects integrated out.

Groups that share no row with one another fall into independent blocks. For a block with effects of
covariance G, A = Z′WZ and K = (σ²I + GA)⁻¹, the rows' covariance V has V⁻¹Z = WZK (Henderson and Searle
1981). Only cross-products are needed, so a step takes the same time for any number of rows.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from goricdsl.backend import FloatArray, IntArray, Prior, RowsDescription
from goricdsl_backends.pymc.effects import effects_matrix
from goricdsl_backends.pymc.regression import RegressionPosterior

_LARGEST_BLOCK = 120  # effects. Beyond it, sampling them is quicker than inverting the block in every step


def _blocks(model: RowsDescription) -> IntArray:
    """Return the block of every effect, by term, group and then effect."""
    counts = [int(term.groups.max()) + 1 for term in model.terms]
    firsts = np.cumsum([0, *counts])
    groups = np.concatenate([term.groups + first for term, first in zip(model.terms, firsts, strict=False)])
    links = np.ones(len(groups)), (np.tile(model.terms[0].groups, len(counts)), groups)
    labels = connected_components(sparse.coo_array(links, shape=(firsts[-1],) * 2), directed=False)[1]
    return np.repeat(labels, np.repeat([term.matrix.shape[1] for term in model.terms], counts))


def can_integrate(model: RowsDescription) -> bool:
    if (model.family.name, model.link.name) != ("normal", "identity"):
        return False
    sizes = np.bincount(_blocks(model))
    padding = len(sizes) * sizes.max() ** 2 / (sizes**2).sum()
    return bool(sizes.max() <= _LARGEST_BLOCK and padding < 20)


class MarginalPosterior(RegressionPosterior):
    def __init__(self, model: RowsDescription, priors: Sequence[Prior]) -> None:
        super().__init__(model, priors)
        blocks, weights = _blocks(model), model.weights
        order, sizes = np.argsort(blocks, kind="stable"), np.bincount(blocks)
        slots = np.empty_like(blocks)  # each effect's place in its block
        slots[order] = np.arange(len(blocks)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        shape = (len(sizes), int(sizes.max()), int(sizes.max()))
        self._fitted = (weights * (model.y - model.offset)) @ model.matrix / weights.sum()
        columns = np.column_stack([model.matrix, model.y - model.offset - model.matrix @ self._fitted])
        effects = effects_matrix(self.terms, np.arange(len(weights)))
        weighted = effects.T @ sparse.diags_array(weights)
        self._squares = columns.T @ (columns * weights[:, None])
        self._mixed = np.zeros((*shape[:2], columns.shape[1]))
        self._mixed[blocks, slots] = weighted @ columns
        own, self._own = (weighted @ effects).tocoo(), np.zeros(shape)
        self._own[blocks[own.row], slots[own.row], slots[own.col]] = own.data
        self._entries = np.zeros(
            shape, dtype=np.intp
        )  # of G, in the terms' covariances laid end to end after a 0
        first, entry = 0, 1
        for term in self.terms:
            members = np.arange(first, first + term.count * term.width).reshape(-1, term.width, 1)
            places = entry + np.arange(term.width**2).reshape(term.width, term.width)
            self._entries[blocks[members], slots[members], slots[members.mT]] = places
            first, entry = first + members.size, entry + places.size

    def log_likelihood(self, values: FloatArray) -> tuple[float, FloatArray]:
        size, rows = self.locations.size, len(self.model.y)
        variance, factors = values[size] ** 2, [term.factor(values) for term in self.terms]
        entries = np.concatenate([[0], *((f.matrix @ f.matrix.T).ravel() for f in factors)])
        ratios = entries[self._entries] / variance  # G / σ²
        inverse, log_determinant = _inverted(ratios @ self._own + np.eye(ratios.shape[1]))
        combination = np.append(
            self._fitted - self.locations.coefficients(values[:size]), 1
        )  # of the columns
        sums = (self._mixed @ combination)[..., None]  # Z′W times the residuals
        left = inverse.mT @ sums  # the same, once the predicted effects are taken from them
        predicted = ratios @ left
        products = self._squares @ combination - predicted.ravel() @ self._mixed.reshape(predicted.size, -1)
        squares = products @ combination / variance
        by_ratios = (left * left.mT / variance - self._own @ inverse) / 2
        by_entries = np.bincount(self._entries.ravel(), by_ratios.ravel()) / variance
        parts = [self.locations.pull(products[:-1] / variance)]
        parts.append((squares - rows - 2 * by_entries @ entries) / values[size : size + 1])
        first = 1
        for factor in factors:
            last = first + factor.matrix.size
            parts.append(factor.pull(2 * by_entries[first:last].reshape(factor.matrix.shape) @ factor.matrix))
            first = last
        return float(-(rows * np.log(variance) + log_determinant + squares) / 2), np.concatenate(parts)


def _inverted(matrices: FloatArray) -> tuple[FloatArray, float]:
    """Return the inverses, and the sum of the log determinants."""
    if matrices.shape[1] == 1:
        return 1 / matrices, float(np.log(matrices).sum())
    return np.asarray(np.linalg.inv(matrices), dtype=float), float(np.linalg.slogdet(matrices)[1].sum())
