import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from tests.models.sem.samples import THREE_FACTORS, estimates, rows_of, sem, simulated, with_moments

DATA = simulated()
N = len(DATA["x"])


def least_squares(outcome, *columns):
    """Return the coefficients, and their standard errors with the divisor N."""
    design = np.column_stack(columns)
    coefficients, squares = np.linalg.lstsq(design, outcome)[:2]
    return coefficients, np.sqrt(squares / len(design) * np.diag(np.linalg.inv(design.T @ design)))


def test_a_recursive_path_model_is_least_squares():
    model = sem("y1 ~ 1 + x + w; y4 ~ y1 + x + w", DATA)
    one, x, w = np.ones(N), DATA["x"], DATA["w"]
    assert_allclose(estimates(model, "y1 ~ 1", "y1 ~ x", "y1 ~ w"), least_squares(DATA["y1"], one, x, w))
    found = estimates(model, "y4 ~ 1", "y4 ~ y1", "y4 ~ x", "y4 ~ w")
    assert_allclose(found, least_squares(DATA["y4"], one, DATA["y1"], x, w))
    assert (model.indices.chi_square, model.indices.df, model.indices.cfi) == (0, 0, 1)


def test_groups_without_ties_are_fitted_apart():
    model = sem("y1 ~ x", DATA, "group = g")
    for level in ("few", "many"):
        rows = np.array(DATA["g"]) == level
        expected = least_squares(DATA["y1"][rows], np.ones(rows.sum()), DATA["x"][rows])
        assert_allclose(estimates(model, f"y1 ~ 1 | g = {level}", f"y1 ~ x | {level}"), expected)


@pytest.mark.parametrize(
    ("lines", "weight", "offset"),
    [
        ("y1 ~ a*x + a*w", 1, 0),
        ("y1 ~ a*x + b*w; a == b", 1, 0),
        ("y1 ~ a*x + b*w; a == 2*b", 0.5, 0),
        ("y1 ~ a*x + b*w; total := a + b; total == 1/4", -1, 0.25),
        ("y1 ~ a*x + -0.3*w", 0, -0.3),
        ("y1 ~ a*x + 1/4*w", 0, 0.25),
    ],
)
def test_ties_and_fixed_values_are_restricted_least_squares(lines, weight, offset):
    """The slope of w is `weight * a + offset`."""
    expected = least_squares(DATA["y1"] - offset * DATA["w"], DATA["x"] + weight * DATA["w"], np.ones(N))
    assert_allclose(np.ravel(estimates(sem(lines, DATA), "a")), np.array(expected)[:, 0])


def test_an_intercept_of_zero_is_regression_through_the_origin():
    assert_allclose(estimates(sem("y1 ~ 0*1 + w", DATA), "y1 ~ w"), least_squares(DATA["y1"], DATA["w"]))


def test_three_indicators_give_spearmans_ratios():
    s = np.cov([DATA["y1"], DATA["y2"], DATA["y3"]], ddof=0)
    variance = s[0, 1] * s[0, 2] / s[1, 2]
    found, _ = estimates(sem("f =~ y1 + y2 + y3", DATA), "f =~ y2", "f =~ y3", "f ~~ f", "y1 ~~ y1")
    assert_allclose(found, [s[1, 2] / s[0, 2], s[1, 2] / s[0, 1], variance, s[0, 0] - variance])
    found, _ = estimates(sem("f =~ NA*y1 + y2 + y3; f ~~ 1*f", DATA), "f =~ y1")
    assert_allclose(found, np.sqrt(variance))


def test_a_feedback_loop_is_estimated_by_instruments():
    names = ("y1", "y2", "x", "w")
    covariance = [[2, 1, 0.8, 0.3], [1, 2, 0.4, 0.9], [0.8, 0.4, 1, 0.2], [0.3, 0.9, 0.2, 1]]
    model = sem("y1 ~ y2 + x; y2 ~ y1 + w; y1 ~~ y2", with_moments(names, covariance, 200))
    s = np.array(covariance)
    assert_allclose(estimates(model, "y1 ~ y2", "y1 ~ x")[0], np.linalg.solve(s[2:, [1, 2]], s[2:, 0]))


def test_a_standardized_covariance_is_a_correlation_with_pearsons_standard_error():
    r = np.corrcoef(DATA["x"], DATA["w"])[0, 1]
    found = estimates(sem("x ~~ w", DATA, "standardize = true"), "w ~~ x")
    assert_allclose(np.ravel(found), [r, (1 - r**2) / np.sqrt(N)])


@pytest.mark.parametrize("others", [1, 2, 3, 4, 7])
def test_chi_square_is_the_likelihood_ratio(others):
    names = [f"y{i}" for i in range(2, 2 + others)]
    data = DATA | {"y1": np.random.default_rng(2).standard_normal(N)}
    indices = sem("y1 ~ " + " + ".join(f"0*{name}" for name in names), data).indices
    design = np.column_stack([np.ones(N), *(data[name] for name in names)])
    ratio = N * np.log(N * data["y1"].var() / np.linalg.lstsq(design, data["y1"])[1][0])
    assert_allclose((indices.chi_square, indices.df, indices.p), (ratio, others, chi2.sf(ratio, others)))


def test_a_second_order_factor_over_three_factors_restates_their_correlations():
    r, _ = estimates(sem(THREE_FACTORS, DATA, "standardize = true"), "a ~~ b", "a ~~ c", "b ~~ c")
    higher = sem(f"top =~ a + b + c; {THREE_FACTORS}", DATA, "standardize = true")
    assert_allclose(estimates(higher, "top =~ a")[0], np.sqrt(r[0] * r[1] / r[2]))


@pytest.mark.parametrize(
    "scaling",
    ["f =~ NA*y1 + y2 + y3 + y4; f ~~ 1*f", "f =~ NA*k*y1 + l*y2 + m*y3 + n*y4; k + l + m + n == 4"],
)
def test_the_standardized_solution_does_not_depend_on_how_a_factor_is_scaled(scaling):
    data = DATA | {name: 1e4 * DATA[name] for name in ("y1", "y2", "y3", "y4")}
    relations = ("f =~ y1", "f =~ y4", "y2 ~~ y2")
    marked = estimates(sem("f =~ y1 + y2 + y3 + y4", data, "standardize = true"), *relations)
    assert_allclose(estimates(sem(scaling, data, "standardize = true"), *relations), marked)


@pytest.mark.parametrize("options", ["standardize = true", "standardize = true, group = g"])
@pytest.mark.parametrize("seed", range(3))
def test_results_do_not_depend_on_units_origins_or_the_order_of_rows(options, seed):
    rng = np.random.default_rng(seed)
    changed = {
        name: column if name == "g" else (column + 1e5 * rng.normal()) * 10 ** rng.uniform(-15, 15)
        for name, column in DATA.items()
    }
    lines = f"{THREE_FACTORS}; a ~ x + w; b + c ~ a"
    models = sem(lines, DATA, options), sem(lines, rows_of(changed, rng.permutation(N)), options)
    where = " | few" if "group" in options else ""
    relations = [relation + where for relation in ("a =~ y2", "a ~ w", "c ~ a", "b ~~ c", "y9 ~~ y9")]
    assert_allclose(*(estimates(model, *relations) for model in models), atol=1e-7)
    assert_allclose(*((m.indices.chi_square, m.indices.cfi, m.indices.srmr) for m in models), rtol=1e-6)


def test_a_reversed_marker_reverses_its_factor():
    relations = ("a =~ y1", "a =~ y2", "a ~~ b", "b ~~ c")
    plain, _ = estimates(sem(THREE_FACTORS, DATA, "standardize = true"), *relations)
    turned, _ = estimates(sem(THREE_FACTORS, DATA | {"y1": -DATA["y1"]}, "standardize = true"), *relations)
    assert_allclose(turned, plain * [1, -1, -1, 1])


@pytest.mark.parametrize("start", [2, -5, 1000])
def test_starting_values_do_not_change_the_estimates(start):
    expected = estimates(sem("f =~ y1 + y2 + y3 + y4", DATA), "f =~ y2")
    assert_allclose(estimates(sem(f"f =~ y1 + start({start})*y2 + y3 + y4", DATA), "f =~ y2"), expected)
