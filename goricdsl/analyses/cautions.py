"""The known ways in which the criteria mislead, each said only when it applies."""

from collections.abc import Iterator, Sequence

import numpy as np

from goricdsl.cones import Polyhedron, simplify
from goricdsl.criteria.intervals import critical_t
from goricdsl.criteria.likelihood import Likelihood
from goricdsl.criteria.scoring import Score
from goricdsl.errors import in_prose, listed
from goricdsl.hypotheses.regions import Contender, Contest
from goricdsl.results import HypothesisResult

_SAME_FIT = 1e-9


def cautions(
    contest: Contest,
    likelihood: Likelihood,
    scores: Sequence[Score],
    rows: Sequence[HypothesisResult],
    best: int,
) -> tuple[str, ...]:
    found = list(_about_the_winner(contest, scores, rows, best))
    for contender, score in zip(contest.contenders, scores, strict=True):
        if contender.hypothesis is not None:
            found += _about_ranges(contender, score, likelihood)
        if len(contender.region.cones) > 1:
            found.append(
                f"The penalty of {contender.name} is approximate: it takes the best fit's signs as given."
            )
    return tuple(found)


def _about_the_winner(
    contest: Contest, scores: Sequence[Score], rows: Sequence[HypothesisResult], best: int
) -> Iterator[str]:
    winner, name = contest.contenders[best], in_prose(rows[best].name)
    rivals = sorted(
        (index for index in range(len(rows)) if index != best), key=lambda index: -rows[index].weight
    )
    if not rivals or winner.region.is_everything:
        return
    is_simpler = [i for i in rivals if scores[i].penalty.value > scores[best].penalty.value + _SAME_FIT]
    as_good = [i for i in is_simpler if scores[i].fit.loglik >= scores[best].fit.loglik - _SAME_FIT]
    if rows[best].violations and as_good:
        yield f"The estimates violate {name}. It wins by being simpler, not by fitting better."
    elif rows[best].violations:
        yield f"The estimates violate {name}: it is only the best of these. Weigh it `vs unconstrained` too."
    else:
        widest = [index for index in as_good if contest.contenders[index].region.is_everything]
        if rivals[0] in as_good and rivals[0] not in widest:
            yield f"{name} fits no better than {in_prose(rows[rivals[0]].name)}. It wins by being simpler."
        if widest:
            yield (
                f"{name} fits perfectly, and beats {in_prose(rows[widest[0]].name)} by being simpler. "
                "That lead is at the cap that the penalties set, and cannot grow with more data."
            )


def _about_ranges(contender: Contender, score: Score, likelihood: Likelihood) -> Iterator[str]:
    space = likelihood.space
    piece = contender.region.cones[score.fit.piece]
    if score.levels.equalities <= len(piece.targets):
        return
    cone = Polyhedron(piece.equalities, 0 * piece.targets, piece.inequalities, 0 * piece.bounds)
    sides = np.array(simplify(cone, space.se[space.free]).forced, dtype=int) - len(piece.targets)
    rows = piece.inequalities[sides]
    margins = (rows @ space.point - piece.bounds[sides]) / np.sqrt(((rows @ space.metric) * rows).sum(axis=1))
    verdict = "does not lie inside them, so claim no equivalence"
    if (margins > critical_t(0.9, likelihood.residual_df)).all():
        verdict = "lies inside them, which does support equivalence"
    yield (
        f"Bounds on both sides in {in_prose(contender.name)} count as an equality, however "
        f"wide they are. The 90% interval {verdict}."
    )


def far_from_normal(contest: Contest, likelihood: Likelihood) -> tuple[str, ...]:
    """Warn of draws whose standard deviation is over twice what their quartiles imply."""
    if likelihood.draws is None:
        return ()
    lower, upper = np.quantile(likelihood.draws, [0.25, 0.75], axis=0)
    odd = np.flatnonzero(likelihood.space.se > 2 * (upper - lower) / 1.35)
    names = listed([contest.comparison.quantities[index].name for index in odd])
    advice = "so the weights are unreliable. Restate it, as a difference or a logarithm."
    return (f"The draws of {names} are far from normal, {advice}",) if len(odd) else ()
