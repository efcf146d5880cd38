"""Small and empty cells."""

import math

import pytest
from numpy.testing import assert_allclose
from scipy.special import digamma, polygamma

from goricdsl import FitError
from tests.models.table.tables import AB, cells
from tests.support import message, quantities, study

NONE_OF_TEN = cells([[0, 20], [10, 180]])


def test_smoothing_gives_the_haldane_anscombe_odds_ratio():
    found = quantities(AB + "H: OR(a1, b1) < 1", NONE_OF_TEN, backend="ml")["OR(a1, b1)"]
    ratio = 0.5 * 180.5 / (20.5 * 10.5)
    assert_allclose(found.estimate, ratio)
    assert_allclose(found.se, ratio * math.sqrt(1 / 0.5 + 1 / 20.5 + 1 / 10.5 + 1 / 180.5))


@pytest.mark.parametrize("center", ["estimate", "mean"])
def test_the_smoothed_bootstrap_has_the_moments_of_the_dirichlet(center):
    found = quantities(AB + "H: OR(a1, b1) < 1", NONE_OF_TEN, center=center)["OR(a1, b1)"]
    counts = [0.5, 180.5, 20.5, 10.5]
    assert math.log(found.estimate) == pytest.approx(digamma(counts) @ [1, 1, -1, -1], abs=0.05)
    assert found.se / found.estimate == pytest.approx(math.sqrt(polygamma(1, counts).sum()), rel=0.04)


def test_cells_are_pooled_before_they_are_smoothed():
    found = quantities(AB + "H: P(a1 | b1) < 0.5", cells([[1, 9], [3, 9], [4, 9], [2, 9]]), backend="ml")
    assert found["P(a1 | b1)"].estimate == pytest.approx(1.5 / 11)


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        ("P(a1 | b1)", "[a other than a1, b = b1] has 4"),
        ("p[1, 1] / p[+, 1]", "[a other than a1, b = b1] has 4"),
        ("(p[1, 2] + p[2, 2]) / p[+, 2]", "[the rest of b = b2] is empty"),
        ("OR(a3, b2)", "[a = a3, b = b2] is empty"),
        ("RR(a1, b1)", "[a other than a1, b = b1] has 4"),
        ("p[2, 1]", "[a = a2, b = b1] has 1"),
        ("P(a1 | b2)", None),
        ("p[1, 1]", None),
        ("P(a3)", None),
        ("OR(a1, b2 vs b3)", None),
    ],
)
def test_only_the_counts_that_a_quantity_rests_on_make_it_sparse(name, cell):
    warnings = study(f"{AB}H: {name} > 0.1", cells([[20, 9, 5], [1, 8, 5], [3, 0, 7]]), backend="ml").warnings
    assert cell in warnings[0] if cell else not warnings


def test_sparseness_is_decided_for_each_comparison():
    text = AB + "H: P(a1 | b1) < P(a1 | b2)\nG: P(a1 | b2) < 0.2\ncompare H\ncompare G"
    sparse, full = study(text, NONE_OF_TEN, backend="ml").comparisons
    assert_allclose([sparse.quantities[1].estimate, full.quantities[0].estimate], [20.5 / 201, 0.1])


@pytest.mark.parametrize("backend", ["ml", "bootstrap"])
@pytest.mark.parametrize("body", ["P(a1 | b1) < P(a1 | b2)", "P(a2 | b1) > P(a2 | b2)"])
def test_a_kept_empty_cell_is_a_constant_and_is_warned_of(body, backend):
    found = study(f"{AB}H: {body}", NONE_OF_TEN, sparse="keep", backend=backend)
    inside, outside = found.comparisons[0].hypotheses
    assert inside.loglik - outside.loglik == pytest.approx(0.1**2 / (0.09 / 200) / 2, rel=0.03)
    assert inside.penalty == 0.5
    assert "is empty" in found.warnings[0] and "overstates" in found.warnings[0]


@pytest.mark.parametrize("backend", ["ml", "bootstrap"])
def test_a_kept_constant_is_moved_as_little_as_a_hypothesis_needs(backend):
    found = study(AB + "H: P(a1 | b1) > 0.02, P(a1 | b2) > 0.05", NONE_OF_TEN, sparse="keep", backend=backend)
    inside, outside = found.comparisons[0].hypotheses
    assert inside.loglik == pytest.approx(outside.loglik)
    assert any("flattered" in warning for warning in found.warnings)


@pytest.mark.parametrize("backend", ["ml", "bootstrap"])
@pytest.mark.parametrize(
    ("data", "name", "problem"),
    [
        (NONE_OF_TEN, "OR(a1, b1)", "is 0, which has no logarithm"),
        (NONE_OF_TEN, "RR(a1, b2)", "is infinite"),
        (cells([[0, 0], [10, 180]]), "OR(a1, b1)", "is undefined"),
    ],
)
def test_a_ratio_without_a_value_names_the_ways_out(data, name, problem, backend):
    text = message(f"{AB}H: {name} > 1", data, FitError, sparse="keep", backend=backend)
    for part in (f"`{name}` {problem}", "[a = a1, b = b1]", "`sparse = smooth`", "`ratios = product`"):
        assert part in text


def test_resamples_that_empty_a_kept_cell_name_the_ways_out():
    text = message(AB + "H: OR(a1, b1) < 1", cells([[1, 20], [10, 180]]), FitError, sparse="keep")
    assert "resamples" in text and "`sparse = smooth`" in text and "`ratios = product`" in text
