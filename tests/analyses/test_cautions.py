"""The report says what to conclude, and gives each caution only when it applies."""

import pytest

import goricdsl
from tests.support import comparison, estimates


def report(text, **values):
    return " ".join(goricdsl.evaluate(text + "\n", estimates(**values)).render().split())


@pytest.mark.parametrize(
    ("text", "a", "conclusion"),
    [
        ("H1: a > 0", 2, "H1 has 7.4 times the support of its complement."),  # exp(2² / 2)
        ("H1: a > 0", -2, "The complement of H1 has 7.4 times the support of H1. The data speak against H1."),
        ("H1: a > 0", 0.3, "So small a lead hardly tells them apart."),
        ("H1: a > 0", 500, "H1 has over a million times the support"),
        ("H1: a > 0\nH0: a = 0", -5, "None of H0 or H1 is supported"),
    ],
)
def test_the_conclusion(text, a, conclusion):
    assert conclusion in report(text, a=a)


@pytest.mark.parametrize(
    ("text", "a", "words"),
    [
        ("H: a > 0\ncompare H vs unconstrained", 2, ["cannot grow"]),
        ("H: a > 0", 2, []),
        ("H: a > 0\ncompare H vs unconstrained", -0.2, ["being simpler"]),
        ("H: a > 0\ncompare H vs unconstrained", -4, []),
        ("H: a > 0\nG: a > 1\ncompare H, G vs none", -4, ["only the best of these"]),
        ("H: -1 < a < 1", 0, ["claim no equivalence"]),
        ("H: -2 < a < 2", 0, ["does support equivalence"]),
        ("H: abs(a) > 1", 2, ["approximate"]),
    ],
)
def test_cautions(text, a, words):
    cautions = comparison(text, estimates(a=a)).cautions
    assert len(cautions) == len(words)
    assert all(word in caution for word, caution in zip(words, cautions, strict=True))


def test_violated_restrictions_come_worst_first_in_standard_errors():
    found = comparison("H: a > b > c > d", estimates(a=0, b=1, c=4, d=0))["H"].violations
    assert [(v.restriction, v.standard_errors * 2**0.5) for v in found] == [
        ("b > c", pytest.approx(3)),
        ("a > b", pytest.approx(1)),
    ]
