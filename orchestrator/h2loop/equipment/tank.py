"""A hydrogen tank."""

from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from h2ems.arrays import Floats
from h2ems.model import HYDROGEN_LHV_KJ_PER_G
from h2loop.basics.formatting import duration, figure
from h2loop.compilers import Compiler
from h2loop.equipment.base import Equipment
from h2loop.equipment.bus import Bus, Source, port
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.mounting import Mount, Port, Role
from h2loop.equipment.stack import MAX_STACKS, stack_names
from h2loop.equipment.unit import HYDROGEN_MADE, HYDROGEN_USED
from h2loop.master.blocks import Block
from h2loop.native import compiled
from h2loop.pages import theme
from h2loop.pages.series import Limit, Panel, signal_line
from h2loop.results.content import SignalInfo
from h2loop.results.result import Result
from h2loop.scenario.base import Fraction, FractionRange, Positive
from h2loop.scenario.plant_model import PlantModel

WORST_EFFICIENCY = 0.3  # of any stack at its rated power, which bounds what a step can take
LEAST_SHARE = 0.1  # of rated power: with fuel for less than this, a stack stops

TANK = Role(
    "tank",
    parameters=(
        Port("capacity", "kg", "Hydrogen held when full"),
        Port("level_initial", "1", "Level at the start"),
    ),
    inputs=(
        Port("inflow", "kg/s", "Hydrogen from the electrolyser", required=True),
        Port("outflow", "kg/s", "Hydrogen to the fuel cell", required=True),
    ),
    outputs=(
        Port("mass", "kg", "Hydrogen held", required=True),
        Port("vented", "kg", "Hydrogen let off since the start"),
    ),
)


class Tank(PlantModel, Equipment):
    model: str | None = "hydrogen-tank"
    """A model of the catalogue. `h2loop list` shows them."""
    capacity_kg: Positive
    """Hydrogen held when full."""
    level_initial: Fraction = 0.5
    """Share of that at the start."""
    level_range: FractionRange = (0.05, 1.0)
    """The levels that controllers keep to."""

    @property
    def range_kg(self) -> tuple[float, float]:
        return self.level_range[0] * self.capacity_kg, self.level_range[1] * self.capacity_kg

    def mount(self, key: str, ambient_c: float, compiler: Compiler | None) -> Mount:
        return Mount(
            self, TANK, key, {"capacity": self.capacity_kg, "level_initial": self.level_initial}, compiler
        )

    def install(self, name: str, bus: Bus) -> None:
        flows = {"inflow": bus.total(HYDROGEN_MADE), "outflow": bus.total(HYDROGEN_USED)}
        bus.add_fmu(bus.after_meters, name, flows, ("mass", "vented"))

    def account(self, name: str, ledger: Ledger) -> None:
        vented_kg = ledger.growth(f"{name}/vented")
        ledger.figures |= {
            "hydrogen_vented_kg": vented_kg,
            f"{name}_initial_kg": ledger.initial(f"{name}/mass"),
            f"{name}_final_kg": ledger.result.final(f"{name}/mass"),
        }
        if vented_kg > 1e-3 * self.range_kg[1] + 0.01 * ledger.figures.get("hydrogen_made_kg", 0.0):
            ledger.warnings.append(f"The full tank let off {figure(vented_kg)} kg of hydrogen.")

    def panels(self, name: str, result: Result) -> list[Panel]:
        line = signal_line(result, "Hydrogen", f"{name}/mass", colour=theme.GREEN)
        limits = [Limit("Limits", mass_kg) for mass_kg in self.range_kg]
        return [Panel("Hydrogen tank", "Hydrogen", "kg", [line], limits, from_zero=True)]


class OnboardTank(Tank):
    """The hydrogen on board. When it is gone, the stacks stop. Controllers and plans do not ration it."""

    rank: ClassVar[int] = -1  # its valve feeds the stacks

    level_initial: Fraction = 1.0
    """Share of that at the start."""
    level_range: FractionRange = (0.0, 1.0)
    """The levels at which it counts as empty and as full."""

    def install(self, name: str, bus: Bus) -> None:
        stacks = [stack for stack in stack_names(MAX_STACKS) if stack in bus.mounts]
        rated_kw = sum(bus.mounts[stack].parameters["rated_power"] or 0.0 for stack in stacks)
        step_kg = rated_kw * bus.step_s / (WORST_EFFICIENCY * HYDROGEN_LHV_KJ_PER_G * 1000)
        bus.record(
            _empty_signal(name), limit_to_tank(name, bus, stacks, self.range_kg[0], step_kg, LEAST_SHARE)
        )
        bus.add_fmu(bus.after_meters, name, {"outflow": bus.total(HYDROGEN_USED)}, ("mass",))

    def planned(self, name: str, used_kg: Floats) -> dict[SignalInfo, Floats]:
        """Its signals in a plan that uses this much by each row."""
        mass_kg = self.level_initial * self.capacity_kg - used_kg
        return {
            TANK.signal(name, "mass"): mass_kg,
            _empty_signal(name): (mass_kg < self.range_kg[0]).astype(float),
        }

    def account(self, name: str, ledger: Ledger) -> None:
        result, empty = ledger.result, _empty_signal(name).name
        ledger.figures[f"{name}_final_kg"] = left_kg = result.final(f"{name}/mass")
        if not (empty_s := ledger.time_s(empty, lambda shut: shut > 0.5)):
            return
        ledger.figures[f"{name}_empty_s"] = dry_s = (result.rows - 1) * result.step_s - empty_s
        ledger.violations[f"{name}_empty_s"] = empty_s
        outcome = "and the stacks stopped."
        if result.kind == "plan":
            outcome = (
                f"so this plan cannot be driven: it needs {figure(self.range_kg[0] - left_kg)} kg more. "
                f"A plan does not keep to the tank. Raise {name}.capacity_kg, or shorten the mission."
            )
        ledger.warnings.insert(
            0, f"The tank ran dry after {duration(dry_s)}, {outcome}"
        )  # it explains the rest


def limit_to_tank(
    tank: str, bus: Bus, stacks: Sequence[str], empty_kg: float, step_kg: float, least_share: float = 0.0
) -> Source:
    """Put a valve before these stacks, which have no port for their supply. Returns whether it is shut.

    `step_kg` is the most that they could use in a step. They stop with fuel for under `least_share` of that.
    """
    mount = bus.mounts[tank]
    faults = {stack: bus.feeds[stack]["availability"] for stack in stacks if stack in bus.feeds}
    initial_kg = (mount.parameters["capacity"] or 0.0) * (mount.parameters["level_initial"] or 0.0)
    valve = Valve(f"{tank} valve", list(faults), initial_kg, empty_kg, step_kg, least_share)
    bus.add(bus.valves, valve, {"mass": mount.output(tank, "mass"), **faults})
    for stack in stacks:
        bus.mounts[stack].require(availability=True)
        bus.feeds[stack] = {"availability": port(valve.name, stack if stack in faults else "share")}
    return port(valve.name, "shut")


class Valve(Block):
    """The `share` of a step that the fuel can feed, and each `faulty` stack's availability cut to that."""

    _empty_kg: float
    _step_kg: float
    _least_share: float

    def __init__(
        self,
        name: str,
        faulty: Sequence[str],
        initial_kg: float,
        empty_kg: float,
        step_kg: float,
        least_share: float,
    ) -> None:
        super().__init__(name, ["mass", *faulty], ["shut", "share", *faulty])
        self._initial_kg, self._empty_kg, self._step_kg = initial_kg, empty_kg, step_kg
        self._least_share = least_share

    def start(self, inputs: Floats, outputs: Floats) -> None:
        super().start(inputs, outputs)
        # The tank starts later, so its mass is not known yet.
        outputs[0] = self._initial_kg - self._empty_kg < self._least_share * self._step_kg
        outputs[1:] = np.append(1.0, inputs[1:]) * (1 - outputs[0])

    @compiled
    def step(self, time_s: float, step_s: float) -> None:
        share = (self._inputs[0] - self._empty_kg) / self._step_kg
        self._outputs[0] = 1.0 if share < self._least_share else 0.0
        self._outputs[1] = share = 0.0 if share < self._least_share else min(share, 1.0)
        for index in range(1, len(self._inputs)):
            self._outputs[index + 1] = min(self._inputs[index], share)


def _empty_signal(name: str) -> SignalInfo:
    return SignalInfo(f"{name}/empty", "1", "Too little is left to run the stacks", "switch")
