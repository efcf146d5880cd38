"""The shortest steps y with `walls @ y >= gaps`, for many gaps at once. Walls have unit length."""

import numpy as np
from quadprog import solve_qp

from goricdsl.arrays import BoolArray, FloatArray, IntArray
from goricdsl.cones.tableau import generic

TOLERANCE = 1e-9
"""How far a step may miss a wall, relative to the widest gap."""


class Solver:
    """Quadprog's dual method (Goldfarb and Idnani 1983), with every answer checked."""

    def __init__(self, walls: FloatArray, *, independent: bool) -> None:
        self._walls = walls
        self._columns = np.asfortranarray(walls.T)
        self._identity, self._origin = np.eye(walls.shape[1]), np.zeros(walls.shape[1])
        # Where more walls meet than there are dimensions, rounding can make quadprog cycle or give up.
        # Moving each wall back by a different hair leaves no such corner.
        self._hairs = np.zeros(len(walls)) if independent else 1e-12 * generic(len(walls))

    def solve(self, gaps: FloatArray) -> tuple[FloatArray, IntArray]:
        """Return a step for each row of gaps, NaN where none was found, and how many walls it rests on."""
        steps = np.zeros((len(gaps), self._walls.shape[1]))
        counts = np.zeros(len(gaps), dtype=np.intp)
        widest = gaps.max(axis=1, initial=0)
        outside = np.flatnonzero(widest > 0)
        if len(outside):
            scaled = gaps[outside] / widest[outside, None]
            found, counts[outside] = self._solve_outside(scaled)
            found[~((found @ self._columns - scaled).min(axis=1) >= -TOLERANCE)] = np.nan
            steps[outside] = found * widest[outside, None]
        return steps, counts

    def _solve_outside(self, gaps: FloatArray) -> tuple[FloatArray, IntArray]:
        steps = np.full((len(gaps), self._walls.shape[1]), np.nan)
        counts = np.zeros(len(gaps), dtype=np.intp)
        pending = self._solve_common_faces(gaps, steps, counts)
        identity, origin, columns = self._identity, self._origin, self._columns
        for index, bounds in zip(pending.tolist(), gaps[pending] - self._hairs, strict=True):
            try:
                answer = solve_qp(identity, origin, columns, bounds, 0, True)
            except ValueError:
                continue
            steps[index], counts[index] = answer[0], len(answer[5])
        return steps, counts

    def _solve_common_faces(self, gaps: FloatArray, steps: FloatArray, counts: IntArray) -> IntArray:
        """Try one point's face on all the others, for as long as that pays. Return the points left.

        A single point comes this way too if the walls were moved, since its face gives the exact step.
        """
        pending, misses = np.arange(len(gaps)), 0
        fewest = 1 if len(gaps) == 1 and self._hairs.any() else 32
        while len(pending) >= fewest and misses < 3:
            try:
                answer = solve_qp(self._identity, self._origin, self._columns, gaps[0] - self._hairs, 0, True)
                fits, found = self._on_face(answer[5] - 1, gaps)
            except ValueError:  # numpy's LinAlgError is one too
                break
            steps[pending[fits]], counts[pending[fits]] = found, len(answer[5])
            misses = misses + 1 if len(found) < 8 + len(pending) / 100 else 0
            pending, gaps = pending[~fits], gaps[~fits]
        return pending

    def _on_face(self, active: IntArray, gaps: FloatArray) -> tuple[BoolArray, FloatArray]:
        """Return which points meet the Karush-Kuhn-Tucker conditions on these walls, and their steps."""
        basis, triangle = np.linalg.qr(self._columns[:, active])
        inverse = np.linalg.inv(triangle)
        coordinates = inverse.T @ gaps[:, active].T
        fits = np.asarray((inverse @ coordinates >= 0).all(axis=0))
        steps = basis @ coordinates[:, fits]
        inside = (self._walls @ steps - gaps[fits].T >= -1e-12).all(axis=0)
        fits[fits] = inside
        return fits, steps.T[inside]
