"""A hybrid's part of a report. It reads the result and runs nothing."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from h2ems.arrays import Floats
from h2ems.model import HybridModel
from h2loop.basics.formatting import figure, time_unit
from h2loop.equipment.bus import DEMAND, DUMPED, UNSERVED
from h2loop.equipment.link import COLOUR
from h2loop.equipment.registry import add_on_sections
from h2loop.equipment.stack import stack_names
from h2loop.equipment.supply import Supply
from h2loop.equipment.tank import OnboardTank
from h2loop.pages import theme
from h2loop.pages.parts import Item, Section
from h2loop.pages.series import Limit, Line, Panel, columns, computed_line, row_blocks, signal_line
from h2loop.results.result import Result
from h2loop.systems.base import Figures
from h2loop.systems.hybrid import energy_flow
from h2loop.systems.hybrid.mission import stored_model
from h2loop.systems.hybrid.stack_figures import StackDuty
from h2loop.systems.hybrid.trip import ELEVATION, SPEED

_SOC = "battery/soc"
HORIZON_S = 600.0  # over which the reduced model is judged, where the controller has no horizon


def sections(result: Result) -> list[Section]:
    model = stored_model(result)
    duty = StackDuty(result, model)
    notes = " ".join(result.provenance.get("profile_notes", []))
    tank = result.scenario.get("tank")
    stores = [_soc(result, model), *(OnboardTank.model_validate(tank).panels("tank", result) if tank else [])]
    supply = result.scenario.get("supply")
    prices = Supply.model_validate(supply).panels("supply", result) if supply else []
    return [
        Section("Power", [_power_split(result, model), *prices, *_route(result), *duty.maps()], notes),
        Section("Energy", energy_flow.sankey(energy_flow.flows(result, len(model.stacks), _storage(result)))),
        Section("Charge and heat", [*stores, *_temperatures(result, model)]),
        Section("Stack duty", [*duty.operating_points(), duty.table()]),
        *add_on_sections(result),
    ]


def overlays(result: Result) -> list[Panel]:
    model = stored_model(result)
    return [
        _soc(result, model),
        *(
            Panel(title, quantity, unit, [signal_line(result, "", *signals)], from_zero=True)
            for title, quantity, unit, signals in (
                ("Power of all stacks", "Power", "kW", _of_stacks(model, "power")),
                (f"{_storage(result)} power", "Power", "kW", ["battery/power"]),
                ("Stacks running", "Stacks", "", _of_stacks(model, "on")),
            )
        ),
    ]


def predictions(result: Result) -> list[Item]:
    model = stored_model(result)

    def hydrogen_kg_per_s(rows: slice) -> Floats:
        flow_g_per_s = np.zeros(rows.stop - rows.start)
        signals = (columns(result, _of_stacks(model, signal), rows) for signal in ("power", "on"))
        for stack, power_kw, on in zip(model.stacks, *signals, strict=True):
            flow_g_per_s += stack.hydrogen_g_per_s(power_kw) * (on > 0.5)
        return flow_g_per_s / 1000

    plant = signal_line(result, "Plant", *_of_stacks(model, "hydrogen"))
    reduced = _integral(result, hydrogen_kg_per_s, plant.values[0], style="dash")
    caption = (
        f"The reduced model ends at {figure(reduced.values[-1])} kg, and the plant at "
        f"{figure(plant.values[-1])}. The validate command tests each approximation."
    )
    hydrogen = Panel(
        "Hydrogen, for the same stack power", "Hydrogen", "kg", [plant, reduced], caption=caption
    )
    return [*_prediction_errors(result), _soc_error(result, model), hydrogen]


def _soc_error(result: Result, model: HybridModel) -> Panel:
    """A controller measures the SOC at each decision, so only the error within a horizon harms it."""
    horizon_s = result.scenario.get("controller", {}).get("horizon_s", HORIZON_S)
    steps = max(1, round(horizon_s / result.step_s))

    def error_per_s(first: int, stop: int) -> Floats:
        """In each of these rows. Those before the first step have none."""
        power_kw, soc = result.read(["battery/power", _SOC], slice(max(first - 1, 0), max(stop, 1))).T
        error = model.storage.soc_per_s(power_kw[1:]) - np.diff(soc) / result.step_s
        return np.pad(100 * error, (stop - first - len(error), 0))

    def change_per_s(rows: slice) -> Floats:
        return error_per_s(rows.start, rows.stop) - error_per_s(rows.start - steps, rows.stop - steps)

    unit, unit_s = time_unit(3 * horizon_s)
    since = f"{horizon_s / unit_s:,.4g} {unit} before" if steps < result.rows - 1 else "at the start"
    return Panel(
        "Error in the reduced model's SOC, over a horizon",
        "SOC error",
        "% of capacity",
        [_integral(result, change_per_s, 0.0)],
        caption=f"Model minus plant. The model has the plant's SOC {since}, and its storage power since.",
    )


def _route(result: Result) -> list[Panel]:
    panels = []
    if SPEED.name in result:
        line = signal_line(result, "Speed", SPEED.name, colour=theme.INK)
        panels.append(Panel("Speed", "Speed", SPEED.unit, [line], height=180, from_zero=True))
    if ELEVATION.name in result:
        line = computed_line(
            result, "Elevation", lambda rows: result.read([ELEVATION.name], rows)[:, 0], colour=theme.GREEN
        )
        panels.append(Panel("Elevation", "Elevation", ELEVATION.unit, [line], height=180))
    return panels


def _storage(result: Result) -> str:
    return "Supercapacitor" if result.scenario["battery"].get("model") == "supercapacitor" else "Battery"


def _of_stacks(model: HybridModel, signal: str) -> list[str]:
    return [f"{name}/{signal}" for name in stack_names(len(model.stacks))]


def _power_split(result: Result, model: HybridModel) -> Panel:
    lines = [
        signal_line(result, _storage(result), "battery/power", colour=theme.ORANGE, style="fill"),
        signal_line(result, "Demand", DEMAND.name, colour=theme.MUTED),
        signal_line(result, "Stacks", *_of_stacks(model, "power"), colour=theme.BLUE, style="fill"),
    ]
    if "supply/power" in result:
        lines.append(signal_line(result, "Outside supply", "supply/power", colour=COLOUR, style="fill"))
    for name, signal, colour in (("Dumped", DUMPED, theme.PURPLE), ("Unserved", UNSERVED, theme.RED)):
        if (line := signal_line(result, name, signal.name, colour=colour, style="fill")).values.any():
            lines.append(line)
    return Panel("Power split", "Power into the bus", "kW", lines, height=360)


def _soc(result: Result, model: HybridModel) -> Panel:
    line = signal_line(result, "SOC", _SOC, gain=100, colour=theme.ORANGE)
    (low, high), window = model.storage.soc_range, model.storage.soc_final
    # Limits far from the line would flatten it.
    far = min(np.abs(line.values - 100 * soc).min() for soc in (low, high)) > max(np.ptp(line.values), 5)
    limits = [Limit("Limits", 100 * soc, hidden=bool(far)) for soc in (low, high)]
    limits += [Limit("Final window", 100 * soc, theme.INK, at_end=True) for soc in window if low < soc < high]
    caption = (
        f"SOC must stay between {100 * low:g} and {100 * high:g} %, "
        f"and end between {100 * window[0]:g} and {100 * window[1]:g} %."
    )
    return Panel("State of charge", "SOC", "%", [line], limits, caption=caption)


def _temperatures(result: Result, model: HybridModel) -> list[Panel]:
    names = [name for name in _of_stacks(model, "temperature") if name in result]

    def extreme(pick: np.ufunc) -> Callable[[slice], Floats]:
        return lambda rows: reduce(pick, columns(result, names, rows))

    if len(names) <= len(theme.SERIES):
        lines = [
            signal_line(result, name.partition("/")[0].replace("stack", "Stack "), name) for name in names
        ]
    else:
        lines = [
            computed_line(result, "Hottest stack", extreme(np.fmax), colour=theme.RED),
            computed_line(result, "Coldest stack", extreme(np.fmin), colour=theme.BLUE),
        ]
    if "battery/temperature" in result:
        lines.append(
            signal_line(result, _storage(result), "battery/temperature", colour=theme.INK, style="dash")
        )
    return [Panel("Temperatures", "Temperature", "°C", lines)] if lines else []


def _integral(result: Result, rate: Callable[[slice], Floats], total: float, **look: Any) -> Line:
    def values(rows: slice) -> Floats:
        nonlocal total
        steps = rate(rows) * result.step_s
        if rows.start == 0:
            steps[0] = 0  # the initial condition is no step
        sums = total + np.cumsum(steps)
        total = sums[-1]
        return sums

    return computed_line(result, "Reduced model", values, **look)


def _prediction_errors(result: Result) -> list[Panel]:
    """Each predicted SOC against the plant's, at the time that it was predicted for."""
    lines = []
    for name, key, ahead in (
        ("At the end of its horizon", "soc_horizon", "prediction/horizon_s"),
        ("At its next decision", "soc", "hold"),
    ):
        if not {key, ahead.partition("/")[2] or key} <= set(result.predicted):
            continue
        time_s, soc = result.decision("time"), result.decision(f"prediction/{key}")
        due, error = np.rint((time_s + result.decision(ahead)) / result.step_s), np.full(len(soc), np.nan)
        for rows in row_blocks(result):
            inside = (due >= rows.start) & (due < rows.stop)
            error[inside] = soc[inside] - result.read([_SOC], rows)[due[inside].astype(int) - rows.start, 0]
        if (known := np.isfinite(error)).any():
            lines.append(Line(name, time_s[known], 100 * error[known]))
    caption = "Predicted minus actual, drawn at the time of the decision."
    if len(lines) == 1:  # which has no legend
        caption = f"{lines[0].name}. {caption}"
    panel = Panel(
        "Error in the SOC that the controller predicted", "SOC error", "% of capacity", lines, caption=caption
    )
    return [panel] if lines else []


FIGURES = Figures(
    sections,
    overlays,
    predictions,
    (
        "cost.total",
        "hydrogen_kg",
        "supply.import_kwh",
        "distance_km",
        "soc_final",
        "unserved_kwh",
        "gap",
        "starts",
        "solve.median_s",
    ),
)
