"""Says in words and ratios which hypothesis has the most support."""

import math
from collections.abc import Iterator, Mapping

from goricdsl.errors import listed
from goricdsl.report.document import Block, Cell, Number, Table
from goricdsl.report.figures import times

_TOO_CLOSE = math.log(1.5)
_MOST_COLUMNS = 6

LogSupport = Mapping[str, float]  # by name, the logarithm of each weight up to a constant


def conclusion(support: LogSupport, best: str) -> str:
    """Return, say, "H1 has 2.4 times the support of its complement."."""
    rivals = sorted((name for name in support if name != best), key=lambda name: -support[name])
    if not rivals:
        return f"{best} has no rival here."
    named = rivals[:1] + [name for name in rivals[1:] if name == "unconstrained"]
    leads = [f"{_lead(support[best] - support[name])} of {_called(name, best)}" for name in named]
    text = f"{_called(best, rivals[0], first=True)} has {', and '.join(leads)}."
    if best == "unconstrained":
        verdict = (
            f"{rivals[0]} is not supported"
            if len(rivals) == 1
            else f"None of {listed(rivals, 'or')} is supported"
        )
        text += f" {verdict}: the data favour leaving the quantities free."
    elif best == "complement":
        text += f" The data speak against {rivals[0]}."
    if support[best] - support[rivals[0]] < _TOO_CLOSE:
        text += " So small a lead hardly tells them apart."
    return text


def _lead(log_ratio: float) -> str:
    if log_ratio > math.log(1e6):
        return "over a million times the support"
    return "the same support as that" if log_ratio < 0.005 else f"{times(log_ratio)} times the support"


def _called(name: str, other: str, first: bool = False) -> str:
    if name == "complement":
        return f"The complement of {other}" if first else "its complement"
    if name == "unconstrained":
        return "The unconstrained hypothesis" if first else "the unconstrained"
    return name


def ratios(support: LogSupport) -> Iterator[Block]:
    """Yield each hypothesis's support over each other's. With two, the conclusion says it all."""
    if len(support) <= 2:
        return
    leaders = set(sorted(support, key=lambda name: -support[name])[:_MOST_COLUMNS])
    columns = [name for name in support if name in leaders]
    rows: tuple[tuple[Cell, ...], ...] = tuple(
        (
            row,
            *(
                Number(None, "" if row == column else times(support[row] - support[column]))
                for column in columns
            ),
        )
        for row in support
    )
    yield Table("Ratios of support: row over column", ("", *columns), rows)
