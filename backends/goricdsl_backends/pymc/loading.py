"""Importing PyMC takes seconds, and it has much to say that is of no use to a researcher."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

import numpy as np

from goricdsl.backend import progress

_STAGES = ("scipy.linalg", "scipy.stats", "xarray", "pytensor.tensor", "pymc")  # the last imports the rest


@contextmanager
def silenced() -> Iterator[None]:
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            yield
    finally:
        logging.disable(before)


def load_pymc() -> None:
    """Import PyMC in stages, so that the wait shows as progress of its own."""
    with silenced(), progress.track("Loading PyMC", len(_STAGES)) as advance:
        for name in _STAGES:
            import_module(name)
            advance(1)
