"""The estimates as the reader sees them: on their natural scale, with intervals, beside the restrictions."""

import math
from collections.abc import Mapping

import numpy as np

from goricdsl.arrays import FloatArray
from goricdsl.criteria.intervals import critical_t
from goricdsl.criteria.likelihood import Likelihood
from goricdsl.hypotheses.expansion import Hypothesis
from goricdsl.hypotheses.forms import Absolute, Form
from goricdsl.hypotheses.regions import Contest
from goricdsl.quantities import Quantity
from goricdsl.results import QuantityResult, Violation

_MOST_VIOLATIONS = 50


def natural(contest: Contest, values: FloatArray) -> tuple[float, ...]:
    """Return the quantities' values with logarithms undone."""
    pairs = zip(contest.comparison.quantities, values.tolist(), strict=True)
    return tuple(math.exp(min(value, 700)) if quantity.scale == "log" else value for quantity, value in pairs)


def describe_quantities(contest: Contest, likelihood: Likelihood) -> tuple[QuantityResult, ...]:
    space = likelihood.space
    reach = critical_t(0.95, likelihood.residual_df) * space.se
    columns = (natural(contest, space.estimate + step) for step in (0, -reach, reach))
    results = []
    for quantity, se, estimate, low, high in zip(
        contest.comparison.quantities, space.se.tolist(), *columns, strict=True
    ):
        if quantity.scale == "log":
            se *= estimate
        else:
            low, high = max(low, quantity.bounds[0]), min(high, quantity.bounds[1])
        results.append(QuantityResult(quantity.name, estimate, se, low, high, quantity.scale))
    return tuple(results)


def violations(hypothesis: Hypothesis, contest: Contest) -> tuple[Violation, ...]:
    """Return the restrictions that the estimates do not meet, the worst first."""
    space = contest.space
    position = {quantity: index for index, quantity in enumerate(contest.comparison.quantities)}
    values = dict(zip(position, space.estimate.tolist(), strict=True))
    found: dict[str, float] = {}
    for restriction in hypothesis.restrictions:
        form = restriction.form
        form = form.with_signs(
            {term: math.copysign(1, _value(term.inner, values)) for term in form.absolutes()}
        )
        used = [(position[atom], weight) for atom, weight in form.terms.items() if isinstance(atom, Quantity)]
        indices, weights = [index for index, _ in used], np.array([weight for _, weight in used])
        gap, noise = _value(form, values), 1e-12 * (np.abs(weights) @ np.abs(space.estimate[indices]))
        if gap < -noise or (restriction.is_equality and gap > noise):
            variance = weights @ space.covariance[np.ix_(indices, indices)] @ weights
            found[str(restriction)] = abs(gap) / math.sqrt(variance) if variance > 0 else math.inf
    worst = sorted(found.items(), key=lambda item: -item[1])[:_MOST_VIOLATIONS]
    return tuple(Violation(text, size if size < math.inf else None) for text, size in worst)


def _value(form: Form, values: Mapping[Quantity, float]) -> float:
    atoms = (
        (abs(_value(a.inner, values)) if isinstance(a, Absolute) else values[a], w)
        for a, w in form.terms.items()
    )
    return form.constant + sum(value * weight for value, weight in atoms)
