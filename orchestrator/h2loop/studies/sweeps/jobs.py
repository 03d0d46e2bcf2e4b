"""One run of a sweep, and how this machine's cores get through a list of them."""

import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from h2loop.basics.errors import H2LoopError
from h2loop.compilers import Compiler
from h2loop.results.content import Origin
from h2loop.running.closed_loop import run_loaded
from h2loop.running.planning import plan_loaded
from h2loop.running.store import Store
from h2loop.scenario.base import Scenario
from h2loop.supervisor.parent import Progress


@dataclass(frozen=True)
class Job:
    kind: Literal["run", "plan"]
    scenario: Scenario
    origin: Origin
    compiler: Compiler | None
    path: Path  # of its result


def perform(job: Job, progress: Progress | None = None) -> str:
    """Returns why it failed, or nothing. A run that was cut short before goes on from there."""
    store = Store(job.path)
    try:
        if job.kind == "plan":
            plan_loaded(job.scenario, job.origin, store, job.compiler, progress)
        else:
            earlier = store.unfinished()
            resume = store.journal.exists() or bool(earlier and earlier.status == "interrupted")
            run_loaded(job.scenario, job.origin, store, job.compiler, resume=resume, progress=progress)
    except (H2LoopError, OSError) as error:
        kept = getattr(error, "result", None)
        return str(kept.error if kept else error)
    return ""


def perform_here(jobs: Sequence[Job], at_once: int) -> Generator[tuple[Job, str], None, None]:
    """Threads are enough: each only watches a child process, whose solvers are held to one thread."""
    stopping = threading.Event()

    def stop_if_asked(_: float) -> None:
        if stopping.is_set():
            raise KeyboardInterrupt

    with ThreadPoolExecutor(at_once) as pool:
        try:
            futures = {pool.submit(perform, job, stop_if_asked): job for job in jobs}
            for future in as_completed(futures):
                yield futures[future], future.result()
        finally:
            stopping.set()
            pool.shutdown(cancel_futures=True)
