"""EM works by pattern of missingness: 100,000 rows may cost at most 12 times what 10,000 do.

Each figure times `goricdsl.evaluate` on simulated columns in memory, so that neither start-up nor the
reading of a file hides the fit. Every value is missing with a chance of 0.15. With 4 predictors all the
patterns occur at either size; with 12, ten times the rows also bring about three times the patterns.
"""

import numpy as np
from harness import report, seconds

import goricdsl


def time_of(rows: int, predictors: int) -> float:
    rng = np.random.default_rng(1)
    x = rng.normal(size=(rows, predictors)) + rng.normal(size=(rows, 1))
    values = np.column_stack([x.sum(axis=1) + rng.normal(scale=3, size=rows), x])
    values[rng.random(values.shape) < 0.15] = np.nan
    names = [f"x{index}" for index in range(1, predictors + 1)]
    text = f"model y ~ {' + '.join(names)} with missing = em\nH1: x1 > x2 > x3\nH2: x1 = x2 = x3\n"
    data = dict(zip(["y", *names], values.T, strict=True))
    return seconds(lambda: goricdsl.evaluate(text, data), repeats=5)


if __name__ == "__main__":
    for count in (4, 12):
        ratio = time_of(100_000, count) / time_of(10_000, count)
        report(f"EM with {count} predictors: 100,000 rows against 10,000", ratio, at_most=12)
