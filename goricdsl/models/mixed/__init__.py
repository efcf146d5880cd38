"""Mixed models.

`model`, `terms`, `vocabulary`, `checks` and `resampling` know the names. The rest works on bare arrays.
"""

from goricdsl.models.mixed.model import MixedModel
from goricdsl.models.mixed.terms import Term

__all__ = ["MixedModel", "Term"]
