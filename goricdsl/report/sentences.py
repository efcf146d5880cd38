"""What was done and what came out, in words for a results section."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

from goricdsl.errors import listed
from goricdsl.report import references
from goricdsl.report.compose.support import conclusion
from goricdsl.report.figures import share
from goricdsl.results import Analysis, ComparisonResult, StudyResult, Synthesis
from goricdsl.version import __version__

_SOFTWARE = f"goricdsl {__version__}"
_CRITERIA = {
    "goric": "GORIC",
    "goricc": "small-sample GORIC",
    "gorica": "GORICA",
    "goricac": "small-sample GORICA",
}
_RIVALS = {"complement": "its complement", "unconstrained": "the unconstrained hypothesis"}
_MOST_HYPOTHESES = 5


def sentences(analysis: Analysis[Any]) -> list[str]:
    """Return a short paragraph for each comparison."""
    writer = _WRITERS.get(analysis.command)
    return list(writer(analysis)) if writer else []


def _evaluate(analysis: Analysis[ComparisonResult]) -> Iterator[str]:
    studies = analysis.studies
    outcomes: Sequence[ComparisonResult | Synthesis] = analysis.synthesis or studies[0].comparisons
    for outcome in outcomes:
        method = f"We weighed {_field(outcome.hypotheses)} with {_criteria(studies)}{_sample(studies)}"
        support = {h.name: math.log(h.prior) - h.ic / 2 for h in outcome.hypotheses}
        verdict = conclusion(support, outcome.best)
        if isinstance(outcome, Synthesis):
            approach = f"{outcome.method}-evidence approach ({references.SYNTHESIS.short})"
            method += f", and combined the studies by the {approach}"
            verdict += (
                f" The same hypothesis was best in {outcome.agreeing:,} of the {len(studies):,} studies."
            )
        weights = _shares("weights", {h.name: h.weight for h in outcome.hypotheses})
        opening = f"{method}, using {_SOFTWARE}.{_priors(outcome.hypotheses)} {weights}"
        yield " ".join([opening, *(_capitalized(text) for text in (verdict, *outcome.cautions))])


def _shares(what: str, shares: Mapping[str, float]) -> str:
    """Return, say, "The weights were 0.706 for H1 and 0.294 for the complement."."""
    ranked = sorted(shares, key=lambda name: -shares[name])
    ceiling = 0.9999 if len(shares) > 1 else 1
    named = [f"{share(min(shares[name], ceiling)).text} for {_called(name)}" for name in ranked]
    shown = named if len(named) <= _MOST_HYPOTHESES + 1 else named[:3]
    return f"The {'highest ' * (len(shown) < len(named))}{what} were {listed(shown)}."


def _capitalized(sentence: str) -> str:
    """A sentence that starts with a name in lower case keeps its spelling."""
    return f"Hypothesis {sentence}" if sentence[:1].islower() else sentence


def _field(hypotheses: Sequence[Any]) -> str:
    """Return, say, "H1 (a > b) against its complement"."""
    own = [h for h in hypotheses if h.name not in _RIVALS]
    named = [f"{h.name} ({h.text})" if h.text else h.name for h in own]
    field = listed(named) if len(own) <= _MOST_HYPOTHESES else f"{len(own):,} hypotheses"
    rivals = [_RIVALS[h.name] for h in hypotheses if h.name in _RIVALS]
    if not own or not rivals:
        return field or listed(rivals)
    return f"{field} against {'each other and ' * (len(own) > 1)}{listed(rivals)}"


def _criteria(studies: Sequence[StudyResult[Any]]) -> str:
    used = dict.fromkeys(study.criterion or "" for study in studies)
    return listed(
        [
            f"the {_CRITERIA[name]} ({_cited(*references.CRITERIA[name])})"
            if name in _CRITERIA
            else "previously reported criterion values"
            for name in used
        ]
    )


def _cited(*papers: references.Reference) -> str:
    return "; ".join(paper.short for paper in papers).replace("2011; Kuiper et al., 2012", "2011, 2012")


def _sample(studies: Sequence[StudyResult[Any]]) -> str:
    sizes = [study.n for study in studies if study.n is not None]
    total = f"N = {sum(sizes):,}" if len(sizes) == len(studies) else ""
    if len(studies) == 1:
        return f" on a sample of {total}" if total else ""
    return f" in each of {len(studies):,} studies" + (f" (total {total})" if total else "")


def _priors(hypotheses: Sequence[Any]) -> str:
    unequal = [f"{h.prior:.3g} for {_called(h.name)}" for h in hypotheses if h.prior != 1]
    return f" Prior weights were {listed(unequal)}, where the default is 1." if unequal else ""


def _called(name: str) -> str:
    return "the complement" if name == "complement" else _RIVALS.get(name, name)


def _equals(value: float) -> str:
    """Return "= 0.540" or "< 0.001"."""
    text = share(value).text
    return f"{text[0]} {text[1:]}" if text[0] in "<>" else f"= {text}"


_WRITERS: dict[str, Callable[[Analysis[Any]], Iterator[str]]] = {"evaluate": _evaluate, "combine": _evaluate}
