"""One power bus: equipment joins it piece by piece, and it becomes the master's wiring.

A step goes through `conditions` (profiles and faults), `valves`, `units` (whatever follows a set point),
`meters`, `after_meters`, and the stages that pieces add with `later`. The last piece, a storage, is asked for
the `shortfall`. What it leaves goes to the `backstops`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from h2ems.arrays import Floats
from h2loop.basics.units import Conversion
from h2loop.equipment.balance import Balance, Meter
from h2loop.equipment.mounting import Mount
from h2loop.master.assembly import SetPoint
from h2loop.master.blocks import Series
from h2loop.master.wiring import CONTROLLER, Address, Component, Connection, Signal, Wiring
from h2loop.results.content import SignalInfo

Source: TypeAlias = tuple[Address, Conversion]  # an output, and how to bring it into h2loop's unit
Stage: TypeAlias = list[Component]

POWER = "power meter"  # the line of all that gives or takes power before the storage does
DEMAND = SignalInfo("demand/power", "kW", "Demand, negative in braking", "flow")
UNSERVED = SignalInfo("bus/unserved", "kW", "Demand that was not met", "flow")
DUMPED = SignalInfo("bus/dumped", "kW", "Surplus that nothing could take", "flow")


def power_signal(name: str) -> SignalInfo:
    return SignalInfo(f"{name}/power", "kW", "Net power into the bus, negative when taken from it", "flow")


def on_signal(name: str) -> SignalInfo:
    return SignalInfo(f"{name}/on", "1", "Running or starting", "switch")


def port(component: str, name: str, gain: float = 1.0) -> Source:
    return (component, name), Conversion(gain)


def scaled(source: Source, gain: float) -> Source:
    return source[0], Conversion(source[1].gain * gain, source[1].offset * gain)


@dataclass
class _Line:
    """Flows that are metered together."""

    stage: Stage
    ports: list[str] = field(default_factory=list)
    cumulative: list[bool] = field(default_factory=list)
    initial: list[float] = field(default_factory=list)


class Bus:
    def __init__(self, step_s: float, mounts: Mapping[str, Mount], profiles: Mapping[str, Floats]) -> None:
        """`profiles` has a power in kW for each step: the `demand`, and any that a piece plays."""
        self.step_s, self.mounts, self._profiles = step_s, mounts, profiles
        self._stages: list[Stage] = [[], [], [], [], []]
        self.conditions, self.valves, self.units, self.meters, self.after_meters = self._stages
        self.feeds: dict[str, dict[str, Source]] = {}  # inputs that the system drives, by piece and port
        self.setpoints: dict[str, SetPoint] = {}
        # From what was wanted of the piece before it and what that gave, each returns the same of itself.
        self.backstops: list[Callable[[Source, Source], tuple[Source, Source]]] = []
        self.links: list[str] = []  # the terms of the shortfall that hold back what the storage leaves
        self._connections: list[Connection] = []
        self._signals: list[Signal] = []
        self._lines: dict[str, _Line] = {}
        self._renewables: dict[str, Source] = {}
        self.demand = self._play("demand")
        self.record(DEMAND, self.demand)
        self.shortfall = {"demand": self.demand}  # the sum of these

    def later(self) -> Stage:
        """A new stage, after all that there are so far."""
        self._stages.append([])
        return self._stages[-1]

    def add(self, stage: Stage, block: Component, sources: Mapping[str, Source]) -> None:
        stage.append(block)
        for name, (address, conversion) in sources.items():
            self._connections.append(Connection(address, (block.name, name), conversion))

    def add_fmu(
        self, stage: Stage, name: str, sources: Mapping[str, Source], recorded: Sequence[str], **start: float
    ) -> None:
        """An instance of the piece's FMU. Ports that it lacks are passed over."""
        mount, sources = self.mounts[name], {**sources, **self.feeds.get(name, {})}
        stage.append(mount.component(name, list(sources), **start))
        for role_port in filter(mount.has, sources):
            (address, outward), (target, inward) = sources[role_port], mount.input(name, role_port)
            both = Conversion(outward.gain * inward.gain, outward.offset * inward.gain + inward.offset)
            self._connections.append(Connection(address, target, both))
        self._signals += mount.signals(name, recorded)

    def record(self, info: SignalInfo, source: Source) -> None:
        self._signals.append(Signal(info, *source))

    def setpoint(self, key: str, info: SignalInfo, initial: float = 0.0) -> Source:
        """Something for the controller to set. Pieces that give the same `key` share an array."""
        first = self.setpoints.get(key) or SetPoint(key, [], [], info.unit, info.description, info.kind)
        self.setpoints[key] = replace(
            first, signals=[*first.signals, info.name], initial=[*first.initial, initial]
        )
        return port(CONTROLLER, info.name)

    def meter(
        self, line: str, name: str, reading: Source, cumulative: bool = True, initial: float = 0.0
    ) -> Source:
        """A flow's mean over each step, from its rate or, if `cumulative`, from its integral in seconds."""
        self.total(line)
        found = self._lines[line]
        found.ports.append(name)
        found.cumulative.append(cumulative)
        found.initial.append(initial)
        self._connections.append(Connection(reading[0], (line, name), reading[1]))
        return port(line, name)

    def total(self, line: str, stage: Stage | None = None) -> Source:
        """The sum of a line's flows. A new line is metered in `stage`, by default with the others."""
        self._lines.setdefault(line, _Line(self.meters if stage is None else stage))
        return port(line, "total")

    def meter_power(self, name: str, sign: int = 1, initial_kw: float = 0.0, line: str = POWER) -> Source:
        """Count and record an FMU's power: exactly by its `energy`, or else by its `power` at a step's end.

        `sign` is -1 if those ports count what it takes from the bus.
        """
        mount = self.mounts[name]
        exact = mount.has("energy")
        address, outward = mount.output(name, "energy" if exact else "power")
        reading = address, Conversion(outward.gain * 3600) if exact else outward
        power = self.meter(line, name, scaled(reading, sign), exact, initial_kw)
        self.record(power_signal(name), power)
        self.shortfall[line] = scaled(self.total(line), -1)
        return power

    def add_renewable(self, name: str) -> tuple[Source, Source, Source]:
        """Play the profile `name` into the bus. Returns the power that is available, used and curtailed."""
        available = self._renewables[name] = self._play(name)
        self.shortfall[name] = scaled(available, -1)
        return available, port("balance", f"{name} used"), port("balance", f"{name} curtailed")

    def close(self, wanted: Source, given: Source) -> None:
        """Set what the storage gave against the shortfall."""
        for backstop in self.backstops:
            wanted, given = backstop(wanted, given)
        peak_kw = max(float(np.abs(power_kw).max()) for power_kw in self._profiles.values())
        balance = Balance(list(self._renewables), peak_kw)
        self.add(self.later(), balance, {"wanted": wanted, "given": given, **self._renewables})
        self.record(UNSERVED, port("balance", "unserved"))
        self.record(DUMPED, port("balance", "dumped"))

    def wiring(self) -> Wiring:
        stages = [
            [
                *stage,
                *(
                    Meter(n, x.ports, x.cumulative, x.initial, self.step_s)
                    for n, x in self._lines.items()
                    if x.stage is stage
                ),
            ]
            for stage in self._stages
        ]
        return Wiring([stage for stage in stages if stage], self._connections, self._signals)

    def _play(self, name: str) -> Source:
        self.conditions.append(Series(name, "power", self._profiles[name]))
        return port(name, "power")
