"""Moves a model's parameters to a population, where the quantities are not linear in one another."""

import numpy as np

from goricdsl.analyses.simulate.moving import impossible, move_quantities
from goricdsl.analyses.simulate.populations import Population, Quantities
from goricdsl.arrays import FloatArray
from goricdsl.criteria.space import Space
from goricdsl.criteria.weights import winner
from goricdsl.errors import InputError
from goricdsl.models.base import Estimate, Focus
from goricdsl.quantities import jacobian_of, values_of
from goricdsl.randomness import stream

_MOST_STEPS = 80
_STARTS = 4
_VANISHED = 1e-3  # of its estimate: a cell that a failed search was taking to 0
_ENDLESS = 20  # a log ratio that only an empty cell explains


class _Parameters:
    """A model's parameters as a function of a standard normal z, which is 0 at their estimates."""

    def __init__(self, estimate: Estimate) -> None:
        self._values, self._root = estimate.values, estimate.spread
        if not estimate.is_root:
            se = np.sqrt(np.maximum(np.diag(estimate.spread), 1e-300))
            sizes, axes = np.linalg.eigh(estimate.spread / se / se[:, None])
            self._root = se[:, None] * axes * np.sqrt(np.where(sizes > 1e-14, sizes, 0))
        self.size = self._root.shape[1]

    def at(self, z: FloatArray) -> FloatArray:
        return self._values + self._root @ z

    def chain(self, jacobian: FloatArray, z: FloatArray) -> FloatArray:
        """Turn derivatives in the parameters into derivatives in z."""
        return jacobian @ self._root

    def reach(self, step: FloatArray, z: FloatArray) -> float:
        """Return the share of a step from z that can be trusted."""
        return 1.0


class _Cells(_Parameters):
    """A table's probabilities, with each cell's deviance residual as its z. An empty cell stays empty.

    The shortest z is then the restricted maximum likelihood estimate, which leaves alone the margins
    that a population only conditions on.
    """

    def __init__(self, probabilities: FloatArray, n: int) -> None:
        self._values, self.size = probabilities, len(probabilities)
        self._se = np.where(probabilities > 0, n * probabilities, np.inf) ** -0.5

    def at(self, z: FloatArray) -> FloatArray:
        cells = self._values * np.exp(self._logs(z)[0])
        return np.asarray(cells / cells.sum())

    def chain(self, jacobian: FloatArray, z: FloatArray) -> FloatArray:
        cells = self.at(z)
        return np.asarray((jacobian - (jacobian @ cells)[:, None]) * cells * self._logs(z)[1])

    def reach(self, step: FloatArray, z: FloatArray) -> float:
        return 1 / max(float(np.abs(self._logs(z)[1] * step).max()), 1)

    def _logs(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return u, the log of each cell's growth, and du/dz, from exp(u) − 1 − u = (z · se)² / 2."""
        w = z * self._se
        is_small = np.abs(w) < 1e-5
        far = np.where(is_small, 1.0, w)
        u = np.where(far > 0, np.log1p(far + far**2 / 2), far - far**2 / 2)
        for _ in range(5):
            u -= (np.expm1(u) - u - far**2 / 2) / np.expm1(u)
        return np.where(is_small, w - w**2 / 6, u), self._se * np.where(
            is_small, 1 - w / 3, far / np.expm1(u)
        )


class _Search:
    """Looks for the shortest z that meets a population's restrictions on nonlinear `quantities`.

    Newton's method reaches the restrictions, and Rosen's (1961) gradient projection then descends along them.
    """

    def __init__(self, population: Population, quantities: Quantities, chart: _Parameters) -> None:
        self._population, self._quantities, self._chart = population, quantities, chart
        self.latest = np.zeros(chart.size)  # which tells where a search that failed was heading

    def descend(self, start: FloatArray) -> FloatArray | None:
        tolerance = 1e-9 * np.linalg.norm(self._linearized(start)[1], axis=1)
        if (z := self._restore(start, tolerance)) is None:
            return None
        for _ in range(_MOST_STEPS):
            step = self._step(z, towards=np.zeros_like(z))
            while step is not None and np.abs(step).max() > 1e-6:
                found = self._restore(z + step, tolerance)
                if found is not None and found @ found < z @ z:
                    z = found
                    break
                step = step / 2
            else:
                break
        return z

    def _restore(self, z: FloatArray, tolerance: FloatArray) -> FloatArray | None:
        for _ in range(_MOST_STEPS):
            self.latest = z
            if (step := self._step(z, towards=z)) is None:
                return None
            values, slopes = self._linearized(z)
            if (np.abs(slopes @ step) <= tolerance + 1e-13 * np.abs(values)).all():
                return z
            z = z + self._shortened(step, z)
        return None

    def _step(self, z: FloatArray, towards: FloatArray) -> FloatArray | None:
        """Return the step to the point nearest `towards` that meets the restrictions, linearized at z."""
        values, slopes = self._linearized(z)
        if not ((np.abs(values) < 1e100).all() and (np.abs(slopes) < 1e100).all()):
            return None
        space = Space(values + slopes @ (towards - z), slopes @ slopes.T)
        try:
            target = move_quantities(self._population, self._population.quantities, space)
        except InputError:
            return None
        se = space.se[space.free]
        gaps = (target[space.free] - space.point) / se
        return np.asarray(towards - z + np.linalg.lstsq(slopes[space.free] / se[:, None], gaps)[0])

    def _linearized(self, z: FloatArray) -> tuple[FloatArray, FloatArray]:
        with np.errstate(all="ignore"):
            point = self._chart.at(z)
            return values_of(self._quantities, point), self._chart.chain(
                jacobian_of(self._quantities, point), z
            )

    def _shortened(self, step: FloatArray, z: FloatArray) -> FloatArray:
        """Return as much of a step as keeps well clear of where a quantity is undefined, as log(0) is."""
        step = step * self._chart.reach(step, z)
        for _ in range(30):
            if np.isfinite(values_of(self._quantities, self._chart.at(z + 1.5 * step))).all():
                break
            step = step / 2
        return step


def move_parameters(population: Population, quantities: Quantities, focus: Focus) -> FloatArray:
    """Return the quantities after moving the model's parameters: `a = 0` then makes `a * b` exactly 0."""
    model, estimate = focus.model, focus.model.estimate()
    named = tuple(focus.quantities[quantities.index(quantity)] for quantity in population.quantities)
    if model.kind == "table":
        point = _nearest_table(population, named, estimate.values, model.n or 1)
    else:
        point = _nearest_parameters(population, named, _Parameters(estimate))
    if point is None:
        raise impossible(population, "No values of the model's parameters were found that meet it.")
    with np.errstate(all="ignore"):
        return _checked(population, quantities, values_of(focus.quantities, point))


def _nearest_parameters(population: Population, named: Quantities, chart: _Parameters) -> FloatArray | None:
    starts = [np.zeros(chart.size)]
    if not all(quantity.is_linear for quantity in named):
        scattered = stream(0, "population").standard_normal((_STARTS, chart.size))  # a ratio has two branches
        starts += [sign * 3**index * start for index, start in enumerate(scattered) for sign in (1, -1)]
    ends = [end for end in map(_Search(population, named, chart).descend, starts) if end is not None]
    return chart.at(ends[winner(np.array([1 / (1e-300 + end @ end) for end in ends]))]) if ends else None


def _nearest_table(population: Population, named: Quantities, cells: FloatArray, n: int) -> FloatArray | None:
    """No step empties a cell. Where the search fails on its way to that, it starts anew without the cell."""
    chart = _Cells(cells, n)
    search = _Search(population, named, chart)
    if (end := search.descend(np.zeros(chart.size))) is not None:
        return chart.at(end)
    vanished = chart.at(search.latest) < _VANISHED * cells
    if not vanished.any():
        return None
    rest = np.where(vanished, 0, cells)
    return _nearest_table(population, named, rest / rest.sum(), n)


def _checked(population: Population, quantities: Quantities, values: FloatArray) -> FloatArray:
    for quantity, value in zip(quantities, values, strict=True):
        low, high = (-_ENDLESS, _ENDLESS) if quantity.scale == "log" else quantity.bounds
        if not (np.isfinite(value) and low - 1e-9 <= value <= high + 1e-9):
            raise impossible(population, f"It leaves `{quantity.name}` without a possible value.")
    return values
