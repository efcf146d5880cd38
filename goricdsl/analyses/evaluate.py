"""`evaluate`: the GORIC or GORICA weight of each hypothesis."""

from collections.abc import Sequence

import numpy as np

from goricdsl.analyses.cautions import cautions, far_from_normal
from goricdsl.analyses.estimates import describe_contrasts, describe_quantities, natural, violations
from goricdsl.analyses.joining import joined
from goricdsl.analyses.request import Request
from goricdsl.analyses.study import Study, for_each_study, prepare_studies, require_combinable
from goricdsl.analyses.synthesis import synthesize
from goricdsl.arrays import FloatArray
from goricdsl.criteria.likelihood import GaussianLikelihood, Likelihood
from goricdsl.criteria.monte_carlo import batch_criteria, jackknife_se
from goricdsl.criteria.penalty import PenaltyRule
from goricdsl.criteria.scoring import score
from goricdsl.criteria.weights import ic_weights, winner
from goricdsl.facts import Diagnostics
from goricdsl.hypotheses.regions import Contest
from goricdsl.results import Analysis, ComparisonResult, HypothesisResult, StudyResult
from goricdsl.settings import Settings


def evaluate(request: Request) -> Analysis[ComparisonResult]:
    studies = prepare_studies(request)
    require_combinable(studies)
    results, settings = joined(for_each_study(evaluate_study, studies, request.workers)), studies[0].settings
    synthesis = synthesize(results, settings.synthesis)
    return Analysis("evaluate", settings.seed, results, synthesis, request.program.source.text)


def evaluate_study(study: Study) -> StudyResult[ComparisonResult]:
    fitted = study.fit()
    comparisons, diagnostics = [], fitted.diagnostics
    for contest, likelihood in fitted.contests:
        rule = study.penalty_rule(likelihood)
        comparison, warnings = weigh(contest, likelihood, rule, study.settings)
        comparisons.append(comparison)
        diagnostics += Diagnostics(warnings=warnings)
    return study.result(rule.criterion, comparisons, diagnostics)


def weigh(
    contest: Contest, likelihood: Likelihood, rule: PenaltyRule, settings: Settings
) -> tuple[ComparisonResult, tuple[str, ...]]:
    """Return one comparison's result, and warnings about it."""
    contenders = contest.contenders
    regions, priors = [c.region for c in contenders], np.array([c.prior for c in contenders])
    scores = score(regions, likelihood, rule, settings.precision, settings.seed)
    weights = ic_weights(np.array([s.ic for s in scores]), priors)
    loglik_weights = ic_weights(np.array([-2 * s.fit.loglik for s in scores]), priors)
    left_out = (
        batch_criteria(regions, scores, likelihood, rule)
        if isinstance(likelihood, GaussianLikelihood)
        else None
    )
    errors = np.zeros(len(scores)) if left_out is None else jackknife_se(ic_weights(left_out, priors))
    rows = [
        HypothesisResult(
            name=contender.name,
            text=contender.text,
            loglik=s.fit.loglik,
            penalty=s.penalty.value,
            penalty_se=s.penalty.se,
            ic=s.ic,
            weight=float(weights[index]),
            loglik_weight=float(loglik_weights[index]),
            restricted=natural(contest, likelihood.space.complete(s.fit.point)),
            prior=contender.prior,
            weight_se=float(errors[index]),
            approximate_penalty=len(regions[index if contender.region.cones else 0].cones) > 1,
            violations=violations(contender.hypothesis, contest) if contender.hypothesis else (),
            equalities=s.levels.equalities if contender.hypothesis else 0,
        )
        for index, (contender, s) in enumerate(zip(contenders, scores, strict=True))
    ]
    best = winner(weights)
    result = ComparisonResult(
        rows[best].name,
        describe_quantities(contest, likelihood),
        tuple(rows),
        cautions(contest, likelihood, scores, rows, best),
        describe_contrasts(contest, likelihood),
    )
    alone = [f"{rows[0].name} has no rival, so its weight is 1 whatever the data."] * (len(rows) == 1)
    return result, (*alone, *far_from_normal(contest, likelihood), *_close_calls(rows, best, left_out))


def _close_calls(rows: Sequence[HypothesisResult], best: int, left_out: FloatArray | None) -> list[str]:
    """Warn where the winner's lead is within two standard errors of the draws or of simulated penalties."""
    warnings = []
    for index, row in enumerate(rows):
        lead = row.ic - rows[best].ic + 2 * np.log(rows[best].prior / row.prior)
        errors = {"Lower `precision`": 2 * np.hypot(row.penalty_se, rows[best].penalty_se) * (index != best)}
        if left_out is not None:
            errors["Raise `--draws`"] = float(jackknife_se(left_out[:, index] - left_out[:, best]))
        remedy = max(errors, key=errors.__getitem__)
        if errors[remedy] > 1e-9 and lead < 2 * errors[remedy]:
            warnings.append(
                f"{rows[best].name} leads {row.name} by less than the Monte Carlo error, "
                f"so the winner could change. {remedy}."
            )
    return warnings
