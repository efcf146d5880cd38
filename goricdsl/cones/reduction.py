"""What a list of restrictions says as a set: conflicts, hidden equalities, and rows that add nothing."""

from dataclasses import dataclass

import numpy as np

from goricdsl.arrays import BoolArray, FloatArray, IntArray
from goricdsl.cones.differences import edges, implied_edges
from goricdsl.cones.polyhedron import Polyhedron
from goricdsl.cones.tableau import VARIABLE, Tableau, too_degenerate
from goricdsl.progress import track


@dataclass(frozen=True)
class Simplified:
    """A set's shortest description. Indices count the equalities first, and then the inequalities."""

    polyhedron: Polyhedron
    """Independent equalities and irredundant inequalities; for an empty set, the rows in conflict."""
    rank: int = 0
    """The number of dimensions that those inequalities span, beyond the equalities."""
    conflict: tuple[int, ...] = ()
    """Rows that cannot all hold, although they can without any one of them."""
    forced: tuple[int, ...] = ()
    """Inequalities, other than zero rows, that can only hold with equality."""
    redundant: tuple[int, ...] = ()
    """Rows that can be dropped, all together, without changing the set."""

    @property
    def empty(self) -> bool:
        return bool(self.conflict)


def simplify(polyhedron: Polyhedron, scales: FloatArray | None = None) -> Simplified:
    """Return the shortest description of a set. `scales`, the variables' typical sizes, guide pivoting."""
    rows, split = polyhedron.rows, len(polyhedron.targets)
    if _clearly_independent(rows):
        return Simplified(polyhedron, rank=len(polyhedron.bounds))
    system = _System(rows, polyhedron.constants, split, scales)
    if conflict := system.find_vertex():
        chosen = np.array(conflict)
        return Simplified(_select(polyhedron, chosen[chosen < split], chosen[chosen >= split]), 0, conflict)
    forced = system.forced()
    redundant = system.redundant(rows)
    is_equality = np.arange(len(rows)) < split
    equalities = np.flatnonzero((is_equality | forced) & ~redundant)
    if forced.any():
        equalities = equalities[_independent(system.rows[equalities])]
    return Simplified(
        _select(polyhedron, equalities, np.flatnonzero(~(is_equality | forced | redundant))),
        rank=system.rank - len(equalities),
        forced=tuple(np.flatnonzero(forced & rows.any(axis=1)).tolist()),
        redundant=tuple(np.flatnonzero(redundant).tolist()),
    )


def has_interior(polyhedron: Polyhedron, scales: FloatArray | None = None) -> bool:
    """Tell whether a set has volume: it is not empty, and implies no equality."""
    rows = polyhedron.rows
    if polyhedron.equalities.any():
        return False
    if _clearly_independent(rows):
        return True
    system = _System(rows, polyhedron.constants, len(polyhedron.targets), scales)
    return not system.find_vertex() and not rows[system.forced()].any()


def contains(outer: Polyhedron, inner: Polyhedron, scales: FloatArray | None = None) -> bool:
    """Tell whether every point of `inner` lies in `outer`."""
    given = {row.tobytes() for row in _as_inequalities(inner)}
    claims = _as_inequalities(outer)
    claims = claims[[row.tobytes() not in given for row in claims]]
    if not len(claims):
        return True
    rows = np.concatenate([inner.rows, claims[:, :-1]])
    constants = np.concatenate([inner.constants, claims[:, -1]])
    system = _System(rows, constants, len(inner.targets), scales, claims=len(claims))
    return bool(system.find_vertex()) or system.implies_claims()


def _as_inequalities(polyhedron: Polyhedron) -> FloatArray:
    """Return rows with their constant as a last entry, and each equality as two opposite rows."""
    rows = np.column_stack([polyhedron.rows, polyhedron.constants])
    return np.concatenate([rows, -rows[: len(polyhedron.targets)]]) + 0.0  # adding 0 turns -0 into 0


def _select(polyhedron: Polyhedron, equalities: IntArray, inequalities: IntArray) -> Polyhedron:
    rows, constants = polyhedron.rows, polyhedron.constants
    return Polyhedron(rows[equalities], constants[equalities], rows[inequalities], constants[inequalities])


def _clearly_independent(rows: FloatArray) -> bool:
    """Independent rows never conflict, force or imply one another, whatever their constants."""
    if not len(rows):
        return True
    largest = np.abs(rows).max(axis=1, initial=0, keepdims=True)
    if len(rows) > rows.shape[1] or not largest.all():
        return False
    scaled = rows / largest
    return len(rows) == 1 or bool(np.linalg.eigvalsh(scaled @ scaled.T)[0] > 1e-8)


def _independent(rows: FloatArray) -> list[bool]:
    """Return which rows are no combination of earlier ones."""
    tableau = Tableau.of(rows, np.zeros(len(rows)))
    return [_absorb(tableau, row) for row in range(len(rows))]


def _absorb(tableau: Tableau, row: int) -> bool:
    """Turn a row into a column if it can replace a variable, and forget that variable."""
    if tableau.eliminate(row) is None:
        return False
    tableau.entries[row] = 0
    return True


def _equilibrate(rows: FloatArray, scales: FloatArray | None) -> tuple[FloatArray, FloatArray]:
    """Return powers of 2 for the rows and columns that bring entries near 1 (Curtis and Reid 1972)."""
    height, width = rows.shape
    down, across = rows.nonzero()
    logs = np.log2(np.abs(rows[down, across]))
    in_row = np.maximum(np.bincount(down, minlength=height), 1)
    in_column = np.maximum(np.bincount(across, minlength=width), 1)
    by_column = np.zeros(width)
    if scales is not None and logs.any():
        by_column = np.log2(np.where(np.isfinite(scales) & (scales > 0), scales, 1))
    for _ in range(30):
        by_row = -np.bincount(down, logs + by_column[across], height) / in_row
        previous, by_column = by_column, -np.bincount(across, logs + by_row[down], width) / in_column
        if np.abs(by_column - previous).max(initial=0) < 0.1:
            break
    return np.exp2(by_row.round()), np.exp2(by_column.round())


class _System:
    """Restrictions in a tableau whose columns are independent ones among them, equalities first.

    The last `claims` rows restrict nothing: they are carried along, to be tested.
    """

    def __init__(
        self, rows: FloatArray, constants: FloatArray, split: int, scales: FloatArray | None, claims: int = 0
    ) -> None:
        self.row_scales, column_scales = _equilibrate(rows, scales)
        self.rows = rows * self.row_scales[:, None]
        self.rows *= column_scales
        self.split, self.count = split, len(rows) - claims
        tableau = Tableau.of(self.rows, constants * self.row_scales)
        self.rank = sum(_absorb(tableau, row) for row in range(self.count))
        left = tableau.row_labels != VARIABLE
        in_use = (tableau.column_labels != VARIABLE) | tableau.entries[self.count :].any(axis=0)
        self.tableau = tableau.part(left, in_use)
        self.movable = self.tableau.column_labels >= split
        self.live = (self.tableau.row_labels >= split) & (self.tableau.row_labels < self.count)

    def find_vertex(self) -> tuple[int, ...]:
        """Move to a point of the set, or return the rows of a conflict (a circuit, hence irreducible)."""
        tableau = self.tableau
        for row in np.flatnonzero((tableau.row_labels < self.split) & (tableau.slacks != 0)):
            return self._circuit(int(row))
        for _ in range(100 + 10 * len(self.live)):
            violated = self.live & (tableau.slacks < 0)
            if not violated.any():
                return ()
            worst = int(np.where(violated, tableau.slacks, 0).argmin())
            ray = tableau.push(worst, 1, self.live & ~violated, self.movable, past=False)
            if ray is not None:
                tableau.exchange(worst, ray)
            elif tableau.slacks[worst] < 0:
                return self._circuit(worst)
        raise too_degenerate()

    def _circuit(self, row: int) -> tuple[int, ...]:
        others = self.tableau.column_labels[self.tableau.entries[row] != 0]
        return tuple(sorted([int(self.tableau.row_labels[row]), *others.tolist()]))

    def forced(self) -> BoolArray:
        """Return the inequalities that no direction from the vertex, within the set, makes slack."""
        forced = np.zeros(self.count, dtype=bool)
        cone = self.tableau.part(self.live & (self.tableau.slacks == 0), self.movable)
        cone.constants = np.zeros_like(cone.constants)
        undecided, movable = (np.ones(size, dtype=bool) for size in cone.entries.shape)
        for row in range(len(undecided)):
            if not undecided[row]:
                continue
            ray = cone.push(row, 1, undecided, movable, past=True)
            if ray is None:  # a nonpositive combination of the columns: it and they are all 0
                pinned = movable & (cone.entries[row] < 0)
                forced[cone.row_labels[row]] = forced[cone.column_labels[pinned]] = True
                movable &= ~pinned
            else:  # whatever rises along the ray is slack far enough out
                undecided &= cone.entries[:, ray] <= 0
                movable[ray] = False
            undecided[row] = False
        return forced

    def redundant(self, rows: FloatArray) -> BoolArray:
        """Drop each row that the remaining ones imply, from the last to the first (Telgen 1983)."""
        labels = self.tableau.row_labels
        redundant = ~rows.any(axis=1)
        redundant[labels[labels < self.split]] = True
        undecided = ~redundant & (np.arange(self.count) >= self.split)
        if not undecided[labels].any() and not redundant[self.split :].any():
            return redundant
        implied, complete = self._implied_by_paths(rows, ~redundant)
        if complete:
            return redundant | implied
        self.live &= ~(redundant | implied)[labels]
        with track("Checking restrictions", int(undecided.sum())) as advance:
            for label in np.flatnonzero(undecided)[::-1]:
                redundant[label] = self._drop_if_implied(int(label))
                advance(1)
        return redundant

    def _implied_by_paths(self, rows: FloatArray, wanted: BoolArray) -> tuple[BoolArray, bool]:
        """Return the differences that other differences imply, and whether all rows are differences."""
        implied = np.zeros(self.count, dtype=bool)
        if not wanted.any():
            return implied, True
        is_edge, tails, heads, multiples = edges(rows)
        chosen = np.flatnonzero(is_edge & wanted)
        if len(chosen):
            slacks = np.zeros(self.count)
            slacks[self.tableau.row_labels] = self.tableau.slacks
            units = (multiples * self.row_scales)[chosen]
            implied[chosen] = implied_edges(
                tails[chosen],
                heads[chosen],
                slacks[chosen] / units,
                np.abs(self.tableau.constants[chosen]) / units,
                int((chosen < self.split).sum()),
            )
        return implied, len(chosen) == wanted.sum()

    def _drop_if_implied(self, label: int) -> bool:
        tableau = self.tableau
        for column in np.flatnonzero(tableau.column_labels == label):
            # A column can go negative unless a tight row stops it; if one does, they trade places.
            stops = tableau.entries[:, column] * (self.live & (tableau.slacks == 0))
            if not (stops > 0).any():
                return False
            tableau.exchange(int(stops.argmax()), int(column))
        row = int((tableau.row_labels == label).argmax())
        if self.live[row]:
            self.live[row] = tableau.can_fall_below_zero(row, self.live, self.movable)
        return not self.live[row]

    def implies_claims(self) -> bool:
        """Tell whether the claims hold throughout the set."""
        tableau = self.tableau
        claims = np.flatnonzero(tableau.row_labels >= self.count)
        if tableau.entries[:, tableau.column_labels == VARIABLE].any() or (tableau.slacks[claims] < 0).any():
            return False
        with track("Comparing hypotheses", len(claims)) as advance:
            for row in claims:
                if tableau.can_fall_below_zero(int(row), self.live, self.movable):
                    return False
                advance(1)
        return True
