"""The report of `combine`, which is that of `evaluate` on the same studies."""

from goricdsl.report.compose.evaluate import compose

__all__ = ["compose"]
