"""Four chains from a description and its priors. Each has its own random stream, wherever it runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from goricdsl.backend import (
    BoolArray,
    FloatArray,
    LinearDescription,
    Prior,
    RowsDescription,
    SemDescription,
    Workers,
    progress,
    stream,
)
from goricdsl_backends.pymc.effects import EffectsPosterior
from goricdsl_backends.pymc.linear import LinearPosterior
from goricdsl_backends.pymc.loading import load_pymc
from goricdsl_backends.pymc.marginal import MarginalPosterior, can_integrate
from goricdsl_backends.pymc.posterior import Frame, Posterior
from goricdsl_backends.pymc.regression import RegressionPosterior
from goricdsl_backends.pymc.sem import SemPosterior

CHAINS = 4


def posterior_of(
    model: LinearDescription | RowsDescription | SemDescription, priors: Sequence[Prior]
) -> Posterior:
    with threadpool_limits(1), np.errstate(all="ignore"):
        if isinstance(model, LinearDescription):
            return LinearPosterior(model, priors)
        if isinstance(model, SemDescription):
            return SemPosterior(model, priors)
        if not model.terms:
            return RegressionPosterior(model, priors)
        return (MarginalPosterior if can_integrate(model) else EffectsPosterior)(model, priors)


@dataclass(frozen=True)
class Chains:
    parameters: FloatArray  # chains × length × the model's parameters
    diverging: BoolArray  # chains × length
    modes: int  # that the chains were started in


@dataclass(frozen=True)
class _Plan:
    """All that a worker needs. The frame has done most of the tuning already."""

    frames: Sequence[Frame]
    length: int
    seed: int
    tune: int = 400
    acceptance: float = 0.85


def sample(posterior: Posterior, length: int, seed: int, workers: Workers) -> Chains:
    """Run the chains. If any step diverges, run them all once more, with smaller steps."""
    with threadpool_limits(1), np.errstate(all="ignore"):
        plan = _Plan(posterior.frames(), length, seed)
    runs = _run_all(plan, workers, "Sampling")
    if any(diverging.any() for _, diverging in runs):
        careful = replace(plan, tune=800, acceptance=0.98)
        runs = _run_all(careful, workers, "Sampling with smaller steps")
    return Chains(
        np.array([draws for draws, _ in runs]), np.array([flags for _, flags in runs]), len(plan.frames)
    )


def _run_all(plan: _Plan, workers: Workers, description: str) -> list[tuple[FloatArray, BoolArray]]:
    """Without workers, one count of steps runs through all the chains."""
    if workers.jobs > 1 or workers.scheduler is not None:
        return workers.map(_run_apart, plan, range(CHAINS), description)
    load_pymc()
    with progress.track(description, CHAINS * (plan.tune + plan.length)) as advance:
        return [_run(plan, chain, advance) for chain in range(CHAINS)]


def _run_apart(plan: _Plan, chain: int) -> tuple[FloatArray, BoolArray]:
    with progress.track(f"Sampling chain {chain + 1} of {CHAINS}", plan.tune + plan.length) as advance:
        return _run(plan, chain, advance)


def _run(plan: _Plan, chain: int, advance: progress.Advance) -> tuple[FloatArray, BoolArray]:
    from goricdsl_backends.pymc.sampler import run_chain

    frame, rng = plan.frames[chain % len(plan.frames)], stream(plan.seed, "pymc", chain)
    return run_chain(frame, plan.length, plan.tune, plan.acceptance, rng, advance)
