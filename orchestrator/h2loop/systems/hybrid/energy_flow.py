"""Where a hybrid's energy went, from the tank to the wheels."""

from typing import NamedTuple

from h2loop.basics.formatting import figure
from h2loop.equipment.bus import DEMAND, DUMPED, UNSERVED
from h2loop.equipment.ledger import Ledger
from h2loop.equipment.stack import stack_names
from h2loop.pages import theme
from h2loop.pages.parts import Figure
from h2loop.results.result import Result
from h2loop.systems.hybrid.operation import HYDROGEN_KWH_PER_KG

_BUS, _DRIVE, _WHEELS, _HYDROGEN = "DC bus", "Drive", "Wheels", "Hydrogen"
_LEAST = 1e-3  # of the largest flow, to be drawn


class Flow(NamedTuple):
    source: str
    target: str
    energy_kwh: float


def flows(result: Result, stacks: int, storage: str) -> list[Flow]:
    """Net energies over the whole result. What enters the bus, the drive or the wheels also leaves them."""
    ledger, names = Ledger(result, {}), stack_names(stacks)
    stacks_kwh = sum(ledger.integral_h(f"{name}/power") for name in names)
    hydrogen_kwh = HYDROGEN_KWH_PER_KG * sum(ledger.growth(f"{name}/hydrogen") for name in names)
    demand_kwh, dumped_kwh, unserved_kwh = (ledger.integral_h(s.name) for s in (DEMAND, DUMPED, UNSERVED))
    taken_kwh = -ledger.integral_h("battery/power")
    stored_kwh = min(ledger.growth("battery/soc") * result.scenario["battery"]["energy_kwh"], taken_kwh)
    supply_kwh = ledger.integral_h("supply/power") if "supply/power" in result else 0.0
    other_kwh = demand_kwh + dumped_kwh + taken_kwh - unserved_kwh - stacks_kwh - supply_kwh
    found = [
        Flow(_HYDROGEN, _BUS, stacks_kwh),
        Flow(_HYDROGEN, "Stack losses", hydrogen_kwh - stacks_kwh),
        Flow("Unserved", _BUS, unserved_kwh),
        Flow("Outside supply", _BUS, supply_kwh),
        _either_way(_BUS, -other_kwh, "Other equipment", "Other sources"),
    ]
    # The drive's parts were worked out for the whole mission.
    if result.status == "complete" and (drive := result.provenance.get("drive_kwh")):
        drive_kwh = sum(drive.values())
        found += [
            _either_way(_BUS, drive_kwh, _DRIVE, _DRIVE),
            _either_way(_DRIVE, drive_kwh - drive["drive_losses"], _WHEELS, _WHEELS),
            Flow(_WHEELS, "Rolling", drive["rolling"]),
            Flow(_WHEELS, "Air drag", drive["air"]),
            Flow(_WHEELS, "Braking, not recovered", drive["braking_losses"]),
            _either_way(_WHEELS, drive["height"], "Height gained", "Height lost"),
            _either_way(_WHEELS, drive["motion"], "Speed gained", "Speed lost"),
            Flow(_DRIVE, "Drive losses", drive["drive_losses"]),
            Flow(_BUS, "Auxiliaries", demand_kwh - drive_kwh),
        ]
    else:
        found.append(_either_way(_BUS, demand_kwh, "Net demand", "Braking"))
    return [
        *found,
        Flow(_BUS, f"{storage} losses", taken_kwh - stored_kwh),
        _either_way(_BUS, stored_kwh, "Charge gained", "Charge spent"),
        Flow(_BUS, "Dumped", dumped_kwh),
    ]


def _either_way(hub: str, out_kwh: float, sink: str, source: str) -> Flow:
    return Flow(hub, sink, out_kwh) if out_kwh >= 0 else Flow(source, hub, -out_kwh)


def sankey(every: list[Flow]) -> list[Figure]:
    largest_kwh = max(flow.energy_kwh for flow in every)
    if not (drawn := [flow for flow in every if flow.energy_kwh > _LEAST * largest_kwh]):
        return []
    names = list(dict.fromkeys(name for flow in drawn for name in flow[:2]))
    through_kwh = [
        max(sum(f.energy_kwh for f in every if f[end] == name) for end in (0, 1)) for name in names
    ]
    colours = {name: _colour(name) for name in names}
    diagram = {
        "type": "sankey",
        "valuesuffix": " kWh",
        "valueformat": ",.4~r",
        "textfont": {"shadow": "none"},
        "node": {
            "label": [f"{name} {figure(kwh, 3)}" for name, kwh in zip(names, through_kwh, strict=True)],
            "color": list(colours.values()),
            "line": {"width": 0},
            "align": "left",
            "thickness": 12,
            "pad": 16,
            "hoverinfo": "skip",
        },
        "link": {
            "source": [names.index(flow.source) for flow in drawn],
            "target": [names.index(flow.target) for flow in drawn],
            "value": [flow.energy_kwh for flow in drawn],
            "color": [theme.faded(colours[flow.target], 0.22) for flow in drawn],
        },
    }
    caption = (
        "In kWh, net of what braking returned, with hydrogen at its lower heating value. "
        "The change in charge is that of the SOC, at the storage's rated energy."
    )
    layout = {"margin": {"l": 4, "r": 4, "t": 12, "b": 12}}
    return [Figure("Where the energy went", [diagram], layout, caption, height=380)]


def _colour(name: str) -> str:
    if name in (_BUS, _DRIVE, _WHEELS, _HYDROGEN):
        return theme.BLUE
    if name.endswith(("losses", "recovered", "Dumped")):
        return theme.MUTED
    return theme.RED if name == "Unserved" else theme.ORANGE if name.startswith("Charge") else theme.GREEN
