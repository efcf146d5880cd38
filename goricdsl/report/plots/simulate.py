"""The charts of `simulate`: the weights that each population gives, and power by sample size."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from matplotlib.figure import SubFigure
from matplotlib.ticker import MaxNLocator

from goricdsl.report.plots import marks, shares
from goricdsl.report.plots.canvas import Chart
from goricdsl.report.plots.evaluate import each_comparison
from goricdsl.report.plots.marks import AXIS, DARK, INK, LIGHT, LOOKS
from goricdsl.results.simulation import TARGET_POWER, PowerCurve, SimulatedComparison, Simulation

_MOST_HYPOTHESES, _MOST_POPULATIONS = 3, 8


def charts(simulation: Simulation) -> Iterator[Chart]:
    own = [entry for entry in simulation.studies if not entry.resized]
    studies = {entry.study: replace(entry, name=entry.study) for entry in own}
    places = [(study, position) for study in studies for position in range(len(studies[study].comparisons))]
    for (prefix, _), (study, position) in zip(each_comparison(list(studies.values())), places, strict=False):
        populations = {entry.population: entry.comparisons[position] for entry in own if entry.study == study}
        yield _histograms(f"{prefix}Weights in each population", populations)
        for population in list(populations)[:_MOST_POPULATIONS]:
            place = (study, position, population)
            if curves := [c for c in simulation.power if (c.study, c.comparison, c.population) == place]:
                yield _power(f"{prefix}Wins by sample size in population {population}", curves)


def _histograms(title: str, populations: Mapping[str, SimulatedComparison]) -> Chart:
    """A row a population, and a column for each of the hypotheses that the data support best."""
    shown = list(populations.items())[:_MOST_POPULATIONS]
    hypotheses = shown[0][1].hypotheses
    kept = marks.leaders([h.observed_weight for h in hypotheses], _MOST_HYPOTHESES)
    entries = ["Share of the replications", "Observed weight"]

    def draw(part: SubFigure) -> None:
        grid = part.subplots(len(shown), len(kept), sharex=True, sharey="row", squeeze=False)
        for row, (population, comparison) in zip(grid, shown, strict=True):
            for axes, h in zip(row, (comparison.hypotheses[index] for index in kept), strict=True):
                edges = np.linspace(0, 1, len(h.histogram) + 1)
                area = axes.stairs(h.histogram, edges, fill=True, facecolor=LIGHT, edgecolor=DARK, lw=0.7)
                line = axes.axvline(h.observed_weight, color=INK, linestyle="--", linewidth=1.3)
            row[0].set_ylabel(marks.label(population, 14))
            row[0].yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
            row[0].yaxis.set_major_formatter("{x:.0%}")
        for top, bottom, index in zip(grid[0], grid[-1], kept, strict=True):
            top.set_title(marks.label(hypotheses[index].name, 26))
            marks.share_axis(bottom, "Weight", margin=0.02)
        marks.legend(part, [area, line], entries)

    title += marks.selection(len(shown), len(populations), "first {} populations")
    title += marks.selection(len(kept), len(hypotheses), "{} best supported hypotheses")
    header = marks.row_height([hypotheses[index].name for index in kept]) + 0.15
    return Chart(title, AXIS + header + 1.15 * len(shown) + marks.legend_height(entries), draw)


def _power(title: str, curves: Sequence[PowerCurve]) -> Chart:
    kept = [curves[i] for i in marks.leaders([max(c.selected) + c.holds for c in curves], len(LOOKS))]
    series = [(c.hypothesis + " (true)" * c.holds, c.sizes, c.selected) for c in kept]
    title += marks.selection(len(kept), len(curves), "{} leading hypotheses")
    return shares.curves(title, "Total sample size", "Share of the replications won", series, TARGET_POWER)
