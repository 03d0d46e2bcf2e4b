import time

import pytest
from slow_work import sleep_watched

from h2loop.basics.errors import RunError
from h2loop.supervisor import supervise


def test_a_grace_puts_the_watchdog_off_and_no_more():
    assert supervise(sleep_watched, 0.5, 30.0, timeout_s=0.1) == "woke"
    with pytest.raises(RunError, match=r"The sleeper did not return within 0\.3 s"):
        supervise(sleep_watched, 50.0, 0.2, timeout_s=0.1)


def test_an_unexpected_error_is_a_run_error_with_its_cause():
    with pytest.raises(RunError, match=r"did not expect: ValueError.*non-negative"):
        supervise(time.sleep, -1)
