"""A study made ready: model built, hypotheses expanded, backend chosen. Every command starts here."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from goricdsl.analyses.joining import Priors, require_same_hypotheses
from goricdsl.analyses.planning import Plan, naming, plan_studies
from goricdsl.analyses.request import Request
from goricdsl.backend import Backend, FitOptions
from goricdsl.criteria.likelihood import Likelihood
from goricdsl.criteria.penalty import PenaltyRule
from goricdsl.data import Frame
from goricdsl.errors import FitError, InputError, listed
from goricdsl.facts import Diagnostics
from goricdsl.files import check_destination
from goricdsl.hypotheses.comparisons import NONE, Comparison, read_comparisons
from goricdsl.hypotheses.expansion import Expander, one_line
from goricdsl.hypotheses.priors import read_prior
from goricdsl.hypotheses.regions import Contest
from goricdsl.models.base import Model
from goricdsl.models.build import build_model
from goricdsl.parallel import Workers
from goricdsl.plugins import load_backend
from goricdsl.results import DataOrigin, StudyResult
from goricdsl.settings import Settings

Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Fitted:
    """A study's comparisons, each laid out in its likelihood's space."""

    contests: tuple[tuple[Contest, Likelihood], ...]
    diagnostics: Diagnostics


@dataclass(frozen=True)
class Study:
    plan: Plan
    model: Model
    expander: Expander
    comparisons: tuple[Comparison, ...]
    priors: Priors  # of the contenders, as far as the text shows them
    backend_name: str
    options: FitOptions
    diagnostics: Diagnostics

    @property
    def name(self) -> str:
        return self.plan.name

    @property
    def settings(self) -> Settings:
        return self.plan.settings

    def fit(self) -> Fitted:
        """Fit the model once, for all the comparisons."""
        fit = load_backend(self.backend_name).fit(self.model, self.options)
        contests, diagnostics = [], Diagnostics()
        for comparison in self.comparisons:
            likelihood = _checked(fit.likelihood(comparison.quantities), comparison, self.backend_name)
            contest = Contest(comparison, likelihood.space)
            contests.append((contest, likelihood))
            diagnostics += comparison.diagnostics + likelihood.diagnostics
            diagnostics += _lost_dimensions(self.model, contest) + contest.diagnostics
        return Fitted(tuple(contests), fit.diagnostics + diagnostics)

    def penalty_rule(self, likelihood: Likelihood, cases: int | None = None) -> PenaltyRule:
        """Return the rule at the study's own size, or at another. Each outcome of a case counts."""
        cases = cases or self.model.n
        return PenaltyRule.of(
            likelihood, self.settings.small_sample, cases and cases * self.model.outcome_count
        )

    def result(
        self, criterion: str | None, comparisons: Sequence[Outcome], diagnostics: Diagnostics
    ) -> StudyResult[Outcome]:
        """Wrap a command's comparisons in the account of the data that all commands share."""
        data, statement = self.plan.data, self.plan.script.model
        diagnostics = self.diagnostics + self.model.diagnostics + diagnostics
        return StudyResult(
            name=self.name,
            n=self.model.n,
            dropped=self.model.dropped + (data.undecided if isinstance(data, Frame) else 0),
            backend=self.backend_name,
            criterion=criterion,
            warnings=tuple(dict.fromkeys(diagnostics.warnings)),
            comparisons=tuple(comparisons),
            weight=self.plan.weight,
            model=self.model.title,
            statement=one_line(statement.span.text, "; " if statement.kind == "sem" else " ")
            if statement
            else "",
            data=DataOrigin(data.name, data.checksum, data.excluded, self.plan.subset)
            if isinstance(data, Frame)
            else None,
            notes=tuple(dict.fromkeys(diagnostics.notes)),
            diagnostics=tuple(dict.fromkeys(diagnostics.facts)),
            listings=self.model.listings(),
            settings=self.settings.as_dict() | {"backend": self.backend_name},
        )


def prepare_studies(request: Request, needs_hypotheses: bool = True, rivals: bool = True) -> list[Study]:
    """Check every study as far as that is quick, so that no fault waits behind a long fit.

    Without `rivals`, no comparison gets a complement or a safeguard.
    """
    plans = plan_studies(request)
    if request.save_draws is not None and len(plans) > 1:
        raise InputError("`--save-draws` holds the draws of one study", hint="Run each study on its own.")
    if request.save_draws is not None:
        check_destination(request.save_draws, [request.program.source.name, *request.files()])
    studies = []
    for plan in plans:
        with naming(plan.name if len(plans) > 1 else None):
            if needs_hypotheses and not plan.script.hypotheses:
                raise InputError(
                    f"{request.program.source.name} has no hypothesis", hint="Add a line such as `H1: a > b`."
                )
            workers = request.workers if len(plans) == 1 else Workers()
            studies.append(prepare_study(plan, request, workers, rivals))
    return studies


def require_combinable(studies: Sequence[Study]) -> None:
    """Refuse, before any fit, studies that could not be combined afterwards."""
    require_same_hypotheses({study.name: study.priors for study in studies})
    for study in studies:
        if study.settings.synthesis != studies[0].settings.synthesis:
            span = study.settings.spans.get("synthesis") or studies[0].settings.spans.get("synthesis")
            raise InputError(
                "`synthesis` differs between studies", span, "Set it outside the `study` blocks."
            )


def for_each_study(
    work: Callable[[Study], Outcome], studies: Sequence[Study], workers: Workers
) -> list[Outcome]:
    """Run a module-level function on every study. A failure names its study, and ends the whole run."""
    return [work(studies[0])] if len(studies) == 1 else workers.map(_named, work, studies, "Studies")


def _named(work: Callable[[Study], Outcome], study: Study) -> Outcome:
    with naming(study.name):
        return work(study)


def prepare_study(plan: Plan, request: Request, workers: Workers, rivals: bool = True) -> Study:
    script, model = plan.script, plan.data
    if isinstance(model, Frame):
        assert script.model is not None
        model = build_model(script.model, model)
    expander = Expander(script.hypotheses, script.definitions(), model.vocabulary)
    comparisons = read_comparisons(script, expander, plan.settings)
    if not rivals:
        comparisons = tuple(replace(comparison, rival=NONE) for comparison in comparisons)
    quantities = tuple(dict.fromkeys(quantity for c in comparisons for quantity in c.quantities))
    model.verify(quantities)
    contenders = [
        {c.name: c.prior for c in Contest.as_written(comparison).contenders} for comparison in comparisons
    ]
    priors = tuple(read_prior(prior, expander.evaluator) for prior in script.priors)
    name = plan.settings.backend or model.backends[0]
    options = FitOptions(plan.settings, workers, priors, request.save_draws, quantities)
    warnings = (
        *expander.warnings,
        *_vet(load_backend(name, plan.settings.spans.get("backend")), name, model, options),
    )
    notes = plan.data.notes if isinstance(plan.data, Frame) else ()
    return Study(
        plan,
        model,
        expander,
        comparisons,
        contenders,
        name,
        options,
        plan.diagnostics + Diagnostics((), warnings, notes),
    )


def _vet(backend: Backend, name: str, model: Model, options: FitOptions) -> list[str]:
    """Refuse what the backend cannot do, and return warnings about what it ignores."""
    if not backend.supports(model):
        hint = f"Use {listed(model.backends, 'or')}."
        raise InputError(
            f"the {name} backend cannot fit this {model.title}", options.settings.spans.get("backend"), hint
        )
    if options.save_draws is not None and not getattr(backend, "saves_draws", False):
        raise InputError(f"the {name} backend has no draws to save", hint="Add `--backend pymc`.")
    if check := getattr(backend, "check", None):
        check(model, options)
    if options.priors and not getattr(backend, "uses_priors", False):
        return [
            f"{options.priors[0].span}: the {name} backend ignores priors. They are for `--backend pymc`."
        ]
    return []


def _checked(likelihood: Likelihood, comparison: Comparison, backend: str) -> Likelihood:
    """A backend may be anyone's: never go on from numbers that are not finite or do not fit."""
    try:
        size = len(likelihood.space.estimate)
    except FitError as error:
        raise FitError(f"the {backend} backend gave {error.message}", hint=error.hint) from None
    if size != len(comparison.quantities):
        raise FitError(
            f"the {backend} backend gave {size} estimates for {len(comparison.quantities)} quantities"
        )
    return likelihood


def _lost_dimensions(model: Model, contest: Contest) -> Diagnostics:
    """Warn where quantities are tied by their covariance alone, and not by what they are."""
    quantities, space = contest.comparison.quantities, contest.space
    varying = [quantity for quantity, se in zip(quantities, space.se, strict=True) if se]
    if len(varying) == space.dimension or (model.count_independent(varying) or 0) <= space.dimension:
        return Diagnostics()
    warning = (
        "Some distinct quantities are perfectly correlated in this fit, so the penalties are too small and "
        "the weights are off. Centre predictors that lie far from 0, or use more clusters or draws."
    )
    return Diagnostics(warnings=(warning,))
