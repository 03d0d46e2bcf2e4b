"""A hydrogen tank."""

from collections.abc import Sequence

from h2ems.arrays import Floats
from h2ems.model import HYDROGEN_LHV_KJ_PER_G
from h2loop.basics.formatting import duration, figure
from h2loop.compilers import Compiler
from h2loop.equipment.base import Equipment
from h2loop.equipment.bus import Bus, port, scaled
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.mounting import Mount, Port, Role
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

    level_initial: Fraction = 1.0
    """Share of that at the start."""
    level_range: FractionRange = (0.0, 1.0)
    """The levels at which it counts as empty and as full."""

    def fuel(self, name: str, bus: Bus, stacks: Sequence[str], rated_power_kw: float) -> None:
        """Feed these stacks, whose availability the bus feeds already. The power is that of them all."""
        for stack in stacks:
            mount = bus.mounts[stack]
            exact = mount.has("hydrogen")
            used = (
                mount.output(stack, "hydrogen")
                if exact
                else scaled(mount.output(stack, "hydrogen_flow"), 1e-3)
            )
            bus.meter(HYDROGEN_USED, stack, used, exact)
        step_kg = rated_power_kw * bus.step_s / (WORST_EFFICIENCY * HYDROGEN_LHV_KJ_PER_G * 1000)
        valve = Valve(
            f"{name} valve", stacks, self.level_initial * self.capacity_kg, self.range_kg[0], step_kg
        )
        sound = {stack: bus.feeds[stack]["availability"] for stack in stacks}
        bus.add(bus.valves, valve, {"mass": bus.mounts[name].output(name, "mass"), **sound})
        for stack in stacks:
            bus.feeds[stack]["availability"] = port(valve.name, stack)
        bus.record(_empty_signal(name), port(valve.name, "shut"))

    def install(self, name: str, bus: Bus) -> None:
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


class Valve(Block):
    """Lowers each stack's availability to what the fuel that is left can feed for a step."""

    _empty_kg: float
    _step_kg: float

    def __init__(
        self, name: str, stacks: Sequence[str], initial_kg: float, empty_kg: float, step_kg: float
    ) -> None:
        """`step_kg` is the most that they could use in a step."""
        super().__init__(name, ["mass", *stacks], ["shut", *stacks])
        self._initial_kg, self._empty_kg, self._step_kg = initial_kg, empty_kg, step_kg

    def start(self, inputs: Floats, outputs: Floats) -> None:
        super().start(inputs, outputs)
        # The tank starts later, so its mass is not known yet.
        outputs[0] = self._initial_kg - self._empty_kg < LEAST_SHARE * self._step_kg
        outputs[1:] = inputs[1:] * (1 - outputs[0])

    @compiled
    def step(self, time_s: float, step_s: float) -> None:
        share = (self._inputs[0] - self._empty_kg) / self._step_kg
        self._outputs[0] = 1.0 if share < LEAST_SHARE else 0.0
        for index in range(1, len(self._outputs)):
            self._outputs[index] = 0.0 if share < LEAST_SHARE else min(self._inputs[index], share)


def _empty_signal(name: str) -> SignalInfo:
    return SignalInfo(f"{name}/empty", "1", "Too little is left to run the stacks", "switch")
