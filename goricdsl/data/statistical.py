"""The files of SPSS, Stata and SAS, with their value labels and missing values; and Parquet."""

import io
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from goricdsl.data.cells import Cells, Numbers, Table, Texts, loaded
from goricdsl.data.memory import cells_of, table_in, widened
from goricdsl.data.options import ReadOptions
from goricdsl.data.words import quoted
from goricdsl.errors import listed

_Range = Mapping[str, Any]  # `lo` and `hi`


def read_spss(content: bytes, name: str, options: ReadOptions) -> Table:
    import pyreadstat

    return _labelled_table(pyreadstat.read_sav, content, options, user_missing=True)


def read_stata(content: bytes, name: str, options: ReadOptions) -> Table:
    import pyreadstat

    return _labelled_table(pyreadstat.read_dta, content, options)


def read_sas(content: bytes, name: str, options: ReadOptions) -> Table:
    import pyreadstat

    return _labelled_table(pyreadstat.read_sas7bdat, content, options)


def read_parquet(content: bytes, name: str, options: ReadOptions) -> Table:
    import polars as pl

    table = table_in(pl.read_parquet(io.BytesIO(content)), name)
    if table.names[-1:] == ["__index_level_0__"]:  # the index of a pandas frame
        return replace(table, names=table.names[:-1], columns=table.columns[:-1], row_names=table.columns[-1])
    return table


def _labelled_table(reader: Callable[..., Any], content: bytes, options: ReadOptions, **more: bool) -> Table:
    data, meta = reader(io.BytesIO(content), output_format="dict", encoding=options.encoding, **more)
    columns, notes = [], []
    for name, values in data.items():
        cells = loaded(cells_of(values))
        if isinstance(cells, Numbers) and meta.readstat_variable_types.get(name) == "float":
            cells = Numbers(widened(cells.values.astype(np.float32)))
        labels = meta.variable_value_labels.get(name, {})
        columns.append(_labelled(cells, labels, meta.missing_ranges.get(name, ())))
    if meta.missing_ranges:
        names = listed([quoted(name) for name in meta.missing_ranges], most=5)
        notes.append(f"The values that the file declares as missing count as missing, in {names}.")
    rows = max(map(len, data.values()), default=0)
    if not all(isinstance(name, str) for name in data):
        raise ValueError("a variable has no name")
    if any(len(values) != rows for values in data.values()):
        raise ValueError("its last row is incomplete")
    return Table(list(data), columns, np.arange(1, rows + 1), "case", notes=tuple(notes))


def _labelled(cells: Cells, labels: Mapping[Any, str], missing: Sequence[_Range]) -> Cells:
    if isinstance(cells, Numbers):

        def is_missing(values: Any) -> Any:
            return np.any([(gap["lo"] <= values) & (values <= gap["hi"]) for gap in missing], axis=0)

        kept = {
            float(code): label.strip()
            for code, label in labels.items()
            if isinstance(code, int | float) and np.isfinite(code) and not is_missing(code) and label.strip()
        }
        return Numbers(np.where(is_missing(cells.values), np.nan, cells.values), kept)
    gaps = {str(gap["lo"]).strip() for gap in missing}
    named = {str(code).strip(): label.strip() for code, label in labels.items() if label.strip()}
    named = {code: named[code] for code in sorted(named) if code not in gaps}
    if len(set(named.values())) < len(named):
        named = {code: f"{label} ({code})" for code, label in named.items()}
    texts = ["" if text.strip() in gaps else named.get(text.strip(), text) for text in cells.distinct]
    return Texts(texts, cells.codes, tuple(named.values()), named)
