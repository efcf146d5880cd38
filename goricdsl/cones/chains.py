"""Level probabilities of a long chain of uncorrelated means (Miwa, Hayter and Liu 2000)."""

import numpy as np

from goricdsl.arrays import FloatArray
from goricdsl.cones.quadrature import gauss_legendre
from goricdsl.cones.subsets import ACCEPTED, AIM, parity_error
from goricdsl.progress import Advance, track

MOST_NODES = 1200
TABLE_ENTRIES = 2**23
"""The most numbers in one table of distribution functions."""


def chain_links(walls: FloatArray) -> FloatArray | None:
    """Return the correlations of neighbours, if the rows form one path along which they are all negative.

    Such rows are the successive differences of some uncorrelated means, however they were written.
    """
    gram = walls @ walls.T
    np.fill_diagonal(gram, 0)
    linked = np.abs(gram) > 1e-11
    degrees = linked.sum(axis=1)
    if degrees.max() > 2 or (degrees == 1).sum() != 2 or (gram[linked] > 0).any():
        return None
    path = [int(degrees.argmin())]
    while linked[path[-1]].any():
        linked[:, path[-1]] = False
        path.append(int(linked[path[-1]].argmax()))
    return np.asarray(gram[path[:-1], path[1:]]) if len(path) == len(walls) else None


def chain_levels(links: FloatArray) -> FloatArray | None:
    """Return π_0 … π_q for q rows with these links; None if the self-check fails."""
    if np.abs(links + 0.5).max() < 1e-13:
        return _stirling(len(links) + 2)
    precisions = _precisions(links)
    if precisions is None:
        return None
    reach = np.arcsinh(8 / np.sqrt(precisions.min()))
    nodes, error, levels = 16 * int(2 + reach), np.inf, None
    while nodes <= MOST_NODES:
        with track("Computing a penalty", len(precisions) ** 3 / 6) as advance:
            levels = _Chain(precisions, reach, nodes).levels(advance)
        previous, error = error, parity_error(levels)
        if not AIM < error < previous / 2:
            break
        nodes += nodes // 2
    return levels if error <= ACCEPTED else None


def _stirling(means: int) -> FloatArray:
    """Return |s(k, l)| / k! for l = 1 … k, the answer for equal precisions (Barlow et al. 1972)."""
    levels = np.ones(1)
    for count in range(2, means + 1):
        levels = np.convolve(levels, [1 - 1 / count, 1 / count])
    return levels


def _precisions(links: FloatArray) -> FloatArray | None:
    """Return precisions, summing to 1, of means whose successive differences have these correlations.

    If h_i is the share of the earlier mean in the variance of difference i, link_i² = (1 - h_i) h_{i+1}.
    Any first share will do that keeps the rest below 1; this takes half of the largest.
    """
    squares, share = (links**2).tolist(), 1.0
    for square in reversed(squares):
        share = 1 - square / share
        if share <= 0:
            return None
    shares = [share / 2]
    for square in squares:
        shares.append(square / (1 - shares[-1]))
        if shares[-1] >= 1:
            return None
    logs = np.cumsum(np.append(0, np.log(shares) - np.log1p(-np.array(shares))))
    if np.ptp(logs) > 200:
        return None
    precisions = np.exp(logs - logs.max())
    return np.asarray(precisions / precisions.sum())


class _Chain:
    """The recursion over rising blocks of pooled means, on a grid that is finest near 0."""

    def __init__(self, precisions: FloatArray, reach: float, nodes: int) -> None:
        places, self.weights, running = gauss_legendre(nodes)
        self.running = running.T
        stretched = reach * (2 * places - 1)
        self.exponents = -(np.sinh(stretched) ** 2) / 2
        self.stretch = 2 * reach * np.cosh(stretched) / np.sqrt(2 * np.pi)
        self.precisions, self.count = precisions, len(precisions)
        self.pooling = np.eye(self.count)  # [i, j]: the chance that means i … j, alone, form one block
        self.at_once = max(1, TABLE_ENTRIES // (nodes * self.count))

    def densities(self, first: int, last: int) -> FloatArray:
        """Return the density of the pooled means i … last, for each i from `first` on."""
        totals = np.cumsum(self.precisions[first : last + 1][::-1])[::-1, None]
        exponents = np.maximum(totals * self.exponents, -200)  # underflow is slow
        return np.asarray(np.sqrt(totals) * np.exp(exponents) * self.stretch)

    def levels(self, advance: Advance) -> FloatArray:
        """Return the chances of 1, 2, … blocks."""
        for stop in range(self.count, 0, -self.at_once):
            self._pool(max(0, stop - self.at_once), stop, advance)
        levels = np.zeros(self.count)
        fewer = np.zeros((self.count, len(self.weights)))
        fewer[0] = 1
        for start in range(0, self.count, self.at_once):
            stop = min(start + self.at_once, self.count)
            levels[start:stop], fewer = self._count_blocks(fewer, stop - start)
            if fewer[:, -1].max() < 1e-18:
                break
        return levels

    def _pool(self, start: int, stop: int, advance: Advance) -> None:
        """Fill in the rows start … stop - 1 of `pooling`: each entry is 1 less the chance of more blocks."""
        # [i, s, x]: the chance that means s … i - 1 form any rising blocks, the last below x
        below = np.zeros((self.count + 1 - start, stop - start, len(self.weights)))
        for last in range(start, self.count):
            length, own = last + 1 - start, min(last + 1, stop) - start
            densities, chances = self.densities(start, last), self.pooling[start : last + 1, last]
            table = below[:length, :own]
            ends = (table @ (densities * self.weights)[:, :, None])[:, :, 0].T
            chances[:own] = np.linalg.solve(np.eye(own) + ends[:, :own], 1 - ends[:, own:] @ chances[own:])
            densities *= chances[:, None]
            below[length, :own] = (np.einsum("isx,ix->sx", table, densities) + densities[:own]) @ self.running
            advance(own * (length - own / 2))

    def _count_blocks(self, fewer: FloatArray, more: int) -> tuple[FloatArray, FloatArray]:
        """Go on from the table for some number of blocks to the chances of the `more` next numbers."""
        # [i, l, x]: the chance that the first i means form l more rising blocks, the last below x
        below = np.zeros((self.count + 1, more + 1, len(self.weights)))
        below[:-1, 0] = fewer
        for last in range(self.count):
            densities = self.densities(0, last) * self.pooling[: last + 1, last, None]
            slopes = np.einsum("ilx,ix->lx", below[: last + 1, :-1], densities)
            below[last + 1, 1:] = slopes @ self.running
        return slopes @ self.weights, below[:-1, -1].copy()
