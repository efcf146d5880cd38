"""The output formats, and the report of each command. Both are imported only when asked for."""

from collections.abc import Callable, Iterable
from pkgutil import resolve_name
from typing import Any

from goricdsl.errors import InputError, suggestion
from goricdsl.report.document import Block, Document
from goricdsl.results import Analysis


def compose(analysis: Analysis[Any], details: bool = False) -> Document:
    """Return the report of any command. `details` adds each study's own to the summary of several."""
    composer: Callable[[Analysis[Any], bool], Iterable[Block]]
    composer = resolve_name(f"goricdsl.report.compose.{analysis.command}:compose")
    return tuple(composer(analysis, details))


def _from_document(module: str) -> Callable[[Analysis[Any], bool], str]:
    return lambda analysis, details: resolve_name(f"goricdsl.report.render.{module}:render")(
        compose(analysis, details)
    )


FORMATS: dict[str, Callable[[Analysis[Any], bool], str]] = {
    "table": _from_document("console"),
    "json": lambda analysis, _: resolve_name("goricdsl.report.serial:to_json")(analysis),
}
SUFFIXES = {
    ".json": "json",
    ".csv": "csv",
    ".md": "markdown",
    ".tex": "latex",
    ".html": "html",
    ".htm": "html",
}


def check_format(name: str) -> str:
    if name not in FORMATS:
        raise InputError(f"there is no format `{name}`", hint=suggestion(name, list(FORMATS), "The formats"))
    return name


def render(analysis: Analysis[Any], name: str, details: bool = False) -> str:
    return FORMATS[check_format(name)](analysis, details)
