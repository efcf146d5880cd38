"""What was done and what came out, in words for a results section."""

from pkgutil import resolve_name
from typing import Any

from goricdsl.results import Analysis

_WRITERS = {
    "evaluate": "evaluate:describe",
    "combine": "evaluate:describe",
    "test": "inference:describe_tests",
    "bayes": "inference:describe_bayes",
    "explore": "inference:describe_exploration",
    "simulate": "simulate:describe",
}


def sentences(analysis: Analysis[Any]) -> list[str]:
    """Return a short paragraph for each comparison, or nothing for a command that has no findings."""
    writer = _WRITERS.get(analysis.command)
    return list(resolve_name(f"{__name__}.{writer}")(analysis)) if writer else []
