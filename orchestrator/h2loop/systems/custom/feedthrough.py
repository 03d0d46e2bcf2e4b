"""Finds out which of the loops that FMUs declare can be solved, by trying the FMUs.

Solving a loop reads outputs after setting inputs, with no step between. Model exchange allows that.
Co-simulation does not: some FMUs answer all the same, and others repeat their last step's outputs.
"""

import logging
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass

import numpy as np

from h2ems.arrays import Floats
from h2loop.basics.clock import Clock
from h2loop.basics.errors import InputError, RunError
from h2loop.fmi import FmuComponent
from h2loop.master.wiring import Connection
from h2loop.supervisor import watching
from h2loop.systems.custom import order
from h2loop.systems.custom.loops import describe
from h2loop.systems.custom.network import Network
from h2loop.systems.custom.schema import CustomScenario

log = logging.getLogger(__name__)
NUDGE = 1e-3  # of an input's size
STEP_SHARES = (1, 1 / 4, 1 / 16, 1 / 64)  # fast dynamics look direct, until the step is short enough
LARGEST_DELAYED_GAIN = 0.1  # round a loop that is not solved, each step leaves this share of the error


def solvable_loops(
    scenario: CustomScenario, network: Network, fmus: dict[str, FmuComponent], clock: Clock
) -> list[list[Connection]]:
    """A member of `fmus` that needs model exchange to answer is replaced by one that runs so."""
    if scenario.algebraic_loops == "delay":
        return []
    declared = {(n, port): c.fmu.variable(port).depends_on for n, c in fmus.items() for port in c.outputs}
    for loop in order.algebraic_loops(network.connections, declared):
        if scenario.algebraic_loops == "refuse":
            raise InputError(
                f"{scenario.name}: {describe(loop)} form an algebraic loop. "
                'Break it with a lag, or set algebraic_loops = "iterate".'
            )
        members = dict.fromkeys(c.source[0] for c in loop)
        trials = {name: _Trial.of(fmus[name], network, loop, clock) for name in members}
        late = []
        for name, trial in trials.items():
            silent = [c for c in loop if c.source[0] == name and not trial.answers(c.source[1])]
            if silent and _may_change_interface(network, name):
                fmus[name] = trial.as_model_exchange()
            else:
                late += silent
        if late:
            _check_delay(scenario.name, loop, late, trials)
            declared |= {connection.source: () for connection in late}
    return order.algebraic_loops(network.connections, declared)


def _may_change_interface(network: Network, name: str) -> bool:
    from h2loop.fmi.toolkit import has_cvode

    offered = network.fmus[name].interfaces.get("me")
    return bool(offered and offered.runs_here and not network.parts[name].interface and has_cvode())


def _check_delay(
    title: str, loop: Sequence[Connection], late: Sequence[Connection], trials: dict[str, "_Trial"]
) -> None:
    """Values that go round a step late converge with the step only if little of them comes straight back."""
    names = ", ".join(dict.fromkeys(connection.source[0] for connection in late))
    gains = np.zeros((len(loop), len(loop)))  # from the value on one connection to that on another
    for share in STEP_SHARES:
        for column, earlier in enumerate(loop):
            trial = trials[earlier.target[0]]
            direct = trial.direct_gains(earlier.target[1], share)
            for row, later in enumerate(loop):
                if later.source[0] == earlier.target[0] and later.source[1] in direct:
                    gains[row, column] = direct[later.source[1]] * later.conversion.gain
        delayed = np.array([[connection in late] for connection in loop]) * gains
        per_step = np.linalg.lstsq(np.eye(len(loop)) - (gains - delayed), delayed, rcond=None)[0]
        if (gain := float(np.abs(np.linalg.eigvals(per_step)).max())) <= LARGEST_DELAYED_GAIN:
            log.warning(
                "%s: the outputs of %s change only in a step, so their loop is not solved: values go "
                "round it a step late. Its direct gain at the start is %.2g.",
                *(title, names, gain),
            )
            return
    raise InputError(
        f"{title}: {describe(loop)} form an algebraic loop with a gain of {gain:.3g}, which cannot be "
        f"solved, since the outputs of {names} change only in a step. Use model exchange, break the loop "
        'with a lag, or set algebraic_loops = "delay" to pass values round it a step late.'
    )


@dataclass
class _Trial:
    """Runs a component on its own, from the start, with one input at a time nudged."""

    component: FmuComponent
    clock: Clock
    start: Floats
    nudges: dict[str, float]  # of the inputs in the loop
    moved: set[str] | None = None

    @classmethod
    def of(
        cls, component: FmuComponent, network: Network, loop: Sequence[Connection], clock: Clock
    ) -> "_Trial":
        name, nudges = component.name, {}
        for target in (connection.target for connection in loop if connection.target[0] == name):
            variable, start = network.variable(target), network.start(target)
            size = NUDGE * max(abs(start), variable.nominal or 1.0) if variable.type == "Real" else 1.0
            upwards = variable.allows(start + size) and not (variable.type == "Boolean" and start)
            nudges[target[1]] = size if upwards else -size
        own = Clock(network.parts[name].step_s or clock.step_s, max(clock.steps, 2), clock.start_s)
        return cls(
            component, own, np.array([network.start((name, port)) for port in component.inputs]), nudges
        )

    def answers(self, output: str) -> bool:
        """Whether `output` follows some input of the loop without a step."""
        if self.component.interface == "me":
            return True
        if self.moved is None:
            before = self._outputs(None, 0)
            moved = np.any([np.abs(self._outputs(port, 0) - before) > 0 for port in self.nudges], axis=0)
            self.moved = {port for port, flag in zip(self.component.outputs, moved[0], strict=True) if flag}
        return output in self.moved

    def direct_gains(self, port: str, share: float) -> dict[str, float]:
        """Each output's response to a jump, taken back from two steps to none. An integral's is nothing.

        An output that does not move is left out: the step may be shorter than the FMU's own.
        """
        first, second = (self._outputs(port, 2, share) - self._outputs(None, 2, share)) / self.nudges[port]
        responses = zip(self.component.outputs, first, 2 * first - second, strict=True)
        return {output: gain for output, response, gain in responses if response and np.isfinite(gain)}

    def as_model_exchange(self) -> FmuComponent:
        c = self.component
        return FmuComponent(
            c.name, c.fmu, values=c.values, inputs=c.inputs, outputs=c.outputs, interface="me"
        )

    def _outputs(self, nudged: str | None, steps: int, share: float = 1.0) -> Floats:
        """A row after each step, or one without any step. They are NaN from where the FMU fails."""
        component, inputs = self.component, self.start.copy()
        outputs = np.zeros(len(component.outputs))
        rows = np.full((max(steps, 1), len(outputs)), np.nan)
        clock = Clock(self.clock.step_s * share, round(self.clock.steps / share), self.clock.start_s)
        component.set_clock(clock)
        with (
            watching(f"Component '{component.name}'", self.clock.start_s),
            closing(component),
            suppress(RunError),
        ):
            component.start(inputs, outputs)
            if nudged:
                inputs[component.inputs.index(nudged)] += self.nudges[nudged]
            if not steps:
                component.evaluate()
                rows[0] = outputs
            for step in range(steps):
                component.step(clock.time_s(step), clock.step_s)
                rows[step] = outputs
        return rows
