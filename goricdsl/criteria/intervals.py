"""Critical values of Student's t. Importing scipy for them would double the time of a small job."""

import math
from functools import cache

_LARGE_DF = 500


@cache
def critical_t(level: float, df: float) -> float:
    """Return how far a central interval of this level reaches. `df` is whole or infinite."""
    if _LARGE_DF < df < math.inf:  # Abramowitz and Stegun (1964), 26.7.5
        z = critical_t(level, math.inf)
        return z + (z**3 + z) / (4 * df) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * df**2)
    low, high = 0.0, 1e3
    for _ in range(55):
        middle = (low + high) / 2
        low, high = (middle, high) if _coverage(middle, df) < level else (low, middle)
    return high


def _coverage(t: float, df: float) -> float:
    """Return P(|T| < t): Abramowitz and Stegun (1964), 26.7.3 and 26.7.4."""
    if df == math.inf:
        return math.erf(t / math.sqrt(2))
    angle, odd = math.atan(t / math.sqrt(df)), int(df) % 2
    total, term = 0.0, math.cos(angle) ** odd
    for power in range(odd, int(df) - 1, 2):
        total += term
        term *= math.cos(angle) ** 2 * (power + 1) / (power + 2)
    return (angle + math.sin(angle) * total) * 2 / math.pi if odd else math.sin(angle) * total
