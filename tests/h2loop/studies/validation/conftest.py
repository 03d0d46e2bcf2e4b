import pytest
from small_hybrid import SCENARIO, small_hybrid

import h2loop.studies.validation


@pytest.fixture
def in_process(monkeypatch):
    """Spares each validation a process of its own."""
    monkeypatch.setattr(
        h2loop.studies.validation, "supervise", lambda work, *arguments, **_: work(*arguments)
    )


@pytest.fixture
def scenario(tmp_path):
    return small_hybrid(tmp_path, text=SCENARIO.replace("energy_kwh = 20", "energy_kwh = 40"))
