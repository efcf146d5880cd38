"""Counts in cells as one multinomial sample: its estimate and its resamples."""

from functools import cached_property

import numpy as np

from goricdsl.arrays import FloatArray, IntArray
from goricdsl.errors import InputError
from goricdsl.facts import Diagnostics
from goricdsl.models.base import Estimate, Model, Resampler

_BLOCK_CELLS = 2**21  # numbers in one block of resamples
_LARGEST_BLOCK = 5_000


class Proportions(Estimate):
    """Cell proportions p, whose covariance (diag p − pp′) / N is formed only if someone asks for it."""

    total: float

    def __init__(self, counts: FloatArray) -> None:
        total = float(counts.sum())
        vars(self).update(values=counts / total, total=total, diagnostics=Diagnostics())

    @cached_property
    def spread(self) -> FloatArray:
        return (np.diag(self.values) - np.outer(self.values, self.values)) / self.total

    def covariance_of(self, jacobian: FloatArray) -> FloatArray:
        half = jacobian - (jacobian @ self.values)[:, None]  # centred first, so that nothing cancels later
        half *= np.sqrt(self.values / self.total)
        return np.asarray(half @ half.T)


class CaseResampler(Resampler):
    """The units are the cases, cell after cell. Their counts are drawn at once, however many they are."""

    default_draws = 20_000
    unit_name = "cases"

    def __init__(self, counts: IntArray, added: float = 0.0) -> None:
        self._counts, self._added = counts, added
        self._filled = np.flatnonzero(counts)
        self.units = int(counts.sum())
        self.block = min(max(_BLOCK_CELLS // len(counts), 1), _LARGEST_BLOCK)

    def refit(self, counts: IntArray) -> FloatArray:
        sizes = self._counts[self._filled]
        return self._proportions(np.add.reduceat(counts, np.cumsum(sizes) - sizes, axis=1))

    def draw(self, rng: "np.random.Generator", count: int) -> FloatArray:
        return self._proportions(rng.multinomial(self.units, self._counts[self._filled] / self.units, count))

    def _proportions(self, filled: IntArray) -> FloatArray:
        cells = np.full((len(filled), len(self._counts)), self._added)
        cells[:, self._filled] += filled
        cells /= cells.sum(axis=1, keepdims=True)
        return cells


class DirichletResampler(CaseResampler):
    """Draws for smoothed counts. No cell is ever empty in them, as in Rubin's (1981) Bayesian bootstrap."""

    takes_mean = True
    unit_name = "cases, by Dirichlet draws"

    def draw(self, rng: "np.random.Generator", count: int) -> FloatArray:
        cells = rng.standard_gamma(self._counts + self._added, (count, len(self._counts)))
        cells /= cells.sum(axis=1, keepdims=True)
        return cells


class Multinomial(Model):
    """Cells without names, as pooling leaves them. `added` is what smoothing adds to each count."""

    kind = "table"
    title = "contingency table"
    backends = ("bootstrap", "ml", "pymc")

    def __init__(self, counts: IntArray, added: float = 0.0) -> None:
        self.counts, self.added = counts, added
        self.n = int(counts.sum())

    @cached_property
    def parameters(self) -> tuple[str, ...]:  # type: ignore[override]
        places = np.ndindex(self.counts.shape)
        return tuple(f"p[{', '.join(str(level + 1) for level in place)}]" for place in places)

    def _fit(self) -> Estimate:
        return Proportions(np.add(self.counts.ravel(), self.added, dtype=float))

    def resampler(self, scheme: str | None = None) -> Resampler:
        if scheme not in (None, "rows"):
            hint = "For clusters, write a mixed model: `model y ~ x + (1 | school) with family = binomial`."
            raise InputError(f"`resample = {scheme}` needs clusters, and a table has none", hint=hint)
        return (DirichletResampler if self.added else CaseResampler)(self.counts.ravel(), self.added)
