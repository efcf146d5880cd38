"""`test`, `bayes` and `explore` against `evaluate` on the same file, each as a cold command.

The files are a regression of 13 rows with four hypotheses, and a simulated table of ten means with twenty
orders of them, where the work on each hypothesis counts for more than the start. `bayes` gets one order of
the ten means, and `explore` sixteen means. The bounds on those two only guard against a slide. The runs
alternate, and the shortest time of each command counts.
"""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from harness import peak_megabytes, report, run, seconds

EXAMPLE = Path(__file__).parent.parent / "examples" / "hardening" / "model.hyp"
ROUNDS = 3


def command(name: str, file: Path) -> tuple[str, ...]:
    return sys.executable, "-m", "goricdsl", name, str(file)


def ratio(name: str, file: Path) -> float:
    rounds = [
        [seconds(partial(run, *command(each, file)), repeats=1) for each in (name, "evaluate")]
        for _ in range(ROUNDS)
    ]
    own, baseline = np.min(rounds, axis=0)
    return float(own / baseline)


def write(folder: Path, groups: int, orders: int) -> Path:
    rng, stem = np.random.default_rng(1), f"means_{groups}_{orders}"
    names = [f"g{index}" for index in range(groups)]
    rows = (f"{name},{rng.integers(15, 40)},{rng.normal(i / 4, 0.2)},1\n" for i, name in enumerate(names))
    (folder / f"{stem}.csv").write_text("group,n,mean,sd\n" + "".join(rows))
    lines = [f"H{i}: {' < '.join(rng.permutation(names) if i else names)}\n" for i in range(orders)]
    file = folder / f"{stem}.hyp"
    file.write_text(f'data "{stem}.csv"\nmeans group\n' + "".join(lines))
    return file


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        many, one, wide = (write(Path(name), *shape) for shape in ((10, 20), (10, 1), (16, 1)))
        report("`test` over `evaluate`, a small regression", ratio("test", EXAMPLE), at_most=1.5)
        report("`test` over `evaluate`, 20 orders of 10 means", ratio("test", many), at_most=1.5)
        report("`bayes` over `evaluate`, an order of 10 means", ratio("bayes", one), at_most=4)
        report("`explore` over `evaluate`, 16 means", ratio("explore", wide), at_most=4)
        memory = peak_megabytes(*command("explore", wide)) / peak_megabytes(*command("evaluate", wide))
        report("The same, in memory", memory, at_most=2.5)


if __name__ == "__main__":
    main()
