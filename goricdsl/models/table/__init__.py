"""Contingency tables: probabilities, odds ratios and relative risks of cross-classified cases."""

from goricdsl.models.table.model import TableModel

__all__ = ["TableModel", "build"]

build = TableModel
