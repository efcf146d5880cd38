"""A Document for the terminal, through rich. It reads the same when piped, without colour."""

import re
from collections.abc import Iterator

from rich import box
from rich.console import Console, ConsoleOptions, RenderableType
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from goricdsl.report.document import Bar, Block, Cell, Document, Heading, Number, Pairs, Paragraph, Table

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_ROLES = {
    "plain": ("", ""),
    "conclusion": ("", "bold"),
    "note": ("Note:", ""),
    "warning": ("Warning:", "yellow"),
}
_BAR_WIDTH = 16
_WIDEST_TEXT = 100


def harmless(text: str) -> str:
    """Show control characters by their code, so that a name in a file cannot steer the terminal."""
    return _CONTROLS.sub(lambda match: ascii(match[0])[1:-1], text)


class ConsoleReport:
    """A rich renderable."""

    def __init__(self, document: Document) -> None:
        self.document = document

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> Iterator[RenderableType]:
        previous: Block | None = None
        for block in self.document:
            follows_closely = (
                isinstance(block, Paragraph) and block.role == "note" and not isinstance(previous, Table)
            )
            if (
                previous is not None
                and not follows_closely
                and not (isinstance(previous, Heading) and previous.level == 1)
            ):
                yield Text()
            for part in _parts(block, options):
                yield from _trimmed(
                    part,
                    console,
                    options
                    if isinstance(block, Table)
                    else options.update(width=min(options.max_width, _WIDEST_TEXT)),
                )
            previous = block


def _trimmed(part: RenderableType, console: Console, options: ConsoleOptions) -> Iterator[Text]:
    for segments in console.render_lines(part, options.update(height=None), pad=False):
        line = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
        line.rstrip()
        yield line


def _parts(block: Block, options: ConsoleOptions) -> Iterator[RenderableType]:
    match block:
        case Heading(text, level):
            yield _text(text, "bold underline" if level == 1 else "bold italic")
        case Paragraph(text, role):
            label, style = _ROLES[role]
            yield _labelled([(label, text)], style, gap=1) if label else _text(text, style)
        case Pairs(title, items):
            yield from [_text(title, "bold")] if title else []
            yield Padding(_labelled(list(items), "", gap=2), (0, 0, 0, 2))
        case Table():
            yield from [_text(block.title, "bold")] if block.title else []
            yield Padding(_grid(block, options), (0, 0, 0, 2), expand=False)
            yield from (Padding(_text(note, "dim"), (0, 0, 0, 2)) for note in block.footnotes)


def _text(text: str, style: str = "") -> Text:
    return Text(harmless(text), style, overflow="fold")


def _labelled(items: list[tuple[str, str]], style: str, gap: int) -> Grid:
    grid = Grid.grid(padding=(0, gap, 0, 0))
    grid.add_column(style=style or "cyan", max_width=24, overflow="fold")
    grid.add_column(style=style, overflow="fold")
    for label, text in items:
        grid.add_row(_text(label), _text(text))
    return grid


def _grid(table: Table, options: ConsoleOptions) -> Grid:
    grid = Grid(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="")
    bar_width = _BAR_WIDTH if options.max_width >= 80 else 6
    for index, header in enumerate(table.header):
        cells = [row[index] for row in table.rows]
        widths = [len(cell.text) for cell in cells if isinstance(cell, Number)]
        if widths:  # names may wrap, and figures never do
            grid.add_column(_text(header), justify="right", min_width=max(widths), overflow="fold")
        else:
            grid.add_column(
                _text(header), overflow="fold", no_wrap=any(isinstance(cell, Bar) for cell in cells)
            )
    for index, row in enumerate(table.rows):
        grid.add_row(
            *(_cell(cell, bar_width, options.ascii_only) for cell in row),
            style="bold" if index == table.best else "",
        )
    return grid


def _cell(cell: Cell, bar_width: int, ascii_only: bool) -> Text:
    if not isinstance(cell, Bar):
        return _text(cell.text if isinstance(cell, Number) else cell)
    whole, eighths = divmod(round(cell.share * bar_width * 8), 8)
    return Text(
        "#" * round(cell.share * bar_width) if ascii_only else "█" * whole + " ▏▎▍▌▋▊▉"[eighths], "green"
    )


def render(document: Document) -> str:
    """Return the report without colour, 80 columns wide."""
    from io import StringIO

    buffer = StringIO()
    Console(file=buffer, width=80, color_system=None, force_jupyter=False).print(ConsoleReport(document))
    return buffer.getvalue()
