"""Runs PyMC. Nothing else calls it.

The log density enters PyMC as one operation that NumPy computes, with its exact gradient. So PyTensor
has nothing to compile: a run starts at once, and needs neither a C compiler nor a BLAS of PyTensor's own.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from goricdsl.backend import BoolArray, FloatArray, progress
from goricdsl_backends.pymc.loading import silenced
from goricdsl_backends.pymc.posterior import Frame

with silenced():
    import pymc as pm
    import pytensor
    from pytensor.compile.mode import Mode
    from pytensor.graph.basic import Apply
    from pytensor.graph.op import Op


@contextmanager
def _session() -> Iterator[None]:
    """Keep PyMC quiet and uncompiled, and on one thread so that sums round alike in every process."""
    flags = pytensor.config.change_flags(cxx="", floatX="float64", mode=Mode("py", "fast_compile"))
    with silenced(), flags, threadpool_limits(1):
        yield


class _LogDensity(Op):  # type: ignore[misc]
    """Maps z to the log density and its gradient."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    def make_node(self, z: Any) -> Any:
        return Apply(self, [z], [pytensor.tensor.dscalar(), z.type()])

    def perform(self, node: Any, inputs: Sequence[FloatArray], outputs: Sequence[list[Any]]) -> None:
        value, outputs[1][0] = self._frame.at(inputs[0])
        outputs[0][0] = np.asarray(value)

    def grad(self, inputs: Sequence[Any], by_outputs: Sequence[Any]) -> list[Any]:
        return [by_outputs[0] * self(inputs[0])[1]]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], by_outputs: Sequence[Any]) -> list[Any]:
        """PyTensor 3's name for `grad`."""
        return self.grad(inputs, by_outputs)


def run_chain(
    frame: Frame,
    draws: int,
    tune: int,
    acceptance: float,
    rng: np.random.Generator,
    advance: progress.Advance,
) -> tuple[FloatArray, BoolArray]:
    """Return one chain of NUTS (Hoffman and Gelman 2014) as parameter vectors, and which diverged."""
    steps = 0

    def count(trace: object, draw: object) -> None:
        nonlocal steps
        steps += 1
        advance(1)

    with _session(), pm.Model():
        pm.Potential("log_density", _LogDensity(frame)(pm.Flat("z", shape=len(frame.centre)))[0])
        start, seed = _start(frame, rng), int(rng.integers(2**30))
        try:
            trace = pm.sample(
                draws,
                tune=tune,
                chains=1,
                cores=1,
                step=pm.NUTS(target_accept=acceptance, rng=seed),
                initvals={"z": start},
                random_seed=seed,
                progressbar=False,
                compute_convergence_checks=False,
                callback=count,
            )
        except ValueError as error:
            if "Not enough samples" not in str(error):
                raise
        if steps < tune + draws:  # PyMC takes Ctrl-C for a wish to go on with fewer draws
            raise KeyboardInterrupt
        values = frame.values(trace.posterior["z"].values[0])
        return frame.posterior.parameters(values), trace.sample_stats["diverging"].values[0]


def _start(frame: Frame, rng: np.random.Generator) -> FloatArray:
    """Return a point more scattered than the posterior's own, so that R-hat has something to find."""
    z, top = rng.uniform(-2, 2, len(frame.centre)), frame.at(np.zeros(len(frame.centre)))[0]
    while z.any() and not top - 10 * len(z) < frame.at(z)[0] < math.inf:
        z /= 2
    return z


def dirichlet(concentration: FloatArray, draws: int, rng: np.random.Generator) -> FloatArray:
    """Return independent draws."""
    with _session():
        variable = pm.Dirichlet.dist(concentration, size=draws)
        return np.asarray(pm.draw(variable, random_seed=int(rng.integers(2**30))))
