"""The true values of the quantities in a population: the estimates, moved as little as possible."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from goricdsl.analyses.simulate.populations import Population, Quantities
from goricdsl.analyses.study import Study
from goricdsl.arrays import FloatArray
from goricdsl.cones import Polyhedron, simplify
from goricdsl.criteria.space import Space
from goricdsl.errors import InputError, listed
from goricdsl.hypotheses.absolute import sign_dependent, sign_patterns
from goricdsl.hypotheses.matrices import Columns
from goricdsl.hypotheses.regions import Contest
from goricdsl.models.base import Estimate
from goricdsl.quantities import jacobian_of, values_of

_MOST_STEPS = 500


@dataclass(frozen=True, slots=True)
class Truth:
    text: str
    point: FloatArray  # among the comparison's free quantities


def observed(contest: Contest) -> Truth:
    return Truth("the estimates", contest.space.point)


def null(contest: Contest) -> Truth:
    """Return the boundary of the first hypothesis that restricts anything, or else its nearest edge."""
    space = contest.space
    first = next((c for c in contest.contenders if c.hypothesis and not c.region.is_everything), None)
    if first is None:
        return observed(contest)
    pairs = [
        (piece, simplify(cone, space.se[space.free]).polyhedron)
        for piece, cone in zip(first.region.pieces, first.region.cones, strict=True)
    ]
    point = _nearest(space, (piece.intersect(cone.boundary()) for piece, cone in pairs))
    if point is not None:
        return Truth(f"the boundary of {first.name}", point)
    point = _nearest(
        space, (piece.intersect(side.boundary()) for piece, cone in pairs for side in cone.reversals())
    )
    assert point is not None  # a set that is neither empty nor everything has an edge
    return Truth(f"the edge of {first.name} that is nearest to the estimates", point)


def declared(
    population: Population, contest: Contest, spaces: Mapping[Quantities, Space], study: Study
) -> Truth:
    """Quantities that the population leaves free move along, as far as they correlate with the others."""
    quantities = population.joined(contest.comparison)
    if quantities in spaces:
        values = _moved(population, quantities, spaces[quantities])
    else:
        focus = study.model.focus(quantities, study.settings)
        values = _moved_parameters(population, quantities, focus.quantities, focus.model.estimate())
    return Truth(population.restrictions.text, values[contest.space.free])


def _nearest(space: Space, pieces: Iterable[Polyhedron]) -> FloatArray | None:
    simplified = (simplify(piece, space.se[space.free]) for piece in pieces)
    possible = [each.polyhedron for each in simplified if not each.empty]
    return space.nearest(possible).point if possible else None


def _moved(population: Population, quantities: Quantities, space: Space) -> FloatArray:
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
    point = _nearest(space, (space.restate(piece.intersect(bounds)) for piece in pieces))
    if point is None:
        fixed = listed([quantities[index].name for index in space.constants])
        raise _impossible(
            population, f"These data give {fixed} no variance, so its value cannot move." if fixed else ""
        )
    return space.complete(point)


def _moved_parameters(
    population: Population, quantities: Quantities, functions: Quantities, estimate: Estimate
) -> FloatArray:
    """Move the model's parameters, so that `a = 0` makes `a * b` exactly 0, which a linear step would not.

    This is the Gauss-Newton iteration for least squares under nonlinear restrictions.
    """
    named = [quantities.index(quantity) for quantity in population.quantities]
    own = tuple(functions[index] for index in named)
    parameters = estimate.values
    for step in range(_MOST_STEPS):
        values, slopes = values_of(own, parameters), jacobian_of(own, parameters)
        if not (np.isfinite(values).all() and np.isfinite(slopes).all()):
            break
        space = Space(values + slopes @ (estimate.values - parameters), estimate.covariance_of(slopes))
        target = _moved(population, population.quantities, space)[space.free]
        se = space.se[space.free]
        pull = np.linalg.solve(space.metric / se / se[:, None], (target - space.point) / se) / se
        spread = estimate.spread.T if estimate.is_root else np.eye(len(parameters))
        move = estimate.values + estimate.spread @ (spread @ (pull @ slopes[space.free])) - parameters
        if (np.abs(target - values[space.free]) <= 1e-10 * se + 1e-13 * np.abs(target)).all() and (
            step > _MOST_STEPS // 2
            or np.allclose(move, 0, atol=1e-9 * np.abs(parameters - estimate.values).max())
        ):
            return _checked(population, quantities, values_of(functions, parameters))
        parameters = parameters + move * _damping(own, parameters, move)
    raise _impossible(population, "No values of the model's parameters were found that meet it.")


def _damping(quantities: Quantities, parameters: FloatArray, move: FloatArray) -> float:
    """Return how much of a move keeps well clear of where a quantity is undefined, as log(0) is."""
    share = 1.0
    while share > 1e-6 and not np.isfinite(values_of(quantities, parameters + 1.5 * share * move)).all():
        share /= 2
    return share


def _checked(population: Population, quantities: Quantities, values: FloatArray) -> FloatArray:
    for quantity, value in zip(quantities, values, strict=True):
        if not (np.isfinite(value) and quantity.bounds[0] - 1e-9 <= value <= quantity.bounds[1] + 1e-9):
            raise _impossible(population, f"It leaves `{quantity.name}` without a possible value.")
    return values


def _impossible(population: Population, reason: str) -> InputError:
    restrictions = population.restrictions
    hint = reason or "Its restrictions cannot all hold, given how its quantities depend on one another."
    return InputError(f"{restrictions.name} is impossible in this model", restrictions.span, hint)
