"""The `simulate` command, which has two flags of its own."""

from typing import Annotated

from typer import Option

from goricdsl.cli import flags
from goricdsl.cli.analyses import run

Replications = Annotated[int, Option(metavar="COUNT", help="How often to repeat the study.")]
Sizes = Annotated[
    str | None, Option("--n", metavar="SIZES", help="Total sample sizes to find the power at, as 50,200.")
]


def simulate(
    file: flags.File,
    data: flags.Data = None,
    replications: Replications = 1_000,
    n: Sizes = None,
    by: flags.By = None,
    backend: flags.Backend = None,
    small_sample: flags.SmallSample = False,
    seed: flags.Seed = None,
    draws: flags.Draws = None,
    assignments: flags.Set = None,
    format: flags.Format = None,
    output: flags.Output = None,
    plot: flags.Plot = None,
    details: flags.Details = False,
    save_draws: flags.SaveDraws = None,
    jobs: flags.Jobs = 1,
    scheduler: flags.Scheduler = None,
) -> None:
    """Find the weights that the design gives in known populations, and its power."""
    settings = flags.overrides(
        assignments, backend=backend, small_sample=small_sample, seed=seed, draws=draws
    )
    settings |= {"by": by, "jobs": jobs, "scheduler": scheduler, "save_draws": save_draws}
    run("simulate", file, data, settings, format, output, plot, details, replications=replications, n=n)
