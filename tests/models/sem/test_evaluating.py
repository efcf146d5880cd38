"""From a file's text to weights."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import goricdsl
from tests.models.sem.samples import estimates, sem, simulated
from tests.support import comparison, quantities

DATA = simulated()
LINES = "y1 ~ a*x; y4 ~ b*y1 + direct*x"
MEDIATION = f"sem {{\n{LINES}; indirect := a*b\n}}\nH1: direct > indirect > 0"


@pytest.mark.parametrize(("backend", "tolerance"), [("ml", 1e-9), ("bootstrap", 0.15)])
def test_an_indirect_effect_has_sobels_standard_error(backend, tolerance):
    (a, b), (se_a, se_b) = estimates(sem(LINES, DATA), "a", "b")
    indirect = quantities(MEDIATION, DATA, backend=backend, draws=500)["indirect"]
    assert_allclose(indirect.estimate, a * b)
    assert_allclose(indirect.se, np.hypot(a * se_b, b * se_a), rtol=tolerance)


def test_a_fixed_loading_is_a_number_to_a_hypothesis():
    block = "sem {\nf =~ l1*y1 + l2*y2 + y3\n}\n"
    named, written = (comparison(f"{block}H1: l2 > {first}", DATA)["H1"] for first in ("l1", "1"))
    assert_allclose((named.loglik, named.weight), (written.loglik, written.weight))


def test_a_loop_runs_over_the_groups():
    found = quantities("sem with group = g {\ny1 ~ x\n}\nH1: coef(y1 ~ x | s) > 0 for s in g", DATA)
    rows = [np.array(DATA["g"]) == level for level in ("few", "many")]
    slopes = [np.polyfit(DATA["x"][each], DATA["y1"][each], 1)[0] for each in rows]
    assert_allclose([quantity.estimate for quantity in found.values()], slopes)


@pytest.mark.slow
def test_the_bootstrap_does_not_depend_on_the_number_of_workers():
    text = "sem with group = g, standardize = true {\nf =~ y1 + c(a, b)*y2 + y3\n}\nH1: a > b\n"
    one, two = (goricdsl.evaluate(text, DATA, backend="bootstrap", draws=300, jobs=jobs) for jobs in (1, 2))
    assert one.to_dict() == two.to_dict()
