"""The public names are a promise: this list may grow, and never shrink."""

import pkgutil
import subprocess
import sys

import h2ems
import h2loop

FUNCTIONS = """build compare export fit linearize load_scenario new open_result
    plan profile report run size sweep validate"""
CLASSES = (
    "Calibration Comparison Linearization ProfileAnalysis Range Result Simulation Sizing Sweep Validation"
)
ERRORS = "H2LoopError InputError RunError"


def test_every_public_name_is_there_and_documented():
    assert set(h2loop.__all__) == set(f"{FUNCTIONS} {CLASSES} {ERRORS}".split())
    for package in (h2loop, h2ems):
        for name in package.__all__:
            assert getattr(package, name).__name__ == name
            assert not getattr(package, name).__doc__.startswith(f"{name}("), name  # a dataclass's default


def test_no_module_hides_a_public_name_once_it_is_imported():
    assert not {module.name for module in pkgutil.iter_modules(h2loop.__path__)} & set(h2loop.__all__)


def test_help_loads_nothing_heavy():
    code = "import sys, h2loop.cli as c; c.main(['--help'], standalone_mode=False); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout.split()
    assert "click" in loaded
    assert not {"numpy", "pydantic", "rich", "h5py"} & set(loaded)
