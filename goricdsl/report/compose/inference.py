"""The frame that the reports of `test`, `bayes` and `explore` share."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from goricdsl.inference_results import BayesComparison, Exploration, TestedComparison
from goricdsl.report.compose.study import account, estimates, warnings
from goricdsl.report.document import Block, Heading
from goricdsl.results import StudyResult

Comparison = TypeVar("Comparison", TestedComparison, BayesComparison, Exploration)


def study_report(
    study: StudyResult[Comparison], body: Callable[[Comparison], Iterable[Block]]
) -> Iterator[Block]:
    """Yield the account of the data, each comparison's estimates and `body`, and the warnings."""
    yield Heading(study.name)
    yield from account(study)
    shown = None
    for number, comparison in enumerate(study.comparisons, start=1):
        if len(study.comparisons) > 1:
            yield Heading(f"Comparison {number}", 2)
        if comparison.quantities != shown:
            yield from estimates(shown := comparison.quantities)
        yield from body(comparison)
    yield from warnings(study.warnings)
