"""Read a file, standard input or a frame, whatever its format."""

import hashlib
import os
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

from goricdsl.data.cells import Numbers, Table, loaded
from goricdsl.data.frame import Frame, frame_of
from goricdsl.data.memory import is_frame, table_in
from goricdsl.data.notation import Notation
from goricdsl.data.options import ReadOptions
from goricdsl.data.text import read_text
from goricdsl.errors import InputError

_PLAIN = ReadOptions()


def read(source: object, options: ReadOptions = _PLAIN, *, name: str | None = None) -> Frame:
    if isinstance(source, str | os.PathLike):
        name = name or os.fspath(source)
        try:
            content = sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {name}: {error.strerror}") from None
        return frame_of(
            read_text(content, name, options), name, partial(str, hashlib.sha256(content).hexdigest())
        )
    table = table_in(source, name or "the data")
    return frame_of(table, name or "the data", partial(str, ""))
