"""The syntax tree. Nodes are immutable and know where they were written.

Hypotheses, formulas, `sem` lines and `where` share one expression grammar. Each reader accepts the
nodes that mean something to it, and refuses the others at their span.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from goricdsl_grammar.source import Source, Span


class Number(NamedTuple):
    value: float
    span: Span


class Name(NamedTuple):
    """A word, or anything in backticks."""

    text: str
    span: Span


class Text(NamedTuple):
    """Anything in quotation marks."""

    text: str
    span: Span


class Level(NamedTuple):
    """A level of a known factor. It is never written: `for s in sex` puts it in the place of `s`."""

    factor: str
    text: str
    span: Span


class Wildcard(NamedTuple):
    """The `+` of `p[+, 1]`."""

    span: Span


class Negative(NamedTuple):
    operand: Expression
    span: Span


class Operation(NamedTuple):
    """Operands of one precedence, flat however many there are: `a - b + c` has operators `-` and `+`.

    The precedences are `+ -`, `* /`, `:` and `^` (always two operands). `2a` has the operator `*`.
    """

    operands: tuple[Expression, ...]
    operators: tuple[str, ...]
    span: Span


class Set(NamedTuple):
    """`{a, b}` or `(a, b)`. Round brackets about one expression leave no node."""

    items: tuple[Expression, ...]
    span: Span


class Call(NamedTuple):
    """`f(a, b | c, d)`: `given` holds what stands behind the bar."""

    function: Name
    arguments: tuple[Expression, ...]
    given: tuple[Expression, ...]
    span: Span


class Index(NamedTuple):
    """`p[2, +]`."""

    name: Name
    positions: tuple[Expression, ...]
    span: Span


class Pair(NamedTuple):
    """Two sides about `~`, `=~`, `~~` or `vs`, or about the `|` or `||` of a random effect."""

    left: Expression
    operator: str
    right: Expression
    span: Span


class Chain(NamedTuple):
    """`a > b = c`, and so `group = a` too. The relations are `<`, `<=`, `>`, `>=`, `=`, `!=` and `in`."""

    operands: tuple[Expression, ...]
    relations: tuple[str, ...]
    relation_spans: tuple[Span, ...]
    span: Span


class Junction(NamedTuple):
    """Parts joined by `and` (however it is spelt) or by `or`. `marker` is the first joining word."""

    parts: tuple[Expression, ...]
    operator: str
    marker: Span
    span: Span


class For(NamedTuple):
    body: Expression
    variable: Name
    domain: Expression
    span: Span


Expression: TypeAlias = (
    Number | Name | Text | Level | Wildcard | Negative | Operation | Set | Call | Index | Pair | Chain
) | (Junction | For)


class Option(NamedTuple):
    """`name = value` after `with`. The value is a Number (signed), Name, Text, Call or Set."""

    name: Name
    value: Expression
    span: Span


class Hypothesis(NamedTuple):
    name: Name
    body: Expression
    span: Span


class Population(NamedTuple):
    name: Name
    body: Expression
    span: Span


class Let(NamedTuple):
    name: Name
    parameters: tuple[Name, ...]
    body: Expression
    span: Span


class Compare(NamedTuple):
    names: tuple[Name, ...]
    rival: Name | None
    span: Span


class PriorWeight(NamedTuple):
    """`prior H1 = 2`."""

    name: Name
    weight: Expression
    span: Span


class Prior(NamedTuple):
    """`prior x ~ normal(0, 1)`."""

    target: Expression
    distribution: Expression
    span: Span


class Setting(NamedTuple):
    name: Name
    value: Expression
    span: Span


class DataFile(NamedTuple):
    path: Text
    options: tuple[Option, ...]
    span: Span


class Factor(NamedTuple):
    """`factor a, b`, or `factor a = low, high` with one column and its levels in order."""

    columns: tuple[Name, ...]
    levels: tuple[Expression, ...]
    span: Span


class Numeric(NamedTuple):
    columns: tuple[Name, ...]
    span: Span


class Where(NamedTuple):
    condition: Expression
    span: Span


class Derive(NamedTuple):
    name: Name
    body: Expression
    span: Span


class DataStatement(NamedTuple):
    """What the data are. `kind` is model, sem, table, means, estimates or draws.

    | kind | outcomes | terms |
    | model | left of `~` | the one expression right of `~` |
    | sem | | its lines: a Pair (`~`, `=~`, `~~`) or a Chain (`a == b`) |
    | table, means | | the one expression that names the factors |
    """

    kind: str
    outcomes: tuple[Expression, ...]
    terms: tuple[Expression, ...]
    definitions: tuple[Let, ...]  # the `:=` lines of a `sem`, which are not among its terms
    options: tuple[Option, ...]
    span: Span


class Study(NamedTuple):
    name: Name
    path: Text | None
    options: tuple[Option, ...]
    statements: tuple[Statement, ...]
    span: Span


Statement: TypeAlias = (
    Hypothesis | Population | Let | Compare | PriorWeight | Prior | Setting | DataFile | Factor | Numeric
) | (Where | Derive | DataStatement | Study)


class Program(NamedTuple):
    """A whole file. `words` holds every name and quoted text in it."""

    statements: tuple[Statement, ...]
    words: frozenset[str]
    source: Source
