"""Files as people save them, read into named columns; and `factor`, `numeric`, `derive` and `where`."""

from goricdsl.data.arithmetic import columns_in, compute
from goricdsl.data.column import Column
from goricdsl.data.frame import Frame
from goricdsl.data.levels import Factor
from goricdsl.data.memory import is_frame
from goricdsl.data.options import ReadOptions, read_options
from goricdsl.data.preparing import prepare
from goricdsl.data.reading import read

__all__ = [
    "Column",
    "Factor",
    "Frame",
    "ReadOptions",
    "columns_in",
    "compute",
    "is_frame",
    "prepare",
    "read",
    "read_options",
]
