"""Least squares under `ml`, and the sandwich covariances."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

from tests.support import message, quantities, study


@pytest.fixture(scope="module")
def data():
    """Simulated."""
    rng = np.random.default_rng(1)
    school, x = np.arange(120) % 24, rng.normal(size=120)
    y = x + rng.normal(size=24)[school] + rng.normal(size=120) * np.exp(x / 2)
    columns = {"y": y, "v": y + rng.normal(size=120), "count": rng.poisson(np.exp(y / 3))}
    groups = {"g": rng.choice(list("ab"), 120), "w": rng.uniform(0.5, 2, 120), "half": school % 2}
    return pd.DataFrame({"school": school, "x": x, **columns, **groups})


def errors(model, data, hypothesis="H: Intercept, gb, x > 0", **settings):
    return [each.se for each in quantities(f"model {model}\n{hypothesis}", data, **settings).values()]


def their_options(kind, data):
    if kind.startswith("cluster"):
        return {"cov_type": "cluster", "cov_kwds": {"groups": data.school}}
    return {"cov_type": kind}


def test_least_squares_divides_by_the_residual_degrees_of_freedom(data):
    assert_allclose(errors("y ~ g + x", data, backend="ml"), smf.ols("y ~ g + x", data).fit().bse)


@pytest.mark.parametrize("kind", ["HC0", "HC1", "HC2", "HC3", "cluster(school)"])
def test_a_weighted_sandwich_is_that_of_statsmodels(data, kind):
    scaled = sm.add_constant(np.column_stack([data.g == "b", data.x])) * np.sqrt(data[["w"]].to_numpy())
    expected = sm.OLS(data.y * np.sqrt(data.w), scaled).fit(**their_options(kind, data)).bse
    assert_allclose(errors(f"y ~ g + x with weights = w, covariance = {kind}", data), expected)


@pytest.mark.parametrize("kind", ["HC0", "cluster(school)"])
def test_a_poisson_sandwich_is_that_of_statsmodels(data, kind):
    fit = smf.glm("count ~ g + x", data, family=sm.families.Poisson()).fit(**their_options(kind, data))
    assert_allclose(errors(f"count ~ g + x with family = poisson, covariance = {kind}", data), fit.bse, 1e-6)


def test_hc2_gives_a_poisson_group_its_own_sample_variance(data):
    groups = data.groupby("g")["count"]
    found = errors("count ~ g with family = poisson, covariance = HC2", data, "H: a > b")
    assert_allclose(found, groups.sem() / groups.mean())


@pytest.mark.parametrize("kind", ["HC3", "cluster(school)", None])
def test_a_difference_between_outcomes_has_the_error_of_their_difference(data, kind):
    options = f"with covariance = {kind}" if kind else ""
    hypothesis = "H: (coef(y ~ x) - coef(v ~ x) + 10)^2 > 1"  # a quantity of its own
    found = errors(f"y, v ~ g + x {options}", data, hypothesis, backend="ml")
    fit = smf.ols("I(y - v) ~ g + x", data).fit(**their_options(kind or "nonrobust", data))
    assert_allclose(found, [2 * (fit.params["x"] + 10) * fit.bse["x"]])


def test_a_sandwich_makes_ml_the_default_and_is_never_ignored(data):
    text = "model y ~ x with covariance = hc3\nH: x > 0"
    assert study(text, data).backend == "ml"
    assert "Use ml or bootstrap" in message(text, data, backend="normal")


def test_too_few_clusters_are_a_warning_and_then_an_error(data):
    text = "model y ~ g + x with covariance = cluster(half)\nH: x > "
    assert "only 2 clusters" in study(text + "0", data).warnings[0]
    assert "more clusters than quantities" in message(text + "gb", data)


def test_a_level_of_one_row_has_no_sandwich(data):
    lonely = data.assign(g=["c", *data.g[1:]])
    assert "HC3 is undefined" in message("model y ~ g with covariance = HC3\nH: a > b", lonely)
    assert "cannot estimate the covariance" in message("model y ~ g with covariance = HC0\nH: a > c", lonely)


def test_an_unknown_covariance_lists_the_known_ones(data):
    assert "HC3 or `cluster(column)`" in message("model y ~ x with covariance = HC9\nH: x > 0", data)
