"""Work for a supervised child, which must be able to import it."""

import time

from h2loop.supervisor import watching


def sleep_watched(seconds, grace_s):
    with watching("The sleeper", grace_s=grace_s):
        time.sleep(seconds)
    return "woke"
