"""`missing = em`: the normal linear model of rows that lack some of their values."""

from goricdsl.models.incomplete.model import build

__all__ = ["build"]
