"""Published tables of means, and helpers for the tests of `test`, `bayes` and `explore`."""

import numpy as np


def table(sizes, means, sds, names="abcdefghijklmnopq"):
    sizes, means, sds = (column.tolist() for column in np.broadcast_arrays(sizes, means, sds))
    return {"group": list(names)[: len(means)], "n": sizes, "mean": means, "sd": sds}


def rows_of(summary):
    """Return one row a case, with exactly the means and sds of a table."""
    groups, values = [], []
    for name, n, mean, sd in zip(*summary.values(), strict=True):
        scores = np.arange(n) - (n - 1) / 2
        groups += [name] * n
        values += (mean + sd * scores / scores.std(ddof=1)).tolist()
    return {"group": groups, "y": values}


# Palmer and Gough (2007) and Lucas (2003), as analysed by Kuiper (2012, chapters 2, 3 and 12). Lucas's
# figures are rounded to two decimals, which moves his results in their third digit.
PALMER = table([20, 20, 31], [11.95, 9.75, 8.77], [4.42, 3.78, 3.07])
LUCAS = table(30, [2.33, 1.33, 3.20, 2.23, 3.23], [1.86, 1.15, 1.79, 1.45, 1.50])
