"""The one way to spread work, for resamples, studies and replications alike."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

from goricdsl import progress

Shared = TypeVar("Shared")
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True, slots=True)
class Workers:
    """Where work runs: in this process, in `jobs` others, or on the Dask cluster at `scheduler`."""

    jobs: int = 1
    scheduler: str | None = None

    def map(
        self, work: Callable[[Shared, Task], Outcome], shared: Shared, tasks: Sequence[Task], description: str
    ) -> list[Outcome]:
        """Return `work(shared, task)` for each task, in order.

        `work` is a module-level function. It takes its randomness from its task alone, so that the
        outcome does not depend on who ran it.
        """
        outcomes = []
        with progress.track(description, len(tasks)) as advance:
            for outcome in self._run(work, shared, tasks):
                outcomes.append(outcome)
                advance(1)
        return outcomes

    def _run(
        self, work: Callable[[Shared, Task], Outcome], shared: Shared, tasks: Sequence[Task]
    ) -> Iterable[Outcome]:
        if self.jobs == 1 or len(tasks) < 2:
            return (work(shared, task) for task in tasks)
        from joblib import Parallel, delayed

        outcomes: Iterable[Outcome] = Parallel(self.jobs, return_as="generator")(
            delayed(work)(shared, task) for task in tasks
        )
        return outcomes
