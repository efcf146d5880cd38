"""Tables of means and of estimates."""

import pandas as pd
import pytest

import goricdsl
from tests.support import message, quantities, study


def table(tmp_path, text):
    (tmp_path / "given.csv").write_text(text)
    return tmp_path / "given.csv"


@pytest.mark.parametrize(
    "text",
    [
        "name,estimate,a,b\na,1,0.04,0.01\nb,2,0.01,0.09",
        "name,estimate,b,a\na,1,0.01,0.04\nb,2,0.09,0.01",
        "name,estimate,a,b\na,1,0.04,\nb,2,0.01,0.09",
        "name,estimate,se,a,b\na,1,0.2,0.04,0.01\nb,2,0.3,,0.09",
        '"","Estimate","a","b"\n"a",1,0.04,0.01\n"b",2,0.01,0.09',
    ],
)
def test_a_covariance_is_matched_by_name_and_a_triangle_is_enough(tmp_path, text):
    found = study("estimates\nlet gap = b - a\nH: gap > 0", table(tmp_path, text)).comparisons[0].contrasts[0]
    assert (found.estimate, found.se**2) == pytest.approx((1, 0.04 + 0.09 - 0.02))


def test_a_labelled_covariance_from_python_is_matched_by_name():
    covariance = pd.DataFrame([[0.09, 0], [0, 0.04]], index=["b", "a"], columns=["b", "a"])
    assert quantities("H: a > b", goricdsl.Estimates(pd.Series({"a": 1, "b": 2}), covariance))["a"].se == 0.2


def test_names_from_other_programs_need_no_backticks(tmp_path):
    data = table(tmp_path, 'name,estimate,se,n\n(Intercept),1,1,40\nx:w,2,1,40\n"b[1, 2]",3,1,40')
    result = study("estimates\nH: Intercept < w:x < b[1,2]", data)
    assert ([q.estimate for q in result.comparisons[0].quantities], result.n) == ([1, 2, 3], 40)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,estimate,a,b\na,1,1,2\nb,0,2,1", "would correlate 2"),
        ("name,estimate,a,b\na,1,1,0.5\nb,0,0.2,1", "both 0.5 and 0.2"),
        ("name,estimate,a,b\na,1,1,0\nb,0,0.2,1", "leave one triangle empty"),
        ("name,estimate,a,b\na,1,1,\nb,0,,1", "no usable entry"),
        ("name,estimate,a,b,c\na,1,1,,\nb,0,0.9,1,\nc,0,0.9,-0.9,1", "negative variance"),
        ("name,estimate,se,a,b\na,1,0.2,1,0.5\nb,0,0.2,0.5,1", "correlations"),
        ("name,estimate,se,a\na,1,1,1\nb,0,1,0.5", "covariance column for b"),
        ("name,estimate,se\na,1,1\nb,0,0", "line 3"),
        ("name,estimate,se\na,1,1\nb,,1", "line 3"),
        ("name,estimate,se\na,1,1\na,0,1", "2 estimates called `a`"),
        ("name,value,se\na,1,1\nb,0,1", "no column `estimate`"),
    ],
)
def test_faulty_estimates_are_refused(tmp_path, text, words):
    assert words in message("estimates\nH: a > b", table(tmp_path, text))


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ("a,10,1,1\nb,2.5,0,1", "line 3: n is 2.5"),
        ("a,10,1,1\nb,10,0,-1", "line 3: sd is -1"),
        ("a,10,1,1\nb,10,0,", "line 3: sd is missing"),
        ("a,10,1,1\nb,10,0,1\na,10,2,1", "second time"),
        ("a,1,1,\nb,1,0,", "cannot support"),
    ],
)
def test_faulty_means_are_refused(tmp_path, rows, words):
    assert words in message("means g\nH: a > b", table(tmp_path, f"g,n,mean,sd\n{rows}"))


@pytest.mark.parametrize(("n", "sd", "warns"), [(40, 3, True), (12, 3, False), (40, 1.5, False)])
def test_unequal_variances_get_a_warning_only_with_unequal_sizes(n, sd, warns):
    result = study("means g\nH: a > b", {"g": ["a", "b"], "n": [10, n], "mean": [1, 0], "sd": [sd, 1]})
    assert ("variances = g" in " ".join(result.warnings)) == warns
