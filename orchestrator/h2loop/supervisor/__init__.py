"""Runs native code in a watched child process, so that a crash, a hang or a flood of output is survived.

`supervise(function, *args)` returns what the function returns, or raises `H2LoopError`. Inside it, wrap
calls into an FMU or a solver in `with watching("FMU 'name'"):`. That names the culprit of a crash, and arms
the watchdog, which a loop keeps at bay by calling `beat(time_s)`. Both are harmless in an ordinary process.
"""

from h2loop.supervisor.parent import NativeLog, supervise
from h2loop.supervisor.pulse import beat, watching

__all__ = ["NativeLog", "beat", "supervise", "watching"]
