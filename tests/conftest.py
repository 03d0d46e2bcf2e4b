import os
from pathlib import Path

import pytest

# Tests keep their FMUs and kernels apart from the user's. Set before anything imports numba.
os.environ.setdefault("H2LOOP_CACHE", str(Path(__file__).parents[1] / ".cache"))
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each command in a new environment compiles it all again


def pytest_collection_modifyitems(items):
    """The few long tests of the whole project go first, so that no worker is left alone with them."""
    items.sort(key=lambda item: item.path.parent != Path(__file__).parent)


@pytest.fixture(autouse=True, scope="session")
def _warm_workers():
    import warm_workers

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("h2loop.supervisor.spare.take", warm_workers.take)
        yield


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Call `h2loop` with these arguments in a scratch folder, and return click's result."""
    from click.testing import CliRunner

    from h2loop.cli import main

    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)
