"""Workers on this machine, through joblib.

The shared data go in a private temporary file, which each worker reads once. So the processes, which
take a second to start, can serve one job after another. They report their progress in a second file.
"""

import os
import shutil
import signal
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import cache, lru_cache, partial
from multiprocessing import current_process
from pathlib import Path
from tempfile import TemporaryDirectory

from joblib import Parallel, cpu_count, delayed, parallel_config

from goricdsl.parallel.remote import Parcel, pack, unpack_outcome
from goricdsl.parallel.tasks import Job, Outcomes, Tally, WorkersLostError, run_here

_POLL_SECONDS = 0.25
_MOST_PER_CORE = 4  # beyond this, more processes only cost memory


def run(jobs: int, job: Job) -> Outcomes:
    if current_process().daemon:  # as in a pool of the caller's own, which can have no children
        yield from run_here(job)
        return
    with parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(min(jobs, _MOST_PER_CORE * cpu_count()), return_as="generator")
    with TemporaryDirectory(prefix="goricdsl-", ignore_cleanup_errors=True) as name:
        folder, caller = Path(name), os.getpid()
        (folder / "shared").write_bytes(pack((job.work, job.shared)))
        with _listening(folder / "progress", job.tally):
            answers = parallel(delayed(_perform)(caller, folder, i, pack(job.tasks[i])) for i in job.pending)
            try:
                yield from map(unpack_outcome, answers)
            except BrokenExecutor:
                raise WorkersLostError from None
            finally:
                with warnings.catch_warnings(action="ignore"):  # that unfinished tasks are dropped
                    answers.close()


@contextmanager
def _listening(log: Path, tally: Tally) -> Iterator[None]:
    log.touch()
    stop = threading.Event()

    def listen() -> None:
        with log.open() as file:
            unfinished = ""
            while not stop.wait(_POLL_SECONDS):
                *lines, unfinished = (unfinished + file.read()).split("\n")
                for task, share in map(str.split, lines):
                    tally.reach(int(task), float(share))

    listener = threading.Thread(target=listen, daemon=True)
    listener.start()
    try:
        yield
    finally:
        stop.set()
        listener.join()


def _perform(caller: int, folder: Path, index: int, task: bytes) -> bytes:
    if os.getpid() != caller:
        _watched()[:] = [folder]
    return _parcel(folder).run(task, partial(_report, folder / "progress", index))


@cache
def _watched() -> list[Path]:
    """Leave Ctrl-C to the parent, which stops its workers. If it is killed, remove these folders and end."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    folders: list[Path] = []

    def watch(parent: int) -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        for folder in folders:
            shutil.rmtree(folder, ignore_errors=True)
        os._exit(1)

    threading.Thread(target=watch, args=(os.getppid(),), daemon=True).start()
    return folders


@lru_cache(maxsize=1)
def _parcel(folder: Path) -> Parcel:
    return Parcel((folder / "shared").read_bytes())


def _report(log: Path, index: int, share: float) -> None:
    with log.open("a") as file:
        file.write(f"{index} {share:.3f}\n")
