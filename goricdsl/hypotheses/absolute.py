"""Absolute values: plain inequalities where they bound from above, and a piece for each sign otherwise."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from goricdsl.cones import Polyhedron, contains, simplify
from goricdsl.hypotheses.forms import Absolute, Restriction
from goricdsl.hypotheses.matrices import Columns
from goricdsl_grammar import limits

_MOST_TO_MERGE = 32  # pieces; testing whether they form one polyhedron takes the cube of this


def open_convex(restriction: Restriction) -> list[Restriction]:
    """Replace `abs(x) < c` by `x < c` and `-x < c`, as long as every absolute value bounds from above."""
    done, waiting = [], [restriction]
    while waiting:
        current = waiting.pop()
        outer = {
            atom: weight
            for atom, weight in current.form.terms.items()
            if isinstance(atom, Absolute) and weight
        }
        if not outer or current.is_equality or max(outer.values()) > 0:
            done.append(current)
            continue
        limits.RESTRICTIONS.check(len(done) + len(waiting) + 2 ** len(outer), restriction.span)
        for pattern in product((-1.0, 1.0), repeat=len(outer)):
            signs = dict(zip(outer, pattern, strict=True))
            left, right = (side.with_signs(signs, deep=False) for side in (current.left, current.right))
            waiting.append(replace(current, left=left, right=right, written=False))
    return done


def sign_dependent(restrictions: Sequence[Restriction]) -> list[Absolute]:
    found: dict[Absolute, None] = {}
    for restriction in restrictions:
        found.update(dict.fromkeys(restriction.form.absolutes()))
        limits.SIGNS.check(len(found), restriction.span)
    return list(found)


def sign_patterns(
    restrictions: Sequence[Restriction], columns: Columns
) -> Iterator[tuple[Polyhedron, Polyhedron]]:
    """Yield, for each choice of signs, where those signs hold and the restrictions with them put in."""
    terms = sign_dependent(restrictions)
    signed = [restriction for restriction in restrictions if any(restriction.form.absolutes())]
    common = columns.of(
        [restriction for restriction in restrictions if not any(restriction.form.absolutes())]
    )
    for pattern in product((1.0, -1.0), repeat=len(terms)):
        signs = dict(zip(terms, pattern, strict=True))
        orthant = columns.polyhedron(
            [], [term.inner.with_signs(signs).times(sign) for term, sign in signs.items()]
        )
        equalities = [r.form.with_signs(signs) for r in signed if r.is_equality]
        inequalities = [r.form.with_signs(signs) for r in signed if not r.is_equality]
        yield orthant, common.intersect(columns.polyhedron(equalities, inequalities))


def as_one_polyhedron(orthants: Sequence[Polyhedron], cones: Sequence[Polyhedron]) -> Polyhedron | None:
    """Return the union of each orthant's part of its cone if that is convex, as `abs(a) > abs(b), a > 0` is.

    It is convex if it equals its envelope: the rows that hold on every piece
    (Bemporad, Fukuda and Torrisi 2001).
    """
    if len(orthants) > _MOST_TO_MERGE:
        return None
    pieces = [orthant.intersect(cone) for orthant, cone in zip(orthants, cones, strict=True)]
    pieces = [simplified.polyhedron for simplified in map(simplify, pieces) if not simplified.empty]
    if not pieces:
        return None
    envelope = whole = Polyhedron.whole(pieces[0].dimension)
    for piece in pieces:
        rows = np.vstack([piece.inequalities, piece.equalities, -piece.equalities])
        for row, bound in zip(
            rows, np.concatenate([piece.bounds, piece.targets, -piece.targets]), strict=True
        ):
            side = Polyhedron(whole.equalities, whole.targets, row[None], np.array([bound]))
            if all(contains(side, other) for other in pieces):
                envelope = envelope.intersect(side)
    covered = all(
        contains(cone, envelope.intersect(orthant)) for orthant, cone in zip(orthants, cones, strict=True)
    )
    return envelope if covered else None
