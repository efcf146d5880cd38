"""The posterior of a mixed model whose random effects are sampled along with the rest.

An effect that the data say little about samples best in units of its sd, and one that they settle
samples best in its own units. Each gets a mixture of the two (Papaspiliopoulos, Roberts and Sköld 2007).
"""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag
from scipy.sparse.linalg import splu

from goricdsl.backend import FloatArray, IntArray, Prior, RowsDescription
from goricdsl_backends.pymc.blocks import Coordinate, Factor, scatter_likelihood
from goricdsl_backends.pymc.laws import FLAT
from goricdsl_backends.pymc.posterior import Density, Frame, inverse_root
from goricdsl_backends.pymc.regression import RegressionPosterior, Term

_ROUNDS = 25
_MOST_DENSE = 400  # effects whose correlations the frame takes out


def effects_matrix(terms: Sequence[Term], rows: IntArray) -> Any:
    """Return the sparse Z of these rows, with its columns by term, group and then effect."""
    parts = []
    for term in terms:
        columns = term.effects.groups[rows, None] * term.width + np.arange(term.width)
        entries = (term.effects.matrix[rows] @ term.basis).ravel()
        layout = entries, columns.ravel(), np.arange(len(rows) + 1) * term.width
        parts.append(sparse.csr_array(layout, shape=(len(rows), term.count * term.width)))
    return sparse.hstack(parts, format="csr")


class _Scores:
    """One term's effects are its factor times standard normal scores z, a row a group, which follow from u.

    With a centring of 0, z is u. With 1, the effects are the anchor times u, whatever the factor is.
    """

    def __init__(self, u: FloatArray, factor: FloatArray, anchor: FloatArray, centring: FloatArray) -> None:
        self._u, self._factor, self._centring = u, factor, centring
        self._inverse = 1 / factor if len(factor) == 1 else np.linalg.inv(factor)
        self._change = self._inverse @ anchor  # lower triangular: a stretch of each effect, and a shear
        self._ratios = self._change.diagonal()
        self._shear = self._change / self._ratios[:, None] - np.eye(len(factor))
        logs = centring * np.log(self._ratios)
        self._stretch = np.exp(logs)
        self.z: FloatArray = self._stretch * (u if len(factor) == 1 else u + centring * (u @ self._shear.T))
        self.log_prior = float(logs.sum() - np.vdot(self.z, self.z) / 2)

    def pull(self, by_effects: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Add the log prior to a function of the effects; return the derivatives by u and the factor."""
        by_z = by_effects @ self._factor - self.z
        by_u = by_z * self._stretch
        by_change = np.diag((self._centring * (by_z * self.z + 1)).sum(axis=0))
        if len(by_change) > 1:
            by_shear = np.tril((self._centring * by_u).T @ self._u, -1)
            by_change += by_shear - np.diag((by_shear * self._shear).sum(axis=1))
            by_u += (self._centring * by_u) @ self._shear
        return by_u, by_effects.T @ self.z - (self._inverse.T / self._ratios) @ by_change @ self._change.T


class EffectsPosterior(RegressionPosterior):
    """Its last coordinates are the u of each term's `_Scores`."""

    def __init__(self, model: RowsDescription, priors: Sequence[Prior]) -> None:
        sizes = [(int(term.groups.max()) + 1) * term.matrix.shape[1] for term in model.terms]
        super().__init__(model, priors, [Coordinate(FLAT, 0.0, 1.0)] * sum(sizes))
        self._effects = effects_matrix(self.terms, self.rows)
        self._transposed = self._effects.T.tocsr()
        self._first = self.terms[-1].places.stop
        self._cuts = [slice(end - size, end) for size, end in zip(sizes, np.cumsum(sizes), strict=True)]
        self._anchors = [np.eye(term.width) for term in self.terms]
        self._centring = self._by_term(np.zeros(sum(sizes)))

    def _by_term(self, vector: FloatArray) -> list[FloatArray]:
        """Cut a number an effect into a matrix a term, with a row a group."""
        return [vector[cut].reshape(-1, term.width) for term, cut in zip(self.terms, self._cuts, strict=True)]

    def log_likelihood(self, values: FloatArray) -> tuple[float, FloatArray]:
        factors = [term.factor(values) for term in self.terms]
        parts = zip(self._by_term(values[self._first :]), factors, self._anchors, self._centring, strict=True)
        scores = [_Scores(u, factor.matrix, anchor, centring) for u, factor, anchor, centring in parts]
        value, gradient, by_predictor = self.given(
            values, self._predictor(values, factors, [s.z for s in scores])
        )
        by_effects = self._by_term(self._transposed @ by_predictor)
        for index, (term, cut) in enumerate(zip(self.terms, self._cuts, strict=True)):
            by_u, by_factor = scores[index].pull(by_effects[index])
            value += scores[index].log_prior
            gradient[self._first :][cut], gradient[term.places] = by_u.ravel(), factors[index].pull(by_factor)
        return value, gradient

    def _predictor(
        self, values: FloatArray, factors: Sequence[Factor], scores: Sequence[FloatArray]
    ) -> FloatArray:
        effects = np.concatenate([(z @ f.matrix.T).ravel() for z, f in zip(scores, factors, strict=True)])
        return np.asarray(self.fixed_part(values) + self._effects @ effects)

    def frame(self, start: FloatArray) -> Frame:
        """Alternate Newton steps for coefficients and effects with EM steps for the sds and correlations.

        The joint mode will not do, as it lies where the sds are 0 or far too large (Laird and Ware 1982).
        """
        x, first, count = start.copy(), self._first, self.terms[0].first
        for _ in range(_ROUNDS):
            for _ in range(20):
                root, precision, solver = self._conditional(x, count)
                gradient = self.at(x)[1]
                step = root @ (gradient @ root)
                step[first:] += solver.solve(gradient[first:])
                x, gain = self.ascend(x, step)
                if gain < 1:
                    break
            effects, variances = _effects_root(precision)
            before, spreads = x[count:first].copy(), self._update_spreads(x, variances)
            if np.abs(x[count:first] - before).max() < 0.01:
                break
        root = np.hstack([root, np.pad(spreads, ((count, len(x) - first), (0, 0)))])
        log_volume = np.linalg.slogdet(root[:first])[1] - np.log(np.abs(solver.U.diagonal())).sum() / 2
        centred, values = copy(self), self.laws.at(x)[0]
        centred._anchors = [term.factor(values).matrix for term in self.terms]
        centred._centring = self._by_term(np.clip(1 - variances, 0, 1))
        return Frame(centred, x, root, self.at(x)[0] + float(log_volume), effects)

    def _conditional(self, x: FloatArray, count: int) -> tuple[FloatArray, Any, Any]:
        """Return a root for the first coordinates, the scores' precision given those, and its solver."""
        values, first = self.laws.at(x)[0], self._first
        factors = [term.factor(values) for term in self.terms]
        predictor = self._predictor(values, factors, self._by_term(values[first:]))
        weights = self.outcome.precision(self.mean(predictor), self.dispersion(values))
        weights = weights * self.model.link.derivative(predictor + self.offset) ** 2
        blocks = (
            sparse.kron(sparse.eye_array(t.count), f.matrix) for t, f in zip(self.terms, factors, strict=True)
        )
        loadings = self._effects @ sparse.block_diag(list(blocks))
        precision = loadings.T @ sparse.diags_array(weights) @ loadings + sparse.eye_array(len(x) - first)
        solver = splu(precision.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0)
        curvature, size = self.curvature(x, count), self.locations.size
        # Expected information, as for the scores: the observed one need not leave a positive remainder
        slopes = self.locations.pull(self.matrix) * self.laws.at(x)[1][:size]
        curvature[first:] = np.pad(loadings.T @ (slopes * weights[:, None]), ((0, 0), (0, count - size)))
        response = -solver.solve(curvature[first:])
        own = block_diag(slopes.T @ (slopes * weights[:, None]), curvature[size:count, size:])
        own[range(size), range(size)] += self._prior_curvature(x, size)
        root = inverse_root(own + curvature[first:].T @ response)
        return np.vstack([root, np.zeros((first - count, count)), response @ root]), precision, solver

    def _prior_curvature(self, x: FloatArray, size: int) -> FloatArray:
        """Return what the coefficients' priors add to the curvature, and the bend of their maps."""
        by_values, found = self.log_likelihood(self.laws.at(x)[0])[1], np.empty(size)
        for index, coordinate in enumerate(self.coordinates[:size]):
            step = coordinate.step(x[index])
            low, high = (coordinate.law.at(x[index] + sign * step) for sign in (-1, 1))
            found[index] = abs(low.score - high.score + by_values[index] * (low.slope - high.slope)) / (
                2 * step
            )
        return found

    def _update_spreads(self, x: FloatArray, variances: FloatArray) -> FloatArray:
        """Make one EM step in `x` that keeps the effects. Return a root for the sds and correlations."""
        values, roots = self.laws.at(x)[0], []
        for term, scores, own in zip(
            self.terms, self._by_term(x[self._first :]), self._by_term(variances), strict=True
        ):
            old = term.factor(values).matrix
            scatter = old @ (scores.T @ scores + np.diag(own.sum(axis=0))) @ old.T
            x[term.places], root = _Spreads(term, scatter).mode(x[term.places])
            scores[:] = np.linalg.solve(term.factor(self.laws.at(x)[0]).matrix, old @ scores.T).T
            roots.append(root)
        return np.asarray(block_diag(*roots))


def _effects_root(precision: Any) -> tuple[Any, FloatArray]:
    """Return a root of the scores' covariance, or of its diagonal if they are many, and their variances."""
    if precision.shape[0] > _MOST_DENSE:
        variances = 1 / precision.diagonal()
        return sparse.diags_array(np.sqrt(variances)).tocsr(), variances
    sizes, directions = np.linalg.eigh(precision.toarray())
    root = directions / np.sqrt(np.maximum(sizes, 1)) @ directions.T
    return root, (root**2).sum(axis=1)


class _Spreads(Density):
    """A term's sds and correlations, were its effects known to have these sums of squares and products."""

    def __init__(self, term: Term, scatter: FloatArray) -> None:
        super().__init__(term.coordinates)
        self._count, self._scatter = term.count, scatter

    def log_likelihood(self, values: FloatArray) -> tuple[float, FloatArray]:
        factor = Factor(values, len(self._scatter))
        value, by_factor, _ = scatter_likelihood(factor.matrix, self._scatter, self._count)
        return value, factor.pull(by_factor)
