"""The report of `evaluate`."""

import math
from collections.abc import Iterator
from functools import partial

from goricdsl.report.compose.study import study_report
from goricdsl.report.compose.support import conclusion, ratios
from goricdsl.report.compose.synthesis import summary
from goricdsl.report.document import Bar, Block, Cell, Number, Pairs, Paragraph, Table
from goricdsl.report.figures import fixed, share
from goricdsl.results import Analysis, ComparisonResult, HypothesisResult

_MOST_VIOLATIONS = 4


def compose(analysis: Analysis[ComparisonResult], details: bool) -> Iterator[Block]:
    if details or not analysis.synthesis:
        for study in analysis.studies:
            yield from study_report(
                study, partial(_comparison, criterion=(study.criterion or "criterion").upper())
            )
    if analysis.synthesis:
        yield from summary(analysis)


def log_support(comparison: ComparisonResult) -> dict[str, float]:
    return {h.name: math.log(h.prior) - h.ic / 2 for h in comparison.hypotheses}


def _comparison(comparison: ComparisonResult, criterion: str) -> Iterator[Block]:
    written = [h for h in comparison.hypotheses if h.text and h.name not in ("complement", "unconstrained")]
    if written:
        yield Pairs("Hypotheses", tuple((h.name, h.text) for h in written))
    yield _weights(comparison, criterion)
    yield from ratios(log_support(comparison))
    if violated := [(h.name, _violations(h)) for h in comparison.hypotheses if h.violations]:
        yield Pairs("Restrictions that the estimates violate", tuple(violated))
    yield Paragraph(conclusion(log_support(comparison), comparison.best), "conclusion")
    yield from (Paragraph(caution, "note") for caution in comparison.cautions)


def _weights(comparison: ComparisonResult, criterion: str) -> Table:
    hypotheses = comparison.hypotheses
    columns: dict[str, list[Cell]] = {
        "Hypothesis": [h.name for h in hypotheses],
        "Loglik": [fixed(h.loglik) for h in hypotheses],
        "Penalty": [_penalty(h) for h in hypotheses],
        criterion: [fixed(h.ic) for h in hypotheses],
    }
    if any(h.prior != 1 for h in hypotheses):
        columns["Prior"] = [Number(h.prior, f"{h.prior:.3g}") for h in hypotheses]
    columns["Weight"] = [share(h.weight) for h in hypotheses]
    if any(h.weight_se for h in hypotheses):
        columns["MC error"] = [fixed(h.weight_se, 3) for h in hypotheses]
    columns[""] = [Bar(h.weight) for h in hypotheses]
    simulated = [f"{h.penalty_se:.2g} for {h.name}" for h in hypotheses if h.penalty_se]
    footnotes = [f"* Simulated, with standard error {', '.join(simulated)}."] if simulated else []
    footnotes += (
        ["~ Approximate."] if any(h.approximate_penalty and not h.penalty_se for h in hypotheses) else []
    )
    best = [h.name for h in hypotheses].index(comparison.best)
    return Table(
        "Support", tuple(columns), tuple(zip(*columns.values(), strict=True)), best, tuple(footnotes)
    )


def _penalty(hypothesis: HypothesisResult) -> Number:
    mark = "*" if hypothesis.penalty_se else "~" if hypothesis.approximate_penalty else ""
    return Number(hypothesis.penalty, mark + fixed(hypothesis.penalty, 3).text)


def _violations(hypothesis: HypothesisResult) -> str:
    shown = [
        v.restriction + ("" if v.standard_errors is None else f" (by {fixed(v.standard_errors).text} SE)")
        for v in hypothesis.violations[:_MOST_VIOLATIONS]
    ]
    return "; ".join(shown) + ("; and more" if len(hypothesis.violations) > _MOST_VIOLATIONS else "")
