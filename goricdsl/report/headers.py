"""Long names make poor column headers, so such columns are numbered, with a key beneath the table."""

from dataclasses import replace

from goricdsl.report.document import Cell, Table

_LONGEST = 24  # characters


def with_short_headers(table: Table) -> Table:
    long = dict.fromkeys(header for header in table.header[1:] if len(header) > _LONGEST)
    keys = {name: f"[{number}]" for number, name in enumerate(long, start=1)}
    if not keys:
        return table
    row_names = {row[0] for row in table.rows}

    def shortened(cell: Cell, is_row_name: bool) -> Cell:
        if not isinstance(cell, str) or cell not in keys:
            return cell
        return f"{keys[cell]} {cell}" if is_row_name else keys[cell]

    return replace(
        table,
        header=tuple(keys.get(header, header) for header in table.header),
        rows=tuple(
            tuple(shortened(cell, index == 0) for index, cell in enumerate(row)) for row in table.rows
        ),
        footnotes=(
            *(f"{key} {name}" for name, key in keys.items() if name not in row_names),
            *table.footnotes,
        ),
    )
