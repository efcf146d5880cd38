"""Rows of totals or means, which spreadsheets put beside the cases and which must not count as one."""

import re
from collections.abc import Iterator

import numpy as np

from goricdsl.arrays import BoolArray, FloatArray
from goricdsl.data.column import Column
from goricdsl.data.frame import Frame
from goricdsl.data.words import folded, quoted
from goricdsl.errors import InputError
from goricdsl_grammar import spell, spell_level

_TOTAL = re.compile(
    r"(?:grand |sub-? ?)?(?:totals?|totaal|totale|totalt|sum|summe|gesamt|итого|合计|合計)(?: ?[:(].*)?"
)
_SUMMARY = re.compile(r"(?:all|overall|means?|average|avg|gemiddelde|mittelwert|moyenne|media|promedio):?")
_WIDTH = 50  # columns whose sums are tried


def refuse_totals(frame: Frame) -> None:
    """Raise an error if a row sums up the others, unless the .hyp file names it as a level."""
    if frame.rows < 3:
        return
    for stored, text in frame.origin.edge_words:
        if not (_TOTAL.fullmatch(folded(text)) or _SUMMARY.fullmatch(folded(text))):
            continue
        column = frame.view(stored) if stored.name else Column(stored, frame.index)
        position = column.coding.find(text)
        if position is None or _is_named(frame, column, text):
            continue
        rows = column.level_codes == position
        if rows.any() and not rows.all() and _is_summary(frame, column, text, rows):
            raise _labelled(column, text, int(rows.argmax()))
    if frame.origin.ends_in_gap and _ends_in_sums(frame):
        message = f"{frame.place(frame.rows - 1)} holds the totals of the rows above it, not a case"
        raise InputError(message, hint="Delete that row. If it is a case, move it above the last row.")


def _is_named(frame: Frame, column: Column, text: str) -> bool:
    if folded(text) in map(folded, column.declaration.order):
        return True
    return folded(text) in map(folded, frame.words) and frame.find(text) is None


def _is_summary(frame: Frame, column: Column, text: str, rows: BoolArray) -> bool:
    is_single = rows.sum() == 1
    if is_single and (column.stored.values.is_numeric or (_TOTAL.fullmatch(folded(text)) and not rows[0])):
        return True
    for numbers in _numeric_columns(frame):
        own, others = numbers[rows], numbers[~rows & ~np.isnan(numbers)]
        if len(others) > len(own) and np.count_nonzero(others) > 1:
            if _agree(own.sum(), others.sum()) and (is_single or _TOTAL.fullmatch(folded(text))):
                return True
            if is_single and len(others) > 3 and np.ptp(others) > 0 and _agree(own[0], others.mean(), 2e-3):
                return True
    return False


def _ends_in_sums(frame: Frame) -> bool:
    """Tell whether every number in the file's last row is the sum of its column."""
    if frame.index is not None and frame.index[-1] != len(frame.origin.places.lines) - 1:
        return False
    filled = [numbers for numbers in _numeric_columns(frame) if not np.isnan(numbers[-1])]
    sums = (
        np.count_nonzero(np.nan_to_num(numbers[:-1])) > 3 and _agree(numbers[-1], np.nansum(numbers[:-1]))
        for numbers in filled
    )
    return bool(filled) and all(sums)


def _numeric_columns(frame: Frame) -> Iterator[FloatArray]:
    for stored in frame.origin.columns[:_WIDTH]:
        numbers = frame.view(stored).readings
        if stored.values.is_numeric and not (np.abs(numbers) > 1e100).any():
            yield numbers


def _agree(shown: float, computed: float, tolerance: float = 1e-4) -> bool:
    return bool(computed and abs(shown - computed) <= tolerance * abs(computed))


def _labelled(column: Column, text: str, row: int) -> InputError:
    hint = "Delete that row."
    if column.name:
        name, level = spell(column.name), spell_level(text)
        hint = (
            f"Delete that row, or leave it out: where {name} != {level}\n"
            f"If it is a level like the others, list them all: factor {name} = ..., {level}"
        )
    return InputError(f"{column.place(row)}: the row {quoted(text)} seems to sum up the others", hint=hint)
