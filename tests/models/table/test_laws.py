"""What must not change the weights, how far the draws may, and the published results."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

import goricdsl
from tests.models.table.tables import AB, ABC, cases, cells, weights
from tests.support import EXAMPLES, comparison, study

TABLES = arrays(int, (2, 3, 2), elements=st.integers(0, 30), fill=st.nothing()).filter(
    lambda counts: counts.sum(axis=0).all() and counts.sum(axis=(1, 2)).all()
)
HYPOTHESES = st.sampled_from(
    [
        "H1: P(a1 | b1) > P(a1 | b2) > P(a1 | b3)\nH2: P(a1 | b1) = P(a1 | b3)",
        "H1: OR(a1, b1 | s) > 1 for s in c\nH2: OR(a1, b1 | c1) > 2 * OR(a1, b1 | c2)",
        "H1: RR(a2, b1 vs b2) > 1.2, P(c1) > P(a1, b3)",
    ]
)
OPTIONS = st.fixed_dictionaries(
    {
        "backend": st.sampled_from(["ml", "bootstrap"]),
        "ratios": st.sampled_from(["log", "raw", "product"]),
        "draws": st.just(300),
    }
)


def assert_same(first, second):
    """Pools are numbered by the hypotheses, so even the draws are the same."""
    assert_allclose(weights(first), weights(second), atol=1e-9)


@settings(max_examples=15)
@given(TABLES, HYPOTHESES, OPTIONS, st.permutations("abc"))
def test_transposing_the_table_changes_nothing(counts, hypotheses, options, order):
    turned = f"table {' * '.join(order)} with counts = n\n"
    assert_same(*(comparison(head + hypotheses, cells(counts), **options) for head in (ABC, turned)))


@settings(max_examples=15)
@given(TABLES, HYPOTHESES, OPTIONS, st.permutations(["b1", "b2", "b3"]))
def test_reordering_levels_changes_nothing(counts, hypotheses, options, order):
    reordered = f"factor a = a2, a1\nfactor b = {', '.join(order)}\n{ABC}"
    assert_same(*(comparison(head + hypotheses, cells(counts), **options) for head in (ABC, reordered)))


@settings(max_examples=15)
@given(TABLES, HYPOTHESES, OPTIONS)
def test_cases_give_what_counts_give(counts, hypotheses, options):
    assert_same(
        comparison(ABC + hypotheses, cells(counts), **options),
        comparison("table a * b * c\n" + hypotheses, cases(counts), **options),
    )


@settings(max_examples=10)
@given(TABLES, OPTIONS)
def test_a_factor_that_no_hypothesis_names_changes_nothing(counts, options):
    hypothesis = "H: P(a1 | b1) > P(a1 | b2), P(b3) < 0.5"
    assert_same(*(comparison(head + hypothesis, cells(counts), **options) for head in (AB, ABC)))


@pytest.mark.parametrize("counts", [[[30, 22], [20, 25]], [[3, 22], [1, 25]]], ids=["resampled", "smoothed"])
def test_the_monte_carlo_error_is_the_spread_over_seeds(counts):
    text = AB + "H1: OR(a1, b1) > 1\nH2: OR(a1, b1) = 1\ncompare H1, H2 vs none"
    runs = [comparison(text, cells(counts), seed=seed, draws=1000)["H1"] for seed in range(60)]
    reported = np.sqrt(np.mean([run.weight_se**2 for run in runs]))
    assert reported == pytest.approx(np.std([run.weight for run in runs], ddof=1), rel=0.25)


def test_more_draws_are_advised_when_they_could_change_the_winner():
    text = AB + "H1: P(a1) > {0}\nH2: P(a1) = {0}\ncompare H1, H2 vs none"
    close, clear = (
        study(text.format(bound), cells([[25, 25], [25, 25]]), draws=500) for bound in (0.45, 0.3)
    )
    assert any("--draws" in warning for warning in close.warnings)  # z = 1 makes the criteria equal
    assert not clear.warnings


@pytest.mark.parametrize(
    ("example", "printed"),
    [("degrees", [0.211, 0.459, 0.156, 0.174]), ("gaze", [0.159, 0.684, 0, 0.001, 0.155])],
)
def test_the_examples_give_the_weights_of_altinisik_2018(example, printed):
    """Tables 3.12 and 3.9.1, which have the Monte Carlo error of 1,000 resamples."""
    found = goricdsl.evaluate(EXAMPLES / example / "model.hyp").studies[0].comparisons[0]
    assert_allclose(weights(found), printed, atol=0.04)
