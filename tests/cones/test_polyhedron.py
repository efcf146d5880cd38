import numpy as np
import pytest
from numpy.testing import assert_array_equal

from goricdsl.cones import Polyhedron
from tests.cones.references import inequalities


def test_substitution_leaves_exact_zeros_where_terms_cancel():
    moved = inequalities([[1, 1, -1]], [0]).substitute(
        np.array([[0.1, 1e-30], [0.2, 0], [0.3, 0]]), np.array([0.1, 0.2, 0.3])
    )
    assert_array_equal(moved.inequalities, [[0, 1e-30]])
    assert_array_equal(moved.bounds, [0])


def test_substitution_moves_the_constants():
    moved = Polyhedron([[1, -1]], [2], [[3, 0]], [1]).substitute(np.array([[2.0], [1]]), np.array([5.0, 1]))
    assert_array_equal(moved.rows, [[1], [6]])
    assert_array_equal(moved.constants, [-2, -14])


def test_each_reversal_is_one_half_space_with_its_constant():
    first, second = Polyhedron([[1, 1]], [0], [[1, 0], [0, 2]], [1, -3]).reversals()
    assert_array_equal(np.column_stack([first.rows, first.constants]), [[-1, 0, -1]])
    assert_array_equal(np.column_stack([second.rows, second.constants]), [[0, -2, 3]])
    assert not len(first.targets)


def test_the_boundary_holds_every_row_as_an_equality():
    boundary = Polyhedron([[1, 1]], [4], [[1, 0]], [1]).boundary()
    assert_array_equal(boundary.equalities, [[1, 1], [1, 0]])
    assert_array_equal(boundary.targets, [4, 1])
    assert boundary.inequalities.shape == (0, 2)


def test_rows_of_different_lengths_are_refused():
    with pytest.raises(ValueError, match="one length"):
        Polyhedron(np.zeros((0, 2)), np.zeros(0), np.ones((1, 3)), np.zeros(1))
