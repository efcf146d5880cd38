"""What the Python API returns: a result that can show and export itself."""

from dataclasses import dataclass
from typing import Any, Generic

from goricdsl.report import formats
from goricdsl.results import Analysis, Comparison, StudyResult


@dataclass(frozen=True, repr=False)
class Result(Generic[Comparison]):
    """Its attributes follow the JSON output: `result.studies[0].comparisons[0].hypotheses[0].weight`."""

    analysis: Analysis[Comparison]

    @property
    def studies(self) -> tuple[StudyResult[Comparison], ...]:
        return self.analysis.studies

    @property
    def synthesis(self) -> tuple[Any, ...]:
        return self.analysis.synthesis

    def to_dict(self) -> dict[str, Any]:
        """Return what `--format json` prints."""
        from goricdsl.report.serial import to_dict

        return to_dict(self.analysis)

    def render(self, format: str = "table", details: bool = False) -> str:
        """Return the report in any format of `--format`."""
        return formats.render(self.analysis, format, details)

    def __repr__(self) -> str:
        return self.render().rstrip()

    def __rich__(self) -> object:
        from goricdsl.report.render.console import ConsoleReport

        return ConsoleReport(formats.compose(self.analysis))
