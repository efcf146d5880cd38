"""What a model or a backend tells the reader, in a form that every report format can show."""

from dataclasses import dataclass

Value = str | int | float | None


@dataclass(frozen=True, slots=True)
class Fact:
    """One figure or phrase: `key` names it in JSON, and `label` in a report."""

    key: str
    label: str
    value: Value


@dataclass(frozen=True, slots=True)
class Listing:
    """A small table about the data, such as the group sizes."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[Value, ...], ...]


@dataclass(frozen=True, slots=True)
class Diagnostics:
    """How a step went. A warning casts doubt on the numbers; a note only says what was done."""

    facts: tuple[Fact, ...] = ()
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    def __add__(self, other: "Diagnostics") -> "Diagnostics":
        return Diagnostics(self.facts + other.facts, self.warnings + other.warnings, self.notes + other.notes)
