"""A table by column, and how to fit it on a page or a screen without cutting a figure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from goricdsl.report.document import Bar, Number, Table
from goricdsl.report.render.text import one_line, width_of

GAP = 2  # between columns
_LEAST_TEXT = 14  # names are not wrapped any narrower, unless one figure would not fit beside them
_LEAST_HEADER = 14


@dataclass(frozen=True, slots=True)
class Column:
    header: str
    cells: tuple[str, ...]
    is_figure: tuple[bool, ...]  # for each cell

    @property
    def has_figures(self) -> bool:
        return any(self.is_figure)

    @property
    def body_width(self) -> int:
        return max(map(width_of, self.cells), default=0)

    @property
    def full_width(self) -> int:
        return max(self.body_width, width_of(self.header), 1)

    @property
    def figure_width(self) -> int:
        return max(
            (len(c) for c, figure in zip(self.cells, self.is_figure, strict=True) if figure), default=1
        )

    @property
    def least_width(self) -> int:
        word = max(map(width_of, self.header.split()), default=0)
        return max(self.figure_width, min(word, _LEAST_HEADER), min(self.body_width, _LEAST_TEXT))


Panel = list[tuple[Column, int]]  # columns that stand side by side, and their widths


def columns_of(table: Table, clean: Callable[[str], str] = one_line) -> list[Column]:
    """Return the columns of text and figures. Bars are left out."""
    columns = []
    for index, header in enumerate(table.header):
        cells = [row[index] for row in table.rows]
        if not any(isinstance(cell, Bar) for cell in cells):
            texts = tuple(clean(cell.text if isinstance(cell, Number) else str(cell)) for cell in cells)
            columns.append(Column(clean(header), texts, tuple(isinstance(cell, Number) for cell in cells)))
    return columns


def span(widths: Sequence[int]) -> int:
    return sum(widths) + GAP * (len(widths) - 1)


def panels(columns: Sequence[Column], room: int) -> list[Panel]:
    """Wrap headers and names to fit `room`. Columns that still do not fit go to further panels.

    Each panel starts with the columns that name the rows.
    """
    keys = _keys(columns)
    groups = [list(keys)]
    for column in columns[len(keys) :]:
        needed = span([other.least_width for other in (*groups[-1], column)])
        if needed > room and len(groups[-1]) > len(keys):
            groups.append(list(keys))
        groups[-1].append(column)
    return [list(zip(group, _widths(group, room), strict=True)) for group in groups]


def _keys(columns: Sequence[Column]) -> list[Column]:
    """Return the first column, and as many columns of text after it as it takes to tell the rows apart."""
    keys = list(columns[:1])
    for column in columns[1:-1]:
        names = set(zip(*(key.cells for key in keys), strict=True))
        if column.has_figures or len(names) == len(column.cells):
            break
        keys.append(column)
    return keys


def _widths(columns: Sequence[Column], room: int) -> list[int]:
    """Narrow the widest column in turn: first by wrapping headers, then names, then whatever is no figure."""
    widths = [min(column.full_width, max(room, column.figure_width)) for column in columns]
    for floors in (
        [max(c.least_width, c.body_width) for c in columns],
        [c.least_width for c in columns],
        [max(c.figure_width, 2) for c in columns],
    ):
        while span(widths) > room and (loose := [i for i, floor in enumerate(floors) if widths[i] > floor]):
            widths[max(loose, key=widths.__getitem__)] -= 1
    return widths
