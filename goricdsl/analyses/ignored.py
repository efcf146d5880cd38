"""Says which of a file's settings a command has no use for."""

from collections.abc import Sequence

from goricdsl.analyses.study import Study
from goricdsl.errors import listed
from goricdsl.facts import Diagnostics
from goricdsl.settings import Settings


def ignored(study: Study, command: str, settings: Sequence[str], others: Sequence[str] = ()) -> Diagnostics:
    """Return a note on those `settings` that differ from their default, and on `others`, given in words."""
    defaults = Settings()
    changed = [f"`{name}`" for name in settings if getattr(study.settings, name) != getattr(defaults, name)]
    unused = [*changed, *others]
    return Diagnostics(notes=(f"`{command}` makes no use of {listed(unused, 'or')}.",) if unused else ())
