"""Level probabilities: the chance that a centred normal point projects on a face of each dimension."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial, reduce
from hashlib import blake2b

import numpy as np

from goricdsl.arrays import FloatArray
from goricdsl.cones.blocks import canonical, orthogonal_groups, span_ranks
from goricdsl.cones.chains import chain_levels, chain_links
from goricdsl.cones.polyhedron import Polyhedron
from goricdsl.cones.reduction import simplify
from goricdsl.cones.simulation import Estimate, simulated_interior, simulated_levels
from goricdsl.cones.subsets import independent_levels, work
from goricdsl.cones.triangulation import triangulated_levels
from goricdsl.cones.whitening import Metric, solve_equalities, whiten
from goricdsl.progress import track

MOST_SUBSET_ROWS = 15
"""The subsets route takes this many independent rows, and a triangulation may be as much work."""

SHORTEST_CHAIN = 8
"""Below this many rows, the subsets route is the quicker one for a chain too."""

ROUTES = ("closed form", "subsets", "chain", "triangulation", "simulation")
"""A cone of several groups is reported under the last of these that it needed."""


@dataclass(frozen=True, eq=False)
class Levels:
    """The distribution of the dimension of the face on which N(0, V) projects."""

    probabilities: FloatArray
    """By dimension, from 0 to the number of variables."""
    equalities: int
    """The rank of the cone's equalities, those that ranges and cycles imply included."""
    rank: int
    """The rank of its remaining inequalities."""
    route: str
    """How the probabilities were found: one of ROUTES."""
    _errors: FloatArray = field(repr=False)
    _find_interior: Callable[[], tuple[float, float]] = field(repr=False)

    @property
    def exact(self) -> bool:
        return self.route != "simulation"

    @cached_property
    def _interior(self) -> tuple[float, float]:
        return self._find_interior()

    @property
    def interior(self) -> float:
        """The chance that no inequality binds. If not exact, it has a simulation of its own, on first use."""
        return self._interior[0]

    @property
    def interior_se(self) -> float:
        """Its standard error. `rank` times this, the error of a complement's penalty, meets the precision."""
        return self._interior[1]

    def expect(self, values: FloatArray) -> tuple[float, float]:
        """Return the mean of a value for each dimension, and the standard error of that mean."""
        highest = len(self.probabilities) - 1 - self.equalities
        possible = slice(highest - self.rank, highest + 1)
        values = np.asarray(values, dtype=np.float64)[possible]
        return float(self.probabilities[possible] @ values), float(np.linalg.norm(self._errors @ values))


@dataclass(frozen=True)
class _Block:
    """A group of inequalities in canonical form. Blocks that agree to 12 decimals share a cached answer."""

    walls: FloatArray = field(compare=False)
    key: tuple[tuple[int, ...], bytes]

    @classmethod
    def of(cls, walls: FloatArray) -> "_Block":
        return cls(walls, (walls.shape, blake2b((walls.round(12) + 0.0).tobytes()).digest()))


def level_probabilities(
    polyhedron: Polyhedron, covariance: FloatArray, *, precision: float, rng: "np.random.Generator"
) -> Levels:
    """Return the level probabilities of a set's cone, which is the set with its constants at 0.

    They are exact where the cone's size allows. Otherwise one seed is taken from `rng`, and the mean
    dimension has a standard error of at most `precision`.
    """
    metric = Metric.of(covariance)
    simplified = simplify(polyhedron.cone(), metric.scales)
    cone, rank = simplified.polyhedron, simplified.rank
    equalities = len(cone.targets)
    walls = whiten(solve_equalities(cone, metric)[0] if equalities else cone, metric).walls
    groups = [walls[group] for group in orthogonal_groups(walls)]
    known, routes, hard = np.ones(1), {ROUTES[0]}, []
    for group, own_rank in zip(groups, span_ranks(groups, rank), strict=True):
        found = _solve_group(group, own_rank)
        if isinstance(found, _Block):
            hard.append(found)
        else:
            known = np.convolve(known, found[0])
            routes.add(found[1])
    hard.sort(key=lambda block: (block.walls.shape, round(float(block.walls.sum()), 6)))
    seed = int(rng.integers(2**62)) if hard else 0
    estimates = [
        _simulated(block, precision / len(hard) ** 0.5, seed + place) for place, block in enumerate(hard)
    ]
    combined = _combine(known, estimates)
    probabilities = np.zeros(cone.dimension + 1)
    probabilities[cone.dimension - equalities - rank :][: rank + 1] = combined.probabilities
    interior = partial(_interior, float(known[-1]), hard, precision / max(rank, 1), seed)
    route = "simulation" if hard else max(routes, key=ROUTES.index)
    return Levels(probabilities, equalities, rank, route, combined.errors, interior)


def clear_cache() -> None:
    """Forget the cones that were solved before."""
    for cached in (_exact, _chain, _simulated):
        cached.cache_clear()


def _solve_group(walls: FloatArray, rank: int) -> tuple[FloatArray, str] | _Block:
    """Return a group's exact probabilities with their route, or else the block to simulate."""
    independent = len(walls) == rank
    if independent and rank <= 3 and (levels := independent_levels(walls[None])) is not None:
        return np.maximum(levels[0], 0), "closed form"
    links = chain_links(walls) if independent and rank >= SHORTEST_CHAIN else None
    if links is not None and (levels := _chain(_Block.of(links))) is not None:
        return np.maximum(levels, 0), "chain"
    block = _Block.of(canonical(walls, rank))
    if rank <= MOST_SUBSET_ROWS and (levels := _exact(block)) is not None:
        return np.maximum(levels, 0), "subsets" if independent else "triangulation"
    return block


@lru_cache(maxsize=256)
def _chain(links: _Block) -> FloatArray | None:
    return chain_levels(links.walls)


@lru_cache(maxsize=256)
def _exact(block: _Block) -> FloatArray | None:
    count, rank = block.walls.shape
    if count > rank:
        return triangulated_levels(block.walls, work(MOST_SUBSET_ROWS))
    with track("Computing a penalty", work(rank)) as advance:
        levels = independent_levels(block.walls[None], advance)
    return None if levels is None else levels[0]


@lru_cache(maxsize=8)
def _simulated(block: _Block, precision: float, seed: int) -> Estimate:
    return simulated_levels(block.walls, precision, seed)


def _combine(known: FloatArray, estimates: Sequence[Estimate]) -> Estimate:
    """Return the distribution of a sum of independent dimensions, and its error by the delta method."""
    parts = [estimate.probabilities for estimate in estimates]
    total = reduce(np.convolve, parts, known)
    errors = []
    for place, estimate in enumerate(estimates):
        others = reduce(np.convolve, parts[:place] + parts[place + 1 :], known)
        errors += [np.convolve(row, others) for row in estimate.errors]
    return Estimate(total, np.reshape(errors, (-1, len(total))))


def _interior(known: float, hard: Sequence[_Block], precision: float, seed: int) -> tuple[float, float]:
    """Return the chance that no inequality of any group binds, and its standard error."""
    chance, variance = known, 0.0
    for place, block in enumerate(hard):
        allowed = precision / len(hard) ** 0.5 / max(known, 1e-12)
        own, error = simulated_interior(block.walls, allowed, seed + place)
        chance, variance = chance * own, variance * (own**2 + error**2) + (chance * error) ** 2
    return chance, variance**0.5
