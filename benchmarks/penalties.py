"""Penalties beside the published algorithm, which counts faces over 100,000 quadprog projections.

That algorithm is written as fast as a loop over quadprog allows: it whitens and factorizes once, draws
all points at once, and skips those inside the cone. Our time is the best of three calls of
`level_probabilities`, reduction included, each with an empty cache of cones.

Errors are those of the penalty, against the harmonic number or the independent computations in
tests/cones/references.py. Where we simulate, `precision` is the standard error that the published
algorithm reached in this run, and the two answers must agree within their errors.
"""

import sys
import time
from pathlib import Path

import numpy as np
from harness import peak_megabytes, report, seconds
from quadprog import solve_qp

from goricdsl.cones import Projector, level_probabilities
from goricdsl.cones.routes import clear_cache

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.cones import references as cones

DRAWS = 100_000


def penalty(cone, covariance, precision=0.005):
    clear_cache()
    levels = level_probabilities(cone, covariance, precision=precision, rng=np.random.default_rng(1))
    return levels.expect(np.arange(cone.dimension + 1))


def published(cone, covariance):
    """Return the published algorithm's time, penalty and standard error."""
    start = time.perf_counter()
    dimensions = cones.counted_dimensions(cone, covariance, DRAWS, np.random.default_rng(2))
    return time.perf_counter() - start, dimensions.mean(), dimensions.std() / DRAWS**0.5


def exact(name, cone, covariance, probabilities, faster, error):
    theirs = published(cone, covariance)[0]
    report(f"{name}: times faster", theirs / seconds(lambda: penalty(cone, covariance)), at_least=faster)
    truth = probabilities @ np.arange(len(probabilities))
    report(f"{name}: error", abs(penalty(cone, covariance)[0] - truth), at_most=error)


def simulated(name, cone, covariance):
    theirs, their_mean, their_error = published(cone, covariance)
    ours = seconds(lambda: penalty(cone, covariance, their_error))
    report(f"{name}: times faster, at the same standard error", theirs / ours, at_least=3)
    mean, error = penalty(cone, covariance, their_error)
    gap = abs(mean - their_mean) / np.hypot(error, their_error)
    report(f"{name}: standard errors between the two answers", gap, at_most=3)


def projections(name, cone):
    """Compare `project_many`, set-up and checks included, with bare quadprog calls on whitened points."""
    size = cone.dimension
    points = np.random.default_rng(3).standard_normal((10_000, size))
    identity, columns = np.eye(size), np.asfortranarray(cone.inequalities.T)
    bare = seconds(lambda: [solve_qp(identity, point, columns, cone.bounds, 0, True) for point in points])
    ours = seconds(lambda: Projector(cone, identity).project_many(points))
    report(f"10,000 projections on {name}: time over bare quadprog", ours / bare, at_most=2)


def main():
    stirling = np.array([0, 6, 11, 6, 1]) / 24
    exact("3 inequalities", cones.chain(4), np.eye(4), stirling, 500, 1e-12)
    for count, faster in ((10, 30), (12, 5)):
        name = f"{count} inequalities on correlated estimates"
        exact(name, cones.signs(count), *cones.signs_polar_to_chain(count), faster, 1e-8)
    sizes = cones.group_sizes(6)
    truth = cones.below_by_chains(sizes[:3], sizes[3:])
    exact("`{a, b, c} < {d, e, f}`", cones.below(3, 3), np.diag(1 / sizes), truth, 20, 1e-8)
    sizes = cones.group_sizes(30)
    truth = cones.chain_by_trapezoids(sizes)
    exact("A chain of 30 unequal groups", cones.chain(30), np.diag(1 / sizes), truth, 10, 1e-6)
    simulated("A 4 × 4 grid", cones.grid(4, 4), np.eye(16))
    simulated("30 correlated signs", cones.signs(30), cones.autoregressive(30, 0.6))
    report("100 correlated signs: peak MB", peak_megabytes(sys.executable, __file__, "hundred"), at_most=500)
    projections("a chain of 4", cones.chain(4))
    projections("a chain of 12", cones.chain(12))


if __name__ == "__main__":
    if sys.argv[1:] == ["hundred"]:
        penalty(cones.signs(100), cones.autoregressive(100, 0.6))
    else:
        main()
