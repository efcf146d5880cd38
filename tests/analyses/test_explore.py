import math

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from scipy import stats

import goricdsl
from tests.inference.tables import LUCAS, PALMER, rows_of, table
from tests.support import estimates


def explored(data, text="means group", **settings):
    return goricdsl.explore(text + "\n", data, **settings).studies[0].comparisons[0]


def differing(result):
    return {pair.first + pair.second for pair in result.pairs if pair.shaffer_welch_differs}


def test_palmer_and_gough_give_the_published_partitions():
    result = explored(PALMER)
    expected = {
        "c = b = a": (-196.36, 396.71, 401.24, 394.94),
        "c < b = a": (-193.70, 393.41, 400.19, 390.74),
        "c = b < a": (-192.34, 390.68, 397.46, 388.01),
        "c < b < a": (-191.89, 391.79, 400.84, 388.24),
    }
    for row in result.hypotheses:
        assert (row.loglik, row.aic, row.bic, row.ric) == approx(expected.pop(row.name), abs=0.006)
    assert not expected
    assert {result.best, *result.best_by.values()} == {"c = b < a"}


def test_palmer_and_gough_give_the_published_tukey_kramer_tests():
    pairs = explored(PALMER).pairs
    assert [pair.t for pair in pairs] == approx([0.926, 3.006, 1.886], abs=0.0005)
    assert [pair.tukey_p for pair in pairs] == approx([0.626, 0.010, 0.151], abs=0.0005)
    assert pairs[0].tukey_critical == approx(2.396, abs=0.0005)
    assert [(pair.tukey_differs, pair.shaffer_welch_differs) for pair in pairs][:2] == [
        (False, None),
        (True, None),
    ]


def test_lucas_gives_the_published_shaffer_welch_tests():
    result = explored(LUCAS)
    critical = {pair.span: pair.shaffer_welch_critical for pair in result.pairs}
    assert critical == approx({5: 2.599, 4: 2.599, 3: 2.565, 2: 2.346}, abs=0.0005)
    assert differing(result) == {"be", "bc"}
    assert result.best == "b < d = a < c = e"


def test_shaffer_welch_needs_the_f_test_and_every_wider_span():
    flat = explored(table(10, [0, *[0.7] * 8, 1.5], 1))
    assert flat.f_p > 0.05
    assert max(pair.t for pair in flat.pairs) > flat.pairs[-1].tukey_critical
    assert not differing(flat)
    blocked = explored(table(50, [0, 0.46, 0.465, 5], 1))
    assert blocked.pairs[0].t > blocked.pairs[0].shaffer_welch_critical
    assert differing(blocked) == {"ad", "bd", "cd"}


@pytest.mark.parametrize("gap", [0.9, 1.0])
def test_two_groups_get_the_t_test(gap):
    result, p = explored(table(10, [0, gap], 1)), stats.ttest_ind_from_stats(0, 1, 10, gap, 1, 10).pvalue
    assert (result.pairs[0].tukey_p, result.f_p) == approx((p, p))
    assert result.pairs[0].shaffer_welch_differs == (p < 0.05)


@pytest.mark.parametrize(
    "summary", [LUCAS, table([2, 2, 2], [0, 1, 9], 1), table([10**6, 10**5, 50], [0, 0.01, 3], 1)]
)
def test_each_partition_has_the_bayes_factor_of_its_equalities(summary):
    rows = explored(summary, vagueness=3).hypotheses
    text = "".join(f"H{i}: {row.name.replace(' <', ',')}\n" for i, row in enumerate(rows))
    expected = goricdsl.bayes(f"means group\n{text}", summary, vagueness=3).studies[0].comparisons[0]
    assert [row.log_bf for row in rows] == approx([h.log_bf for h in expected.hypotheses], abs=0.002)
    assert [row.pmp for row in rows] == approx([h.pmp for h in expected.hypotheses], abs=0.001)


def test_a_weighted_partition_has_the_likelihood_of_its_weighted_fit():
    rows = rows_of(PALMER) | {"w": np.random.default_rng(2).uniform(0.5, 2, 71)}
    result = explored(rows, "model y ~ group with weights = w")
    dummies = np.equal.outer(rows["group"], list("abc")).astype(float)
    merged, full = (sm.WLS(rows["y"], x, rows["w"]).fit() for x in (sm.add_constant(dummies[:, 0]), dummies))
    assert result["c = b < a"].loglik == approx(merged.llf)
    assert result.pairs[1].t == approx(full.t_test([1, 0, -1]).tvalue.item())


def test_cells_are_groups_and_an_empty_cell_is_left_out():
    rows = rows_of(PALMER)
    rows |= {"row": ["u" if g < "c" else "v" for g in rows["group"]]}
    rows |= {"column": ["y" if g == "b" else "x" for g in rows["group"]]}
    result = explored(rows, "model y ~ row * column")
    assert result.best == "v:x = u:y < u:x"
    assert [row.aic for row in result.hypotheses] == approx([r.aic for r in explored(PALMER).hypotheses])


def test_tied_means_keep_the_order_of_their_levels_whatever_the_rounding():
    study = goricdsl.explore(
        "model y ~ group\n", rows_of(table([7, 11, 5, 13], [0.3, 0.1, 0.3, 0.3], 1))
    ).studies[0]
    result = study.comparisons[0]
    assert result["b < a = c = d"].loglik == approx(result["b < a < c < d"].loglik)
    assert "a, c and d have the same mean" in study.notes[0]


def test_sixteen_groups_are_partitioned_and_the_report_shows_the_best():
    means = np.repeat([0.0, 2, 4, 6], 4) + np.arange(16) / 100
    result = goricdsl.explore("means group\n", table(20, means, 1, [f"class {i}" for i in range(16)]))
    rows = result.studies[0].comparisons[0].hypotheses
    assert len({row.name for row in rows}) == 2**15
    assert math.fsum(row.pmp for row in rows) == approx(1)
    assert "A=B=C=D<E=F=G=H<I=J=K=L<M=N=O=P" in result.render()
    assert "The best 8 of 32,768" in result.render()


def test_too_few_rows_for_the_prior_leave_the_criteria():
    result = explored(table(2, [0, 5], 1))
    assert (result.best, result.hypotheses[0].pmp) == ("a < b", None)


def test_a_sample_in_which_the_ric_rewards_parameters_is_noted():
    study = goricdsl.explore("means group\n", table(5, [0, 0.001, 0.002], 1)).studies[0]
    assert study.comparisons[0].best_by["ric"] == "a < b < c"
    assert "the RIC has no positive penalty" in study.notes[0]


def test_hypotheses_are_ignored_even_if_faulty():
    study = goricdsl.explore("means group\nH: a > nobody\n", PALMER, small_sample=True).studies[0]
    assert study.comparisons[0] == explored(PALMER)
    assert study.notes == ("`explore` makes no use of `small_sample` or the file's hypotheses.",)


@pytest.mark.parametrize(
    ("text", "data", "words"),
    [
        ("means group", table(5, np.arange(17), 1), "17 groups are over the limit of 16"),
        ("estimates", estimates(a=1, b=2), "a set of estimates"),
        ("model y ~ x", {"y": [1, 2, 4, 3], "x": [1, 1, 2, 2]}, "x is a numeric predictor.*`factor group`"),
        ("model y ~ 1", {"y": [1, 2, 4]}, "no factor"),
        (
            "means a + b",
            table(5, [1, 2, 3, 5], 1) | {"a": list("uuvv"), "b": list("xyxy")},
            "not fully crossed",
        ),
    ],
)
def test_other_models_are_refused_with_what_applies(text, data, words):
    with pytest.raises(goricdsl.InputError, match=f"(?s){words}.*`evaluate`"):
        explored(data, text)
