"""Moves estimates as little as possible to meet a population's restrictions."""

from collections.abc import Iterable

import numpy as np

from goricdsl.analyses.simulate.populations import Population, Quantities
from goricdsl.arrays import FloatArray
from goricdsl.cones import Polyhedron, simplify
from goricdsl.criteria.space import Space
from goricdsl.errors import InputError, listed
from goricdsl.hypotheses.absolute import sign_dependent, sign_patterns
from goricdsl.hypotheses.matrices import Columns
from goricdsl.models.base import Estimate, Focus
from goricdsl.quantities import jacobian_of, values_of

_ANCHORED_STEPS, _MOST_STEPS = 60, 200


def nearest(space: Space, pieces: Iterable[Polyhedron]) -> FloatArray | None:
    """Return the nearest free quantities in any of the pieces, or None if all are empty."""
    simplified = (simplify(piece, space.se[space.free]) for piece in pieces)
    possible = [each.polyhedron for each in simplified if not each.empty]
    return space.nearest(possible).point if possible else None


def move_quantities(population: Population, quantities: Quantities, space: Space) -> FloatArray:
    """Return the nearest values that meet the restrictions, and the bounds that hold by construction."""
    restrictions, columns = population.restrictions.restrictions, Columns(quantities)
    if sign_dependent(restrictions):
        pieces = [orthant.intersect(cone) for orthant, cone in sign_patterns(restrictions, columns)]
    else:
        pieces = [columns.of(restrictions)]
    identity = np.eye(len(quantities))
    ends = (np.array([quantity.bounds for quantity in quantities]) * [1, -1]).T.ravel()
    rows = np.vstack([identity, -identity])[np.isfinite(ends)]
    bounds = Polyhedron(rows[:0], ends[:0], rows, ends[np.isfinite(ends)])
    point = nearest(space, (space.restate(piece.intersect(bounds)) for piece in pieces))
    if point is None:
        fixed = listed([quantities[index].name for index in space.constants])
        raise _impossible(population, fixed and f"Without any variance, {fixed} cannot move.")
    return space.complete(point)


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

    def reach(self, step: FloatArray) -> float:
        """Return the share of a step that can be trusted."""
        return 1.0


class _Cells(_Parameters):
    """A table's probabilities move on the log scale, which keeps them positive."""

    def __init__(self, probabilities: FloatArray, n: int) -> None:
        self._values, self.size = probabilities, len(probabilities)
        self._se = np.where(probabilities > 0, n * probabilities, np.inf) ** -0.5

    def at(self, z: FloatArray) -> FloatArray:
        cells = self._values * np.exp(self._se * z)
        return np.asarray(cells / cells.sum())

    def chain(self, jacobian: FloatArray, z: FloatArray) -> FloatArray:
        cells = self.at(z)
        return np.asarray((jacobian - (jacobian @ cells)[:, None]) * cells * self._se)

    def reach(self, step: FloatArray) -> float:
        return 1 / max(float(np.abs(self._se * step).max()), 1)


def move_parameters(population: Population, quantities: Quantities, focus: Focus) -> FloatArray:
    """Return the quantities after moving the model's parameters: `a = 0` then makes `a * b` exactly 0.

    This is the Gauss-Newton iteration for least squares under nonlinear restrictions. Should it not
    settle, the last steps only seek the restrictions, from where it has come to.
    """
    model, estimate = focus.model, focus.model.estimate()
    chart = _Cells(estimate.values, model.n or 1) if model.kind == "table" else _Parameters(estimate)
    named = tuple(focus.quantities[quantities.index(quantity)] for quantity in population.quantities)
    z = np.zeros(chart.size)
    for count in range(_MOST_STEPS):
        values, slopes = values_of(named, chart.at(z)), chart.chain(jacobian_of(named, chart.at(z)), z)
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            break
        back = -z * (count < _ANCHORED_STEPS)
        space = Space(values + slopes @ back, slopes @ slopes.T)
        target, se = move_quantities(population, population.quantities, space), space.se[space.free]
        step = (
            back
            + np.linalg.lstsq(slopes[space.free] / se[:, None], (target[space.free] - space.point) / se)[0]
        )
        if count == 0:
            tolerance = 1e-10 * space.se + 1e-13 * np.abs(target)
        if (np.abs(target - values) <= tolerance).all() and (not back.any() or np.abs(step).max() < 1e-7):
            return _checked(population, quantities, values_of(focus.quantities, chart.at(z)))
        z = z + _shortened(step * chart.reach(step), z, chart, named)
    raise _impossible(population, "No values of the model's parameters were found that meet it.")


def _shortened(step: FloatArray, z: FloatArray, chart: _Parameters, quantities: Quantities) -> FloatArray:
    """Return as much of a step as keeps well clear of where a quantity is undefined, as log(0) is."""
    for _ in range(30):
        if np.isfinite(values_of(quantities, chart.at(z + 1.5 * step))).all():
            break
        step = step / 2
    return step


def _checked(population: Population, quantities: Quantities, values: FloatArray) -> FloatArray:
    for quantity, value in zip(quantities, values, strict=True):
        if not (np.isfinite(value) and quantity.bounds[0] - 1e-9 <= value <= quantity.bounds[1] + 1e-9):
            raise _impossible(population, f"It leaves `{quantity.name}` without a possible value.")
    return values


def _impossible(population: Population, reason: str) -> InputError:
    restrictions = population.restrictions
    hint = reason or "Its restrictions cannot all hold, given how its quantities depend on one another."
    return InputError(f"{restrictions.name} is impossible in this model", restrictions.span, hint)
