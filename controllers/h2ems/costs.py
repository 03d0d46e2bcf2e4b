"""The bus paper's six cost terms, and those added to them. Optimisers, ledger and validation use these."""

from dataclasses import dataclass, fields

import numpy as np

from h2ems.arrays import Bools, Floats
from h2ems.model import HybridModel, StackGroup

# Optima sit exactly on the idle and high-load thresholds, where rounding must not decide the regime.
THRESHOLD_TOLERANCE = 1e-6  # of rated power
LOST_LOAD = 10.0  # times what served energy costs: the price of a little unserved, where none is given


@dataclass(frozen=True)
class Cost:
    """Money by term."""

    hydrogen: float = 0.0
    battery_wear: float = 0.0
    stack_idling: float = 0.0
    stack_high_load: float = 0.0
    stack_load_change: float = 0.0
    stack_start_stop: float = 0.0
    stack_steady: float = 0.0
    unserved: float = 0.0
    electricity: float = 0.0

    def terms(self) -> dict[str, float]:
        return {field.name: float(getattr(self, field.name)) for field in fields(self)}

    @property
    def total(self) -> float:
        return sum(self.terms().values())

    def __add__(self, other: "Cost") -> "Cost":
        return Cost(**{name: value + getattr(other, name) for name, value in self.terms().items()})


@dataclass(frozen=True)
class WearPrices:
    """One stack's wear rates, in money."""

    idling_per_s: float
    high_load_per_s: float
    load_change_per_kw: float
    per_toggle: float


def wear_prices(stack: StackGroup) -> WearPrices:
    wear, per_uv = stack.wear, _per_uv(stack)
    return WearPrices(
        idling_per_s=per_uv * wear.idling_uv_per_h / 3600,
        high_load_per_s=per_uv * wear.high_load_uv_per_h / 3600,
        load_change_per_kw=per_uv * wear.load_change_uv_per_cell_kw / stack.cells,
        per_toggle=per_uv * wear.start_stop_uv,
    )


def per_full_start(stack: StackGroup) -> float:
    """The wear of a start from shutdown, in money. With standby, `per_toggle` is only that of waking."""
    return _per_uv(stack) * stack.wear.full_stop_uv


def steady_per_s(stack: StackGroup) -> float:
    """The wear of running at all, in money."""
    return _per_uv(stack) * stack.wear.steady_uv_per_h / 3600


def standby_per_s(stack: StackGroup) -> float:
    """The wear that goes on whether a stack in use is on or off. No schedule is charged for it."""
    return _per_uv(stack) * stack.wear.standby_uv_per_h / 3600


def _per_uv(stack: StackGroup) -> float:
    return stack.price_per_kw * stack.rated_power_kw / stack.wear.end_of_life_uv


def running_cost_per_s(stack: StackGroup, power_kw: Floats, hydrogen_per_kg: float) -> Floats:
    """Hydrogen, and the wear that comes by the hour, of one running stack."""
    prices, slack_kw = wear_prices(stack), THRESHOLD_TOLERANCE * stack.rated_power_kw
    return (
        stack.hydrogen_g_per_s(power_kw) * hydrogen_per_kg / 1000
        + steady_per_s(stack)
        + prices.idling_per_s * (power_kw < stack.idle_kw - slack_kw)
        + prices.high_load_per_s * (power_kw > stack.high_kw + slack_kw)
    )


def stack_wear_cost(stack: StackGroup, power_kw: Floats, on: Bools, step_s: float) -> Cost:
    """Wear of one stack. Row 0 of `power_kw` and `on` is the initial condition, then one row a step."""
    prices = wear_prices(stack)
    slack_kw = THRESHOLD_TOLERANCE * stack.rated_power_kw
    idling = on[1:] & (power_kw[1:] < stack.idle_kw - slack_kw)
    high = power_kw[1:] > stack.high_kw + slack_kw
    return Cost(
        stack_idling=prices.idling_per_s * step_s * int(idling.sum()),
        stack_high_load=prices.high_load_per_s * step_s * int(high.sum()),
        stack_load_change=prices.load_change_per_kw * float(np.abs(np.diff(power_kw)).sum()),
        stack_start_stop=prices.per_toggle * int((on[1:] != on[:-1]).sum()),
        stack_steady=steady_per_s(stack) * step_s * int(on[1:].sum()),
    )


def schedule_cost(model: HybridModel, power_kw: Floats, on: Bools, storage_kw: Floats, step_s: float) -> Cost:
    """What the reduced model charges for a schedule.

    `power_kw` and `on` have a column for each stack, and the initial condition in row 0.
    `storage_kw` has one value a step.
    """
    cost = Cost(battery_wear=float(model.storage.wear_per_s(np.abs(storage_kw)).sum()) * step_s)
    for column, stack in enumerate(model.stacks):
        power, running = power_kw[:, column], on[:, column]
        grams = float(stack.hydrogen_g_per_s(power[1:][running[1:]]).sum()) * step_s
        cost += Cost(hydrogen=grams / 1000 * model.hydrogen_per_kg)
        cost += stack_wear_cost(stack, power, running, step_s)
    return cost


def best_point(stack: StackGroup) -> tuple[float, float]:
    """The power in kW at which a stack is most efficient, and its grams of hydrogen per kWh there."""
    power_kw = np.linspace(max(stack.min_power_kw, 0.01 * stack.rated_power_kw), stack.rated_power_kw, 397)
    g_per_kwh = stack.hydrogen_g_per_s(power_kw) * 3600 / power_kw
    best = int(g_per_kwh.argmin())
    return float(power_kw[best]), float(g_per_kwh[best])


def soc_value(model: HybridModel) -> float:
    """Money for a whole unit of SOC: the hydrogen that would restore it at the stacks' best efficiency.

    It depends on the plant alone, so that runs which end at different SOCs can be compared.
    """
    weights = [group.count * group.rated_power_kw for group in model.groups]
    g_per_kwh = float(np.average([best_point(group)[1] for group in model.groups], weights=weights))
    return g_per_kwh / 1000 * model.hydrogen_per_kg / model.storage.soc_per_kwh


def energy_price(model: HybridModel) -> float:
    """Money for a stored kJ, at that value."""
    return soc_value(model) / model.storage.capacity_kj
