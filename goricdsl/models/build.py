"""From a data statement and its data to a model. A kind is imported only when a file asks for it."""

from collections.abc import Callable
from pkgutil import resolve_name

from goricdsl.data import Frame
from goricdsl.models.base import Model
from goricdsl_grammar import syntax

_BUILDERS = {
    "model": "goricdsl.models.regression.build:build",
    "means": "goricdsl.models.means:build",
    "estimates": "goricdsl.models.estimates:build",
    "sem": "goricdsl.models.sem:build",
    "table": "goricdsl.models.table:build",
    "draws": "goricdsl.models.draws:build",
}


def build_model(statement: syntax.DataStatement, frame: Frame) -> Model:
    build: Callable[[syntax.DataStatement, Frame], Model] = resolve_name(_BUILDERS[statement.kind])
    return build(statement, frame)
