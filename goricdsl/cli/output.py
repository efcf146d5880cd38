"""Where a command's result goes."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from goricdsl.files import check_destination, write_text
from goricdsl.report import formats
from goricdsl.report.document import Document
from goricdsl.results import Analysis


@dataclass(frozen=True, slots=True)
class Destination:
    format: str
    output: Path | None
    plot: Path | None = None
    details: bool = False

    @classmethod
    def checked(
        cls,
        format: str | None,
        output: Path | None,
        plot: Path | None,
        details: bool,
        inputs: Iterable[object],
    ) -> "Destination":
        """Refuse a destination that cannot work, before the work is done."""
        sources = list(inputs)
        for path in filter(None, (output, plot)):
            check_destination(path, sources)
        implied = formats.SUFFIXES.get(output.suffix.lower(), "table") if output else "table"
        return cls(formats.check_format(format or implied), output, plot, details)

    def deliver(self, analysis: Analysis[Any]) -> None:
        if self.format == "table" and self.output is None:
            show(formats.compose(analysis, self.details))
            return
        text = formats.render(analysis, self.format, self.details)
        if self.output is not None:
            write_text(self.output, text)
        else:
            sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
            sys.stdout.flush()
        if self.output is not None or self.format != "json":
            _repeat_warnings(analysis)


def show(document: Document) -> None:
    from rich.console import Console

    from goricdsl.report.render.console import ConsoleReport

    Console().print(ConsoleReport(document))


def _repeat_warnings(analysis: Analysis[Any]) -> None:
    """Whoever sends a table straight to a manuscript must still see the warnings."""
    from goricdsl.report.render.console import harmless

    for warning in dict.fromkeys(warning for study in analysis.studies for warning in study.warnings):
        print(harmless(f"warning: {warning}"), file=sys.stderr)
