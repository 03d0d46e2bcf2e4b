"""Supervised workers forked from one process that has imported everything, which spares each a second or two.

Commands that tests start as programs of their own, and tests that change the cache, get ordinary workers.
"""

import gc
import multiprocessing
import os
from importlib import import_module
from pathlib import Path
from unittest import mock

from h2loop.supervisor import child

CACHE = os.environ["H2LOOP_CACHE"]
SERVING = "H2LOOP_TESTS_FORK_SERVER"
CONTEXT = multiprocessing.get_context("forkserver" if os.name == "posix" else "spawn")

if os.environ.pop(SERVING, None):
    for name in (
        "running.closed_loop",
        "systems.hybrid",
        "systems.microgrid",
        "fmi.toolkit",
        "studies.validation.outcome",
    ):
        import_module(f"h2loop.{name}")
    import_module("h2ems.mpc.optimiser").warm_up()
    import_module("h2ems.dispatch").warm_up()
    gc.freeze()


class Worker:
    """What `h2loop.supervisor.spare.Forked` offers."""

    def __init__(self):
        (jobs, stdin), (stdout, messages), (stderr, output) = (CONTEXT.Pipe(duplex=False) for _ in range(3))
        self._process = CONTEXT.Process(target=work, args=((jobs, messages, output), dict(os.environ)))
        with mock.patch.dict(os.environ, {SERVING: "1", "PYTHONPATH": str(Path(__file__).parent)}):
            CONTEXT.set_forkserver_preload([__name__])
            self._process.start()
        self.pid, self.kill = self._process.pid, self._process.kill
        self.stdin = os.fdopen(os.dup(stdin.fileno()), "wb")
        self.stdout, self.stderr = (os.fdopen(os.dup(end.fileno()), "rb") for end in (stdout, stderr))
        for end in (jobs, stdin, stdout, messages, stderr, output):
            end.close()

    def wait(self):
        self._process.join()
        return self._process.exitcode


def work(ends, environment):
    os.setsid()
    for number, end in enumerate(ends):
        os.dup2(end.fileno(), number)
        end.close()
    os.environ.clear()
    os.environ.update(environment)
    child.main()


def take():
    return Worker() if os.name == "posix" and os.environ.get("H2LOOP_CACHE") == CACHE else None
