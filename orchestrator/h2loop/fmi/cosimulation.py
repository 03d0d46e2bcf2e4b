"""Steps an instance by the FMU's own solver."""

import numpy as np
from numpy.typing import NDArray

from h2ems.arrays import Floats
from h2loop.fmi.instance import Instance
from h2loop.fmi.link import ENDED, HALTED, Link
from h2loop.fmi.log import DISCARD
from h2loop.fmi.transfer import Ports
from h2loop.native import Record, compiled


class CoSimulation(Record):
    _link: Link
    _ports: Ports
    _do_step: int
    _reals_only: int
    _answers: NDArray[np.int32]  # FMI 3.0's: it has an event, ends the simulation, returned early
    _reached_s: Floats

    def __init__(self, instance: Instance, ports: Ports) -> None:
        self._link, self._ports, self._do_step = instance.link, ports, instance.address("DoStep")
        self._reals_only = instance.fmu.by_openmodelica  # a reading loses the edges of its other inputs
        self._answers, self._reached_s = np.zeros(3, np.int32), np.zeros(1)

    @compiled
    def step(self, time_s: float, step_s: float) -> int:
        link, answers = self._link, self._answers
        if link.halted:
            return HALTED
        link.time_s = time_s
        verdict = self._ports.write(0)
        if verdict:
            return verdict
        no_way_back = 0 if link.saved else 1
        verdict = link.call(
            self._do_step, time_s, step_s, no_way_back, answers, answers[1:], answers[2:], self._reached_s
        )
        if answers[1] and (not verdict or link.status == DISCARD):
            link.time_s, answers[1] = self._reached_s[0], 0
            return ENDED
        return verdict or self._ports.read()

    @compiled
    def evaluate(self) -> int:
        return self._ports.write(self._reals_only) or self._ports.read()

    def save(self) -> None:
        """All that changes is in the FMU."""

    def restore(self, state: None) -> None:
        pass
