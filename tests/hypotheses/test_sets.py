"""The same set gets the same answer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import comparison, estimates, message, study

NAMES = "abcd"
seeds = st.integers(0, 2**32 - 1)


def problem(seed):
    """Random estimates, and restrictions that a known point meets: inequalities, and perhaps an equality."""
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(4, 7))
    rows = rng.integers(-2, 3, size=(rng.integers(1, 6), 4))
    rows[~rows.any(axis=1), 0] = 1
    is_equality = np.arange(len(rows)) < rng.integers(2)
    bounds = rows @ rng.integers(-1, 2, 4) - rng.integers(0, 2, len(rows)) * ~is_equality
    relations = np.where(is_equality, "=", ">")
    return rng, rng.normal(size=4), root @ root.T / 7, list(zip(rows, relations, bounds, strict=True))


def written(row, relation, bound):
    terms = " + ".join(f"{float(weight)!r} * {name}" for weight, name in zip(row, NAMES, strict=True))
    return f"{terms} {relation} {float(bound)!r}"


def answer(parts, values, covariance):
    data = estimates(**dict(zip(NAMES, values, strict=True)), covariance=covariance)
    result = comparison(f"H: {', '.join(parts)}", data)
    return [value for row in result.hypotheses for value in (row.penalty, row.weight)]


def plain(restrictions):
    return [written(*restriction) for restriction in restrictions]


@given(seeds)
def test_order_never_matters(seed):
    rng, values, covariance, restrictions = problem(seed)
    shuffled = [f"({', '.join(rng.permutation(list(NAMES)))})", *rng.permutation(plain(restrictions))]
    assert_allclose(
        answer(shuffled, values, covariance), answer(plain(restrictions), values, covariance), atol=1e-7
    )


@given(seeds)
def test_spelling_never_matters(seed):
    rng, values, covariance, restrictions = problem(seed)
    respelt = []
    for row, relation, bound in restrictions:
        factor = rng.choice([0.1, 3, 1e6])
        flipped = written(-factor * row, "<=", -factor * bound)
        respelt += [flipped] if relation == ">" else [flipped, written(row, "≤", bound)]
    assert_allclose(
        answer(respelt, values, covariance), answer(plain(restrictions), values, covariance), atol=1e-7
    )


@given(seeds)
def test_redundancy_never_matters(seed):
    rng, values, covariance, restrictions = problem(seed)
    shares = rng.integers(0, 3, len(restrictions))
    rows, _, bounds = zip(*restrictions, strict=True)
    implied = written(shares @ np.array(rows), ">", shares @ np.array(bounds) - rng.integers(2))
    padded = [implied, *plain(restrictions), plain(restrictions)[-1]]
    assert_allclose(
        answer(padded, values, covariance), answer(plain(restrictions), values, covariance), atol=1e-7
    )


@given(seeds)
def test_shift_and_units_never_matter(seed):
    rng, values, covariance, restrictions = problem(seed)
    shift, units = rng.integers(-1000, 1000, 4), 10.0 ** rng.integers(-8, 9, 4)
    moved = [written(row / units, relation, bound + row @ shift) for row, relation, bound in restrictions]
    found = answer(moved, (values + shift) * units, covariance * np.outer(units, units))
    assert_allclose(found, answer(plain(restrictions), values, covariance), atol=1e-7)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("abs(a - 0.1) < 0.1", "0 < a < 0.2"),
        ("a > abs(b)", "a > b, a > -b"),
        ("abs(a) > abs(b), a > 0", "a > b, a > -b"),
        ("abs(a) + abs(b) < 1", "-1 < a + b < 1, -1 < a - b < 1"),
        ("abs(a) > 0.1, a < 0", "a < -0.1"),
        ("abs(a - b) = 0", "a = b"),
        ("abs(abs(a) - 0.5) < 0.1", "0.4 < abs(a) < 0.6"),
        ("abs(b - a) > 0.3", "2 * abs(a - b) > 0.6"),
        ("0.1a + 0.2a - 0.3a + b > 0", "b > 0, a"),
    ],
)
@pytest.mark.parametrize("a", [-0.45, 0.19, 0.7])
def test_absolute_values_give_the_answer_of_their_set(text, same, a):
    data = estimates(a=a, b=0.25, covariance=[[0.04, 0.01], [0.01, 0.09]])
    found, wanted = (comparison(f"H: {body}", data).hypotheses for body in (text, same))
    assert_allclose(
        [(h.loglik, h.penalty) for h in found], [(h.loglik, h.penalty) for h in wanted], atol=1e-9
    )


@pytest.mark.parametrize(("a", "b"), [(-2.5, 1), (0.1, 2), (1, -0.9)])
def test_a_union_and_its_complement_fit_as_their_nearest_line(a, b):
    result = comparison("H: abs(a) > abs(b)", estimates(a=a, b=b, covariance=[[1, 0.9], [0.9, 1]]))
    distance = min((a - b) ** 2 / 0.2, (a + b) ** 2 / 3.8)
    lead = result["H"].loglik - result["complement"].loglik
    assert lead == pytest.approx(np.sign(abs(a) - abs(b)) * distance / 2)
    assert (result["H"].penalty, result["H"].approximate_penalty) == (pytest.approx(1.5), True)


def test_the_complement_reverses_the_nearest_inequality_with_its_constant():
    result = comparison("H: a > 1, b > 0", estimates(a=1.3, b=0.5))
    assert result["complement"].restricted == pytest.approx((1, 0.5))
    assert result["complement"].penalty == pytest.approx(2 - 2 / 4)


def test_a_dependent_quantity_does_not_count():
    shares = np.array([0.5, 0.3, 0.2])
    covariance = (np.diag(shares) - np.outer(shares, shares)) / 100
    full = comparison("H: a > b > c", estimates(a=0.5, b=0.3, c=0.2, covariance=covariance))
    reduced = comparison("H: a > b > 1 - a - b", estimates(a=0.5, b=0.3, covariance=covariance[:2, :2]))
    assert_allclose([h.ic for h in full.hypotheses], [h.ic for h in reduced.hypotheses])
    assert sum(full["complement"].restricted) == pytest.approx(1)


@pytest.mark.parametrize("text", ["abs(a) > abs(b), b < 0", "abs(a) > abs(-b), b < 0", "abs(a) > -b, b < 0"])
def test_a_sign_that_the_hypothesis_rules_out_never_sets_the_penalty(text):
    # The cone a > -b > 0 has an angle of π/4, so its penalty is 1/2 + 2 · 1/8
    assert comparison(f"H: {text}", estimates(a=3, b=1))["H"].penalty == pytest.approx(0.75)


@pytest.mark.parametrize("inner", ["b", "-b"])
@pytest.mark.parametrize(("b", "share"), [(0.1, 1 / 6), (-0.1, 1 / 3)])
def test_a_best_fit_on_the_kink_of_an_abs_takes_the_sign_of_the_estimate(inner, b, share):
    # The rows a ∓ b and b - c correlate ∓1/2, so the cone covers 1/6 or 1/3 of a plane
    found = comparison(f"H: abs(a) > abs({inner}) + 9, b > c", estimates(a=1, b=b, c=-5))["H"]
    assert found.penalty == pytest.approx(1 + 0.5 + 2 * share)


def test_a_contradiction_that_only_the_covariance_makes_says_so():
    data = estimates(a=1, b=2, covariance=np.ones((2, 2)))
    assert "the other quantities determine b" in message("H: a > b", data)


def test_a_redundant_restriction_changes_no_union():
    found = study("H: abs(a) > abs(b), abs(a) > b", estimates(a=3, b=-1))
    assert found.comparisons[0]["H"].penalty == pytest.approx(1.5)  # one inequality
    assert "`abs(a) > b` is redundant" in found.warnings[0]
