"""What the reduced model charges for a run's set points, against the plant's ledger."""

from collections.abc import Sequence

import numpy as np

from h2ems.costs import Cost, soc_value, stack_wear_cost, standby_per_s
from h2loop.results.result import Result
from h2loop.systems.checks import Check, short
from h2loop.systems.examination import CostTerm
from h2loop.systems.hybrid.validation.along import DRAIN_MAPS, HYDROGEN_MAPS, STEADY_ADVICE
from h2loop.systems.hybrid.validation.case import Case, blame

_THRESHOLDS = (
    "A real stack lags, so it spends time beyond a threshold that its set point keeps to. "
    "controller.threshold_margin keeps it further off."
)
_CAUSES = {  # the maps that would explain a gap, and what does if they all hold
    "hydrogen": (
        HYDROGEN_MAPS,
        "It comes from the fit of the hydrogen curve, and from how the stacks follow their set points.",
    ),
    "battery_wear": (
        ("battery_wear_vs_c_rate",),
        "The wear curve is convex where real wear is not. battery.reduced.fit_power_kw sets its range.",
    ),
    "stack_idling": ((), _THRESHOLDS),
    "stack_high_load": ((), _THRESHOLDS),
    "stack_load_change": ((), "A real stack smooths quick changes, and stops at its limit."),
    "stack_start_stop": (
        (),
        "The model prices each start of a stack with standby as a wake, and knows of no trip.",
    ),
    "stack_steady": ((), STEADY_ADVICE),
    "stored_energy": (
        DRAIN_MAPS,
        "The storage loses what its curve leaves out, and makes up for stacks that fall short. "
        "MPC and DP correct for its losses, and a plan does not.",
    ),
}


def terms(case: Case, source: Result, failed: Sequence[Check]) -> list[CostTerm]:
    """The ledger's terms, and the charge that the storage is left short of, priced as hydrogen."""
    model, run, step_s = case.model, case.run, case.run.step_s
    cost, stacks_kw = Cost(), np.zeros(run.rows)
    for stack in case.stacks(run, "power_set", "run"):
        power_kw = case.expected_kw(stack)
        grams = float(stack.model.hydrogen_g_per_s(power_kw[1:][stack.on[1:]]).sum()) * step_s
        cost += Cost(hydrogen=grams / 1000 * model.hydrogen_per_kg)
        cost += stack_wear_cost(stack.model, stack.power_kw, stack.on, step_s)
        cost += Cost(stack_steady=standby_per_s(stack.model) * stack.steps_in_use[-1] * step_s)
        stacks_kw += power_kw
    # The storage is left the demand that was served, less what is expected of the stacks.
    demand_kw, dumped_kw, unserved_kw = source.read(["demand/power", "bus/dumped", "bus/unserved"]).T
    storage_kw = (demand_kw + dumped_kw - unserved_kw - stacks_kw)[1:]
    if "supply/power" in source:
        storage_kw -= source["supply/power"][1:]
    cost += Cost(battery_wear=float(model.storage.wear_per_s(np.abs(storage_kw)).sum()) * step_s)

    summary, value = run.summary, soc_value(model)
    predicted = cost.terms() | {"stored_energy": -value * model.storage.soc_per_s(storage_kw).sum() * step_s}
    actual = summary["cost"] | {"stored_energy": value * (summary["soc_initial"] - summary["soc_final"])}
    advice = {name: blame(failed, *maps) or cause for name, (maps, cause) in _CAUSES.items()}
    if case.depth_advice and not blame(failed, "battery_wear_vs_c_rate"):
        advice["battery_wear"] = case.depth_advice
    planned_kwh, dumped_kwh = source.summary["dumped_kwh"], summary["dumped_kwh"]
    gap_kwh = abs(predicted["stored_energy"] - actual["stored_energy"]) / value / model.storage.soc_per_kwh
    if abs(planned_kwh - dumped_kwh) > gap_kwh / 2:
        advice["stored_energy"] = (
            f"The plan dumps {short(planned_kwh, 'kWh')} and the plant {short(dumped_kwh, 'kWh')}: "
            "a plan may dump energy at will, where the plant stores all that it can."
        )
    names = [name for name in _CAUSES if name in actual]
    return [CostTerm(name, float(predicted[name]), float(actual[name]), advice[name]) for name in names]
