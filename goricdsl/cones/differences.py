"""Restrictions of the form x_i - x_j >= c, as edges of a graph: a path implies the edge that it spans."""

import numpy as np

from goricdsl.arrays import BoolArray, FloatArray, IntArray
from goricdsl.cones.tableau import CONSTANT_TOLERANCE
from goricdsl.progress import track


def edges(rows: FloatArray) -> tuple[BoolArray, IntArray, IntArray, FloatArray]:
    """Return which rows are a multiple of x_head - x_tail, with their tails, heads and multiples.

    A bound on one variable is an edge to an extra node, which stands for 0.
    """
    high, low, ground = rows.max(axis=1, initial=0), -rows.min(axis=1, initial=0), rows.shape[1]
    count = np.count_nonzero(rows, axis=1)
    is_edge = (count == 1) | ((count == 2) & (high == low))
    tails = np.where(low > 0, rows.argmin(axis=1), ground)
    heads = np.where(high > 0, rows.argmax(axis=1), ground)
    return is_edge, tails, heads, np.maximum(high, low)


def implied_edges(
    tails: IntArray, heads: IntArray, slacks: FloatArray, sizes: FloatArray, equalities: int
) -> BoolArray:
    """Return the inequalities that a path of others implies, dropping the later of two that imply each other.

    The first `equalities` edges run both ways. An edge's length is its slack at one point of the set, so
    none is negative (Johnson 1977); `sizes` are those of the constants, to judge rounding by.
    """
    nodes = int(max(tails.max(), heads.max())) + 1
    lengths = np.full((nodes, nodes), np.inf)
    lengths[tails[:equalities], heads[:equalities]] = lengths[heads[:equalities], tails[:equalities]] = 0
    limits = slacks + CONSTANT_TOLERANCE * (sizes + slacks)
    without = np.empty(len(tails))  # the shortest parallel edge among the earlier ones
    for edge in range(equalities, len(tails)):
        without[edge] = lengths[tails[edge], heads[edge]]
        lengths[tails[edge], heads[edge]] = min(without[edge], slacks[edge])
    later = np.full_like(lengths, np.inf)  # the shortest among the later ones that stay
    implied = np.zeros(len(tails), dtype=bool)
    with track("Checking restrictions", len(tails) - equalities) as advance:
        for edge in reversed(range(equalities, len(tails))):
            ends = int(tails[edge]), int(heads[edge])
            lengths[ends] = min(without[edge], later[ends])
            implied[edge] = _within(lengths, *ends, limits[edge])
            if not implied[edge]:
                lengths[ends] = later[ends] = slacks[edge]
            advance(1)
    return implied


def _within(lengths: FloatArray, start: int, end: int, limit: float) -> bool:
    """Tell whether some path from start to end is no longer than `limit` (Bellman 1958)."""
    last_steps = lengths[:, end].copy()
    if last_steps[start] <= limit:
        return True
    if last_steps.min() > limit:
        return False
    distances = lengths[start].copy()
    distances[start] = 0
    frontier = distances <= limit
    while frontier.any():
        if (distances + last_steps).min() <= limit:
            return True
        onward = (distances[frontier, None] + lengths[frontier]).min(axis=0)
        frontier = (onward < distances) & (onward <= limit)
        distances = np.minimum(distances, onward)
    return False
