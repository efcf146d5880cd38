"""The pymc backend, against the same models written by hand in PyMC.

The data are simulated. Each side draws four chains of 1,000 in one process, with its own default
tuning. Our time is that of a whole `goricdsl.evaluate`, with the diagnostics and the weights. PyMC's is that
of building the model and `pymc.sample`, after a short run that fills PyTensor's cache, so that compiling is
not held against it. The script checks that both sides find the same slope. The last row is our time for a
linear model of 100,000 rows over that for 1,000.
"""

import logging
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm
from harness import ratio, report, seconds

import goricdsl

Data = dict[str, np.ndarray]


def simulate(rows: int) -> Data:
    rng = np.random.default_rng(1)
    x, w = rng.standard_normal((2, rows))
    group, school = rng.integers(3, size=rows), np.arange(rows) % 25
    eta, effects = 0.3 * x - 0.2 * w + 0.2 * group, rng.normal(0, 0.5, 25)[school]
    return {
        "x": x,
        "w": w,
        "group": group,
        "school": school,
        "y": eta + rng.standard_normal(rows),
        "passed": rng.binomial(1, 1 / (1 + np.exp(-eta))),
        "score": eta + effects + rng.standard_normal(rows),
        "count": rng.poisson(np.exp(eta + effects)),
    }


def predictor(data: Data, with_schools: bool = False) -> object:
    slopes, means = pm.Normal("slopes", 0, 5, shape=2), pm.Normal("means", 0, 5, shape=3)
    eta = slopes[0] * data["x"] + slopes[1] * data["w"] + means[data["group"]]
    if with_schools:
        eta += (pm.HalfStudentT("sd", nu=3, sigma=2.5) * pm.Normal("scores", shape=25))[data["school"]]
    return eta


def normal(data: Data, outcome: str, with_schools: bool) -> None:
    pm.Normal("y", predictor(data, with_schools), pm.LogNormal("sigma", 0, 5), observed=data[outcome])


TERMS = "x + w + factor(group)"
MODELS: dict[str, tuple[str, Callable[[Data], object]]] = {
    "linear": (f"y ~ {TERMS}", partial(normal, outcome="y", with_schools=False)),
    "logistic": (
        f"passed ~ {TERMS} with family = binomial",
        lambda data: pm.Bernoulli("y", logit_p=predictor(data), observed=data["passed"]),
    ),
    "linear mixed": (f"score ~ {TERMS} + (1 | school)", partial(normal, outcome="score", with_schools=True)),
    "Poisson mixed": (
        f"count ~ {TERMS} + (1 | school) with family = poisson",
        lambda data: pm.Poisson("y", pm.math.exp(predictor(data, True)), observed=data["count"]),
    ),
}


def by_hand(build: Callable[[Data], object], data: Data, draws: int = 1000, chains: int = 4) -> float:
    with pm.Model():
        build(data)
        quiet = {"progressbar": False, "compute_convergence_checks": False}
        trace = pm.sample(draws, tune=draws, chains=chains, cores=1, random_seed=1, **quiet)
    return float(trace.posterior["slopes"].values[..., 0].mean())


def ours(formula: str, data: Data) -> float:
    result = goricdsl.evaluate(f"model {formula}\nH1: x > 0\n", data, backend="pymc")
    return result.studies[0].comparisons[0].quantities[0].estimate


def timed(work: Callable[[], float]) -> tuple[float, float]:
    """Return the time of one run, and the slope that it found."""
    found = []
    return seconds(lambda: found.append(work()), repeats=1), found[0]


def main() -> None:
    logging.disable(logging.CRITICAL)
    warnings.simplefilter("ignore")
    data, linear = simulate(1_000), MODELS["linear"][0]
    ours(linear, data)  # imports all that a run needs
    for name, (formula, build) in MODELS.items():
        by_hand(build, data, draws=5, chains=1)
        (theirs, expected), (own, found) = (
            timed(partial(by_hand, build, data)),
            timed(partial(ours, formula, data)),
        )
        assert abs(found - expected) < 0.01, (name, found, expected)
        report(f"Sampling a {name} model, over PyMC by hand", own / theirs, at_most=1.3)
    growth = ratio(partial(ours, linear, simulate(100_000)), partial(ours, linear, data), repeats=3)
    report("Sampling a linear model of 100,000 rows, over one of 1,000", growth, at_most=1.3)


if __name__ == "__main__":
    main()
