"""A slow projection that loses nothing to whitening, for the sets on which quadprog cannot be trusted."""

import numpy as np

from goricdsl.arrays import FloatArray
from goricdsl.cones.polyhedron import Polyhedron, cancelled
from goricdsl.cones.tableau import VARIABLE, too_degenerate
from goricdsl.cones.whitening import Metric, solve_equalities, whiten


def careful_step(polyhedron: Polyhedron, point: FloatArray, metric: Metric) -> FloatArray:
    """Return the whitened step to the nearest point of a simplified set that is not empty.

    This is the dual method of Goldfarb and Idnani (1983), with the active rows eliminated afresh
    at each turn.
    """
    split = len(polyhedron.targets)
    active: list[int] = []
    multipliers = np.zeros(0)
    for _ in range(100 + 20 * len(polyhedron.bounds)):
        step, wanted, violations, combinations = _face(polyhedron, active, point, metric)
        wanted = wanted[split:]
        if (wanted < 0).any():
            # Go towards this face's multipliers until the first of them reaches 0, and release that row.
            reach = np.where(wanted < 0, multipliers / np.where(wanted < 0, multipliers - wanted, 1), np.inf)
            released = int(reach.argmin())
            multipliers = np.delete(multipliers + reach[released] * (wanted - multipliers), released)
            del active[released]
            continue
        if not (violations > 0).any():
            return step
        entering = int(violations.argmax())
        multipliers, shares = np.append(wanted, 0.0), combinations[entering, split:]
        if np.isinf(violations[entering]):  # it depends on the active rows, and takes the place of one
            if not (shares > 0).any():
                break
            reach = np.where(shares > 0, wanted / np.where(shares > 0, shares, 1), np.inf)
            released = int(reach.argmin())
            multipliers = np.delete(multipliers - reach[released] * np.append(shares, -1.0), released)
            del active[released]
        active.append(entering)
    raise too_degenerate()


def _face(
    polyhedron: Polyhedron, active: list[int], point: FloatArray, metric: Metric
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Project on the equalities and the active rows, held as equalities.

    Return the step, the multipliers of those rows, each inequality's violation (infinite if no step
    within the face mends it), and each inequality's coefficients on those rows.
    """
    rows, bounds = polyhedron.inequalities, polyhedron.bounds
    held = Polyhedron(rows[active], bounds[active], rows[:0], bounds[:0])
    face = polyhedron.intersect(held)
    solved, tableau = solve_equalities(face, metric)
    split = len(face.targets)
    if len(solved.targets) < split:
        raise too_degenerate()
    white = whiten(solved, metric)
    step = white.normals @ (white.targets - white.equalities @ point)
    columns = np.argsort(tableau.column_labels)[(tableau.column_labels == VARIABLE).sum() :]
    multipliers = -(white.normals.T @ step) @ tableau.entries[:split, columns]
    terms = np.abs(white.bounds) + np.abs(white.inequalities) @ np.abs(point)
    violations = cancelled(white.bounds - white.inequalities @ point, terms)
    violations[violations < 1e-12 * np.linalg.norm(step)] = 0
    settled = ~white.walls.any(axis=1)
    violations[settled] = np.where(solved.bounds[settled] > 0, np.inf, 0)
    return step, multipliers, violations, tableau.entries[split:, columns]
