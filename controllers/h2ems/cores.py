"""How much can be done side by side."""

import os


def cores() -> int:
    """Those that this process may use, which on a cluster's node are fewer than it has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
