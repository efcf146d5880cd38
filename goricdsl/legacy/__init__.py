"""The input files of five older programs, translated into a .hyp file and its data."""

from goricdsl.legacy.folder import import_folder
from goricdsl.legacy.programs import translate
from goricdsl.legacy.reading import OldFile
from goricdsl.legacy.writing import Translation

__all__ = ["OldFile", "Translation", "import_folder", "translate"]
