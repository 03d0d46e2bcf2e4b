import copy
import ctypes
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

from h2ems.arrays import Floats
from h2loop.basics.clock import Clock
from h2loop.basics.errors import RunError
from h2loop.equipment.balance import Balance, Meter
from h2loop.equipment.storage.converters import BrakingLimit, SocLimit
from h2loop.master.blocks import Block, Integral, Series, Timeline
from h2loop.master.plant import Plant
from h2loop.master.wiring import Connection, Wiring
from h2loop.native import Record, address_of, call, compiled, routines
from h2loop.results.rowlog import RowLog


class Sum(Record):
    total: float
    terms: Floats
    absolute: int

    @compiled
    def add(self, gain: float, whole: int) -> None:
        self.total += gain * sum(self.terms) + call(self.absolute, whole)

    @compiled
    def unpack(self) -> None:
        self.total, _ = self.terms


def test_a_method_uses_its_fields_and_c_and_a_copy_has_its_own():
    first = Sum()
    first.terms, first.absolute = np.arange(4.0), address_of(ctypes.CDLL(None).abs)
    second = copy.deepcopy(first)
    second.terms[0] = 10
    first.add(0.5, -4)
    second.add(1, 0)
    assert (first.total, second.total) == (7, 16)


def test_what_compiled_code_cannot_do_is_refused():
    with pytest.raises(TypeError, match="contiguous vector of float64"):
        Sum().terms = np.zeros(4)[::2]
    with pytest.raises(RunError, match=r"Sum\.unpack may raise"):
        Sum().unpack()


SCALE = """
from h2loop.native import Record, compiled
GAIN = {}
class Scale(Record):
    @compiled
    def of(self, value: int) -> int:
        return GAIN * value
"""


def test_the_cache_needs_no_numba_and_notices_changes_and_damage(tmp_path, monkeypatch):
    def scaled(gain):
        monkeypatch.setattr(routines, "_engine", cache(routines._engine.__wrapped__))  # as in a new process
        exec(SCALE.format(gain), names := {"__name__": "scale"})
        return names["Scale"]().of(7)

    monkeypatch.setenv("H2LOOP_CACHE", str(tmp_path))
    assert scaled(2) == 14
    script = SCALE.format(2) + "import sys; print(Scale().of(7), 'numba' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "14 False\n"
    (kept,) = (tmp_path / "routines").iterdir()
    assert scaled(3) == 21
    kept.write_bytes(kept.read_bytes()[:100])
    assert scaled(2) == 14
    assert kept.stat().st_size > 100


@pytest.mark.parametrize(
    "block",
    [
        Meter("m", "abc", [True, False, True], [0, 1, 2], 0.3),
        Balance(["pv", "wind"], 1e5),
        BrakingLimit("b", "ab", 0.4, 0.8),
        SocLimit("s", "ab", (-np.inf, 0.5), 1e-4),
        Timeline("t", {"a": 1, "b": 2}, {7: {"b": 0}, 0: {"a": 3, "b": 4}}),
    ],
    ids=lambda block: type(block).__name__,
)
def test_a_compiled_block_equals_its_source_run_by_python(block):
    twin, draws = copy.deepcopy(block), np.random.default_rng(0)
    inputs, outputs = draws.normal(size=len(block.inputs)), np.zeros((2, len(block.outputs)))
    block.start(inputs, outputs[0])
    twin.start(inputs, outputs[1])
    for step in range(300):
        inputs[:] = draws.normal(size=len(inputs))
        block.step(0.3 * step, 0.3)
        type(twin).step.source(twin, 0.3 * step, 0.3)
        assert outputs[0] == pytest.approx(outputs[1], rel=1e-15, abs=1e-15)


class Doubler(Block):
    def step(self, time_s, step_s):
        self._outputs[0] = 2 * self._inputs[0] + time_s


def chain(values, path):
    stages = [[Series("a", "y", values)], [Doubler("b", ["u"], ["y"])], [Integral("c")]]
    links = [Connection(("a", "y"), ("b", "u")), Connection(("b", "y"), ("c", "rate"))]
    plant = Plant(Wiring(stages, links, []), {}, Clock(0.5, len(values), start_s=3.0))
    plant.start(rows := RowLog(path, 3))
    return plant, rows


def test_python_and_compiled_components_take_turns_across_the_journals_windows(tmp_path):
    values = np.random.default_rng(1).normal(size=2000)
    plant, rows = chain(values, tmp_path / "rows")
    for last in (1, 700, 5000):
        plant.advance(last)
    doubled = 2 * values + (3 + 0.5 * np.arange(2000))
    assert rows.since(1).T.tolist() == [values.tolist(), doubled.tolist(), np.cumsum(doubled / 2).tolist()]
    rows.close()


def test_nan_is_caught_before_the_next_stage_is_given_it(tmp_path):
    plant, rows = chain(np.array([1, 2, np.nan, 4]), tmp_path / "rows")
    with pytest.raises(RunError, match=r"Component 'a' gave nan for 'y' at 4\.5 s"):
        plant.advance(4)
    assert rows.count == 3 and np.isfinite(plant.values[1:]).all()
    rows.close()
