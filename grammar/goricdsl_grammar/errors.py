"""Errors that mark the fault and offer the way out."""

from collections.abc import Sequence

from goricdsl_grammar.source import Span


class GoricError(Exception):
    """A problem that the user can act on. `str()` gives the whole message.

    `message` is a lower-case clause without a full stop, and `hint` holds whole sentences.
    `related` marks further places that take part in the fault.
    """

    def __init__(
        self, message: str, span: Span | None = None, hint: str | None = None, related: Sequence[Span] = ()
    ) -> None:
        super().__init__(message, span, hint, tuple(related))
        self.message = message
        self.span = span
        self.hint = hint
        self.related = tuple(related)

    def __str__(self) -> str:
        lines = [f"error: {self.message}"]
        if self.span is not None:
            lines = [f"{self.span}: {lines[0]}", *(f"  {line}" for line in self.span.excerpt())]
        for span in self.related:
            lines += [f"{span}: and here", *(f"  {line}" for line in span.excerpt())]
        if self.hint:
            lines += [f"  {line}" for line in self.hint.splitlines()]
        return "\n".join(lines)


class InputError(GoricError):
    """A fault in a .hyp file, in the data or in an argument. The command exits with 2."""
