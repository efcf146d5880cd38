"""Structural equation models in lavaan's syntax, fitted by maximum likelihood.

The text becomes `relations`, then a parameter `table` and its `ram` arrays; only the arrays are fitted.
"""

from goricdsl.models.sem.model import SemModel
from goricdsl.models.sem.reading import build

__all__ = ["SemModel", "build"]
