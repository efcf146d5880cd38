"""Ties between quantities that the criteria cannot take at face value.

A linear tie, as between probabilities that sum to one, is exact and harmless. One that is curved, or
that only empty cells bring about, is not.
"""

from collections.abc import Iterator

import numpy as np

from goricdsl.criteria.space import Space
from goricdsl.errors import listed
from goricdsl.models.table.multinomial import Proportions
from goricdsl.models.table.pooling import Pooled
from goricdsl.models.table.sparse import ADDED
from goricdsl.quantities import jacobian_of, values_of

_MOST_SLOPES = 10**6  # quantities × pools, up to which ties are looked for
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and follow no pattern that a table could have


def doubtful_ties(pooled: Pooled, is_sparse: bool) -> Iterator[str]:
    """Yield a warning for each kind of tie. Those of a sparse comparison's empty cells are known already."""
    if not 1 < len(pooled.quantities) <= _MOST_SLOPES / len(pooled.counts):
        return
    filled = Proportions(np.where(pooled.counts > 0, pooled.counts, ADDED))
    values, slopes = (of(pooled.quantities, filled.values) for of in (values_of, jacobian_of))
    if not (np.abs(values) < 1e100).all() or not (np.abs(slopes) < 1e100).all():
        return
    space, names = Space(values, filled.covariance_of(slopes)), np.array([q.name for q in pooled.quantities])
    if curved := names[_curved(pooled, filled, space)].tolist():
        yield (
            f"The other quantities determine {listed(curved)}, but not linearly, so the weights are "
            "rough. State the hypotheses in one kind of quantity, or `compare` them apart."
        )
    if is_sparse or pooled.counts.all():
        return
    observed = Space(values, Proportions(pooled.counts.astype(float)).covariance_of(slopes))
    if tied := names[np.setdiff1d(space.free, observed.free)].tolist():
        yield (
            f"Because of empty cells, the other quantities determine {listed(tied)} in these data. That "
            "overstates the evidence. Restate the hypotheses in the cells where they differ."
        )


def _curved(pooled: Pooled, estimate: Proportions, space: Space) -> list[int]:
    """Return the tied quantities whose tie does not hold in another table."""
    other = estimate.values * (0.5 + _GOLDEN * np.arange(len(pooled.counts)) % 1)
    change = values_of(pooled.quantities, other / other.sum()) - space.estimate
    with np.errstate(invalid="ignore"):
        missed = np.abs(change - space.matrix @ change[space.free])
        size = np.abs(space.estimate) + np.abs(space.matrix) @ np.abs(change[space.free])
    return [int(index) for index in np.flatnonzero(missed > 1e-6 * size)]
