"""The scale that ratios are judged on. One violated restriction costs z² / 2, with z in closed form."""

import math

import numpy as np
import pytest

from tests.models.table.tables import ABC, cells
from tests.support import message, study

FIRST, SECOND = np.array([30, 9, 25, 8]), np.array([12, 20, 14, 16])  # the strata, as a, b, c, d
DATA = cells(np.stack([FIRST, SECOND], axis=1).reshape(2, 2, 2))
HEAD = ABC + "let one = OR(a1, b1 | c1)\nlet two = OR(a1, b1 | c2)\n"
ONE, TWO = 30 * 8 / (9 * 25), 12 * 16 / (20 * 14)
VAR_ONE, VAR_TWO = (1 / FIRST).sum(), (1 / SECOND).sum()  # of the logarithms (Woolf 1955)


def evaluated(body, **settings):
    return study(f"{HEAD}H: {body}\ncompare H vs unconstrained", DATA, backend="ml", **settings)


def squared_z(found):
    restricted, free = found.comparisons[0].hypotheses
    return 2 * (free.loglik - restricted.loglik)


@pytest.mark.parametrize(
    "body", ["one > 2", "2 < one", "3 * one - 1 > 5", "1 / one < 0.5", "log(one) > log(2)"]
)
def test_a_bound_on_a_ratio_is_one_on_its_logarithm(body):
    assert squared_z(evaluated(body)) == pytest.approx(math.log(ONE / 2) ** 2 / VAR_ONE)


@pytest.mark.parametrize("body", ["one > 3 * two", "two < one / 3", "one / two > 3", "one = 3 two"])
def test_a_multiple_of_a_ratio_is_a_shift_of_its_logarithm(body):
    assert squared_z(evaluated(body)) == pytest.approx(math.log(ONE / TWO / 3) ** 2 / (VAR_ONE + VAR_TWO))


def test_other_quantities_do_not_take_ratios_off_the_log_scale():
    found = evaluated("one > 2, P(c1) > 0.1")
    assert [quantity.scale for quantity in found.comparisons[0].quantities] == ["log", "raw"]


def test_a_ratio_is_reported_on_its_natural_scale():
    found = evaluated("one > 2").comparisons[0]
    (ratio,), reach = found.quantities, math.exp(1.959964 * math.sqrt(VAR_ONE))
    assert (ratio.name, ratio.scale) == ("one", "log")
    assert (ratio.estimate, ratio.low, ratio.high) == pytest.approx((ONE, ONE / reach, ONE * reach))
    assert found["H"].restricted == pytest.approx((2,))


def test_raw_ratios_are_judged_as_written():
    found = evaluated("one > 2", ratios="raw")
    assert squared_z(found) == pytest.approx((ONE - 2) ** 2 / (ONE**2 * VAR_ONE))
    assert "raw scale" in found.notes[0]


@pytest.mark.parametrize("scale", ["log", "product"])
@pytest.mark.parametrize("body", ["one + two > 3", "one > two + 1", "one < P(a1)", "abs(one - 1) > 0.5"])
def test_a_restriction_without_such_a_form_makes_the_comparison_raw(body, scale):
    found = evaluated(f"two > 1, {body}", ratios=scale)
    assert found.comparisons == evaluated(f"two > 1, {body}", ratios="raw").comparisons
    assert f"raw scale, because `{body}`" in found.notes[0]


def test_a_product_is_one_quantity_in_the_joint_probabilities():
    total = FIRST.sum() + SECOND.sum()
    a, b, c, d = p = FIRST / total
    slopes = np.array([d, -2 * c, -2 * b, a])
    found = evaluated("one > 2", ratios="product")
    (product,) = found.comparisons[0].quantities
    assert product.estimate == pytest.approx(a * d - 2 * b * c)
    assert product.se**2 == pytest.approx((p @ slopes**2 - (p @ slopes) ** 2) / total)
    assert f"one is {ONE:.3g} (95% from" in found.notes[0]


def test_two_ratios_are_cross_multiplied_once_however_they_are_written():
    text = HEAD + "H: one > 3 * two\nG: two > one / 3"
    found = study(text, DATA, backend="ml", ratios="product").comparisons[0]
    (product,) = found.quantities
    assert product.estimate == pytest.approx((30 * 8 * 20 * 14 - 3 * 9 * 25 * 12 * 16) / 134**4)
    assert found["H"].violations and not found["G"].violations


@pytest.mark.parametrize("scale", ["log", "raw", "product"])
def test_messages_quote_restrictions_as_they_were_written(scale):
    found = evaluated("one > 2, one > 1.5", ratios=scale)
    assert "`one > 1.5` is redundant" in found.warnings[0]
    assert found.comparisons[0]["H"].violations[0].restriction == "one > 2"
    assert found.comparisons[0]["H"].weight == pytest.approx(
        evaluated("one > 2", ratios=scale).comparisons[0]["H"].weight
    )
    assert "`one > 2` and `one < 1.5` cannot all hold" in message(
        HEAD + "H: one > 2, one < 1.5", DATA, ratios=scale
    )


def test_a_ratio_spelt_in_cells_shares_the_scale_of_its_named_twin():
    inverse = "p[1, 2, 1] * p[2, 1, 1] / p[2, 2, 1] / p[1, 1, 1]"
    found = study(f"{HEAD}H: {inverse} < 0.5\nG: one > 2", DATA, backend="ml").comparisons[0]
    assert found["H"].ic == pytest.approx(found["G"].ic)
